"""Splits a linear model into its first stage and a recourse template that every scenario fills in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.stopping import poll
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.linear_model import Column, Key, LinearModel, Number, Row, Uncertain

_BATCH = 4096  # scenarios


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


@dataclass(frozen=True)
class ParameterTable:
    """The parameters of all scenarios. They are read a batch at a time, and only if some question needs them."""

    of: Callable[[Ints], Floats] = lambda chosen: np.empty((0, len(chosen)))  # [parameter, scenario]
    count: int = 1

    def batches(self) -> Iterator[Floats]:
        for start in range(0, self.count, _BATCH):
            poll()
            yield self.of(np.arange(start, min(start + _BATCH, self.count)))

    @cached_property
    def ends(self) -> Floats:
        """[parameter, 2]: the least and the largest value of each."""
        lows, highs = zip(*((batch.min(axis=1), batch.max(axis=1)) for batch in self.batches()), strict=True)
        return np.column_stack([np.min(lows, axis=0), np.max(highs, axis=0)])

    def versions(self, numbers: Sequence[Number]) -> Floats:
        """[parameter, scenario] of enough scenarios to show every combination of these numbers' values."""
        if not len(used := np.unique(Slots(numbers).parameter)):
            return np.empty((0, 1))
        values = pd.DataFrame(np.hstack([batch[used] for batch in self.batches()]).T)
        return self.of(np.flatnonzero(~values.duplicated()))

    def crosses(self, model: LinearModel) -> bool:
        """Whether some scenario has a lower limit above its upper limit."""
        pairs = {(item.lower, item.upper) for items in (model.columns, model.rows) for item in items.values()}
        pairs = {(low, high) for low, high in pairs if _may_cross(low, high)}
        lower, upper = Slots([low for low, _ in pairs]), Slots([high for _, high in pairs])
        return bool(pairs) and any((lower.at(batch) > upper.at(batch)).any() for batch in self.batches())


def split_stages(
    model: LinearModel, n_first: int, table: ParameterTable
) -> tuple[FirstStage, RecourseTemplate]:
    """The first `n_first` columns are the first stage. Where its limits differ by scenario, every version applies.

    What every scenario charges alike is first-stage cost. The root node's cost expression is not used: modules
    disagree on its sign and on what it holds. The objective is the same however it is split, since a constant
    passes through the mean and CVaR.
    """
    keys = list(model.columns)
    first, second = ({key: i for i, key in enumerate(part)} for part in (keys[:n_first], keys[n_first:]))
    first_columns = [model.columns[key] for key in first]
    first_rows = {
        key: row for key, row in model.rows.items() if row.entries and row.entries.keys() <= first.keys()
    }
    limits = [(c.lower, c.upper) for c in first_columns] + [
        (r.lower, r.upper, *r.entries.values()) for r in first_rows.values()
    ]
    every, integer = (
        table.versions(list(chain(*limits))),
        np.array([c.integer for c in first_columns], dtype=bool),
    )
    low = Slots([c.lower for c in first_columns]).at(every).max(axis=1)
    high = Slots([c.upper for c in first_columns]).at(every).min(axis=1)
    costs = [model.offset, *(c.cost for c in first_columns)]
    paid = [0.0 if isinstance(cost, Uncertain) else cost for cost in costs]
    unpaid = [cost if isinstance(cost, Uncertain) else 0.0 for cost in costs]
    stage = FirstStage(
        list(first),
        np.array(paid[1:], dtype=float),
        paid[0],
        np.where(integer, np.ceil(low - 1e-9), low) + 0.0,
        np.where(integer, np.floor(high + 1e-9), high),
        integer,
        *_every_version(list(first_rows.values()), first, every),
        list(first_rows),
    )

    columns = [model.columns[key] for key in second]
    upper = [column.upper for column in columns]
    switch_of: dict[int, int] = {}
    kept, switch_rows = dict[Key, Row](), list[Any]()
    for key, row in (item for item in model.rows.items() if item[0] not in first_rows):
        poll()
        found = _as_switch(row, stage, first, model.columns, table)
        if found is None or second[found[0]] in switch_of:
            kept[key] = row
        else:
            switch_of[second[found[0]]], upper[second[found[0]]] = found[1:]
            switch_rows.append((key, row.entries[found[0]]))
    rows = list(kept.values())
    template = RecourseTemplate(
        list(second),
        Slots([c.cost for c in columns]),
        Slots(unpaid[1:]),
        Slots(unpaid[:1]),
        Slots([c.lower for c in columns]),
        Slots(upper),
        np.array([c.integer for c in columns], dtype=bool),
        np.array(list(switch_of), dtype=int),
        np.array(list(switch_of.values()), dtype=int),
        _slot_matrix(rows, second),
        _slot_matrix(rows, first),
        Slots([row.lower for row in rows]),
        Slots([row.upper for row in rows]),
        list(kept),
        switch_rows,
    )
    return stage, template


def _slot_matrix(rows: Sequence[Row], position: dict[Key, int]) -> SlotMatrix:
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


def _every_version(rows: list[Row], first: dict[Key, int], every: Floats) -> tuple[Triplets, Floats, Floats]:
    """The first stage's rows, each once for every distinct form that it takes in a scenario."""
    versions = []
    for row in rows:
        numbers = [*row.entries.values(), row.lower, row.upper]
        varies = any(isinstance(number, Uncertain) for number in numbers)
        for *values, lower, upper in np.unique(Slots(numbers).at(every).T, axis=0) if varies else [numbers]:
            versions.append(Row(lower, upper, {k: v for k, v in zip(row.entries, values, strict=True) if v}))
    matrix = _slot_matrix(versions, first)
    sides = (Slots([getattr(row, side) for row in versions]).base for side in ("lower", "upper"))
    return matrix.filled(matrix.values.base), next(sides), next(sides)


def _as_switch(
    row: Row, stage: FirstStage, first: dict[Key, int], columns: dict[Key, Column], table: ParameterTable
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
    if isinstance(y_entry, Uncertain):
        capacity: Number = Uncertain(
            -y_entry.constant / x_entry, -y_entry.coefficient / x_entry, y_entry.parameter
        )
    else:
        capacity = -y_entry / x_entry
    if columns[x].upper == np.inf:
        values = Slots([capacity]).at(table.ends) if isinstance(capacity, Uncertain) else capacity
        return (x, first[y], capacity) if np.min(values) >= 0 else None
    return (x, first[y], capacity) if columns[x].upper == capacity else None


def _may_cross(low: Number, high: Number) -> bool:
    if isinstance(low, Uncertain) or isinstance(high, Uncertain):
        return low not in (high, -np.inf) and high != np.inf
    return low > high
