"""Advice that can be followed as it stands: nothing in it loses, and what it leaves out is said."""

from dataclasses import replace

import pytest

import straitwise
from mpisppy_models.recourse.integer import evaluator_for
from straitwise import Plan
from straitwise.results.advice_wording import gain_table
from straitwise.results.iea_cover import iea_cover
from straitwise.running.job import Job
from tests.results.test_planners_words import reserve, today_tables, words
from tests.support.crisis import crisis_tables
from tests.support.pages import Report
from tests.support.random_instances import frame


def with_a_third_route(fee):
    """It opens on day 39, a day before the spare one."""
    tables = today_tables()
    tables["arcs"].loc[2] = ["third", "gulf", "port", "", fee, 39, None]
    tables["arc_commodities"].loc[2] = ["third", "crude", 365, 9]
    return tables


@pytest.mark.parametrize("as_a_crisis", [False, True])
def test_a_plan_within_the_gap_is_rid_of_changes_of_negative_worth(monkeypatch, as_a_crisis):
    tables, optimise = with_a_third_route(30), Job.optimise
    if as_a_crisis:
        tables["scenarios"] = crisis_tables([(50, 0.02), (60, 0.08)])["scenarios"]
    both = Plan(["direct", "spare", "third"], [{"node": "port", "commodity": "crude", "quantity": 40}])

    def settling_for_both(job, *arguments):
        evaluator = evaluator_for(job.problem, job.settings.risk, job.comm)
        return replace(optimise(job, *arguments), best=evaluator.evaluate(job.source.point_of(both)))

    monkeypatch.setattr(Job, "optimise", settling_for_both)
    result = straitwise.solve(tables)
    assert result.plan.active_arcs == ("direct", "spare")
    assert (result.changes["worth"] > 0).all()
    again = straitwise.evaluate(tables, result)
    for name in ("objective", "first_stage_cost", "expected_recourse", "cvar"):
        assert getattr(result, name) == pytest.approx(getattr(again, name))
    assert result.trace["objective"].iloc[-1] == result.objective >= result.lower_bound
    assert result.gap == pytest.approx((result.objective - result.lower_bound) / result.objective)


def test_a_given_plan_is_not_mended_but_its_loss_is_named():
    plan = Plan(["direct", "spare", "third"], [{"node": "port", "commodity": "crude", "quantity": 40}])
    result = straitwise.evaluate(with_a_third_route(30), plan)
    assert result.plan.active_arcs == plan.active_arcs
    assert "M$ better if it did not contract third." in words(result)


def test_stock_that_the_law_requires_is_kept_though_it_loses():
    tables = today_tables()
    tables["commodities"]["min_cover_days"] = 150
    tables["commodities"]["holding_cost"] = 90
    result = straitwise.solve(tables)
    assert result.days_of_cover == {"crude": pytest.approx(150)}
    assert "better if" not in words(result)


def test_the_outlay_and_full_tanks_are_part_of_the_advice():
    tables = today_tables()
    assert "fills the tanks" not in words(straitwise.solve(tables))
    tables["node_commodities"]["storage"] = [0, 25]
    text = words(straitwise.solve(tables))
    assert "Buying the added stock takes about 1,050 M$ once" in text  # 15 at 70
    assert "The stock of crude fills the tanks: storage is the limit that binds" in text
    tables["node_commodities"] = tables["node_commodities"].assign(max_build=[0, 50], build_cost=[0, 900])
    assert "fills the tanks, and building more does not pay" in words(straitwise.solve(tables))
    # Here the tanks are full only because today's stock must be kept.
    tables["node_commodities"] = tables["node_commodities"].assign(
        storage=[0, 150], min_stock=[0, 150], max_build=0
    )
    assert "fills the tanks" not in words(straitwise.solve(tables))


def test_the_gain_is_split_into_shortage_avoided_and_trading():
    # Today is 50 short in the closure, at 400 less the usual 72. The advice draws 30 more at 8 over the usual, and
    # ships 20 at 3 over it. The closure has the chance 10%, and so is all of the worst 5%.
    table = gain_table(straitwise.solve(today_tables())).set_index("")
    assert table.iloc[:, 1].tolist() == pytest.approx([50 * 328, -300, -200, 50 * 328 - 500])
    assert table.iloc[:, 0].tolist() == pytest.approx([5 * 328, -30, -200, 5 * 328 - 230])


def test_insurance_is_what_evaluating_the_larger_plan_gives():
    tables = reserve(lead_days=1)
    tables["arcs"]["activation_cost"] = [10, 600]
    tables["node_commodities"]["storage"] = [0, 55]
    result = straitwise.solve(tables, risk_weight=0, gap=1e-9)
    (row,) = result.insurance.itertuples()
    larger = straitwise.evaluate(tables, Plan(["direct", "spare"], result.plan.stock), risk_weight=0)
    saving = result.scenarios["cost"][1] - larger.scenarios["cost"][1]
    assert (row.arc, row.scenario) == ("spare", "closed")
    assert (row.cost, row.net_cost, row.saving, row.odds_factor) == pytest.approx(
        (600, larger.objective - result.objective, saving, 600 / (0.1 * saving))
    )


def test_with_full_tanks_insurance_is_stock_in_new_storage():
    tables = crisis_tables()
    sites = tables["node_commodities"]
    tables["node_commodities"] = sites.assign(storage=[0, 60], max_build=[0, 50], build_cost=[0, 300])
    (row,) = straitwise.solve(tables).insurance.itertuples()
    assert (row.action, row.quantity, row.cost) == (
        "build and add stock",
        pytest.approx(10),
        pytest.approx(3060),
    )


def test_a_breach_comes_before_the_plan(tmp_path):
    tables = today_tables()
    plan = straitwise.solve(tables)
    tables["arcs"]["status"] = ["contracted", "barred"]
    result = straitwise.evaluate(tables, plan, out=tmp_path)
    assert words(result).startswith("Warning: The plan breaks a policy limit: it contracts 'spare'")
    straitwise.write_report(tmp_path)
    text = Report(tmp_path).text
    assert text.index("whose status is barred") < text.index("Against today")


def test_the_chart_of_stock_has_the_dearest_disruptions_of_whatever_family():
    tables, lengths = reserve(), {"a": 100, "b": 90, "c": 80, "d": 70, "e": 10}
    rows = [(name, 0.02, days, "long" if days > 75 else name) for name, days in lengths.items()]
    tables["scenarios"] = frame("scenario probability days family", [("calm", 0.9, 0, "calm"), *rows])
    tables["disruptions"] = frame(
        "scenario corridor capacity_factor", [(name, "strait", 0) for name in lengths]
    )
    assert straitwise.solve(tables).stock_by_day["scenario"].unique().tolist() == ["a", "b", "c", "d"]


def test_the_ieas_cover_counts_net_imports_and_nine_tenths_of_the_stock():
    tables = reserve()
    tables["node_commodities"]["supply"] = [1000, 73]  # The importer produces a fifth of its demand.
    result = straitwise.evaluate(
        tables, Plan(["direct"], [{"node": "port", "commodity": "crude", "quantity": 40}])
    )
    assert iea_cover(result) == (pytest.approx(0.9 * 40 / 0.8), ["crude"])
    gas = {name: table.replace("crude", "lng") for name, table in tables.items()}
    assert iea_cover(straitwise.solve(gas)) is None
