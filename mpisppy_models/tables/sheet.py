"""Cells under a header, as every source of tables delivers them."""

import datetime
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.tables.csv_text import unescape
from mpisppy_models.tables.findings import Findings, first_few, simplified
from mpisppy_models.tables.units import name_and_unit

WORKBOOK = "workbook"  # in place of a separator
_INVISIBLE = "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}"


class Percentage(str):
    """A workbook's number as its cell shows it, such as 12.5%. Unlike typed text, it is never ambiguous."""

    __slots__ = ()

    @classmethod
    def shown(cls, value: object) -> object:
        if not isinstance(value, int | float) or isinstance(value, bool) or not np.isfinite(value):
            return value
        return cls(f"{Decimal(repr(value)).scaleb(2):f}%")

    @property
    def fraction(self) -> float:
        return float(f"{self[:-1]}e-2")


@dataclass(frozen=True)
class Cells:
    """A column with each distinct value held once, in order of first appearance.

    Values are trimmed text, "" for an empty cell, or a float where the source stored a number.
    """

    codes: Ints
    values: list[Any]

    @classmethod
    def of(cls, values: Sequence[Any] | np.ndarray) -> "Cells":
        codes, distinct = pd.factorize(np.asarray(values, dtype=object))
        return cls(codes.astype(np.int32), distinct.tolist())

    @classmethod
    def blank(cls, length: int) -> "Cells":
        return cls(np.zeros(length, dtype=np.int32), [""] if length else [])

    def __getitem__(self, index: int | np.integer) -> Any:
        return self.values[self.codes[index]]

    def where(self, test: Callable[[Any], object]) -> Bools:
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def empty(self) -> Bools:
        if "" not in self.values:
            return np.zeros(len(self.codes), dtype=bool)
        return self.codes == self.values.index("")

    def take(self, rows: Bools) -> "Cells":
        codes, used = pd.factorize(self.codes[rows])
        return Cells(codes.astype(np.int32), [self.values[code] for code in used.tolist()])

    def mapped(self, change: Callable[[Any], Any]) -> "Cells":
        values = list(map(change, self.values))
        if values == self.values:
            return self
        merged = Cells.of(values)
        return Cells(merged.codes[self.codes], merged.values)


RawColumn = Cells | Floats  # Floats if the source held only numbers, with NaN for an empty cell


@dataclass(frozen=True)
class Expected:
    """The simplified headers by which a table is recognised, and those of them that hold numbers."""

    known: frozenset[str]
    numeric: frozenset[str]

    def score(self, row: Sequence[object]) -> int:
        return len({self.column(cell) for cell in row if isinstance(cell, str)} & self.known)

    def column(self, header: str) -> str:
        """The known name that `header` gives, with or without a unit, or else its simplified text."""
        simple = simplified(header)
        if simple in self.known or not simple.startswith(tuple(self.known)):
            return simple
        stems = (simplified(stem) for stem, _ in name_and_unit(header))
        return next((stem for stem in stems if stem in self.known), simple)


@dataclass
class Sheet:
    """A header and the columns under it, before any cell is given a type."""

    label: str  # the file or sheet, for messages
    header_row: int | None  # None for a pandas frame
    header: list[str]
    columns: list[RawColumn]
    rows: Ints  # as the user's spreadsheet numbers them
    separator: str  # Sheets with one separator are taken to write their numbers alike.
    flaws: dict[tuple[int, int], str] = field(default_factory=dict)  # by row number and column position

    @property
    def at_header(self) -> str:
        return self.label if self.header_row is None else f"{self.label}, row {self.header_row}"

    def select(self, positions: Mapping[str, int], findings: Findings) -> tuple[dict[str, RawColumn], Ints]:
        """As `filled`, and the flawed cells among them are reported."""
        findings.problems += flaw_messages(self.label, self.flaws_in(positions))
        return self.filled(positions)

    def flaws_in(self, positions: Mapping[str, int]) -> dict[tuple[int, str], str]:
        names = {position: name for name, position in positions.items()}
        return {(row, names[at]): flaw for (row, at), flaw in sorted(self.flaws.items()) if at in names}

    def filled(self, positions: Mapping[str, int]) -> tuple[dict[str, RawColumn], Ints]:
        """The columns at `positions` and their row numbers, without the rows that are empty in all."""
        columns = {name: self.columns[position] for name, position in positions.items()}
        filled = np.zeros(len(self.rows), dtype=bool)
        for column in columns.values():
            filled |= ~empty_cells(column)
            if filled.all():
                return columns, self.rows
        return {name: rows_of(column, filled) for name, column in columns.items()}, self.rows[filled]


def flaw_messages(label: str, flaws: Mapping[tuple[int, str], str]) -> list[str]:
    cells = list(flaws)
    return first_few(
        label, range(len(cells)), lambda i: f"{label}, row {cells[i][0]}: {cells[i][1]} {flaws[cells[i]]}"
    )


def rows_of(column: RawColumn, rows: Bools) -> RawColumn:
    return column.take(rows) if isinstance(column, Cells) else column[rows]


def empty_cells(column: RawColumn) -> Bools:
    return column.empty() if isinstance(column, Cells) else np.isnan(column)


def find_header(head: Sequence[Sequence[object]], expected: Expected) -> int | None:
    """The first row with the most known names, or failing that the first with anything in it."""
    found, best = None, -1
    for index, row in enumerate(head):
        words = sum(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in row)
        if words > best and any(str(cell).strip() for cell in row) and (score := expected.score(row)) > best:
            found, best = index, score
    return found


def notice_rows_above(label: str, above: Sequence[Sequence[object]], findings: Findings) -> None:
    """A title passes quietly. A row with several cells may be data that a sort moved above the header."""
    for number, row in enumerate(above, start=1):
        cells = [text for cell in row if (text := str(cell).strip())]
        if len(cells) > 1 and not cells[0].startswith("#"):
            findings.notices.append(
                f"{label}, row {number}: everything above the header in row {len(above) + 1} is skipped. "
                "If this row is data, move it below the header."
            )
            return


def tidy(text: str) -> str:
    """Text without stray spaces, and with its accents stored in one way."""
    return unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip())


def plain_spaces(text: str) -> str:
    """With one ordinary space for each run of spaces, be they no-break, thin or wide."""
    return " ".join(text.split())


def text_cells(values: np.ndarray) -> Cells:
    """A column of a text file, with the escape that our own files put before formulas undone."""
    cells = Cells.of(values)
    everything = "".join(cells.values)
    if "'" in everything:
        return cells.mapped(lambda text: tidy(unescape(tidy(text))))
    return cells.mapped(str.strip if everything.isascii() else tidy)


def stored_cells(values: Sequence[object]) -> RawColumn:
    """A column of a workbook or a frame, where each cell has a type of its own."""
    types = set(map(type, values))
    if types == {float}:
        return np.array(values, dtype=np.float64)
    if types == {str}:
        return Cells.of(values).mapped(tidy)
    return Cells.of([_stored_value(value) for value in values])


def _stored_value(value: object) -> str | float:
    if isinstance(value, str):
        return value if isinstance(value, Percentage) else tidy(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return tidy(str(value))


def as_text(column: RawColumn) -> Cells:
    """A column of names. A spreadsheet stores the name 7 as the number 7.0."""
    if not isinstance(column, Cells):
        column = Cells.of(np.where(np.isnan(column), "", column.astype(object)))
    if float not in set(map(type, column.values)):
        return column
    return column.mapped(lambda value: value if isinstance(value, str) else repr(value).removesuffix(".0"))
