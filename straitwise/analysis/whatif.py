"""How plans fare in one disruption of known length.

The cost and the flows are those of the scenario's own optimum. The days and the depth come from the same scenario
without rationing, cut short on each day in turn, as in `timing.py`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.formulation.columns import CALM_PART, Variable
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.solver import RecourseSolver
from scenario_creators.maritime import compile_problem
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.closure import CALM, DISRUPTED, UNENDING, Closure
from straitwise.analysis.points import Points
from straitwise.analysis.timing import Timing, unrationed
from straitwise.results.plan import Plan
from straitwise.results.whatif import WhatIf

_CHART_POINTS = 13  # beside the days on which the line is known to bend
_SAME_FLOW = 1e-6  # of the commodity's demand
_TABLES = ("table", "commodities", "routes", "stock_by_day")

Tables = dict[str, pd.DataFrame]


def try_plans(closure: Closure, plans: Mapping[str, Plan], warnings: list[str]) -> WhatIf:
    """Not collective: it solves a few hundred small LPs."""
    trial, network = _Trial(closure), closure.instance.network
    found: dict[str, Tables] = {}
    known: dict[bytes, Tables] = {}
    for name, plan in plans.items():
        point = trial.points.point_of(plan)
        found[name] = known[point.tobytes()] = known.get(point.tobytes()) or trial.tables(point)
        sentences = [*trial.points.breaches(point), *filter(None, found[name]["table"]["fails"])]
        warnings = [*warnings, *(f"{name}: {sentence}" for sentence in sentences)]
    tables: dict[str, Any] = {
        kind: pd.concat({name: own[kind] for name, own in found.items()}, names=["plan"])
        .reset_index("plan")
        .reset_index(drop=True)
        for kind in _TABLES
    }
    return WhatIf(
        instance=closure.instance.name,
        event=closure.event,
        days=float(closure.days),
        horizon=float(network.period_days),
        currency=network.currency,
        units={name: unit for name, unit in zip(network.commodities, network.units, strict=True) if unit},
        basis=network.basis,
        warnings=[*warnings, *closure.warnings],
        plans=dict(plans),
        **tables,
    )


class _Trial:
    """The closure's problems, compiled once for all the plans."""

    def __init__(self, closure: Closure) -> None:
        self._instance, self._network, self._days = closure.instance, closure.instance.network, closure.days
        self._problem = compile_problem(self._instance, 0.0)
        self._solver, self.points = RecourseSolver(self._problem), Points(self._instance, self._problem)
        self._timing: Timing | None = None

    def tables(self, point: Floats) -> Tables:
        """One plan's rows of each of `WhatIf`'s tables."""
        network, columns = self._network, self.points.columns
        first_stage, scenarios = self._problem.first.cost_of(point), np.array([DISRUPTED, CALM])
        solved = self._solver.solve(scenarios, self._problem.parameters(scenarios), point)
        cost, calm_cost = np.where(solved.exact, solved.costs, np.nan)
        values = np.where(solved.solutions > self._problem.negligible, solved.solutions, 0.0)
        values[~solved.exact] = np.nan
        commodities, stock_by_day = self._unrationed(point)
        commodities["cut"], commodities["rationed"] = (
            self._amounts(variable, values[0], len(network.nodes), in_calm=False).sum(axis=0)
            for variable in (columns.shortage, columns.rationed)
        )
        left = self._amounts(columns.leftover, values[0], len(network.nodes), in_calm=False).sum(axis=0)
        used = commodities["stock"] - left
        commodities["stock_used"] = used.mask(used <= _SAME_FLOW * commodities["stock"], 0.0)
        routes = self._routes(values)
        gained = routes.assign(more=routes["per_day"] - routes["calm_per_day"]).query("more > 0")
        summary = {
            "cost": first_stage + cost,
            "first_stage_cost": first_stage,
            "added_cost": 0.0 if abs(cost - calm_cost) <= 1e-9 * abs(cost) else cost - calm_cost,
            "first_shortage_day": commodities["first_shortage_day"].min(),
            "depth": commodities["depth"].max(),
            "stock_lasts_days": commodities["stock_lasts_days"].min(),
            "takes_over": "|".join(gained.sort_values("more", ascending=False)["arc"].unique()),
            "fails": "" if solved.exact[0] else self._failure(),
        }
        return dict(zip(_TABLES, (pd.DataFrame([summary]), commodities, routes, stock_by_day), strict=True))

    def _failure(self) -> str:
        rule = "max_shortage_share" + " or a row of the extension" * bool(self._instance.extension)
        return f"It cannot keep within {rule} in this disruption, so it has no cost and no flows."

    def _unrationed(self, point: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
        network, scenarios = self._network, np.array([DISRUPTED, UNENDING])
        if self._timing is None:
            allowance = Allowance(Communicator.alone(), 0.0, None)
            timing = self._timing = Timing(unrationed(self._instance), scenarios, point, allowance)
        else:
            timing = self._timing.under(point)
        first, depth = timing.onsets()
        bends = [
            np.linspace(0, network.period_days, _CHART_POINTS),
            first[UNENDING],
            network.lead_days,
            [self._days],
        ]
        days = np.unique([day for day in np.concatenate(bends) if day <= network.period_days])
        course = timing.ending(np.full(len(days), UNENDING), days)
        held = self.points.by_site(self.points.columns.stock, point).sum(axis=0)
        demand, names = network.demand.sum(axis=0), np.array(network.commodities, dtype=object)
        commodities = {
            "commodity": names,
            "stock": held,
            "days_of_cover": network.period_days * held / np.where(demand > 0, demand, np.nan),
            "stock_lasts_days": np.where(course.shortage[-1] == 0, np.inf, first[UNENDING]),
            "first_shortage_day": first[DISRUPTED],
            "depth": np.where(np.isnan(course.cost[-1]), np.nan, np.nan_to_num(depth[DISRUPTED])),
        }
        lines = {
            "commodity": np.repeat(names, len(days)),
            "day": np.tile(days, len(names)),
            "stock": course.stock.T.ravel(),
        }
        return pd.DataFrame(commodities), pd.DataFrame(lines).dropna()

    def _routes(self, values: Floats) -> pd.DataFrame:
        network, flow = self._network, self.points.columns.flow
        calm = self._amounts(flow, values[1], len(network.arcs), in_calm=True) / network.period_days
        during = self._amounts(flow, values[0], len(network.arcs), in_calm=False) / (self._days or np.nan)
        noise = _SAME_FLOW * network.demand.sum(axis=0) / network.period_days
        during = np.where(np.abs(during - calm) <= noise, calm, during) if self._days else calm
        arc, commodity = np.nonzero((calm > 0) | (during > 0))
        table = {
            "arc": np.array(network.arcs, dtype=object)[arc],
            "commodity": np.array(network.commodities, dtype=object)[commodity],
            "calm_per_day": calm[arc, commodity],
            "per_day": during[arc, commodity],
        }
        return pd.DataFrame(table)

    def _amounts(self, variable: Variable, values: Floats, places: int, in_calm: bool) -> Floats:
        """[place, commodity]: in the calm part, or summed over the others."""
        amounts, counted = (
            np.zeros((places, len(self._network.commodities))),
            (variable.part == CALM_PART) == in_calm,
        )
        np.add.at(amounts, (variable.place, variable.commodity), values[variable.column] * counted)
        return amounts
