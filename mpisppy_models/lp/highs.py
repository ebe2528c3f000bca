"""The only module that talks to highspy."""

import enum
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import highspy
import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import SolverError, Stopped
from mpisppy_models.lp.duality import Rows, dual_bound
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.parallel import signals

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0
_UNWATCHED_SECONDS, _MANY_ROWS = 0.5, 5000
_WIDE_RANGE, _WHOLE = 1000, 1e-7
_FRACTIONAL_SECONDS = 2.0  # for which a relaxation's best solution may be fractional before it is given up

# By default HiGHS drops entries below 1e-9, refuses large ones, and takes a large cost for infinite.
_EXACT_INPUT = {"small_matrix_value": 1e-12, "large_matrix_value": np.inf, "infinite_cost": np.inf}

# HiGHS prunes a node whose solution fails its final check, as if it were infeasible, and only its log says so.
_REJECTED = re.compile(r"Solution with objective (-?[\d.]+(?:e[-+]\d+)?) has untransformed violations")
_LOG_ROUNDING = 5e-6

WarmStart: TypeAlias = highspy.HighsBasis


class Status(enum.Enum):
    """How a solve ended. FAILED is any end that proves nothing and was not asked for."""

    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    STOPPED = enum.auto()
    FAILED = enum.auto()


_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
    _Model.kTimeLimit: Status.STOPPED,
    _Model.kInterrupt: Status.STOPPED,
    _Model.kSolutionLimit: Status.STOPPED,
}


@dataclass
class MipOutcome:
    """What a mixed-integer solve has found so far."""

    status: Status = Status.STOPPED
    bound: float = -np.inf  # proven, whatever the status
    objective: float = np.inf
    solutions: list[Floats] = field(default_factory=list)  # each better than the last


class Program:
    """A linear or mixed-integer program that is kept in HiGHS, changed in place and re-solved warm."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, **options: Any) -> None:
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, threads=1, **_EXACT_INPUT, **options)
        self._rows: Rows | None = None
        self._integer: Bools = np.empty(0, dtype=bool)
        self._deadline, self._hears_signals = np.inf, False
        self._should_stop: Callable[[], bool] | None = None
        self.add_columns(cost, lower, upper)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"the option {name}={value}")

    @property
    def n_columns(self) -> int:
        return self._highs.getNumCol()

    @property
    def n_rows(self) -> int:
        return self._highs.getNumRow()

    @property
    def has_integers(self) -> bool:
        return bool(self._integer.any())

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        none = np.empty(0, dtype=np.int32)
        _require(self._highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.empty(0)), "columns")

    def add_rows(self, matrix: Triplets, lower: Floats, upper: Floats) -> None:
        starts, columns, values = matrix.by_row()
        _require(self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values), "rows")

    def delete_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, cost)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._rows = None
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self._rows = None
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, column, value)

    def set_offset(self, offset: float) -> None:
        self._highs.changeObjectiveOffset(offset)

    def set_integer(self, integer: Bools) -> None:
        """For the first `len(integer)` columns."""
        columns, self._integer = np.arange(len(integer), dtype=np.int32), integer
        self._highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))

    def take_turns(self, may_run: threading.Event) -> None:
        """From now on, a solve that runs in another thread sleeps while the event is clear."""
        for hook in (self._highs.cbMipInterrupt, self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
            hook.subscribe(lambda _: may_run.wait())

    def copy(self, **options: Any) -> "Program":
        other = Program(np.empty(0), np.empty(0), np.empty(0), **options)
        other._highs.passModel(self._highs.getLp())
        return other

    def solve(self, seconds: float | None = None, should_stop: Callable[[], bool] | None = None) -> Status:
        """Solves a linear program: warm, then cold if that fails.

        Given `seconds`, even infinity, it stops then or for a signal. If `should_stop` says so, it raises
        `Stopped` even in the middle of a factorisation, and this object must not be used again. The same limits
        hold for any `solve_cold` or `dual_ray` that follows.
        """
        self._deadline = np.inf if seconds is None else time.perf_counter() + seconds
        self._should_stop, self._hears_signals = should_stop, seconds is not None
        # Listening would slow a small program, so that does it only if it turns out long.
        if self.n_rows <= _MANY_ROWS:
            self._run(self._highs.run, _UNWATCHED_SECONDS)
        if self.n_rows > _MANY_ROWS or self._status() is Status.STOPPED:
            self._run_listening(self._highs.run)
        return self.solve_cold() if self._status() is Status.FAILED else self._status()

    def solve_cold(self) -> Status:
        """Solves again, without the last basis."""
        self._highs.clearSolver()
        self._run_listening(self._highs.run)
        return self._status()

    def _run(self, action: Callable[[], object], seconds: float = np.inf) -> None:
        seconds = max(min(seconds, self._deadline - time.perf_counter()), 0.0)
        # HiGHS counts its time limit across the solves of one object.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        # A thread's first solve sizes its pool of workers, and a solve that asks for another size then fails.
        # So ours neither inherit a pool from the user's solves nor leave one behind.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            action()
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    def _run_listening(self, action: Callable[[], object]) -> None:
        stopping = threading.Event()

        def check_in(event: Any) -> None:
            event.data_in.user_interrupt = stopping.is_set() or (
                self._hears_signals and signals.stop_requested
            )

        self._highs.cbSimplexInterrupt.subscribe(check_in)
        if self._should_stop is None:
            self._run(action)
        elif not _run_in_thread(lambda: self._run(action), self._should_stop, stopping) or stopping.is_set():
            raise Stopped
        self._highs.cbSimplexInterrupt.unsubscribe(check_in)

    def _status(self) -> Status:
        return _STATUS.get(self._highs.getModelStatus(), Status.FAILED)

    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    def leading_rows(self, count: int) -> Rows:
        """The first rows, which the caller never deletes. They are read again only after a change."""
        if self._rows is None or len(self._rows.lower) != count:
            wanted = np.arange(count, dtype=np.int32)
            _, _, lower, upper, size = self._highs.getRows(count, wanted)
            _, starts, columns, values = self._highs.getRowsEntries(count, wanted)
            row = np.repeat(wanted, np.diff(starts[:count], append=size))
            matrix = Triplets((count, self.n_columns), row, columns[:size], values[:size])
            self._rows = Rows(matrix, lower[:count], upper[:count])
        return self._rows

    def proven_bound(
        self, seconds: float | None = None, should_stop: Callable[[], bool] | None = None
    ) -> float:
        """Solves a linear program, and returns what its duals prove: infinity if it is infeasible."""
        status = self.solve(seconds, should_stop)
        if status not in (Status.OPTIMAL, Status.INFEASIBLE):
            return -np.inf
        count, rows = self.n_columns, self.leading_rows(self.n_rows)
        _, _, cost, lower, upper, _ = self._highs.getCols(count, np.arange(count, dtype=np.int32))
        if status is Status.OPTIMAL:
            weighted = rows.weighted(np.array(self.solution().row_dual))
            offset = self._highs.getObjectiveOffset()[1]
            return offset + dual_bound(weighted, cost, lower, upper, self.values())[0]
        ray = self.dual_ray()
        if ray is None:
            return -np.inf
        farkas = dual_bound(rows.weighted(ray), np.zeros(count), lower, upper, np.clip(0, lower, upper))[0]
        return np.inf if farkas > 0 else -np.inf

    def solution(self) -> Any:
        """Has the lists `col_value`, `col_dual`, `row_value` and `row_dual`."""
        return self._highs.getSolution()

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def pivots(self) -> int:
        """Of the last solve."""
        return self._highs.getInfoValue("simplex_iteration_count")[1]

    def warm_start(self) -> WarmStart:
        return self._highs.getBasis()

    def start_from(self, start: WarmStart | None) -> None:
        """Forgets the solves so far. Without a `start` the next one is cold."""
        self._highs.clearSolver()
        if start is not None:
            self._highs.setBasis(start)

    def dual_ray(self) -> Floats | None:
        """A proof of infeasibility, scaled to a largest entry of 1. None if HiGHS has none, or was stopped."""
        if not self._highs.getDualRayExist()[1]:
            self._run_listening(self._highs.getDualRay)  # which solves again to find one
        ray = self._highs.getDualRay()[2] if self._highs.getDualRayExist()[1] else 0.0
        return np.array(ray) / np.abs(ray).max() if np.any(ray) else None

    def solve_mip(
        self,
        should_stop: Callable[[], bool],
        start: Floats | None = None,
        watch: Callable[[MipOutcome], None] | None = None,
    ) -> MipOutcome:
        """Solves until done or told to stop, calling `watch` a few times a second.

        HiGHS can go minutes without looking up, so it runs in a thread that is abandoned if it
        ignores a stop. After a stop this object must not be used again. A `start` may give only the first
        columns.

        Integers with a wide range slow HiGHS greatly, and often come out whole by themselves. So they are
        relaxed at first, which keeps every bound valid, and only solutions that are whole are kept.
        """
        integer, columns = self._integer, np.flatnonzero(self._integer).astype(np.int32)
        _, _, _, lower, upper, _ = self._highs.getCols(len(columns), columns)
        wide = columns[(upper - lower)[: len(columns)] >= _WIDE_RANGE]
        if len(wide) in (0, len(columns)):
            return self._branch_and_cut(should_stop, start, watch)
        self.set_integer(integer & ~np.isin(np.arange(len(integer)), wide))
        relaxed = self._branch_and_cut(should_stop, start, watch, wide)
        if relaxed.status is Status.INFEASIBLE or (
            relaxed.status is Status.STOPPED and self._stopping.is_set()
        ):
            return relaxed
        if relaxed.status is Status.OPTIMAL and _is_whole(self.values()[wide]):
            return relaxed
        self.set_integer(integer)
        start = relaxed.solutions[-1] if relaxed.solutions else start
        outcome = self._branch_and_cut(
            should_stop, start, watch, known=replace(relaxed, status=Status.STOPPED)
        )
        outcome.bound = max(outcome.bound, relaxed.bound)
        return outcome

    def _branch_and_cut(
        self,
        should_stop: Callable[[], bool],
        start: Floats | None,
        watch: Callable[[MipOutcome], None] | None,
        relaxed: Ints | slice = slice(0),
        known: MipOutcome | None = None,
    ) -> MipOutcome:
        """A solution counts only if its `relaxed` columns are whole."""
        highs, outcome, stopping = self._highs, known or MipOutcome(), threading.Event()
        self._stopping, relaxed_until, ceiling = stopping, np.inf, np.inf
        # HiGHS completes a partial start by a MIP of its own, and its callbacks then report that MIP's bound.
        partial_start = start is not None and len(start) < self.n_columns

        def check_in(event: Any) -> None:
            if not partial_start:
                outcome.bound = max(outcome.bound, min(event.data_out.mip_dual_bound, ceiling))
            event.data_in.user_interrupt = stopping.is_set() or time.monotonic() > relaxed_until

        def keep(event: Any) -> None:
            nonlocal relaxed_until
            relaxed_until = min(relaxed_until, time.monotonic() + _FRACTIONAL_SECONDS)
            if _is_whole((solution := np.array(event.data_out.mip_solution))[relaxed]):
                relaxed_until = np.inf
                outcome.solutions.append(solution)
                outcome.objective = event.data_out.objective_function_value

        def read_log(event: Any) -> None:
            nonlocal ceiling
            if found := _REJECTED.search(event.message):
                ceiling = min(ceiling, float(found[1]) - _LOG_ROUNDING * abs(float(found[1])))

        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self.set_options(log_to_console=False, output_flag=True)
        highs.cbLogging.subscribe(read_log)
        highs.cbMipInterrupt.subscribe(check_in)
        highs.cbMipImprovingSolution.subscribe(keep)
        self._deadline, self._should_stop = np.inf, None
        if not _run_in_thread(
            lambda: self._run(highs.run), should_stop, stopping, lambda: watch and watch(outcome)
        ):
            return replace(outcome, solutions=list(outcome.solutions))
        highs.cbMipInterrupt.unsubscribe(check_in)
        highs.cbMipImprovingSolution.unsubscribe(keep)
        highs.cbLogging.unsubscribe(read_log)
        self.set_options(output_flag=False)
        self._finished(outcome, relaxed)
        if outcome.bound > ceiling:
            outcome.bound = ceiling
            outcome.status = Status.FAILED if outcome.status is Status.INFEASIBLE else outcome.status
        return outcome

    def _finished(self, outcome: MipOutcome, relaxed: Ints | slice) -> None:
        info = self._highs.getInfo()
        outcome.status = self._status()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if feasible and _is_whole(self.values()[relaxed]):
            outcome.objective = info.objective_function_value
            outcome.solutions.append(self.values())
        had_integers = info.mip_node_count >= 0
        if outcome.status is Status.OPTIMAL:
            outcome.bound = info.mip_dual_bound if had_integers else self.proven_bound()
        elif outcome.status is Status.INFEASIBLE:
            outcome.bound = np.inf
        elif outcome.status is not Status.STOPPED:
            outcome.bound = -np.inf


def _is_whole(values: Floats) -> bool:
    return bool((np.abs(values - values.round()) <= _WHOLE).all())


def _run_in_thread(
    run: Callable[[], None],
    should_stop: Callable[[], bool],
    stopping: threading.Event,
    watch: Callable[[], object] = lambda: None,
) -> bool:
    """Sets `stopping` when asked to stop. HiGHS can go minutes without looking up; then this returns False."""
    worker, give_up = threading.Thread(target=run), np.inf  # a daemon would abort Python's exit
    worker.start()
    try:
        worker.join(_POLL_SECONDS)
        while worker.is_alive() and time.monotonic() < give_up:
            if not stopping.is_set() and should_stop():
                stopping.set()
                give_up = time.monotonic() + _GRACE_SECONDS
            watch()
            worker.join(_POLL_SECONDS)
    except BaseException:
        stopping.set()
        raise
    return not worker.is_alive()


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}.")
