"""Solves one linear Pyomo model on its own, scaled and checked as a scenario's recourse is."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.pyomo_reader import key_of, read_numbers
from mpisppy_models.problem.stages import ParameterTable, split_stages
from mpisppy_models.recourse.solver import RecourseSolver

_NOISE = 1e-9  # of a variable's unit


def optimal_values(model: pyo.ConcreteModel, variables: Iterable[Any]) -> Floats | None:
    """The variables' values at an optimum of the linear relaxation, or None if it is infeasible."""
    shape, numbers = read_numbers(model, [])
    first, recourse = split_stages(shape.filled(numbers), 0, ParameterTable())
    certain = Exposure.build([1.0], [0], [], [], [], 0)
    problem = Problem(
        first, recourse, lambda _: np.empty((0, 1)), lambda _: model, [model.name], np.ones(1), certain
    )
    solved = RecourseSolver(problem).solve(np.zeros(1, dtype=int), np.empty((0, 1)), np.empty(0))
    values = np.where(
        np.abs(solved.solutions[0]) > _NOISE * problem.scaling.columns, solved.solutions[0], 0.0
    )
    by_key = dict(zip(recourse.keys, values.tolist(), strict=True))
    return np.array([by_key.get(key_of(v), 0.0) for v in variables]) if solved.exact[0] else None
