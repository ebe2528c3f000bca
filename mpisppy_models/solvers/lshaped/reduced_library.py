"""A few hundred scenarios that stand in for a large library. It suggests plans, and proves nothing."""

import numpy as np

from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.lshaped.oracle import Survey


def reduced_library(survey: Survey, size: int) -> Problem:
    """About `size` scenarios. Each aggregate becomes a family, spread evenly over its members' floors."""
    problem, group, n_groups = survey.problem, survey.aggregates.group, survey.aggregates.n_groups
    exposure, each = problem.exposure, max(size // n_groups, 1)
    chosen, by_family = [], np.zeros((n_groups, exposure.n_decisions))
    for number in range(n_groups):
        members = np.flatnonzero(group == number)
        members = members[np.argsort(survey.floors[members])]
        mass = np.cumsum(problem.probability[members] + 1e-300)
        chosen.append(members[np.searchsorted(mass, (np.arange(each) + 0.5) / each * mass[-1])])
        share = np.bincount(exposure.family[members], exposure.share[members], exposure.n_families)
        np.add.at(by_family[number], exposure.row_decision, exposure.row_delta * share[exposure.row_family])
    scenarios, family = np.concatenate(chosen), np.repeat(np.arange(n_groups), each)
    probability = np.bincount(group, problem.probability)[family] / each
    rows = np.nonzero(by_family)
    exposure = Exposure.build(probability, family, rows[0], rows[1], by_family[rows], exposure.n_decisions)
    return problem.subset(scenarios, probability, exposure)
