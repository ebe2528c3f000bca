"""The course of an arc on the globe: by sea through the chokepoints that its corridors name, or overland."""

import re
from collections.abc import Collection

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.routes.chokepoints import chokepoints_on
from mpisppy_models.maritime.routes.geography import on_land
from mpisppy_models.maritime.routes.voyages import approach, voyage_through

_OVERLAND = re.compile(
    r"(?<![a-z])(pipes?|pipelines?|rail|railway|road|truck|overland)(?![a-z])", re.IGNORECASE
)
_BENDS = (0, 0.1, -0.1, 0.2, -0.2, 0.3, -0.3, 0.45, -0.45)


def passages_of(corridors: str) -> list[list[str]]:
    """For each corridor in `a|b` that is named after chokepoints, those chokepoints."""
    return list(filter(None, map(chokepoints_on, corridors.split("|"))))


def course(start: Floats, end: Floats, corridors: str, elsewhere: Collection[str] = ()) -> Floats:
    """Rows of longitude and latitude. Longitudes run on past 180 where the course crosses the date line.

    If it can, it keeps out of the chokepoints in `elsewhere` that its own corridors do not name.
    """
    required = passages_of(corridors)
    if _OVERLAND.search(corridors) and not required:
        return _overland(*_unwrapped(np.array([start, end])))
    ends, shunned = (approach(*start), approach(*end)), frozenset(elsewhere).difference(*required)
    voyage = (
        voyage_through(*ends, required, shunned)
        or voyage_through(*ends, required)
        or voyage_through(*ends, [])
    )
    return _unwrapped(np.vstack([start, *(voyage.points[1:-1] if voyage else ()), end]))


def curve(start: Floats, end: Floats, bend: float) -> Floats:
    """A parabola from start to end, bowed to the left by `bend` times half its length."""
    along = np.linspace(0, 1, 17)[:, None]
    chord = end - start
    return start + along * chord + 2 * along * (1 - along) * bend * np.array([-chord[1], chord[0]])


def _overland(start: Floats, end: Floats) -> Floats:
    bend = min(_BENDS, key=lambda bend: 0.2 * abs(bend) - on_land(curve(start, end, bend)).mean())
    return curve(start, end, bend)


def _unwrapped(points: Floats) -> Floats:
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])
