"""Safe lower bounds from any dual solution (Neumaier and Shcherbina, 2004).

For `min c x` with `l <= A x <= u` and `x` in a box, and for any multipliers `y`,

    c x >= sum_i min(y[i] l[i], y[i] u[i]) + sum_j min over the box of (c - A'y)[j] x[j].

So a solver's dual infeasibilities are paid for, over the whole range of their columns. With `c = 0`, a
positive bound is Farkas's proof of infeasibility.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.sparse import Triplets

_ROUNDING = 4e-16  # of each term of a sum
# A reduced cost this small, against the terms that it is the difference of, is rounding and not a slope.
_NOISE = 1e-10
_SMALLEST_TERMS = 1e-3
_FAR = 1e6


@dataclass(frozen=True)
class WeightedRows:
    """Rows times their multipliers, summed: `slope @ x >= constant`. Each size sums the absolute terms."""

    constant: float
    constant_size: float
    slope: Floats
    slope_size: Floats

    def __add__(self, other: "WeightedRows") -> "WeightedRows":
        return WeightedRows(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix x <= upper`."""

    matrix: Triplets
    lower: Floats
    upper: Floats

    def weighted(self, duals: Floats) -> WeightedRows:
        """The sum of the rows times their duals. A dual on a side with no limit counts as 0."""
        side = np.where(duals > 0, self.lower, self.upper)
        usable = np.isfinite(side)
        duals, matrix = duals * usable, self.matrix
        constants, entries = duals * np.where(usable, side, 0), duals[matrix.row] * matrix.value
        return WeightedRows(
            constants.sum(),
            np.abs(constants).sum(),
            np.bincount(matrix.column, entries, matrix.shape[1]).astype(float),
            np.bincount(matrix.column, np.abs(entries), matrix.shape[1]).astype(float),
        )


def dual_bound(
    rows: WeightedRows, cost: Floats, lower: Floats, upper: Floats, near: Floats
) -> tuple[float, Floats]:
    """The bound, and the reduced costs behind it. Rounding noise is charged at `near`, not at a far bound."""
    reduced, size = cost - rows.slope, np.abs(cost) + rows.slope_size
    at = np.where(reduced > 0, lower, upper)
    noise = (np.abs(reduced) <= _NOISE * (size + _SMALLEST_TERMS)) & (np.abs(at - near) > _FAR)
    at = np.where(noise, near, at)
    if not np.isfinite(at).all():
        return -np.inf, reduced
    rounding = _ROUNDING * (rows.constant_size + size @ np.abs(at))
    return float(rows.constant + reduced @ at - rounding), reduced
