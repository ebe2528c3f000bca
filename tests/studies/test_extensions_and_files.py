"""Studies, samples, confidence and sweeps keep an extension, and take a folder of scenario files."""

import pytest
from pytest import approx

import straitwise
from tests.sources.test_scenario_files import write
from tests.support.crisis import crisis_tables


def extend_first_stage(model, tables):
    """Stock beyond 40 must be in hired tanks, at 3 each."""
    import pyomo.environ as pyo

    model.hired = pyo.Var(bounds=(0, 100))
    model.tanks = pyo.Constraint(expr=model.stock["port", "crude"] <= 40 + model.hired)
    return 3 * model.hired


@pytest.fixture(scope="module")
def solved():
    return straitwise.solve(crisis_tables(), extension=extend_first_stage, risk_weight=0, gap=1e-9)


@pytest.mark.parametrize(("name", "column"), [("vss", "sp"), ("vep", "aware"), ("vmc", "correlated")])
def test_a_study_keeps_the_extension(name, column, solved):
    study = straitwise.study(name, crisis_tables(), extension=extend_first_stage)
    assert study.table[column][0] == approx(solved.objective) != 27037
    assert study.settings["extension"] == solved.settings["extension"]


def test_a_sample_and_confidence_keep_the_extension_or_say_that_it_is_missing(solved):
    drawn = straitwise.sample(crisis_tables(), 4, extension=extend_first_stage, cost_spread=0)
    assert straitwise.solve(drawn, risk_weight=0, gap=1e-9).objective == approx(solved.objective)
    how = {"draws": 20, "replications": 0, "cost_spread": 0}
    kept = straitwise.confidence(crisis_tables(), solved, extension=extend_first_stage, **how)
    assert kept.estimate == approx(solved.objective) and not kept.warnings
    assert str(straitwise.confidence(crisis_tables(), solved, **how)).startswith(
        "Warning: The plan was found with"
    )


def test_a_folder_of_scenario_files(tmp_path):
    """One tank costs 10 in all, and so do two. Knowing the demand, 4 costs 6 and 8 costs 12."""
    (folder := tmp_path / "files").mkdir()
    row = straitwise.study("vss", mps_files_directory=write(folder)).table.iloc[0]
    assert (row.sp, row.vss, row.evpi) == approx((10, 0, 1))
    found = straitwise.confidence(mps_files_directory=folder, draws=400, replications=0)
    assert str(found).startswith("Warning:") and found.low < 10 < found.high
    (tmp_path / "grid.toml").write_text('[grid]\nmps_files_directory = "files"')
    assert straitwise.sweep(tmp_path / "grid.toml", tmp_path / "out").table.objective[0] == approx(10)
