"""The schedule of a crisis, and every other figure of a result with crises, tiers, new storage or an extension."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import straitwise
from mpisppy_models.maritime.instance.extension import extended
from straitwise import InputError, Plan
from tests.support import commands, planning
from tests.support.crisis import crisis_tables
from tests.support.pages import Report, svg_texts

RATES = ["from_day", "to_day", "drawn_per_day", "bought_per_day", "cut_per_day", "stock_at_end"]


def sixty_days():
    """Today's 60 days of stock fill the tanks."""
    tables = crisis_tables()
    tables["node_commodities"] = tables["node_commodities"].assign(storage=[0, 60], min_stock=[0, 60])
    return tables


def with_tanks_to_build(most=100):
    tables = crisis_tables()
    del tables["shortage_tiers"]
    sites = tables["node_commodities"]
    tables["node_commodities"] = sites.assign(
        storage=[0, 60], min_stock=[0, 30], max_build=[0, most], build_cost=[0, 4]
    )
    return tables


def words(result):
    return " ".join(str(result).split())


def test_rationing_starts_on_the_first_day_since_the_last_is_unknown(tmp_path):
    result = straitwise.solve(sixty_days(), risk_weight=0, out=tmp_path)
    rows = pd.read_csv(tmp_path / "drawdown.csv")
    assert list(rows)[:8] == ["crisis", "commodity", *RATES]
    assert rows[RATES].to_numpy() == pytest.approx(
        np.array([[0, 60, 0.5, 0, 0.5, 30], [60, 120, 0.5, 0, 0.5, 0]])
    )
    # With foresight, the shorter closure would draw 30 more, at 80 in place of 150, with the chance 5%.
    assert result.foresight == pytest.approx({"worth": 105, "with_this_plan": 105})
    days = result.shortage_days[["quantity", "first_day", "depth", "beyond_tiers"]]
    assert days.to_numpy() == pytest.approx(np.array([[30, 0, 0.5, 0], [60, 0, 0.5, 0]]))
    costs = result.costs.set_index("item")["cost"]
    assert costs[["expected rationing", "expected shortage beyond rationing"]].tolist() == pytest.approx(
        [675, 0]
    )
    assert "crude 0 to 120 0.5 0 0.5 (50%) 0 0" in words(result)
    assert str(straitwise.Result.load(tmp_path)) == str(result)

    straitwise.write_report(tmp_path)
    page = Report(tmp_path)
    assert "The chance of rationing is 10%" in page.text
    assert "No scenario has a shortage beyond rationing" in page.text
    assert "would be worth 105 a year" in page.text
    assert {"Rationed", "Drawn from stock"} <= set(
        svg_texts((tmp_path / "figures/schedule.svg").read_bytes())
    )


def test_shortage_beyond_the_tiers_has_its_own_day_and_chance():
    plan = Plan(["direct"], [{"node": "port", "commodity": "crude", "quantity": 45}])
    result = straitwise.evaluate(sixty_days(), plan, risk_weight=0)
    assert result.drawdown[["rationed_per_day", "beyond_tiers_per_day"]].to_numpy() == pytest.approx(
        np.array([[0.5, 0], [0.5, 0.25]])
    )
    longer = result.shortage_days.set_index("scenario").loc["closed_120"]
    assert longer[["first_day", "depth", "beyond_tiers", "beyond_tiers_from_day"]].tolist() == pytest.approx(
        [0, 0.75, 15, 60]
    )
    assert result.scenarios["shortage_cost"].tolist() == pytest.approx([0, 30 * 150, 60 * 150 + 15 * 400])
    assert "chance of shortage beyond rationing 0% 5%" in words(result)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_schedules_balance_and_agree_with_every_ending(seed):
    result = straitwise.solve(planning.crisis_tables(seed), method="ef")
    rows = result.drawdown
    assert set(rows["crisis"]) == set(result.scenarios["crisis"][result.scenarios["days"] > 0]) - {""}
    met = rows["drawn_per_day"] + rows["bought_per_day"] + rows["cut_per_day"]
    assert met.tolist() == pytest.approx(rows["demand_per_day"].tolist(), abs=1e-6)
    stock, length = result.commodities.set_index("commodity")["stock"], rows["to_day"] - rows["from_day"]
    drawn = (rows["drawn_per_day"] * length).groupby([rows["crisis"], rows["commodity"]]).cumsum()
    assert (rows["commodity"].map(stock) - drawn).tolist() == pytest.approx(
        rows["stock_at_end"].tolist(), abs=1e-5
    )
    for ending in result.scenarios[result.scenarios["crisis"] != ""].itertuples():
        lasts = (rows["crisis"] == ending.crisis) & (rows["to_day"] <= ending.days)
        listed = result.shortages["in_disruption"][result.shortages["scenario"] == ending.scenario]
        assert (rows["cut_per_day"] * length)[lasts].sum() == pytest.approx(listed.sum(), abs=1e-5)
    assert result.costs["cost"].sum() == pytest.approx(result.objective)
    assert result.costs["over_calm"].sum() == pytest.approx(result.extra_cost)
    by_scenario = result.scenarios["probability"] @ result.scenarios["shortage_cost"]
    items = result.costs["item"].str.contains("shortage|rationing")
    assert result.costs["cost"][items].sum() == pytest.approx(by_scenario)


def test_new_storage_is_saved_edited_and_read_back(tmp_path):
    tables = with_tanks_to_build()
    result = straitwise.solve(tables, out=tmp_path)
    built = [{"node": "port", "commodity": "crude", "quantity": pytest.approx(60)}]
    assert json.loads((tmp_path / "result.json").read_text())["built"] == built
    assert (
        "add 90 units of crude to stock (from 30 to 120 days), and build 60 units of storage"
        in words(result).lower()
    )
    assert result.changes["cost"].tolist() == pytest.approx([90 * 6 + 60 * 4])
    today = Plan(["direct"], [{"node": "port", "commodity": "crude", "quantity": 30}])
    assert result.today["objective"] == pytest.approx(straitwise.evaluate(tables, today).objective)
    assert straitwise.evaluate(tables, tmp_path).objective == pytest.approx(result.objective)

    (tmp_path / "built.csv").write_text("node,commodity,quantity\nport,crude,70\n")
    assert straitwise.evaluate(tables, tmp_path).objective == pytest.approx(result.objective + 10 * 4)
    for quantity, message in ((50, "storage for 110 with what the plan builds"), (101, "max_build for 100")):
        (tmp_path / "built.csv").write_text(f"node,commodity,quantity\nport,crude,{quantity}\n")
        with pytest.raises(InputError, match=message):
            straitwise.evaluate(tables, tmp_path)


def test_storage_can_be_added_to_a_plan_that_built_none(tmp_path):
    straitwise.solve(with_tanks_to_build(0), out=tmp_path)
    (tmp_path / "built.csv").write_text("node,commodity,quantity\nport,crude,5\n")
    assert Plan.load(tmp_path).built["quantity"].tolist() == [5]


def test_the_limits_on_building_and_on_one_ending_cost_what_lifting_them_saves():
    capped, floored = with_tanks_to_build(20), sixty_days()
    floored["scenarios"]["max_shortage_share"] = [None, 0, None]
    for limit, tables, lifted in (
        ("max_build", capped, with_tanks_to_build()),
        ("scenario_max_shortage_share", floored, sixty_days()),
    ):
        result = straitwise.solve(tables, gap=1e-8)
        saving = result.objective - straitwise.solve(lifted, gap=1e-8).objective
        assert saving > 1
        assert result.limits.set_index("limit").loc[limit, "cost"] == pytest.approx(saving, rel=1e-4)


def test_scenarios_that_differ_only_in_days_are_warned_of_first(tmp_path):
    tables = sixty_days()
    tables["scenarios"] = tables["scenarios"].drop(columns="crisis")
    tables["disruptions"] = pd.concat(
        [tables["disruptions"].assign(scenario=f"closed_{d}") for d in (60, 120)]
    )
    result = straitwise.solve(tables, out=tmp_path)
    assert str(result).startswith("Warning: The scenarios 'closed_60', 'closed_120' differ only in days")
    assert result.drawdown.empty
    straitwise.write_report(tmp_path)
    text = Report(tmp_path).text
    assert text.count("differ only in days") == 1
    assert text.index("differ only in days") < text.index("The decision")


def extend_first_stage(model, tables):
    """A licence at 7, without which there is no stock beyond 40."""
    import pyomo.environ as pyo

    model.licence = pyo.Var(within=pyo.Binary)
    model.licensed = pyo.Constraint(expr=model.stock["port", "crude"] <= 40 + 200 * model.licence)
    return 7 * model.licence


def extend_part(part, share, tables):
    """A toll of 1 on each unit shipped."""
    import pyomo.environ as pyo

    part.tolled = pyo.Var(within=pyo.NonNegativeReals)
    part.toll = pyo.Constraint(expr=part.tolled >= sum(part.flow.values()))
    return part.tolled


def test_an_extension_has_its_own_costs_changes_and_values(tmp_path):
    instance = extended(straitwise.load(with_tanks_to_build()), [extend_first_stage, extend_part])
    result = straitwise.solve(instance, out=tmp_path)
    assert (result.plan.added, Plan.load(tmp_path).added) == ({"licence": 1}, {"licence": 1})
    shipped = 365 - 0.05 * (60 + 120)
    assert result.extension_values["value"].tolist() == pytest.approx([1, shipped])
    costs = result.costs.set_index("item")["cost"]
    assert (costs["the extension's first stage"], costs.sum()) == pytest.approx((7, result.objective))
    assert result.calm_cost == pytest.approx(365 * 73)
    assert result.changes.set_index("action").loc["set", "needed_for"] == "extension"
    assert result.changes["cost"].sum() == pytest.approx(
        result.first_stage_cost - result.today["first_stage_cost"]
    )

    by_hand = Plan(result.plan.active_arcs, result.plan.stock, result.plan.built)
    assert straitwise.evaluate(instance, by_hand).objective == pytest.approx(result.objective)
    unlicensed = replace(by_hand, added={"licence": 0})
    assert "breaks a rule that the extension adds" in straitwise.evaluate(instance, unlicensed).warnings[0]


def test_a_sample_lists_the_schedules_of_its_detailed_crises():
    result = straitwise.solve(sixty_days(), sample=1500, max_iterations=3)
    dearest = result.crises["crisis"][result.crises["worst_cost"].idxmax()]
    assert dearest in set(result.drawdown["crisis"])
    assert result.drawdown["crisis"].nunique() < 20 < len(result.crises)
    assert "With this plan kept, knowing" in words(result)


def test_two_ranks_give_the_same_schedule(tmp_path):
    (tmp_path / "network").mkdir()
    for name, table in with_tanks_to_build(20).items():
        table.to_csv(tmp_path / "network" / f"{name}.csv", index=False)
    assert commands.straitwise("solve", tmp_path / "network", "--out", tmp_path, ranks=2).returncode == 0
    alone, together = straitwise.solve(with_tanks_to_build(20)), straitwise.Result.load(tmp_path)
    for name in ("drawdown", "shortage_days", "changes", "stock_by_day"):
        pd.testing.assert_frame_equal(
            getattr(alone, name), getattr(together, name), check_dtype=False, atol=1e-3
        )
