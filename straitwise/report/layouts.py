"""Where nodes and arcs go in a drawing: on a map, or in the columns of a schematic."""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.routes.chokepoints import CHOKEPOINTS
from mpisppy_models.maritime.routes.voyages import position
from straitwise.report import lanes
from straitwise.report.land import Box

_CLOSE_UP_SHARE = 0.7  # of the nodes
_CLOSE_UP_WIDTH = 0.4  # of the whole map's, at most
_FEWEST_FOR_CLOSE_UP = 5
_PASSES_WITHIN = 4.0  # degrees
_BOWS, _CLEARANCE = (0, 0.025, -0.025, 0.05, -0.05), 0.04  # as shares of a schematic's height

Point = tuple[float, float]
Stretch = tuple[Point, Point]


@dataclass(frozen=True)
class Layout:
    """Where each node and arc is drawn, and the box that holds them."""

    nodes: dict[str, Floats]
    courses: dict[str, Floats]  # a row of NaN breaks a course that leaves one edge of the map for the other
    box: Box
    geographic: bool = False
    close_up: Box | None = None
    passages: dict[str, Floats] = field(default_factory=dict)
    rows: int = 0  # of a schematic


def stretches_of(course: Floats) -> list[Stretch]:
    """A course as straight pieces, each with its ends in a fixed order, so that opposite directions meet."""
    pairs = itertools.pairwise((x, y) for x, y in course.tolist())
    return [(min(a, b), max(a, b)) for a, b in pairs if a[0] == a[0] and b[0] == b[0]]


def on_map(routes: pd.DataFrame, places: pd.DataFrame) -> Layout:
    """Every node in `places` has coordinates, and every route joins two of them."""
    at = dict(zip(places["node"], places[["longitude", "latitude"]].to_numpy(float), strict=True))
    named = {name for cell in routes["corridor"] for group in lanes.passages_of(cell) for name in group}
    complete = routes["corridor"].str.contains("|", regex=False).any()  # Each arc lists all that it passes.
    courses = {
        arc: lanes.course(at[tail], at[head], corridors, named if complete else ())
        for arc, tail, head, corridors in routes[["arc", "from", "to", "corridor"]].to_numpy()
    }
    seam = _seam([*courses.values(), *(point[None] for point in at.values())])
    nodes = {node: _east_of(seam, point) for node, point in at.items()}
    courses = {arc: _cut(seam, points) for arc, points in courses.items()}
    passages = {CHOKEPOINTS[name].title: _east_of(seam, position(name)) for name in sorted(named)}
    drawn = np.vstack([*nodes.values(), *courses.values()])
    passages = {
        name: at for name, at in passages.items() if (np.hypot(*(drawn - at).T) < _PASSES_WITHIN).any()
    }
    west, east, south, north = _frame(drawn)
    box = (max(west, seam), min(east, seam + 360), south, north)
    return Layout(nodes, courses, box, True, _close_up(np.array(list(nodes.values())), box), passages)


def _seam(courses: list[Floats]) -> float:
    """The longitude at which to cut the globe: the middle of the widest band that the fewest courses cross."""
    crossings = np.zeros(360)
    for points in courses:
        crossings[np.arange(np.floor(points[:, 0].min()), points[:, 0].max() + 1).astype(int) % 360] += 1
    busy = np.flatnonzero(crossings > crossings.min())
    if not len(busy):
        return -180.0
    gaps = np.diff(busy, append=busy[0] + 360)
    return float((busy[gaps.argmax()] + gaps.max() / 2) % 360 - 360)


def _east_of(seam: float, points: Floats) -> Floats:
    moved = points.copy()
    moved[..., 0] = np.round((points[..., 0] - seam) % 360 + seam, 6)
    return moved


def _cut(seam: float, points: Floats) -> Floats:
    points = _east_of(seam, points)
    for i in np.flatnonzero(abs(np.diff(points[:, 0])) > 180)[::-1]:
        turn = np.array([360 * np.sign(points[i, 0] - points[i + 1, 0]), 0])
        points = np.insert(points, i + 1, [points[i + 1] + turn, [np.nan, np.nan], points[i] - turn], axis=0)
    return points


def _frame(points: Floats) -> Box:
    """A box round the points, with room for labels, between 1.45 and 2.6 times as wide as it is high."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    (x, y), size = (low + high) / 2, high - low
    width, height = size + np.array([0.18, 0.08]) * max(size.max(), 8)
    stretch = aspect_at(y)
    width, height = max(width, 1.45 * height * stretch), max(height, width / 2.6 / stretch)
    return x - width / 2, x + width / 2, max(y - height / 2, -85), min(y + height / 2, 88)


def aspect_at(latitude: float) -> float:
    """How much longer a degree of latitude is drawn than one of longitude."""
    return float(1 / np.cos(np.radians(min(abs(latitude), 60))))


def _close_up(points: Floats, whole: Box) -> Box | None:
    """The tightest cluster that holds most nodes, if the whole map would crowd it."""
    if len(points) < _FEWEST_FOR_CLOSE_UP:
        return None
    count = int(np.ceil(_CLOSE_UP_SHARE * len(points)))
    centres = points[:: 1 + len(points) // 200]
    clusters = (points[np.argsort(np.hypot(*(points - centre).T))[:count]] for centre in centres)
    box = min(map(_frame, clusters), key=lambda box: box[1] - box[0])
    return box if box[1] - box[0] < _CLOSE_UP_WIDTH * (whole[1] - whole[0]) else None


def schematic(routes: pd.DataFrame, places: pd.DataFrame) -> Layout:
    """Cargo moves from left to right, and nodes sit near their neighbours so that few arcs cross."""
    pairs = list(zip(routes["from"], routes["to"], strict=True))
    columns = _columns(pairs, places)
    neighbours = defaultdict(list)
    for tail, head in pairs:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    height = {node: (i + 0.5) / len(column) for column in columns for i, node in enumerate(column)}
    for column in [*columns[1:], *columns[::-1]] * 4:
        column.sort(key=lambda node: np.mean([height[other] for other in neighbours[node] or [node]]))
        height |= {node: (i + 0.5) / len(column) for i, node in enumerate(column)}
    across = np.linspace(0, 1, len(columns)) if len(columns) > 1 else [0.5]
    nodes = {
        node: np.array([x, 1 - height[node]])
        for x, column in zip(across, columns, strict=True)
        for node in column
    }
    everyone = np.array(list(nodes.values()))
    courses, drawn = {}, Counter[tuple[str, str]]()
    for arc, (tail, head) in zip(routes["arc"], pairs, strict=True):
        courses[arc] = _link(nodes[tail], nodes[head], drawn[tail, head], everyone)
        drawn[tail, head] += 1
    return Layout(nodes, courses, (-0.05, 1.05, -0.02, 1.02), rows=max(map(len, columns)))


def _columns(pairs: list[tuple[str, str]], places: pd.DataFrame) -> list[list[str]]:
    """Origins first and final destinations last. Others go by the number of arcs from an origin."""
    tails, heads = {tail for tail, _ in pairs}, {head for _, head in pairs}
    buyers = set(places["node"][places["demand"] > places["supply"]])
    sellers = set(places["node"][places["supply"] > places["demand"]])
    last = [node for node in places["node"] if node in buyers or (node in heads and node not in tails)]
    waiting = [node for node in places["node"] if node not in last]
    columns = []
    column = [node for node in waiting if node in sellers or node not in heads]
    while waiting:
        column = column or waiting[:1]
        columns.append(column)
        placed = set(column)
        reached = {head for tail, head in pairs if tail in placed}
        waiting = [node for node in waiting if node not in placed]
        column = [node for node in waiting if node in reached]
    return [*columns, last] if last else columns


def _link(start: Floats, end: Floats, earlier: int, nodes: Floats) -> Floats:
    """Bowed away from the `earlier` arcs between the same nodes, and from nodes that lie on the way."""
    if end[0] <= start[0]:
        outwards = end[0] == start[0] and (start[0] > 0.5) == (start[1] > end[1])
        return lanes.curve(start, end, (-1 if outwards else 1) * (0.25 + 0.15 * earlier))
    passed = nodes[(nodes[:, 0] > start[0]) & (nodes[:, 0] < end[0])]
    x = np.linspace(start[0], end[0], 25)
    along = np.linspace(0, 1, len(x))
    level = start[1] + (end[1] - start[1]) * along**2 * (3 - 2 * along)
    fan = (earlier + 1) // 2 * (-1) ** earlier * 0.08

    def clearance(y: Floats) -> float:
        return abs(np.interp(passed[:, 0], x, y) - passed[:, 1]).min(initial=_CLEARANCE)

    y = max((level + (fan + bow) * 4 * along * (1 - along) for bow in _BOWS), key=clearance)
    return np.column_stack([x, y.clip(-0.01, 1.01)])
