"""A few hundred scenarios that stand in for a large library. It suggests plans, and proves nothing."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.lshaped.aggregates import Aggregates

_CANDIDATES = 8  # that a rank offers for each scenario that is wanted


def reduced_library(
    problem: Problem, aggregates: Aggregates, size: int, own: Ints, floors: Floats, comm: Communicator
) -> Problem:
    """Collective. About `size` scenarios. Each group becomes a family, spread evenly over its members' floors.

    `floors` are those of this rank's `own` scenarios.
    """
    exposure, n_groups, group = problem.exposure, aggregates.n_groups, aggregates.group[own]
    each, deltas, offers = max(size // n_groups, 1), np.zeros((n_groups, exposure.n_decisions)), []
    for number in range(n_groups):
        inside = np.flatnonzero(group == number)
        members, mass = own[inside], problem.probability[own[inside]] + 1e-300
        picked = inside[_spread(floors[inside], mass, each * (_CANDIDATES if comm.size > 1 else 1))]
        offers.append((own[picked], floors[picked], np.full(len(picked), mass.sum() / max(len(picked), 1))))
        share = np.bincount(exposure.family[members], exposure.share[members], exposure.n_families)
        np.add.at(deltas[number], exposure.row_decision, exposure.row_delta * share[exposure.row_family])
    chosen, masses, deltas = [], [], comm.sum(deltas)
    for of_group in zip(*comm.allgather(offers), strict=True):
        members, their_floors, mass = (np.concatenate(arrays) for arrays in zip(*of_group, strict=True))
        chosen.append(members[_spread(their_floors, mass, each)])
        masses.append(mass.sum() * (mass.sum() > 1e-200))
    family, rows = np.repeat(np.arange(n_groups), each), np.nonzero(deltas)
    probability = np.array(masses)[family] / each
    exposure = Exposure.build(probability, family, rows[0], rows[1], deltas[rows], exposure.n_decisions)
    return problem.subset(np.concatenate(chosen), probability, exposure)


def _spread(values: Floats, mass: Floats, count: int) -> Ints:
    """The places of `count` values, at evenly spaced quantiles. None if there are no values."""
    order = np.argsort(values)
    below = np.cumsum(mass[order])
    return (
        order[np.searchsorted(below, (np.arange(count) + 0.5) / count * below[-1])] if len(order) else order
    )
