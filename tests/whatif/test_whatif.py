"""What-ifs against arithmetic, and against the same disruption written into the tables."""

import json

import numpy as np
import pandas as pd
import pytest

import straitwise
from mpisppy_models.tables.csv_text import read_csv
from straitwise import InputError, Plan
from straitwise.cli.main import main
from tests.support import commands
from tests.support.gulf import ADVISED, gulf_tables
from tests.support.newsvendor import OPTIMUM, write_model
from tests.support.planning import crisis_tables

PLANS = {"today": "today", "advised": ADVISED}
CALM = 365 * 72  # a year of crude, bought at 70 and shipped at 2


def by_plan(whatif, column):
    return list(whatif.table[column])


def test_a_closure_by_hand():
    found = straitwise.whatif(gulf_tables(), PLANS, close="strait", days=200)
    # Today: 60 from stock at 80, 100 rationed at 150, and 40 short at 400.
    today = 370 + 165 * 72 + 60 * 80 + 100 * 150 + 40 * 400
    # From day 20 the detour brings 0.5 a day at 100, which leaves 50 to ration.
    advised = 400 + 165 * 72 + 60 * 80 + 90 * 100 + 50 * 150
    assert by_plan(found, "cost") == pytest.approx([today, advised])
    assert by_plan(found, "added_cost") == pytest.approx([today - 370 - CALM, advised - 400 - CALM])
    assert by_plan(found, "first_shortage_day") == pytest.approx([60, 100], abs=0.01)
    assert by_plan(found, "depth") == pytest.approx([1, 0.5], abs=1e-4)
    assert by_plan(found, "takes_over") == ["", "detour"]
    assert found.commodities[["cut", "rationed"]].to_numpy().ravel() == pytest.approx([140, 100, 50, 50])
    left = found.stock_by_day.query("plan == 'advised'")
    assert np.interp([0, 20, 60, 100], left["day"], left["stock"]) == pytest.approx([60, 40, 20, 0], abs=0.01)
    text = " ".join(str(found).split())
    assert "assume that the length is known" in text and "nothing is rationed" in text


def test_the_stock_is_followed_beyond_the_days_asked_about():
    found = straitwise.whatif(gulf_tables(), PLANS, close=["strait=25%"], days=30)
    assert by_plan(found, "stock_lasts_days") == pytest.approx([120, np.inf], abs=0.01)
    assert found.table["first_shortage_day"].isna().all()


def test_a_crisis_lends_its_prices_and_its_longest_ending():
    found = straitwise.whatif(gulf_tables(), ADVISED, like="closed")
    assert found.days == 120
    assert by_plan(found, "cost") == pytest.approx(
        [400 + 245 * 72 + 60 * 80 + 50 * (1.2 * 90 + 10) + 10 * 150]
    )


@pytest.mark.parametrize(("without", "takes_over"), [("gulf", "detour"), ("Direct", "detour"), ("port", "")])
def test_a_supplier_a_route_or_a_terminal_is_lost_for_those_days_only(without, takes_over):
    found = straitwise.whatif(gulf_tables(), ADVISED, without=without, days=200)
    closed = straitwise.whatif(
        gulf_tables(), ADVISED, close=["strait", *["cape"] * (not takes_over)], days=200
    )
    assert by_plan(found, "cost") == pytest.approx(by_plan(closed, "cost"))
    assert by_plan(found, "takes_over") == [takes_over]


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_is_that_of_the_same_scenario_in_the_tables(seed):
    tables = straitwise.tables(crisis_tables(seed))
    tables["node_commodities"]["max_shortage_share"] = 1.0
    tables["scenarios"]["max_shortage_share"] = 1.0
    rng, arcs = np.random.default_rng(seed), tables["arcs"]["arc"]
    like, corridor = rng.choice(tables["scenarios"]["scenario"]), rng.choice(tables["corridors"]["corridor"])
    plan = Plan(arcs[rng.random(len(arcs)) < 0.8])
    found = straitwise.whatif(tables, plan, like=like, close={corridor: 0.3}, days=17)

    crisis = tables["scenarios"].set_index("scenario").get("crisis", {}).get(like)
    written = {name: table for name, table in tables.items() if name != "exposure"}
    for name, table in written.items():
        if "scenario" in table:
            written[name] = table[table["scenario"].isin([like, crisis])].assign(scenario="it")
    written["scenarios"] = pd.DataFrame({"scenario": ["it"], "days": 17})
    more = [{"scenario": "it", "corridor": corridor, "commodity": ""}]
    rows = pd.concat([written["disruptions"], pd.DataFrame(more).assign(capacity_factor=0.3)])
    rows = rows.assign(commodity=rows["commodity"].fillna("")).reindex(
        columns=["scenario", "corridor", "commodity", "capacity_factor", "cost_factor", "admissible"]
    )
    rows = rows.fillna(1).astype({"admissible": int})
    written["disruptions"] = rows.groupby(["scenario", "corridor", "commodity"], as_index=False).prod()
    assert by_plan(found, "cost") == pytest.approx([straitwise.evaluate(written, plan).objective])


def test_a_plan_that_breaks_a_limit_says_so_first():
    tables = gulf_tables()
    tables["node_commodities"]["max_shortage_share"] = 0.5
    found = straitwise.whatif(tables, PLANS | {"bare": Plan(["direct"])}, close="strait", days=200)
    assert list(found.table["cost"].isna()) == [True, False, True]
    assert by_plan(found, "first_shortage_day") == pytest.approx([60, 100, 0], abs=0.01)
    text = " ".join(str(found).split())
    assert (
        text.index("today: It cannot keep within")
        < text.index("bare: The plan breaks")
        < text.index("cost of")
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"close": "strate"}, "Did you mean 'strait'"),
        ({"close": "strait=10"}, "from 0 to 1"),
        ({"close": ["strait", "strait=0.5"]}, "two factors"),
        ({"without": "detuor"}, "Did you mean 'detour'"),
        ({"without": "Qatar"}, "Did you mean 'gulf'"),
        ({"like": "close"}, "Did you mean 'closed'"),
        ({"like": "calm", "close": "strait"}, "lasts 0 days"),
        ({"days": 400}, "the period has 365"),
        ({"days": float("nan")}, "the period has 365"),
        ({"plan": {"order": 1.0}}, "needs corridors"),
        ({"plan": []}, "empty"),
        ({"instance": "india"}, "does not say where things stand today"),
    ],
)
def test_bad_input_gets_a_remedy(given, words):
    with pytest.raises(InputError, match=words):
        straitwise.whatif(**{"instance": gulf_tables()} | given)


def test_the_commands_set_plans_side_by_side(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    straitwise.init("gulf", source=gulf_tables())
    best = straitwise.solve("gulf", risk_weight=0.9, out="=best")
    words = [
        "whatif",
        "gulf",
        "--plan",
        "today",
        "=best",
        "--close",
        "strait",
        "--days",
        200,
        "--out",
        "tried",
    ]
    done = commands.straitwise(*words, ranks=2, cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.count("What if") == 1, done.stderr
    table, own = read_csv(tmp_path / "tried/whatif.csv", ["plan"]), straitwise.WhatIf.load("tried")
    assert list(table["plan"]) == ["today", "=best"] and table["cost"][0] == pytest.approx(48050)
    assert str(own) in done.stdout and "48,050" in straitwise.report("tried").read_text()

    assert main(["evaluate", "--plan", "today", "--plan", "=best", "gulf", "--out", "both"]) == 0
    assert "=best is the best" in capsys.readouterr().out
    today = straitwise.evaluate("gulf", Plan(["direct"], ADVISED.stock), risk_weight=0.9)
    objectives = read_csv(tmp_path / "both/plans.csv", ["plan"])["objective"]
    assert list(objectives) == pytest.approx([today.objective, best.objective])
    assert "=best is the best" in straitwise.report("both").read_text()
    assert main(["evaluate", "--plan", "=best", "gulf", "--out", "one"]) == 0
    assert json.loads((tmp_path / "one/result.json").read_text())["objective"] == pytest.approx(
        best.objective
    )


def test_a_folder_called_today_is_still_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    best = straitwise.solve(gulf_tables(), out="today")
    assert straitwise.evaluate(gulf_tables(), "today").objective == pytest.approx(best.objective)


def test_a_model_s_plans_are_compared_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path)
    model = {"model": tmp_path / "model.py", "num_scens": 2}
    best = straitwise.solve(**model)
    both = straitwise.evaluate(None, [dict.fromkeys(best.plan, 0.0), best], **model, out=tmp_path / "both")
    assert both.table["objective"][1] == pytest.approx(OPTIMUM) and "plan 2 is the best" in str(both)
