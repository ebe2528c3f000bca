"""Explains infeasibility in a planner's terms: which demand cannot be met, and which limits are to blame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.formulation.maritime import build_scenario
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.solvers.whole_model import optimal_values

# Limits that can stand between supply and a service floor: the field, its value when lifted, and its name.
_LIMITS = (
    ("barred", False, "the arcs whose status is barred"),
    ("max_share", 1.0, "max_share in corridors"),
    ("max_demand_share", np.inf, "max_demand_share in corridor_commodities"),
    ("corridor_capacity", np.inf, "capacity in corridors"),
    ("commodity_capacity", np.inf, "capacity in corridor_commodities"),
    ("max_draw", np.inf, "max_draw in node_commodities"),
    ("lead_days", 0.0, "lead_days in arcs"),
)


@dataclass(frozen=True)
class UnmetDemand:
    scenario: str
    node: str
    commodity: str
    demand: float
    required: float  # what `max_shortage_share` insists on
    missing: float  # of the required amount


def unmet_demand(
    instance: Instance, suspects: Sequence[int], point: Floats, stock_is_free: bool
) -> list[UnmetDemand]:
    """The shortfalls of the first suspect scenario that has any, when as little as possible is missed."""
    data = ScenarioData(instance)
    for scenario in suspects:
        model = build_scenario(data, scenario)
        first = [variable for variables in model.first_stage for variable in variables.values()]
        for variable, value in zip(
            first[: len(model.contract)] if stock_is_free else first, point, strict=False
        ):
            variable.fix(float(value), skip_validation=True)
        if shortfalls := _least_missed(model, instance.library.event_name(scenario)):
            return shortfalls
    return []


def conflicting_limits(instance: Instance, scenario: str) -> list[str]:
    """A sentence for each kind of limit without which the scenario could miss less of its service floors."""
    network, library, found = instance.network, instance.library, []
    position = next(event for event in range(len(library.names)) if library.event_name(event) == scenario)

    def missing(**lifted: Any) -> float:
        changed = replace(instance, network=replace(network, **lifted))
        shortfalls = unmet_demand(
            changed, [position], (~changed.network.barred).astype(float), stock_is_free=True
        )
        return sum(shortfall.missing for shortfall in shortfalls)

    now = missing()
    for field, value, name in _LIMITS:
        given = getattr(network, field)
        if (
            now
            and (given != value).any()
            and (left := missing(**{field: np.full_like(given, value)})) < 0.999 * now
        ):
            effect = f"{left:,.6g} would be missing, not {now:,.6g}" if left else "nothing would be missing"
            found.append(f"max_shortage_share conflicts with {name}: without that limit, {effect}.")
    return found


def _least_missed(model: pyo.ConcreteModel, name: str) -> list[UnmetDemand]:
    for limit in (model.min_stock, model.min_cover, model.component("budget")):
        if limit is not None:
            limit.deactivate()
    sites, demand, allowed, shortages = [], [], [], []
    for part in model.block_data_objects():
        for site, shortage in getattr(part, "shortage", {}).items():
            if site in part.flow_balance:
                slices = list(identify_variables(shortage))
                sites.append(site)
                demand.append(pyo.value(part.demand.get(site, 0.0)))
                allowed.append(sum(variable.ub for variable in slices))
                shortages.append(shortage)
                slices[0].setub(None)
    model.missing = pyo.Var(range(len(sites)), within=pyo.NonNegativeReals)
    model.beyond_limit = pyo.Constraint(
        range(len(sites)), rule=lambda m, i: m.missing[i] >= shortages[i] - allowed[i]
    )
    model.total_cost.expr = pyo.quicksum(model.missing.values())
    missing = optimal_values(model, model.missing.values())
    if missing is None:
        return []
    totals = {site: np.zeros(3) for site in sites}  # over the parts
    for site, needed, spared, missed in zip(sites, demand, allowed, missing, strict=True):
        totals[site] += needed, needed - spared, missed
    found = [UnmetDemand(name, *site, *total.tolist()) for site, total in totals.items() if total[-1] > 0]
    return sorted(found, key=lambda shortfall: -shortfall.missing)
