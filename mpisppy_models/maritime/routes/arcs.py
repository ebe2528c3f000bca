"""The nodes and arcs of a network: every voyage from each source to each terminal."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.schema import CORRIDOR_SEPARATOR, VOYAGE_COLUMNS
from mpisppy_models.maritime.routes.countries import country_name
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.voyages import Approach, approach, arctic_is_shorter, voyages
from mpisppy_models.tables.findings import Findings, listing, quoted

_MOST_PAIRS = 10_000
_FAR_NM, _INLAND_NM = 150, 200


def route_tables(
    sources: Sequence[Port],
    terminals: Sequence[Port],
    knots: float,
    avoid: frozenset[str],
    findings: Findings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `nodes` and `arcs`, with no route through the chokepoints in `avoid`."""
    if not sources or not terminals or len(sources) * len(terminals) > _MOST_PAIRS:
        raise InputError(
            f"There are {len(sources):,} sources and {len(terminals):,} terminals. Give at least one of each, "
            f"with --sources and --terminals or in a table, and at most {_MOST_PAIRS:,} pairs."
        )
    ports: dict[str, Port] = {}
    for port in (*sources, *terminals):
        first = ports.setdefault(port.name, port)
        if (first.latitude, first.longitude) != (port.latitude, port.longitude):
            findings.problems.append(f"Two places are called {quoted(port.name)}. Give each its own name.")
    approaches = {name: checked_approach(port, findings) for name, port in ports.items()}
    findings.raise_problems()

    rows, stranded, icebound, taken = [], [], [], Counter[str]()
    sides = (dict.fromkeys(port.name for port in side) for side in (sources, terminals))
    for source, terminal in itertools.product(*sides):
        if source == terminal:
            continue
        if not (found := voyages(approaches[source], approaches[terminal], avoid)):
            stranded.append(f"{quoted(source)} to {quoted(terminal)}")
        if found and arctic_is_shorter(approaches[source], approaches[terminal]):
            icebound.append(f"{quoted(source)} to {quoted(terminal)}")
        for voyage in found:
            words = [source, terminal, *(("round", voyage.detour_round[0]) if voyage.detour_round else ())]
            stem = name = "_".join(re.findall(r"\w+", " ".join(words).casefold())) or "route"
            while taken[name]:
                taken[stem] += 1
                name = f"{stem}_{taken[stem]}"
            taken[name] = 1
            corridor, detour = map(CORRIDOR_SEPARATOR.join, (voyage.chokepoints, voyage.detour_round))
            days = round(voyage.miles / knots / 24, 2)
            rows.append((name, source, terminal, corridor, round(voyage.miles), days, detour))
    if icebound:
        findings.notices.append(
            "The Northern Sea Route and the Northwest Passage are left out, as ice shuts them for most of the "
            f"year. One of them would be shorter from {listing(icebound)}."
        )
    if stranded:
        shunned = ", ".join(sorted(avoid)) or "the Arctic passages"
        findings.notices.append(f"No route avoids {shunned} from {listing(stranded)}.")
    if not rows:
        raise InputError(
            f"{findings.notices[-1]} Avoid less, or use another port."
            if stranded
            else "Name two different places."
        )
    nodes = [
        (p.name, p.latitude, p.longitude, f"{country_name(p.country)} {p.code}".strip())
        for p in ports.values()
    ]
    return (
        pd.DataFrame(nodes, columns=["node", "latitude", "longitude", "note"]),
        pd.DataFrame(rows, columns=["arc", "from", "to", "corridor", *VOYAGE_COLUMNS]),
    )


def checked_approach(port: Port, findings: Findings) -> Approach:
    """The port's way to the lanes. One that lies far inland is a problem."""
    way = approach(port.longitude, port.latitude)
    place = f"{quoted(port.name)}, at latitude {port.latitude:g} and longitude {port.longitude:g},"
    if not port.name.isprintable():
        findings.problems.append(f"{quoted(port.name)} contains a control character. Type the name again.")
    elif way.miles_overland > _INLAND_NM:
        findings.problems.append(
            f"{place} is {way.miles_overland:,.0f} nautical miles overland from the sea lanes. "
            "Check the order and signs of its coordinates, or use the seaport that serves it."
        )
    elif way.miles > _FAR_NM:
        findings.notices.append(
            f"{place} is {way.miles:,.0f} nautical miles from the sea lanes, and is joined by a straight line."
        )
    return way
