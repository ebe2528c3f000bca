"""Merges the scenarios into one linear model, with a parameter for each number that differs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import poll
from mpisppy_models.problem.linear_model import (
    INTEGER,
    LinearModel,
    Number,
    Uncertain,
    label,
    slot_code,
)
from mpisppy_models.tables.findings import quoted
from mpisppy_models.user_model.scenario import Scenario, places_among


class Union:
    """The shape that has every column, row and entry of some scenarios, under the first one's names."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self._reference = reference = scenarios[0]
        self._columns = {key: i for i, key in enumerate(reference.shape.columns)}
        self._rows = {key: i for i, key in enumerate(reference.shape.rows)}
        examples: dict[int, Scenario] = {}
        for scenario in scenarios:
            examples.setdefault(id(scenario.shape), scenario)
        codes = [self._codes(scenario) for scenario in examples.values()]
        places, distinct = pd.factorize(np.concatenate(codes))
        self._places = dict(zip(examples, np.split(places, np.cumsum(list(map(len, codes)))), strict=False))
        self.shape = replace(
            reference.shape, columns=tuple(self._columns), rows=tuple(self._rows), codes=distinct.tobytes()
        )
        # A row that a scenario lacks is free in it. Every other missing number is 0, which fixes a missing column.
        self.absent = np.where(self.shape.slots[1] < 0, self.shape.unlimited, 0.0)

    def values(self, scenario: Scenario, absent: Floats | None = None) -> Floats:
        """The scenario's numbers, in the union's order."""
        poll()
        values = (self.absent if absent is None else absent).copy()
        values[self._places[id(scenario.shape)]] = scenario.values
        return values

    def _codes(self, scenario: Scenario) -> Ints:
        shape, reference = scenario.shape, self._reference.shape
        both = f"Scenarios {quoted(self._reference.name)} and {quoted(scenario.name)}"
        if shape.maximises != reference.maximises:
            raise InputError(
                f"{both} have objectives of opposite senses. Give every scenario the same sense."
            )
        if shape.n_first != reference.n_first:
            raise InputError(
                f"{both} have {reference.n_first} and {shape.n_first} first-stage variables. "
                "List the same ones in every scenario."
            )
        later = [self._columns.setdefault(key, len(self._columns)) for key in shape.columns[shape.n_first :]]
        for stray in (reference.columns[column] for column in later if column < shape.n_first):
            raise InputError(
                f"{label(stray)} is a first-stage variable in some scenarios only. List it in all of them."
            )
        columns = np.array(
            [*places_among(shape.first, scenario.name, reference.first, self._reference.name), *later, -1]
        )
        rows = np.array([*(self._rows.setdefault(key, len(self._rows)) for key in shape.rows), -1])
        row, column, kind = shape.slots
        return slot_code(rows[row], columns[column], kind)


def merge(scenarios: Sequence[Scenario]) -> tuple[LinearModel, Floats]:
    """The union of the scenarios' columns, rows and entries, and the values [parameter, scenario]."""
    union = Union(scenarios)
    shape, (_, column, kind) = union.shape, union.shape.slots
    # Being an integer is no parameter, so a column keeps that in the scenarios that lack it.
    is_flag = kind == INTEGER
    for scenario in scenarios:
        union.absent[is_flag] = np.maximum(union.absent, union.values(scenario))[is_flag]
    reference, varies = union.values(scenarios[0]), np.zeros(len(kind), dtype=bool)
    for scenario in scenarios:
        varies |= union.values(scenario) != reference
    for mixed in column[varies & is_flag & (column >= shape.n_first)]:
        raise InputError(
            f"{label(shape.columns[mixed])} is an integer in some scenarios only. Use one variable for each kind."
        )
    reference[is_flag], varies[is_flag] = union.absent[is_flag], False
    table = np.array([union.values(scenario)[varies] for scenario in scenarios]).T
    numbers, parameters = with_parameters(
        reference.tolist(), zip(np.flatnonzero(varies), table, strict=True), len(scenarios)
    )
    return shape.filled(numbers), parameters


def with_parameters(
    numbers: list[Number], varying: Iterable[tuple[int, Floats]], count: int
) -> tuple[list[Number], Floats]:
    """Gives a parameter to each number that differs among `count` scenarios, from its place and its values.

    Numbers that are equal, or opposite, in every scenario share a parameter.
    """
    known: dict[bytes, int] = {}
    for place, values in varying:
        poll()
        if values.min() == values.max():
            numbers[place] = float(values[0]) + 0.0
        else:
            sign = float(np.sign(values[(values != 0).argmax()]))
            numbers[place] = Uncertain(
                0.0, sign, known.setdefault((sign * values + 0.0).tobytes(), len(known))
            )
    return numbers, np.frombuffer(bytearray().join(known)).reshape(len(known), count)
