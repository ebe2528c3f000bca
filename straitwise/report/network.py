"""Drawings of the contracted network and the cargo on it."""

import itertools
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from straitwise.presentation.formatting import amount, corridor_name, label, quantity
from straitwise.presentation.style import AMBER, BLUE, FAINT, GREEN, INK, MUTED, PALETTE, PINK, RED, SKY
from straitwise.report import land
from straitwise.report.labels import Labeller, text_width
from straitwise.report.land import Box
from straitwise.report.layouts import Layout, Point, Stretch, aspect_at, stretches_of

_SEA, _LAND, _OTHER = "#eaf2f8", "#d9d8cf", "#7d8893"
_CORRIDOR_COLOURS = (BLUE, GREEN, AMBER, PINK, PALETTE[6], SKY, PALETTE[7])  # red is kept for shortage
_ROLES: dict[str, dict[str, Any]] = {
    "supplier": {"marker": "s", "markersize": 5, "markerfacecolor": INK, "markeredgecolor": "white"},
    "transit": {"marker": "D", "markersize": 4, "markerfacecolor": "white", "markeredgecolor": MUTED},
    "importer": {"marker": "o", "markersize": 6, "markerfacecolor": "white", "markeredgecolor": INK},
    "importer left short": {
        "marker": "o",
        "markersize": 8,
        "markerfacecolor": RED,
        "markeredgecolor": "white",
    },
}
_UNUSED: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3.5, 2.5))}
_THINNEST = 0.75
_SHORT_LEG = 0.03  # of the width of the map
_CROWDED, _MOST_PROMINENT = 70, 35  # routes
_LABELS_PER_SQUARE_INCH = 1.4  # on a map
_TALL_COLUMN = 12  # nodes
_TEXT = 8.5
_KEY_SPACING: dict[str, Any] = {"handlelength": 1.6, "handletextpad": 0.6, "columnspacing": 1.3}  # in ems
_TITLE_INCHES, _GAP_INCHES, _LEGEND_ROW_INCHES = 0.32, 0.06, 0.2
_BREAK = np.full((1, 2), np.nan)

Loads = dict[Stretch, dict[str, float]]


class NetworkDrawing:
    """Draws cargo on a layout. All the cargoes in `to_scale` get the same width of line for a unit."""

    def __init__(
        self,
        layout: Layout,
        routes: pd.DataFrame,
        places: pd.DataFrame,
        to_scale: Sequence[Mapping[str, float]],
        unit: str | None,
        measure: str = "of demand",
    ) -> None:
        """Without a `unit`, cargo is in per cent of what `measure` says."""
        self.layout, self._unit, self._measure = layout, unit, measure
        self._places = places[places["node"].isin(layout.nodes)]
        # The legs within a port carry everything, but can hardly be seen. They set neither the scale nor the colours.
        span = (layout.box[1] - layout.box[0]) * _SHORT_LEG * layout.geographic
        ends = {arc: course[-1] - course[0] for arc, course in layout.courses.items()}
        long = {arc for arc, step in ends.items() if np.hypot(*step) >= span} or set(ends)
        seen = routes["expected_flow"].where(routes["arc"].isin(long), 0.0)
        by_flow = seen.groupby(routes["corridor"]).sum().sort_values(ascending=False, kind="stable")
        self._colours = dict(zip(map(str, by_flow.index), _CORRIDOR_COLOURS, strict=False))
        self._colour_of = {
            arc: self._colours.get(corridor, _OTHER)
            for arc, corridor in zip(routes["arc"], routes["corridor"], strict=True)
        }
        self._crowded = len(layout.courses) > _CROWDED

        def heaviest(arcs: Container[str]) -> float:
            loads = (self._loads({a: q for a, q in cargo.items() if a in arcs}) for cargo in to_scale)
            return max(
                (sum(load.values()) for stretches in loads for load in stretches.values()), default=0.0
            )

        self._heaviest = heaviest(long) or heaviest(ends) or 1.0
        self._is_capped = heaviest(ends) > 1.05 * self._heaviest

    @property
    def simplification(self) -> str:
        """What a caption must add."""
        text = " Short legs are drawn no wider than the busiest sea lane." * self._is_capped
        if self._crowded and self.layout.geographic:
            return f"{text} For clarity, unused routes and the names of small sites are left out."
        return (
            text + f" For clarity, only the {_MOST_PROMINENT} busiest routes are in colour." * self._crowded
        )

    def _prominent(self, cargo: Mapping[str, float]) -> list[str]:
        used = [arc for arc in self.layout.courses if cargo.get(arc, 0) > 0]
        if self._crowded and not self.layout.geographic:
            return sorted(used, key=lambda arc: -cargo[arc])[:_MOST_PROMINENT]
        return used

    def figure(
        self,
        width: float,
        cargo: Mapping[str, float],
        shortages: Mapping[str, float] | None = None,
        title: str = "",
        boxes: Sequence[Box] = (),
    ) -> Figure:
        """One panel for each of `boxes`, from the top down. By default the whole, then any close-up."""
        boxes = boxes or [box for box in (self.layout.box, self.layout.close_up) if box]
        heights = [self._height(width, box) for box in boxes]
        roles = self._roles(shortages or {})
        widest = min(width * 1.1, 9 if self.layout.geographic else max(5, 80 / self.layout.rows))
        keys = _in_rows(self._keys(cargo, set(roles.values()), widest), width)
        bottom = _LEGEND_ROW_INCHES * len(keys) + 0.1
        top = bottom + sum(heights) + _GAP_INCHES * (len(boxes) - 1)
        total = top + (_TITLE_INCHES if title else 0)
        figure = Figure(figsize=(width, total), layout=PlaceHolderLayoutEngine(True, True))  # placed by hand
        if title:
            figure.text(0.002, (top + 0.1) / total, title, size=11, weight="bold")
        for box, height in zip(boxes, heights, strict=True):
            axes = figure.add_axes((0, (top - height) / total, 1, height / total))
            top -= height + _GAP_INCHES
            self._ground(axes, box, width)
            self._background(axes, cargo)
            self._arcs(axes, cargo, widest)
            self._nodes(axes, box, roles, shortages or {})
        for number, row in enumerate(reversed(keys)):
            texts, corner = [str(key.get_label()) for key in row], (0, number * _LEGEND_ROW_INCHES / total)
            figure.legend(row, texts, loc=corner, ncols=len(row), fontsize=_TEXT, **_KEY_SPACING)
        return figure

    def _height(self, width: float, box: Box) -> float:
        west, east, south, north = box
        if self.layout.geographic:
            return width * (north - south) / (east - west) * aspect_at((north + south) / 2)
        return min(max(0.2 * self.layout.rows, min(0.45 * self.layout.rows + 1, 4.2)), 12)

    def _ground(self, axes: Axes, box: Box, width: float) -> None:
        axes.set(xlim=box[:2], ylim=box[2:], xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        if not self.layout.geographic:
            longest = max(text_width(label(node), _TEXT) for node in self.layout.nodes)
            margin = min((longest + 14) / (72 * width), 0.3)
            axes.set_xlim(-margin / (1 - 2 * margin), 1 + margin / (1 - 2 * margin))
            return
        axes.set_facecolor(_SEA)
        for shapes, colour in zip(land.outlines(box), (_LAND, _SEA), strict=True):
            outline = Path.make_compound_path(*map(Path, shapes))
            axes.add_artist(PathPatch(outline, facecolor=colour, linewidth=0, zorder=0))
        if box == self.layout.box and self.layout.close_up:
            west, east, south, north = self.layout.close_up
            axes.plot(
                [west, east, east, west, west], [south, south, north, north, south], color=MUTED, lw=0.6
            )

    def _loads(self, cargo: Mapping[str, float]) -> Loads:
        """What each stretch of lane carries, by colour. Arcs that share a lane add up on it."""
        loads: Loads = defaultdict(lambda: defaultdict(float))
        for arc in self._prominent(cargo):
            for stretch in stretches_of(self.layout.courses[arc]):
                loads[stretch][self._colour_of[arc]] += cargo[arc]
        return loads

    def _background(self, axes: Axes, cargo: Mapping[str, float]) -> None:
        """The arcs that are not prominent."""
        prominent = set(self._prominent(cargo))
        lines: dict[str, dict[Stretch, None]] = defaultdict(dict)
        for arc, course in self.layout.courses.items():
            if arc not in prominent and (cargo.get(arc, 0) > 0 or not self._crowded):
                lines[FAINT if self._crowded else self._colour_of[arc]] |= dict.fromkeys(stretches_of(course))
        for colour, stretches in lines.items():
            style = {"linewidth": 0.6} if self._crowded else _UNUSED
            axes.plot(*_joined(list(stretches)).T, color=colour, zorder=2, **style)

    def _arcs(self, axes: Axes, cargo: Mapping[str, float], widest: float) -> None:
        # Colours that share a lane are nested, with the heaviest on top: a thin line would hide its middle.
        # One line for each colour and width keeps the file small.
        strokes = defaultdict(list)
        for stretch, load in self._loads(cargo).items():
            colours = sorted(load, key=lambda colour: -load[colour])
            carried = itertools.accumulate(map(load.__getitem__, colours))
            for depth, (colour, total) in enumerate(zip(colours, carried, strict=True)):
                width = max(round(4 * widest * min(total / self._heaviest, 1)) / 4, _THINNEST)
                strokes[width > _THINNEST, -depth, width, colour].append(stretch)
        for (*_, width, colour), lines in sorted(strokes.items()):
            axes.plot(*_joined(lines).T, color=colour, linewidth=width, solid_capstyle="round", zorder=3)
        if not self.layout.geographic:
            self._arrows(axes, cargo)

    def _arrows(self, axes: Axes, cargo: Mapping[str, float]) -> None:
        """On the arcs of a schematic that do not run from left to right."""
        for course in map(self.layout.courses.__getitem__, self._prominent(cargo)):
            if course[-1, 0] <= course[0, 0] + 1e-9:
                middle = len(course) // 2
                head = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
                axes.annotate("", course[middle + 1], course[middle], arrowprops=head, zorder=4)

    def _roles(self, shortages: Mapping[str, float]) -> dict[str, str]:
        """The most important first."""
        rows = self._places[["node", "supply", "demand"]].to_numpy().tolist()
        rows.sort(key=lambda row: (-shortages.get(row[0], 0), -row[2], -row[1]))
        return {
            node: "importer left short" if node in shortages
            else "importer" if demand > supply
            else "supplier" if supply > 0
            else "transit"
            for node, supply, demand in rows
        }  # fmt: skip

    def _nodes(self, axes: Axes, box: Box, roles: dict[str, str], shortages: Mapping[str, float]) -> None:
        layout = self.layout
        visible = {node: layout.nodes[node] for node in roles if _within(box, layout.nodes[node])}
        # On the whole map, whatever the close-up shows is drawn small and named there instead.
        elsewhere = layout.close_up if box == layout.box else None
        for (role, style), small in itertools.product(_ROLES.items(), (False, True)):
            points = [
                at for node, at in visible.items() if (roles[node], _within(elsewhere, at)) == (role, small)
            ]
            if points:
                (marks,) = axes.plot(*np.array(points).T, linestyle="none", zorder=5)
                marks.set(**style)
                marks.set(markersize=marks.get_markersize() * (0.6 if small else 1), markeredgewidth=0.9)
        # In a tall column, a label that dodged the lines could be taken for its neighbour's.
        dodged = layout.courses.values() if layout.rows <= _TALL_COLUMN else ()
        labeller = Labeller(axes, visible.values(), dodged, _TEXT)
        room = int(_LABELS_PER_SQUARE_INCH * axes.bbox.width * axes.bbox.height / axes.figure.dpi**2)
        named = list(visible)[: room if self._crowded and layout.geographic else None]
        if layout.geographic and not self._crowded:
            named.sort(key=lambda node: -labeller.crowding(visible[node]))
        for node in named:
            at = layout.nodes[node]
            if not _within(elsewhere, at):
                short = node in shortages and layout.geographic and self._unit is not None
                text = f"{label(node)}: {amount(shortages[node])} short" if short else label(node)
                left = roles[node] == "supplier" if layout.geographic else at[0] < 0.01
                labeller.add(text, at, left, color="#a63f00" if node in shortages else INK)
        for name, at in layout.passages.items():
            if not _within(elsewhere, at):
                labeller.add(name, at, may_stray=False, color="#3d6485", style="italic")

    def _keys(self, cargo: Mapping[str, float], roles: set[str], widest: float) -> list[Line2D]:
        keys = []
        drawn = {self._colour_of[arc] for arc in self.layout.courses}
        names = {
            colour: " + ".join(
                label(chokepoint_title(name)) for name in corridor_name(corridor).split("|")[:4]
            )
            for corridor, colour in self._colours.items()
        }
        for colour, name in (names | {_OTHER: "other corridors"}).items():
            if colour in drawn:
                keys.append(Line2D([], [], label=name, color=colour, linewidth=3))
        if not self._crowded and any(not cargo.get(arc, 0) > 0 for arc in self.layout.courses):
            keys.append(Line2D([], [], label="unused", color=MUTED, **_UNUSED))
        if any(cargo.get(arc, 0) > 0 for arc in self.layout.courses):
            unit = float(f"{0.7 * min(self._heaviest, 100 if self._unit is None else np.inf):.0e}")
            width = widest * unit / self._heaviest
            name = (
                f"{amount(unit)}% {self._measure}"
                if self._unit is None
                else label(quantity(unit, self._unit))
            )
            keys.append(Line2D([], [], label=name, color=MUTED, linewidth=width, solid_capstyle="butt"))
        for role, style in _ROLES.items():
            if role in roles:
                keys.append(Line2D([], [], label=role, linestyle="none", **style))
        return keys


def _in_rows(keys: list[Line2D], inches: float) -> list[list[Line2D]]:
    rows: list[list[Line2D]] = []
    room = 0.0
    for key in keys:
        needed = text_width(str(key.get_label()), _TEXT) + _TEXT * sum(_KEY_SPACING.values())
        if needed > room:
            rows.append([])
            room = 72 * inches
        rows[-1].append(key)
        room -= needed
    return rows


def _within(box: Box | None, point: Floats) -> bool:
    return box is not None and bool(box[0] <= point[0] <= box[1] and box[2] <= point[1] <= box[3])


def _joined(stretches: list[Stretch]) -> Floats:
    """One line with breaks, continued wherever a stretch starts at the end of the one before."""
    lines: list[list[Point]] = []
    for a, b in stretches:
        line = lines[-1] if lines else []
        if len(line) == 2 and line[0] in (a, b):
            line.reverse()
        if line and line[-1] in (a, b):
            line.append(b if line[-1] == a else a)
        else:
            lines.append([a, b])
    return np.vstack([_BREAK, *(part for line in lines for part in (np.array(line), _BREAK))])
