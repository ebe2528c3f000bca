"""One solve or evaluation, from a source to a result. Every method is collective."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields, replace
from functools import cache, cached_property
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

import straitwise
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.base.progress import Progress
from mpisppy_models.checkpoints.snapshot import Snapshot
from mpisppy_models.objective.risk import tail_of
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.shared_work import together
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.checkpointer import CHECKPOINT_FILE, PREVIOUS_FILE, Checkpointer
from mpisppy_models.solvers.endings import by_ending, put_risk_inside
from mpisppy_models.solvers.methods import conclude, run_method
from mpisppy_models.solvers.settings import DefaultGap, Settings
from mpisppy_models.solvers.tracker import Solution, Tracker, relative_gap
from straitwise.presentation.log import log_notices
from straitwise.results.base import BaseResult
from straitwise.results.files import Folder
from straitwise.running.duals import duals_table
from straitwise.sources.base import Source, settings_record, time_is_up
from straitwise.sources.inputs import Input

_START_TOLERANCE = 1e-7  # within which a solver's own plan meets the first stage's rows

Listener = Callable[[Progress], None]
_RESTARTED = (
    "The checkpoint is of an earlier release's version of this bundled instance. The solve restarted from its plan, "
    f"and proved the bound again. The old checkpoint is kept as {PREVIOUS_FILE}."
)


class NegatedProgress(Progress):
    """Of a model that maximises: the figures are those of its objective with the sign changed."""


class Job:
    """Solves a source's problem, or evaluates a plan on it, and words the outcome as a result."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        comm: Communicator,
        started: float | None = None,
        all_flows: bool = False,
        duals: bool = False,
    ) -> None:
        """The time limit runs from `started`, on the clock of `time.perf_counter`."""
        self.source, self.settings, self.comm, self._all_flows = source, settings, comm, all_flows
        self._duals = duals
        self._started = time.perf_counter() if started is None else started
        comm.require_same(repr(replace(settings, time_limit=None)), "the settings")
        self.problem = comm.agreed(lambda: source.problem)

    @cached_property
    def input_hash(self) -> str:
        """The root's. The ranks share the work, since it draws every row of a large sample."""
        return self.comm.broadcast(together(self.comm, lambda: self.source.fingerprint))

    def optimise(
        self,
        listener: Listener | None = None,
        checkpoints: Folder | None = None,
        resume: bool = False,
        start: Any = None,
    ) -> Solution:
        """Runs the method from the plan `start`, if any, and keeps a checkpoint in the folder `checkpoints`."""
        source, comm, checkpointer = self.source, self.comm, None

        def report(line: Progress) -> None:
            if listener is not None and comm.is_root:
                listener(NegatedProgress(*astuple(line)) if source.maximises else line)

        tracker = Tracker(self.settings, self._started, report)
        if isinstance(self.settings.gap, DefaultGap):
            tracker.baseline = comm.broadcast(comm.agreed(source.baseline_cost))
        if (
            resume
            and checkpoints is not None
            and (earlier := self._earlier_plan(Path(checkpoints))) is not None
        ):
            start = earlier
            tracker.notices.append(_RESTARTED)
        if start is not None:
            self._offer(start, tracker)
        inside = put_risk_inside(self.problem, tracker, comm)
        if checkpoints is not None:
            checkpointer = Checkpointer(
                checkpoints,
                resume,
                self.input_hash,
                straitwise.__version__,
                lambda n: log_notices([n]),
                source.draw_hash,
            )
            checkpointer.begin(inside, tracker, comm)
        elif resume:
            raise InputError(
                "resume (--resume) needs the folder that holds the checkpoint. Add out (--out DIR)."
            )
        problem = None if comm.broadcast(tracker.finished) else bounded_problem(inside, tracker, comm)
        if problem is None:
            solution = conclude(tracker, comm, checkpointer)
        else:
            solution = run_method(problem, tracker, comm, checkpointer)
        return by_ending(solution, self.problem, tracker, comm)

    def solve(
        self,
        listener: Listener | None = None,
        checkpoints: Folder | None = None,
        resume: bool = False,
        start: Any = None,
    ) -> BaseResult:
        """`optimise`, with its outcome as a result."""
        try:
            solution = self.optimise(listener, checkpoints, resume, start)
        except InputError as error:
            if self.source.if_unbounded and "no lowest" in str(error):
                raise InputError(f"{error} {self.source.if_unbounded}") from None
            raise
        bound, best, known = solution.lower_bound, solution.best, {}
        if solution.status == "infeasible":
            known = self.source.why_infeasible(solution.infeasible_scenarios, None, self.settings, self.comm)
        trace = pd.DataFrame(map(astuple, solution.trace), columns=[f.name for f in fields(Progress)])
        return self._result(
            best,
            solution.notices,
            solution.resumed_seconds,
            status=solution.status,
            method=solution.method,
            iterations=solution.iterations,
            strategy=solution.strategy,
            lower_bound=bound,
            gap=None if best is None or bound is None else relative_gap(best.objective, bound),
            trace=trace.astype(
                dict.fromkeys(("lower_bound", "objective", "gap", "primal_residual", "dual_residual"), float)
            ),
            **known,
        )

    def _earlier_plan(self, folder: Path) -> Any:
        """The plan of a checkpoint whose bundled instance a release has restated. That checkpoint is set aside."""

        def take(path: Path) -> Any:
            saved = Snapshot.read(path) if path.exists() else None
            if (
                saved is None
                or saved.best is None
                or not own.isdisjoint(hashes := {saved.input_hash, saved.draw_hash})
            ):
                return None
            if (plan := self.source.earlier_plan(hashes, saved.best.point)) is not None:
                path.replace(folder / PREVIOUS_FILE)
            return plan

        comm, own = self.comm, {self.input_hash, self.source.draw_hash} - {None}
        return comm.broadcast(comm.agreed(lambda: take(folder / CHECKPOINT_FILE) if comm.is_root else None))

    def _offer(self, plan: Any, tracker: Tracker) -> None:
        """Makes an earlier plan the best so far, at its true cost. One that does not suit the problem gets a notice."""
        problem, comm, unused = self.problem, self.comm, "The solve did not start from the given plan."
        try:
            point = problem.rounded(comm.agreed(lambda: self.source.point_of(plan)))
        except InputError as error:
            tracker.notices.append(f"{unused} {error}")
            return
        comm.require_same(point.tobytes(), "the starting plan")
        if not problem.first.admits(point, _START_TOLERANCE):
            tracker.notices.append(f"{unused} It breaks a limit on the first stage, such as a budget.")
            return
        with contextlib.suppress(Stopped):
            evaluator = evaluator_for(
                problem, self.settings.risk, comm, tracker.should_stop, tracker.deadline
            )
            if (evaluation := evaluator.evaluate(point)) is None:
                tracker.notices.append(f"{unused} Some scenario has no solution with it.")
            tracker.offer_plan(evaluation if comm.is_root else None, "start")

    def evaluate(self, plan: Any, notices: Sequence[str] = ()) -> BaseResult:
        """The plan's true cost, from solving every scenario with it."""
        point = self.comm.agreed(lambda: self.source.point_of(plan))
        self.comm.require_same(point.tobytes(), "the plan")
        found = evaluator_for(self.problem, self.settings.risk, self.comm).run(point, keep_cuts=False)
        known: dict[str, Any] = {"status": "evaluated"}
        if found.evaluation is None:
            suspects = [cut.scenario for cut in found.feasibility_cuts]
            known = self.source.why_infeasible(suspects, point, self.settings, self.comm)
            known["status"] = "infeasible"
        return self._result(found.evaluation, notices, method="evaluate", iterations=1, **known)

    def _result(
        self, best: Evaluation | None, notices: Sequence[str] = (), resumed_seconds: float = 0, **known: Any
    ) -> BaseResult:
        if best is not None:
            probability = self.problem.outcomes.probability_at(best.point)
            known["var"], known["cvar"] = tail_of(best.costs, probability, self.settings.alpha)
            known["objective"], known["expected_recourse"] = best.objective, float(probability @ best.costs)
            known["first_stage_cost"] = self.problem.first.cost_of(best.point)
        result = self.source.describe(
            best,
            self.settings,
            self.comm,
            self._all_flows,
            **known,
            ranks=self.comm.job_size,
            input_hash=self.input_hash,
            versions=dict(package_versions()),
            notices=[*self.source.notices, *notices],
            seconds=time.perf_counter() - self._started,
        )
        if self._duals and best is not None:
            should_stop = time_is_up(self.settings, time.perf_counter() - self._started)
            table, notes = duals_table(self.source, best, self.settings, self.comm, should_stop)
            result = replace(
                result, duals=result.duals if table is None else table, notices=[*result.notices, *notes]
            )
        return replace(result, seconds=resumed_seconds + time.perf_counter() - self._started)


def unread_result(given: Input, settings: Settings, comm: Communicator, started: float) -> BaseResult:
    """Collective. The result of a solve that was stopped while its scenarios were being built."""
    name = (
        given.named
        if isinstance(given.named, str | PathLike)
        else getattr(given.named, "__name__", "the input")
    )
    return given.source_class.unread(
        str(name),
        status="interrupted" if any(comm.allgather(is_interrupted())) else "time_limit",
        method=settings.method,
        settings=settings_record(settings),
        ranks=comm.job_size,
        iterations=0,
        seconds=time.perf_counter() - started,
        input_hash="",
        versions=dict(package_versions()),
        notices=["The solve stopped while the scenarios were still being built."],
    )


@cache
def package_versions() -> dict[str, str]:
    packages = ("mpi-sppy", "pyomo", "mpi4py", "highspy", "numpy", "pandas")
    return {"straitwise": straitwise.__version__, **{name: metadata.version(name) for name in packages}}
