"""The extensive form: the deterministic equivalent of all the scenarios, as one MIP."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import MipOutcome, Program, Status
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.integer import IntegerEvaluator
from mpisppy_models.solvers.equivalent.model import Equivalent
from mpisppy_models.solvers.equivalent.ranges import proven_ranges
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import Tracker

# HiGHS's default first. A nearly closed arc can leak flow, so a gap that stays open gets a second try.
# HiGHS is less reliable at that tolerance, so the L-shaped method takes the second try where it applies.
_INTEGRALITY_TOLERANCES = (1e-6, 1e-9)


def solve_extensive_form(run: Run, may_run: threading.Event | None = None) -> None:
    """The root rank does all the work. It leaves the gap open if the numbers are too far apart for a MIP.

    HiGHS sleeps while `may_run` is clear.
    """
    if run.comm.is_root:
        with contextlib.suppress(Stopped):
            _ExtensiveForm(run, may_run).solve()


def whole_equivalent(problem: Problem, tracker: Tracker) -> Equivalent | None:
    """The model of all scenarios, or None if one of them is infeasible whatever the plan."""
    ranges = proven_ranges(
        problem, tracker, Communicator.alone(), tight=bool(problem.exposure.row_delta.any())
    )
    return None if ranges is None else Equivalent(problem, ranges, np.arange(problem.n_scenarios), 1.0)


class _ExtensiveForm:
    def __init__(self, run: Run, may_run: threading.Event | None) -> None:
        self._problem, self._tracker, self._may_run = run.problem, run.tracker, may_run
        self._evaluator = run.evaluator(Communicator.alone(), run.tracker.pulse)

    def solve(self) -> None:
        problem, tracker = self._problem, self._tracker
        equivalent = whole_equivalent(problem, tracker)
        if equivalent is None:
            return
        if problem.exposure.row_delta.any() and not problem.recourse.integer.any():
            self._evaluate(problem.all_open())  # any plan's cost narrows McCormick's ranges
        for tolerance in _INTEGRALITY_TOLERANCES[
            : 1 if problem.suits_lshaped or tracker.settings.chooses_solver else None
        ]:
            if tracker.finished or tracker.should_stop() or tracker.out_of_iterations():
                break
            tracker.phase = "search"
            tracker.iterations += 1
            equivalent.narrow(tracker.objective)
            if not equivalent.is_well_scaled():
                break
            self._search(equivalent, tolerance)
        if tracker.best is not None and not tracker.best.exact and not tracker.should_stop():
            assert isinstance(self._evaluator, IntegerEvaluator) and tracker.best.solutions is not None
            tracker.phase = "evaluation"
            self._evaluator.assume(tracker.best.point, tracker.best.solutions)
            self._evaluate(tracker.best.point)

    def _evaluate(self, point: Floats) -> None:
        if self._problem.first.admits(point):
            self._tracker.offer_plan(self._evaluator.evaluate(point))

    def _search(self, equivalent: Equivalent, tolerance: float) -> None:
        problem, tracker, scale = self._problem, self._tracker, equivalent.cost_scale
        builder, columns = equivalent.build()
        gap, units, taken = 0.99 * tracker.target_gap(), builder.units, 0

        def program(**options: Any) -> Program:
            built = builder.program(builder.cost, scale, dual_feasibility_tolerance=1e-9, **options)
            built.set_offset(builder.offset / scale)
            return built

        def offer(solution: Floats) -> None:
            values = solution * units
            point = problem.rounded(values[columns.first])
            if not isinstance(self._evaluator, IntegerEvaluator):
                self._evaluate(point)
            elif problem.first.admits(point):
                tracker.offer_plan(self._evaluator.assume(point, values[columns.recourse].T))

        def take(outcome: MipOutcome) -> None:
            nonlocal taken
            if len(outcome.solutions) > taken:
                taken = len(outcome.solutions)
                with contextlib.suppress(Stopped):
                    offer(outcome.solutions[-1])
            if outcome.bound < np.inf or tracker.best is None:
                tracker.offer_bound(outcome.bound * scale)
            tracker.report()

        mip = program(mip_rel_gap=gap, mip_abs_gap=gap / scale, mip_feasibility_tolerance=tolerance)
        if self._may_run is not None:
            mip.take_turns(self._may_run)
        if tracker.settings.chooses_solver:
            outcome = _by_chosen_solver(mip, builder, scale, gap, tracker, take)
        else:
            outcome = mip.solve_mip(tracker.should_stop, watch=take)
        if outcome.status is Status.FAILED:
            outcome = self._infeasible_or_unbounded(builder, scale)
        if outcome.status is Status.UNBOUNDED:
            raise InputError("The model has no lowest cost. Bound the variables whose cost is negative.")
        take(outcome)
        if outcome.solutions and not tracker.finished and not tracker.should_stop():
            # The best solution with the same integers, free of a MIP's looser tolerances.
            fixed, whole = (
                program(relaxed=True, primal_feasibility_tolerance=1e-9),
                builder.integer.nonzero()[0],
            )
            fixed.set_bounds(whole, *[outcome.solutions[-1][whole].round()] * 2)
            if fixed.solve(tracker.seconds_left) is Status.OPTIMAL:
                offer(fixed.values())

    def _infeasible_or_unbounded(self, builder: LpBuilder, scale: float) -> MipOutcome:
        """HiGHS's presolve may know that a model is one or the other without knowing which."""
        status = builder.program(0 * builder.cost, scale).solve_mip(self._tracker.should_stop).status
        if status is Status.OPTIMAL:
            relaxed = builder.program(builder.cost, scale, True, presolve="off").solve(
                self._tracker.seconds_left
            )
            status = relaxed if relaxed in (Status.UNBOUNDED, Status.STOPPED) else Status.FAILED
        return MipOutcome(status, bound=np.inf if status is Status.INFEASIBLE else -np.inf)


def _by_chosen_solver(
    mip: Program,
    builder: LpBuilder,
    scale: float,
    gap: float,
    tracker: Tracker,
    watch: Callable[[MipOutcome], None],
) -> MipOutcome:
    from mpisppy_models.solvers.external.choice import ExternalSolver
    from mpisppy_models.solvers.external.process import solve_externally

    solver = ExternalSolver.named(tracker.settings.solver, tracker.settings.solver_options)
    if solver.name != "highs":
        return solve_externally(builder, scale, solver, gap, tracker.seconds_left, tracker.pulse)
    try:
        mip.set_options(**solver.options(gap))
    except (SolverError, TypeError) as error:
        raise InputError(f"{error} Check --solver-options.") from None
    return mip.solve_mip(tracker.should_stop, watch=watch)
