"""A stop is heard inside one linear program, and inside the search for a dual ray."""

import itertools

import numpy as np
import pytest

from mpisppy_models.base.errors import Stopped
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import Column, LinearModel, Row
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import ParameterTable, split_stages
from mpisppy_models.recourse.solver import RecourseSolver

ROWS = 2500  # The simplex method takes minutes for this blend.


def blend():
    rng = np.random.default_rng(0)
    columns = np.array([rng.choice(2 * ROWS, 14, replace=False) for _ in range(ROWS)])
    return columns, rng.uniform(0.2, 2, columns.shape), rng.uniform(1, 2, 2 * ROWS), rng.uniform(20, 30, ROWS)


def after(looks):
    count = itertools.count()
    return lambda: next(count) >= looks


def test_a_scenario_is_left_in_the_middle_of_its_program():
    columns, entries, cost, needs = blend()
    model = LinearModel()
    model.columns = {("y", 0): Column(0, 1, True, 0.0)}
    model.columns |= {("x", j): Column(0, np.inf, False, price) for j, price in enumerate(cost)}
    for i, need in enumerate(needs):
        model.rows["r", i] = Row(
            need, np.inf, {("x", j): a for j, a in zip(columns[i], entries[i], strict=True)}
        )
    none, one = np.empty((0, 1)), np.ones(1)
    exposure = Exposure.build(one, np.zeros(1), [], [], [], 0)
    problem = Problem(*split_stages(model, 1, ParameterTable()), lambda _: none, None, ["a"], one, exposure)
    with pytest.raises(Stopped):
        RecourseSolver(problem, after(3)).solve(np.zeros(1, dtype=int), none, one)


def test_the_search_for_a_dual_ray_keeps_the_solves_limits():
    columns, entries, cost, needs = blend()
    program = Program(cost, np.zeros(2 * ROWS), np.full(2 * ROWS, np.inf), presolve="off")
    matrix = Triplets((ROWS, 2 * ROWS), np.repeat(np.arange(ROWS), 14), columns.ravel(), entries.ravel())
    program.add_rows(matrix, needs, needs)
    asked = []
    assert program.solve(0.1, lambda: bool(asked)) is Status.STOPPED
    assert program.dual_ray() is None  # The time has run out.
    program._deadline = np.inf
    asked.append(True)
    with pytest.raises(Stopped):
        program.dual_ray()


def test_a_ray_is_found_where_presolve_left_none():
    program = Program(np.ones(2), np.zeros(2), np.ones(2), presolve="on")
    program.add_rows(Triplets.of(np.ones((1, 2))), np.array([3.0]), np.array([np.inf]))
    assert program.solve() is Status.INFEASIBLE
    assert program.dual_ray() == pytest.approx([1])
