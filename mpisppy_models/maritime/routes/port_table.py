"""Sources and terminals from a table with a row for each place."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.routes.countries import country_hint, find_country
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.ports import find_port, port_at
from mpisppy_models.tables.files import read_table
from mpisppy_models.tables.findings import SHOWN, Findings, listing, quoted, simplified
from mpisppy_models.tables.numbers import POINT, Numbers, agreed
from mpisppy_models.tables.sheet import Cells, Expected, as_text

_HEADERS = {
    "node": ("node", "name", "place"),
    "port": ("port", "portname", "mainportname", "locode", "unlocode"),
    "country": ("country", "countrycode", "countryname"),
    "role": ("role", "kind", "type"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
_ROLES = {
    "sources": ("source", "supplier", "origin", "from", "export", "both"),
    "terminals": ("terminal", "destination", "to", "import", "both"),
}


def read_ports(table: Path | pd.DataFrame, findings: Findings) -> dict[str, list[Port]]:
    """The sources and the terminals. A row's coordinates win over its port's name."""
    expected = Expected(frozenset(word for words in _HEADERS.values() for word in words), frozenset())
    sheet = read_table(table, "ports", expected, findings)
    header = [simplified(text) for text in sheet.header]
    positions = {
        name: header.index(word) for name, words in _HEADERS.items() for word in words[::-1] if word in header
    }
    if "role" not in positions or not positions.keys() & {"node", "port"}:
        raise InputError(
            f"{sheet.at_header}: the header has {listing([quoted(text) for text in sheet.header], 8)}. "
            "It needs 'port' or 'node', and 'role', which is source or terminal."
        )
    columns, rows = sheet.select(positions, findings)
    cells = {name: columns.get(name, Cells.blank(len(rows))) for name in _HEADERS}
    degrees = {name: Numbers.read(cells.pop(name), largest=360) for name in ("latitude", "longitude")}
    around = agreed(mark for numbers in degrees.values() for mark in numbers.marks) or POINT
    position = np.column_stack([numbers.values(numbers.mark(around)) for numbers in degrees.values()])
    given = ~(degrees["latitude"].empty() & degrees["longitude"].empty())
    texts = [as_text(column) for column in cells.values()]
    found: dict[str, list[Port]] = {side: [] for side in _ROLES}
    for index, row in enumerate(rows):
        node, name, country, role = (column[index] for column in texts)
        try:
            sides = [side for side, words in _ROLES.items() if simplified(role).removesuffix("s") in words]
            if not sides:
                raise InputError(f"the role is {quoted(role)}. Use source, terminal or both.")
            if not (node or name):
                raise InputError("the place has no name. Fill it in, or delete the row.")
            if given[index] and np.isnan(position[index]).any():
                raise InputError("give both latitude and longitude as plain numbers, or neither.")
            place = ", ".join(filter(None, (name or node, country)))
            if given[index]:
                port = port_at(node or name, *position[index].tolist())
                port = replace(port, country=find_country(country) or "")
            elif country and not find_country(country):
                raise InputError(f"no country is called {quoted(country)}.{country_hint(country)}")
            else:
                port = find_port(f"{node or name}={place}" if node or country else name, findings)
            for side in sides:
                found[side].append(port)
        except InputError as error:
            findings.problems.append(f"{sheet.label}, row {row}: {error}")
            if len(findings.problems) > 4 * SHOWN:  # Each suggestion searches every port.
                break
    return found
