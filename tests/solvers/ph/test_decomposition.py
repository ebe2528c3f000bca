"""Bundles that are solved by the L-shaped method, held against enumeration and against their own MIPs."""

import time

import numpy as np
import pytest

import straitwise
from mpisppy_models.cost_bounds.bounds import CostBounds
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.equivalent import ranges
from mpisppy_models.solvers.ph.decomposition import DecomposedBundle
from mpisppy_models.solvers.ph.proximal import Proximal
from mpisppy_models.solvers.ph.subproblem import Subproblem
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from scenario_creators.maritime import compile_problem
from tests.solvers.ph.test_bounds import assert_encloses
from tests.solvers.test_against_enumeration import random_objective
from tests.support.random_instances import random_tables
from tests.support.random_models import RandomModel
from tests.support.reference import Reference

DECOMPOSED = {"method": "ph", "strategy": {"hedging.decomposes": True}}


@pytest.mark.parametrize("seed", range(6))
def test_bounds_enclose_the_enumerated_optimum(seed):
    tables, objective = random_tables(seed, arcs=4), random_objective(seed)
    optimum = Reference(tables, **objective).optimum()
    result = straitwise.solve(tables, **DECOMPOSED, **objective)
    assert_encloses(result, optimum)
    assert result.status == "infeasible" if optimum == np.inf else result.gap < 0.02


@pytest.mark.parametrize("seed", [1, 2, 5, 9])
def test_models_without_ships(seed):
    model = RandomModel(seed)
    result = straitwise.solve_model(model, deltas=model.deltas, **DECOMPOSED, **model.settings)
    optimum = model.sign * model.optimum()
    if np.isnan(optimum):
        assert result.objective is None
        return
    objective, slack = model.sign * result.objective, 1e-6 * max(abs(optimum), 1)
    assert objective - result.gap * max(abs(objective), 1) <= optimum + slack
    assert objective >= optimum - slack


def test_a_bundle_keeps_its_cuts_and_agrees_with_its_mip():
    """Its scenarios are lopsided, so its mass is not 1 and moves with the design."""
    problem, settings = (
        compile_problem(load_instance(straitwise.sample("india", 40, seed=1)), 1.0),
        Settings(),
    )
    known = ranges.proven_ranges(problem, Tracker(settings, time.perf_counter()), Communicator.alone())
    given = problem, known, np.arange(3, 40, 12), 0.1
    decomposed, whole = DecomposedBundle(*given, Tracker(settings, time.perf_counter())), Subproblem(*given)
    for bundle in (decomposed, whole):
        bundle.narrow(1e5)
    price, rng = np.append(problem.first.cost, 0.1), np.random.default_rng(0)
    for _ in range(2):
        multipliers = price * rng.uniform(-1, 1, len(price))
        found, expected = (bundle.solve(multipliers, 1e-3, bool) for bundle in (decomposed, whole))
        assert found.bound == pytest.approx(expected.bound, rel=1e-6)
        cost, *point = found.solutions[-1, : 1 + len(price)]
        assert cost + multipliers @ point == pytest.approx(expected.bound, rel=1e-6)
    before = decomposed.passes
    decomposed.solve(multipliers, 1e-3, bool)
    assert decomposed.passes - before < before / 5

    centre = np.append(problem.all_open() / 3, point[-1])
    proximal, curved = (
        Proximal(3 * price / (1 + centre), centre, 1 + centre),
        ~np.append(problem.first.binary, False),
    )
    rows = (
        b.solve(multipliers, 1e-3, bool, proximal).solutions[-1, : 1 + len(price)]
        for b in (decomposed, whole)
    )
    slope = multipliers + proximal.slopes(curved)
    ours, theirs = (row[0] + slope @ row[1:] + proximal.cost_of_pieces(curved, row[1:]) for row in rows)
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_a_large_library_needs_no_program_for_each_scenario(monkeypatch):
    monkeypatch.setattr(CostBounds, "_least_cost", None)
    monkeypatch.setattr(Subproblem, "solve", None)
    best = straitwise.solve(sample=1200, gap=1e-6)
    result = straitwise.solve(sample=1200, method="ph", gap=1e-4)
    assert result.status == "optimal"
    assert result.lower_bound <= best.objective * (1 + 1e-9)
    assert result.objective >= best.lower_bound
