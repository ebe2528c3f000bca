"""Default crises for the chokepoints on an importer's routes.

A period has at most one crisis. An event that comes once in T years has the probability 1 - exp(-1 / T).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from mpisppy_models.maritime.imports.goods import YEAR_DAYS
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title

ASSUMED = "assumption"
_VERSCHUUR = (
    "Verschuur, Lumma and Hall (2025), from a copy of their table; the spread of lengths is an assumption"
)
_EMF = "Stanford Energy Modeling Forum, special report 10, second-hand: 15% in ten years; the lengths are an assumption"
_LEAST_CALM = 0.1

Endings = tuple[tuple[int, float], ...]  # days, and the share of the crisis's probability


@dataclass(frozen=True)
class Severity:
    """What a crisis does to each of its chokepoints."""

    word: str
    capacity_factor: float
    cost_factor: float


HALVED, CLOSED = Severity("halved", 0.5, 1.5), Severity("closed", 0.1, 3)
_BLOCKED, _DROUGHT = Severity("blocked", 0, 1), Severity("in drought", 0.67, 1.2)


@dataclass(frozen=True)
class Crisis:
    """One event, with its possible lengths."""

    chokepoints: tuple[str, ...]
    severity: Severity
    probability: float  # in a year
    endings: Endings
    source: str = ASSUMED
    price_factor: float = 1  # of every commodity, wherever it comes from
    note: str = ""

    @property
    def published(self) -> bool:
        return self.source == _VERSCHUUR

    @property
    def name(self) -> str:
        *others, last = map(chokepoint_title, self.chokepoints)
        return f"{', '.join(others)}{' and ' * bool(others)}{last} {self.severity.word}"


def _once_in(years: float) -> float:
    return 1 - math.exp(-1 / years)


def _about(days: int) -> Endings:
    """Three lengths whose mean is `days`, unless the year cuts the longest short."""
    return (math.ceil(days / 2), 0.5), (days, 0.25), (min(2 * days, YEAR_DAYS), 0.25)


def _published(
    chokepoint: str, years: float, days: int, severity: Severity = HALVED, price_factor: float = 1
) -> Crisis:
    note = f"Once in {years:g} years, for {days} days"
    return Crisis((chokepoint,), severity, _once_in(years), _about(days), _VERSCHUUR, price_factor, note)


# The published odds give Hormuz about one lost day a year. In 2026 it lost nine tenths of its traffic for half a year.
_LONG: Endings = ((30, 0.3), (90, 0.25), (180, 0.25), (365, 0.2))
_WAR: Endings = ((30, 0.5), (90, 0.3), (180, 0.2))
CRISES = (
    _published("hormuz", 5, 10, price_factor=1.1),
    _published("bab_el_mandeb", 2.35, 30),
    _published("suez", 3.64, 50),
    _published("suez", 19, 3, _BLOCKED),
    _published("malacca", 40, 30),
    _published("taiwan_strait", 1.05, 10),
    _published("panama", 20, 250),
    _published("panama", 40, 250, _DROUGHT),
    _published("bosporus", 20, 5),
    _published("gibraltar", 13.3, 5),
    Crisis(("south_china_sea",), HALVED, _once_in(25), _about(14)),
    Crisis(("danish_straits",), HALVED, _once_in(20), _about(5), note="As for the Bosporus"),
    Crisis(("dover",), HALVED, _once_in(20), _about(5), note="As for the Bosporus"),
    Crisis(
        ("hormuz",),
        CLOSED,
        1 - 0.85**0.1,
        _LONG,
        _EMF,
        1.5,
        "The long closures that the published odds leave out",
    ),
    Crisis(("hormuz", "bab_el_mandeb"), CLOSED, 0.008, _LONG, price_factor=1.5, note="A regional war"),
    Crisis(("bab_el_mandeb", "suez"), CLOSED, 0.02, _LONG, note="Ships keep out of the Red Sea"),
    Crisis(("south_china_sea", "taiwan_strait"), CLOSED, 0.007, _WAR, note="A war in East Asia"),
    Crisis(
        ("malacca", "south_china_sea", "taiwan_strait"), CLOSED, 0.003, _WAR, note="That war, with a blockade"
    ),
    Crisis(("bosporus", "danish_straits"), CLOSED, 0.005, _WAR, price_factor=1.25, note="A war in Europe"),
)
_BUSIEST_TWO = Crisis((), CLOSED, 0.002, _WAR, note="The two chokepoints that carry most, at once")


def lost_days(chokepoint: str) -> float:
    """The days of traffic that it loses in an average year."""
    return sum(
        crisis.probability * (1 - crisis.severity.capacity_factor) * days * share
        for crisis in CRISES
        if chokepoint in crisis.chokepoints
        for days, share in crisis.endings
    )


def longest_days(chokepoint: str) -> int:
    return max((crisis.endings[-1][0] for crisis in CRISES if chokepoint in crisis.chokepoints), default=0)


AT_RISK = tuple(
    sorted({name for crisis in CRISES for name in crisis.chokepoints}, key=lost_days, reverse=True)
)


def crises_for(traffic: Mapping[str, float]) -> list[Crisis]:
    """The crises of the chokepoints in `traffic`, which has what each carries today; 0 if only standby routes pass."""
    busiest = tuple(
        sorted((name for name in AT_RISK if traffic.get(name)), key=lambda name: -traffic[name])[:2]
    )
    joint = [] if len(busiest) < 2 or any({*busiest} <= {*each.chokepoints} for each in CRISES) else [busiest]
    found: dict[str, Crisis] = {}
    for crisis in (
        *CRISES,
        *(
            replace(_BUSIEST_TWO, chokepoints=pair, price_factor=1.5 if "hormuz" in pair else 1)
            for pair in joint
        ),
    ):
        here = replace(crisis, chokepoints=tuple(name for name in crisis.chokepoints if name in traffic))
        if not any(map(traffic.get, here.chokepoints)):
            continue
        if same := found.get(here.name):  # They differ only in chokepoints that no route passes.
            here = replace(
                same,
                probability=same.probability + here.probability,
                note=f"{same.note}; with {here.probability:.1%} assumed for: {here.note.lower()}",
            )
        found[here.name] = here
    return _fitted(list(found.values()))


def _fitted(crises: list[Crisis]) -> list[Crisis]:
    """The commonest crises, which are the mildest, give way until they all fit in one year."""
    room, ceiling = 1 - _LEAST_CALM, 1.0
    for taken, probability in enumerate(sorted(crisis.probability for crisis in crises)):
        if probability * (len(crises) - taken) > room:
            ceiling = room / (len(crises) - taken)
            break
        room -= probability
    return [crisis if crisis.probability <= ceiling else _rarer(crisis, ceiling) for crisis in crises]


def _rarer(crisis: Crisis, probability: float) -> Crisis:
    """Rarer and longer in proportion, so that it loses as many days in an average year."""
    endings = tuple(
        (min(round(days * crisis.probability / probability), YEAR_DAYS), share)
        for days, share in crisis.endings
    )
    note = f"{crisis.note}; made rarer and longer in proportion, as a year has at most one crisis"
    return replace(crisis, probability=probability, endings=endings, note=note)
