"""All that a method is given."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.solvers.strategy.choice import Strategy, choose_strategy
from mpisppy_models.solvers.tracker import Memory, Tracker


@dataclass(frozen=True)
class Run:
    """One solve of a problem on some ranks. A method takes it, and offers the tracker plans and bounds."""

    problem: Problem
    tracker: Tracker
    comm: Communicator
    strategy: Strategy
    memory: Memory

    @staticmethod
    def of(problem: Problem, tracker: Tracker, comm: Communicator, memory: Memory | None = None) -> "Run":
        """Chooses the strategy."""
        strategy = choose_strategy(problem, tracker.settings, comm.size)
        return Run(problem, tracker, comm, strategy, memory or Memory())

    def evaluator(
        self, comm: Communicator | None = None, should_stop: Callable[[], bool] | None = None
    ) -> Evaluator:
        """Shares the scenarios among the ranks of `comm`, by default all."""
        problem, tracker = self.problem, self.tracker
        risk = problem.equivalent(tracker.settings.risk)
        should_stop, strategy = should_stop or tracker.should_stop, self.strategy.recourse
        return evaluator_for(problem, risk, comm or self.comm, should_stop, tracker.deadline, strategy)

    def preliminary(self, gap: float, smaller: Problem | None = None, share_of_time: float = 1.0) -> "Run":
        """An L-shaped solve to a wide gap, with plans and bounds of its own. A `smaller` one is on this rank alone."""
        settings = replace(
            self.tracker.settings, method="lshaped", cuts="aggregated", gap=gap, max_iterations=None
        )
        if settings.time_limit is not None:
            settings = replace(settings, time_limit=max(self.tracker.seconds_left * share_of_time, 0.0))
        tracker = Tracker(settings, time.perf_counter(), lambda _: self.tracker.report())
        return Run.of(smaller or self.problem, tracker, Communicator.alone() if smaller else self.comm)
