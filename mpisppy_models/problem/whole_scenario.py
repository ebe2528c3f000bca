"""One scenario of a `Problem` together with the first stage: as arrays, for HiGHS, and in Pyomo."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.blocks import add_first_stage, add_scenarios
from mpisppy_models.problem.problem import Problem


@dataclass(frozen=True)
class WholeScenario:
    """The first `n_first` columns are the first stage's. The scenario's cost `Q` is `cost x + offset`."""

    n_first: int
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Triplets
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, problem: Problem, scenario: int, scaled: bool = True) -> "WholeScenario":
        """In the units of the problem's `Scaling`, or else in the user's."""
        builder, first = LpBuilder(), problem.first
        columns = add_first_stage(builder, problem, first.lower, first.upper)
        builder.add_costs(columns, -first.cost)
        add_scenarios(builder, problem, np.array([scenario]), columns, np.ones(1), None)
        (lower, upper, units, cost, integer), rows, entries = builder.unscaled()
        units, row_units, money = units**scaled, rows[2] ** scaled, problem.scaling.cost**scaled
        (row, column), value = entries[:2, entries[2] != 0].astype(int), entries[2, entries[2] != 0]
        matrix = Triplets((len(row_units), len(units)), row, column, value * units[column] / row_units[row])
        prices = cost * units / money, builder.offset / money
        return cls(
            len(columns), *prices, lower / units, upper / units, integer > 0, matrix, *rows[:2] / row_units
        )

    def within(self, lower: Floats, upper: Floats) -> "WholeScenario":
        """With other bounds on the first stage."""
        later = slice(self.n_first, None)
        return replace(
            self, lower=np.append(lower, self.lower[later]), upper=np.append(upper, self.upper[later])
        )

    def in_highs(self, **options: Any) -> Program:
        """The linear relaxation."""
        program = Program(self.cost, self.lower, self.upper, **options)
        program.add_rows(self.matrix, self.row_lower, self.row_upper)
        return program


def in_pyomo(problem: Problem, scenario: int) -> pyo.ConcreteModel:
    """An mpi-sppy scenario, rebuilt from the numbers so that every method solves exactly what was compiled."""
    import mpisppy_models.base.mpisppy_quiet  # noqa: F401
    from mpisppy.utils import sputils

    own, first = WholeScenario.of(problem, scenario, scaled=False), problem.first
    model, bounds = pyo.ConcreteModel(), _finite_pairs(own.lower, own.upper)
    model.column = pyo.Var(
        range(len(own.cost)),
        domain=lambda _, j: pyo.Integers if own.integer[j] else pyo.Reals,
        bounds=lambda _, j: bounds[j],
    )
    variables = list(model.column.values())

    def total(coefficients: Floats, columns: Any) -> Any:
        return pyo.quicksum(
            c * variables[j] for c, j in zip(coefficients.tolist(), columns, strict=False) if c
        )

    starts, columns, entries = own.matrix.by_row()
    rows = zip(np.split(entries, starts[1:]), np.split(columns, starts[1:]), strict=True)
    model.rows = pyo.ConstraintList()
    for (lower, upper), row in zip(_finite_pairs(own.row_lower, own.row_upper), rows, strict=False):
        if (lower, upper) != (None, None) and (len(row[0]) or not (lower or 0) <= 0 <= (upper or 0)):
            # Pyomo refuses a row that has no variable.
            model.rows.add((lower, total(*row) if len(row[0]) else 0 * variables[0], upper))
    model.first_stage_cost = pyo.Expression(expr=total(first.cost, itertools.count()) + first.offset)
    model.objective = pyo.Objective(
        expr=model.first_stage_cost + total(own.cost, itertools.count()) + own.offset
    )
    sputils.attach_root_node(model, model.first_stage_cost, variables[: own.n_first])
    model._mpisppy_probability = float(problem.probability[scenario])
    return model


def _finite_pairs(lower: Floats, upper: Floats) -> list[list[float | None]]:
    pairs = np.column_stack([lower, upper])
    return np.where(np.isfinite(pairs), pairs, np.array(None)).tolist()
