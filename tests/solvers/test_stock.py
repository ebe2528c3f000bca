"""mpi-sppy's own hubs as methods: true costs, and bounds that hold."""

import json

import pytest

import straitwise
from tests.support import commands, stall_smps
from tests.support.random_instances import random_tables
from tests.support.random_models import RandomModel
from tests.support.random_programs import RandomProgram
from tests.support.random_smps import RandomSmps


@pytest.mark.parametrize("seed", range(3))
def test_bounds_enclose_the_optimum_of_a_network(seed):
    tables, objective = (
        random_tables(seed, scenarios=3, floors=False),
        {"risk_weight": seed / 2, "alpha": 0.7},
    )
    optimum = straitwise.solve(tables, gap=1e-8, **objective).objective
    cuts = straitwise.solve(tables, method="stock-lshaped", **objective)
    assert cuts.trace["phase"].iloc[-1] == "cuts" and not any("finished" in text for text in cuts.notices)
    assert (cuts.status, cuts.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    hedged = straitwise.solve(tables, method="stock-ph", max_iterations=4, **objective)
    assert hedged.lower_bound <= optimum * (1 + 1e-7)
    assert hedged.objective == pytest.approx(straitwise.evaluate(tables, hedged).objective)


def test_multipliers_that_leave_a_scenario_unbounded_prove_nothing():
    model = RandomModel(10)
    result = straitwise.solve_model(
        model, deltas=model.deltas, method="stock-ph", max_iterations=4, **model.settings
    )
    assert result.lower_bound - 1e-6 <= model.optimum() <= result.upper_bound + 1e-6


def test_integer_recourse_is_for_hedging_only(tmp_path):
    case = RandomSmps(0, integer=True)
    result = straitwise.solve_smps(case.write(tmp_path), method="stock-ph", max_iterations=3)
    assert result.lower_bound - 1e-6 <= case.optimum() <= result.upper_bound + 1e-6
    with pytest.raises(straitwise.InputError, match="integer recourse"):
        straitwise.solve_smps(tmp_path, method="stock-lshaped")


def test_hubs_and_spokes_on_four_ranks(tmp_path):
    flags = ["--methods", "stock-lshaped", "stock-ph", "--gap", 0.01, "--out", tmp_path / "out"]
    run = commands.straitwise("compare", "--smps", stall_smps.write(tmp_path), *flags, ranks=4)
    assert run.returncode == 0, run.stderr
    for method in ("stock-lshaped", "stock-ph"):
        saved = json.loads((tmp_path / "out" / method / "result.json").read_text())
        assert (saved["status"], saved["method"], saved["notices"]) == ("optimal", method, [])
        assert saved["lower_bound"] - 1e-6 <= 32 <= saved["objective"] + 1e-6


STOPPED_MID_PASS = """
import sys, straitwise
from mpi4py import MPI
from mpisppy_models.parallel.supervisor import interrupt
from mpisppy_models.solvers.native import polling

listen, calls = polling._listen_in_highs, []
def listen_then_stop(*given):
    calls.append(1)
    if len(calls) == 5 and MPI.COMM_WORLD.rank == 1:
        interrupt()
    return listen(*given)
polling._listen_in_highs = listen_then_stop
assert straitwise.solve_smps(sys.argv[1], sample=6, method=sys.argv[2], spokes="none").status == "interrupted"
"""


@pytest.mark.parametrize("method", ["stock-lshaped", "stock-ph"])
def test_a_stop_on_one_rank_ends_the_pass_on_all(tmp_path, method):
    run = commands.python("-c", STOPPED_MID_PASS, stall_smps.write(tmp_path), method, ranks=2)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("seed", "method"), [(41, "stock-lshaped"), (63, "stock-lshaped"), (40, "ph"), (56, "ph")]
)
def test_free_columns_and_costs_without_a_floor_are_solved(seed, method, tmp_path):
    program = RandomProgram(seed)
    result = straitwise.solve_smps(program.write(tmp_path), method=method, **program.risk)
    assert (result.status, result.objective) == ("optimal", pytest.approx(program.optimum(), rel=2e-4))
