"""Runs a study's many solves, spread over the ranks, and keeps account of how exact they were.

The solves are related, so each may start from a known plan, a known bound, and the pseudocosts of the study's
first search. All three are the same on every rank, so the answers do not depend on the number of ranks.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, SolverError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.methods import conclude, run_method
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Memory, Solution, Tracker, relative_gap
from straitwise.studies.case import Case

Item = TypeVar("Item")
T = TypeVar("T")
Listener = Callable[[str, int, int], None]  # the step, and how many of its tasks are done out of how many

_WORTH_SHARING = 500  # scenarios; a smaller solve stays on one rank, and so gives one plan on any number
_TRUSTED_BRANCHINGS = 2  # a pseudocost from the first search weighs as much as this many new branchings
_ROUNDS = 10  # the ranks meet this often in a step, to show progress
_INTERRUPTED = "The study was interrupted. Any that had finished before it are saved."


class NoPlanError(Exception):
    """A solve that the study rests on found no plan. The argument is its status."""


class StudyRunner:
    """Solves cases to one gap and time limit, and reports its progress to a listener."""

    def __init__(
        self, comm: Communicator, limits: Settings, listener: Listener | None = None, name: str = ""
    ) -> None:
        """`limits` gives every solve its gap and its time limit. The listener hears `name` before each step."""
        self.comm, self.limits, self._listener = comm, limits, listener if comm.is_root else None
        self._solves, self._open_gaps = 0, list[float]()
        self._name, self._step = name, ("", 0, 0)
        self._pseudocosts: Floats | None = None
        self._latest: tuple[Floats | None, float] = None, -np.inf  # the last solve's pseudocosts and bound
        self.bound = -np.inf  # proven for the case given to `optimum`

    def tolerance(self, objective: float) -> float:
        """The smallest difference from a cost of this size that the solves can tell."""
        return self.limits.target_gap * max(1.0, abs(objective))

    def announce(self, step: str, done: int, total: int) -> None:
        self._step = (f"{self._name}: {step}", done, total)
        self._still_working()

    def _still_working(self, *_: object) -> None:
        if self._listener is not None:
            self._listener(*self._step)

    def run(
        self,
        case: Case,
        settings: Settings,
        comm: Communicator,
        start: Evaluation | None = None,
        floor: float = -np.inf,
    ) -> Solution:
        """One solve, collective over `comm`. `start` is a plan with its cost here, and `floor` a proven bound."""
        settings = replace(
            settings, risk_weight=case.risk.weight, alpha=case.risk.alpha, exposure_scale=case.exposure_scale
        )
        tracker = Tracker(settings, time.perf_counter(), self._still_working)
        if comm.is_root:
            tracker.offer_plan(start)
            tracker.offer_bound(floor)
        memory = Memory()
        if self._pseudocosts is not None:
            memory.pseudocosts = np.zeros((2, 2, len(case.problem.first.cost)))
            memory.pseudocosts[..., : self._pseudocosts.shape[-1]] = self._pseudocosts
        problem = bounded_problem(case.problem, tracker, comm)
        found = (
            conclude(tracker, comm) if problem is None else run_method(problem, tracker, comm, memory=memory)
        )
        self._latest = memory.pseudocosts, tracker.lower_bound
        if found.status == "interrupted":
            raise SolverError(_INTERRUPTED)
        return found

    def solve(
        self,
        case: Case,
        comm: Communicator | None = None,
        start: Evaluation | None = None,
        floor: float = -np.inf,
    ) -> Evaluation | None:
        """The best plan, or None if there is no feasible one. On this rank alone unless given `comm`."""
        comm = comm or Communicator.alone()
        method = "ef" if case.problem.n_scenarios == 1 else self.limits.method  # one has nothing to decompose
        outcome = self.run(case, replace(self.limits, method=method), comm, start, floor)
        best, bound = outcome.best, outcome.lower_bound
        self._solves += comm.is_root
        if best is None and outcome.status != "infeasible":
            raise NoPlanError(outcome.status)
        if best is not None and outcome.status != "optimal" and comm.is_root:
            self._open_gaps.append(float("inf") if bound is None else relative_gap(best.objective, bound))
        return best

    def optimum(self, step: str, case: Case) -> Evaluation:
        """Collective. The solve that the rest of a study is measured against."""
        if case.problem.n_scenarios >= _WORTH_SHARING:
            self.announce(step, 0, 1)
            best = self.solve(case, self.comm)
            self.announce(step, 1, 1)
        else:
            (best,) = self.each(step, [case], self.solve)
        if best is None:
            raise NoPlanError("infeasible")
        history, self.bound = self.comm.broadcast(self._latest)
        if history is not None:
            gain, count = history[..., : case.problem.exposure.n_decisions]
            trust = np.minimum(count, _TRUSTED_BRANCHINGS)
            self._pseudocosts = np.array([gain / np.maximum(count, 1) * trust, trust])
        return best

    def each(self, step: str, items: Sequence[Item], work: Callable[[Item], T]) -> list[T]:
        """Collective. Each item is worked on by one rank, and every rank gets all the answers."""
        comm, answers = self.comm, list[T]()
        stride = 1 if comm.size == 1 else comm.size * (len(items) // (comm.size * _ROUNDS) + 1)
        for start in range(0, len(items), stride):
            self.announce(step, start, len(items))
            batch = items[start : start + stride]
            shares = []
            for share in comm.allgather(_attempt(batch[comm.rank :: comm.size], work)):
                if isinstance(share, Exception):
                    raise share
                shares.append(share)
            answers += [shares[i % comm.size][i // comm.size] for i in range(len(batch))]
        if items:
            self.announce(step, len(items), len(items))
        return answers

    def accuracy(self) -> tuple[int, list[float]]:
        """Collective. The number of solves, and the gap of each that stopped short: infinite without a bound."""
        counts, gaps = zip(*self.comm.allgather((self._solves, self._open_gaps)), strict=True)
        return sum(counts), [gap for some in gaps for gap in some]


def _attempt(items: Sequence[Item], work: Callable[[Item], T]) -> list[T] | Exception:
    """A failure is returned, so that every rank can raise it."""
    try:
        answers = [work(item) for item in items]
    except (InputError, SolverError, NoPlanError) as error:
        return error
    return SolverError(_INTERRUPTED) if is_interrupted() else answers
