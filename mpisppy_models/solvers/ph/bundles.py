"""Groups scenarios into bundles that each resemble the whole library, so that they nearly agree."""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem

# A bundle needs some probability: cuts on CVaR are taken at its quantiles, and its costs are divided by its weight.
_LEAST_MASS = 0.1  # of its weight, under any design
_LEAST_WEIGHT = 1e-3  # of an equal share


@dataclass(frozen=True)
class Bundles:
    """A partition of the scenarios."""

    bundle_of: Ints  # [scenario]
    members: list[Ints]
    weight: Floats  # fixed and positive, summing to 1: the probabilities that mpi-sppy sees
    decomposed: bool  # whether they are solved by the L-shaped method, and not as MIPs

    def __len__(self) -> int:
        return len(self.members)

    def balanced(self, multipliers: Floats) -> Floats:
        """[bundle, variable] multipliers with a weighted sum of zero, which a Lagrangian bound needs."""
        return multipliers - self.weight @ multipliers


def _least_mass(problem: Problem, scenarios: Ints) -> float:
    """The scenarios' probability under the design that leaves them least."""
    exposure = problem.exposure
    part = np.bincount(exposure.family[scenarios], exposure.share[scenarios], exposure.n_families)
    shifts = np.bincount(exposure.row_decision, exposure.row_delta * part[exposure.row_family])
    return float(problem.probability[scenarios].sum() + np.minimum(shifts, 0).sum())


def stratified(problem: Problem, costs: Floats, count: int, decomposes: bool = False) -> Bundles:
    """Deals the scenarios out back and forth, family by family and from dear to cheap."""
    family, costs = problem.exposure.family, np.where(np.isfinite(costs), costs, 0.0)
    family_cost = np.bincount(family, costs)[family] / np.bincount(family)[family]
    order = np.lexsort((-costs, family, -family_cost))
    lap, seat = np.divmod(np.arange(len(order)), count)
    seat = np.where(lap % 2, count - 1 - seat, seat)
    members = [np.sort(order[seat == bundle]) for bundle in range(count)]
    probability = problem.probability_at(np.full(len(problem.first.cost), 0.5))
    weight = np.maximum([probability[scenarios].sum() for scenarios in members], _LEAST_WEIGHT / count)
    decomposed = decomposes and all(
        _least_mass(problem, own) > _LEAST_MASS * share for own, share in zip(members, weight, strict=True)
    )
    return Bundles(seat[np.argsort(order)], members, weight / weight.sum(), decomposed)
