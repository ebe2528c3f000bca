"""The costs of a crisis's endings, and the risk measure over them. `problem.endings` has the formulas."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.maritime.formulation.names import ACCOUNTS, CALM, position_of
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import EndingNumbers, ScenarioData
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem import endings
from mpisppy_models.problem.stages import RecourseTemplate


def add_accounts(
    model: pyo.ConcreteModel,
    numbers: EndingNumbers,
    costs: Mapping[str, Sequence[Any]],
    least_cost: float | None,
) -> Any:
    """Returns the crisis's term of the objective. `costs` has the expressions for the first three `ACCOUNTS`."""
    for name, expressions in costs.items():
        account = pyo.Var(range(len(expressions)), bounds=(least_cost, None))
        model.add_component(name, account)
        rows = dict(enumerate(account[k] - cost >= 0 for k, cost in enumerate(expressions)))
        model.add_component(f"{name}_sum", pyo.Constraint(list(rows), rule=rows))
    parts = range(len(model.part_cost))

    # Q[k]: the parts up to the ending, the leftover and refill on that day, and the calm rest.
    model.ending_cost = pyo.Var(parts, bounds=(least_cost, None))
    model.ending_cost_sum = pyo.Constraint(
        parts,
        rule=lambda m, k: (
            m.ending_cost[k]
            >= pyo.quicksum(m.part_cost[j] for j in range(k + 1))
            + m.closing_cost[k]
            + pyo.quicksum(numbers.calm_share[k] * calm for calm in m.calm_cost.values())
        ),
    )

    # excess[k] >= Q[k] - VaR, and excess[k] >= 0
    model.excess_over_var = pyo.Var(parts, bounds=(0, None))
    model.excess_over_var_sum = pyo.Constraint(
        parts, rule=lambda m, k: m.excess_over_var[k] >= m.ending_cost[k] - m.value_at_risk
    )
    model.put_risk_in = partial(_put_risk_in, numbers)
    return pyo.quicksum(
        numbers.mean_weight[k] * model.ending_cost[k] + numbers.excess_weight[k] * model.excess_over_var[k]
        for k in parts
    )


def _put_risk_in(
    numbers: EndingNumbers, model: pyo.ConcreteModel, risk: RiskMeasure, least: float, most: float
) -> None:
    for mean, excess in zip(numbers.mean_weight, numbers.excess_weight, strict=True):
        mean.value, excess.value = risk.mean_weight * mean.value, risk.excess_weight * mean.value
    model.value_at_risk.bounds = least, most
    model.first_stage_cost.expr += risk.threshold_weight * model.value_at_risk


def endings_of(instance: Instance, data: ScenarioData, recourse: RecourseTemplate) -> endings.Endings:
    """Tells the solvers where the endings are in the compiled model."""
    accounts: dict[str, dict[int, int]] = {name: {} for name in ACCOUNTS}
    part, at_ending = np.empty(len(recourse.keys), dtype=int), np.zeros(len(recourse.keys), dtype=bool)
    for column, (name, index) in enumerate(recourse.keys):
        if name in accounts:
            accounts[name][int(str(index))], part[column] = column, endings.ACCOUNT
        else:
            part[column] = endings.CALM if name.startswith(f"{CALM}.") else position_of(name) or 0
            at_ending[column] = name.startswith("ending_")
    columns = {name: np.array([at[k] for k in range(len(at))], dtype=int) for name, at in accounts.items()}
    rows = data.ending_numbers(np.searchsorted(data.varying, np.arange(data.size)))
    calm = np.searchsorted(data.varying, data.layout.calm_share.start) if accounts["calm_cost"] else None
    chain = endings.Chain(
        recourse, part, at_ending, **columns, **vars(rows), calm_scale=None if calm is None else int(calm)
    )
    library = instance.library
    return endings.Endings(chain, library.names, library.events, data.parts.ending_part, data.chance)
