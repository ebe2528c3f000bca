"""mpi-sppy's folder of scenario files, as its own writer and other programs leave it."""

import json

import numpy as np
import pytest

import straitwise
from mpisppy_models.parallel.communicator import Communicator
from straitwise.sources.inputs import Input
from tests.support import commands

FARMER = "mpisppy.tests.examples.farmer"
# Whole tanks of 3 cost 4 each, and a shortage 2 a unit. Demand is 4 or 8, so one tank costs 4 + (2 + 10) / 2.
LP = """\\ as linopy writes it
min

obj:
+4 tanks(1)
+2.0e+0 short

s.t.

c0:
+3 tanks(1) +1 short
>= +{demand}

bounds
+0 <= short <= +inf
general
tanks(1)
end
"""


def write(folder, change=lambda text: text, **tree):
    for number, demand in ((2, 4), (10, 8)):
        (folder / f"s{number}.lp").write_text(change(LP.format(demand=demand)))
        nodes = tree.get("nodes", {"ROOT": {"nonAnts": tree.get("first", ["tanks_1_"])}})
        content = {"scenarioData": {"scenProb": tree.get("probability", 0.5)}, "treeData": {"nodes": nodes}}
        (folder / f"s{number}_nonants.json").write_text(json.dumps(content))
    return folder


def test_what_mpisppy_writes_gives_the_farmers_optimum(tmp_path):
    folder = tmp_path / "files"
    flags = f"--module-name {FARMER} --num-scens 3 --default-rho 2 --farmer-maximize --write-scenario-lp-mps-files-dir"
    commands.python("-m", "mpisppy.generic_cylinders", *flags.split(), folder, cwd=tmp_path)
    run = commands.straitwise("solve", "--mps-files-directory", folder, "--out", tmp_path / "lp", ranks=2)
    assert run.returncode == 0, run.stderr
    for file in folder.glob("*.lp"):
        file.unlink()
    from_mps = straitwise.solve(mps_files_directory=folder, method="lshaped")
    for result in (straitwise.ModelResult.load(tmp_path / "lp"), from_mps):
        assert (result.sense, result.objective) == ("maximize", pytest.approx(108_390, rel=1e-4))
        assert result.plan["DevotedAcreage(WHEAT0)"] == pytest.approx(170, abs=1)
    assert straitwise.evaluate(None, tmp_path / "lp", mps_files_directory=folder).objective == pytest.approx(
        108_390, rel=1e-4
    )
    problem = Input.take({"mps_files_directory": folder}).read(1, Communicator.alone()).problem
    assert np.array_equal(problem.rho(), [2, 2, 2])


def test_integers_constants_and_the_order_of_names(tmp_path):
    write(tmp_path, lambda text: text.replace("e+0 short", "e+0 short + 7"), probability="uniform")
    result = straitwise.solve(mps_files_directory=tmp_path, gap=0)
    assert (result.objective, result.settings["risk_weight"]) == (pytest.approx(17), 0)
    assert result.scenarios["scenario"].tolist() == ["s2", "s10"]
    write(tmp_path, lambda text: text.replace("+4 t", "-4 t").replace("+2.0", "-2.0"))
    assert straitwise.solve(mps_files_directory=tmp_path, maximise=True, gap=0).objective == pytest.approx(
        -10
    )


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"first": ["tank(1)"]}, r"s2_nonants.json: 'tank\(1\)' is not a column.*Did you mean 'tanks\(1\)'"),
        ({"first": []}, "nonAnts must list"),
        ({"probability": 0.4}, "sum to 0.8"),
        ({"probability": "half"}, "scenProb is 'half'"),
        ({"nodes": {"ROOT": {"nonAnts": ["short"]}, "ROOT_0": {}}}, "3 stages"),
        ({"nodes": []}, "lacks scenProb, or the nonAnts"),
        ({"change": lambda text: text[:-20]}, "s2.lp .*cut short"),
        ({"change": lambda text: text.replace("+1 short", "+1 short + 2")}, "s2.lp, line 12: .*left side"),
        ({"change": lambda text: text.replace("c0:", "c0: 1 <=")}, "left side"),
        ({"change": lambda text: text.replace("e+0 short", "e+0 short + [ short^2 ]/2")}, "quadratic"),
        ({"change": lambda text: text.replace(">= +", "+ ")}, "s2.lp"),
    ],
)
def test_refusals(tmp_path, how, message):
    with pytest.raises(straitwise.InputError, match=message):
        straitwise.solve(mps_files_directory=write(tmp_path, **how))


@pytest.mark.parametrize(
    ("missing", "message"), [("s2.lp", "neither s2.lp"), ("s2_nonants.json", "no s2_nonants")]
)
def test_a_missing_file_is_named(tmp_path, missing, message):
    (write(tmp_path) / missing).unlink()
    with pytest.raises(straitwise.InputError, match=message):
        straitwise.solve(mps_files_directory=tmp_path)
