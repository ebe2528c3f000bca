"""A network as SVG paths, for a page on which its corridors can be picked and its flows redrawn at once."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from straitwise.report import land, layouts
from straitwise.report.layouts import Point, Stretch, stretches_of

_WIDTH, _SCHEMATIC_HEIGHT, _SCHEMATIC_MARGIN = 1100, 400, 40  # pixels
_WIDEST, _THINNEST = 14.0, 1.2
_LETTER, _LINE, _MARKER = 8.0, 14, 11  # a letter's width, a line's height, and a marker's radius

Area = tuple[float, float, float, float]  # left, top, right, bottom


class Mark(NamedTuple):
    """A named point. `label` is where its name begins, from the point, or None if there is no room."""

    name: str
    x: float
    y: float
    label: Point | None


class SeaMap:
    """A map if every node on a route has coordinates, and otherwise a schematic."""

    title = staticmethod(chokepoint_title)

    def __init__(self, routes: pd.DataFrame, nodes: pd.DataFrame, node_commodities: pd.DataFrame) -> None:
        totals = node_commodities.reindex(columns=["node", "supply", "demand"]).groupby("node").sum()
        places = nodes.reindex(columns=["node", "latitude", "longitude"]).join(totals, on="node")
        places = places[places["node"].isin([*routes["from"], *routes["to"]])].fillna(
            {"supply": 0, "demand": 0}
        )
        located = places[["latitude", "longitude"]].notna().all(axis=None)
        self._layout = layout = (layouts.on_map if located else layouts.schematic)(routes, places)
        west, east, south, north = layout.box
        self.width, self.height = _WIDTH, _SCHEMATIC_HEIGHT
        self.land = self.lakes = ""
        if located:
            self.height = round(
                _WIDTH * (north - south) / (east - west) * layouts.aspect_at((north + south) / 2)
            )
            self.land, self.lakes = (_path(map(self._pixels, shapes)) for shapes in land.outlines(layout.box))
        self._stretches = {arc: stretches_of(self._pixels(course)) for arc, course in layout.courses.items()}
        self.lanes = _path(dict.fromkeys(itertools.chain(*self._stretches.values())))
        self._taken: list[Area] = []
        spots = self._corridor_spots(routes)
        self.corridors = {name: self._mark(self.title(name), at) for name, at in spots.items()}
        by_size = places.sort_values(["demand", "supply"], ascending=False)["node"]
        self.places = [
            self._mark(node, *map(tuple, self._pixels(layout.nodes[node][None]))) for node in by_size
        ]

    def flows(self, cargo: Mapping[str, float]) -> tuple[list[tuple[float, str]], float]:
        """Each width of line with its path, and what the widest carries. Routes that share a lane add up on it."""
        loads: dict[Stretch, float] = defaultdict(float)
        for arc, quantity in cargo.items():
            for stretch in self._stretches[arc] if quantity > 0 else ():
                loads[stretch] += quantity
        heaviest, by_width = max(loads.values(), default=0.0), defaultdict(list)
        for stretch, load in loads.items():
            by_width[max(round(_WIDEST * load / heaviest, 1), _THINNEST)].append(stretch)
        return [(width, _path(lines)) for width, lines in by_width.items()], heaviest

    def _pixels(self, points: Floats) -> Floats:
        west, east, south, north = self._layout.box
        margin = 0 if self._layout.geographic else _SCHEMATIC_MARGIN
        across = (points - (west, north)) / (east - west, south - north)
        return (margin + across * (self.width - 2 * margin, self.height - 2 * margin)).round(1)

    def _corridor_spots(self, routes: pd.DataFrame) -> dict[str, Point]:
        """A known chokepoint's own place. Otherwise the middle of the lane that is most the corridor's own."""
        crossed = {arc: names.split("|") for arc, names in routes[["arc", "corridor"]].to_numpy()}
        names, known = dict.fromkeys(filter(None, itertools.chain(*crossed.values()))), self._layout.passages
        spots: dict[str, Point] = {}
        for name in sorted(names, key=lambda name: self.title(name) not in known):
            score: dict[Point, int] = defaultdict(int)
            for arc, stretches in self._stretches.items():
                for (x, y), (other_x, other_y) in stretches:
                    score[(x + other_x) / 2, (y + other_y) / 2] += 2 if name in crossed[arc] else -1
            best = max(score.values(), default=0)
            points = [point for point, count in score.items() if count == best] or [(self.width / 2, _LINE)]
            points = points[len(points) // 2 :] + points[: len(points) // 2]
            if self.title(name) in known:
                points = [*map(tuple, self._pixels(known[self.title(name)][None]))]
            x, y = spots[name] = next((p for p in points if self._is_free(_around(p))), points[0])
            self._taken.append(_around((x, y)))
        return spots

    def _mark(self, name: str, at: Point) -> Mark:
        (x, y), length, gap = at, _LETTER * len(name), _MARKER + 2
        for left, top in ((gap, -7), (-gap - length, -7), (-length / 2, gap), (-length / 2, -gap - _LINE)):
            area = (x + left, y + top, x + left + length, y + top + _LINE)
            if self._is_free(area):
                self._taken.append(area)
                return Mark(name, x, y, (left, top + _LINE - 2))
        return Mark(name, x, y, None)

    def _is_free(self, area: Area) -> bool:
        left, top, right, bottom = area
        inside = left >= 0 and top >= 0 and right <= self.width and bottom <= self.height
        return inside and not any(
            left < o[2] and o[0] < right and top < o[3] and o[1] < bottom for o in self._taken
        )


def _around(point: Point) -> Area:
    return point[0] - _MARKER, point[1] - _MARKER, point[0] + _MARKER, point[1] + _MARKER


def _path(lines: Iterable[Iterable[Iterable[float]]]) -> str:
    return "".join("M" + "L".join(f"{x:g} {y:g}" for x, y in line) for line in lines)
