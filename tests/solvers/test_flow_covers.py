"""Flow covers, switched on for networks small enough to enumerate."""

import itertools

import numpy as np
import pytest

import straitwise
from mpisppy_models.lp.duality import Rows
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.solvers.lshaped import covered
from mpisppy_models.solvers.lshaped.flow_covers import Knapsacks, violated_covers
from scenario_creators.maritime import compile_problem
from tests.solvers.test_against_enumeration import check, random_objective
from tests.support.awkward import faults
from tests.support.random_instances import random_tables


def test_the_textbook_cover():
    """Arcs of 60 and 70 into a demand of 100 give `x + x' + 30 (1 - y) + 40 (1 - y') <= 100`."""
    switch, upper = np.array([2, 3, -1, -1]), np.array([60.0, 70, 1, 1])
    row = Rows(Triplets.of(np.array([[1.0, 1, 0, 0]])), np.array([-np.inf]), np.array([100.0]))
    found = violated_covers(
        Knapsacks.of(row, switch), switch, np.zeros(4), upper, np.array([60, 40, 1, 4 / 7])
    )
    assert found.matrix.dense() == pytest.approx(np.array([[1, 1, -30, -40]]))
    assert found.upper == pytest.approx([30])


def test_covers_cut_off_the_point_and_no_whole_design():
    rng, switch, total = np.random.default_rng(0), np.array([5, 6, 6, -1, -1, -1, -1]), 0
    for _ in range(300):
        value, upper = np.append(rng.normal(size=5), [0, 0]), np.append(rng.uniform(1, 9, 5), [1, 1])
        lower, y = np.array([0, 0, 0, -2.0, 1, 0, 0]), rng.random(2)
        point = np.append(np.where(rng.random(5) < 0.7, upper[:5] * [*y, y[1], 1, 1], lower[:5]), y)
        side = np.array([value @ point])
        rows = Knapsacks.of(Rows(Triplets.of(value[None]), side, side), switch)
        found = violated_covers(rows, switch, lower, upper, point)
        covers, total = found.matrix.dense(), total + len(found.upper)
        assert (covers @ point > found.upper).all()
        # Every vertex of a whole design's flows has all its columns but one on a bound.
        for *ends, a, b in itertools.product([0, 1], repeat=7):
            top = upper * [a, b, b, 1, 1, 1, 1]
            corner = np.append(np.where(ends, top[:5], lower[:5]), [a, b])
            vertices = corner + np.eye(5, 7) * ((side - value @ corner) / value[:5])[:, None]
            inside = ((vertices >= lower) & (vertices <= top)).all(axis=1)
            assert (vertices[inside] @ covers.T <= found.upper + 1e-9).all()
    assert total > 100


def test_covered_cuts_are_higher_and_stay_below_every_plans_cost():
    """It takes enough passes for idle covers to be dropped."""
    raised = 0
    for seed in range(6):
        problem, rng = compile_problem(straitwise.load(random_tables(seed)), 1.0), np.random.default_rng(seed)
        first, scenarios, plain = problem.first, np.arange(problem.n_scenarios), RecourseSolver(problem)
        parameters, solver, cuts = problem.parameters(scenarios), covered.CoveredSolver(problem, plain), []
        for point in rng.random((25, len(first.cost))) * first.upper:
            cut, exact = (each.solve(scenarios, parameters, point) for each in (solver, plain))
            rise = (cut.constant + cut.slope @ point - exact.costs)[exact.exact]
            assert (rise > -1e-6).all()
            raised += (rise > 1).sum()
            cuts.append(cut)
        for design in itertools.product([0, 1], repeat=first.binary.sum()):
            plan = rng.random(len(first.cost)) * first.upper
            plan[first.binary] = design
            exact = plain.solve(scenarios, parameters, plan)
            for cut in cuts:
                assert (cut.constant + cut.slope @ plan <= exact.costs + 1e-6)[exact.exact].all()
    assert raised > 30


# Covers come before any other stage can close the gap.
COVERS = {
    "lshaped.relaxation_gaps": (),
    "lshaped.covered_gaps": (2e-3, 1e-4),
    "lshaped.rounding": True,
    "lshaped.flips": True,
}


@pytest.fixture
def covered_passes(monkeypatch):
    passes, solve = [], covered.CoveredSolver.solve
    monkeypatch.setattr(covered.CoveredSolver, "solve", lambda *given: passes.append(1) or solve(*given))
    return passes


def test_solves_with_covers_agree_with_enumeration(covered_passes):
    for seed in range(12):
        check(random_tables(seed), random_objective(seed), [{"method": "lshaped", "strategy": COVERS}])
    for own_deltas in (False, True):
        check(
            random_tables(1, arcs=4, scenarios=40, own_deltas=own_deltas),
            random_objective(1),
            [{"method": "lshaped", "strategy": COVERS}],
        )
    assert len(covered_passes) > 50


def test_covers_withstand_awkward_numbers(covered_passes):
    assert [fault for seed in range(15) for fault in faults(seed, ["lshaped"], strategy=COVERS)] == []
    assert len(covered_passes) > 20
