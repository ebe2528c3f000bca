from dataclasses import replace

import pandas as pd
import pytest

import straitwise
from straitwise.cli.main import main
from straitwise.running.job import Job, package_versions
from tests.support.commands import ROOT, python
from tests.support.small import strait_tables


def folder_of(tables, folder):
    folder.mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return str(folder)


def test_the_driver_writes_the_table_traces_plot_and_results(tmp_path):
    instance, out = folder_of(strait_tables(), tmp_path / "strait"), tmp_path / "out"
    run = python(
        ROOT / "drivers/compare_bounds.py", instance, "--methods", "ph,ef", "lshaped", "--out", out, ranks=3
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("s to 0.1%") == 1
    table, traces = pd.read_csv(out / "comparison.csv"), pd.read_csv(out / "traces.csv")
    optimum = 2562  # worked by hand: both routes and full stock
    assert list(table["method"]) == ["ph", "ef", "lshaped"]
    assert list(table["objective"]) == pytest.approx([optimum] * 3, rel=1e-4)
    assert (table["seconds_to_1_percent"] <= table["seconds_to_0.1_percent"]).all()
    for row in table.to_dict("records"):
        result, trace = straitwise.Result.load(out / row["method"]), traces[traces["method"] == row["method"]]
        assert (result.settings["time_limit"], result.ranks) == (60, 3)
        assert trace["lower_bound"].iloc[-1] == pytest.approx(row["lower_bound"])
        assert row["seconds_to_1_percent"] == pytest.approx(trace.query("gap <= 0.01")["seconds"].iloc[0])
    assert set(traces.dropna(subset="lower_bound")["bound_from"]) <= {"hub", "lagrangian spoke"}
    assert (out / "bounds.png").read_bytes().startswith(b"\x89PNG")
    assert "Progressive hedging: lower bound" in (out / "bounds.svg").read_text()


def test_plans_are_compared_with_the_cheapest():
    best = straitwise.solve(strait_tables())
    worse = straitwise.evaluate(strait_tables(), straitwise.Plan(["through"]))
    comparison = straitwise.Comparison({"ph": worse, "lshaped": best})
    row = comparison.table.iloc[0]
    assert (row["compared_with"], row["arcs_different"], row["arcs_dropped"]) == ("lshaped", 1, "around")
    assert row["stock_difference"] == pytest.approx(10)
    assert "ph drops around; its stock differs by 10 units of gas" in str(comparison)
    assert not comparison.contradictions


@pytest.mark.parametrize(
    ("lie", "message"),
    [
        ({"lower_bound": 1e6, "objective": 1e6}, "lower bound of ph, 1,000,000, exceeds"),
        ({"status": "infeasible", "objective": None, "plan": None}, "ph says that no plan is feasible"),
    ],
)
def test_a_contradiction_fails_and_keeps_the_evidence(lie, message, tmp_path, monkeypatch, capsys):
    honest = Job.solve

    def solve(job, listener):
        result = honest(job, listener)
        return replace(result, **lie) if result.method == "ph" else result

    monkeypatch.setattr(Job, "solve", solve)
    assert main(["compare", folder_of(strait_tables(), tmp_path / "strait"), "--out", str(tmp_path)]) == 1
    assert message in capsys.readouterr().err
    assert (tmp_path / "comparison.csv").exists()
    with pytest.raises(straitwise.SolverError, match=message):
        straitwise.compare(strait_tables())


@pytest.mark.parametrize(("share", "flags", "status"), [(0.1, [], 3), (1.0, ["--time-limit", "0"], 1)])
def test_a_comparison_without_plans_is_still_written(share, flags, status, tmp_path):
    instance = folder_of(strait_tables(share), tmp_path / "strait")
    assert main(["compare", instance, *flags, "--out", str(tmp_path)]) == status
    assert pd.read_csv(tmp_path / "comparison.csv")["objective"].isna().all()


def test_bad_choices_are_refused(capsys):
    assert main(["compare", "--methods", "ph", "benders"]) == 2
    assert "'benders'. Choose from lshaped, ph, ef" in capsys.readouterr().err
    with pytest.raises(straitwise.InputError, match="no setting called method"):
        straitwise.compare(method="ph")


def test_the_textbook_methods_show_their_residuals(tmp_path):
    instance = folder_of(strait_tables(), tmp_path / "strait")
    assert main(["compare", instance, "--textbook", "--out", str(tmp_path)]) == 0
    table, traces = pd.read_csv(tmp_path / "comparison.csv"), pd.read_csv(tmp_path / "traces.csv")
    assert list(table["objective"]) == pytest.approx([2562] * 2, rel=1e-3)
    assert (table["lower_bound"] <= 2562 * (1 + 1e-7)).all()
    assert set(table["bound_from"]) == set(table["plan_from"]) == {"hub"}
    assert not {"warm-up", "bounding", "rounding"} & set(traces["phase"])
    primal = traces.query("method == 'ph'")["primal_residual"].dropna()
    assert primal.iloc[-1] < primal.iloc[0]
    assert traces.query("method == 'lshaped'")["primal_residual"].isna().all()
    assert "dual residual" in (tmp_path / "bounds.svg").read_text()


def test_hedging_iterates_by_default_and_each_bound_has_its_cylinder():
    comparison = straitwise.compare("india", gap=0.002)
    hedged = comparison.results["ph"]
    assert hedged.trace["primal_residual"].nunique() >= 2
    assert f"ph, with {hedged.settings['bundles']} bundles: " in str(comparison)
    assert f"from the hub (best {hedged.lower_bound:,.7g})" in str(comparison)


def test_no_method_pays_for_the_set_up_that_all_share(monkeypatch):
    honest, ready = Job.solve, []

    def solve(job, listener):
        ready.append("scaling" in vars(job.problem) and package_versions.cache_info().currsize == 1)
        return honest(job, listener)

    monkeypatch.setattr(Job, "solve", solve)
    package_versions.cache_clear()
    straitwise.compare(strait_tables(), methods=["ef"])
    assert ready == [True]
