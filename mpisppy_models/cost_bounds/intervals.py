"""Bounds on each scenario's cost over all plans, from its variables' bounds alone."""

import itertools

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.problem.problem import Problem

_FEWEST_TO_SHARE_A_RANGE = 5000  # scenarios, beyond which a range for each costs more than solving it


def cost_range(problem: Problem, parameters: Floats) -> Floats:
    """[2, scenario]: floors and ceilings by interval arithmetic, within the problem's own. They may be infinite."""
    first, recourse, ends = problem.first, problem.recourse, [parameters]
    if problem.n_scenarios >= _FEWEST_TO_SHARE_A_RANGE:
        ends = [parameters.min(axis=1, keepdims=True), parameters.max(axis=1, keepdims=True)]
    lower, upper = (np.array([side.at(end) for end in ends]) for side in (recourse.lower, recourse.upper))
    floors, ceilings = np.zeros((2, parameters.shape[1]))
    for cost, limits in (
        (recourse.cost, (lower.min(axis=0), upper.max(axis=0))),
        (recourse.first_cost, (first.lower[:, None], first.upper[:, None])),
        (recourse.offset, (np.ones(1), np.ones(1))),
    ):
        with np.errstate(invalid="ignore"):
            corners = [np.where(c == 0, 0.0, c * x) for c, x in itertools.product(map(cost.at, ends), limits)]
        terms = np.array(np.broadcast_arrays(*corners))
        floors, ceilings = floors + terms.min(axis=0).sum(axis=0), ceilings + terms.max(axis=0).sum(axis=0)
    return np.array(
        [np.maximum(floors, problem.recourse_floor), np.minimum(ceilings, problem.recourse_ceiling)]
    )
