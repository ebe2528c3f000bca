"""Solves the linear recourse of batches of scenarios, or its relaxation, with one warm HiGHS model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import Batch, Structure, dot, rows
from mpisppy_models.recourse.solved import FeasibilityCut, Solved
from mpisppy_models.recourse.starts import Starts
from mpisppy_models.recourse.strategy import RecourseStrategy

FEASIBILITY_TOLERANCE = 1e-7
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "primal_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    "dual_feasibility_tolerance": 1e-9,
}
_DUALITY_TOLERANCE = 1e-7
_ROUNDING = 1e-15
_RAY_TOLERANCE = 1e-11  # relative, in a ray's rows and in its cost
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
        self._problem, self.should_stop = problem, should_stop
        self.structure = structure = Structure(problem)
        template = problem.recourse
        self._program: Program | None = None
        self._starts = Starts(structure.n_rows + structure.n_columns, strategy.pivots_for_own_start)
        self._columns = np.arange(structure.n_columns, dtype=np.int32)
        self._rows = np.arange(structure.n_rows, dtype=np.int32)
        self._varying_bounds = np.union1d(template.lower.varying, template.upper.varying).astype(np.int32)

    def new_program(self, **options: Any) -> Program:
        """With the matrix alone; `load` gives it a scenario."""
        columns, sides = np.zeros(max(self.structure.n_columns, 1)), np.zeros(self.structure.n_rows)
        # HiGHS ignores a model with no column.
        program = Program(columns, columns, columns, **_OPTIONS | options)
        program.add_rows(self.structure.entries, sides, sides)
        return program

    def solve(self, scenarios: Ints, parameters: Floats, point: Floats) -> Solved:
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
        # A program is put back only after its work, since a stop may leave HiGHS running in it.
        program, self._program = self._program or self.new_program(), None
        self.load(program, work.relaxed, 0, everything=True)
        keeps, own = self._starts.keeps(scenarios), self._starts.own(scenarios)
        bases, pivots = [], 0
        for position in range(batch.size):
            self.load(program, work.relaxed, position)
            if own is not None and own[position] is not None:
                program.start_from(own[position])
                pivots += _PIVOTS_TO_FACTORISE
            optimal = self._run(program, work, position) is Status.OPTIMAL
            bases.append(program.warm_start() if keeps and optimal else None)
            pivots += program.pivots()
        self._starts.learn(scenarios, bases, pivots)
        self._program = program
        return self._checked(work)

    def load(self, program: Program, batch: Batch, position: int, everything: bool = False) -> None:
        template = self._problem.recourse
        costs = self._columns if everything else template.cost.varying
        bounds = self._columns if everything else self._varying_bounds
        program.set_costs(costs, rows(batch.cost, position)[costs])
        program.set_bounds(bounds, rows(batch.lower, position)[bounds], rows(batch.upper, position)[bounds])
        if everything or len(batch.row_lower) > 1 or len(batch.row_upper) > 1:
            program.set_row_bounds(
                self._rows, rows(batch.row_lower, position), rows(batch.row_upper, position)
            )
        if batch.entries is not None:
            matrix, changed = template.matrix, template.matrix.values.varying
            program.set_entries(matrix.row[changed], matrix.column[changed], batch.entries[position, changed])

    def _solve(self, program: Program) -> Status:
        if self.should_stop():
            raise Stopped
        return program.solve(should_stop=self.should_stop)

    def _run(self, program: Program, work: _Work, position: int) -> Status:
        status = self._solve(program)
        work.exact[position], work.unsettled[position] = status is Status.OPTIMAL, False
        if status is Status.OPTIMAL:
            solution = program.solution()
            work.solutions[position] = solution.col_value[: self.structure.n_columns]
            work.duals[position] = solution.row_dual
        elif status is not Status.UNBOUNDED and (cut := self._feasibility_cut(program, work, position)):
            work.cuts.append(cut)
        else:
            work.unsettled[position] = True
        return status

    def _feasibility_cut(self, program: Program, work: _Work, position: int) -> FeasibilityCut | None:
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
        count, program = self.structure.n_rows, self.new_program()
        self.load(program, batch, position, everything=True)
        program.set_costs(self._columns, np.zeros(len(self._columns)))
        for sign in (1.0, -1.0):
            first = program.n_columns
            program.add_columns(np.ones(count), np.zeros(count), np.full(count, np.inf))
            program.set_entries(self._rows, first + self._rows, np.full(count, sign))
        return np.array(program.solution().row_dual) if self._solve(program) is Status.OPTIMAL else None

    def _has_descent_ray(self, batch: Batch, position: int) -> bool:
        """Whether some direction lowers the cost without end. HiGHS proposes one, which is then checked."""
        cone, program = batch.recession_cone(position), self.new_program(primal_feasibility_tolerance=1e-10)
        self.load(program, cone, 0, everything=True)
        if self._solve(program) is not Status.OPTIMAL:
            return False
        ray = np.clip(program.values()[None, : self.structure.n_columns], cone.lower, cone.upper)
        terms = (ray * cone.cost).ravel()
        return bool(cone.infeasibility(ray)[0] <= _RAY_TOLERANCE * np.abs(ray).max(initial=0)) and bool(
            terms.sum() < -_RAY_TOLERANCE * np.abs(terms).sum()
        )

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
                program = self.new_program(**options or {})
                self.load(program, work.relaxed if options else batch, position, everything=True)
                self._run(program, work, position)
        name = self._problem.names[work.scenarios[suspects[0]]]
        if self._has_descent_ray(batch, suspects[0]):
            raise InputError(
                f"Scenario '{name}' has no lowest cost. Bound the variables whose cost is negative."
            )
        raise SolverError(f"HiGHS gave no answer for scenario '{name}' that its own duals confirm.")
