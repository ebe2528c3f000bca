"""Turns an evaluated first-stage point into the tables of a result."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.formulation.columns import Cuts
from mpisppy_models.maritime.instance.advice import painless_crises
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.objective.risk import Risk, tail_of
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.analysis import details
from straitwise.analysis.points import Points
from straitwise.presentation.formatting import listed
from straitwise.results.fields import result_table
from straitwise.results.reliance import corridor_shares

_NAMES_AT_A_TIME = 65_536
_FULL = 1 - 1e-6
_BLOCK = re.compile(r"^(part_\d+|calm)\.")


def figures_of(problem: Problem, evaluation: Evaluation, alpha: float) -> dict[str, float]:
    """A plan's costs, by their keys in `result.json`."""
    costs, probability = evaluation.costs, problem.outcomes.probability_at(evaluation.point)
    var, cvar = tail_of(costs, probability, alpha)
    figures = {"objective": evaluation.objective, "first_stage_cost": problem.first.cost_of(evaluation.point)}
    return figures | {"expected_recourse": float(probability @ costs), "var": var, "cvar": cvar}


def beyond_tiers(cuts: Cuts) -> Floats:
    """[scenario, commodity]: the shortage that is left when rationing is taken out."""
    if not cuts.rationed.any():
        return cuts.total
    rest = cuts.total - cuts.rationed
    return np.where(rest > 1e-9 * cuts.total, rest, 0.0)


def _text_column(names: Sequence[str]) -> Any:
    """In pieces, since pandas may hold a million names in far less memory than Python does."""
    pieces = (
        list(names[start : start + _NAMES_AT_A_TIME]) for start in range(0, len(names), _NAMES_AT_A_TIME)
    )
    return pd.concat(map(pd.Series, pieces), ignore_index=True).array


class PlanOutcome:
    """A plan with its scenarios' solutions, and the tables that every result has. Creating it is collective."""

    def __init__(
        self,
        instance: Instance,
        problem: Problem,
        evaluation: Evaluation,
        risk: Risk,
        comm: Communicator,
        all_flows: bool,
    ) -> None:
        self.instance, self.network, self.problem = instance, instance.network, problem
        self.risk, self.comm, self.all_flows = risk, comm, all_flows
        self.points = Points(instance, problem)
        self.columns = self.points.columns
        self.detailed = details.choose_scenarios(instance, evaluation.costs, all_flows)
        found = details.find_details(problem, risk, evaluation.point, self.detailed, comm)
        self.evaluation = details.in_agreement(evaluation, found, problem)
        self._flows, self._shortages = details.detail_tables(instance, self.columns, found)
        self.notices = [
            *details.cycle_notice(instance, self._flows),
            *painless_crises(instance, evaluation.costs),
        ]
        self.probability = problem.outcomes.probability_at(evaluation.point)
        self.cuts = self.cuts_in(self.evaluation.tallies)
        self.shortage, self.has_tiers = self.cuts.total, bool(len(self.network.tiers.commodity))
        self.held = self.points.by_site(self.columns.stock, evaluation.point)
        self.built = self.points.by_site(self.columns.built, evaluation.point)
        self.stock, self.storage = self.held.sum(axis=0), self.network.storage + self.built

    def cuts_in(self, tallies: Floats) -> Cuts:
        """From an evaluation's tallies, without the solver's noise."""
        noise = (self.columns.tallies() * self.problem.negligible).max(axis=1, initial=0)
        dust = (tallies <= noise) & (tallies != 0)
        return self.columns.cuts(np.where(dust, 0.0, tallies) if dust.any() else tallies)  # spares a copy

    def shortage_costs(self, cuts: Cuts, probability: Floats) -> dict[str, float]:
        """The items of the cost breakdown for demand that is cut."""
        beyond = float(probability @ beyond_tiers(cuts) @ self.network.shortage_penalty)
        if not self.has_tiers:
            return {"expected shortage": beyond}
        rationing = max(float((probability @ cuts.cost).sum()) - beyond, 0.0)
        return {"expected rationing": rationing, "expected shortage beyond rationing": beyond}

    def cover(self, stock: Floats) -> Floats:
        """Days of cover; NaN without demand."""
        demand = self.network.demand.sum(axis=0)
        return self.network.period_days * stock / np.where(demand > 0, demand, np.nan)

    def fields(self) -> dict[str, Any]:
        """Those of `Result` that every instance has."""
        network, library, shortage = self.network, self.instance.library, self.shortage
        scenarios = {
            "scenario": _text_column(library.names),
            "family": _text_column(library.families).take(library.family),
            "baseline_probability": self.problem.outcomes.probability.copy(),
            "probability": self.probability.copy(),
            "cost": self.evaluation.costs.copy(),
            "shortage_quantity": self._total(shortage),
            "shortage_cost": self.cuts.cost @ np.ones(shortage.shape[1]),
            "detailed": np.bincount(self.detailed, minlength=len(shortage)) > 0,
        }
        full, unbuilt = self.held >= self.storage * _FULL, network.max_build - self.built
        commodities = {
            "commodity": network.commodities,
            "stock": self.stock,
            "storage": self.storage.sum(axis=0),
            "expected_shortage": self.probability @ shortage,
            "expected_shortage_cost": self.probability @ self.cuts.cost,
            "worst_shortage": shortage.max(axis=0),
            "unit": network.units,
            "demand": network.demand.sum(axis=0),
            "days_of_cover": self.cover(self.stock),
            "net_imports": np.maximum(network.demand - network.supply, 0).sum(axis=0),
            "shortage_penalty": network.shortage_penalty,
            "tanks_full": (full | (self.held == 0)).all(axis=0) & (self.stock > 0),
            "room_to_build": (unbuilt * (self.built < network.max_build * _FULL)).sum(axis=0),
        }
        if library.crisis is not None:
            scenarios["crisis"] = np.array([*library.crises, ""], dtype=object)[library.crisis]
        if self.has_tiers:
            for kind, cut in (("rationed", self.cuts.rationed), ("beyond_tiers", beyond_tiers(self.cuts))):
                scenarios[f"{kind}_quantity"] = self._total(cut)
                commodities |= {f"expected_{kind}": self.probability @ cut, f"worst_{kind}": cut.max(axis=0)}
        cover = zip(network.commodities, self.cover(self.stock).tolist(), strict=True)
        routes, cargo = self._routes()
        trade = self._total(network.supply), self._total(network.demand)
        places = zip(network.nodes, network.latitude, network.longitude, *trade, strict=True)
        with_days = bool(self.instance.planning_values())
        return {
            "plan": self.points.plan_at(self.evaluation.point),
            "days_of_cover": {name: days for name, days in cover if days == days},
            "scenarios": pd.DataFrame(scenarios, copy=False),
            "flows": details.over_period(self._flows, with_days),
            "shortages": details.over_period(self._shortages, with_days),
            "routes": routes,
            "cargo": cargo,
            "corridor_shares": corridor_shares(cargo, routes),
            "commodities": pd.DataFrame(commodities),
            "costs": self._costs(),
            "places": result_table("places", places),
            "extension_values": self._extension_values(),
        }

    def _total(self, quantities: Floats) -> Floats:
        """Each row's sum over commodities, or NaN where that would add up unlike units."""
        units = np.array(self.network.units)
        total = quantities @ np.ones(len(units))
        if len(set(units)) > 1:
            total[sum((quantities > 0) @ (units == unit) * np.uint8(1) for unit in set(units)) > 1] = np.nan
        return total

    @property
    def supply_item(self) -> str:
        """The item of the cost breakdown that takes all of the second stage that has no item of its own."""
        bought = bool(self.instance.planning_values().keys() & {"price", "scenario_price"})
        parts = (
            ["purchases"] * bought + ["transport"] + ["the extension's costs"] * bool(self.instance.extension)
        )
        return f"expected {listed(parts)}"

    def _extension_values(self) -> pd.DataFrame:
        """A variable of the second stage is summed over the parts of the period, and averaged over the scenarios."""
        rows = [(name, "first", self.evaluation.point[column]) for name, column in self.columns.added.items()]
        means: dict[str, float] = defaultdict(float)
        for name, column in self.columns.added_recourse.items():
            means[_BLOCK.sub("", name)] += self.evaluation.mean_solution[column]
        return result_table(
            "extension_values", [*rows, *((name, "second", mean) for name, mean in means.items())]
        )

    def _costs(self) -> pd.DataFrame:
        network, evaluation, probability = self.network, self.evaluation, self.probability
        figures = figures_of(self.problem, evaluation, self.risk.alpha)
        expected, mean, by_site = figures["expected_recourse"], evaluation.mean_solution, self.points.by_site
        later = {}
        if network.refill_cost.any():
            later["expected refill"] = (by_site(self.columns.refill, mean) @ network.refill_cost).sum()
        later["expected leftover stock"] = (
            by_site(self.columns.leftover, mean) @ network.leftover_cost
        ).sum()
        later |= self.shortage_costs(self.cuts, probability)
        before = {
            "contracts": network.activation_cost @ evaluation.point[: len(network.arcs)],
            "stock": self.stock @ network.holding_cost,
        }
        if network.max_build.any():
            before["new storage"] = (network.build_cost * self.built).sum()
        supply = expected - sum(later.values())
        if self.instance.extension:
            added = figures["first_stage_cost"] - sum(before.values())
            before["the extension's first stage"] = added * (abs(added) > 1e-12 * sum(before.values()))
        supply = supply if self.instance.extension else max(supply, 0.0)
        premium = self.risk.weight * (figures["cvar"] - expected)
        return result_table(
            "costs", (before | {self.supply_item: supply} | later | {"risk premium": premium}).items()
        )

    def _routes(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The routes, and their expected cargo by commodity."""
        network, flow, evaluation = self.network, self.columns.flow, self.evaluation
        used = evaluation.peak_solution[flow.column] > self.problem.negligible[flow.column]
        carried = np.zeros(network.listed.shape)
        np.add.at(carried, (flow.place, flow.commodity), evaluation.mean_solution[flow.column] * used)
        active = evaluation.point[: len(network.arcs)] > 0
        corridors = np.array(network.corridors, dtype=object)
        routes = {
            "arc": network.arcs,
            "from": [network.nodes[node] for node in network.tail],
            "to": [network.nodes[node] for node in network.head],
            "corridor": ["|".join(corridors[crossed]) for crossed in network.crosses],
            "activation_cost": network.activation_cost,
            "active": active,
            "idle": active & ~np.isin(np.arange(len(active)), flow.place[used]),
            "expected_flow": self._total(carried),
            "lead_days": network.lead_days,
        }
        pairs = zip(*np.nonzero(carried > 0), strict=True)
        rows = [(network.arcs[a], network.commodities[c], carried[a, c]) for a, c in pairs]
        # A supplier that nothing reaches can ship no more than it has.
        fed = np.isin(network.tail, network.head)[:, None]
        at_most = np.where(fed, np.inf, (network.supply + self.held)[network.tail])
        capacity = np.minimum(np.minimum(network.capacity, at_most), network.shared_capacity[:, None])
        return pd.DataFrame(routes), result_table("cargo", rows).assign(capacity=capacity[carried > 0])
