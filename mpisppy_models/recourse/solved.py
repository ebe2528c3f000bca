"""The answers for a batch of scenarios, whichever solver found them."""

from dataclasses import dataclass

from mpisppy_models.base.arrays import Bools, Floats

MOST_FEASIBILITY_CUTS = 30  # from one pass, since the most violated ones usually imply the rest


@dataclass
class FeasibilityCut:
    """`0 >= constant + slope z`, violated by `violation` at the point that gave it."""

    scenario: int
    constant: float
    slope: Floats
    violation: float


@dataclass
class Solved:
    """A valid cut for every scenario of a batch, and an optimal solution for those that are `exact`."""

    constant: Floats
    slope: Floats
    exact: Bools
    costs: Floats  # where exact
    solutions: Floats  # in the user's units, where exact; it may have no columns if it was not asked for
    feasibility_cuts: list[FeasibilityCut]
    duals: Floats | None = None  # [scenario, row], in the user's units, where exact. Only HiGHS gives them.
