"""A sparse matrix as triplets. Beside Pyomo, SciPy's would add a second to every start."""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Triplets:
    """A sparse matrix in coordinate form. No (row, column) appears twice."""

    shape: tuple[int, int]
    row: Ints
    column: Ints
    value: Floats

    @staticmethod
    def of(dense: Floats) -> "Triplets":
        row, column = np.nonzero(dense)
        return Triplets((dense.shape[0], dense.shape[1]), row, column, dense[row, column])

    def dense(self) -> Floats:
        matrix = np.zeros(self.shape)
        matrix[self.row, self.column] = self.value
        return matrix

    def by_row(self) -> tuple[Ints, Ints, Floats]:
        """Compressed rows: starts, columns, values."""
        order = np.argsort(self.row, kind="stable")
        starts = np.searchsorted(self.row[order], np.arange(self.shape[0]))
        return starts.astype(np.int32), self.column[order].astype(np.int32), self.value[order]
