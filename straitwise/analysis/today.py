"""Today's position against a plan: what changes, what each change costs, and what it is worth.

Today's position is the arcs marked `contracted` and the `min_stock`. With F(x) the true objective of the point x,
from solving every scenario, a change d is worth

    F(plan - d) - F(plan) within the plan,       F(today) - F(today + d) alone.

Changes that back each other up are worth little within the plan, and those that need each other little alone.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.maritime.instance.model import Instance, Network
from mpisppy_models.objective.risk import Risk
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.recourse.settling import EndingsEvaluator
from mpisppy_models.solvers.settings import Settings
from scenario_creators.maritime import compile_problem
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.points import Points
from straitwise.analysis.timing import Timing
from straitwise.results.fields import result_table

_SAME = 1e-7  # of the stock
_NOISE = 1e-11  # of the objective


def is_stated(network: Network) -> bool:
    return bool(network.contracted.any() or network.min_stock.any())


def without_caps(
    instance: Instance, point: Floats, settings: Settings, allowance: Allowance
) -> dict[str, float]:
    """Collective. Today's objective without the caps on corridors, if only they keep it from meeting calm demand."""
    network = instance.network
    capped = (network.max_share < 1).any() or np.isfinite(network.max_demand_share).any()
    if not capped or not allowance.remains():
        return {}
    no_caps = np.full_like(network.max_demand_share, np.inf)
    network = replace(network, max_share=np.ones_like(network.max_share), max_demand_share=no_caps)
    instance = replace(instance, network=network)
    if Timing(instance, np.empty(0, dtype=int), point, allowance).calm.calm_shortage.any():
        return {}
    problem = compile_problem(instance, settings.exposure_scale)
    with contextlib.suppress(Stopped):
        if found := allowance.evaluator(problem, settings.risk).evaluate(point):
            return {"without_caps": found.objective}
    return {}


@dataclass(frozen=True)
class Change:
    """One arc, one commodity's stock with its new storage, or one variable of an extension."""

    columns: Ints
    row: dict[str, Any]  # of the table `changes`


class Today:
    """Today's position beside a plan. Every method is collective, and may raise `Stopped` unless it says not."""

    def __init__(
        self, points: Points, problem: Problem, plan: Evaluation, risk: Risk, allowance: Allowance
    ) -> None:
        self._points, self._first, self._names, self.plan = points, problem.first, problem.names, plan
        self.evaluator = allowance.evaluator(problem, risk)
        self._objectives: dict[bytes, float | None] = {}
        network, stock = points.network, points.columns.stock
        point = np.zeros_like(plan.point)
        # With no arc marked, today's routes are unknown, which is not to say that there are none.
        arcs = len(network.arcs)
        point[:arcs] = network.contracted if network.contracted.any() else plan.point[:arcs]
        held, planned = network.min_stock[stock.place, stock.commodity], plan.point[stock.column]
        point[stock.column] = np.where(np.isclose(planned, held, _SAME, 0), planned, held)
        if problem.endings is not None:
            point[-1] = plan.point[-1]  # a first guess of VaR
        self.point = points.completed(point)

    def evaluate(self) -> tuple[Evaluation | None, dict[str, Any]]:
        """Today's evaluation, and the start of its record in `result.json`. Never raises `Stopped`."""
        network = self._points.network
        record = {
            "status": "evaluated",
            "routes_stated": bool(network.contracted.any()),
            "routes": int(self.point[: len(network.arcs)].sum()),
            "first_stage_cost": self._first.cost_of(self.point),
        }
        if not self._changes():
            return self.plan, record
        try:
            found = self.evaluator.run(self.point, keep_cuts=False)
        except Stopped:
            return None, record | {"status": "unknown"}
        if found.evaluation is None:
            failed = dict.fromkeys(self._names[cut.scenario] for cut in found.feasibility_cuts)
            record |= {"status": "infeasible", "infeasible_in": list(failed)[:5]}
        return found.evaluation, record

    def strike_losses(self) -> None:
        """Takes out of the plan each change that is worth nothing, the worst first. Never raises `Stopped`.

        A plan that is optimal within a gap may hold a contract that loses less than that gap.
        """
        with contextlib.suppress(Stopped):
            while losses := self._losses(self._changes()):
                # Striking one seldom makes another lose, so the rest wait for the next full round.
                while losses:
                    point = self._moved(self.plan.point, losses[0], self.point)
                    if (lighter := self.evaluator.evaluate(point)) is None:
                        return
                    self.plan = lighter
                    losses = self._losses(losses[1:])

    def _losses(self, changes: list[Change]) -> list[Change]:
        """The changes that are worth nothing, the worst first."""
        losses = []
        for change in changes:
            point = self._moved(self.plan.point, change, self.point)
            without = self._objective(point) if self._points.admits(point) else None
            if without is not None and _difference(without, self.plan.objective) <= 0:
                losses.append((without, change))
        return [change for _, change in sorted(losses, key=lambda pair: pair[0])]

    def changes(self, today: Evaluation | None) -> pd.DataFrame:
        """Those that the plan cannot do without come first, and then the rest by worth. Never raises `Stopped`."""
        changes, plan = self._changes(), self.plan
        with contextlib.suppress(Stopped):
            for change in changes:
                point = self._moved(plan.point, change, self.point)
                if (
                    self._points.admits(plan.point)
                    and not self._points.admits(point)
                    and not change.row["needed_for"]
                ):
                    change.row["needed_for"] = self._points.other_rule
                if (without := self._objective(point)) is None:
                    change.row["needed_for"] = "max_shortage_share"
                else:
                    change.row["worth"] = _difference(without, plan.objective)
            for change in changes:
                if (
                    today
                    and (alone := self._objective(self._moved(today.point, change, plan.point))) is not None
                ):
                    change.row["worth_alone"] = _difference(today.objective, alone)
        table = result_table("changes", (change.row for change in changes))
        table = table.assign(
            saving=table["worth"] + table["cost"],
            built=np.array([change.row.get("built", 0.0) for change in changes]),
            variable=pd.array([change.row.get("variable", "") for change in changes], object),
        )
        rank = table["worth"].mask(table["needed_for"] == "max_shortage_share", np.inf)
        return table.loc[rank.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)

    def _changes(self) -> list[Change]:
        network, columns, step = self._points.network, self._points.columns, self.plan.point - self.point
        stock, built, changes = columns.stock, columns.built, []
        for arc in np.flatnonzero(step[: len(network.arcs)]):
            action = "contract" if step[arc] > 0 else "drop"
            changes.append(Change(np.array([arc]), {"action": action, "arc": network.arcs[arc]}))
        for c, commodity in enumerate(network.commodities):
            own = np.append(stock.column[stock.commodity == c], built.column[built.commodity == c])
            if step[own].any():
                more, room = (self._points.by_site(variable, step)[:, c] for variable in (stock, built))
                held = self.point[stock.column[stock.commodity == c]].sum()
                lacking = more.sum() > 0 and held < network.required_cover[c] * (1 - _SAME)
                row = {
                    "action": "build" if not more.any() else "add stock" if more.sum() >= 0 else "cut stock",
                    "commodity": commodity,
                    "nodes": "|".join(network.nodes[n] for n in np.flatnonzero((more != 0) | (room != 0))),
                    "quantity": abs(more.sum()),
                    "built": room.sum(),
                    "needed_for": "min_cover_days" * bool(lacking),
                }
                changes.append(Change(own, row))
        for name, column in columns.added.items():
            if step[column]:
                row = {"action": "set", "variable": name, "quantity": self.plan.point[column]}
                changes.append(Change(np.array([column]), row))
        for change in changes:
            change.row.setdefault("needed_for", "")
            change.row["cost"] = float(self._first.cost[change.columns] @ step[change.columns])
        return changes

    def _moved(self, start: Floats, change: Change, towards: Floats) -> Floats:
        point = start.copy()
        point[change.columns] = towards[change.columns]
        return point if change.row["action"] == "set" else self._points.completed(point)

    def _objective(self, point: Floats) -> float | None:
        if (key := point.tobytes()) not in self._objectives:
            if isinstance(self.evaluator, EndingsEvaluator):
                self._objectives[key] = self.evaluator.objective(point)
            else:
                found = self.evaluator.evaluate(point)
                self._objectives[key] = None if found is None else found.objective
        return self._objectives[key]


def _difference(first: float, second: float) -> float:
    return first - second if abs(first - second) > _NOISE * abs(second) else 0.0
