"""A page gives one advice, and its figures show what they claim."""

import json

import numpy as np
import pandas as pd
import pytest

import straitwise
from straitwise.presentation.formatting import share
from straitwise.report.layouts import Layout
from straitwise.report.network import NetworkDrawing
from straitwise.report.route_sections import Network
from tests.report.test_folders import write_study
from tests.results.test_planners_words import diluted, today_tables
from tests.support.pages import Report
from tests.support.random_instances import frame


def test_the_chance_on_new_draws_stands_beside_the_advice_and_other_plans_are_marked(tmp_path):
    tables = today_tables()
    straitwise.solve(tables, out=tmp_path)
    found = straitwise.confidence(
        tables, tmp_path, draws=200, replications=2, replication_size=10, out=tmp_path
    )
    record = json.loads((tmp_path / "confidence.json").read_text())
    chance = {"estimate": 0.036, "low": 0.031, "high": 0.042}
    assert found.shortage_chance.keys() == chance.keys()
    (tmp_path / "confidence.json").write_text(json.dumps(record | {"shortage_chance": chance}))
    write_study(tmp_path, finding=["Contract 8 routes."])
    straitwise.write_report(tmp_path)
    text = Report(tmp_path).text
    assert "chance of some shortage on new draws; 95% interval 3.1% to 4.2% 3.6%" in text
    assert text.index("is 3.6% (95% interval 3.1% to 4.2%)") < text.index("The changes, ranked")
    assert text.index("The advice is the plan at the top of this page") < text.index("Contract 8 routes.")
    straitwise.write_report(tmp_path, brief=True)
    assert f"On new draws (95% interval 3.1% to 4.2%) - {share(0.036)}" in Report(tmp_path, "brief.html").text


def test_the_heaviest_cargo_is_the_widest_line_and_lies_on_top():
    lane, berth = np.array([[50.0, 20], [120, 30]]), np.array([[120.0, 30], [120.5, 30]])
    nodes = {"gulf": lane[0], "hub": lane[1], "port": berth[1]}
    layout = Layout(nodes, {"main": lane, "spare": lane, "berth": berth}, (40, 130, 0, 50), geographic=True)
    routes = frame("arc corridor expected_flow", [("main", "a", 56), ("spare", "b", 0.2), ("berth", "", 400)])
    cargo = dict(routes[["arc", "expected_flow"]].to_numpy())
    places = pd.DataFrame({"node": list(nodes), "supply": [1, 0, 0], "demand": [0, 0, 1]})
    figure = NetworkDrawing(layout, routes, places, [cargo], "Mt").figure(9.8, cargo)
    keys = {
        text.get_text(): key
        for box in figure.legends
        for text, key in zip(box.texts, box.legend_handles, strict=True)
    }
    on_top = [line for line in figure.axes[0].lines if 50 in line.get_xdata() and line.get_zorder() == 3][-1]
    assert on_top.get_color() == keys["a"].get_color()
    assert on_top.get_linewidth() / keys["40 Mt"].get_linewidth() == pytest.approx(56 / 40, rel=0.03)


def test_unlike_units_are_drawn_as_shares_of_all_demand_by_value():
    tables = diluted("Mbbl", "Mt")
    tables["node_commodities"]["price"] = [8, 8, 30, 0, 0]
    network = Network(straitwise.solve(tables))
    flows = network.routes.set_index("arc")["expected_flow"]
    assert flows["d"] == pytest.approx(100 * 100 * 8 / (100 * 8 + 50 * 30))
    assert flows["a"] + flows["c"] == pytest.approx(100)
