"""Calls an extension's functions on the model, and reads what they added.

The solvers' shortcuts rest on facts about the paper's model, such as that less flow never breaks a row. Each added
row and cost is examined here, and a fact that it could break is struck from the `Proof`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.standard_repn import generate_standard_repn

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.names import (
    CALM,
    OWN_EXPRESSIONS,
    OWN_ROWS,
    OWN_VARIABLES,
    position_of,
)
from mpisppy_models.maritime.instance.hooks import FIRST_STAGE, PART, Extension
from mpisppy_models.maritime.instance.limits import UNLIMITED, Proof
from mpisppy_models.problem.linear_model import Uncertain
from mpisppy_models.problem.parameters import Parameters

_SHARE_IS_SYMBOLIC = (
    "Note that `share` and `part.demand` stand for numbers that differ between scenarios: multiply by them, and "
    "do not compare them, divide by them or take their value."
)


class Extender:
    """Extends one model. `proof` is what its additions so far leave standing."""

    def __init__(self, extension: Extension, tables: Mapping[str, Any], has_endings: bool) -> None:
        self._extension, self._tables, self._has_endings = extension, tables, has_endings
        self.proof = Proof(balance=True, paths=True, stock=True, no_revenue=True, proportional_calm=True)
        self._first: set[int] = set()
        self._added: set[int] = set()  # the extension's own variables
        self._share: Any = 1.0
        self._in_calm = False

    def first_stage(self, model: pyo.ConcreteModel) -> tuple[list[pyo.Var], Any]:
        """Returns the variables and the cost that it adds."""
        cost, rows, variables = self._call(FIRST_STAGE, model, model, self._tables)
        self._first = {id(variable) for variable in model.component_data_objects(pyo.Var)}
        for row in rows:
            self._examine_row(row)
        self._examine_terms(self._linear(cost, "the cost of extend_first_stage"), at_most=True)
        return list({id(v.parent_component()): v.parent_component() for v in variables}.values()), cost

    def part(self, part: pyo.Block, share: Any) -> tuple[Mapping[Any, Any], Any]:
        """Returns what it adds to the supply at each node, and the cost that it adds."""
        if isinstance(share, float) and not share:
            return {}, 0.0
        self._share, self._in_calm = share, part.local_name == CALM
        part.other_supply = defaultdict(float)
        cost, rows, variables = self._call(PART, part, part, share, self._tables)
        for variable in variables:
            self._bound_while_it_lasts(variable)
            if self._has_endings and not variable.is_continuous():
                raise self._error(
                    f"{variable.name} is an integer, which the parts of a crisis cannot have. Make it "
                    "continuous, or move it to extend_first_stage."
                )
        for row in rows:
            lower, body, upper = self._examine_row(row, part)
            if body.linear_vars and all(id(variable) in self._first for variable in body.linear_vars):
                if any(map(_parameters_in, (*body.linear_coefs, body.constant, lower, upper))):
                    raise self._error(
                        f"{row.name} has only first-stage variables. State it in {FIRST_STAGE}."
                    )
                continue
            sides = [None if side is None else self._while_it_lasts(side) for side in (lower, upper)]
            body = sum(self._by_stage(body))
            row.set_value((body, sides[0]) if row.equality else (sides[0], body, sides[1]))
        supplies = {}
        for site, amount in part.other_supply.items():
            if site not in part.drawn:
                raise self._error(
                    f"other_supply has {site!r}, which is no (node, commodity) of node_commodities."
                )
            supplies[site] = sum(self._by_stage(self._linear(amount, f"other_supply[{site}]", part)))
            self._strike("balance", "paths", "stock")
        form = self._linear(cost, "the cost of extend_part", part)
        self._examine_terms(form, at_most=True)
        return supplies, self._charged(part, form)

    def _charged(self, part: pyo.Block, form: Any) -> Any:
        """The part's cost. Its constant and first-stage terms get a variable, so that they count as recourse."""
        terms = list(zip(form.linear_vars, form.linear_coefs, strict=True))
        pays = self._sign(form.constant) in (0, 1) and all(self._pays(*term) for term in terms)
        self._strike(*["no_revenue"] * (not pays))
        early, late = self._by_stage(form)
        if isinstance(early, Real) and not early:
            return late
        cheapest = [
            (coefficient, {1: variable.lb, 0: 0, -1: variable.ub, None: None}[self._sign(coefficient)])
            for variable, coefficient in terms
            if id(variable) in self._first
        ]
        least = None
        if all(end is not None and abs(end) < UNLIMITED for _, end in cheapest):
            least = sum(self._while_it_lasts(c) * end for c, end in [(form.constant, 1), *cheapest])
        part.fixed_charge = pyo.Var(bounds=(least, None))
        part.fixed_charge_sum = pyo.Constraint(expr=part.fixed_charge >= early)
        return late + part.fixed_charge

    def _call(self, hook: str, block: pyo.Block, *arguments: Any) -> tuple[Any, list[Any], list[Any]]:
        """Returns the cost, and the new rows and variables."""
        model = block.model()
        components = {id(c): (c, c.parent_block()) for c in model.component_objects()}
        rows = {id(row) for row in model.component_data_objects(pyo.Constraint)}
        limits = {id(v): (v.lower, v.upper, v.domain) for v in model.component_data_objects(pyo.Var)}
        try:
            # Without values, no number of this one scenario can be built into the rows of all.
            with _set_to(list(model.uncertain.values()), pyo.Param.NoValue):
                cost = self._extension.call(hook, *arguments)
        except InputError as error:
            symbolic = any(word in str(error) for word in ("uncertain[", "Pyomo"))
            raise InputError(
                f"{error} {_SHARE_IS_SYMBOLIC}" if symbolic and hook == PART else str(error)
            ) from error
        if any(component.parent_block() is not parent for component, parent in components.values()):
            raise self._error(f"{hook} replaces a component that the model has. Give yours another name.")
        for component in [c for c in model.component_objects() if id(c) not in components]:
            self._admit(component, block)
        variables = []
        for variable in model.component_data_objects(pyo.Var):
            if variable.fixed:  # A fixed variable would be read as a constant, and leave the plan.
                variable.bounds, variable.fixed = (variable.value, variable.value), False
            if id(variable) not in limits:
                self._added.add(id(variable))
                variables.append(variable)
            elif not all(map(_same, limits[id(variable)], (variable.lower, variable.upper, variable.domain))):
                self._note_new_limits(variable, hook, variables)
        new = [
            row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in rows
        ]
        return self._cost(cost, hook), new, variables

    def _note_new_limits(self, variable: Any, hook: str, variables: list[Any]) -> None:
        if hook == PART and id(variable) in self._first:
            raise self._error(f"extend_part changes the bounds of {variable.name}. Do that in {FIRST_STAGE}.")
        if variable.parent_component().local_name != "contract":
            self._strike("balance", "paths", "stock", "no_revenue")
        if hook == PART:
            variables.append(variable)

    def _admit(self, component: Any, block: pyo.Block) -> None:
        name, parent = component.local_name, component.parent_block()
        if component.ctype is pyo.Objective:
            raise self._error(
                f"{component.name} is an objective. Return the cost that it should add instead."
            )
        if parent is not block and parent is not block.model():
            return
        if component.ctype is pyo.Constraint and name in OWN_ROWS:
            parent.del_component(component)
            parent.add_component(f"added_{name}", component)
        elif name in OWN_VARIABLES | OWN_ROWS | OWN_EXPRESSIONS | {CALM} or position_of(name) is not None:
            raise self._error(f"the model needs the name {name} for itself. Give yours another name.")

    def _cost(self, returned: Any, hook: str) -> Any:
        if returned is None:
            return 0.0
        if isinstance(returned, Real) and not isinstance(returned, bool):
            return float(returned)
        if not getattr(returned, "is_numeric_type", lambda: False)():
            raise self._error(
                f"{hook} returns a {type(returned).__name__}. Return a cost, as a number or an expression, or nothing."
            )
        return returned

    def _linear(self, expression: Any, what: str, part: pyo.Block | None = None) -> Any:
        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        if not form.is_linear():
            raise self._error(
                f"{what} is not linear, and only linear models can be solved exactly. Rewrite it without "
                "products, powers or functions of variables."
            )
        own = "" if part is None else f"{part.name}."
        for variable in form.linear_vars if self._has_endings else ():
            if id(variable) not in self._first and not variable.name.startswith(own):
                raise self._error(
                    f"{what} uses {variable.name}, which is neither of its own part nor of the first stage. A "
                    "crisis may end between any two parts, so keep each part's rows to itself."
                )
        for number in (*form.linear_coefs, form.constant):
            self._require_finite(number, what)
        return form

    def _require_finite(self, number: Any, what: str) -> None:
        try:
            with _set_to(_parameters_in(number), 0.0):
                value = pyo.value(number, exception=False)
        except ZeroDivisionError:
            raise self._error(f"{what} divides by a number that can be 0. {_SHARE_IS_SYMBOLIC}") from None
        if value is None or not abs(value) < float("inf"):
            raise self._error(
                f"{what} holds the number {value}. An empty cell of a table is nan; skip such rows."
            )

    def _examine_row(self, row: Any, part: pyo.Block | None = None) -> tuple[Any, Any, Any]:
        lower, body, upper = row.to_bounded_expression()
        form = self._linear(body, row.name, part)
        sides = [None if isinstance(s, Real) and abs(s) == float("inf") else s for s in (lower, upper)]
        for side, at_most in zip(sides, (False, True), strict=True):
            if side is not None:
                self._require_finite(side, row.name)
                self._examine_terms(form, at_most)
        return sides[0], form, sides[1]

    def _examine_terms(self, form: Any, at_most: bool) -> None:
        """Lowering flow, supply or stock must not hurt a sum that should be small (`at_most`), or large."""
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            name = variable.parent_component().local_name
            harmless = self._sign(coefficient) in (0, 1 if at_most else -1)
            if id(variable) in self._added or name in ("contract", "shortage", "rationed", "beyond_tiers"):
                continue
            if name in ("stock", "storage_built"):
                self._strike(*["stock"] * (not harmless))
            elif name in ("flow", "drawn"):
                self._strike(*["paths"] * (not harmless))
            else:
                self._strike("paths", "stock")

    def _pays(self, variable: Any, coefficient: Any) -> bool:
        floor = variable.lower
        return self._sign(coefficient) in (0, 1) and floor is not None and self._sign(floor) in (0, 1)

    def _sign(self, number: Any) -> int | None:
        """In every scenario, counting 0 with either sign. None if that is not plain."""
        if _parameters_in(number) and not self._is_proportional(number):
            return None
        with _set_to(_parameters_in(number), 1.0):
            value = pyo.value(number)
        return int(value > 0) - int(value < 0)

    def _is_proportional(self, number: Any) -> bool:
        """Whether it is a constant times the part's share."""
        share, used = _parameters_in(self._share), _parameters_in(number)
        if not used:
            return not pyo.value(number)
        if len(share) != 1 or len(used) != 1 or used[0] is not share[0]:
            return False
        linear = Parameters(share).number(number)
        return not linear or (isinstance(linear, Uncertain) and not linear.constant and not linear.parameter)

    def _while_it_lasts(self, number: Any) -> Any:
        """The number, but 0 in a scenario that lacks this part, as one that ends before a standby arc opens."""
        if not _parameters_in(self._share) or self._is_proportional(number):
            return number
        self._strike(*["proportional_calm"] * self._in_calm)
        return pyo.ceil(self._share) * number

    def _bound_while_it_lasts(self, variable: Any) -> None:
        lower, upper = (
            None if b is None else self._while_it_lasts(b) for b in (variable.lower, variable.upper)
        )
        if variable.is_continuous():
            variable.domain = pyo.Reals
        else:
            variable.domain = pyo.Integers
            self._strike("proportional_calm")
        variable.bounds = lower, upper

    def _by_stage(self, form: Any) -> tuple[Any, Any]:
        """The constant and the first stage's terms, which count only while the part lasts, and the other terms."""
        early, late = [self._while_it_lasts(form.constant)], []
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            if id(variable) in self._first:
                early.append(self._while_it_lasts(coefficient) * variable)
            else:
                late.append(coefficient * variable)
                self._strike(*["proportional_calm"] * (self._in_calm and bool(_parameters_in(coefficient))))
        return pyo.quicksum(early), pyo.quicksum(late)

    def _strike(self, *facts: str) -> None:
        self.proof = replace(self.proof, **dict.fromkeys(facts, False))

    def _error(self, problem: str) -> InputError:
        return InputError(f"In the extension {self._extension.name}, {problem}")


def _parameters_in(number: Any) -> list[Any]:
    """Those that differ between scenarios. A mutable Param of the extension's own is a constant."""
    if number is None or isinstance(number, Real):
        return []
    found = identify_mutable_parameters(number)
    return [p for p in found if p.is_parameter_type() and p.parent_component().name == "uncertain"]


def _same(one: Any, other: Any) -> bool:
    return one is other or str(one) == str(other)


@contextmanager
def _set_to(parameters: list[Any], value: Any) -> Iterator[None]:
    saved = [parameter.value for parameter in parameters]
    for parameter in parameters:
        parameter.set_value(value)
    try:
        yield
    finally:
        for parameter, old in zip(parameters, saved, strict=True):
            parameter.set_value(old)
