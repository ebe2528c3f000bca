import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import straitwise
from mpisppy_models.maritime.routes.geography import nautical_miles, on_land
from straitwise.report import land, lanes, layouts

HOUSTON, ROTTERDAM, UST_LUGA, BONNY = (-95.1, 29.7), (4.1, 51.9), (28.4, 59.7), (7.2, 4.4)
MUMBAI, YANBU, RUWAIS, FUJAIRAH = (72.9, 18.9), (38.2, 24.0), (52.7, 24.1), (56.4, 25.2)
TOKYO, LOS_ANGELES, ALEXANDRIA = (139.8, 35.6), (-118.3, 33.7), (29.9, 31.2)
BAB, SUEZ, CAPE, HORMUZ, MALACCA = (43.4, 12.6), (32.5, 30.0), (19.0, -35.0), (56.4, 26.6), (100.5, 3.5)


def course(start, end, corridors=""):
    points = lanes.course(np.array(start), np.array(end), corridors)
    steps = np.linspace(0, len(points) - 1, 20 * len(points))
    return np.column_stack([np.interp(steps, np.arange(len(points)), column) for column in points.T])


def passes(points, place):
    return np.hypot(*(points - place).T).min() < 1.5


@pytest.mark.parametrize(
    ("start", "end", "corridors", "taken", "avoided"),
    [
        (UST_LUGA, MUMBAI, "cape", [CAPE], [SUEZ, BAB]),
        (ALEXANDRIA, MUMBAI, "Cape of Good Hope", [CAPE], [SUEZ, BAB]),
        (UST_LUGA, MUMBAI, "bab_suez", [SUEZ, BAB], [CAPE]),
        (BONNY, MUMBAI, "bab_suez", [SUEZ, BAB], [CAPE]),
        (YANBU, MUMBAI, "bab_suez", [BAB], [SUEZ]),
        (YANBU, ROTTERDAM, "bab_suez", [SUEZ], [BAB]),
        (RUWAIS, TOKYO, "malacca|hormuz", [HORMUZ, MALACCA], []),
        (FUJAIRAH, MUMBAI, "direct", [], [BAB, CAPE]),
        (ROTTERDAM, TOKYO, "escape", [SUEZ, MALACCA], [CAPE]),
    ],
)
def test_ships_take_the_passages_that_their_corridors_name(start, end, corridors, taken, avoided):
    points = course(start, end, corridors)
    assert points[[0, -1]] == pytest.approx(np.array([start, end]))
    assert all(passes(points, place) for place in taken)
    assert not any(passes(points, place) for place in avoided)
    lengths = np.hypot(*np.diff(points, axis=0).T)
    assert lengths @ on_land(points[1:]) < 0.08 * lengths.sum()


def test_the_map_draws_the_routes_that_the_router_found():
    found = straitwise.routes(["Ras Tanura", "Houston"], "Rotterdam").tables
    layout = layouts.on_map(found["arcs"], found["nodes"])
    for arc, miles in found["arcs"][["arc", "distance_nm"]].to_numpy():
        points = layout.courses[arc]
        assert nautical_miles(points[:-1], points[1:]).sum() == pytest.approx(miles, abs=1)
    assert {"Hormuz", "Suez", "Cape of Good Hope"} <= layout.passages.keys()


def test_a_pipeline_keeps_to_the_land():
    assert on_land(np.array([[10.0, 20.0], [-30.0, 30.0], [260.0, 40.0]])).tolist() == [
        True,
        False,
        True,
    ]
    straight = on_land(np.linspace(RUWAIS, FUJAIRAH)).mean()
    assert straight < 0.8 < on_land(course(RUWAIS, FUJAIRAH, "pipeline")).mean()
    assert not passes(course(RUWAIS, YANBU, "pipeline"), HORMUZ)


def network(points, pairs):
    places = pd.DataFrame(points, columns=["longitude", "latitude"]).assign(supply=0.0, demand=0.0)
    places["node"] = places.index.map(str)
    rows = [(f"a{i}", str(tail), str(head), "") for i, (tail, head) in enumerate(pairs)]
    return pd.DataFrame(rows, columns=["arc", "from", "to", "corridor"]), places


def test_a_pacific_crossing_is_drawn_in_one_piece():
    layout = layouts.on_map(*network([TOKYO, LOS_ANGELES], [(0, 1)]))
    assert layout.nodes["1"][0] - layout.nodes["0"][0] == pytest.approx(101.9)
    assert np.isfinite(layout.courses["a0"]).all()
    assert layout.box[1] - layout.box[0] < 140
    continents, _ = land.outlines(layout.box)
    longitudes = np.vstack(continents)[:, 0]
    assert all(abs(longitudes - layout.nodes[node][0]).min() < 1 for node in "01")


_POINTS = st.lists(st.tuples(st.floats(-180, 180), st.floats(-80, 80)), min_size=5, max_size=5)
_PAIRS = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=8)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(_POINTS, _PAIRS)
def test_every_arc_joins_its_nodes_inside_the_frame(points, pairs):
    for layout in (layouts.on_map(*network(points, pairs)), layouts.schematic(*network(points, pairs))):
        west, east, south, north = layout.box
        assert all(west <= x <= east and south <= y <= north for x, y in layout.nodes.values())
        for (tail, head), line in zip(pairs, layout.courses.values(), strict=True):
            ends = np.array([layout.nodes[str(tail)], layout.nodes[str(head)]])
            assert line[[0, -1]] == pytest.approx(ends, abs=1e-5)
            assert not (abs(np.diff(line[:, 0])) > 180).any()
