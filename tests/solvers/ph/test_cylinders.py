"""The hub and spokes on real ranks, their settings, and their state."""

import json
from dataclasses import replace

import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import ph_layout
from mpisppy_models.solvers.methods import run_method
from mpisppy_models.solvers.ph.bundles import stratified
from mpisppy_models.solvers.ph.rounds import Rounds
from mpisppy_models.solvers.settings import SPOKES, Settings
from mpisppy_models.solvers.strategy.hedging import HedgingStrategy
from mpisppy_models.solvers.tracker import Memory, Tracker
from scenario_creators.maritime import compile_problem
from tests.support.commands import ROOT, python
from tests.support.random_instances import random_tables
from tests.support.reference import Reference
from tests.support.small import strait_tables

ON_RANKS = """
import itertools, json, straitwise
from mpi4py import MPI
from mpisppy_models.lp.highs import MipOutcome, Program, Status
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import HedgingLayout
from mpisppy_models.solvers.ph import cylinders
from tests.support.random_instances import random_tables
from tests.support.small import strait_tables

found = []
for ranks, spokes in [(2, "both"), (3, "both"), (5, "both"), (4, "lagrangian"), (2, "incumbent"), (5, "none")]:
    comm = MPI.COMM_WORLD.Split(0 if MPI.COMM_WORLD.rank < ranks else MPI.UNDEFINED)
    if comm:
        result = straitwise.solve(random_tables(65), method="ph", spokes=spokes, bundles=3, gap=0.01, comm=comm)
        found.append([result.status, result.lower_bound, result.objective])
    Communicator().barrier()
# Decomposed bundles, on a hub of two ranks that polishes its own plans, and with both spokes.
for spokes in ("none", "both"):
    decomposed = {"hedging.decomposes": True}
    result = straitwise.solve(random_tables(65), method="ph", spokes=spokes, gap=0.01, strategy=decomposed)
    found.append([result.status, result.lower_bound, result.objective])
# Several ranks in one spoke, as a large job has, and a third of the MIPs failing on every rank.
calls, honest = itertools.count(), Program.solve_mip
Program.solve_mip = lambda *given: honest(*given) if next(calls) % 3 else MipOutcome(Status.FAILED)
cylinders.ph_layout = lambda *_: HedgingLayout(hub=1, lagrangian=2, incumbent=2)
failing = straitwise.solve(random_tables(65), method="ph")
found.append([failing.status, failing.lower_bound, failing.objective])
Program.solve_mip = honest
impossible = straitwise.solve(strait_tables(0.1), method="ph").status
limited = straitwise.solve(random_tables(65), method="ph", gap=0, max_iterations=2)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([found, impossible, limited.iterations]))
"""


def test_any_ranks_and_spokes_enclose_the_optimum():
    run = python("-c", ON_RANKS, ranks=5, timeout=120)
    assert run.returncode == 0, run.stderr
    found, impossible, iterations = json.loads(run.stdout)
    optimum = Reference(random_tables(65), risk_weight=0.5, alpha=0.95, exposure_scale=1).optimum()
    assert len(found) == 9
    for status, lower_bound, objective in found:
        assert status in ("optimal", "iteration_limit")
        assert 0.9 * optimum <= lower_bound <= optimum * (1 + 1e-7)
        assert optimum * (1 - 1e-7) <= objective <= 1.02 * optimum
    assert impossible == "infeasible"
    assert iterations <= 2


def test_the_driver_proves_india_and_leaves_no_litter(tmp_path):
    run = python(ROOT / "drivers" / "run_ph.py", "--out", "out", ranks=3, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    result = straitwise.Result.load(tmp_path / "out")
    assert (result.method, result.status, result.ranks) == ("ph", "optimal", 3)
    assert result.objective == pytest.approx(straitwise.solve().objective, rel=2e-4)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("spokes", SPOKES)
def test_every_layout_suits_mpisppy(spokes):
    for ranks in range(1, 70):
        for bundles in (1, 2, 7, 100):
            layout = ph_layout(ranks, bundles, spokes)
            assert 1 <= layout.hub <= bundles
            assert max(layout.lagrangian, layout.incumbent) <= bundles
            assert sum(vars(layout).values()) <= ranks
            assert bool(layout.lagrangian and layout.incumbent) == (spokes == "both" and ranks >= 3)


def test_bundles_share_out_every_family():
    problem = compile_problem(straitwise.sample("india", 90, seed=1), 1.0)
    bundles = stratified(problem, np.random.default_rng(0).random(90), 4)
    assert sorted(np.concatenate(bundles.members)) == list(range(90))
    assert bundles.weight.sum() == pytest.approx(1)
    family = problem.exposure.family
    counts = np.array([np.bincount(family[own], minlength=family.max() + 1) for own in bundles.members])
    assert np.ptp(counts, axis=0).max() <= 2
    assert HedgingStrategy.for_problem(problem, Settings(), 1).bundles >= 2
    assert HedgingStrategy.for_problem(problem, Settings(bundles=1000), 1).bundles == 90


def solve_with_state(state=None, own_rho=None, **settings):
    tracker = Tracker(Settings(method="ph", gap=0, **settings), 0.0)
    memory = Memory(resumed_state=state)
    problem = replace(compile_problem(load_instance(strait_tables()), 1.0), rho=lambda: own_rho)
    outcome = run_method(problem, tracker, Communicator.alone(), memory=memory)
    return outcome, memory.state()


def test_rho_can_be_set_or_scaled():
    chosen = solve_with_state(max_iterations=1)[1]["rho"]
    assert len(set(chosen)) > 1
    assert solve_with_state(max_iterations=1, rho_scale=3)[1]["rho"] == pytest.approx(3 * chosen)
    assert set(solve_with_state(max_iterations=1, rho=7)[1]["rho"]) == {7}
    own = np.append(5.0, np.full(len(chosen) - 2, np.nan))
    assert solve_with_state(own_rho=own, max_iterations=1)[1]["rho"] == pytest.approx([5, *chosen[1:]])
    assert set(solve_with_state(own_rho=own, max_iterations=1, rho=7)[1]["rho"]) == {7}


def test_a_resumed_solve_starts_from_its_multipliers(monkeypatch):
    earlier, state = solve_with_state(max_iterations=3)
    assert state["weights"].any()
    assert np.array([0.2, 0.8]) @ state["weights"] == pytest.approx(0, abs=1e-6)
    tried, solve = [], Rounds.solve
    monkeypatch.setattr(Rounds, "solve", lambda self, w, *a, **k: tried.append(w) or solve(self, w, *a, **k))
    resumed, _ = solve_with_state(state, max_iterations=1)
    for name in ("weights", "bound_weights"):
        assert any(np.allclose(multipliers, state[name]) for multipliers in tried)
    assert resumed.lower_bound >= 0.99 * earlier.lower_bound
    assert solve_with_state(state, bundles=1)[0].lower_bound == pytest.approx(earlier.best.objective)


@pytest.mark.parametrize("setting", [{"bundles": 0}, {"rho": 0}, {"rho_scale": np.nan}, {"spokes": "all"}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(straitwise.InputError, match=next(iter(setting))):
        straitwise.solve(method="ph", **setting)
