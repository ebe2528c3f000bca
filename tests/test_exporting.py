"""Another solver must get our optimum from the exported file."""

import gzip
import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest

import straitwise
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.mps import mps_lines
from tests.support import commands, stall_smps
from tests.support.random_instances import random_tables
from tests.support.random_smps import RandomSmps

scip = pytest.importorskip("pyscipopt")


def solved_by_scip(path):
    model = scip.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model


def optima(path):
    """By SCIP, HiGHS, CBC and GLPK."""
    if not (shutil.which("cbc") and shutil.which("glpsol")):
        pytest.skip("needs cbc and glpsol")
    highs, answer = highspy.Highs(), path.with_suffix(".answer")
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    found = [solved_by_scip(path).getObjVal(), highs.getObjectiveValue()]
    for command, pattern in (
        (["cbc", path, "solve", "solution", answer], r"Optimal - objective value (\S+)"),
        (["glpsol", "--freemps", path, "-o", answer], r"OPTIMAL\nObjective: +\S+ = (\S+)"),
    ):
        answer.write_text("")
        printed = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
        match = re.search(pattern, answer.read_text())
        assert match, printed
        found.append(float(match[1]))
    return found


def test_india_from_the_command_line(tmp_path):
    run = commands.straitwise("export", "india", "--out", tmp_path / "india.mps")
    assert run.returncode == 0, run.stderr
    ours, theirs = straitwise.solve(gap=1e-7), solved_by_scip(tmp_path / "india.mps")
    assert theirs.getObjVal() == pytest.approx(ours.objective, rel=1e-6)
    chosen = {v.name for v in theirs.getVars() if v.name.startswith("contract") and theirs.getVal(v) > 0.5}
    assert len(chosen) == len(ours.plan.active_arcs)


@pytest.mark.parametrize("seed", range(8))
def test_random_networks(tmp_path, seed):
    tables, objective = random_tables(seed), {"risk_weight": [0, 0.5, 1][seed % 3], "alpha": 0.7}
    ours = straitwise.solve(tables, gap=1e-8, **objective)
    if ours.status == "infeasible":
        assert (
            solved_by_scip(straitwise.export(tables, out=tmp_path / "a.mps", exposure_scale=0)).getStatus()
            == "infeasible"
        )
    else:
        theirs = solved_by_scip(straitwise.export(tables, out=tmp_path / "a.mps", **objective))
        assert theirs.getObjVal() == pytest.approx(ours.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_ranges_constants_senses_and_integers(tmp_path, seed):
    case, weight = RandomSmps(seed, integer=seed % 2), 0.4 * (seed > 3)
    path = straitwise.export(
        smps=case.write(tmp_path), out=tmp_path / "out" / "a.mps", risk_weight=weight, alpha=0.7
    )
    sign = -1 if "objective's negative" in path.read_text() else 1
    assert optima(path) == pytest.approx([sign * case.optimum(weight, 0.7)] * 4, rel=1e-6, abs=1e-6)


def test_a_maximisation_is_negated_with_a_notice(tmp_path, caplog):
    profits = [("cor", f"COST      {cost}", f"COST      -{cost}") for cost in ("1.0", "2.0", "3.0")]
    stall_smps.write(tmp_path, ("cor", "ROWS", "OBJSENSE\n MAX\nROWS"), *profits)
    assert straitwise.solve_smps(tmp_path).objective == pytest.approx(-32)
    assert optima(straitwise.export(smps=tmp_path, out=tmp_path / "out" / "a.mps")) == pytest.approx([32] * 4)
    assert "objective's negative" in caplog.text


def test_any_name_and_bound_is_read_rightly(tmp_path):
    names = [
        "y" * 170 + "1" + "y" * 170,
        "y" * 170 + "2" + "y" * 170,
        "-",
        "+",
        "1",
        "1e5",
        "e",
        "$x",
        "*",
        "UP",
        "N",
    ]
    names += [
        "S1",
        "s2",
        "SOS",
        "RHS",
        "rhs",
        "BOUND",
        "RANGES",
        "ENDATA",
        "name",
        "Max",
        "OBJSENSE",
        "MARKER",
        "'MARKER'",
        "objective",
        "constant",
    ]
    names += ["abcdefghijklmn"[:length] for length in range(1, 15)]
    bounds = [(0, np.inf), (-np.inf, np.inf), (-np.inf, 9.5), (-7.5, -0.5), (0.5, np.inf), (-3, 0), (2, 2)]
    builder, best = LpBuilder(), 4.0
    builder.offset = 4.0
    for number, name in enumerate(names):
        (lower, upper), whole, sign = bounds[number % 7], number % 2, (-1) ** (number // 2)
        column, row = builder.columns([lower], upper, 1, sign, whole), builder.rows([-12.5], 20.5, 1)
        builder.put(row, column, 1)
        builder.name_columns(column, lambda name=name: [name])
        builder.name_rows(row, lambda number=number: [names[number - 3]])
        least = max(lower, -12.5) if sign > 0 else -min(upper, 20.5)
        best += np.ceil(least) if whole else least
    (tmp_path / "a.mps").write_text("\n".join(mps_lines(builder, "a long title " * 30)) + "\n")
    assert optima(tmp_path / "a.mps") == pytest.approx([best] * 4)


def test_a_model_with_deltas_and_unbounded_variables(tmp_path):
    path = straitwise.export(model="scenario_creators.facilities", out=tmp_path / "a.mps")
    ours = straitwise.solve_model("scenario_creators.facilities", gap=1e-8)
    assert optima(path) == pytest.approx([ours.objective] * 4, rel=1e-6)
    assert "ship[coast,port]@scen3 meet_demand[port]@scen3 1.0" in path.read_text()


def test_a_large_library_gets_the_ceilings_that_a_mip_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("mpisppy_models.cost_bounds.bounds._MOST_LPS", 0)
    path = straitwise.export(model="scenario_creators.facilities", out=tmp_path / "a.mps")
    ours = straitwise.solve_model("scenario_creators.facilities", gap=1e-8)
    assert solved_by_scip(path).getObjVal() == pytest.approx(ours.objective, rel=1e-6)


def test_awkward_names_become_safe_and_stay_apart(tmp_path):
    scenarios = [
        f" SC {name} ROOT 0.25 T2\n RHS DEMAND {10 * i}" for i, name in enumerate(["Île", "Ile", "東", "西"])
    ]
    stall_smps.write(tmp_path, stoch="\n".join(["SCENARIOS", *scenarios]))
    packed = straitwise.export(smps=tmp_path, out=tmp_path / "a.mps.gz")
    (tmp_path / "b.mps").write_bytes(gzip.decompress(packed.read_bytes()))
    model = solved_by_scip(tmp_path / "b.mps")
    assert {"SHORT@Ile", "SHORT@Ile~2", "SHORT@_", "SHORT@_~2"} < {v.name for v in model.getVars()}
    assert model.getObjVal() == pytest.approx(20 + 0.25 * 3 * 10)


def test_no_input_is_overwritten(tmp_path):
    core = (stall_smps.write(tmp_path) / "stall.cor").rename(tmp_path / "stall.mps")
    for out, message in ((core, "core file"), (tmp_path / "stall.sto", "ends in .mps")):
        with pytest.raises(straitwise.InputError, match=message):
            straitwise.export(smps=tmp_path, out=out)
