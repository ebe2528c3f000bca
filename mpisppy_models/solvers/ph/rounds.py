"""Solves every bundle once, on the ranks of one cylinder, and adds up their bounds safely."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.equivalent.ranges import Ranges
from mpisppy_models.solvers.ph.bundles import Bundles
from mpisppy_models.solvers.ph.decomposition import DecomposedBundle
from mpisppy_models.solvers.ph.proximal import Proximal
from mpisppy_models.solvers.ph.subproblem import BundleSolution, Subproblem
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.strategy.hedging import HedgingStrategy
from mpisppy_models.solvers.tracker import MethodState, Tracker


@dataclass(frozen=True)
class Setup:
    """What every cylinder starts from. It is the same on every rank, but for the tracker."""

    run: Run
    ranges: Ranges
    bundles: Bundles
    known_plan: Floats | None
    resumed: MethodState  # empty for a fresh start
    rho: Floats | None  # the model's own, with NaN where it has none

    @property
    def problem(self) -> Problem:
        return self.run.problem

    @property
    def tracker(self) -> Tracker:
        return self.run.tracker

    @property
    def strategy(self) -> HedgingStrategy:
        return self.run.strategy.hedging

    def subproblem(self, bundle: int) -> Subproblem | DecomposedBundle:
        self.tracker.pulse()
        given = self.problem, self.ranges, self.bundles.members[bundle], self.bundles.weight[bundle]
        return DecomposedBundle(*given, self.tracker) if self.bundles.decomposed else Subproblem(*given)

    def wanted_gap(self, objective: float) -> float:
        """The absolute gap to prove for a plan of this cost."""
        return self.tracker.target_gap(objective) * max(1.0, abs(objective) if np.isfinite(objective) else 0)

    def mip_tolerance(self, gain: float, objective: float) -> float:
        """The absolute gap for the bundles' MIPs, in a round that may move the bound by `gain`."""
        # A loose bound says little of how far the bundles really are from the best plan, so 1% is the most.
        gain = min(gain, 0.01 * abs(objective))
        return max(self.strategy.mip_tolerance * gain, 0.1 * self.wanted_gap(objective))


@dataclass(frozen=True)
class Round:
    """One solve of every bundle."""

    multipliers: Floats  # [bundle, variable], with a weighted sum of zero
    bounds: Floats  # [bundle]
    bound: float  # on the whole problem
    points: Floats  # [bundle, variable]; NaN for a bundle without a solution
    cut_short: bool


class Rounds:
    """The bundles of one rank. Every method is collective, and raises `Stopped` on every rank if any was stopped."""

    def __init__(
        self,
        setup: Setup,
        comm: Communicator,
        own: Sequence[int],
        should_stop: Callable[[], bool],
        on_bound: Callable[[float], None],
    ) -> None:
        self.setup, self.comm, self.should_stop, self._on_bound = setup, comm, should_stop, on_bound
        bundles = setup.bundles
        self.own = {bundle: setup.subproblem(bundle) for bundle in own}
        self.solutions = {b: subproblem.nothing for b, subproblem in self.own.items()}  # from its MIPs
        self.shape = (len(bundles), len(setup.problem.first.cost) + 1)
        self.best: Round | None = None
        self._objective = self._tightened_at = np.inf
        self._seconds, self._most_seconds = setup.strategy.bundle_seconds

    @property
    def bound(self) -> float:
        return -np.inf if self.best is None else self.best.bound

    def solve(
        self,
        multipliers: Floats,
        tolerance: float,
        start: Floats | None = None,
        proximal: Proximal | None = None,
        relaxed: bool = False,
    ) -> Round:
        """Solves each bundle with these multipliers. Without `proximal`, the sum of their bounds is a bound."""
        multipliers, cut_short = self.setup.bundles.balanced(multipliers), False
        bounds, points = np.zeros(self.shape[0]), np.zeros(self.shape)
        for done, (bundle, subproblem) in enumerate(self.own.items()):
            answer = BundleSolution(-np.inf, subproblem.nothing, cut_short=True)
            if not self.should_stop():
                stop = self._stop_for(len(self.own) - done)
                answer = subproblem.solve(
                    multipliers[bundle], tolerance, stop, proximal, start, relaxed=relaxed
                )
            bounds[bundle], cut_short = answer.bound, cut_short or answer.cut_short
            points[bundle] = answer.solutions[-1, 1 : 1 + self.shape[1]] if len(answer.solutions) else np.nan
            if not relaxed:
                self.solutions[bundle] = np.vstack([self.solutions[bundle], answer.solutions[-4:]])
        cut_short = any(self.comm.allgather(cut_short))
        bounds = self.comm.sum(bounds)
        found = Round(multipliers, bounds, self._total(bounds), self.comm.sum(points), cut_short)
        if cut_short:
            self._seconds = min(2 * self._seconds, self._most_seconds)
        if found.bound > self.bound:
            self.best = found
            self._on_bound(found.bound)
        self.check()
        return found

    def _total(self, bounds: Floats) -> float:
        if (bounds == np.inf).any():
            # Every bundle admits an optimal plan, so with a plan in hand this is the solver's failure.
            return np.inf if self._objective == np.inf else -np.inf
        return float(self.setup.bundles.weight @ bounds)

    def _stop_for(self, bundles_left: int) -> Callable[[], bool]:
        """Leaves time for the other bundles, since a bound needs all of them."""
        deadline = time.perf_counter() + min(self._seconds, self.setup.tracker.seconds_left / bundles_left)
        return lambda: self.should_stop() or time.perf_counter() > deadline

    def tighten(self, objective: float, shrinkage: float = 0.5) -> bool:
        """Narrows the bundles' ranges by LPs, if the gap is below `shrinkage` times that of the last time.

        An optimal plan costs each bundle at least its bound, so it costs none more than the gap above it.
        """
        if objective < self._objective:
            self._objective = objective
            for subproblem in self.own.values():
                subproblem.narrow(objective)
        gap = self._objective - self.bound
        if (
            self.best is None
            or not self.setup.strategy.tightens
            or not 0 < gap < shrinkage * self._tightened_at
        ):
            return False
        self._tightened_at = gap
        limits = self.best.bounds + gap / self.setup.bundles.weight
        for bundle, subproblem in self.own.items():
            if not self.should_stop():
                subproblem.tighten(
                    self.best.multipliers[bundle], self.best.bounds[bundle], limits[bundle], self.should_stop
                )
        mine = [(subproblem.lower[-1], subproblem.upper[-1]) for subproblem in self.own.values()]
        lows, highs = np.vstack(self.comm.allgather(mine)).T
        for subproblem in self.own.values():
            subproblem.lower[-1], subproblem.upper[-1] = sorted((lows.max(), highs.min()))
        self.check()
        return True

    def check(self) -> None:
        """Raises `Stopped` if any rank is to stop."""
        if any(self.comm.allgather(self.should_stop())) or self.bound == np.inf:
            raise Stopped
