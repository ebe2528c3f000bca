"""Lays scenarios side by side in one sparse program, from the compiled template."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_models.arrays import Floats, Ints
from mpisppy_models.linear.highs import Program
from mpisppy_models.linear.problem import Problem
from mpisppy_models.linear.sparse import Triplets
from mpisppy_models.linear.stages import Slots


class Sketch:
    """A program under construction, in the user's units. Each column and row names a unit to be scaled by."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self.n_columns = self.n_rows = 0

    def copy(self) -> "Sketch":
        other = Sketch()
        other._columns, other._rows, other._entries = self._columns[:], self._rows[:], self._entries[:]
        other.n_columns, other.n_rows = self.n_columns, self.n_rows
        return other

    def columns(
        self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike, cost: ArrayLike = 0, integer: ArrayLike = 0
    ) -> Ints:
        """The new columns' indices, in the shape of the arguments."""
        first = self.n_columns
        shape = _append(self._columns, lower, upper, unit, cost, integer)
        self.n_columns += self._columns[-1].shape[1]
        return np.arange(first, self.n_columns).reshape(shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike) -> Ints:
        first = self.n_rows
        shape = _append(self._rows, lower, upper, unit)
        self.n_rows += self._rows[-1].shape[1]
        return np.arange(first, self.n_rows).reshape(shape)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """No place may be filled twice."""
        _append(self._entries, rows, columns, values)

    @property
    def units(self) -> Floats:
        return np.concatenate([block[2] for block in self._columns])

    @property
    def cost(self) -> Floats:
        return np.concatenate([block[3] for block in self._columns])

    def program(self, cost: Floats, money: float, relaxed: bool = False, **options: Any) -> Program:
        """Its solution is in `units`, and its objective in `money`."""
        lower, upper, units, _, integer = np.hstack(self._columns)
        row_lower, row_upper, row_units = np.hstack(self._rows)
        entries = np.hstack(self._entries)
        entries = entries[:, entries[2] != 0]
        row, column = entries[:2].astype(int)
        program = Program(cost * units / money, lower / units, upper / units, **options)
        matrix = Triplets(
            (self.n_rows, self.n_columns), row, column, entries[2] * units[column] / row_units[row]
        )
        program.add_rows(matrix, row_lower / row_units, row_upper / row_units)
        if integer.any() and not relaxed:
            program.set_integer(integer > 0)
        return program


def _append(blocks: list[Floats], *fields: Any) -> tuple[int, ...]:
    shaped = np.broadcast_arrays(*fields)
    blocks.append(np.array([field.ravel() for field in shaped], dtype=float))
    return shaped[0].shape


def add_first_stage(sketch: Sketch, problem: Problem, lower: Floats, upper: Floats) -> Ints:
    first, units = problem.first, problem.first_stage_units
    columns = sketch.columns(lower, upper, units, first.cost, first.integer)
    largest = np.zeros(len(first.row_lower))
    np.maximum.at(largest, first.matrix.row, np.abs(first.matrix.value) * units[first.matrix.column])
    # Rows are never shrunk: a plan has to meet them in the user's units.
    rows = sketch.rows(first.row_lower, first.row_upper, np.where(largest > 0, np.minimum(largest, 1), 1))
    sketch.put(rows[first.matrix.row], columns[first.matrix.column], first.matrix.value)
    return columns


def add_scenarios(
    sketch: Sketch, problem: Problem, scenarios: Ints, first: Ints, money: float, weights: Floats
) -> Ints:
    """Returns a column for each scenario's cost, which enters the objective with its weight."""
    template, parameters, quantity = problem.recourse, problem.parameters(scenarios), problem.units[0]

    def filled(slots: Slots) -> Floats:
        return np.broadcast_to(slots.at(parameters), (len(slots.base), len(scenarios)))

    upper, integer = filled(template.upper), template.integer[:, None]
    recourse = sketch.columns(filled(template.lower), upper, quantity, integer=integer)
    rows = sketch.rows(filled(template.row_lower), filled(template.row_upper), quantity)
    matrix, technology = template.matrix, template.technology
    sketch.put(rows[matrix.row], recourse[matrix.column], filled(matrix.values))
    sketch.put(rows[technology.row], first[technology.column, None], filled(technology.values))

    capacity = upper[template.switched]
    switches = sketch.rows(-np.inf, np.zeros(capacity.shape), quantity)
    sketch.put(switches, recourse[template.switched], 1)
    sketch.put(switches, first[template.switch, None], -capacity)

    costs = sketch.columns(-np.inf, np.inf, money, weights)
    offset = filled(template.offset)[0]
    definitions = sketch.rows(offset, offset, money)
    sketch.put(definitions, costs, 1)
    sketch.put(definitions, recourse, -filled(template.cost))
    sketch.put(definitions, first[:, None], -filled(template.first_cost))
    return costs
