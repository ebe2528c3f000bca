"""Match a sheet's header to a schema's columns, and take in the units that stand in it or under it."""

import re
from dataclasses import dataclass, field

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.findings import Findings, listing, near_miss, quoted, simplified
from mpisppy_models.tables.numbers import Numbers
from mpisppy_models.tables.schema import NOTE_COLUMNS, TableSchema
from mpisppy_models.tables.sheet import RawColumn, Sheet, empty_cells
from mpisppy_models.tables.units import Unit, is_percent, name_and_unit, unit_in

_UNITS_LABEL = re.compile(
    r"\W*(units?|uom|einheit(en)?|unités?|unidad(es)?|unità|単位|单位|單位|단위|единицы|name|text)?\W*|[(\[].*[)\]]",
    re.IGNORECASE,
)
_MAX_UNIT = 40  # characters


@dataclass
class Header:
    """Where a schema's columns are in a sheet, and their units."""

    positions: dict[str, int] = field(default_factory=dict)  # of each column
    units: dict[str, str] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)  # columns whose problem has been reported


def match_header(schema: TableSchema, sheet: Sheet, findings: Findings) -> Header:
    """A near miss of a column's name is a problem, and any other unknown column earns a notice."""
    known = {simplified(column.name): column.name for column in schema.columns}
    exact = {known.get(simplified(text)) for text in sheet.header}
    header, unknown, ignored = Header(), [], []
    for position, text in enumerate(sheet.header):
        name = known.get(simplified(text))
        for stem, unit in name_and_unit(text):
            meant = known.get(simplified(stem))
            if meant and (meant == name or (not name and meant not in exact)):
                name, header.units[meant] = meant, unit
                break
        if name in header.positions:
            raise InputError(f"{sheet.at_header}: the column {name} appears twice. Keep one.")
        if name:
            header.positions[name] = position
        elif not text:
            _check_unnamed(sheet, position, findings)
        elif simplified(text).removesuffix("s") not in NOTE_COLUMNS and text not in schema.remarks:
            unknown.append(position)
    for position in unknown:
        text = sheet.header[position]
        if meant := near_miss(text, (name for name in known.values() if name not in header.positions)):
            header.faulty.add(meant)
            findings.problems.append(
                f"{sheet.at_header}: there is no column {quoted(text)}. Did you mean '{meant}'? "
                "Rename it, or call it 'note' to have it ignored."
            )
            if "%" not in text:
                header.positions[meant] = position  # so that its cells are checked in the same run
        else:
            ignored.append(quoted(text))
    if missing := [c.name for c in schema.columns if c.required and c.name not in header.positions]:
        raise InputError(
            f"{sheet.at_header}: the header lacks {', '.join(map(quoted, missing))}. It has "
            f"{listing([quoted(text) for text in sheet.header], 8) or 'nothing'}. Add or rename a column."
        )
    if ignored:
        findings.notices.append(
            f"{sheet.at_header}: the column {listing(ignored)} is ignored. "
            f"This table's columns are {', '.join(known.values())}; 'note' and 'source' are for people."
        )
    return header


def _check_unnamed(sheet: Sheet, position: int, findings: Findings) -> None:
    filled = np.flatnonzero(~empty_cells(sheet.columns[position]))
    if not len(filled):
        return
    where = f"{sheet.label}, row {sheet.rows[filled[0]]}: column {position + 1} has a value but no header"
    if position == 0:  # row numbers, as pandas and R write them
        findings.notices.append(f"{where}, so it is ignored.")
    else:
        findings.problems.append(f"{where}. Name the column, or call it 'note' to have it ignored.")


def take_units_row(
    schema: TableSchema, columns: dict[str, RawColumn], place: str, header: Header, findings: Findings
) -> bool:
    """Whether the first row holds units: it names nothing, and has words where numbers belong."""
    units, names = {}, []
    for column in schema.columns:
        cell = columns[column.name][0] if column.name in columns else ""
        text = cell if isinstance(cell, str) else "" if np.isnan(cell) else repr(float(cell))
        if column.kind == "name":
            if column.required and not _UNITS_LABEL.fullmatch(text):
                names.append(unit_in(text) or text)
        elif text:
            if len(text) > _MAX_UNIT or (
                Numbers.is_value(text, column.kind == "flag") and text.strip("'") != "000"
            ):
                return False
            units[column.name] = unit_in(text)
    if not units or not set(names) <= set(units.values()):  # A unit may be filled across the whole row.
        return False
    findings.notices.append(f"{place}: this row gives units, so it is not read as data.")
    for name, unit in units.items():
        above = header.units.get(name)
        if above and unit and not _alike(above, unit):
            header.faulty.add(name)
            findings.problems.append(
                f"{place}: {name} is in {quoted(unit)} here, but in {quoted(above)} in the header. Keep one."
            )
        header.units[name] = above or unit
    return True


def _alike(first: str, second: str) -> bool:
    if is_percent(first) or is_percent(second):
        return is_percent(first) and is_percent(second)
    one, other = Unit.parse(first), Unit.parse(second)
    pairs = ((one.amount, other.amount), (one.per, other.per))
    return one.days == other.days and all(a.agrees(b) for a, b in pairs if a and b)
