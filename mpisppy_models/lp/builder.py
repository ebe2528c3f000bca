"""Builds a sparse program from blocks of columns, rows and entries."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets

Names = Callable[[], Iterable[str]]  # called only if the program is written out

_NEGLIGIBLE = 1e-7


class LpBuilder:
    """A program under construction, in the user's units. Each column and row names a unit to be scaled by."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._column_names: list[tuple[Ints, Names]] = []
        self._row_names: list[tuple[Ints, Names]] = []
        self.n_columns = self.n_rows = 0
        self.offset = 0.0  # of the objective; `program` leaves it out

    def columns(
        self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike, cost: ArrayLike = 0, integer: ArrayLike = 0
    ) -> Ints:
        """The new columns' indices, in the shape of the arguments."""
        first = self.n_columns
        shape = _append(self._columns, lower, upper, unit, cost, integer)
        self.n_columns += self._columns[-1].shape[1]
        return np.arange(first, self.n_columns).reshape(shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike) -> Ints:
        """The new rows' indices, in the shape of the arguments."""
        first = self.n_rows
        shape = _append(self._rows, lower, upper, unit)
        self.n_rows += self._rows[-1].shape[1]
        return np.arange(first, self.n_rows).reshape(shape)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """No place may be filled twice."""
        _append(self._entries, rows, columns, values)

    def name_columns(self, columns: Ints, names: Names) -> None:
        self._column_names.append((columns, names))

    def name_rows(self, rows: Ints, names: Names) -> None:
        self._row_names.append((rows, names))

    def column_names(self) -> list[str]:
        return _named(self._column_names, self.n_columns, "column")

    def row_names(self) -> list[str]:
        return _named(self._row_names, self.n_rows, "row")

    def unscaled(self) -> tuple[Floats, Floats, Floats]:
        """What was given to `columns`, `rows` and `put`, each as [argument, item]."""
        return np.hstack(self._columns), np.hstack(self._rows), np.hstack(self._entries)

    def add_costs(self, columns: Ints, cost: Floats) -> None:
        self._columns = [np.hstack(self._columns)]
        self._columns[0][3, columns] += cost

    @property
    def units(self) -> Floats:
        return np.concatenate([block[2] for block in self._columns])

    @property
    def cost(self) -> Floats:
        return np.concatenate([block[3] for block in self._columns])

    @property
    def integer(self) -> Bools:
        return np.concatenate([block[4] for block in self._columns]) > 0

    def scaled_matrix(self) -> Triplets:
        """The entries, in the units of their rows and columns."""
        entries, row_units = np.hstack(self._entries), np.hstack(self._rows)[2]
        row, column, value = entries[:, entries[2] != 0]
        rows, columns = row.astype(int), column.astype(int)
        return Triplets(
            (self.n_rows, self.n_columns), rows, columns, value * self.units[columns] / row_units[rows]
        )

    def extremes(self, cost_scale: float) -> tuple[float, float]:
        """In the scaled program: the smallest entry that can matter, and the largest entry or cost."""
        matrix, (lower, upper, units, cost, _) = self.scaled_matrix(), np.hstack(self._columns)
        sizes, reach = np.abs(matrix.value), np.maximum(np.abs(lower), np.abs(upper)) / units
        matters = sizes * reach[matrix.column] > _NEGLIGIBLE
        largest = max(sizes.max(initial=0), np.abs(cost * units / cost_scale).max(initial=0))
        return float(sizes[matters].min(initial=1)), float(largest)

    def program(self, cost: Floats, cost_scale: float, relaxed: bool = False, **options: Any) -> Program:
        """Its solution is in `units`, and its objective in `cost_scale`."""
        lower, upper, units, _, integer = np.hstack(self._columns)
        row_lower, row_upper, row_units = np.hstack(self._rows)
        program = Program(cost * units / cost_scale, lower / units, upper / units, **options)
        program.add_rows(self.scaled_matrix(), row_lower / row_units, row_upper / row_units)
        if integer.any() and not relaxed:
            program.set_integer(integer > 0)
        return program


def _named(blocks: list[tuple[Ints, Names]], count: int, stem: str) -> list[str]:
    found = [""] * count
    for indices, names in blocks:
        for index, name in zip(indices.ravel().tolist(), names(), strict=True):
            found[index] = name
    return [name or f"{stem}{index}" for index, name in enumerate(found)]


def _append(blocks: list[Floats], *fields: Any) -> tuple[int, ...]:
    shaped = np.broadcast_arrays(*fields)
    blocks.append(np.array([field.ravel() for field in shaped], dtype=float))
    return shaped[0].shape
