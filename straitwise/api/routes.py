"""Routes from port names or coordinates, as an instance's tables."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.base.rules import within
from mpisppy_models.maritime.instance.schema import CORRIDOR_SEPARATOR
from mpisppy_models.maritime.routes.arcs import route_tables
from mpisppy_models.maritime.routes.chokepoints import CHOKEPOINTS, chokepoints_on
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.port_table import read_ports
from mpisppy_models.maritime.routes.ports import find_port, port_at
from mpisppy_models.tables.csv_text import write_csv
from mpisppy_models.tables.findings import Findings, quoted
from straitwise.presentation.formatting import table
from straitwise.presentation.log import log_notices
from straitwise.results.files import Folder, require_writable

Place = str | tuple[float, float]
Places = str | Sequence[Place] | Mapping[str, Place]


@dataclass(frozen=True, eq=False)
class Routes:
    """What `routes` returns.

    Attributes:
        tables: `nodes`, `arcs` and, with `freight`, `arc_commodities`, as an instance takes them.
        notices: What to check.
    """

    tables: dict[str, pd.DataFrame]
    notices: list[str]

    def __str__(self) -> str:
        arcs = self.tables["arcs"]
        rows: list[tuple[object, ...]] = []
        for (source, terminal), ways in arcs.groupby(["from", "to"], sort=False):
            for number, (*_, corridor, miles, days, detour) in enumerate(ways.itertuples(index=False)):
                route = f"  round {detour}" if number else f"{source} to {terminal}"
                rows.append((route, int(miles), float(days), corridor or "none"))
            passed, *detoured = (
                text.split(CORRIDOR_SEPARATOR) for text in (ways["corridor"].iloc[0], *ways["detour_round"])
            )
            if stuck := [name for name in passed if name and not any(name in way for way in detoured)]:
                rows.append((f"  no way round {CORRIDOR_SEPARATOR.join(stuck)}", None, None, ""))
        places = self.tables["nodes"][["node", "note", "latitude", "longitude"]].itertuples(index=False)
        return "\n".join(
            [
                *table(
                    ["place", "country and code", "at"],
                    [(*place[:2], "{:.2f},{:.2f}".format(*place[2:])) for place in places],
                ),
                "",
                *table(["route", "nautical miles", "days at sea", "chokepoints"], rows),
            ]
        )

    def save(self, folder: Folder) -> None:
        """Writes the tables. It replaces no file that differs, since that may have been edited."""
        require_writable(folder)
        with staged_write(folder) as staging:
            for name, frame in self.tables.items():
                new, old = staging / f"{name}.csv", Path(folder, f"{name}.csv")
                write_csv(frame, new)
                if old.exists() and old.read_bytes() != new.read_bytes():
                    raise InputError(f"{old} exists already, and would be lost. Choose another --out.")


def routes(
    sources: Places = (),
    terminals: Places = (),
    *,
    ports: str | os.PathLike[str] | pd.DataFrame | None = None,
    speed: float = 13,
    avoid: str | Sequence[str] = (),
    freight: Mapping[str, float] | None = None,
    out: Folder | None = None,
) -> Routes:
    """The shortest sea route from each source to each terminal, and the detour round each of its chokepoints.

    Args:
        sources: Port names or `(latitude, longitude)` pairs, or a dict of either by node name.
        terminals: Likewise.
        ports: A table of more places: `port` or `node`, `role`, and optionally `country` or coordinates.
        speed: In knots.
        avoid: Chokepoints that no route may pass.
        freight: Each commodity's cost for one unit and one day at sea.
        out: A folder for the tables.
    """
    findings = Findings()
    if not within(speed, 0.1, 100):
        findings.problems.append(f"speed (--speed) is {speed!r}. Use knots, from 0.1 to 100.")
    for commodity, rate in (freight or {}).items():
        if not commodity or not within(rate, 0):
            findings.problems.append(
                f"--freight for {quoted(commodity)} is {rate!r}. Write it like crude=0.1."
            )
    shunned = {name: chokepoints_on(name) for name in ([avoid] if isinstance(avoid, str) else avoid)}
    for name in (name for name, meant in shunned.items() if not meant):
        findings.problems.append(
            f"--avoid: {quoted(name)} is not a chokepoint. Use {', '.join(CHOKEPOINTS)}."
        )
    sides = {"sources": find_places(sources, findings), "terminals": find_places(terminals, findings)}
    if ports is not None:
        listed = read_ports(ports if isinstance(ports, pd.DataFrame) else Path(ports), findings)
        sides = {side: listed[side] + typed for side, typed in sides.items()}
    findings.raise_problems()
    closed = frozenset[str]().union(*shunned.values())
    nodes, arcs = route_tables(sides["sources"], sides["terminals"], speed, closed, findings)
    tables = {"nodes": nodes, "arcs": arcs}
    if freight:
        rows = [
            (arc, commodity, "unlimited", float(f"{rate * days:.6g}"))
            for arc, days in zip(arcs["arc"], arcs["days_at_sea"], strict=True)
            for commodity, rate in freight.items()
        ]
        tables["arc_commodities"] = pd.DataFrame(rows, columns=["arc", "commodity", "capacity", "cost"])
    result = Routes(tables, list(dict.fromkeys(findings.notices)))
    log_notices(result.notices)
    if out is not None:
        result.save(out)
    return result


def find_places(places: Places, findings: Findings, likely_country: str = "") -> list[Port]:
    """The ports that can be found. The others become problems."""
    places = [places] if isinstance(places, str) else places
    found = []
    for name, place in places.items() if isinstance(places, Mapping) else (("", place) for place in places):
        with findings.collecting():
            if isinstance(place, str):
                found.append(find_port(f"{name}={place}" if name else place, findings, likely_country))
            elif isinstance(place, Sequence) and len(place) == 2 and all(within(x, -1e9) for x in place):
                found.append(
                    port_at(name, *place) if name else find_port("{:f},{:f}".format(*place), findings)
                )
            else:
                raise InputError(f"{quoted(place)} is no place. Use a name, or (latitude, longitude).")
    return found
