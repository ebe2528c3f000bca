"""The extensive form: the deterministic equivalent of all the scenarios, as one MIP."""

import contextlib
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.cost_bounds.bounds import scenario_ranges
from mpisppy_models.cost_bounds.intervals import cost_range_of
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import MipOutcome, Program, Status
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.integer import IntegerEvaluator, evaluator_for
from mpisppy_models.solvers.equivalent.model import Equivalent
from mpisppy_models.solvers.equivalent.ranges import Ranges
from mpisppy_models.solvers.tracker import Tracker

# HiGHS's default first. A nearly closed arc can leak flow, so a gap that stays open gets a second try.
# HiGHS is less reliable at that tolerance, so the L-shaped method takes the second try where it applies.
_INTEGRALITY_TOLERANCES = (1e-6, 1e-9)


def solve_extensive_form(problem: Problem, tracker: Tracker, comm: Communicator) -> None:
    """The root does all the work."""
    if comm.is_root:
        with contextlib.suppress(Stopped):
            _ExtensiveForm(problem, tracker).solve()


def whole_equivalent(problem: Problem, tracker: Tracker) -> Equivalent | None:
    """None if some scenario is infeasible whatever the plan. Only exposure needs an LP for each floor."""
    everyone = np.arange(problem.n_scenarios)
    if problem.exposure.row_delta.any():
        floors, ceilings = scenario_ranges(problem, Communicator.alone(), tracker.pulse)
    else:
        floors, ceilings = np.broadcast_arrays(*cost_range_of(problem, everyone), everyone)[:2]
    if (floors == np.inf).any():
        tracker.infeasible_scenarios = np.flatnonzero(floors == np.inf)[:30].tolist()
        return None
    return Equivalent(problem, Ranges(problem, tracker.settings.risk, floors, ceilings), everyone, 1.0)


class _ExtensiveForm:
    def __init__(self, problem: Problem, tracker: Tracker) -> None:
        self._problem, self._tracker, alone = problem, tracker, Communicator.alone()
        self._evaluator = evaluator_for(
            problem, tracker.settings.risk, alone, tracker.pulse, tracker.deadline
        )

    def solve(self) -> None:
        problem, tracker = self._problem, self._tracker
        equivalent = whole_equivalent(problem, tracker)
        if equivalent is None:
            tracker.offer_bound(np.inf)
            return
        if problem.exposure.row_delta.any() and not problem.recourse.integer.any():
            self._evaluate(problem.all_open())  # any plan's cost narrows McCormick's ranges
        for tolerance in _INTEGRALITY_TOLERANCES[: 1 if problem.suits_lshaped else None]:
            if tracker.finished or tracker.should_stop() or tracker.out_of_iterations():
                break
            tracker.phase = "search"
            tracker.iterations += 1
            equivalent.narrow(tracker.objective)
            tracker.distrusts_mips = not equivalent.is_well_scaled()
            if tracker.distrusts_mips:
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
