"""Puts a risk measure inside a problem with endings. `problem.endings` has the formulas."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem.endings import Endings
from mpisppy_models.problem.problem import Problem


def with_risk_inside(problem: Problem, endings: Endings, risk: RiskMeasure) -> Problem:
    """The problem whose expected cost is the given one's risk. Its cost bounds are of `T`, no longer of `Q`."""
    chain, first, outcomes = endings.chain, problem.first, problem.outcomes
    risk = replace(problem, probability=outcomes.probability, exposure=outcomes.exposure).equivalent(risk)
    cost, lower, upper = first.cost.copy(), first.lower.copy(), first.upper.copy()
    floor, ceiling = np.array([problem.recourse_floor]), np.array([problem.recourse_ceiling])
    cost[-1], (lower[-1], upper[-1]) = (
        risk.threshold_weight,
        risk.threshold_range(floor, np.zeros(1), ceiling),
    )

    def parameters(scenarios: Ints) -> Floats:
        values = problem.parameters(scenarios).copy()
        values[chain.excess_weight] = risk.excess_weight * values[chain.mean_weight]
        values[chain.mean_weight] *= risk.mean_weight
        return values

    def create_scenario(scenario: int) -> Any:
        model = problem.create_scenario(scenario)
        model.put_risk_in(model, risk, float(lower[-1]), float(upper[-1]))
        return model

    most = risk.excess_weight * float(ceiling[0] - lower[-1]) if risk.has_tail else 0.0
    return replace(
        problem,
        first=replace(first, cost=cost, lower=lower, upper=upper),
        parameters=parameters,
        create_scenario=create_scenario,
        recourse_floor=risk.mean_weight * problem.recourse_floor if risk.mean_weight else 0.0,
        recourse_ceiling=most + (risk.mean_weight * problem.recourse_ceiling if risk.mean_weight else 0.0),
        endings=replace(endings, risk=risk, prepared=None),
    )
