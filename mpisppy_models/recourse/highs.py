"""Solves the linear recourse of batches of scenarios, or its relaxation, with warm HiGHS models."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.lp.highs import Status
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import Batch, Structure, dot
from mpisppy_models.recourse.program import FEASIBILITY_TOLERANCE, FoldedProgram, ScenarioProgram
from mpisppy_models.recourse.solved import FeasibilityCut, Solved
from mpisppy_models.recourse.starts import Starts
from mpisppy_models.recourse.strategy import RecourseStrategy

_DUALITY_TOLERANCE = 1e-7
_ROUNDING = 1e-15
_RAY_TOLERANCE = 1e-11  # relative to the terms of each of a ray's rows, and of its cost
# HiGHS presolves only when it has no basis.
_LARGE_OPTIONS: dict[str, Any] = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": 1,
}
# For an answer that fails its check, in turn. The last keeps the huge limits, which may really bind.
_RESCUES: tuple[dict[str, Any], ...] = (
    {"primal_feasibility_tolerance": 1e-9},
    {"primal_feasibility_tolerance": 1e-9, "presolve": "on", "simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 4, "simplex_strategy": 4},
    {},
)
_PIVOTS_TO_FACTORISE = 10  # about what it costs to take another basis


@dataclass
class _Work:
    batch: Batch
    relaxed: Batch
    scenarios: Ints
    duals: Floats
    solutions: Floats
    exact: Bools
    unsettled: Bools  # neither solved nor shown to be infeasible
    cuts: list[FeasibilityCut] = field(default_factory=list)


class HighsSolver:
    """Solves scenarios in turn by HiGHS, and accepts only answers that it has checked."""

    def __init__(self, problem: Problem, should_stop: Callable[[], bool], strategy: RecourseStrategy) -> None:
        self._problem, self.should_stop, self._strategy = problem, should_stop, strategy
        self.structure = structure = Structure(problem)
        self.large = structure.n_rows > strategy.large_rows
        self._options = _LARGE_OPTIONS if self.large and strategy.presolves else {}
        self._programs: dict[int | None, ScenarioProgram] = {}  # by scenario, or one for all under None
        self._point, self._violated = np.empty(0), dict[int, FeasibilityCut]()
        self._starts = Starts(structure.n_rows + structure.n_columns, strategy.pivots_for_own_start)

    def solve(self, scenarios: Ints, parameters: Floats, point: Floats) -> Solved:
        """Every scenario's cut, and its cost, solution and duals unless the point is infeasible for it."""
        batch, structure = Batch(self.structure, parameters, point), self.structure
        work = _Work(
            batch,
            batch.without_huge_limits(),
            scenarios,
            np.zeros((batch.size, structure.n_rows)),
            np.zeros((batch.size, structure.n_columns)),
            np.zeros(batch.size, dtype=bool),
            np.zeros(batch.size, dtype=bool),
        )
        if self.large and self._strategy.own_programs:
            self._run_each_in_its_own(work)
        else:
            with self._program(None) as program:
                self._run_in_turn(program, work)
        return self._checked(work)

    @contextlib.contextmanager
    def _program(self, scenario: int | None) -> Iterator[ScenarioProgram]:
        """It is kept only if its work ends, since a stop may leave HiGHS running in it."""
        kind = FoldedProgram if self.large and self._strategy.rows_as_bounds else ScenarioProgram
        if (program := self._programs.pop(scenario, None)) is None:
            program = kind(self.structure, **self._options)
            if self._programs:
                program.lp.start_from(next(reversed(self._programs.values())).lp.warm_start())
        yield program
        self._programs[scenario] = program

    def _run_each_in_its_own(self, work: _Work) -> None:
        """Once a few scenarios are infeasible at the point, the rest only take the cuts that duals of 0 give."""
        if not np.array_equal(self._point, work.batch.point):
            self._point, self._violated = work.batch.point.copy(), {}
        for position, scenario in enumerate(work.scenarios.tolist()):
            if len(self._violated) >= self._strategy.most_infeasible:
                work.cuts = list(self._violated.values())
                break
            with self._program(scenario) as program:
                self._run(program, work, position)
            self._violated |= {cut.scenario: cut for cut in work.cuts}

    def _run_in_turn(self, program: ScenarioProgram, work: _Work) -> None:
        keeps, own = self._starts.keeps(work.scenarios), self._starts.own(work.scenarios)
        bases, pivots = [], 0
        for position in range(work.batch.size):
            if own is not None and own[position] is not None:
                program.lp.start_from(own[position])
                pivots += _PIVOTS_TO_FACTORISE
            self._run(program, work, position)
            bases.append(program.lp.warm_start() if keeps and work.exact[position] else None)
            pivots += program.lp.pivots()
        self._starts.learn(work.scenarios, bases, pivots)

    def _solve(self, program: ScenarioProgram) -> Status:
        if self.should_stop():
            raise Stopped
        return program.solve(self.should_stop)

    def _run(self, program: ScenarioProgram, work: _Work, position: int, huge_limits: bool = False) -> None:
        program.load(work.batch if huge_limits else work.relaxed, position)
        status = self._solve(program)
        work.exact[position], work.unsettled[position] = status is Status.OPTIMAL, False
        if status is Status.OPTIMAL:
            work.solutions[position], work.duals[position] = program.solution()
        elif status is not Status.UNBOUNDED and (cut := self._feasibility_cut(program, work, position)):
            work.cuts.append(cut)
        else:
            work.unsettled[position] = True

    def _feasibility_cut(self, program: ScenarioProgram, work: _Work, position: int) -> FeasibilityCut | None:
        batch = work.batch
        for find in (program.dual_ray, lambda: self._elastic_duals(work.relaxed, position)):
            ray = find()
            if ray is None or not ray.any():
                continue
            constant, slope = batch.feasibility_cuts(ray / np.abs(ray).max())
            violation = constant + slope @ batch.point
            if violation[position] > FEASIBILITY_TOLERANCE / 1000 + _ROUNDING * abs(constant[position]):
                worst = int(violation.argmax())
                return FeasibilityCut(
                    int(work.scenarios[worst]), constant[worst], slope[worst], violation[worst]
                )
        return None

    def _elastic_duals(self, batch: Batch, position: int) -> Floats | None:
        """When HiGHS has no ray, the duals of minimising the rows' violation serve as one."""
        program, count = ScenarioProgram(self.structure, **self._options), self.structure.n_rows
        program.load(batch, position)
        lp, rows = program.lp, np.arange(count, dtype=np.int32)
        lp.set_costs(np.arange(lp.n_columns, dtype=np.int32), np.zeros(lp.n_columns))
        for sign in (1.0, -1.0):
            first = lp.n_columns
            lp.add_columns(np.ones(count), np.zeros(count), np.full(count, np.inf))
            lp.set_entries(rows, first + rows, np.full(count, sign))
        return np.array(program.solution()[1]) if self._solve(program) is Status.OPTIMAL else None

    def _has_descent_ray(self, batch: Batch, position: int) -> bool:
        """Whether some direction lowers the cost without end. HiGHS proposes one, which is then checked."""
        cone = batch.recession_cone(position)
        program = ScenarioProgram(self.structure, primal_feasibility_tolerance=1e-10, **self._options)
        program.load(cone, 0)
        if self._solve(program) is not Status.OPTIMAL:
            return False
        ray = np.clip(np.array([program.solution()[0]]), cone.lower, cone.upper)
        ray[np.abs(ray) < _RAY_TOLERANCE] = 0.0
        terms = ray * cone.cost
        falls = terms.sum() < -_RAY_TOLERANCE * np.abs(terms).sum()
        return bool(falls and cone.infeasibility(ray, _RAY_TOLERANCE)[0] <= 0)

    def _checked(self, work: _Work) -> Solved:
        """Accepts a cost only if its solution is feasible and its duals prove it. Otherwise tries afresh."""
        batch, scaling = work.batch, self.structure.scaling
        small_cost = min(scaling.ordinary_cost or 1.0, scaling.cost)
        for attempt, options in enumerate((*_RESCUES, None)):
            solutions = np.clip(work.solutions, batch.lower, batch.upper)
            constant, slope = batch.optimality_cuts(work.duals)
            costs = batch.costs_of(solutions)
            # Once HiGHS has done its best, what is left may be the rounding of large terms.
            leniency, rounding = (1, 0.0) if attempt < 2 else (10, _ROUNDING)
            terms = np.abs(constant) + np.abs(slope) @ np.abs(batch.point)
            terms += scaling.cost * dot(np.abs(solutions), np.abs(batch.cost)) if rounding else 0.0
            error = np.abs(costs - constant - slope @ batch.point) - rounding * np.nan_to_num(terms)
            sound = error <= leniency * _DUALITY_TOLERANCE * (small_cost + np.abs(costs))
            sound &= batch.infeasibility(solutions, rounding) <= leniency * 2 * FEASIBILITY_TOLERANCE
            suspects = np.flatnonzero(work.unsettled | (work.exact & ~sound))
            if not len(suspects):
                solutions, duals = solutions * scaling.columns, work.duals * (scaling.cost / scaling.rows)
                return Solved(constant, slope, work.exact, costs, solutions, work.cuts, duals)
            for position in suspects.tolist() if options is not None else ():
                program = ScenarioProgram(self.structure, **self._options | (options or {}))
                self._run(program, work, position, huge_limits=not options)
        name = self._problem.names[work.scenarios[suspects[0]]]
        if self._has_descent_ray(batch, suspects[0]):
            raise InputError(
                f"Scenario '{name}' has no lowest cost. Bound the variables whose cost is negative."
            )
        raise SolverError(f"HiGHS gave no answer for scenario '{name}' that its own duals confirm.")
