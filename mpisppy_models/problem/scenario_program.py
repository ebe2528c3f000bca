"""One scenario of a `Problem` together with the first stage: as arrays, for HiGHS, and in Pyomo."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.scaling import Scaling
from mpisppy_models.problem.stages import FirstStage, RecourseTemplate, Slots


@dataclass(frozen=True)
class ScenarioProgram:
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
    def of(
        cls, first: FirstStage, recourse: RecourseTemplate, parameters: Floats, scaling: Scaling | None = None
    ) -> "ScenarioProgram":
        """From one scenario's `parameters`, in the user's units or else in those of `scaling`."""

        def filled(slots: Slots) -> Floats:
            return slots.at(parameters)[:, 0]

        n, upper, switched = len(first.cost), filled(recourse.upper), recourse.switched
        own, early, n_early = recourse.matrix, recourse.technology, len(first.row_lower)
        switches = n_early + own.shape[0] + np.arange(len(switched))  # the rows x - capacity y <= 0
        blocks = (
            (first.matrix.row, first.matrix.column, first.matrix.value),
            (n_early + early.row, early.column, filled(early.values)),
            (n_early + own.row, n + own.column, filled(own.values)),
            (switches, n + switched, np.ones(len(switched))),
            (switches, recourse.switch, -upper[switched]),
        )
        row, column, value = (np.concatenate(part) for part in zip(*blocks, strict=True))
        shape, used = (n_early + own.shape[0] + len(switched), n + len(upper)), value != 0
        units, row_units, money = np.ones(shape[1]), np.ones(shape[0]), 1.0
        if scaling is not None:
            units, money = np.append(scaling.first, scaling.columns), scaling.cost
            row_units = np.hstack(
                [np.minimum(scaling.first_rows, 1), scaling.rows, scaling.columns[switched]]
            )
        return cls(
            n,
            np.append(filled(recourse.first_cost), filled(recourse.cost)) * units / money,
            float(filled(recourse.offset)[0]) / money,
            np.append(first.lower, filled(recourse.lower)) / units,
            np.append(first.upper, upper) / units,
            np.append(first.integer, recourse.integer),
            Triplets(shape, row[used], column[used], (value * units[column] / row_units[row])[used]),
            np.hstack([first.row_lower, filled(recourse.row_lower), np.full(len(switched), -np.inf)])
            / row_units,
            np.hstack([first.row_upper, filled(recourse.row_upper), np.zeros(len(switched))]) / row_units,
        )

    def within(self, lower: Floats, upper: Floats) -> "ScenarioProgram":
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

    def in_pyomo(self, first: FirstStage, probability: float) -> pyo.ConcreteModel:
        """An mpi-sppy scenario, rebuilt from the numbers so that every method solves exactly what was compiled."""
        import mpisppy_models.base.mpisppy_quiet  # noqa: F401
        from mpisppy.utils import sputils

        model, bounds = pyo.ConcreteModel(), _finite_pairs(self.lower, self.upper)
        model.column = pyo.Var(
            range(len(self.cost)),
            domain=lambda _, j: pyo.Integers if self.integer[j] else pyo.Reals,
            bounds=lambda _, j: bounds[j],
        )
        variables = list(model.column.values())

        def total(coefficients: Floats, columns: Any) -> Any:
            return pyo.quicksum(
                c * variables[j] for c, j in zip(coefficients.tolist(), columns, strict=False) if c
            )

        starts, columns, entries = self.matrix.by_row()
        rows = zip(np.split(entries, starts[1:]), np.split(columns, starts[1:]), strict=True)
        model.rows = pyo.ConstraintList()
        for (lower, upper), row in zip(_finite_pairs(self.row_lower, self.row_upper), rows, strict=False):
            if (lower, upper) != (None, None) and (len(row[0]) or not (lower or 0) <= 0 <= (upper or 0)):
                # Pyomo refuses a row that has no variable.
                model.rows.add((lower, total(*row) if len(row[0]) else 0 * variables[0], upper))
        model.first_stage_cost = pyo.Expression(expr=total(first.cost, itertools.count()) + first.offset)
        model.objective = pyo.Objective(
            expr=model.first_stage_cost + total(self.cost, itertools.count()) + self.offset
        )
        sputils.attach_root_node(model, model.first_stage_cost, variables[: self.n_first])
        model._mpisppy_probability = probability
        return model


def _finite_pairs(lower: Floats, upper: Floats) -> list[list[float | None]]:
    pairs = np.column_stack([lower, upper])
    return np.where(np.isfinite(pairs), pairs, np.array(None)).tolist()
