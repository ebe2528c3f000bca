"""The extensive form as a rival, which works on a problem while a decomposition does too."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from mpisppy_models.base.errors import InputError, SolverError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.extensive_form import solve_extensive_form
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import Memory, Tracker

EXTENSIVE_FORM = "extensive form"  # in a trace, as the origin of a plan or a bound


class Rival(Tracker):
    """Holds the extensive form's own plan and bound. Its solve sleeps whenever `may_run` is clear."""

    def __init__(self, run: Run, is_over: Callable[[], bool]) -> None:
        super().__init__(replace(run.tracker.settings, max_iterations=None), time.perf_counter())
        self.deadline, self.baseline, self._is_over = run.tracker.deadline, run.tracker.baseline, is_over
        self._run = replace(run, tracker=self, comm=Communicator.alone(), memory=Memory())
        self.may_run = threading.Event()

    def should_stop(self) -> bool:
        self.may_run.wait()
        return self._is_over() or super().should_stop()

    def solve(self) -> None:
        """A failure only takes it out of the race. The decomposition says so if the input is at fault."""
        with contextlib.suppress(InputError, SolverError):
            solve_extensive_form(self._run, self.may_run)


def offer_bound(tracker: Tracker, bound: float) -> None:
    """A plan in hand outweighs a MIP solver's word that there is none."""
    if bound < float("inf") or tracker.best is None:
        tracker.offer_bound(bound, EXTENSIVE_FORM)
