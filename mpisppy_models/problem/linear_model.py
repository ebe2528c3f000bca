"""A linear model in which a number may depend on the scenario: by name, and as a flat list of numbers."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError

Key = tuple[str, Hashable]  # a component's name and an index into it
LOWER, UPPER, INTEGER, ENTRY = range(4)  # what a number is; a cost is an entry of the objective's row
_ATTRIBUTES = ("lower", "upper", "integer", "cost")


class Uncertain(NamedTuple):
    """`constant + coefficient * parameters[parameter]`."""

    constant: float
    coefficient: float
    parameter: int


Number = float | Uncertain


@dataclass(slots=True)
class Column:
    """A variable."""

    lower: Number
    upper: Number
    integer: bool = False
    cost: Number = 0.0


@dataclass(slots=True)
class Row:
    """`lower <= sum of entries[column] * column <= upper`."""

    lower: Number
    upper: Number
    entries: dict[Key, Number]


@dataclass
class LinearModel:
    """A minimisation. A model that maximises is negated."""

    columns: dict[Key, Column] = field(default_factory=dict)
    rows: dict[Key, Row] = field(default_factory=dict)
    offset: Number = 0.0
    maximises: bool = False


def label(key: Key) -> str:
    """A variable's name as Pyomo prints it, without quotes."""
    name, index = key
    if index is None:
        return name
    return f"{name}[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"


def slot_code(row: Ints | int, column: Ints | int, kind: Ints | int) -> Any:
    """One integer for the place of a number. The row -1 is the objective, and the column -1 a row's sides."""
    return ((row + 1) << 34) + ((column + 1) << 2) + kind


@dataclass(frozen=True)
class Shape:
    """All of a linear model but its numbers. Most scenarios share one."""

    n_first: int  # the first stage's columns come first
    maximises: bool
    columns: tuple[Key, ...]
    rows: tuple[Key, ...]
    codes: bytes  # each number's `slot_code`

    @classmethod
    def of(cls, model: LinearModel, n_first: int) -> tuple["Shape", list[Number]]:
        """A model's shape and numbers, from which `filled` gives it back."""
        numbers, place = [model.offset], {key: j for j, key in enumerate(model.columns)}
        numbers += [getattr(column, name) for column in model.columns.values() for name in _ATTRIBUTES]
        codes = list(range(ENTRY, ENTRY + len(numbers)))
        for i, row in enumerate(model.rows.values()):
            numbers += (row.lower, row.upper, *row.entries.values())
            slots = (-1, LOWER), (-1, UPPER), *((place[key], ENTRY) for key in row.entries)
            codes += [slot_code(i, *slot) for slot in slots]
        shape = cls(
            n_first,
            model.maximises,
            tuple(model.columns),
            tuple(model.rows),
            np.array(codes, np.int64).tobytes(),
        )
        return shape, numbers

    @property
    def first(self) -> tuple[Key, ...]:
        return self.columns[: self.n_first]

    @cached_property
    def slots(self) -> tuple[Ints, Ints, Ints]:
        """Each number's row, column and kind."""
        codes = np.frombuffer(self.codes, np.int64)
        return (codes >> 34) - 1, (codes >> 2) % 2**32 - 1, codes % 4

    @cached_property
    def unlimited(self) -> Floats:
        """[number]: the infinity that it may be, or else 0."""
        return np.array([-np.inf, np.inf, 0, 0])[self.slots[2]]

    def describe(self, place: int) -> str:
        """Such as `the upper bound of ship[a]`."""
        row, column, kind = (int(part[place]) for part in self.slots)
        where = "the objective" if row < 0 else label(self.rows[row])
        if column < 0:
            return f"the {('lower side', 'upper side', '', 'constant')[kind]} of {where}"
        what = ("lower bound", "upper bound", "integrality", "coefficient")[kind]
        return f"the {what} of {label(self.columns[column])}" + f" in {where}" * (kind == ENTRY)

    def require_finite(self, values: Floats) -> None:
        for place in np.flatnonzero(~np.isfinite(values) & (values != self.unlimited)).tolist():
            raise InputError(f"{self.describe(place)} is {values[place]}. Use a finite number.")

    def filled(self, numbers: Sequence[Number]) -> LinearModel:
        """The model with these numbers, one for each code."""
        keys, columns, rows = (
            self.columns,
            [Column(0.0, 0.0) for _ in self.columns],
            [Row(0.0, 0.0, {}) for _ in self.rows],
        )
        for row, column, kind, number in zip(*(part.tolist() for part in self.slots), numbers, strict=True):
            if row >= 0 and column >= 0:
                rows[row].entries[keys[column]] = number
            elif row >= 0 or column >= 0:
                setattr(
                    rows[row] if row >= 0 else columns[column],
                    _ATTRIBUTES[kind],
                    bool(number) if kind == INTEGER else number,
                )
        return LinearModel(
            dict(zip(keys, columns, strict=True)),
            dict(zip(self.rows, rows, strict=True)),
            numbers[0],
            self.maximises,
        )
