"""The shortest voyage between two points, the chokepoints on it, and the detour round each.

searoute labels only some lanes of some straits, so that its own router slips past a closed Malacca.
Here a chokepoint is a few gates, each a line from shore to shore, and takes in every lane across them.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.routes.chokepoints import CHOKEPOINTS, Gate
from mpisppy_models.maritime.routes.geography import nautical_miles, on_land, sea_lanes

# Ice shuts the Northern Sea Route at Cape Chelyuskin, and the Northwest Passage among Canada's islands.
_ICE = (((104.0, 75.0), (104.0, 90.0)), ((-95.0, 68.0), (-95.0, 90.0)))
_ARCTIC_CIRCLE = 66.5
_MOST_TRIES = 30  # shortest voyages, in the search for one through given chokepoints
_NEAREST = 12  # lane points that a port may be joined to
_OVERLAND = 10  # A mile over land counts as this many, so that a port keeps to its side of an isthmus.


@dataclass(frozen=True, eq=False)
class Approach:
    """The straight line from a port to the lanes."""

    port: Floats
    node: int
    miles: float
    miles_overland: float


@dataclass(frozen=True)
class Voyage:
    """A way by sea between two ports."""

    miles: float
    chokepoints: tuple[str, ...]  # the major ones, in the order of passing
    points: Floats = field(compare=False)
    detour_round: tuple[str, ...] = ()


@functools.lru_cache(1024)
def approach(longitude: float, latitude: float) -> Approach:
    """Joins a port to a lane nearby, with little land between them."""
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
    shortest = shortest_voyage(start, end, avoid)
    if shortest is None:
        return []
    detours: dict[Voyage, list[str]] = {}
    for chokepoint in shortest.chokepoints:
        if detour := shortest_voyage(start, end, avoid | {chokepoint}):
            detours.setdefault(detour, []).append(chokepoint)
    ranked = sorted(detours, key=lambda detour: detour.miles)
    return [shortest, *(replace(way, detour_round=tuple(detours[way])) for way in ranked)]


def voyage_through(
    start: Approach, end: Approach, required: Sequence[Collection[str]], avoid: frozenset[str] = frozenset()
) -> Voyage | None:
    """The shortest voyage that passes a chokepoint of each group in `required`, found by closing others."""
    open_ways, tried = {avoid: shortest_voyage(start, end, avoid)}, {avoid}
    wanted = [group for group in required if any(CHOKEPOINTS[name].major for name in group)]
    while (found := {closed: way for closed, way in open_ways.items() if way}) and len(tried) < _MOST_TRIES:
        closed, way = min(found.items(), key=lambda item: item[1].miles)
        if all(set(group) & set(way.chokepoints) for group in wanted):
            return way
        del open_ways[closed]
        for more in {closed | {name} for name in set(way.chokepoints).difference(*wanted)} - tried:
            tried.add(more)
            open_ways[more] = shortest_voyage(start, end, more)
    return None


def position(chokepoint: str) -> Floats:
    """Where to mark it on a map: on the lane across its first gate that is nearest to the gate's start."""
    lanes, gate = sea_lanes(), CHOKEPOINTS[chokepoint].gates[:1]
    tails, heads = lanes.points[lanes.tail], lanes.points[lanes.head]
    middles = ((tails + heads) / 2)[_crossing(tails, heads, gate)]
    return middles[np.argmin(nautical_miles(middles, np.array(gate[0][0])))]


def arctic_is_shorter(start: Approach, end: Approach) -> bool:
    """Whether the voyage of an Arctic port is longer for keeping out of the ice."""
    if max(start.port[1], end.port[1]) < _ARCTIC_CIRCLE:
        return False
    lanes = sea_lanes()
    through_ice = dijkstra(lanes.graph(lanes.miles), directed=False, indices=start.node)[end.node]
    return bool(through_ice < _tree(end.node, frozenset())[0][start.node] - 1)


@functools.lru_cache(4096)
def shortest_voyage(start: Approach, end: Approach, avoid: frozenset[str] = frozenset()) -> Voyage | None:
    """The shortest voyage that passes none of the chokepoints in `avoid`, if there is one."""
    miles, onward = _tree(end.node, avoid)
    if np.isinf(miles[start.node]):
        return None
    path = [start.node]
    while path[-1] != end.node:
        path.append(int(onward[path[-1]]))
    points = np.vstack([start.port, sea_lanes().points[path], end.port])
    total = float(start.miles + miles[start.node] + end.miles)
    if len(path) == 1:  # neighbours, who need no lane
        points, total = points[[0, -1]], float(nautical_miles(start.port, end.port))
    crossed = {
        name: _crossing(points[:-1], points[1:], each.gates)
        for name, each in CHOKEPOINTS.items()
        if each.major or name in avoid
    }
    passed = sorted(
        (name for name in crossed if crossed[name].any()), key=lambda name: crossed[name].argmax()
    )
    return None if avoid.intersection(passed) else Voyage(total, tuple(passed), points)


@functools.lru_cache(512)
def _tree(root: int, avoid: frozenset[str]) -> tuple[Floats, Ints]:
    lanes = sea_lanes()
    closed = np.logical_or.reduce(
        [_lanes_across(_ICE), *(_lanes_across(CHOKEPOINTS[name].gates) for name in avoid)]
    )
    graph = lanes.graph(np.where(closed, np.inf, lanes.miles))
    return dijkstra(graph, directed=False, indices=root, return_predecessors=True)


@functools.cache
def _lanes_across(gates: tuple[Gate, ...]) -> Bools:
    lanes = sea_lanes()
    return _crossing(lanes.points[lanes.tail], lanes.points[lanes.head], gates)


def _crossing(tails: Floats, heads: Floats, gates: tuple[Gate, ...]) -> Bools:
    """The segments that cross one of the gates."""

    def left_of(a: Floats, b: Floats, point: Floats) -> Bools:
        along, across = (b - a).T, (point - a).T
        return along[0] * across[1] > along[1] * across[0]

    crossed = np.zeros(len(tails), dtype=bool)
    for a, b in np.array(gates):
        ends_apart = left_of(a, b, tails) != left_of(a, b, heads)
        crossed |= ends_apart & (left_of(tails, heads, a) != left_of(tails, heads, b))
    return crossed & (abs(heads[:, 0] - tails[:, 0]) < 180)  # The others cross the date line.
