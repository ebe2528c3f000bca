"""Bounds on each scenario's cost over all plans, from its variables' bounds alone."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import Slots
from mpisppy_models.recourse.batch import Batch, Structure, lowest

_FEWEST_TO_SHARE_A_RANGE = 5000


def cost_range(problem: Problem, structure: Structure, parameters: Floats) -> tuple[Floats, Floats]:
    """Floors and ceilings from the variables' bounds and the problem's own limits; they may be infinite."""
    first = problem.first
    if problem.n_scenarios >= _FEWEST_TO_SHARE_A_RANGE:
        return _shared_range(problem, parameters)
    batch = Batch(structure, parameters, first.rounded(np.ones(len(first.cost))))
    constant, slope = batch.optimality_cuts(np.zeros((batch.size, structure.n_rows)))
    floors = constant + lowest(slope, first.lower, first.upper)
    ceilings = batch.cost_ceilings(first.lower, first.upper)
    return np.maximum(floors, problem.recourse_floor), np.minimum(ceilings, problem.recourse_ceiling)


def _shared_range(problem: Problem, parameters: Floats) -> tuple[Floats, Floats]:
    """One range for all these scenarios, by interval arithmetic. A range for each costs more than solving it."""
    recourse, first = problem.recourse, problem.first
    ends = np.column_stack([parameters.min(axis=1), parameters.max(axis=1)])

    def sums(cost: Slots, lower: Floats, upper: Floats) -> Floats:
        corners = [(c, x) for c in cost.at(ends).T for x in (lower, upper)]
        with np.errstate(invalid="ignore"):
            terms = np.array([np.where(c == 0, 0.0, c * x) for c, x in corners])
        return np.array([terms.min(axis=0).sum(), terms.max(axis=0).sum()])

    total = sums(recourse.cost, recourse.lower.at(ends).min(axis=1), recourse.upper.at(ends).max(axis=1))
    total += sums(recourse.first_cost, first.lower, first.upper) + sums(
        recourse.offset, np.ones(1), np.ones(1)
    )
    floor, ceiling = max(total[0], problem.recourse_floor), min(total[1], problem.recourse_ceiling)
    return np.full(parameters.shape[1], floor), np.full(parameters.shape[1], ceiling)


def cost_range_of(problem: Problem, scenarios: Ints) -> tuple[Floats, Floats]:
    return cost_range(problem, Structure(problem), problem.parameters(scenarios))
