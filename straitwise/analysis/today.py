"""Today's position against a plan: what changes, what each change costs, and what it is worth.

Today's position is the arcs marked `contracted` and the `min_stock`. With F(x) the true objective of the point x,
from solving every scenario, a change d is worth

    F(plan - d) - F(plan) within the plan,       F(today) - F(today + d) alone.

Changes that back each other up are worth little within the plan, and those that need each other little alone.
"""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.maritime.formulation.columns import Variable
from mpisppy_models.maritime.instance.model import Instance, Network
from mpisppy_models.objective.risk import Risk, tail_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator
from mpisppy_models.solvers.settings import Settings
from scenario_creators.maritime import compile_problem
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.timing import Timing
from straitwise.results.fields import result_table

_SAME = 1e-7  # of the stock


def is_stated(network: Network) -> bool:
    return bool(network.contracted.any() or network.min_stock.any())


def without_caps(
    instance: Instance, point: Floats, settings: Settings, allowance: Allowance
) -> dict[str, float]:
    """Collective. Today's objective without the caps on corridors, if only they keep it from meeting calm demand."""
    network = instance.network
    if (
        not ((network.max_share < 1).any() or np.isfinite(network.max_demand_share).any())
        or not allowance.remains()
    ):
        return {}
    no_caps = np.full_like(network.max_demand_share, np.inf)
    network = replace(network, max_share=np.ones_like(network.max_share), max_demand_share=no_caps)
    instance = replace(instance, network=network)
    if Timing(instance, np.empty(0, dtype=int), point, allowance).calm.calm_shortage.any():
        return {}
    problem = compile_problem(instance, settings.exposure_scale)
    with contextlib.suppress(Stopped):
        if found := Evaluator(problem, settings.risk, allowance.comm, allowance.should_stop).evaluate(point):
            return {"without_caps": found.objective}
    return {}


class Today:
    """Every method is collective."""

    def __init__(
        self,
        network: Network,
        problem: Problem,
        stock: Variable,
        plan: Evaluation,
        risk: Risk,
        allowance: Allowance,
    ) -> None:
        self._network, self._problem, self._stock, self._plan = network, problem, stock, plan
        self._evaluator = Evaluator(problem, risk, allowance.comm, allowance.should_stop)
        self.point = plan.point.copy()
        # With no arc marked, today's routes are unknown, which is not to say that there are none.
        if network.contracted.any():
            self.point[: len(network.arcs)] = network.contracted
        held = network.min_stock[stock.place, stock.commodity]
        self.point[stock.column] = np.where(
            np.isclose(plan.point[stock.column], held, _SAME, 0), plan.point[stock.column], held
        )
        self.evaluation: Evaluation | None = plan
        self._record: dict[str, Any] = {"status": "evaluated"}
        try:
            if (self.point != plan.point).any():
                found = self._evaluator.run(self.point, keep_cuts=False)
                self.evaluation = found.evaluation
                failed = [problem.names[cut.scenario] for cut in found.feasibility_cuts]
                if found.evaluation is None:
                    self._record = {"status": "infeasible", "infeasible_in": list(dict.fromkeys(failed))[:5]}
        except Stopped:
            self.evaluation, self._record = None, {"status": "unknown"}

    def summary(self, shortage: Floats | None) -> dict[str, Any]:
        """As `result.json` holds it. `shortage` is today's, by [scenario, commodity]."""
        network = self._network
        record = self._record | {
            "routes_stated": bool(network.contracted.any()),
            "routes": int(self.point[: len(network.arcs)].sum()),
            "first_stage_cost": self._problem.first.cost_of(self.point),
        }
        if self.evaluation is not None and shortage is not None:
            probability, costs = self._problem.probability_at(self.point), self.evaluation.costs
            record |= {
                "objective": self.evaluation.objective,
                "expected_recourse": float(probability @ costs),
                "cvar": tail_of(costs, probability, self._evaluator.risk.alpha)[1],
                "shortage_chance": float(probability @ shortage.any(axis=1)),
            }
        return record

    def changes(self) -> pd.DataFrame:
        """Those that the plan cannot do without come first, and then the rest by worth."""
        network, stock, plan = self._network, self._stock, self._plan.point
        step, rows, moved = plan - self.point, list[dict[str, Any]](), []
        for arc in np.flatnonzero(step[: len(network.arcs)]):
            rows.append({"action": "contract" if step[arc] > 0 else "drop", "arc": network.arcs[arc]})
            moved.append(np.array([arc]))
        for c, commodity in enumerate(network.commodities):
            sites = (stock.commodity == c) & (step[stock.column] != 0)
            if sites.any():
                moved.append(stock.column[sites])
                more = step[moved[-1]].sum()
                row: dict[str, Any] = {
                    "commodity": commodity,
                    "nodes": "|".join(network.nodes[n] for n in stock.place[sites]),
                }
                held = self.point[stock.column[stock.commodity == c]].sum()
                needed = more > 0 and held < network.required_cover[c] * (1 - _SAME)
                row |= {"action": "add stock" if more >= 0 else "cut stock", "quantity": abs(more)}
                rows.append(row | {"needed_for": "min_cover_days" * bool(needed)})
        steps = [np.where(np.isin(np.arange(len(step)), columns), step, 0.0) for columns in moved]
        with contextlib.suppress(Stopped):
            for row, change in zip(rows, steps, strict=True):
                row["cost"] = float(self._problem.first.cost @ change)
            for row, change in zip(rows, steps, strict=True):
                if (without := self._objective(np.where(change, self.point, plan))) is None:
                    row["needed_for"] = "max_shortage_share"
                else:
                    row["worth"] = self._difference(without, self._plan.objective)
            for row, change in zip(rows, steps, strict=True):
                if (
                    self.evaluation
                    and (alone := self._objective(np.where(change, plan, self.point))) is not None
                ):
                    row["worth_alone"] = self._difference(self.evaluation.objective, alone)
        table = result_table("changes", rows).assign(saving=lambda table: table["worth"] + table["cost"])
        rank = table["worth"].mask(table["needed_for"] == "max_shortage_share", np.inf)
        return table.loc[rank.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)

    def _objective(self, point: Floats) -> float | None:
        found = self._evaluator.evaluate(point)
        return None if found is None else found.objective

    @staticmethod
    def _difference(first: float, second: float) -> float:
        return first - second if abs(first - second) > 1e-11 * abs(second) else 0.0
