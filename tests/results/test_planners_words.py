"""Days, shares, today's position and the cost of limits: by hand, and against solves of edited tables."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import straitwise
from straitwise import Plan
from tests.support import commands
from tests.support.pages import Report, svg_texts
from tests.support.planning import planning_tables, reserve_tables
from tests.support.random_instances import frame


def reserve(lead_days=None, max_draw=None, **settings):
    """With `lead_days`, a second source is on standby."""
    tables = reserve_tables(currency="M$", **settings)
    tables["commodities"]["unit"] = "Mbbl"
    tables["node_commodities"]["max_draw"] = [None, max_draw]
    if lead_days:
        tables["arcs"].loc[1] = ["spare", "gulf", "port", "", 20]
        tables["arcs"]["lead_days"] = [0, lead_days]
        tables["arc_commodities"].loc[1] = ["spare", "crude", 365, 5]
    return tables


def holding(tables, quantity, node="port"):
    stock = [{"node": node, "commodity": "crude", "quantity": quantity}]
    return straitwise.evaluate(tables, Plan(tables["arcs"]["arc"], stock))


def words(result):
    return " ".join(str(result).split())


def test_the_reserve_covers_the_closure_at_a_cost_over_calm(tmp_path):
    result = straitwise.solve(reserve(), out=tmp_path)
    summary = json.loads((tmp_path / "result.json").read_text())
    assert summary["days_of_cover"] == {"crude": pytest.approx(60)}
    # Calm buys 365 at 72. The closure buys 60 back at 80 instead: 480 more, with chance 10%.
    assert (result.calm_cost, result.extra_cost) == pytest.approx((26280, 370 + 48 / 2 + 480 / 2))
    assert result.costs["over_calm"].tolist() == pytest.approx([10, 360, -432, 480, 0, 0, 216])
    assert result.shortage_days.empty
    assert result.stock_by_day["stock"].tolist() == pytest.approx((60 - result.stock_by_day["day"]).tolist())
    assert result.flows[["quantity", "in_disruption"]].to_numpy() == pytest.approx(
        np.array([[365, 0], [305, 0]])
    )
    assert "cost 26,914.00 M$ That is 634.00 over the calm baseline" in words(result)
    assert str(straitwise.Result.load(tmp_path)) == str(result)


@pytest.mark.parametrize(
    ("options", "stock", "day", "depth", "missing"),
    [
        ({}, 30, 30, 1, 30),
        ({}, 0, 0, 1, 60),
        ({"max_draw": 182.5}, 30, 0, 0.5, 30),  # half a day's demand a day
        ({"max_draw": 182.5}, 20, 0, 1, 40),  # and nothing from day 40
        ({"lead_days": 40}, 25, 25, 1, 15),
        ({"lead_days": 90}, 45, 45, 1, 15),
    ],
)
def test_the_day_on_which_shortage_begins(options, stock, day, depth, missing):
    result = holding(reserve(**options), stock)
    assert result.shortage_days.to_numpy().tolist() == [
        ["closed", "crude", pytest.approx(missing), pytest.approx(day), pytest.approx(depth)]
    ]
    assert result.scenarios["first_shortage_day"].tolist() == pytest.approx([np.nan, day], nan_ok=True)


@pytest.mark.parametrize(("pipe", "day", "depth"), [(730, 30, 1), (273.75, 0, 1), (91.25, 0, 0.75)])
def test_stock_counts_only_as_fast_as_a_route_can_bring_it(pipe, day, depth):
    tables = reserve()
    tables["nodes"].loc[2] = ["cavern"]
    tables["node_commodities"].loc[2] = ["cavern", "crude", 0, 0, 0, 200, None]
    tables["arcs"].loc[1] = ["pipe", "cavern", "port", "", 0]
    tables["arc_commodities"]["capacity"] *= 1.0
    tables["arc_commodities"].loc[1] = ["pipe", "crude", pipe, 1]
    found = holding(tables, 30, "cavern").shortage_days
    assert found[["first_day", "depth"]].to_numpy().tolist() == [pytest.approx([day, depth])]


def test_a_network_that_is_short_in_calm_is_short_from_the_first_day():
    tables = reserve()
    tables["arc_commodities"]["capacity"] = 292
    found = holding(tables, 100).shortage_days
    assert found[["first_day", "depth"]].to_numpy() == pytest.approx(np.array([[0, 0.2], [60, 0.2]]))


def today_tables():
    tables = reserve(lead_days=40)
    tables["arcs"]["status"] = ["contracted", None]
    tables["node_commodities"]["min_stock"] = [0, 10]
    return tables


def test_today_against_the_advice(tmp_path):
    # Only the closure's cost over calm matters, with the weight 0.55. A day of it costs 328 if short, and 8 from
    # stock or 3 by the spare route from day 40. Stock costs 6, and the route 20.
    def cost(stock, spare):
        return (
            26290 + 20 * spare + 6 * stock + 0.55 * (8 * stock + 60 * spare + 328 * (60 - 20 * spare - stock))
        )

    result = straitwise.solve(today_tables(), out=tmp_path)
    assert (result.today["objective"], result.objective) == pytest.approx((cost(10, 0), cost(40, 1)))
    assert result.changes["action"].tolist() == ["add stock", "contract"]
    assert result.changes[["cost", "worth", "worth_alone"]].to_numpy().tolist() == [
        pytest.approx([180, cost(10, 1) - cost(40, 1), cost(10, 0) - cost(40, 0)]),
        pytest.approx([20, cost(40, 0) - cost(40, 1), cost(10, 0) - cost(10, 1)]),
    ]
    assert result.commodities["first_shortage_day_today"].tolist() == pytest.approx([10])
    straitwise.write_report(tmp_path)
    page = Report(tmp_path)
    assert (
        "The decision Contract spare; add 30 Mbbl of crude to stock (from 10 to 40 days). That costs 200 M$ a year "
        "more than today. Buying the added stock takes about 2,100 M$ once, beside the cost of holding it. The plan "
        "cuts the risk-weighted cost of supply by 8,855, a net gain of 8,655, and takes the "
        "chance of a shortage from 10% to 0%."
    ) in page.text
    assert "Day of the disruption" in svg_texts((tmp_path / "figures/stock_by_day.svg").read_bytes())


def test_an_infeasible_today_is_said_to_be_so():
    tables = today_tables()
    tables["node_commodities"]["max_shortage_share"] = 0.0
    result = straitwise.solve(tables)
    assert result.changes["needed_for"].tolist() == ["max_shortage_share"] * 2
    assert (
        "Today's position is infeasible: it cannot keep shortage within max_shortage_share in “closed”"
        in words(result)
    )


def test_a_today_that_breaks_a_cap_is_also_compared_without_it():
    tables = today_tables()
    tables["arcs"]["lead_days"] = 0
    tables["corridor_commodities"] = frame("corridor commodity max_demand_share", [("strait", "crude", 0.8)])
    result = straitwise.solve(tables)
    assert result.today["short_in_calm"] == ["crude"]
    assert result.today["without_caps"] == pytest.approx(26290 + 60 + 0.55 * (80 + 328 * 50))
    assert "only by breaking a cap" in words(result)


def test_without_contracted_arcs_today_is_not_taken_to_have_no_routes():
    tables = reserve()
    tables["node_commodities"]["min_stock"] = [0, 90]
    result = straitwise.solve(tables)
    assert result.changes.empty
    assert "Keep today's stock" in words(result)
    assert result.limits[["limit", "binds", "cost"]].to_numpy().tolist() == [
        ["min_stock", "yes", pytest.approx(180)]
    ]


def test_a_budget_with_slack_can_still_bind():
    tables = reserve(lead_days=1, budget=29)  # 1 short of both routes
    tables["node_commodities"]["storage"] = 0
    result = straitwise.solve(tables)
    assert result.first_stage_cost == 10
    assert result.limits[["binds", "cost", "without_it"]].to_numpy().tolist() == [
        ["yes", pytest.approx(0.55 * 59 * 325 - 20), "contract spare"]
    ]


def test_limits_are_left_unsettled_when_the_solve_stopped_early():
    result = straitwise.solve(today_tables(), max_iterations=1)
    assert (result.status, set(result.limits["binds"])) == ("iteration_limit", {"unknown"})
    assert set(straitwise.compare(today_tables(), methods=["ef"]).results["ef"].limits["binds"]) == {
        "unknown"
    }


def test_without_time_the_plan_stands_and_nothing_is_guessed(monkeypatch):
    monkeypatch.setattr("straitwise.analysis.allowance._GRACE", -1e6)
    result = straitwise.solve(today_tables() | {"settings": reserve(budget=200)["settings"]}, time_limit=600)
    assert (result.status, result.today["status"], result.calm_cost) == ("optimal", "unknown", None)
    assert result.shortage_days["first_day"].isna().tolist() == [True]
    assert result.changes["worth"].isna().tolist() == [True, True]
    assert set(result.limits["binds"]) == {"unknown"}
    assert "There was no time left to evaluate today's position." in words(result)


def lifted(tables, limit, subject):
    tables = {name: table.copy() for name, table in tables.items()}
    if limit == "budget":
        tables["settings"] = tables["settings"].query("setting != 'budget'")
    elif limit in ("barred", "contracted"):
        arcs = tables["arcs"]
        arcs.loc[(arcs["status"] == limit) & ((arcs["arc"] == subject) | (subject == "")), "status"] = None
    elif limit == "max_demand_share":
        caps = tables["corridor_commodities"]
        tables["corridor_commodities"] = caps[caps["commodity"] + " through " + caps["corridor"] != subject]
    else:
        table = next(table for table in tables.values() if limit in table)
        table[limit] = table[limit].mask(
            table["corridor" if limit == "max_share" else "commodity"] == subject
        )
    return tables


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_limits_cost_what_editing_the_tables_saves(seed):
    tables = planning_tables(seed)
    result = straitwise.solve(tables, gap=1e-8)
    assert len(result.limits)
    for row in result.limits.itertuples():
        saving = (
            result.objective
            - straitwise.evaluate(
                edited := lifted(tables, row.limit, row.subject),
                straitwise.compare(edited, methods=["ef"], gap=1e-8).results["ef"],
            ).objective
        )
        assert row.at_least - 1e-3 <= saving <= row.at_most + 1e-3
        assert row.binds != "yes" or row.cost == pytest.approx(saving, rel=0.01)


def test_two_ranks_say_the_same(tmp_path):
    (tmp_path / "network").mkdir()
    tables = today_tables() | {"settings": reserve(budget=200)["settings"]}
    for name, table in tables.items():
        table.to_csv(tmp_path / "network" / f"{name}.csv", index=False)
    assert commands.straitwise("solve", tmp_path / "network", "--out", tmp_path, ranks=2).returncode == 0
    alone, together = straitwise.solve(tables), straitwise.Result.load(tmp_path)
    assert len(alone.shortage_days) and "yes" in set(alone.limits["binds"])
    for name in ("shortage_days", "changes", "stock_by_day"):
        pd.testing.assert_frame_equal(
            getattr(alone, name), getattr(together, name), check_dtype=False, atol=1e-3
        )
    assert together.limits["cost"].tolist() == pytest.approx(alone.limits["cost"].tolist(), abs=0.1)


def diluted(crude="", lng=""):
    """95 of 100 crude pass the strait, on two legs, and all of it then goes inland."""
    return {
        "settings": frame("setting value", [("basis", "Made up <for> a test.")]),
        "commodities": frame(
            "commodity unit holding_cost shortage_penalty", [("crude", crude, 1, 50), ("lng", lng, 1, 50)]
        ),
        "nodes": pd.DataFrame({"node": ["gulf", "hub", "far", "port", "town"]}),
        "node_commodities": frame(
            "node commodity supply demand",
            [
                *(("gulf", "crude", 95, 0), ("far", "crude", np.inf, 0), ("far", "lng", 50, 0)),
                *(("port", "lng", 0, 50), ("town", "crude", 0, 100)),
            ],
        ),
        "arcs": frame(
            "arc from to corridor",
            [
                ("a", "gulf", "hub", "strait"),
                ("b", "hub", "port", "strait"),
                ("c", "far", "port", ""),
                ("d", "port", "town", ""),
            ],
        ),
        "arc_commodities": frame(
            "arc commodity capacity cost",
            [*((arc, "crude", 100, 8 if arc == "c" else 1) for arc in "abcd"), ("c", "lng", 50, 8)],
        ),
        "scenarios": pd.DataFrame({"scenario": ["calm"]}),
    }


def test_a_commoditys_share_is_diluted_neither_by_legs_nor_by_others():
    result = straitwise.solve(diluted())
    assert result.corridor_shares.to_numpy().tolist() == [["strait", "crude", 95, 100, 0.95]]
    sentence = "Of the crude shipped, 95% passes “strait”. Of all cargo, 63.3% passes “strait”."
    assert sentence in words(result)
    assert sentence in words(
        replace(result, cargo=result.cargo[:0], corridor_shares=result.corridor_shares[:0])
    )


def test_unlike_units_are_never_added_and_the_basis_heads_the_page(tmp_path):
    result = straitwise.solve(diluted("Mbbl", "Mt"), out=tmp_path)
    assert result.routes["expected_flow"].tolist() == pytest.approx([95, 95, np.nan, 100], nan_ok=True)
    straitwise.write_report(tmp_path)
    page = Report(tmp_path)
    for text in (words(result), page.text):
        assert "5 Mbbl of crude and 50 Mt of lng" in text
        assert "all cargo" not in text
    assert page.text.index("Made up <for> a test.") < page.text.index("Contract all")


def test_stock_that_is_only_rounding_is_not_shown(tmp_path):
    result = holding(reserve(), 60)
    dust = pd.DataFrame({"node": ["gulf"], "commodity": ["crude"], "quantity": [1.3e-14]})
    result = replace(result, plan=Plan(["direct"], pd.concat([result.plan.stock, dust])))
    assert "Mbbl gulf" not in words(result)
    result.save(tmp_path)
    straitwise.write_report(tmp_path)
    assert "60 Mbbl of crude (60 days) in stock at 1 site." in Report(tmp_path).text
