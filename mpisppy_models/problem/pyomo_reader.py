"""Reads the coefficients out of one Pyomo scenario model."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.standard_repn import generate_standard_repn

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import poll

Key = tuple[str, Hashable]  # a component's name and an index into it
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


class Uncertain(NamedTuple):
    """`constant + coefficient * parameters[parameter]`."""

    constant: float
    coefficient: float
    parameter: int


Number = float | Uncertain


@dataclass
class Column:
    lower: Number
    upper: Number
    integer: bool = False
    cost: Number = 0.0


@dataclass
class Row:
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


def key_of(component: Any) -> Key:
    return component.parent_component().name, component.index()


def label(key: Key) -> str:
    """A variable's name as Pyomo prints it, without quotes."""
    name, index = key
    if index is None:
        return name
    return f"{name}[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"


def read_model(
    model: pyo.ConcreteModel,
    first: list[Any],
    parameters: pyo.Param | None = None,
) -> LinearModel:
    """The variables in `first` become the first columns. Uses of `parameters` are kept symbolic."""
    return _Reader(parameters).read(model, first)


class _Reader:
    def __init__(self, parameters: pyo.Param | None) -> None:
        self._parameter = {} if parameters is None else {id(p): i for i, p in parameters.items()}
        self._keys: dict[int, Key] = {}
        self._names: dict[int, str] = {}
        self._model = LinearModel()

    def read(self, model: pyo.ConcreteModel, first: list[Any]) -> LinearModel:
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
            self._column(variable)
        result = self._model
        result.maximises = not objectives[0].is_minimizing()
        expression = -objectives[0].expr if result.maximises else objectives[0].expr
        costs, offset = self._linear(expression, objectives[0])
        result.offset = self._number(offset)
        for key, cost in costs.items():
            result.columns[key].cost = cost
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            poll()
            lower, body, upper = constraint.to_bounded_expression()
            entries, constant = self._linear(body, constraint)
            result.rows[self._key(constraint)] = Row(
                -np.inf if lower is None else self._number(lower - constant),
                np.inf if upper is None else self._number(upper - constant),
                entries,
            )
        return result

    def _key(self, component: Any) -> Key:
        parent = component.parent_component()
        if id(parent) not in self._names:
            self._names[id(parent)] = parent.name
        return self._names[id(parent)], component.index()

    def _linear(self, expression: Any, owner: Any) -> tuple[dict[Key, Number], Any]:
        form = generate_standard_repn(expression, compute_values=not self._parameter, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear. Only linear models can be solved exactly.")
        terms = zip(form.linear_vars, form.linear_coefs, strict=True)
        return {self._column(v): self._number(c) for v, c in terms}, form.constant

    def _column(self, variable: Any) -> Key:
        if id(variable) not in self._keys:
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(
                    f"{variable.name} is neither continuous nor integer. Make it one or the other."
                )
            key = self._keys[id(variable)] = self._key(variable)
            lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
            self._model.columns[key] = Column(
                -np.inf if lower is None else self._number(lower),
                np.inf if upper is None else self._number(upper),
                variable.is_integer(),
            )
        return self._keys[id(variable)]

    def _number(self, expression: Any) -> Number:
        if isinstance(expression, int | float):
            return float(expression)
        if id(expression) in self._parameter:
            return Uncertain(0.0, 1.0, self._parameter[id(expression)])
        used = [p for p in identify_mutable_parameters(expression) if id(p) in self._parameter]
        if not used:
            return float(pyo.value(expression))
        parameter, saved = used[0], used[0].value
        probes = []
        for value in (0.0, 1.0, 3.0):
            parameter.value = value
            probes.append(float(pyo.value(expression)))
        parameter.value = saved
        constant, slope = probes[0], probes[1] - probes[0]
        if len(used) > 1 or abs(constant + 3 * slope - probes[2]) > 1e-12 * (1 + abs(probes[2])):
            raise InputError(f"{expression} must be linear in one uncertain parameter. Give it its own.")
        return Uncertain(constant, slope, self._parameter[id(parameter)]) if slope else constant
