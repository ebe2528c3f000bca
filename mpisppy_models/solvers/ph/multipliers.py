"""Chooses multipliers from the solutions seen so far.

Each solution of a bundle caps that bundle's Lagrangian bound at every multiplier. The caps add up to an
optimistic model of the bound, which the level method climbs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import Status

_LONGEST_STEP = 1e4  # in gaps, for each variable across its spread


@dataclass(frozen=True)
class DualModel:
    """The cutting-plane model of the Lagrangian dual, which is never below it."""

    weight: Floats  # [bundle]
    solutions: list[Floats]  # for each bundle, rows of a cost and then a point
    centre: Floats  # [bundle, variable]: the best multipliers so far

    def by_bundle(self, multipliers: Floats) -> Floats:
        caps = (rows[:, 0] + rows[:, 1:] @ w for rows, w in zip(self.solutions, multipliers, strict=True))
        return np.array([cap.min(initial=np.inf) for cap in caps])

    def value(self, multipliers: Floats) -> float:
        """The most that these multipliers could prove."""
        return float(self.weight @ self.by_bundle(multipliers))

    def step(
        self, bound: float, ceiling: float, share: float, should_stop: Callable[[], bool]
    ) -> tuple[float, Floats] | None:
        """The model's peak, at most `ceiling`, and the nearest multipliers whose value is `share` of the way."""
        points = np.vstack(self.solutions)[:, 1:]
        if not all(len(rows) for rows in self.solutions):
            return None
        spread, origin, gap = np.ptp(points, axis=0), np.median(points, axis=0), ceiling - bound
        free = np.flatnonzero(spread > 1e-9 * np.maximum(np.abs(origin), 1))
        at_centre, count = self.by_bundle(self.centre), len(self.weight)

        # In gaps: each bundle's change of bound, and each multiplier's rise and fall times the spread.
        builder = LpBuilder()
        changes = builder.columns(np.full(count, -np.inf), np.inf, 1)
        moves = builder.columns(np.zeros((2, count, len(free))), _LONGEST_STEP, 1)
        signs = np.array([1, -1])[:, None, None]
        builder.put(builder.rows(np.zeros(len(free)), 0, 1), moves, signs * count * self.weight[:, None])
        for bundle, rows in enumerate(self.solutions):
            room = (rows[:, 0] + rows[:, 1:] @ self.centre[bundle] - at_centre[bundle]) / gap
            caps = builder.rows(-np.inf, room, 1)
            offsets = (rows[:, 1:] - origin)[:, free] / spread[free]
            builder.put(caps, changes[bundle], 1)
            builder.put(
                caps[:, None], moves[:, bundle, None], -signs * np.where(np.abs(offsets) > 1e-9, offsets, 0)
            )
        base = float(self.weight @ at_centre)
        gain = builder.columns(-np.inf, (ceiling - base) / gap, 1, -1)
        total = builder.rows(0, np.inf, 1)
        builder.put(total, changes, self.weight)
        builder.put(total, gain, -1)
        highest = _solution(builder, builder.cost, should_stop)
        if highest is None:
            return None
        peak = base + gap * float(highest[gain])

        level = min(bound + share * (peak - bound), peak)
        builder.put(builder.rows((level - base) / gap - 1e-7, np.inf, 1), gain, 1)
        # The sum of the moves plus a multiple of the largest stands in for their Euclidean length.
        largest = builder.columns(np.zeros(count), np.inf, 1)
        limits = builder.rows(np.zeros(moves.shape[1:]), np.inf, 1)
        builder.put(limits, largest[:, None], 1)
        builder.put(limits, moves, -1)
        length = np.zeros(builder.n_columns)
        length[moves], length[largest] = 1, np.sqrt(len(free))
        nearest = _solution(builder, length, should_stop)
        if nearest is None:
            return None
        multipliers = self.centre.copy()
        multipliers[:, free] += (signs * nearest[moves]).sum(axis=0) * gap / spread[free]
        return peak, multipliers


def _solution(builder: LpBuilder, cost: Floats, should_stop: Callable[[], bool]) -> Floats | None:
    outcome = builder.program(cost, 1.0).solve_mip(should_stop)
    return outcome.solutions[-1] if outcome.status is Status.OPTIMAL and outcome.solutions else None


def levelling(points: Floats, whole: Floats, part: Floats, gap: float) -> Floats:
    """Multipliers that make one bundle's costs, `part`, rank the points as the `whole` problem does.

    A regression around the best point, which trusts the cheap points most.
    """
    best = int(whole.argmin())
    trust = 1 / (whole - whole[best] + gap)
    moves = (points - points[best]) * trust[:, None]
    difference = ((whole - part) - (whole - part)[best]) * trust
    size = np.linalg.norm(moves, axis=0)
    size[size <= 1e-9 * np.abs(points[best]) * trust.max()] = np.inf
    moves /= size
    left, values, right = np.linalg.svd(
        moves, full_matrices=False
    )  # a ridge regression, with no square of the width
    return (difference @ left * values / (values**2 + 1e-3)) @ right / size
