import json

import pandas as pd
import pytest

import straitwise
from straitwise import InputError, Plan, Result
from tests.support.random_instances import frame
from tests.support.small import strait_tables

TABLES = ("scenarios", "flows", "shortages", "routes", "commodities", "costs", "places", "trace")


def test_every_figure_of_a_plan_worked_by_hand():
    result = straitwise.solve(strait_tables(), risk_weight=0.25, alpha=0.6)
    # Calm ships 90 at 2. Shut ships 60 at 10 and is 30 short at 100.
    assert result.plan.active_arcs == ("through", "around")
    assert result.plan.stock.values.tolist() == [["port", "gas", 10]]
    assert result.scenarios["cost"].tolist() == [180, 3600]
    assert (result.first_stage_cost, result.var) == (330, 180)
    assert (result.expected_recourse, result.cvar) == pytest.approx((864, 1890))
    assert result.objective == pytest.approx(330 + 0.75 * 864 + 0.25 * 1890)
    assert result.flows.values.tolist() == [
        ["calm", "through", "gas", 90, 180],
        ["shut", "around", "gas", 60, 600],
    ]
    assert result.shortages.values.tolist() == [["shut", "port", "gas", 30, 3000]]
    assert result.costs["cost"].tolist() == pytest.approx([320, 10, 264, 0, 600, 256.5])
    assert result.routes["expected_flow"].tolist() == pytest.approx([72, 12])


@pytest.mark.parametrize("port", ["NA", "001", "=1+1", 'Île, "x"', "<b>x</b>"])
def test_a_saved_result_opens_whole(tmp_path, port):
    result = straitwise.solve(strait_tables(port=port), out=tmp_path)
    loaded = Result.load(tmp_path)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_dtype=False)
    assert loaded.plan.stock["node"].tolist() == [port]
    assert str(loaded) == str(result)


def test_a_result_of_format_1_opens(request):
    result = Result.load(request.path.parents[1] / "stored/format_1/result")
    assert result.objective == pytest.approx(straitwise.evaluate(strait_tables(), result).objective)
    assert all(len(getattr(result, name)) for name in TABLES)


def test_an_infeasible_result_replaces_an_earlier_plan(tmp_path):
    straitwise.solve(strait_tables(), out=tmp_path)
    straitwise.solve(strait_tables(max_shortage_share=0.1), out=tmp_path)
    summary = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (summary["status"], summary["objective"], summary["lower_bound"]) == ("infeasible", None, None)
    assert summary["unmet_demand"][0]["missing"] == pytest.approx(20)
    assert Result.load(tmp_path).flows.empty
    with pytest.raises(InputError, match="holds no plan"):
        Plan.load(tmp_path)


def test_an_arc_that_only_moves_probability_is_called_idle():
    tables = strait_tables()
    tables["arcs"].loc[2] = ("decoy", "well", "port", "cape", 1.0)
    tables["exposure"] = frame("family arc delta", [("calm", "decoy", 0.1), ("shut", "decoy", -0.1)])
    result = straitwise.solve(tables)
    assert result.routes["arc"][result.routes["idle"]].tolist() == ["decoy"]
    assert result.scenarios["probability"].tolist() == pytest.approx([0.9, 0.1])
    assert "carry nothing in any scenario: decoy." in str(result)


def test_shipping_in_a_cycle_to_dilute_a_cap_is_pointed_out():
    tables = strait_tables()
    tables["nodes"].loc[2] = "buoy"
    for arc in (("out", "port", "buoy"), ("back", "buoy", "port")):
        tables["arcs"].loc[len(tables["arcs"])] = (*arc, "harbour", 0.0)
        tables["arc_commodities"].loc[len(tables["arc_commodities"])] = (arc[0], "gas", 1e9, 0.001)
    tables["corridors"] = frame("corridor max_share", [("strait", 0.05)])
    result = straitwise.solve(tables)
    assert result.flows["quantity"].max() == pytest.approx(855)  # more than all the supply
    assert any("in a cycle" in notice for notice in result.notices)


def test_evaluate_keeps_the_plans_settings_unless_told_otherwise():
    solved = straitwise.solve(strait_tables(), risk_weight=0)
    assert straitwise.evaluate(strait_tables(), solved).objective == pytest.approx(330 + 864)
    assert straitwise.evaluate(strait_tables(), solved, risk_weight=1).objective == pytest.approx(330 + 3600)
    assert straitwise.evaluate(strait_tables(), Plan([])).objective == pytest.approx(10_000)


def test_evaluate_says_which_demand_a_plan_fails():
    result = straitwise.evaluate(strait_tables(max_shortage_share=0.5), Plan(["through"]))
    assert result.status == "infeasible"
    assert [(row["scenario"], row["missing"]) for row in result.unmet_demand] == [("shut", pytest.approx(50))]


@pytest.mark.parametrize(
    ("arcs", "stock", "message"),
    [
        (["tunnel"], [], "arc 'tunnel'"),
        ([], [{"node": "port", "commodity": "gas", "quantity": 11}], "storage for 10"),
        ([], [{"node": "moon", "commodity": "gas", "quantity": 1}], "'moon'"),
        ([], [{"node": "port", "commodity": "gas", "quantity": -1}], "row 1"),
        ([], [{"node": "port"}], "row 1"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(arcs, stock, message):
    with pytest.raises(InputError, match=message):
        straitwise.evaluate(strait_tables(), Plan(arcs, stock))


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 2}', '{"active_arcs": 1}'])
def test_a_damaged_result_is_refused(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=r"result\.json"):
        Plan.load(tmp_path)
