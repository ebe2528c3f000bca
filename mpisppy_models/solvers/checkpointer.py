"""Restores a tracker from a folder's checkpoint, and saves it there when that is due."""

import contextlib
import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.checkpoints.archive import START_AFRESH
from mpisppy_models.checkpoints.snapshot import Snapshot, from_other_data
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.recourse.integer import IntegerEvaluator, evaluator_for
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Memory, Tracker

CHECKPOINT_FILE = "checkpoint.npz"
PREVIOUS_FILE = "checkpoint.previous.npz"
_WORK_PER_SAVE = 100  # seconds of solving for each second of saving
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0  # seconds between saves
_SAME_COST = 1e-6  # relative; another order of solving changes a cost by less
_UNCHECKED_RELEASE = "0.1.0"  # it took bounds from HiGHS unchecked


class Checkpointer:
    """The checkpoints of one solve. Only the root rank touches the files, and only it has the `notices`."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        resume: bool,
        input_hash: str,
        release: str,
        notify: Callable[[str], None] | None = None,
        draw_hash: str | None = None,
    ) -> None:
        self._path, self._resume = Path(folder, CHECKPOINT_FILE), resume
        self._input_hash, self._release, self._notify = input_hash, release, notify
        self._draw_hash = draw_hash
        self.notices: list[str] = []
        self.memory = Memory()  # the method finds its saved state here, and says how to get the next
        self._keep_old_as: Path | None = None
        self._began, self._due = time.perf_counter(), 0.0
        self._saved_at: tuple[float, ...] = (0, -math.inf, math.inf)
        self._warned = False

    def begin(self, problem: Problem, tracker: Tracker, comm: Communicator) -> None:
        """Collective. Resumes if asked to, and from then on saves when the tracker reports."""
        saved = comm.agreed(lambda: self._open(tracker) if comm.is_root else None)
        plan, saved_hash = comm.broadcast((saved.best, saved.input_hash) if saved else (None, ""))
        best = self._reevaluated(plan, saved_hash, problem, tracker, comm)
        if saved is not None:
            tracker.carry_on(saved.iterations, saved.seconds, saved.trace)
            tracker.infeasible_scenarios = saved.infeasible_scenarios
            last = saved.trace[-1] if saved.trace else None
            tracker.offer_plan(best, last.plan_from if last else "")
            if doubt := self._doubt_about_bound(saved, problem, tracker.settings.method):
                self._note(doubt)
                tracker.trace = [replace(line, lower_bound=None, gap=None) for line in tracker.trace]
            else:
                tracker.offer_bound(saved.lower_bound, last.bound_from if last else "")
            # Plans and bounds mean the same in every release. A method's arrays need not.
            same = (saved.release, saved.input_hash) == (self._release, self._input_hash)
            self.memory.resumed_state = saved.method_state if same else None
            self._saved_at = _position(tracker)
            self._note(f"Resumed from the checkpoint at iteration {saved.iterations}.")
        if comm.is_root:
            tracker.listeners.append(lambda _: self._save_if_due(tracker))

    def _doubt_about_bound(self, saved: Snapshot, problem: Problem, method: str) -> str | None:
        if saved.input_hash != self._input_hash:
            return (
                "The sample differs slightly from the checkpoint's, as it does on another kind of processor, "
                "so the bound is proven again."
            )
        if saved.release == _UNCHECKED_RELEASE and _was_at_risk(problem, method):
            return f"Straitwise {saved.release} could get a bound on this input wrong, so it is proven again."
        return None

    def _open(self, tracker: Tracker) -> Snapshot | None:
        for leftover in self._path.parent.glob(f".{CHECKPOINT_FILE}.*.tmp"):  # from a kill during a write
            with contextlib.suppress(OSError):
                leftover.unlink()
        if not self._path.exists():
            return None
        if self._resume:
            saved = Snapshot.read(self._path)
            saved.require_same_solve(
                self._path,
                self._input_hash,
                self._draw_hash,
                tracker.settings.binding(),
                Settings().binding(),
            )
            return saved
        with contextlib.suppress(InputError):
            if Snapshot.read(self._path).finished:
                return None
        self._keep_old_as = self._path.with_name(PREVIOUS_FILE)
        self._note(
            f"Starting afresh, though {self._path} holds an unfinished solve. It is kept as {PREVIOUS_FILE}; "
            "to continue it, rename it back and add --resume."
        )
        return None

    def _reevaluated(
        self,
        saved: Evaluation | None,
        saved_hash: str,
        problem: Problem,
        tracker: Tracker,
        comm: Communicator,
    ) -> Evaluation | None:
        """Evaluates the saved plan again. If its cost has changed, so has the model, and the resume is refused."""
        if saved is None:
            return None
        evaluation = within_bounds = None
        redrawn = saved_hash != self._input_hash
        # A stop falls back on the saved costs, which hold only for the very same numbers.
        should_stop = (lambda: False) if redrawn else tracker.should_stop
        # An earlier release may have held more stock than the bounds now allow, where it could be of no use.
        point = (
            np.minimum(saved.point, problem.first.upper)
            if saved.point.shape == problem.first.cost.shape
            else None
        )
        if point is not None and problem.first.admits(point):
            try:
                evaluator = evaluator_for(problem, tracker.settings.risk, comm, should_stop)
                if isinstance(evaluator, IntegerEvaluator) and saved.solutions is not None:
                    checked = evaluator.assume(saved.point, saved.solutions)
                    evaluation = checked and replace(checked, exact=saved.exact)
                else:
                    evaluation = evaluator.evaluate(saved.point)
                if not np.array_equal(point, saved.point):
                    within_bounds = evaluator.evaluate(point)
            except Stopped:
                return saved  # it came from an exact pass over the same input
        if redrawn and (evaluation is None or not _cost_alike_in_every_scenario(evaluation, saved)):
            raise InputError(from_other_data(self._path, saved_hash, self._input_hash))
        if evaluation is None or not math.isclose(
            evaluation.objective, saved.objective, rel_tol=_SAME_COST, abs_tol=_SAME_COST
        ):
            now = "is infeasible" if evaluation is None else f"costs {evaluation.objective:.10g}"
            raise InputError(
                f"The checkpoint {self._path} is from another model: its plan cost {saved.objective:.10g} and "
                f"now {now}. Choose another --out, or {START_AFRESH}."
            )
        return within_bounds or evaluation

    def _save_if_due(self, tracker: Tracker) -> None:
        if time.perf_counter() >= self._due and _position(tracker) != self._saved_at:
            self.save(tracker)

    def save(self, tracker: Tracker) -> None:
        """Writes the checkpoint, on the root rank. A failed write costs only this checkpoint."""
        started = time.perf_counter()
        snapshot = Snapshot(
            release=self._release,
            input_hash=self._input_hash,
            draw_hash=self._draw_hash,
            settings=tracker.settings.binding(),
            finished=bool(tracker.finished),
            iterations=int(tracker.iterations),
            seconds=tracker.seconds,
            lower_bound=tracker.lower_bound,
            best=tracker.best,
            trace=tracker.trace,
            infeasible_scenarios=tracker.infeasible_scenarios,
            method_state=self.memory.state(),
        )
        try:
            snapshot.write(self._path, self._keep_old_as)
            self._keep_old_as, self._saved_at = None, _position(tracker)
        except OSError as error:
            if not self._warned:
                self._warned = True
                self._note(
                    f"Cannot write the checkpoint {self._path}: {error.strerror}. The solve goes on, and "
                    "will try again."
                )
        now = time.perf_counter()
        # A long run loses little by saving less often, and spares a shared file system.
        pause = min(max((now - self._began) / 20, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._due = now + max(pause, _WORK_PER_SAVE * (now - started))

    def _note(self, notice: str) -> None:
        self.notices.append(notice)
        if self._notify is not None:
            self._notify(notice)


def _cost_alike_in_every_scenario(one: Evaluation, other: Evaluation) -> bool:
    noise = _SAME_COST * max(1.0, abs(other.objective))
    return one.costs.shape == other.costs.shape and np.allclose(one.costs, other.costs, _SAME_COST, noise)


def _was_at_risk(problem: Problem, method: str) -> bool:
    return (method == "ph" and bool(problem.recourse.integer.any())) or bool(problem.far_apart())


def _position(tracker: Tracker) -> tuple[float, ...]:
    return tracker.iterations, tracker.lower_bound, tracker.objective
