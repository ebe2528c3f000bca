"""Tries one scenario's optimal basis on many others, in NumPy.

Where the basis is feasible it is optimal, and HiGHS need not be called. Elsewhere its duals still give
a valid bound, because every column is boxed.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.arrays import Bools, Floats, Ints
from mpisppy_models.linear.batch import Batch, dot, rows

_FEASIBILITY = 1e-8
_OPTIMALITY = 1e-10
_TIE = 1e-10


@dataclass
class Trial:
    duals: Floats
    bound: Floats
    solutions: Floats
    optimal: Bools
    violation: Floats


def try_basis(
    batch: Batch, matrix: Floats, basis: Ints, solved: int, values: Floats, activity: Floats, others: Ints
) -> Trial | None:
    """`basis`, `values` and `activity` are those of scenario `solved`. None if the basis is singular."""
    basic = basis[basis >= 0]
    tight = np.ones(len(matrix), dtype=bool)
    tight[-1 - basis[basis < 0]] = False
    tight_rows = matrix[tight]
    try:
        inverse = np.linalg.inv(tight_rows[:, basic])
    except np.linalg.LinAlgError:
        return None

    own_lower, own_upper = rows(batch.row_lower, solved)[tight], rows(batch.row_upper, solved)[tight]
    at_row_upper = np.abs(activity[tight] - own_upper) < np.abs(activity[tight] - own_lower)
    row_lower, row_upper = rows(batch.row_lower, others), rows(batch.row_upper, others)
    side = np.where(at_row_upper, row_upper[:, tight], row_lower[:, tight])
    if not np.isfinite(side).all():
        return None
    cost, lower, upper = (rows(array, others) for array in (batch.cost, batch.lower, batch.upper))
    tight_duals = np.broadcast_to(cost[:, basic] @ inverse, (len(others), len(basic)))
    equality = (row_lower == row_upper).all(axis=0)[tight]
    tight_duals = tight_duals.clip(
        np.where(equality | at_row_upper, -np.inf, 0), np.where(equality | ~at_row_upper, np.inf, 0)
    )
    reduced = cost - tight_duals @ tight_rows

    # A column with no reduced cost stays where the solved scenario has it.
    was_at_upper = values > rows(batch.lower, solved) + _FEASIBILITY
    solutions = np.where(reduced < np.where(was_at_upper, _TIE, -_TIE), upper, lower)
    bound = dot(reduced, solutions) + dot(tight_duals, side)
    solutions[:, basic] = 0
    basic_values = (side - solutions @ tight_rows.T) @ inverse.T
    solutions[:, basic] = basic_values
    loose = solutions @ matrix[~tight].T
    violation = np.maximum(
        np.maximum(basic_values - upper[:, basic], lower[:, basic] - basic_values).max(axis=1, initial=0),
        np.maximum(loose - row_upper[:, ~tight], row_lower[:, ~tight] - loose).max(axis=1, initial=0),
    )
    primal = dot(solutions, cost)
    optimal = (violation <= _FEASIBILITY) & (np.abs(primal - bound) <= _OPTIMALITY * (1 + np.abs(primal)))
    duals = np.zeros((len(others), len(matrix)))
    duals[:, tight] = tight_duals
    return Trial(duals, bound, solutions, optimal, violation)
