"""Every kind of file that release 0.2 stored still opens, whole. `japan` is that release's bundled instance."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import straitwise
from straitwise.results.saved import load_result

STORED = Path(__file__).with_name("release_0.2")
RESULTS = sorted(str(path.parent.relative_to(STORED)) for path in STORED.rglob("result.json"))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def summary_of(folder, name="result.json"):
    return json.loads((folder / name).read_text())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loses_nothing_when_loaded_and_saved(name, tmp_path):
    load_result(STORED / name).save(tmp_path)
    assert summary_of(STORED / name).items() <= summary_of(tmp_path).items()
    for path in (STORED / name).glob("*.csv"):
        old = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name)[old.columns], old)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("result", {"instance": STORED / "instance"}),
        ("evaluation", {"instance": STORED / "instance"}),
        ("japan_checkpoint", {"instance": STORED / "japan"}),
        ("smps_result", {"instance": None, "smps": STORED / "smps"}),
        ("model_result", {"instance": None, "model": STORED / "town.py", "options": {"price": 0.5}}),
    ],
)
def test_an_input_keeps_its_hash_and_its_plan_its_cost(name, given):
    now, then = straitwise.evaluate(**given, plan=STORED / name), summary_of(STORED / name)
    assert now.input_hash == then["input_hash"]
    assert now.objective == pytest.approx(then["objective"], rel=1e-9)


def test_a_plan_for_japan_evaluates_on_the_bundled_japan():
    now = straitwise.evaluate("japan", STORED / "japan_checkpoint")
    assert now.status == "evaluated"
    assert now.plan.active_arcs == straitwise.Result.load(STORED / "japan_checkpoint").plan.active_arcs


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("lshaped_checkpoint", {"instance": STORED / "instance"}),
        ("ph_checkpoint", {"instance": STORED / "instance", "method": "ph"}),
        ("sampled_checkpoint", {"instance": STORED / "instance", "sample": 30, "seed": 3}),
        ("smps_result", {"smps": STORED / "smps"}),
        ("model_result", {"model": STORED / "town.py", "options": {"price": 0.5}, "risk_weight": 0}),
    ],
)
def test_a_checkpoint_resumes_to_the_optimum(name, given, stored):
    before = summary_of(stored / name)
    resumed = straitwise.solve(**given, out=stored / name, resume=True)
    assert f"Resumed from the checkpoint at iteration {before['iterations']}." in resumed.notices
    assert resumed.objective == pytest.approx(
        straitwise.solve(**given | {"method": "ef"}).objective, rel=2e-4
    )


def test_a_checkpoint_of_japan_restarts_from_its_plan(stored):
    folder = stored / "japan_checkpoint"
    start = straitwise.evaluate("japan", folder).objective
    resumed = straitwise.solve("japan", out=folder, resume=True)
    assert resumed.status == "optimal"
    assert any("restarted from its plan" in notice for notice in resumed.notices)
    assert resumed.trace["objective"].dropna().iloc[0] == pytest.approx(start, rel=1e-7)


def test_a_confidence_interval_comes_out_the_same_from_its_seed():
    then = summary_of(STORED / "confidence", "confidence.json")
    now = straitwise.confidence(STORED / "instance", STORED / "result", draws=200, replications=0)
    assert (now.low, now.high) == pytest.approx((then["low"], then["high"]), rel=1e-9)


def test_a_sweep_is_done_and_is_not_solved_again(stored):
    files = {path: path.read_bytes() for path in stored.glob("sweep/runs/*/*")}
    sweep = straitwise.sweep(stored / "sweep.toml", stored / "sweep")
    assert sweep.done and {path: path.read_bytes() for path in stored.glob("sweep/runs/*/*")} == files
    old = pd.read_csv(STORED / "sweep/sweep.csv")
    pd.testing.assert_frame_equal(pd.read_csv(stored / "sweep/sweep.csv")[old.columns], old)


@pytest.mark.parametrize(
    "name", ["result", "japan_checkpoint", "smps_result", "study", "confidence", "sweep"]
)
def test_a_report_builds(name, stored):
    Figure(figsize=(1, 1)).savefig(stored / "study/odds.png")  # the fixtures leave out their pictures
    assert "</html>" in straitwise.report(stored / name).read_text()
