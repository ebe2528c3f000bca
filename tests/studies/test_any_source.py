"""The studies on models and SMPS files, against published values and enumeration."""

import itertools

import pandas as pd
import pytest
from pytest import approx

import straitwise
from tests.support import commands
from tests.support.commands import ROOT

FARMER = {"model": "mpisppy.tests.examples.farmer", "num_scens": 3}
STALL = '''
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_names_creator(count, start=None):
    return ["dry", "wet"]

def scenario_creator(name):
    """Maximises profit. An awning costs 3 and sells nothing, but the deltas say that it keeps the rain off."""
    m = pyo.ConcreteModel()
    m.order, m.awning = pyo.Var(bounds=(0, 20)), pyo.Var(within=pyo.Binary)
    m.sold = pyo.Var(bounds=(0, {"dry": 10, "wet": 2}[name]))
    m.limit = pyo.Constraint(expr=m.sold <= m.order)
    m.profit = pyo.Objective(expr=5 * m.sold - 2 * m.order - 3 * m.awning, sense=pyo.maximize)
    sputils.attach_root_node(m, 2 * m.order + 3 * m.awning, [m.order, m.awning])
    m._mpisppy_probability = 0.5
    return m
'''
DELTAS = pd.DataFrame({"scenario": ["dry", "wet"], "variable": "awning", "delta": [0.1, -0.1]})


@pytest.fixture
def stall(tmp_path):
    (tmp_path / "stall.py").write_text(STALL)
    return tmp_path / "stall.py"


def test_the_farmer_has_the_values_of_birge_and_louveaux(tmp_path):
    flags = ["--model", FARMER["model"], "--num-scens", 3, "--sizes", "3,6", "--out", tmp_path]
    run = commands.straitwise("study", "all", *flags, ranks=2)
    assert run.returncode == 0, run.stderr
    row = pd.read_csv(tmp_path / "vss.csv").iloc[0]
    assert [row.sp, row.vss, row.evpi, row.ev] == approx([-108390, 1150, 7015.56, -118600], abs=0.01)
    assert row.vss_percent > 0 and "left out" in run.stdout + run.stderr
    assert list(pd.read_csv(tmp_path / "all.csv").study) == ["vss", "vep", "frontier", "scaling"]
    frontier = pd.read_csv(tmp_path / "frontier.csv").set_index("lambda")
    assert frontier.objective[0.5] == approx(straitwise.solve(**FARMER, method="ef").objective)
    assert frontier.design.nunique() > 1
    for _, rows in pd.read_csv(tmp_path / "scaling.csv").groupby("scenarios"):
        assert list(rows.objective) == approx([rows.objective.min()] * 2, rel=1e-6)
    assert "DevotedAcreage" in straitwise.report(tmp_path).read_text()


def test_the_value_of_exposure_in_a_model_that_maximises(stall, tmp_path):
    def cost(order, awning, k):
        dry = 0.5 + 0.1 * k * awning
        return 2 * order + 3 * awning - 5 * (dry * min(order, 10) + (1 - dry) * 2)

    study = straitwise.study("vep", model=stall, deltas=DELTAS, out=tmp_path / "out")
    best = [min(cost(*plan, k) for plan in itertools.product((2, 10), (0, 1))) for k in study.table.k]
    assert study.table.k.max() == approx(5) and "sign changed" in study.warnings[0]
    assert list(study.table.aware) == approx(best)
    assert list(study.table.vep) == approx([cost(10, 0, 0) - value for value in best])
    assert "awning from 0 to 1" in study.finding[1]


def test_smps_files_have_their_optimum():
    files = ROOT / "tests/stored/release_0.2/smps"
    row = straitwise.study("vss", smps=files).table.iloc[0]
    assert row.ws <= row.sp <= row.eev
    assert row.sp == approx(straitwise.solve_smps(files, method="ef").objective)


@pytest.mark.parametrize("name", ["vmc", "sensitivity", "odds"])
def test_a_study_that_needs_corridors_says_so(name):
    with pytest.raises(straitwise.InputError, match=r"needs the corridors.*--model, use one of vss"):
        straitwise.study(name, **FARMER)
