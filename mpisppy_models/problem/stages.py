"""Splits a linear model into its first stage and a recourse template that every scenario fills in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.linear_model import Column, Key, LinearModel, Number, Row, Uncertain, label


class Slots:
    """A vector of numbers, some of which depend on the scenario."""

    def __init__(self, numbers: Sequence[Number]) -> None:
        uncertain = [(i, n) for i, n in enumerate(numbers) if isinstance(n, Uncertain)]
        self.base = np.array([n.constant if isinstance(n, Uncertain) else n for n in numbers], dtype=float)
        self.varying = np.array([i for i, _ in uncertain], dtype=np.int32)
        self.coefficient = np.array([n.coefficient for _, n in uncertain], dtype=float)[:, None]
        self.parameter = np.array([n.parameter for _, n in uncertain], dtype=int)

    def numbers(self) -> list[Number]:
        numbers: list[Number] = self.base.tolist()
        for i, coefficient, parameter in zip(
            self.varying, self.coefficient[:, 0], self.parameter, strict=True
        ):
            numbers[i] = Uncertain(self.base[i], coefficient, parameter)
        return numbers

    def taken(self, kept: Bools) -> "Slots":
        return Slots(list(compress(self.numbers(), kept)))

    def at(self, parameters: Floats) -> Floats:
        """[entry, scenario] from [parameter, scenario]; a single column if nothing varies."""
        if not len(self.varying):
            return self.base[:, None].copy()
        values = np.repeat(self.base[:, None], parameters.shape[1], axis=1)
        varied = parameters[self.parameter]
        varied *= self.coefficient
        varied += self.base[self.varying, None]
        values[self.varying] = varied
        return values


@dataclass(frozen=True)
class SlotMatrix:
    """A sparse matrix, some of whose entries depend on the scenario."""

    shape: tuple[int, int]
    row: Ints
    column: Ints
    values: Slots

    def filled(self, values: Floats) -> Triplets:
        return Triplets(self.shape, self.row, self.column, values)

    def part(self, rows: Bools, columns: Bools) -> "SlotMatrix":
        kept = rows[self.row] & columns[self.column]
        row, column = (np.cumsum(chosen, dtype=np.int32) - 1 for chosen in (rows, columns))
        shape = int(rows.sum()), int(columns.sum())
        return SlotMatrix(shape, row[self.row[kept]], column[self.column[kept]], self.values.taken(kept))


@dataclass(frozen=True)
class FirstStage:
    """The decisions `z` that are taken before the scenario is known: their cost, bounds and rows."""

    keys: list[Key]
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Triplets
    row_lower: Floats
    row_upper: Floats
    row_keys: Sequence[Key] = ()  # one for each row, unless some row has several versions

    @property
    def binary(self) -> Bools:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def cost_of(self, point: Floats) -> float:
        return float(self.cost @ point + self.offset)

    def rounded(self, point: Floats) -> Floats:
        return np.clip(np.where(self.integer, np.round(point), point), self.lower, self.upper) + 0.0

    def admits(self, point: Floats, tolerance: float = 1e-9) -> bool:
        """Whether the point meets the first stage's bounds, integrality and rows."""
        terms = self.matrix.value * point[self.matrix.column]
        activity = np.bincount(self.matrix.row, terms, len(self.row_lower))
        slack = tolerance * (1 + np.bincount(self.matrix.row, np.abs(terms), len(self.row_lower)))
        inside = (activity >= self.row_lower - slack) & (activity <= self.row_upper + slack)
        return bool(inside.all() and (self.rounded(point) == point).all())


@dataclass(frozen=True)
class RecourseTemplate:
    """With `z` the first stage:

    min cost x + first_cost z + offset
    row_lower <= matrix x + technology z <= row_upper
    lower <= x <= upper, or `x <= upper * z[switch]` for the columns in `switched`
    """

    keys: list[Key]
    cost: Slots
    first_cost: Slots
    offset: Slots
    lower: Slots
    upper: Slots
    integer: Bools
    switched: Ints
    switch: Ints
    matrix: SlotMatrix
    technology: SlotMatrix
    row_lower: Slots
    row_upper: Slots
    row_keys: Sequence[Key] = ()
    switch_rows: Sequence[tuple[Key, float]] = ()  # the model's row behind each switch, and its entry for x

    def part(self, rows: Bools, columns: Bools) -> "RecourseTemplate":
        """The program of some rows and columns alone."""
        switched = columns[self.switched]
        return replace(
            self,
            keys=list(compress(self.keys, columns)),
            cost=self.cost.taken(columns),
            lower=self.lower.taken(columns),
            upper=self.upper.taken(columns),
            integer=self.integer[columns],
            switched=(np.cumsum(columns) - 1)[self.switched[switched]],
            switch=self.switch[switched],
            matrix=self.matrix.part(rows, columns),
            technology=self.technology.part(rows, np.ones(self.technology.shape[1], dtype=bool)),
            row_lower=self.row_lower.taken(rows),
            row_upper=self.row_upper.taken(rows),
            row_keys=list(compress(self.row_keys, rows)),
            switch_rows=list(compress(self.switch_rows, switched)),
        )


def split_stages(
    model: LinearModel, first_cost: Floats, first_offset: float, parameters_of_all: Floats | None = None
) -> tuple[FirstStage, RecourseTemplate]:
    """The first `len(first_cost)` columns are the first stage.

    Its bounds and rows may vary only if every scenario's parameters are given; all versions then apply.
    """
    keys = list(model.columns)
    first = {key: i for i, key in enumerate(keys[: len(first_cost)])}
    second = {key: i for i, key in enumerate(keys[len(first_cost) :])}
    first_columns = [model.columns[key] for key in first]
    first_rows = [row for row in model.rows.values() if row.entries and row.entries.keys() <= first.keys()]
    rows = [row for row in model.rows.values() if not row.entries or not row.entries.keys() <= first.keys()]
    if parameters_of_all is None:
        _require_certain(dict(zip(first, first_columns, strict=True)), model.rows, first_rows)
    every = np.empty((0, 1)) if parameters_of_all is None else parameters_of_all
    row_key = {id(row): key for key, row in model.rows.items()}
    stage = FirstStage(
        list(first),
        first_cost,
        first_offset,
        Slots([c.lower for c in first_columns]).at(every).max(axis=1),
        Slots([c.upper for c in first_columns]).at(every).min(axis=1),
        np.array([c.integer for c in first_columns], dtype=bool),
        *_every_version(first_rows, first, every),
        [row_key[id(row)] for row in first_rows],
    )

    columns = [model.columns[key] for key in second]
    upper = [column.upper for column in columns]
    switch_of: dict[int, int] = {}
    kept, switch_rows = [], list[Any]()
    for row in rows:
        found = _as_switch(row, stage, first, model.columns, parameters_of_all)
        if found is None or second[found[0]] in switch_of:
            kept.append(row)
        else:
            switch_of[second[found[0]]], upper[second[found[0]]] = found[1:]
            switch_rows.append((row_key[id(row)], row.entries[found[0]]))
    template = RecourseTemplate(
        list(second),
        Slots([c.cost for c in columns]),
        Slots([_affine(c.cost, 1, -paid) for c, paid in zip(first_columns, first_cost, strict=True)]),
        Slots([_affine(model.offset, 1, -first_offset)]),
        Slots([c.lower for c in columns]),
        Slots(upper),
        np.array([c.integer for c in columns], dtype=bool),
        np.array(list(switch_of), dtype=int),
        np.array(list(switch_of.values()), dtype=int),
        slot_matrix(kept, second),
        slot_matrix(kept, first),
        Slots([row.lower for row in kept]),
        Slots([row.upper for row in kept]),
        [row_key[id(row)] for row in kept],
        switch_rows,
    )
    return stage, template


def slot_matrix(rows: Sequence[Row], position: dict[Key, int]) -> SlotMatrix:
    """The rows' entries in the given columns."""
    entries = [
        (i, position[key], value)
        for i, row in enumerate(rows)
        for key, value in row.entries.items()
        if key in position
    ]
    return SlotMatrix(
        (len(rows), len(position)),
        np.array([entry[0] for entry in entries], dtype=np.int32),
        np.array([entry[1] for entry in entries], dtype=np.int32),
        Slots([entry[2] for entry in entries]),
    )


def _require_certain(columns: dict[Key, Column], rows: dict[Key, Row], first_rows: list[Row]) -> None:
    for limited in (*columns.values(), *first_rows):
        numbers = limited.lower, limited.upper, *getattr(limited, "entries", {}).values()
        if any(isinstance(number, Uncertain) for number in numbers):
            key = next(key for key, item in (*columns.items(), *rows.items()) if item is limited)
            raise InputError(
                f"{label(key)} limits the first stage alone, and differs between scenarios. State its strictest "
                "form with plain numbers, or give the parameters as arrays in place of a function."
            )


def _every_version(rows: list[Row], first: dict[Key, int], every: Floats) -> tuple[Triplets, Floats, Floats]:
    """The first stage's rows, each once for every distinct form that it takes in a scenario."""
    versions = []
    for row in rows:
        numbers = [*row.entries.values(), row.lower, row.upper]
        varies = any(isinstance(number, Uncertain) for number in numbers)
        for *values, lower, upper in np.unique(Slots(numbers).at(every).T, axis=0) if varies else [numbers]:
            versions.append(Row(lower, upper, {k: v for k, v in zip(row.entries, values, strict=True) if v}))
    matrix = slot_matrix(versions, first)
    sides = (Slots([getattr(row, side) for row in versions]).base for side in ("lower", "upper"))
    return matrix.filled(matrix.values.base), next(sides), next(sides)


def _as_switch(
    row: Row, stage: FirstStage, first: dict[Key, int], columns: dict[Key, Column], every: Floats | None
) -> tuple[Key, int, Number] | None:
    """Recognises `x <= capacity * y`, which is cheaper as a column bound than as a row.

    The column's own upper bound must be that same capacity, or none if the capacity is never negative.
    """
    if len(row.entries) != 2 or (row.lower, row.upper) not in ((-np.inf, 0), (0, np.inf)):
        return None
    (x, x_entry), (y, y_entry) = sorted(row.entries.items(), key=lambda entry: entry[0] in first)
    if y not in first or not stage.binary[first[y]] or isinstance(x_entry, Uncertain):
        return None
    if x_entry == 0 or (x_entry > 0) != (row.upper == 0) or columns[x].lower != 0:
        return None
    capacity = _affine(y_entry, -1 / x_entry, 0)
    if every is None and isinstance(capacity, Uncertain):
        implied = columns[x].upper == capacity
    else:
        values = Slots([capacity]).at(np.empty((0, 1)) if every is None else every)
        implied = columns[x].upper in (capacity, np.inf) and bool(values.min() >= 0)
    return (x, first[y], capacity) if implied else None


def _affine(number: Number, factor: float, shift: float) -> Number:
    if isinstance(number, Uncertain):
        return Uncertain(number.constant * factor + shift, number.coefficient * factor, number.parameter)
    return number * factor + shift
