"""Runs that are stopped early, that share a folder, or that follow a stored plan."""

import json
import signal
import subprocess
import sys
import textwrap
import time

import pandas as pd
import pytest

import straitwise
from mpisppy_models.base.locks import LOCK_FILE
from mpisppy_models.parallel.supervisor import interrupt
from tests.support import commands, stall_smps

# Supply costs `price` and a shortage 3. Demands are 50, 100, 150, ..., so at a price of 0.5 all is bought.
TOWN = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_creator(name, price=1.0, demands=(50, 100, 150), on_build=None):
    assert isinstance(demands, tuple)
    if on_build:
        on_build(name)
    m = pyo.ConcreteModel()
    m.x, m.u, m.guard = pyo.Var(bounds=(0, 200)), pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.need = pyo.Constraint(expr=m.x + m.u >= demands[int(name[4:]) % len(demands)])
    m.cost = pyo.Objective(expr=price * m.x + 3 * m.u + m.guard)
    sputils.attach_root_node(m, 0, [m.x, m.guard])
    return m
"""


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.py").write_text(TOWN)
    return tmp_path / "town.py"


@pytest.mark.parametrize("counts", [{"num_scens": 3}, {"scenario_names": ["scen2", "scen4"]}])
def test_a_plan_keeps_its_models_arguments(town, tmp_path, counts):
    options = {"price": 0.5, "demands": (50, 100, 160)}
    assert straitwise.solve_model(
        town, options=options, out=tmp_path / "a", **counts
    ).objective == pytest.approx(80)
    again = straitwise.evaluate(None, tmp_path / "a", model=town)
    assert again.objective == pytest.approx(80) and "price=0.5" in again.notices[0]
    dearer = straitwise.evaluate(None, tmp_path / "a", model=town, options={"price": 2})
    assert dearer.objective == pytest.approx(320)
    found = straitwise.confidence(plan=tmp_path / "a", model=town, draws=20, replications=0)
    assert found.estimate == pytest.approx(80)


def test_a_plan_of_an_earlier_release_keeps_its_options(town, tmp_path):
    straitwise.solve_model(town, num_scens=3, options={"price": 0.5}, out=tmp_path)
    summary = json.loads((tmp_path / "result.json").read_text())
    del summary["settings"]["model_arguments"]
    (tmp_path / "result.json").write_text(json.dumps(summary))
    assert straitwise.evaluate(None, tmp_path, model=town).objective == pytest.approx(75)


def test_a_result_never_names_code_for_a_model_to_run(town, tmp_path):
    plan = straitwise.solve_model(town, num_scens=3)
    plan.settings["model_arguments"]["options"]["on_build"] = "'theirs.py'"
    with pytest.raises(straitwise.InputError, match="on_build that names a file of code"):
        straitwise.evaluate(None, plan, model=town)


def test_a_plan_keeps_its_deltas_or_asks_for_them(town, tmp_path):
    deltas = pd.DataFrame({"scenario": ["scen0", "scen1"], "variable": "guard", "delta": [0.4, -0.4]})
    deltas.to_csv(tmp_path / "d.csv", index=False)
    plan = straitwise.solve_model(town, num_scens=2, deltas=tmp_path / "d.csv", risk_weight=0)
    assert straitwise.evaluate(None, plan, model=town).objective == pytest.approx(1 + 50 + 0.1 * 150)
    for more, asked in (
        ({"deltas": deltas}, "--deltas"),
        ({"options": {"on_build": len}}, "option on_build"),
    ):
        plan = straitwise.solve_model(town, num_scens=2, **more)
        with pytest.raises(straitwise.InputError, match=asked):
            straitwise.evaluate(None, plan, model=town)
        assert straitwise.evaluate(None, plan, model=town, **more).objective == pytest.approx(plan.objective)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_ends_the_building_of_scenarios(town, tmp_path, status):
    built = []

    def on_build(name):
        built.append(name)
        time.sleep(0.3)
        if status == "interrupted":
            interrupt()

    slow = {
        "num_scens": 100,
        "options": {"on_build": on_build},
        "time_limit": 0.1 if status == "time_limit" else None,
    }
    result = straitwise.solve_model(town, out=tmp_path / "new", **slow)
    assert (result.status, result.plan) == (status, None) and len(built) < 4
    assert straitwise.ModelResult.load(tmp_path / "new").status == status
    straitwise.solve_model(town, num_scens=3, out=tmp_path / "old")
    straitwise.solve_model(town, out=tmp_path / "old", resume=True, **slow)
    assert straitwise.ModelResult.load(tmp_path / "old").status == "optimal"


def test_a_time_limit_ends_the_drawing_of_an_instances_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("straitwise.sources.inputs._MOMENT", 0)
    result = straitwise.solve(sample=60_000, time_limit=0, out=tmp_path)
    assert "still being built" in result.notices[0] and "No plan was found" in str(result)
    assert straitwise.Result.load(tmp_path).status == "time_limit"


def test_every_source_refuses_an_absurd_sample_before_reading(town, tmp_path):
    unbuildable = {"model": town, "num_scens": 3, "options": {"on_build": int}}
    for source in ({}, unbuildable, {"smps": stall_smps.write(tmp_path)}):
        for count in (10**12, 10**400):
            with pytest.raises(straitwise.InputError, match="Draw fewer"):
                straitwise.solve(**source, sample=count)
    with pytest.raises(straitwise.InputError, match="would take about"):
        straitwise.solve_model(town, num_scens=10**12)


def test_a_folder_in_use_is_refused_until_its_run_is_killed(town, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (tmp_path / "held.py").write_text("import time\nprint('building', flush=True)\ntime.sleep(100)")
    command = [sys.executable, "-m", "straitwise", "solve", "--model", tmp_path / "held.py", "--out", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=commands.ENVIRONMENT) as first:
        try:
            assert first.stdout.readline() == b"building\n"
            for second in (lambda: straitwise.solve(out=out), lambda: straitwise.sample("india", 9, out=out)):
                with pytest.raises(straitwise.InputError, match=f"Another run .* process {first.pid} "):
                    second()
        finally:
            first.send_signal(signal.SIGKILL)
    assert (out / LOCK_FILE).exists()
    assert straitwise.solve_model(town, num_scens=3, out=out).status == "optimal"
    assert not (out / LOCK_FILE).exists()


def test_replacing_another_result_is_announced(town, tmp_path, caplog):
    for more, words in (
        ({}, None),
        ({}, None),
        ({"alpha": 0.5}, "alpha 0.95"),
        ({"num_scens": 2}, "other data"),
    ):
        caplog.clear()
        straitwise.solve_model(town, **{"num_scens": 3, **more}, out=tmp_path / "out")
        assert words in caplog.text if words else "replace" not in caplog.text


def test_ranks_in_different_places_build_each_large_scenario_once(town, tmp_path):
    """Only the first is built in both places, to show that they read the same data."""
    program = f"""
        import os, straitwise
        from mpi4py import MPI
        from mpisppy_models.user_model import compiling
        compiling._LARGE, rank, built = 0, MPI.COMM_WORLD.rank, []
        os.mkdir(str(rank)), os.chdir(str(rank))
        options = {{"on_build": built.append, "price": 0.5}}
        result = straitwise.solve_model({str(town)!r}, num_scens=4, options=options, method="lshaped")
        built = MPI.COMM_WORLD.gather(built)
        try:
            straitwise.solve_model({str(town)!r}, num_scens=4, options={{"price": 1 + rank}})
        except straitwise.InputError as error:
            rank or print(built, round(result.objective), error)
    """
    run = commands.python("-c", textwrap.dedent(program), ranks=2, cwd=tmp_path)
    expected = "[['scen0', 'scen2'], ['scen0', 'scen1', 'scen3']] 75 The ranks read different contents"
    assert run.stdout.startswith(expected), run.stdout + run.stderr
