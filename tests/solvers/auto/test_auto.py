"""`--method auto`: who does the work, and that the rivals' shared bounds hold."""

import json
from pathlib import Path

import pytest

import straitwise
from tests.support.commands import python
from tests.support.small import strait_tables

HERE = Path(__file__).parent
DEPOTS = {"model": HERE / "depots.py", "options": {"depots": 60}, "num_scens": 4}
TANKS = {"model": HERE / "tanks.py", "options": {"farms": 20, "towns": 14}}
TRUCKS = {"model": HERE / "depots_trucks.py", "options": {"depots": 2, "towns": 3}, "num_scens": 24}
FARMER = {"model": "mpisppy.tests.examples.farmer", "num_scens": 3}
EQUAL_TURNS = {"auto.favoured": True, "auto.head_start": 0.0, "auto.shares": (0.5, 0.5, 0.5)}


@pytest.mark.parametrize(("given", "worker"), [(DEPOTS, "ef"), (FARMER, "lshaped")])
def test_the_shape_decides_and_the_result_says_who_worked(given, worker):
    patient = {"auto.delay": 600.0, "auto.head_start": 600.0}  # whatever the machine's load
    result = straitwise.solve(**given, strategy=patient)
    assert (result.status, result.method, result.settings["method"]) == ("optimal", worker, "auto")
    assert result.objective == pytest.approx(straitwise.solve(**given, method="ef").objective, rel=1e-4)


def test_a_named_method_and_an_instance_keep_their_method():
    result = straitwise.solve(**DEPOTS, method="lshaped", max_iterations=3)
    assert result.method == "lshaped" and set(result.trace["bound_from"]) <= {"", "hub"}
    assert straitwise.solve(strait_tables()).settings["method"] == "lshaped"


@pytest.mark.parametrize("risk_weight", [0, 0.5])
def test_bounds_hold_while_both_take_turns(risk_weight):
    optimum = straitwise.solve(**TANKS, method="ef", risk_weight=risk_weight, gap=1e-8).objective
    result = straitwise.solve(**TANKS, risk_weight=risk_weight, strategy=EQUAL_TURNS)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert result.trace["lower_bound"].max() <= optimum * (1 + 1e-7)


def test_an_outsider_takes_over_from_a_slow_decomposition():
    outsider = {"auto.favoured": False, "auto.delay": 0.0}
    result = straitwise.solve(model=HERE / "depots.py", risk_weight=0, strategy=outsider)
    assert (result.method, result.objective) == ("ef", pytest.approx(69463.0899))
    assert "hub" in set(result.trace["plan_from"])


def test_it_goes_on_from_a_checkpoint_of_the_old_default(tmp_path):
    straitwise.solve(**DEPOTS, method="lshaped", max_iterations=3, out=tmp_path)
    result = straitwise.solve(**DEPOTS, out=tmp_path, resume=True)
    assert result.status == "optimal" and "Resumed" in result.notices[0]
    assert straitwise.solve(**DEPOTS, out=tmp_path, resume=True).method == result.method


@pytest.mark.parametrize(("risk_weight", "gap_by_merging"), [(0, 0.05), (0.5, 0.3)])
def test_merged_bundles_prove_the_optimum_of_integer_recourse(risk_weight, gap_by_merging):
    optimum = straitwise.solve(**TRUCKS, method="ef", risk_weight=risk_weight, gap=1e-6).objective
    result = straitwise.solve(**TRUCKS, method="ph", risk_weight=risk_weight, gap=2e-3)
    assert (result.status, result.method, result.notices) == ("optimal", "ph", [])
    assert result.trace["lower_bound"].max() <= optimum * (1 + 1e-6) <= result.objective * (1 + 3e-6)
    assert result.trace.query("phase == 'merging'")["gap"].min() < gap_by_merging


ON_RANKS = """
import json, straitwise
from tests.solvers.auto.test_auto import DEPOTS, TRUCKS, HERE
results = [
    straitwise.solve(model=HERE / "depots.py", risk_weight=0),
    straitwise.solve(**TRUCKS, risk_weight=0, gap=0.02, strategy={"auto.favoured": False, "auto.spoke": False}),
    straitwise.solve(**DEPOTS, time_limit=0),
]
if straitwise.running.job.Communicator().is_root:
    print(json.dumps([[r.status, r.method, r.objective, *r.trace["plan_from"].tail(1)] for r in results]))
"""


def test_the_spoke_and_the_merging_on_three_ranks():
    run = python("-c", ON_RANKS, ranks=3, timeout=180)
    assert run.returncode == 0, run.stderr
    depots, trucks, stopped = json.loads(run.stdout)
    assert depots == ["optimal", "ef", pytest.approx(69463.0899), "extensive form"]
    assert trucks[:2] == ["optimal", "ph"]
    assert stopped[0] == "time_limit"
