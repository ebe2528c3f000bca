"""Chooses the point at which the L-shaped method takes its next cuts.

The master's own solution jumps between far corners, where cuts say little about the optimum. A stabilisation
keeps the passes near the best point so far. No choice of point can make a cut or a bound invalid.
"""

from collections.abc import Callable

import numpy as np

from mpisppy_models.base.arrays import Floats

# Gives the nearest point to a centre at which the master's objective is at most a level, or None if it cannot.
Projection = Callable[[Floats, float], Floats | None]


class Stabilisation:
    """No stabilisation: each pass is at the master's solution (Kelley, 1960). Subclasses choose otherwise.

    Attributes:
        centre: The best point so far.
        value: The objective there, or infinity while that is unknown.
    """

    def __init__(self, centre: Floats) -> None:
        self.centre, self.value = centre, np.inf

    def next_point(self, optimum: Floats, model_value: float, project: Projection) -> Floats:
        """Given the master's solution and its value. To end, the loop needs a pass at `optimum` itself."""
        return optimum

    def observe(self, point: Floats, value: float, cut_off: bool) -> None:
        """Takes the objective at the point, and whether the pass's cuts have cut off the master's solution."""
        if value < self.value:
            self.centre, self.value = point, value


class InOut(Stabilisation):
    """Passes at `centre + step * (optimum - centre)` (Ben-Ameur and Neto, 2007).

    The step grows after a gain, shrinks after none, and doubles when the cuts have missed the master's solution.
    """

    GROWTH, DECAY, LEAST_STEP = 1.3, 0.85, 0.1

    def __init__(self, centre: Floats, step: float = 0.3) -> None:
        super().__init__(centre)
        self._step = step

    def next_point(self, optimum: Floats, model_value: float, project: Projection) -> Floats:
        return optimum if self._step == 1 else self.centre + self._step * (optimum - self.centre)

    def observe(self, point: Floats, value: float, cut_off: bool) -> None:
        step = max(self._step * (self.GROWTH if value < self.value else self.DECAY), self.LEAST_STEP)
        self._step = min(step if cut_off else 2 * step, 1.0)
        super().observe(point, value, cut_off)


class Level(InOut):
    """The level method (Lemaréchal, Nemirovskii and Nesterov, 1995).

    Each pass is at the point nearest to the centre where the master's objective is at most
    `value - SHARE * (value - model value)`. While no point has been feasible, it is the nearest that may be.
    Where the projection fails or stalls, it takes an in-out step.
    """

    SHARE = 0.4  # A larger one takes longer steps, and a smaller one more of them.
    STALL = 0.01  # of the decrease that was aimed for

    def __init__(self, centre: Floats) -> None:
        super().__init__(centre)
        self._last_point, self._last_value, self._decrease, self._stalled = centre, np.inf, np.inf, False

    def next_point(self, optimum: Floats, model_value: float, project: Projection) -> Floats:
        """The projection of the centre on the level set."""
        self._decrease = self.SHARE * (self.value - model_value)
        point = project(self.centre, (1 - self.SHARE) * self.value + self.SHARE * model_value)
        if point is None or self._stalled or np.array_equal(point, self._last_point):
            return super().next_point(optimum, model_value, project)
        self._last_point = point
        return point

    def observe(self, point: Floats, value: float, cut_off: bool) -> None:
        """Two passes with nearly one value show that the cuts are lost in the master's tolerances."""
        change = abs(value - self._last_value) if value < np.inf else np.inf
        self._last_value, self._stalled = value, change < self.STALL * self._decrease
        super().observe(point, value, cut_off)
