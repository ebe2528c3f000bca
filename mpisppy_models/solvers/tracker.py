"""The state of a solve that every method shares: the best plan, the proven bound, the clock."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpisppy_models.base.errors import SolverError
from mpisppy_models.base.progress import Progress
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import SMALLEST_GAP, Settings

# A bound may pass the best plan's cost by the solver's tolerances. More than this is a fault.
CROSSING_TOLERANCE = 1e-6

_INEXACT = (
    "Time ran out before every scenario's second stage was proven optimal. The objective is the cost of the "
    "feasible second stages that were found, and the plan's true cost lies between it and the bound."
)

HUB, LAGRANGIAN_SPOKE, INCUMBENT_SPOKE = "hub", "lagrangian spoke", "incumbent spoke"

MethodState = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Solution:
    """How a solve ended: its best plan, its proven bound, and the way there."""

    status: str
    best: Evaluation | None
    lower_bound: float | None
    iterations: int
    trace: list[Progress]
    infeasible_scenarios: list[int]  # those that gave feasibility cuts, if any are known
    resumed_seconds: float  # spent by the runs that this one continues
    method: str  # the one that ran, where the chosen one does not apply
    notices: tuple[str, ...] = ()
    strategy: dict[str, Any] | None = None  # as `Strategy.record` gives it


def relative_gap(objective: float, lower_bound: float) -> float:
    """The gap as a share of the objective, or of 1 if that is smaller."""
    return (objective - lower_bound) / max(1.0, abs(objective))


_figures = attrgetter("lower_bound", "objective", "primal_residual", "dual_residual")


@dataclass
class Memory:
    """What a method keeps from one solve to the next, on the root rank."""

    resumed_state: MethodState | None = None  # from a checkpoint
    method_state: Callable[[], MethodState] | None = None  # set by the running method, for checkpoints
    # The tree's [gain or count, direction, column]. A related solve's, with a plan, make a warm start.
    pseudocosts: NDArray[Any] | None = None

    def state(self) -> MethodState | None:
        """The latest that is known."""
        return self.resumed_state if self.method_state is None else self.method_state()


class Bounds(ABC):
    """The cost of the best plan, the proven lower bound, and when to stop trying to bring them together."""

    deadline: float  # on the clock of `time.perf_counter`
    _bound = -np.inf

    @property
    @abstractmethod
    def objective(self) -> float:
        """Infinite while there is no plan."""

    @abstractmethod
    def target_gap(self) -> float:
        """The relative gap to prove."""

    @abstractmethod
    def should_stop(self) -> bool:
        """Whether time is up, or a stop was asked for."""

    @property
    def lower_bound(self) -> float:
        return min(self._bound, self.objective)

    @property
    def gap(self) -> float:
        return np.inf if self.objective == np.inf else relative_gap(self.objective, self.lower_bound)

    @property
    def finished(self) -> bool:
        """Whether the gap is closed, or the problem is proven infeasible."""
        return self.gap <= self.target_gap() or self.lower_bound == np.inf

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def out_of_iterations(self) -> bool:
        return False

    def offer_bound(self, bound: float) -> None:
        """Takes a proven lower bound. Infinity means that there is no feasible plan."""
        self._bound = max(self._bound, float(bound))

    def report(self) -> None:  # noqa: B027
        """Tells whoever listens how the solve stands."""


class InnerBounds(Bounds):
    """Of a solve within a solve. It holds costs and not plans, and its tolerance is absolute."""

    def __init__(self, outer: Bounds) -> None:
        self.deadline = outer.deadline
        self.restart(0.0, outer.should_stop)

    def restart(self, tolerance: float, should_stop: Callable[[], bool]) -> None:
        """Forgets both bounds."""
        self._cost, self._bound, self._tolerance, self._should_stop = np.inf, -np.inf, tolerance, should_stop

    @property
    def objective(self) -> float:
        return self._cost

    def offer_cost(self, cost: float) -> bool:
        """Takes the cost of a feasible plan, and returns whether it is the least so far."""
        before, self._cost = self._cost, min(self._cost, cost)
        return cost < before

    def target_gap(self) -> float:
        size = max(abs(self._cost), 1.0)
        return max(self._tolerance / size, SMALLEST_GAP) if size < np.inf else Settings.gap

    def should_stop(self) -> bool:
        return self._should_stop()


class Tracker(Bounds):
    """A solve's best plan, bound and clock. Only the root rank's has the first two.

    Attributes:
        baseline: A cost that no decision changes. If it is set, the gap is taken of the rest.
        infeasible_scenarios: Those that gave feasibility cuts, to explain an infeasible problem.
        bound_from, plan_from: The cylinders that gave the bound and the plan.
    """

    def __init__(
        self, settings: Settings, started: float, listener: Callable[[Progress], None] | None = None
    ) -> None:
        """`started` is on the clock of `time.perf_counter`."""
        self.settings, self._started = settings, started
        self.listeners = [listener] if listener else []  # each is called with every report
        self.deadline = np.inf if settings.time_limit is None else started + settings.time_limit
        self.best: Evaluation | None = None
        self.baseline: float | None = None
        self.iterations, self.phase = 0, "start"
        self.notices: list[str] = []
        self.infeasible_scenarios: list[int] = []
        self.trace: list[Progress] = []
        self.bound_from = self.plan_from = ""
        self._resumed_seconds = self._next_pulse = 0.0

    def carry_on(self, iterations: int, seconds: float, trace: list[Progress]) -> None:
        """Counts on from an earlier run. The time limit is still this run's own."""
        self.iterations, self.trace = iterations, list(trace)
        self._resumed_seconds = seconds

    @property
    def seconds(self) -> float:
        return self._resumed_seconds + time.perf_counter() - self._started

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    def target_gap(self, objective: float | None = None) -> float:
        """The relative gap to prove for a plan of this cost, which by default is the best one's."""
        gap, cost = self.settings.target_gap, self.objective if objective is None else objective
        if self.baseline is None:
            return gap
        decided = abs(cost - self.baseline) / max(1.0, abs(cost)) if np.isfinite(cost) else gap
        return max(gap * min(decided, 1.0), SMALLEST_GAP)

    def should_stop(self) -> bool:
        return time.perf_counter() >= self.deadline or is_interrupted()

    def out_of_iterations(self) -> bool:
        return self.iterations >= (self.settings.max_iterations or np.inf)

    def offer_plan(self, evaluation: Evaluation | None, source: str = HUB) -> bool:
        """Takes a plan with its true cost, and returns whether it is the best so far."""
        if evaluation is None:
            return False
        confirms = self.best is not None and not self.best.exact and evaluation.point is self.best.point
        if evaluation.objective >= self.objective and not (confirms and evaluation.exact):
            return False
        self.best, self.plan_from = evaluation, source
        self._require_consistent()
        return True

    def offer_bound(self, bound: float, source: str = HUB) -> None:
        """Takes a proven lower bound. Infinity means that there is no feasible plan."""
        if bound > self._bound:
            self._bound, self.bound_from = float(bound), source
            self._require_consistent()

    def _require_consistent(self) -> None:
        if self.best is not None and relative_gap(self.objective, self._bound) < -CROSSING_TOLERANCE:
            raise SolverError(
                f"The lower bound {self._bound:.10g} exceeds the cost {self.objective:.10g} of a feasible plan, so "
                "it cannot be trusted."
            )

    def report(self, residuals: tuple[float | None, float | None] | None = None) -> None:
        """Adds a line to the trace if a bound or a residual has moved, and tells the listeners either way.

        `residuals` are progressive hedging's primal and dual ones. By default they stay as they were.
        """
        last = self.trace[-1] if self.trace else None
        residuals = residuals or ((last.primal_residual, last.dual_residual) if last else (None, None))
        known = (float(v) if np.isfinite(v) else None for v in (self.lower_bound, self.objective, self.gap))
        lower_bound, objective, gap = known
        origins = self.phase, self.bound_from, self.plan_from
        line = Progress(self.iterations, self.seconds, lower_bound, objective, gap, *origins, *residuals)
        if last is None or _figures(last) != _figures(line):
            self.trace.append(line)
        for listener in self.listeners:
            listener(line)

    def pulse(self) -> bool:
        """`should_stop`, for a long stretch of work: it also reports once a second."""
        if time.perf_counter() >= self._next_pulse:
            self._next_pulse = time.perf_counter() + 1
            self.report()
        return self.should_stop()

    def outcome(self, out_of_time: bool = False) -> Solution:
        """How the solve has ended. `out_of_time` says that another rank's clock ran out."""
        self.report()
        if self.finished:
            status = "infeasible" if self.best is None else "optimal"
        elif is_interrupted():
            status = "interrupted"
        else:
            status = "time_limit" if out_of_time or self.seconds_left <= 0 else "iteration_limit"
        bound = self.lower_bound if np.isfinite(self.lower_bound) else None
        notices = (*self.notices, *([_INEXACT] if self.best is not None and not self.best.exact else []))
        history = self.iterations, self.trace, self.infeasible_scenarios, self._resumed_seconds
        return Solution(status, self.best, bound, *history, self.settings.method, notices)
