"""Models and processes that defeat a solver's defaults."""

import csv
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

import straitwise
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from tests.support.commands import SHARED, needs_shared, python
from tests.support.commands import straitwise as command
from tests.user_model.faults import loading

FAULTS = Path(__file__).parent / "faults"
METHODS = ("lshaped", "ef", "ph")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "options", "optimum"),
    [
        *(("workshop", {"big": big}, 365 / 3) for big in (1e7, 1e8, 1e12, 1e20)),
        *(("cistern", {"unit": unit}, 305 / 3) for unit in (1e-10, 1e-15, 1e12)),
    ],
)
def test_huge_and_tiny_coefficients(model, options, optimum, method):
    result = straitwise.solve_model(
        FAULTS / f"{model}.py", num_scens=3, risk_weight=0, method=method, options=options
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_other_highs_solves_in_the_process_neither_harm_nor_suffer(method):
    def theirs(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.minimize(highs.addVariable(lb=1))
        return highs.getModelStatus()

    assert theirs(2) == highspy.HighsModelStatus.kOptimal
    assert straitwise.solve_model(FAULTS / "workshop.py", num_scens=3, method=method).plan is not None
    assert theirs(3) == highspy.HighsModelStatus.kOptimal
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_gives_feasible_second_stages_and_says_so(method, tmp_path):
    words = ["solve", "--model", FAULTS / "loading.py", "--num-scens", 2, "--risk-weight", 0, "--gap", 0]
    run = command(*words, "--method", method, "--time-limit", 6, "--out", tmp_path, timeout=60)
    assert run.returncode == 0, run.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["status"] == "time_limit"
    assert any("feasible second stages" in notice for notice in result["notices"])
    values, costs = list(csv.DictReader((tmp_path / "second_stage.csv").open())), []
    for name in ("scen0", "scen1"):
        model = loading.scenario_creator(name)
        taken = {row["variable"] for row in values if row["scenario"] == name}
        model.spare.value = result["plan"]["spare"]
        model.take.set_values({j: int(f"take[{j}]" in taken) for j in model.take})
        assert all(row.slack() >= 0 for row in model.fits.values())
        costs.append(model.cost())
    assert result["objective"] == pytest.approx(np.mean(costs), rel=1e-12)
    assert result["lower_bound"] <= 971_740.5  # the cost of a known plan


@pytest.mark.skipif(sys.platform != "linux", reason="this reads Linux's count of peak memory")
@pytest.mark.parametrize("method", METHODS[:2])
def test_memory_is_linear_in_the_first_stage(method):
    script = f"""
import straitwise
size = dict(num_scens=2, risk_weight=0, options=dict(hours=12000))
result = straitwise.solve_model({str(FAULTS / "ramp.py")!r}, method={method!r}, **size)
# getrusage's peak would begin at that of the process which started this one.
print(result.objective, int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024)
"""
    run = python("-c", script)
    objective, megabytes = map(float, run.stdout.split())
    assert objective == pytest.approx(33)
    assert megabytes < 600  # a dense table of its rows alone would take 1,100


def test_a_partial_start_never_lends_its_own_bound():
    """With the facility closed, the rest is a knapsack that HiGHS solves first, and whose bound is too high."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 1000, (4, 50)).astype(float)
    cost = np.append(0.0, -sizes.mean(axis=0) - rng.integers(1, 100, 50))
    program = Program(cost, np.zeros(51), np.ones(51))
    program.add_rows(
        Triplets.of(np.column_stack([-sizes.sum(axis=1), sizes])), np.full(4, -np.inf), sizes.sum(axis=1) / 2
    )
    program.set_integer(np.ones(51, dtype=bool))
    seen = SimpleNamespace(calls=0)

    def soon():
        seen.calls += 1
        return seen.calls > 1

    assert program.solve_mip(soon, np.zeros(1)).bound <= cost.sum() + 1e-6


@needs_shared
def test_hedging_cut_short_proves_nothing_false_on_sslp():
    hasty = {"hedging.bundle_seconds": (0.5, 120.0)}
    result = straitwise.solve_smps(SHARED / "smps/sslp_15_45_5", method="ph", time_limit=8, strategy=hasty)
    assert result.trace["lower_bound"].max() <= -262.4 + 1e-6
