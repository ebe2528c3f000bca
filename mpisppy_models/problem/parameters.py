"""Keeps a Pyomo model's mutable Params symbolic, so that one model can stand for every scenario."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression

from mpisppy_models.base.arrays import Floats
from mpisppy_models.problem.linear_model import Number, Uncertain


class Parameters:
    """Numbers the given Params. Whatever is not linear in a single one, such as `p * q`, becomes a further one."""

    def __init__(self, params: Iterable[Any]) -> None:
        self._given = {id(param): Uncertain(0.0, 1.0, i) for i, param in enumerate(params)}
        self._derived: dict[
            tuple[str, tuple[Number, ...]], tuple[int, Any]
        ] = {}  # by operation and arguments

    def number(self, node: Any) -> Number:
        """An expression of Params as a plain number, or as a linear function of one parameter."""
        if id(node) in self._given:
            return self._given[id(node)]
        if type(node) in native_types or not node.is_expression_type():
            return float(pyo.value(node))
        parts = tuple(map(self.number, node.args))
        uncertain = [part for part in parts if isinstance(part, Uncertain)]
        if not uncertain:
            return float(node._apply_operation(parts))
        adds = isinstance(node, SumExpression | NegationExpression) or node.is_named_expression_type()
        scales = isinstance(node, ProductExpression) or (
            isinstance(node, DivisionExpression) and parts[0] is uncertain[0]
        )
        if len({part.parameter for part in uncertain}) == 1 and (adds or (scales and len(uncertain) == 1)):
            constant = node._apply_operation([p.constant if isinstance(p, Uncertain) else p for p in parts])
            slope = node._apply_operation(
                [p.coefficient if isinstance(p, Uncertain) else 0.0 if adds else p for p in parts]
            )
            return Uncertain(constant + 0.0, slope, uncertain[0].parameter) if slope else constant + 0.0
        operation = f"{node.getname()} {getattr(node, 'strict', '')} {id(getattr(node, '_fcn', None))}"
        parameter, _ = self._derived.setdefault(
            (operation, parts), (len(self._given) + len(self._derived), node)
        )
        return Uncertain(0.0, 1.0, parameter)

    def completed(self, given: Floats) -> Floats:
        """[parameter, scenario], from the values of the given Params."""
        if not self._derived:
            return given
        values = np.vstack([given, np.empty((len(self._derived), given.shape[1]))])
        with np.errstate(all="ignore"):
            for (_, parts), (parameter, node) in self._derived.items():
                arguments = [
                    p.constant + p.coefficient * values[p.parameter] if isinstance(p, Uncertain) else p
                    for p in parts
                ]
                try:
                    values[parameter] = node._apply_operation(arguments)
                except (TypeError, ValueError):  # such as `exp` and `max`, which take no arrays
                    values[parameter] = list(
                        map(node._apply_operation, zip(*np.broadcast_arrays(*arguments), strict=True))
                    )
        return values
