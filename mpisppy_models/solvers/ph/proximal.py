"""Progressive hedging's proximal term, `sum_j rho[j] / 2 (x[j] - centre[j])^2`, in a linear program.

At a binary the square is linear. Otherwise it is replaced by the largest of some tangents: the distance is a sum
of pieces, each steeper than the last.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats

# Where the square is touched, in units of the reach. A wide first stage gets fewer pieces.
_TANGENTS, _FEW_TANGENTS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1, 4, 64]), np.array([1 / 16, 1 / 2, 4])
_WIDE = 300


def tangents_for(curved: Bools) -> Floats:
    return _FEW_TANGENTS if curved.sum() > _WIDE else _TANGENTS


@dataclass(frozen=True)
class Proximal:
    """One iteration's term. In its methods, `curved` marks the variables that get pieces: all but the binaries."""

    rho: Floats
    centre: Floats
    reach: Floats  # the pieces are finest within this distance

    def slopes(self, curved: Bools) -> Floats:
        """The linear term of each binary, and 0 for the other variables."""
        return np.where(curved, 0.0, self.rho * (0.5 - self.centre))

    def pieces(self, curved: Bools) -> tuple[Floats, Floats]:
        """[curved variable, piece] lengths and slopes, which serve on either side of the centre."""
        tangents, reach = tangents_for(curved), self.reach[curved, None]
        lengths = np.diff([0, *(tangents[1:] + tangents[:-1]) / 2, np.inf])
        return lengths * reach, self.rho[curved, None] * tangents * reach

    def cost_of_pieces(self, curved: Bools, point: Floats) -> float:
        """The piecewise-linear part of the term at a point."""
        tangents, reach = tangents_for(curved), self.reach[curved]
        distance = (np.abs(point - self.centre)[curved] / reach)[:, None]
        height = (tangents * distance - (tangents**2 - tangents[0] ** 2) / 2).max(axis=1)
        return float(self.rho[curved] * reach**2 @ height)
