"""The first stage's own rows in the master. A big-M among their entries is enforced by branching."""

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.lshaped.mccormick import BIG_M


class FirstStageRows:
    """Keeps those rows in the master's program, each big-M on the right side."""

    def __init__(self, problem: Problem, program: Program) -> None:
        first, scaling, matrix = problem.first, problem.scaling, problem.first.matrix
        values = matrix.value * scaling.first[matrix.column] / scaling.first_rows[matrix.row]
        big = first.binary[matrix.column] & (np.abs(values) >= BIG_M)
        self._program, self._rows = program, program.n_rows + np.arange(matrix.shape[0], dtype=np.int32)
        self._sides = first.row_lower / scaling.first_rows, first.row_upper / scaling.first_rows
        self._big = Triplets(matrix.shape, matrix.row[big], matrix.column[big], values[big])
        program.add_rows(
            Triplets(matrix.shape, matrix.row[~big], matrix.column[~big], values[~big]), *self._sides
        )
        self.restrict(first.lower, first.upper)

    @property
    def has_big_m(self) -> Bools:
        """For each column of the first stage, whether it has such an entry."""
        return np.isin(np.arange(self._big.shape[1]), self._big.column)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Each big-M moves to the right side, at the most that these bounds allow it to help."""
        big = self._big
        if len(big.value):
            ends = big.value * np.array([lower[big.column], upper[big.column]])
            least, most = (
                np.bincount(big.row, end, len(self._rows)) for end in (ends.min(axis=0), ends.max(axis=0))
            )
            self._program.set_row_bounds(self._rows, self._sides[0] - most, self._sides[1] - least)
