"""The shortest voyage between two points, the chokepoints on it, and the detour round each.

searoute labels only some lanes of some straits, so that its own router slips past a closed Malacca.
Here a chokepoint is a few gates, each a line from shore to shore, and takes in every lane across them.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.routes.geography import nautical_miles, on_land, sea_lanes

GATES = {
    "hormuz": [((56.2, 26.05), (57.4, 26.2))],
    "bab_el_mandeb": [((43.0, 12.2), (43.8, 13.0))],
    "suez": [((31.8, 30.1), (33.2, 30.1))],
    "gibraltar": [((-5.55, 35.7), (-5.55, 36.3))],
    "bosporus": [((28.8, 41.13), (29.3, 41.13)), ((26.3, 40.5), (26.8, 40.1))],  # with the Dardanelles
    "dover": [((1.1, 51.2), (1.9, 50.8))],
    "danish_straits": [((9.9, 56.3), (13.2, 56.3))],
    "panama": [((-80.0, 8.85), (-79.3, 9.3))],
    "cape": [((20.0, -34.0), (20.0, -85.0))],  # of Good Hope
    "cape_horn": [((-69.9, -52.0), (-69.9, -85.0))],  # with Magellan
    "malacca": [((98.5, 3.4), (101.0, 4.4)), ((102.4, 0.8), (103.4, 1.9))],
    "sunda": [((105.5, -5.6), (106.2, -6.2))],
    "lombok": [((115.4, -8.4), (116.3, -8.55))],
    "bering": [((-171.5, 65.8), (-166.5, 65.6))],
    "south_china_sea": [
        ((103.8, 2.0), (109.9, 1.5)),
        ((102.8, 4.9), (115.5, 4.4)),
        ((108.8, 12.1), (119.4, 10.6)),
        ((105.5, 18.1), (121.0, 18.1)),
        ((116.2, 5.5), (116.2, 23.5)),
    ],
    "taiwan_strait": [((118.3, 25.1), (121.0, 24.2))],
}
# Ice shuts the Northern Sea Route at Cape Chelyuskin, and the Northwest Passage among Canada's islands.
_ICE = [((104.0, 75.0), (104.0, 90.0)), ((-95.0, 68.0), (-95.0, 90.0))]
_ARCTIC_CIRCLE = 66.5
_NEAREST = 12  # lane points that a port may be joined to
_OVERLAND = 10  # A mile over land counts as this many, so that a port keeps to its side of an isthmus.


@dataclass(frozen=True)
class Approach:
    """The straight line from a port to the lanes."""

    port: Floats
    node: int
    miles: float
    miles_overland: float


@dataclass(frozen=True)
class Voyage:
    miles: float
    chokepoints: tuple[str, ...]  # in the order of passing
    detour_round: tuple[str, ...] = ()


def approach(longitude: float, latitude: float) -> Approach:
    lanes, port = sea_lanes(), np.array([(longitude + 180) % 360 - 180, latitude])
    miles = nautical_miles(lanes.points[lanes.ocean], port)
    choices = []
    for near in np.argsort(miles)[:_NEAREST]:
        ends = np.array([port, lanes.points[lanes.ocean[near]]])
        ends[:, 0] = np.unwrap(ends[:, 0], period=360)
        overland = miles[near] * on_land(np.linspace(ends[0], ends[1], 50)).mean()
        choices.append(Approach(port, int(lanes.ocean[near]), float(miles[near]), float(overland)))
    return min(choices, key=lambda choice: choice.miles + _OVERLAND * choice.miles_overland)


def voyages(start: Approach, end: Approach, avoid: frozenset[str] = frozenset()) -> list[Voyage]:
    """The shortest voyage, then each different one that avoids one of its chokepoints. Empty if there is none."""
    shortest = _shortest(start, end, avoid)
    if shortest is None:
        return []
    detours: dict[Voyage, list[str]] = {}
    for chokepoint in shortest.chokepoints:
        if detour := _shortest(start, end, avoid | {chokepoint}):
            detours.setdefault(detour, []).append(chokepoint)
    ranked = sorted(detours, key=lambda detour: detour.miles)
    return [shortest, *(Voyage(way.miles, way.chokepoints, tuple(detours[way])) for way in ranked)]


def arctic_is_shorter(start: Approach, end: Approach) -> bool:
    """Whether the voyage of an Arctic port is longer for keeping out of the ice."""
    if max(start.port[1], end.port[1]) < _ARCTIC_CIRCLE:
        return False
    lanes = sea_lanes()
    through_ice = dijkstra(lanes.graph(lanes.miles), directed=False, indices=start.node)[end.node]
    return bool(through_ice < _tree(start.node, frozenset())[0][end.node] - 1)


def _shortest(start: Approach, end: Approach, avoid: frozenset[str]) -> Voyage | None:
    miles, before = _tree(start.node, avoid)
    if np.isinf(miles[end.node]):
        return None
    path = [end.node]
    while path[-1] != start.node:
        path.append(int(before[path[-1]]))
    points = np.vstack([start.port, sea_lanes().points[path[::-1]], end.port])
    total = float(start.miles + miles[end.node] + end.miles)
    if len(path) == 1:  # neighbours, who need no lane
        points, total = points[[0, -1]], float(nautical_miles(start.port, end.port))
    crossed = _crossings(points[:-1], points[1:])
    passed = sorted((name for name in GATES if crossed[name].any()), key=lambda name: crossed[name].argmax())
    return None if avoid.intersection(passed) else Voyage(total, tuple(passed))


@functools.lru_cache(64)
def _tree(root: int, avoid: frozenset[str]) -> tuple[Floats, Ints]:
    lanes = sea_lanes()
    closed = np.logical_or.reduce([_lane_crossings()[name] for name in ("ice", *avoid)])
    graph = lanes.graph(np.where(closed, np.inf, lanes.miles))
    return dijkstra(graph, directed=False, indices=root, return_predecessors=True)


@functools.cache
def _lane_crossings() -> dict[str, Bools]:
    lanes = sea_lanes()
    return _crossings(lanes.points[lanes.tail], lanes.points[lanes.head])


def _crossings(tails: Floats, heads: Floats) -> dict[str, Bools]:
    """For each chokepoint, the segments that cross one of its gates."""

    def left_of(a: Floats, b: Floats, point: Floats) -> Bools:
        along, across = (b - a).T, (point - a).T
        return along[0] * across[1] > along[1] * across[0]

    crossed = {name: np.zeros(len(tails), dtype=bool) for name in (*GATES, "ice")}
    for name, gates in (GATES | {"ice": _ICE}).items():
        for a, b in np.array(gates):
            ends_apart = left_of(a, b, tails) != left_of(a, b, heads)
            crossed[name] |= ends_apart & (left_of(tails, heads, a) != left_of(tails, heads, b))
    off_date_line = abs(heads[:, 0] - tails[:, 0]) < 180
    return {name: segments & off_date_line for name, segments in crossed.items()}
