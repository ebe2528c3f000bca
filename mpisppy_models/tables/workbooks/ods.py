"""OpenDocument spreadsheets.

A cell, a row or a space can say that it repeats a billion times. Calamine expands all sheets before they can
be measured, and shows errors as empty cells, so the XML is read here, and repeats are expanded last.
"""

import datetime
import zipfile
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.workbooks.grid import (
    ERROR,
    UNSAVED,
    Grid,
    require_compact,
    scan_xml,
    unpacked_limit,
)

_CELLS = ("table:table-cell", "table:covered-table-cell")
_SPANS = ("table:number-rows-spanned", "table:number-columns-spanned")
_SPACES = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}
_ERROR_TEXTS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "Err:")

_Run = tuple[
    int, int, Any, dict[str, str]
]  # equal cells: the first column, their number, value and attributes


@dataclass(frozen=True)
class _Flaw:
    message: str


@dataclass
class _Table:
    """Filled rows and cells only, each with its first position and its number of repeats."""

    rows: list[tuple[int, int, list[_Run]]] = field(default_factory=list)
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)


class Ods:
    def __init__(self, archive: zipfile.ZipFile, data: bytes, name: str) -> None:
        content = _Content(name, unpacked_limit(len(data)))
        scan_xml(archive, "content.xml", name, content.start, content.end, content.text)
        self._tables, self.sheet_names = content.tables, list(content.tables)
        if not self._tables:
            raise ValueError("not a spreadsheet")

    def grid(self, sheet_name: str, label: str) -> Grid:
        table = self._tables[sheet_name]
        grid = Grid([], merged=table.merged)
        height = max((first + count for first, count, _ in table.rows), default=0)
        require_compact(height, max((sum(cells[-1][:2]) for *_, cells in table.rows), default=0), label)
        for first, count, cells in table.rows:
            row: list[Any] = []
            for column, repeats, value, attributes in cells:
                if attributes.get("office:value-type") == "percentage":
                    grid.percentages += product(range(first, first + count), range(column, column + repeats))
                if "table:formula" in attributes:
                    grid.formulas.append((first, column))
                if type(value) is _Flaw:
                    grid.flaws |= {(first, column + step): value.message for step in range(min(repeats, 100))}
                    value = ""
                row += [""] * (column - len(row)) + [value] * repeats
            grid.rows += [[""] for _ in range(first - len(grid.rows))] + [row[:] for _ in range(count)]
        return grid


class _Content:
    """Gathers the tables of `content.xml` as its elements pass."""

    def __init__(self, name: str, room: int) -> None:
        self.tables: dict[str, _Table] = {}
        self._name, self._room = name, room
        self._table, self._row, self._column, self._row_repeats = _Table(), 0, 0, 1
        self._cells: list[_Run] = []
        self._cell: dict[str, str] | None = None
        self._words: list[str] = []
        self._paragraphs, self._in_paragraph = 0, False
        self._aside = 0  # the depth inside a comment or drawing, whose text is not the cell's

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._aside:
            self._aside += 1
        elif self._cell is None:
            if tag in _CELLS:
                self._cell, self._words, self._paragraphs = attributes, [], 0
            elif tag == "table:table-row":
                self._cells, self._column = [], 0
                self._row_repeats = _count(attributes, "table:number-rows-repeated")
            elif tag == "table:table":
                self._table, self._row = self.tables.setdefault(attributes["table:name"], _Table()), 0
            elif tag in ("table:shapes", "table:tracked-changes", "table:dde-links"):
                self._aside = 1
        elif tag == "text:p":
            self._words += ["\n"] * bool(self._paragraphs)
            self._paragraphs, self._in_paragraph = self._paragraphs + 1, True
        elif tag in _SPACES:
            self._room -= (count := _count(attributes, "text:c"))
            if self._room < 0:
                raise InputError(
                    f"{self._name} is too large: its cells unpack to too many spaces. Trim them."
                )
            self._words.append(_SPACES[tag] * count)
        elif not tag.startswith("text:") or tag == "text:ruby-text":
            self._aside = 1

    def text(self, text: str) -> None:
        if self._in_paragraph and not self._aside:
            self._words.append(text)

    def end(self, tag: str) -> None:
        if self._aside:
            self._aside -= 1
        elif tag == "text:p":
            self._in_paragraph = False
        elif tag in _CELLS and (cell := self._cell) is not None:
            self._cell, repeats = None, _count(cell, "table:number-columns-repeated")
            if (
                value := _value(cell, "".join(self._words) if self._paragraphs else None)
            ) != "" and tag == _CELLS[0]:
                self._cells.append((self._column, repeats, value, cell))
                down, across = (_count(cell, key) for key in _SPANS)
                if down + across > 2:
                    for column in range(self._column, self._column + min(repeats, 100)):
                        last = self._row + down - 1, column + across - 1
                        self._table.merged.append(((self._row, column), last))
            self._column += repeats
        elif tag == "table:table-row":
            if self._cells:
                self._table.rows.append((self._row, self._row_repeats, self._cells))
            self._row += self._row_repeats


def _count(attributes: dict[str, str], key: str) -> int:
    return max(1, int(attributes[key])) if key in attributes else 1


def _value(cell: dict[str, str], text: str | None) -> Any:
    kind, formula = cell.get("office:value-type"), "table:formula" in cell
    if cell.get("calcext:value-type") == "error" or (formula and text and text.startswith(_ERROR_TEXTS)):
        return _Flaw(ERROR)
    saved = [value for key, value in cell.items() if key.endswith("value") and value not in ("0", "0.0")]
    if (
        formula and text is None and kind != "string" and not saved
    ):  # A spreadsheet would write "0" as text too.
        return _Flaw(UNSAVED)
    if kind in ("float", "percentage", "currency") and "office:value" in cell:
        return float(cell["office:value"])
    if kind == "boolean":
        return cell["office:boolean-value"].lower() in ("true", "1")
    if kind == "date":
        return datetime.datetime.fromisoformat(cell["office:date-value"])
    return cell.get("office:string-value") or text or ""
