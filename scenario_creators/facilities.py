"""Depots that can fail, as an ordinary mpi-sppy model module. Protecting one makes its failure less likely.

    straitwise solve --model scenario_creators.facilities

Before the storm, choose which depots to protect and how much capacity each has. Then at most one depot
fails, and the others serve the towns as far as they can.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

FAILURE_CHANCE = {"coast": 0.12, "river": 0.08, "hill": 0.02}
PROTECTION_COST = {"coast": 20.0, "river": 15.0, "hill": 30.0}
CAPACITY_COST = {"coast": 2.0, "river": 2.5, "hill": 6.0}
USUAL_DEMAND = {"port": 60.0, "bridge": 45.0, "mill": 30.0}
HAULAGE = {
    "coast": {"port": 1.0, "bridge": 3.0, "mill": 5.0},
    "river": {"port": 3.0, "bridge": 1.0, "mill": 2.5},
    "hill": {"port": 6.0, "bridge": 3.5, "mill": 1.5},
}
CALM = "calm"
FAMILIES = (CALM, *FAILURE_CHANCE)  # each but the first is named after the depot that fails
USUAL_SCENARIOS, USUAL_PENALTY, USUAL_PROTECTION = 12, 25.0, 0.8


def scenario_creator(
    scenario_name: str, num_scens: int = USUAL_SCENARIOS, shortage_penalty: float = USUAL_PENALTY, **_: Any
) -> pyo.ConcreteModel:
    """The scenarios take the families in turn, each with demands of its own."""
    number, depots, towns = sputils.extract_num(scenario_name), list(FAILURE_CHANCE), list(USUAL_DEMAND)
    family = FAMILIES[number % len(FAMILIES)]

    model = pyo.ConcreteModel(scenario_name)
    model.demand = pyo.Param(towns, mutable=True, initialize=dict(zip(towns, _demand(number), strict=True)))
    model.working = pyo.Param(depots, mutable=True, initialize=lambda _, depot: int(depot != family))
    model.protect = pyo.Var(depots, domain=pyo.Binary)
    model.capacity = pyo.Var(depots, domain=pyo.NonNegativeReals)
    model.ship = pyo.Var(depots, towns, domain=pyo.NonNegativeReals)
    model.shortage = pyo.Var(towns, domain=pyo.NonNegativeReals)
    model.within_capacity = pyo.Constraint(
        depots, rule=lambda m, d: sum(m.ship[d, t] for t in towns) <= m.working[d] * m.capacity[d]
    )
    model.meet_demand = pyo.Constraint(
        towns, rule=lambda m, t: sum(m.ship[d, t] for d in depots) + m.shortage[t] >= m.demand[t]
    )
    before = sum(PROTECTION_COST[d] * model.protect[d] + CAPACITY_COST[d] * model.capacity[d] for d in depots)
    haulage = sum(HAULAGE[d][t] * model.ship[d, t] for d in depots for t in towns)
    model.cost = pyo.Objective(expr=before + haulage + shortage_penalty * sum(model.shortage.values()))

    sputils.attach_root_node(model, before, [model.protect, model.capacity])
    model._mpisppy_probability = _chances(num_scens)[number % len(FAMILIES)]
    model._straitwise_family = family
    return model


def template_creator(
    scenario_names: Sequence[str], num_scens: int = USUAL_SCENARIOS, **_: Any
) -> dict[str, Any]:
    """The scenarios differ only in two Params, so Straitwise builds one, and takes the others' values from here."""
    numbers = np.array([sputils.extract_num(name) for name in scenario_names])
    turn = numbers % len(FAMILIES)
    families = np.array(FAMILIES)[turn]
    return {
        "parameters": {
            "demand": [_demand(number) for number in numbers.tolist()],
            "working": families[:, None] != np.array(list(FAILURE_CHANCE)),
        },
        "probability": np.array(_chances(num_scens))[turn],
        "families": families,
        "tallies": lambda model: {"shortage": sum(model.shortage.values())},
    }


def _demand(number: int) -> list[float]:
    factors = np.random.default_rng(number).uniform(0.8, 1.2, len(USUAL_DEMAND)).tolist()
    return [usual * factor for usual, factor in zip(USUAL_DEMAND.values(), factors, strict=True)]


def _chances(num_scens: int) -> list[float]:
    """The probability of one scenario of each family."""
    if num_scens < len(FAMILIES):
        raise ValueError(f"each family needs a scenario, so use at least {len(FAMILIES)}")
    chances = {CALM: 1 - sum(FAILURE_CHANCE.values()), **FAILURE_CHANCE}
    return [chances[name] / len(range(turn, num_scens, len(FAMILIES))) for turn, name in enumerate(FAMILIES)]


def deltas_creator(protection: float = USUAL_PROTECTION, **_: Any) -> pd.DataFrame:
    """Protecting a depot moves a share of its chance of failure to the calm family."""
    rows = [
        (family, f"protect[{depot}]", sign * protection * chance)
        for depot, chance in FAILURE_CHANCE.items()
        for family, sign in ((depot, -1), (CALM, 1))
    ]
    return pd.DataFrame(rows, columns=["family", "variable", "delta"])


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    return [f"scen{i}" for i in range(start or 0, (start or 0) + (num_scens or USUAL_SCENARIOS))]


def inparser_adder(cfg: Any) -> None:
    cfg.add_to_config("num_scens", "the number of scenarios", int, USUAL_SCENARIOS)
    cfg.add_to_config("shortage_penalty", "the cost of each unit of unmet demand", float, USUAL_PENALTY)
    cfg.add_to_config(
        "protection", "the share of a failure's chance that it removes", float, USUAL_PROTECTION
    )


def kw_creator(cfg: Any) -> dict[str, Any]:
    return {name: cfg[name] for name in ("num_scens", "shortage_penalty", "protection")}


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this hook; there is nothing to release or report."""
