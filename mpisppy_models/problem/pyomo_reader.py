"""Reads the coefficients out of one Pyomo scenario model."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import poll
from mpisppy_models.problem.linear_model import (
    ENTRY,
    LOWER,
    UPPER,
    Key,
    Number,
    Shape,
    slot_code,
)

# Left alone, these would be ignored without a word.
_NOT_LINEAR = (
    "SOSConstraint",
    "LogicalConstraint",
    "Disjunct",
    "Disjunction",
    "Complementarity",
    "ContinuousSet",
    "Arc",
)


def key_of(component: Any) -> Key:
    return component.parent_component().name, component.index()


def read_numbers(
    model: pyo.ConcreteModel, first: list[Any], symbolic: Callable[[Any], Number] | None = None
) -> tuple[Shape, list[Number]]:
    """The model's shape and numbers. The variables in `first` become the first columns.

    `symbolic` turns an expression of mutable Params into a number. Without it, they count at their values.
    """
    return _Reader(symbolic).read(model, first)


class _Reader:
    def __init__(self, symbolic: Callable[[Any], Number] | None) -> None:
        self._computes, self._symbolic = symbolic is None, symbolic or (lambda e: float(pyo.value(e)))
        self._names: dict[int, str] = {}
        self._columns: list[Key] = []
        self._cost_slot: dict[
            int, int
        ] = {}  # by a variable's id. It is also the place in `_numbers`, plus 3.
        self._numbers: list[Number] = [0.0]  # the objective's constant, and then four for each column

    def read(self, model: pyo.ConcreteModel, first: list[Any]) -> tuple[Shape, list[Number]]:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"A scenario has {len(objectives)} active objectives. Leave exactly one active.")
        for special in model.component_objects(active=True):
            if special.ctype.__name__ in _NOT_LINEAR:
                raise InputError(
                    f"{special.name} is of the type {special.ctype.__name__}. "
                    "Rewrite it with linear constraints and binary variables."
                )
        for variable in first:
            self._add_column(variable)
        maximises, number = not objectives[0].is_minimizing(), self._number
        slots, costs, offset = self._linear(
            -objectives[0].expr if maximises else objectives[0].expr, objectives[0]
        )
        self._numbers[0] = number(offset)
        for slot, cost in zip(slots, costs, strict=True):
            self._numbers[slot - 3] = number(cost)
        rows: list[Key] = []
        numbers: list[Number] = []
        codes = array("q")
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            poll()
            lower, body, upper = constraint.to_bounded_expression()
            slots, entries, constant = self._linear(body, constraint)
            code = slot_code(len(rows), -1, 0)
            rows.append(self._key(constraint))
            codes.extend([code + slot for slot in (LOWER, UPPER, *slots)])
            numbers += (
                -np.inf if lower is None else number(lower - constant),
                np.inf if upper is None else number(upper - constant),
                *map(number, entries),
            )
        codes = array("q", range(ENTRY, ENTRY + len(self._numbers))) + codes
        shape = Shape(len(first), maximises, tuple(self._columns), tuple(rows), codes.tobytes())
        return shape, self._numbers + numbers

    def _key(self, component: Any) -> Key:
        parent = component.parent_component()
        if id(parent) not in self._names:
            self._names[id(parent)] = parent.name
        return self._names[id(parent)], component.index()

    def _linear(self, expression: Any, owner: Any) -> tuple[list[int], Any, Any]:
        """The cost slots of its variables, their coefficients, and its constant."""
        form = generate_standard_repn(expression, compute_values=self._computes, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear. Only linear models can be solved exactly.")
        return (
            [self._cost_slot.get(id(v)) or self._add_column(v) for v in form.linear_vars],
            form.linear_coefs,
            form.constant,
        )

    def _add_column(self, variable: Any) -> int:
        poll()
        if not (is_integer := variable.is_integer()) and not variable.is_continuous():
            raise InputError(f"{variable.name} is neither continuous nor integer. Make it one or the other.")
        lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
        self._numbers += (
            -np.inf if lower is None else self._number(lower),
            np.inf if upper is None else self._number(upper),
            float(is_integer),
            0.0,
        )
        self._columns.append(self._key(variable))
        return self._cost_slot.setdefault(id(variable), len(self._numbers) + 2)

    def _number(self, expression: Any) -> Number:
        return float(expression) if isinstance(expression, (int, float)) else self._symbolic(expression)
