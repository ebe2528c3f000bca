"""Planning from a day of a crisis, against calculations by hand."""

import numpy as np
import pandas as pd
import pytest

import straitwise
from straitwise import InputError, Plan, Response, respond
from tests.support import commands, planning
from tests.support.crisis import crisis_tables
from tests.support.pages import Report

RATES = ["from_day", "to_day", "drawn_per_day", "bought_per_day", "cut_per_day", "stock_at_end"]


def holding(*arcs, **stock):
    rows = [{"node": node, "commodity": "crude", "quantity": quantity} for node, quantity in stock.items()]
    return Plan(["direct", *arcs], rows)


def test_by_default_the_stock_is_what_the_schedule_leaves():
    response = respond(crisis_tables(), holding(port=60), crisis="closed", day=30, risk_weight=0)
    assert response.stock_left == {"crude": pytest.approx(45)}
    assert response.drawdown[RATES].to_numpy() == pytest.approx(
        np.array([[30, 60, 0.5, 0, 0.5, 30], [60, 120, 0.5, 0, 0.5, 0]])
    )
    # Rationing from day 30, refilling to the plan's 60, and the calm rest at 72 a day.
    costs = [15 * 150 + 30 * 80 + 305 * 72, 45 * 150 + 60 * 80 + 245 * 72]
    assert response.scenarios["cost"].tolist() == pytest.approx(costs)
    assert response.objective == pytest.approx(370 + np.mean(costs))


def test_shorter_endings_are_ruled_out_and_the_rest_keep_their_odds():
    tables = crisis_tables([(30, 0.1), (60, 0.03), (120, 0.01)])
    response = respond(tables, holding(port=60), crisis="closed", day=30, stock={"crude": 30}, risk_weight=0)
    assert response.scenarios[["days", "probability"]].to_numpy().tolist() == [[60, 0.75], [120, 0.25]]
    assert response.drawdown["beyond_tiers_per_day"].tolist() == pytest.approx([0, 0.25])
    assert not response.warnings
    assert "Only one ending is left" in respond(tables, holding(port=60), crisis="closed", day=60).warnings[0]


def test_lead_times_count_from_the_first_day_and_contracts_stay_fixed():
    tables = crisis_tables()
    tables["arcs"].loc[1] = ["spare", "gulf", "port", "", 20]
    tables["arcs"]["lead_days"] = [0, 40]
    tables["arc_commodities"].loc[1] = ["spare", "crude", 365, 5]
    given = {"crisis": "closed", "day": 30, "stock": {"crude": 0}}
    with_spare = respond(tables, holding("spare", port=60), **given)
    assert with_spare.drawdown[["to_day", "bought_per_day"]].to_numpy() == pytest.approx(
        np.array([[40, 0], [60, 1], [120, 1]])
    )
    assert with_spare.cargo[["arc", "from_day"]].to_numpy().tolist() == [["spare", 40], ["spare", 60]]
    assert not respond(tables, holding(port=60), **given).drawdown["bought_per_day"].any()


@pytest.mark.parametrize("seed", [1, 3])
def test_without_caution_planning_again_gains_nothing_on_the_schedule(seed):
    """From day 0 the response must cost what the plan's own endings do, and later start from the schedule's stock."""
    tables = planning.crisis_tables(seed)
    result = straitwise.solve(tables, method="ef", risk_weight=0)
    crisis = result.crises.query("longest > 0").sort_values(["endings", "probability"])["crisis"].iloc[-1]
    endings = result.scenarios[(result.scenarios["crisis"] == crisis) & (result.scenarios["days"] > 0)]
    response = respond(tables, result, crisis=crisis, day=0)
    assert response.expected_recourse == pytest.approx(
        np.average(endings["cost"], weights=endings["probability"])
    )
    day = endings["days"].min()
    rows = result.drawdown[(result.drawdown["crisis"] == crisis) & (result.drawdown["to_day"] == day)]
    if day < endings["days"].max():
        left = respond(tables, result, crisis=crisis, day=day).stock_left
        assert list(left.values()) == pytest.approx(rows["stock_at_end"].tolist(), abs=1e-6)


def test_a_floor_that_the_stock_cannot_hold_still_gets_a_schedule():
    tables = crisis_tables()
    tables["scenarios"]["max_shortage_share"] = [None, 0, None]
    response = respond(tables, holding(port=60), crisis="closed", day=30, stock={"crude": 10})
    assert response.status == "infeasible"
    assert "cannot be kept within max_shortage_share" in " ".join(str(response).split())[:150]
    assert response.drawdown["cut_per_day"].min() > 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"day": 120}, "outlasted every ending.*Add longer endings"),
        ({"day": 400}, "period_days, which is 365"),
        ({"day": -1}, "0 or more"),
        ({"day": float("nan")}, "0 or more"),
        ({"crisis": "closd"}, "Did you mean 'closed'"),
        ({"crisis": "closed_60"}, "one ending of the crisis 'closed'"),
        ({"stock": {"crud": 1}}, "Did you mean 'crude'"),
        ({"stock": {"crude": -1}}, "0 or more"),
        ({"stock": {"crude": 1e6}}, "all its storage holds"),
    ],
)
def test_what_cannot_be_answered_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        respond(crisis_tables(), holding(port=60), **{"crisis": "closed", "day": 30} | changes)


def test_the_command_on_two_ranks_writes_a_folder_that_has_a_report(tmp_path):
    network, plan, out = (tmp_path / name for name in ("network", "plan", "out"))
    network.mkdir()
    for name, table in crisis_tables().items():
        table.to_csv(network / f"{name}.csv", index=False)
    straitwise.evaluate(network, holding(port=60), risk_weight=0, out=plan)
    asked = ("respond", network, "--plan", plan, "--crisis", "closed", "--day", 30, "--stock", "crude=30")
    done = commands.straitwise(*asked, "--out", out, ranks=2)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(out / "drawdown.csv")["cut_per_day"].tolist() == pytest.approx([0.5, 0.75])
    assert done.stdout.startswith(str(Response.load(out)))
    straitwise.write_report(out)
    assert "until day 60, each day draw 0.5 units from stock and ration 0.5 units" in Report(out).text
    with pytest.raises(InputError, match="would overwrite"):
        respond(network, plan, crisis="closed", day=30, out=plan)
