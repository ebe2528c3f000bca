"""Solves a chain of parts in pieces that share no row, such as commodities that compete for no capacity.

Only the accounts tie such pieces together, and those are priced out. A pivot's work grows with its program, so the
pieces are solved faster than the whole, and they still suit the kernel when the whole is too large for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import SlotMatrix
from mpisppy_models.recourse.common import Solve
from mpisppy_models.recourse.solved import Solved

# Each piece takes a call of its own, which a short chain or a small library does not repay.
_ROWS_FOR_A_PIECE = 60
_LEAST_WORK = 5_000_000  # scenarios times rows squared


@dataclass(frozen=True)
class Piece:
    """Some of a problem's recourse columns, and the problem that has only those, with the same parameters."""

    columns: Ints
    problem: Problem


def pieces_of(problem: Problem) -> list[Piece]:
    """Those worth solving apart, or else the whole. The recourse may have no cost but that of its columns."""
    recourse, (n_rows, n_columns) = problem.recourse, problem.recourse.matrix.shape
    whole, most = [Piece(np.arange(n_columns), problem)], n_rows // _ROWS_FOR_A_PIECE
    if most < 2 or problem.n_scenarios * n_rows**2 < _LEAST_WORK:
        return whole
    of_row, of_column = _components(recourse.matrix)
    sizes, piece = np.bincount(of_row, minlength=n_columns + 1), np.zeros(n_columns + 1, dtype=int)
    large = np.flatnonzero(sizes[:-1] >= _ROWS_FOR_A_PIECE / 2)
    if len(large) < 2:
        return whole
    piece[large] = np.arange(len(large)) % most  # The small components join the first piece.
    masks = [(piece[of_row] == k, piece[of_column] == k) for k in range(piece.max() + 1)]
    return [
        Piece(np.flatnonzero(columns), replace(problem, recourse=recourse.part(rows, columns)))
        for rows, columns in masks
    ]


def _components(matrix: SlotMatrix) -> tuple[Ints, Ints]:
    """The first column that each row and each column is connected to. An empty row gets the number of columns."""
    n_rows, n_columns = matrix.shape
    of_row, of_column = np.full(n_rows, n_columns), np.arange(n_columns)
    while (of_row[matrix.row] != of_column[matrix.column]).any():
        np.minimum.at(of_row, matrix.row, of_column[matrix.column])
        np.minimum.at(of_column, matrix.column, of_row[matrix.row])
    return of_row, of_column


def solver_in_pieces(pieces: list[Piece], solver_for: Callable[[Problem], Solve]) -> Solve:
    """Its solutions have the pieces' columns, one piece after another."""
    solvers = [solver_for(piece.problem) for piece in pieces]

    def solve(scenarios: Ints, parameters: Floats, point: Floats, solutions: bool, stride: int) -> Solved:
        found = [each(scenarios, parameters, point, solutions, stride) for each in solvers]
        return Solved(
            reduce(np.add, (each.constant for each in found)),
            reduce(np.add, (each.slope for each in found)),
            reduce(np.logical_and, (each.exact for each in found)),
            reduce(np.add, (each.costs for each in found)),
            np.hstack([each.solutions for each in found]),
            [cut for each in found for cut in each.feasibility_cuts],
        )

    return solve if len(solvers) > 1 else solvers[0]
