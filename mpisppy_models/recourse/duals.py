"""The dual of each of the model's own rows, in each scenario's linear program under one plan.

A dual is how much the scenario's cost rises for each unit by which the row's right side does.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.linear_model import Key, Uncertain
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import Slots
from mpisppy_models.recourse.solver import RecourseSolver

_BATCH_NUMBERS = 100_000


def dual_keys(problem: Problem) -> list[Key]:
    """The rows that have a dual: all that hold a second-stage variable."""
    return [*problem.recourse.row_keys, *(key for key, _ in problem.recourse.switch_rows)]


def scenario_duals(
    problem: Problem,
    point: Floats,
    scenarios: Ints,
    solutions: Floats | None,
    should_stop: Callable[[], bool],
) -> Iterator[tuple[Ints, Floats]]:
    """Groups of the scenarios with [scenario, row of `dual_keys`]; NaN for a row that a scenario lacks.

    Integer columns are held at their values in `solutions`, which is [scenario, recourse column].
    """
    if problem.recourse.integer.any() and solutions is not None:
        problem = _with_integers_held(problem, solutions)
    recourse, solver = problem.recourse, RecourseSolver(problem, should_stop).highs
    matrix, entries = recourse.matrix, np.array([entry for _, entry in recourse.switch_rows])
    size = max(_BATCH_NUMBERS // (len(matrix.row) + 1), 1)
    for group in (scenarios[start : start + size] for start in range(0, len(scenarios), size)):
        parameters = problem.parameters(group)
        solved = solver.solve(group, parameters, point)
        assert solved.duals is not None
        # A row `x <= capacity y` is solved as a bound, so its dual is the reduced cost of x, where that is negative.
        reduced = np.array(np.broadcast_to(recourse.cost.at(parameters), (matrix.shape[1], len(group))))
        np.subtract.at(reduced, matrix.column, matrix.values.at(parameters) * solved.duals.T[matrix.row])
        free = np.isinf(recourse.row_lower.at(parameters)) & np.isinf(recourse.row_upper.at(parameters))
        duals = np.hstack(
            [np.where(free.T, np.nan, solved.duals), np.minimum(reduced[recourse.switched].T, 0) / entries]
        )
        yield group, np.where(solved.exact[:, None], duals + 0.0, np.nan)


def _with_integers_held(problem: Problem, solutions: Floats) -> Problem:
    """Each integer column's bounds become one more parameter."""
    recourse, whole = problem.recourse, np.flatnonzero(problem.recourse.integer)
    first_new = len(problem.parameters(np.zeros(1, dtype=int)))
    lower, upper = recourse.lower.numbers(), recourse.upper.numbers()
    for parameter, column in enumerate(whole.tolist(), first_new):
        lower[column] = upper[column] = Uncertain(0.0, 1.0, parameter)
    return replace(
        problem,
        recourse=replace(
            recourse, lower=Slots(lower), upper=Slots(upper), integer=np.zeros_like(recourse.integer)
        ),
        parameters=lambda chosen: np.vstack(
            [problem.parameters(chosen), solutions[chosen][:, whole].T.round()]
        ),
    )
