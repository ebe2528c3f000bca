"""Evaluates plans whose second stage has integers, by a MIP for each scenario.

At a binary plan `z'`, with `cut(z)` the optimality cut of the linear relaxation and `d(z, z')` the number of
decisions that differ,

    Q[s](z) >= cut(z) + (Q[s](z') - cut(z')) (1 - d(z, z'))

is Laporte and Louveaux's (1993) integer optimality cut, with the relaxation's cut for their constant floor.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import SolverError, Stopped
from mpisppy_models.lp.highs import MipOutcome, Status
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.balance import Balance
from mpisppy_models.recourse.batch import Batch
from mpisppy_models.recourse.evaluation import Collector, Evaluation, Evaluator, Pass
from mpisppy_models.recourse.program import ScenarioProgram
from mpisppy_models.recourse.settling import EndingsEvaluator
from mpisppy_models.recourse.solved import FeasibilityCut
from mpisppy_models.recourse.strategy import RecourseStrategy

# These MIPs are many and mostly small, so HiGHS's costlier heuristics do not pay.
_OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 0.0,
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
_INTEGRALITY_TOLERANCES = (1e-6, 1e-9)  # the second where a big-M lets a nearly whole number leak
_FEASIBILITY = 1e-5
_ROUNDS = 24  # in a pass; after each, the ranks see whether the plan is already beaten
_LEAST_SLICE = 0.05  # of the time left, for one MIP


def evaluator_for(
    problem: Problem,
    risk: RiskMeasure,
    comm: Communicator,
    should_stop: Callable[[], bool] = lambda: False,
    deadline: float = np.inf,
    strategy: RecourseStrategy | None = None,
) -> Evaluator:
    """The evaluator that suits the problem's second stage.

    `deadline`, on the clock of `time.perf_counter`, is when hard MIPs must have made do with a gap.
    """
    if problem.awaits_risk:
        return EndingsEvaluator(problem, risk, comm, should_stop, strategy)
    if problem.recourse.integer.any():
        return IntegerEvaluator(problem, risk, comm, should_stop, deadline, strategy)
    return Evaluator(problem, risk, comm, should_stop, strategy)


@dataclass
class _Knowledge:
    """What is known of each scenario at one plan. A rank fills in its own scenarios and leaves 0 elsewhere."""

    point: Floats
    bounds: Floats
    solutions: Floats  # scaled
    feasible: Bools
    optimal: Bools


class IntegerEvaluator(Evaluator):
    """An estimate takes cuts from the linear relaxation. An exact pass goes on to the MIPs."""

    def __init__(
        self,
        problem: Problem,
        risk: RiskMeasure,
        comm: Communicator,
        should_stop: Callable[[], bool],
        deadline: float,
        strategy: RecourseStrategy | None = None,
    ) -> None:
        super().__init__(problem, risk, comm, should_stop, strategy)
        self._should_stop, self._deadline = should_stop, deadline
        self._own = self.share.scenarios
        # What is known of a scenario stays on its rank, so no scenario may move.
        self.balance = Balance(self.share, comm, replace(self.strategy, tolerated_lag_seconds=np.inf))
        self._known = self._nothing_at(np.empty(0))

    def _nothing_at(self, point: Floats) -> _Knowledge:
        count, width = self.problem.n_scenarios, len(self.problem.recourse.keys)
        return _Knowledge(point, np.zeros(count), np.zeros((count, width)), *np.zeros((2, count), dtype=bool))

    def assume(self, point: Floats, solutions: Floats) -> Evaluation | None:
        """The cost of the given [scenario, column] second stages, which the next pass at `point` starts from."""
        self._known = self._nothing_at(point)
        for scenario in self._own.tolist():
            self._keep(scenario, self._batch(scenario), solutions[scenario] / self.problem.scaling.columns)
        return self._evaluation()

    def run(
        self,
        point: Floats,
        solve_at: Floats | None = None,
        keep_cuts: bool = True,
        cutoff: float = np.inf,
        collect: Collector | None = None,
        stride: int = 1,
    ) -> Pass:
        """As `Evaluator.run`, but every scenario is solved, and the cuts of an exact pass are integer cuts."""
        found = self._pass(point, solve_at, cutoff)
        if collect is not None:
            for place, (_, parameters), cut in zip(
                self.share.places, self.batches(), found.cuts, strict=True
            ):
                collect(place, parameters, found.costs[place], *cut)
        return found

    def _pass(self, point: Floats, solve_at: Floats | None, cutoff: float) -> Pass:
        """It leaves the remaining MIPs unsolved once the plan is proven to cost at least `cutoff`."""
        relaxed = super().run(point, solve_at)
        if solve_at is not None or relaxed.feasibility_cuts:
            return relaxed
        if not np.array_equal(point, self._known.point):
            self._known = self._nothing_at(point)
        known, problem, probability = self._known, self.problem, self.problem.probability_at(point)
        known.bounds[self._own] = np.where(known.optimal[self._own], known.bounds[self._own], relaxed.costs)
        for group, parameters in self.batches():
            self._take_whole_solutions(group, parameters)
        # A cut that holds 1 at this plan, and at most 0 at every other binary one.
        slope, constant = 2 * point - 1, 1 - point.sum()
        pending = self._own[~known.optimal[self._own]]
        left = len(pending)
        for chunk in np.array_split(pending, _ROUNDS):
            for scenario in chunk.tolist():
                self._solve(scenario, left)
                left -= 1
            bounds = self.comm.sum(known.bounds)
            if (bounds == np.inf).any():
                cut = FeasibilityCut(int(bounds.argmax()), constant, slope, 1.0)
                return Pass(relaxed.costs, None, [cut], relaxed.cuts)
            if problem.first.cost_of(point) + self.risk.measure(bounds, probability) >= cutoff:
                break
        evaluation = self._evaluation()
        if evaluation is None and any(self.comm.allgather(self._should_stop())):
            raise Stopped
        rises = (np.maximum(bounds[self._own[at]] - relaxed.costs[at], 0) for at in self.share.places)
        cuts = [
            (c + r * constant, s + np.outer(r, slope)) for (c, s), r in zip(relaxed.cuts, rises, strict=True)
        ]
        return Pass(bounds[self._own], evaluation, [], cuts)

    def _batch(self, scenario: int) -> Batch:
        return Batch(self.solver.structure, self.problem.parameters(np.array([scenario])), self._known.point)

    def _take_whole_solutions(self, group: Ints, parameters: Floats) -> None:
        """Where the relaxation's solution has whole numbers, there is no MIP to solve."""
        known, problem = self._known, self.problem
        if known.optimal[group].all():
            return
        try:
            solved = self.solver.solve(group, parameters, known.point)
        except Stopped:
            return
        integers = solved.solutions[:, problem.recourse.integer]
        whole = solved.exact & (np.abs(integers - integers.round()) <= 1e-12).all(axis=1)
        known.solutions[group[whole]] = solved.solutions[whole] / problem.scaling.columns
        known.feasible[group[whole]] = known.optimal[group[whole]] = True

    def _solve(self, scenario: int, left: int) -> None:
        known, name = self._known, self.problem.names[scenario]
        if self._should_stop():
            return
        batch = self._batch(scenario)
        for tolerance in _INTEGRALITY_TOLERANCES:
            outcome = self._mip(
                batch, known.solutions[scenario] if known.feasible[scenario] else None, tolerance, left
            )
            kept = bool(outcome.solutions) and self._keep(scenario, batch, outcome.solutions[-1])
            if kept or outcome.status in (Status.INFEASIBLE, Status.STOPPED):
                fixed = batch.costs_of(np.zeros((1, len(known.solutions[scenario]))))[0]
                known.optimal[scenario] = outcome.status is Status.OPTIMAL
                known.bounds[scenario] = max(
                    known.bounds[scenario], fixed + outcome.bound * self.problem.scaling.cost
                )
                return
        raise SolverError(f"HiGHS found no solution of scenario '{name}' that holds with whole numbers.")

    def _mip(self, batch: Batch, start: Floats | None, tolerance: float, left: int) -> MipOutcome:
        """Its share of the time ends the search once there is a solution."""
        program = ScenarioProgram(self.solver.structure, mip_feasibility_tolerance=tolerance, **_OPTIONS)
        program.load(batch, 0)
        program.lp.set_integer(self.problem.recourse.integer)
        now, seen = time.perf_counter(), [MipOutcome()]
        enough = now + (self._deadline - now) * max(0.5 / left, _LEAST_SLICE)

        def should_stop() -> bool:
            return self._should_stop() or (time.perf_counter() > enough and bool(seen[-1].solutions))

        return program.lp.solve_mip(should_stop, start, seen.append)

    def _keep(self, scenario: int, batch: Batch, solution: Floats) -> bool:
        """Whether the solution is feasible once its integers are rounded."""
        rounded = np.where(self.problem.recourse.integer, solution.round(), solution)
        rounded = np.clip(rounded, batch.lower, batch.upper)
        if batch.infeasibility(rounded)[0] > _FEASIBILITY:
            return False
        self._known.solutions[scenario], self._known.feasible[scenario] = rounded[0], True
        return True

    def _evaluation(self) -> Evaluation | None:
        known, problem = self._known, self.problem
        states = self.comm.allgather((known.feasible[self._own].all(), known.optimal[self._own].all()))
        if not all(feasible for feasible, _ in states):
            return None
        costs = np.zeros(problem.n_scenarios)
        for group, parameters in self.batches():
            costs[group] = Batch(self.solver.structure, parameters, known.point).costs_of(
                known.solutions[group]
            )
        costs, solutions = self.comm.sum(costs), self.comm.sum(known.solutions) * problem.scaling.columns
        probability = problem.probability_at(known.point)
        return Evaluation(
            known.point,
            problem.first.cost_of(known.point) + self.risk.measure(costs, probability),
            costs,
            solutions[:, :0] if problem.tallies is None else solutions @ problem.tallies.T,
            probability @ solutions,
            solutions.max(axis=0),
            solutions,
            all(optimal for _, optimal in states),
        )
