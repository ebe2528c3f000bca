"""The time that may go into explaining a plan, once it has been found."""

import math
import time

from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.integer import evaluator_for

_GRACE = 1.0  # seconds past the time limit, so that a solve that it stopped still gets the cheapest figures
_LEAST_SECONDS = 30.0


class Allowance:
    """Lasts as long as the solve took, or `_LEAST_SECONDS`, and ends with the time limit or an interrupt."""

    def __init__(self, comm: Communicator, spent: float, time_limit: float | None) -> None:
        self.comm, self._length = comm, max(spent, _LEAST_SECONDS)
        left = math.inf if time_limit is None else time_limit - spent + _GRACE
        self._limit = self._deadline = time.perf_counter() + left

    def renew(self) -> None:
        """Starts the clock for one task. Until then, only the time limit counts."""
        self._deadline = min(self._limit, time.perf_counter() + self._length)

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def should_stop(self) -> bool:
        return not self.seconds_left or is_interrupted()

    def remains(self) -> bool:
        """Collective."""
        return not any(self.comm.allgather(self.should_stop()))

    def evaluator(self, problem: Problem, risk: Risk) -> Evaluator:
        """One that raises `Stopped` when the time is up."""
        return evaluator_for(problem, risk, self.comm, self.should_stop)
