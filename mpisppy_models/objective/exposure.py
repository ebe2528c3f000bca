"""Affine decision-dependent (endogenous) probabilities, from Sharma and Lau's Definition 1:

    p[s](y) = p[s] + k sum_a delta[s,a] y[a].

They are a distribution for every `y` under mass preservation, `sum_s delta[s,a] = 0`, and non-negativity,
`p[s] + k sum_a min(0, delta[s,a]) >= 0`. The deltas are held by family.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError

NOISE = 1e-9  # of floating point, in a sum of probabilities or deltas
_ROUNDING = 1e-12  # relative; lets the largest valid scale itself pass


@dataclass(frozen=True, eq=False)
class Exposure:
    """delta[s,a] = share[s] * (the row_delta of s's family and decision a)."""

    family: Ints  # [scenario]
    share: Floats  # [scenario]: its part of its family's delta, and of its probability, as aggregates assume
    row_family: Ints
    row_decision: Ints
    row_delta: Floats
    n_families: int
    n_decisions: int

    @classmethod
    def build(
        cls,
        probability: ArrayLike,
        family: ArrayLike,
        row_family: ArrayLike,
        row_decision: ArrayLike,
        row_delta: ArrayLike,
        n_decisions: int,
    ) -> "Exposure":
        """Split each family's delta in proportion to probability, or equally if that is all zero.

        There is at most one row for each family and decision.
        """
        weight = np.asarray(probability, dtype=np.float64)
        families = np.asarray(family, dtype=np.intp)
        mass = np.bincount(families, weights=weight)
        members = np.bincount(families)
        share = np.divide(weight, mass[families], out=1.0 / members[families], where=mass[families] > 0)
        return cls(
            family=families,
            share=share,
            row_family=np.asarray(row_family, dtype=np.intp),
            row_decision=np.asarray(row_decision, dtype=np.intp),
            row_delta=np.asarray(row_delta, dtype=np.float64),
            n_families=len(members),
            n_decisions=n_decisions,
        )

    def subset(self, scenarios: Ints, weight: float) -> "Exposure":
        """The deltas of some scenarios, divided by `weight`. They need no longer sum to 0."""
        families, family = np.unique(self.family[scenarios], return_inverse=True)
        part = np.bincount(family, self.share[scenarios])
        rows = np.isin(self.row_family, families[part > 0])
        row_family = np.searchsorted(families, self.row_family[rows])
        share = self.share[scenarios] / np.where(part > 0, part, 1)[family]
        delta = self.row_delta[rows] * part[row_family] / weight
        return Exposure(
            family, share, row_family, self.row_decision[rows], delta, len(families), self.n_decisions
        )

    def scaled(self, k: float) -> "Exposure":
        """Every delta times `k`."""
        rows = slice(0) if k == 0 else slice(None)
        return replace(
            self,
            row_family=self.row_family[rows],
            row_decision=self.row_decision[rows],
            row_delta=k * self.row_delta[rows],
        )

    def shift(self, y: ArrayLike) -> Floats:
        """sum_a delta[s,a] y[a], for each scenario."""
        return self._by_scenario(self.row_delta * np.asarray(y, dtype=np.float64)[self.row_decision])

    def worst_shift(self) -> Floats:
        """sum_a min(delta[s,a], 0), for each scenario."""
        return self._by_scenario(np.minimum(self.row_delta, 0.0))

    def largest_scale(self, probability: Floats) -> float:
        """The largest k at which no design makes a probability negative; infinite if there is none."""
        return float(self._scale_limits(probability).min(initial=math.inf))

    def require_valid(self, probability: Floats, scale: float, scenario_names: Sequence[str]) -> None:
        """Refuse a `scale` at which some design would make a probability negative."""
        if not 0 <= scale < math.inf:
            raise InputError(f"The exposure scale is {scale}. Use a finite number, 0 or more.")
        limits = self._scale_limits(probability)
        invalid = int(np.count_nonzero(limits * (1 + _ROUNDING) < scale))
        if not invalid:
            return
        worst = int(limits.argmin())
        lowest = probability[worst] + scale * self.worst_shift()[worst]
        others = f" (and {invalid - 1:,} more)" if invalid > 1 else ""
        raise InputError(
            f"Exposure is invalid at scale {scale:.12g}: the probability of scenario "
            f"'{scenario_names[worst]}'{others} could fall from {probability[worst]:.6g} to {lowest:.6g}. "
            f"The largest valid exposure scale is {format_scale(float(limits[worst]))}. "
            "Use that or less, or shrink the negative deltas in the exposure table."
        )

    def _by_scenario(self, row_values: Floats) -> Floats:
        by_family = np.bincount(self.row_family, weights=row_values, minlength=self.n_families)
        return by_family[self.family] * self.share

    def _scale_limits(self, probability: Floats) -> Floats:
        loss = -self.worst_shift()
        with np.errstate(over="ignore"):
            return np.divide(probability, loss, out=np.full(len(loss), math.inf), where=loss > 0)


def format_scale(largest: float) -> str:
    """A largest valid scale to six digits, rounded down so that the printed value is valid too."""
    rounded = Context(prec=6, rounding=ROUND_FLOOR).create_decimal(largest * (1 + _ROUNDING / 2))
    return f"{float(rounded):.6g}"
