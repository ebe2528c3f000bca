"""The integer L-shaped method, against enumeration of a model whose relaxation is far from its optimum."""

import itertools
import json
import os
import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

import straitwise
from tests.support.commands import ROOT, SHARED, needs_shared
from tests.support.commands import straitwise as command
from tests.support.held import held, process_of

HOLDS, CRATES, SCENARIOS = 4, 7, 5
DELTAS = {(0, 0): -0.1, (1, 0): 0.1, (2, 3): 0.15, (4, 3): -0.15}  # by scenario and hold


def numbers(seed, scenario):
    """Each hold's size and rent, each crate's size and fare, and how many crates must be taken."""
    ship, cargo = np.random.default_rng(seed), np.random.default_rng([seed, scenario])
    return *ship.integers(5, 15, (2, HOLDS)), *cargo.integers(4, 14, (2, CRATES)), seed % 3


def total(amounts, variables):
    return sum(amount * variables[j] for j, amount in enumerate(amounts.tolist()))


def scenario_creator(name, seed=1):
    room, rent, size, fare, least = numbers(seed, sputils.extract_num(name))
    model = pyo.ConcreteModel()
    model.hold, model.take = (
        pyo.Var(range(HOLDS), domain=pyo.Binary),
        pyo.Var(range(CRATES), domain=pyo.Binary),
    )
    model.fits = pyo.Constraint(expr=total(size, model.take) <= total(room, model.hold))
    model.enough = pyo.Constraint(expr=pyo.sum_product(model.take) >= least)
    paid = total(rent, model.hold)
    model.cost = pyo.Objective(expr=paid - total(fare, model.take))
    sputils.attach_root_node(model, paid, [model.hold])
    return model


def deltas_creator(seed=1):
    rows = [(f"scen{s}", f"hold[{h}]", delta) for (s, h), delta in DELTAS.items()]
    return pd.DataFrame(rows, columns=["scenario", "variable", "delta"])


def optimum(seed, weight, alpha):
    loads, best = np.array(list(itertools.product((0, 1), repeat=CRATES))), np.inf
    for holds in itertools.product((0, 1), repeat=HOLDS):
        costs, p = np.empty(SCENARIOS), np.full(SCENARIOS, 1 / SCENARIOS)
        for scenario in range(SCENARIOS):
            room, rent, size, fare, least = numbers(seed, scenario)
            fits = (loads @ size <= room @ holds) & (loads.sum(axis=1) >= least)
            costs[scenario] = np.min(-1.0 * loads[fits] @ fare, initial=np.inf)
        for (scenario, hold), delta in DELTAS.items():
            p[scenario] += delta * holds[hold]
        if np.isfinite(costs).all():
            cvar = min(t + p @ np.maximum(costs - t, 0) / (1 - alpha) for t in costs)
            best = min(best, rent @ holds + (1 - weight) * p @ costs + weight * cvar)
    return best


@pytest.mark.parametrize("seed", range(9))
def test_cvar_exposure_and_infeasible_plans(seed):
    weight, module = (
        [0, 0.5, 1][seed // 3],
        SimpleNamespace(scenario_creator=scenario_creator, deltas_creator=deltas_creator),
    )
    result = straitwise.solve_model(
        module, num_scens=SCENARIOS, options={"seed": seed}, risk_weight=weight, alpha=0.7, gap=1e-7
    )
    assert (result.status, result.method, result.notices) == ("optimal", "lshaped", [])
    assert result.objective == pytest.approx(optimum(seed, weight, 0.7), abs=1e-6)


@pytest.mark.parametrize("ranks", [2, 3])
def test_over_mpi(ranks, tmp_path):
    run = command("solve", "--model", __file__, "--num-scens", SCENARIOS, "--out", tmp_path, ranks=ranks)
    assert run.returncode == 0, run.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["objective"]) == (
        "optimal",
        pytest.approx(optimum(1, 0.5, 0.95), abs=1e-3),
    )


def test_a_first_stage_that_is_not_binary_gets_the_extensive_form():
    def with_spare_room(name):
        model = scenario_creator(name)
        model.hold[0].domain = pyo.UnitInterval
        return model

    result = straitwise.solve_model(
        SimpleNamespace(scenario_creator=with_spare_room), num_scens=2, method="lshaped"
    )
    assert (result.status, result.method) == ("optimal", "ef")
    assert "extensive form" in result.notices[0]


def test_sigterm_ends_a_solve_among_hard_mips(tmp_path):
    words = [
        "--model",
        ROOT / "tests/user_model/faults/loading.py",
        "--num-scens",
        2,
        "--method",
        "ef",
        "--gap",
        0,
    ]
    with held(tmp_path, "solve", *words, "--out", tmp_path / "out") as job:
        os.kill(process_of(tmp_path, 0), signal.SIGTERM)
        job.communicate(timeout=30)
    assert job.returncode == 0
    assert straitwise.ModelResult.load(tmp_path / "out").status == "interrupted"


@needs_shared
@pytest.mark.parametrize(("name", "published"), [("sslp_5_25_50", -121.6), ("sslp_15_45_5", -262.4)])
def test_published_optima(name, published):
    assert straitwise.solve_smps(SHARED / "smps" / name).objective == pytest.approx(published, rel=1e-4)
