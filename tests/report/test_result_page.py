import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import straitwise
from straitwise.presentation.formatting import rounded_up
from straitwise.report.choice import choose
from tests.support.pages import Report, svg_texts
from tests.support.small import strait_tables


def test_the_decision_agrees_with_a_calculation_by_hand(odd, odd_names):
    # Both routes and 10 in stock: 330 up front. Calm ships 90 at 2. Shut ships 60 at 10 and is 30 short at 100.
    page = Report(odd)
    assert page.text.index("Contract both routes on offer, and hold 10 units") < page.text.index("up front")
    assert "cost 330 up front" in page.text
    assert "add 864 on average, and 3,600 in the dearest scenario" in page.text
    assert "total cost on average 1,194" in page.text
    assert "total cost in the worst 5% of outcomes 3,930" in page.text
    assert "chance of some shortage 20%" in page.text
    assert "That comes to 2,562. It is proven that no plan does better." in page.text
    ends = [odd_names["well"], odd_names["port"]]
    assert [odd_names["through"], *ends, odd_names["strait"], odd_names["gas"], "90", "0", "-90"] in page.rows
    assert [odd_names["around"], *ends, odd_names["cape"], odd_names["gas"], "0", "60", "60"] in page.rows
    assert {"Mean 864", "VaR 3,600", "CVaR 3,600"} <= set(
        svg_texts((odd / "figures/scenario_costs.svg").read_bytes())
    )


def test_india_has_every_figure_as_files_and_in_the_page(india):
    page = Report(india)
    assert page.figures == {
        *("routes", "routes_close_up", "corridors", "flows_calm", "flows_disruption", "scenario_costs"),
        *(
            "cost_exceedance",
            "cost_breakdown",
            "stock",
            "shortages",
            "probability_shift",
            "convergence",
            "gap",
        ),
    }
    assert len(page.images) == len(page.figures)
    assert all(Image.open(india / "figures" / f"{name}.png").width > 900 for name in page.figures)
    drawn = {text for image in page.images[:2] for text in svg_texts(image)}
    assert {*pd.read_csv(india / "places.csv")["node"], "Hormuz", "Cape of Good Hope"} <= drawn
    scenarios = pd.read_csv(india / "scenario_costs.csv")
    saving = ((scenarios.baseline_probability - scenarios.probability) * scenarios.cost).sum()
    assert f"lowers its average cost by {saving:,.0f}." in page.text


def test_names_appear_as_typed_in_the_page_and_the_figures(odd, odd_names):
    page = Report(odd)
    assert not {"b", "script"} & set(page.tags)
    assert set(odd_names.values()) <= {cell for row in page.rows for cell in row}
    drawn = "\n".join(text for image in page.images for text in svg_texts(image))
    for role in ("well", "port", "gas", "strait", "cape", "calm", "shut"):
        assert odd_names[role] in drawn
    assert odd_names["strait"] in svg_texts((odd / "figures/routes_schematic.svg").read_bytes())


def test_names_are_no_formulas_in_files_and_come_back_the_same(odd, odd_names, odd_tables):
    for path in odd.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [
                cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "+", "-", "@"))
            ]
    result = straitwise.Result.load(odd)
    assert result.plan.active_arcs == (odd_names["through"], odd_names["around"])
    assert result.plan.stock.to_numpy().tolist() == [[odd_names["port"], odd_names["gas"], pytest.approx(10)]]
    assert result.scenarios["scenario"].tolist() == [odd_names["calm"], odd_names["shut"]]
    assert straitwise.evaluate(odd_tables, odd).objective == pytest.approx(2562)


def test_a_result_without_a_plan_says_why_and_clears_the_old_figures(copy):
    tables = strait_tables(max_shortage_share=0.1)
    straitwise.solve(tables).save(copy)
    straitwise.write_report(copy)
    page = Report(copy)
    assert "No plan is feasible" in page.text
    assert ["shut", "port", "gas", "100", "90", "20"] in page.rows
    assert not page.figures & {"routes_schematic", "flows_calm", "scenario_costs"}

    summary = json.loads((copy / "result.json").read_text()) | {"status": "time_limit", "lower_bound": 12.5}
    (copy / "result.json").write_text(json.dumps(summary))
    straitwise.write_report(copy)
    assert "reached its time limit before it found a plan" in Report(copy).text


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"status": "time_limit", "lower_bound": 2000.9}, "no plan beats that by more than 562."),
        ({"status": "interrupted", "lower_bound": None}, "Nothing is proven"),
        ({"status": "evaluated", "lower_bound": None}, "not optimised"),
    ],
)
def test_no_more_is_claimed_than_was_proven(copy, changes, claim):
    replace(straitwise.Result.load(copy), **changes).save(copy)
    straitwise.write_report(copy)
    text = Report(copy).text
    assert claim in text
    assert "proven that no plan does better" not in text


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e15))
def test_rounding_never_tightens_a_proven_limit(limit):
    digits, _, word = rounded_up(limit).partition(" ")
    shown = float(digits.replace(",", "")) * {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[word]
    assert limit * (1 - 1e-9) <= shown <= limit * 1.011


def test_a_plan_that_does_nothing_in_one_scenario_has_a_page(tmp_path):
    tables = strait_tables() | {"scenarios": pd.DataFrame({"scenario": ["shut"]})}
    straitwise.evaluate(tables, straitwise.Plan([])).save(tmp_path)
    straitwise.write_report(tmp_path)
    assert "contracts none of the 2 routes on offer, and holds no stock" in Report(tmp_path).text


def _names(result, calm=None, disruption=None):
    return [row["scenario"] for _, row in choose(result, calm, disruption)]


def test_the_choice_of_scenarios(india):
    result = straitwise.Result.load(india)
    scenarios = result.scenarios
    assert _names(result) == ["baseline_normal", scenarios["scenario"][scenarios["cost"].idxmax()]]
    assert _names(result, "insurance_spike", "hormuz_partial") == ["insurance_spike", "hormuz_partial"]
    with pytest.raises(straitwise.InputError, match="Choose from 'hormuz_closure'"):
        _names(result, disruption="hormuz_closur")

    table = pd.DataFrame(
        [("slump", "a", 1, True), ("s1", "normal", 5, True), ("s2", "b", 50, True), ("s3", "b", 90, False)],
        columns=["scenario", "family", "cost", "detailed"],
    ).assign(probability=0.25)
    result = replace(result, scenarios=table, expected_recourse=36.5, cvar=90)
    assert _names(result) == _names(result, disruption="b") == ["s1", "s2"]
    assert _names(replace(result, scenarios=table.replace("normal", "abnormal"))) == ["slump", "s2"]
    with pytest.raises(straitwise.InputError, match="--all-flows"):
        _names(result, disruption="s3")


def test_602_routes_and_100000_scenarios_stay_under_5_megabytes(india, tmp_path):
    result, random = straitwise.Result.load(india), np.random.default_rng(0)
    nodes = [*result.places["node"], *(f"site {i}" for i in range(64))]
    places = pd.DataFrame(
        {"node": nodes, "supply": np.arange(80) < 40, "demand": np.arange(80) >= 50}
    ).assign(latitude=random.uniform(-50, 60, 80), longitude=random.uniform(-180, 180, 80))
    places.loc[0, "latitude"] = np.nan  # so that there is a map and a schematic too
    routes = result.routes.sample(602, replace=True, random_state=0).assign(
        arc=[f"a{i}" for i in range(602)], active=True, expected_flow=random.exponential(9, 602)
    )
    routes["from"], routes["to"] = random.choice(nodes[:50], 602), random.choice(nodes[40:], 602)
    names = [f"s{i}" for i in range(100_000)]
    scenarios = result.scenarios.sample(100_000, replace=True, random_state=0).assign(
        scenario=names, family=names, probability=1e-5, cost=random.gamma(9, 5e3, 100_000)
    )
    scenarios["detailed"] = np.arange(100_000) < 2
    flows = pd.concat(
        routes[["arc"]].assign(scenario=s, commodity="crude", quantity=1, cost=1) for s in names[:2]
    )
    places = places.astype({"supply": float, "demand": float})
    replace(result, places=places, routes=routes, scenarios=scenarios, flows=flows).save(tmp_path)
    assert straitwise.write_report(tmp_path).stat().st_size < 5_000_000
    page = Report(tmp_path)
    assert {"routes", "routes_schematic"} <= page.figures
    assert len(page.images) == len(page.figures)
    assert f"The map leaves out “{nodes[0]}”" in page.text
    assert set(routes["arc"]) <= {row[0] for row in page.rows if row}
