"""The way that a cargo takes to the terminals today, and its safest way."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mpisppy_models.maritime.imports.exporters import ocean_of
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.hazards import AT_RISK
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.geography import nautical_miles
from mpisppy_models.maritime.routes.voyages import approach, shortest_voyage

KNOTS = 13
_OVERLAND_FREIGHT = 20.0  # US dollars a tonne
_SAME_COAST_NM = 400
_FARTHER, _FARTHER_NM = 1.3, 500  # times the miles to the nearest terminal, and miles more
_NEXT_TO_NOTHING, _BY_THE_CAPE = 1.04, 1.3  # times the shortest way
_DISPUTED_SEA = (
    109.5,
    121,
    5,
    23,
)  # west, east, south, north: the South China Sea, less its south-west corner


@dataclass(frozen=True)
class Way:
    """A voyage, reduced to what the model needs."""

    chokepoints: tuple[str, ...]
    miles: float

    @property
    def days(self) -> float:
        return self.miles / KNOTS / 24

    def freight(self, commodity: str) -> float:
        """In US dollars a tonne."""
        return (
            _OVERLAND_FREIGHT
            if self == OVERLAND
            else round(max(1.0, GOODS[commodity].costs.freight * self.days), 1)
        )

    @property
    def risks(self) -> frozenset[str]:
        """Its chokepoints that have crises."""
        return frozenset(self.chokepoints).intersection(AT_RISK)


OVERLAND = Way(("overland",), 0)


def coasts(terminals: Sequence[Port]) -> list[Port]:
    """One terminal for each group that lies close together, with no chokepoint between them."""
    kept: list[Port] = []
    for terminal in terminals:
        near = [other for other in kept if nautical_miles(other.point, terminal.point) < _SAME_COAST_NM]
        ways = (_shortest(terminal, [other], "", ()) for other in near)
        if not any(way and not way.risks and way.miles < 2 * _SAME_COAST_NM for way in ways):
            kept.append(terminal)
    return kept


def usual_way(port: Port, terminals: Sequence[Port], commodity: str) -> Way | None:
    """The way by the chokepoints that lead to the most terminals, of those that are not far out of the way."""
    ways = filter(None, (_customary(port, terminal, commodity) for terminal in terminals))
    near = sorted(ways, key=_length)
    near = [way for way in near if way.miles <= _FARTHER * near[0].miles + _FARTHER_NM]
    return max(near, key=lambda way: sum(other.risks == way.risks for other in near), default=None)


def safest_way(
    port: Port, terminals: Sequence[Port], commodity: str, first: Collection[str] = ()
) -> Way | None:
    """The way to any terminal that avoids as many chokepoints as it can: those in `first`, then the riskiest."""
    best, avoided = _shortest(port, terminals, commodity, ()), list[str]()
    for chokepoint in sorted(AT_RISK, key=lambda name: name not in first):
        passes = best is not None and chokepoint in best.chokepoints
        if way := _shortest(port, terminals, commodity, [*avoided, chokepoint]) if passes else best:
            best = way
            avoided.append(chokepoint)
    return best


def _customary(port: Port, terminal: Port, commodity: str) -> Way | None:
    """Ships keep out of a chokepoint if that costs next to nothing, and large crude carriers prefer the Cape."""
    if (way := _shortest(port, [terminal], commodity, ())) is None:
        return None
    least, avoided = way.miles, list[str]()
    for chokepoint in AT_RISK:
        if chokepoint in way.chokepoints:
            longest = least * (_BY_THE_CAPE if commodity == "crude" and chokepoint == "suez" else 1)
            other = _shortest(port, [terminal], commodity, [*avoided, chokepoint])
            if other and other.miles <= max(longest, least * _NEXT_TO_NOTHING) and other.risks < way.risks:
                way, least = other, other.miles if other.miles > least * _NEXT_TO_NOTHING else least
                avoided.append(chokepoint)
    return way


def _length(way: Way) -> float:
    return way.miles


def _shortest(port: Port, terminals: Sequence[Port], commodity: str, avoid: Collection[str]) -> Way | None:
    """Laden tankers draw too much for Sunda, and those that take crude to Asia are too large for Panama."""
    ways, (west, east, south, north) = [], _DISPUTED_SEA
    for terminal in terminals:
        closed = {"sunda", *avoid}
        if commodity == "crude" and terminal.longitude > 0 and ocean_of(terminal) != "atlantic":
            closed.add("panama")
        if 95 < terminal.longitude < west and terminal.latitude < 14:  # in or near that corner
            closed.discard("south_china_sea")
        ends = approach(port.longitude, port.latitude), approach(terminal.longitude, terminal.latitude)
        if voyage := shortest_voyage(*ends, frozenset(closed)):
            disputed = ((voyage.points > (west, south)) & (voyage.points < (east, north))).all(axis=1).any()
            passed = tuple(name for name in voyage.chokepoints if name != "south_china_sea" or disputed)
            if not set(avoid) & set(passed):
                ways.append(Way(passed, voyage.miles))
    return min(ways, key=_length, default=None)
