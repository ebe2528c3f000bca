"""Runs the extensive form and a decomposition in turns, on the root rank.

Neither ever starts again. HiGHS sleeps in its own thread between its turns, and the decomposition is held up
whenever it reports to the tracker.
"""

import bisect
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from mpisppy_models.solvers.auto.rival import EXTENSIVE_FORM, Rival, offer_bound
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import Tracker

_LOOK_SECONDS, _SHORTEST_TURN = 0.1, 0.2


def take_turns(run: Run, decomposition: Callable[[Run], None]) -> None:
    """Collective. If the decomposition ends with the gap open, the extensive form goes on alone."""
    tracker, strategy, comm = run.tracker, run.strategy.auto, run.comm
    with _Turns(run) as turns:
        if comm.is_root and strategy.favoured:
            turns.give(strategy.head_start)
        if not comm.broadcast(tracker.finished):
            decomposition(run)
        if comm.is_root and not tracker.out_of_iterations():
            turns.give(math.inf)


class _Turns:
    def __init__(self, run: Run) -> None:
        self._run, self._tracker, self._strategy = run, run.tracker, run.strategy.auto
        self._over = self._in_turn = False
        self._rival, self._thread = Rival(run, lambda: self._over), ThreadPoolExecutor(1)
        self._solve: Future[None] | None = None
        self._owed, self._began, self._since = 0.0, run.tracker.seconds, time.perf_counter()
        self._may_start = (
            time.process_time() + self._strategy.delay
        )  # so that a busy machine does not bring it on

    def __enter__(self) -> "_Turns":
        if self._run.comm.is_root:
            self._tracker.listeners.append(self._hear)
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if self._run.comm.is_root:
            self._tracker.listeners.remove(self._hear)
        self._over = True
        self._rival.may_run.set()
        self._thread.shutdown()
        if failure is None:
            self._tracker.offer_plan(self._rival.best if not self._tracker.finished else None, EXTENSIVE_FORM)
            offer_bound(self._tracker, self._rival.lower_bound)

    def _hear(self, _: object) -> None:
        if not self._in_turn:
            share, now = self._share(), time.perf_counter()
            self._owed, self._since = self._owed + (now - self._since) * share / (1 - share), now
            if self._owed >= _SHORTEST_TURN:
                self.give(self._owed)

    def _share(self) -> float:
        """Whoever has proven the higher bound is ahead. An LP has no bound until it is solved."""
        ahead, level, behind = self._strategy.shares
        tracker, rival, problem, strategy = self._tracker, self._rival, self._run.problem, self._strategy
        if strategy.favoured:
            return ahead if tracker.bound_from == EXTENSIVE_FORM or rival.lower_bound == -math.inf else level
        if tracker.bound_from == EXTENSIVE_FORM:
            return ahead
        early = time.process_time() < self._may_start or tracker.iterations < strategy.delay_iterations
        if early or not _is_slow(tracker, self._began):
            return 0.0
        # A slow tree is usual, whereas cuts that are slow without one, or a slow Lagrangian bound, seldom recover.
        return behind if problem.suits_lshaped and problem.first.integer.any() else level

    def give(self, seconds: float) -> None:
        """Lets the extensive form run, and passes its plans and bounds on."""
        tracker, rival, end = self._tracker, self._rival, time.perf_counter() + seconds
        self._in_turn = True
        while not (tracker.finished or tracker.should_stop()) and time.perf_counter() < end:
            rival.may_run.set()
            self._solve = self._solve or self._thread.submit(rival.solve)
            if done := wait([self._solve], _LOOK_SECONDS).done:
                self._solve.result()
            if (best := rival.best) is not None and best.exact:
                tracker.offer_plan(best, EXTENSIVE_FORM)
            offer_bound(tracker, rival.lower_bound)
            tracker.iterations = max(tracker.iterations, 1)
            tracker.report()
            if done:
                break
        rival.may_run.clear()
        self._in_turn, self._owed, self._since = False, 0.0, time.perf_counter()


def _is_slow(tracker: Tracker, began: float) -> bool:
    """Whether the gap, shrinking as it has in the latter half of the solve, would stay open for as long again."""
    halfway = bisect.bisect(tracker.trace, (began + tracker.seconds) / 2, key=lambda line: line.seconds)
    earlier = (tracker.trace[halfway - 1].gap if halfway else None) or 1.0
    return tracker.gap * min(tracker.gap / earlier, 1.0) ** 2 > tracker.target_gap()
