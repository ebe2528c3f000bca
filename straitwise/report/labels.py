"""Labels for points. None covers another or can be taken for a neighbour's, and lines are covered least."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from mpisppy_models.base.arrays import Floats
from straitwise.presentation.style import MUTED

_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_SLANTS = tuple((x, y) for x in (2, -2, 1, -1) for y in (3 - abs(x), abs(x) - 3))
_NEAR, _FAR = 6, (17, 30, 46, 64)  # points; a far label gets a leader line
_REACH_COST = 1.1  # a point of leader is as bad as covering this many dots of line
_SKIRT_COST = 25  # for each other marker that a leader comes close to
_MARGIN = 4  # points by which a label is nearer to its own marker than to any other
_DOT_SPACING, _MOST_DOTS = 2, 2000
_MARKER = 3.5
_BACKING = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.72}


def text_width(text: str, size: float) -> float:
    """In points."""
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]


def _dotted(line: Floats) -> Floats:
    along = np.append(0, np.nan_to_num(np.hypot(*np.diff(line, axis=0).T)).cumsum())
    steps = np.linspace(0, along[-1], min(int(along[-1] / _DOT_SPACING), _MOST_DOTS))
    return np.column_stack([np.interp(steps, along, line[:, 0]), np.interp(steps, along, line[:, 1])])


def _distances(points: Floats, start: Floats, end: Floats) -> Floats:
    """From each point to the segment."""
    along = ((points - start) @ (end - start) / ((end - start) @ (end - start))).clip(0, 1)
    return np.hypot(*(points - start - along[:, None] * (end - start)).T)


class Labeller:
    """For axes whose place and limits are final. Offer the most important labels first."""

    def __init__(self, axes: Axes, markers: Iterable[Floats], lines: Iterable[Floats], size: float) -> None:
        self._axes, self._size = axes, size
        self._scale = 72 / axes.figure.dpi
        self._frame = Bbox(axes.bbox.get_points() * self._scale)
        self._markers = self._spot(np.array(list(markers)).reshape(-1, 2))
        self._taken = [Bbox([spot - _MARKER, spot + _MARKER]) for spot in self._markers]
        self._ink = np.vstack([np.empty((0, 2)), *(_dotted(self._spot(line)) for line in lines)])
        self._leaders = np.empty((0, 2))

    def _spot(self, point: Floats) -> Floats:
        return self._axes.transData.transform(point) * self._scale

    def crowding(self, point: Floats) -> int:
        """A marker with many neighbours has few ways out, which their labels would block."""
        return int((np.hypot(*(self._markers - self._spot(point)).T) < _FAR[1]).sum())

    def add(
        self, text: str, point: Floats, prefer_left: bool = False, may_stray: bool = True, **style: Any
    ) -> None:
        """Leaves the label out if it has no place that is free and unmistakable."""
        spot = self._spot(point)
        if not self._frame.contains(*spot):
            return
        size = np.array([text_width(text, self._size) + 1, self._size + 1.5])
        nearby = self._ink[(abs(self._ink - spot) < size + _FAR[-1]).all(axis=1)]
        others, options = self._markers[(self._markers != spot).any(axis=1)], []
        for reach in (_NEAR, *_FAR[: None if may_stray else 2]):
            for order, (x, y) in enumerate(_SIDES if reach == _NEAR else (*_SIDES, *_SLANTS)):
                direction = np.array([-x if prefer_left else x, y])
                side, offset = np.sign(direction), reach * direction / np.hypot(x, y)
                corner = spot + offset + (side - 1) * size / 2
                box = Bbox([corner, corner + size])
                cost = box.count_contains(nearby) + min(order, 8) / 2 + _REACH_COST * (reach - _NEAR)
                if reach > _NEAR:
                    skirted = _distances(others, spot + offset, spot + _MARKER * offset / reach) < _NEAR
                    cost += _SKIRT_COST * skirted.sum()
                options.append((cost, box, offset, side, reach > _NEAR))
        for _, box, offset, side, far in sorted(options, key=lambda option: option[0]):
            if self._is_free(box) and (
                self._leads_to(spot, spot + offset, box) if far else self._is_beside(spot, box)
            ):
                self._taken.append(box)
                if far:
                    self._leaders = np.vstack([self._leaders, _dotted(np.array([spot + offset, spot]))[:-2]])
                self._write(text, point, offset, side, far, style)
                return

    def _is_free(self, box: Bbox) -> bool:
        inside = self._frame.count_contains(box.get_points()) == 2
        return inside and not box.count_overlaps(self._taken) and not box.count_contains(self._leaders)

    def _is_beside(self, spot: Floats, box: Bbox) -> bool:
        """Clearly nearer to its own marker. Of two markers that touch, each is named on its own side."""
        ends = np.column_stack([box.intervalx, [box.intervaly.mean()] * 2])
        lead = _distances(self._markers, *ends) - _distances(spot[None], *ends)
        return bool((lead >= np.minimum(_MARGIN, 0.6 * np.hypot(*(self._markers - spot).T)) - 1e-9).all())

    def _leads_to(self, spot: Floats, start: Floats, box: Bbox) -> bool:
        """The label is beside no marker, and its leader meets no label, and no marker before its own."""
        passed = self._markers[_distances(self._markers, start, spot) < _MARKER]
        dots = _dotted(np.array([start, spot]))
        return not (
            box.padded(_NEAR + _MARGIN).count_contains(self._markers)
            or (np.hypot(*(passed - start).T) < np.hypot(*(spot - start)) - 0.5).any()
            or any(other.count_contains(dots) for other in self._taken[len(self._markers) :])
        )

    def _write(
        self, text: str, point: Floats, offset: Floats, side: Any, far: bool, style: dict[str, Any]
    ) -> None:
        leader = {
            "arrowstyle": "-",
            "linewidth": 0.5,
            "color": MUTED,
            "shrinkA": 0,
            "shrinkB": 0,
            "relpos": tuple((1 - side) / 2),
        }
        self._axes.annotate(
            text,
            (point[0], point[1]),
            (offset[0], offset[1]),
            textcoords="offset points",
            ha=("right", "center", "left")[side[0] + 1],
            va=("top", "center", "bottom")[side[1] + 1],
            size=self._size,
            bbox=_BACKING,
            arrowprops=leader if far else None,
            zorder=6,
            **style,
        )
