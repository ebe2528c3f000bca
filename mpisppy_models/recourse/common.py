"""Recourse with a block that is the same program in every scenario, but for its size.

If the block shares no row with the rest, and its right sides and bounds are proportional to a weight w[s], then

    Q[s](z) = Q_own[s](z) + w[s] C(z)

so C is solved once for each plan z, at weight 1. Its solution and its cuts scale in the same way.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import CommonBlock, Problem
from mpisppy_models.problem.stages import Slots
from mpisppy_models.recourse.solved import Solved

Solve = Callable[[Ints, Floats, Floats, bool, int], Solved]


@lru_cache(maxsize=4)
def split(problem: Problem) -> tuple[Problem, Problem]:
    """The problem without its common block, and one whose only scenario is that block at weight 1."""
    assert problem.common is not None
    recourse, columns = problem.recourse, problem.common.columns
    rows = np.zeros(recourse.matrix.shape[0], dtype=bool)
    rows[recourse.matrix.row[columns[recourse.matrix.column]]] = True
    one = np.eye(problem.common.weight + 1, 1, -problem.common.weight)
    block = replace(
        recourse.part(rows, columns), first_cost=Slots([0.0] * len(problem.first.cost)), offset=Slots([0.0])
    )
    return (
        replace(problem, recourse=recourse.part(~rows, ~columns), common=None),
        replace(problem, recourse=block, parameters=lambda _: one, probability=np.ones(1), common=None),
    )


class SplitSolver:
    """Solves the common block and the rest apart, each with a solver from `solver_for`."""

    def __init__(self, problem: Problem, block: CommonBlock, solver_for: Callable[[Problem], Solve]) -> None:
        self._weight, self._width = block.weight, len(block.columns)
        self._own_columns, self._columns = np.flatnonzero(~block.columns), np.flatnonzero(block.columns)
        own, alone = split(problem)
        self._solve_own, self._solve_block = solver_for(own), solver_for(alone)
        self._unit = alone.parameters(np.zeros(1, dtype=int))
        self._latest: tuple[Floats, Solved] | None = None

    def solve(
        self, scenarios: Ints, parameters: Floats, point: Floats, solutions: bool, stride: int
    ) -> Solved:
        """As `RecourseSolver.solve`. The block is solved again only when the point has changed."""
        solved, weight = (
            self._solve_own(scenarios, parameters, point, solutions, stride),
            parameters[self._weight],
        )
        block = self._block_at(point)
        solved.constant = solved.constant + weight * block.constant
        solved.slope = solved.slope + weight[:, None] * block.slope
        if block.exact[0]:
            solved.costs = solved.costs + weight * block.costs
        elif weight.any():  # Only a scenario that has some of the block is infeasible with it.
            solved.exact = solved.exact & (weight == 0)
            scenario = int(scenarios[weight.argmax()])
            solved.feasibility_cuts += [replace(cut, scenario=scenario) for cut in block.feasibility_cuts]
        if solutions:
            joined = np.empty((self._width, len(scenarios)))  # by column, which is faster to fill
            joined[self._own_columns] = solved.solutions.T
            joined[self._columns] = block.solutions.T * weight
            solved.solutions = joined.T
        return solved

    def own_cuts(self, parameters: Floats, constant: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The cuts that were just found, with the block's cost as one more variable in place of its cut."""
        assert self._latest is not None
        weight, block = parameters[self._weight], self._latest[1]
        return constant - weight * block.constant, np.column_stack(
            [slope - weight[:, None] * block.slope, weight]
        )

    def _block_at(self, point: Floats) -> Solved:
        if self._latest is None or not np.array_equal(self._latest[0], point):
            self._latest = point.copy(), self._solve_block(np.zeros(1, dtype=int), self._unit, point, True, 1)
        return self._latest[1]
