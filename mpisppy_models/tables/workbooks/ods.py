"""OpenDocument spreadsheets.

A cell, a row or a space can say that it repeats a billion times. Calamine expands all sheets before they can
be measured, and shows errors as empty cells, so the XML is read here, and repeats are expanded last.
"""

import datetime
import zipfile
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.workbooks.grid import (
    ERROR,
    UNSAVED,
    Grid,
    parse_xml,
    require_compact,
    unpacked_limit,
)

_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_ERROR_TEXTS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "Err:")
_SPANS = ("table:number-rows-spanned", "table:number-columns-spanned")
_MARKS = frozenset({"table:formula", *_SPANS})
_MOST_MARKED = 100  # of the cells in a run that share a flaw or a merge

_Run = tuple[
    range, range, str | None, dict[str, str]
]  # equal cells: their rows, columns, text and attributes


class Ods:
    """Keeps the filled cells of each sheet, as runs."""

    def __init__(self, archive: zipfile.ZipFile, data: bytes, name: str) -> None:
        self._name, self._room = name, unpacked_limit(len(data))
        self._sheets: dict[str, list[_Run]] = {}
        self._runs: list[_Run] = []
        self._row = 0
        parse_xml(archive, "content.xml", name, self._take)
        self.sheet_names = list(self._sheets)
        if not self._sheets:
            raise ValueError("not a spreadsheet")

    def grid(self, sheet_name: str, label: str) -> Grid:
        runs = self._sheets[sheet_name]
        height = max((rows.stop for rows, *_ in runs), default=0)
        width = max((columns.stop for _, columns, *_ in runs), default=0)
        require_compact(height, width, label)
        grid = Grid([[""] * width for _ in range(height)])
        for rows, columns, text, cell in runs:
            flaw = _flaw(cell, text)
            values = ["" if flaw else _value(cell, text)] * len(columns)
            for row in rows:
                grid.rows[row][columns.start : columns.stop] = values
            if cell.get("office:value-type") == "percentage":
                grid.percentages += product(rows, columns)
            if not flaw and _MARKS.isdisjoint(cell):
                continue
            down, across = (_count(cell, key) for key in _SPANS)
            for place in product(rows[:1], columns[:_MOST_MARKED]):
                if flaw:
                    grid.flaws[place] = flaw
                elif "table:formula" in cell:
                    grid.formulas.append(place)
                if down + across > 2:
                    grid.merged.append((place, (place[0] + down - 1, place[1] + across - 1)))
        return grid

    def _take(self, element: Element) -> None:
        """Takes in a row or a table that has just ended, and frees it."""
        if element.tag == "table-row":
            rows, column = (
                range(self._row, self._row + _count(element.attrib, "table:number-rows-repeated")),
                0,
            )
            for cell in element:
                columns = range(column, column + _count(cell.attrib, "table:number-columns-repeated"))
                paragraphs = [self._text(paragraph) for paragraph in cell.findall("p")]
                text = "\n".join(paragraphs) if paragraphs else None
                if cell.tag == "table-cell" and (
                    text or _flaw(cell.attrib, text) or _value(cell.attrib, text) != ""
                ):
                    self._runs.append((rows, columns, text, cell.attrib))
                column = columns.stop
            self._row = rows.stop
            element.clear()
        elif element.tag == "table":
            if "table:name" in element.attrib:  # The cache of a link has none.
                self._sheets[element.attrib["table:name"]] = self._runs
            self._runs, self._row = [], 0

    def _text(self, element: Element) -> str:
        if element.tag == "p" and not len(element):
            return element.text or ""
        if element.tag in _SPACES:
            self._room -= (count := _count(element.attrib, "text:c"))
            if self._room < 0:
                raise InputError(
                    f"{self._name} is too large: its cells unpack to too many spaces. Trim them."
                )
            return _SPACES[element.tag] * count
        if element.tag in ("annotation", "frame", "ruby-text"):  # Their text is not the cell's.
            return ""
        return (element.text or "") + "".join(self._text(child) + (child.tail or "") for child in element)


def _count(attributes: dict[str, str], key: str) -> int:
    return max(1, int(attributes[key])) if key in attributes else 1


def _flaw(cell: dict[str, str], text: str | None) -> str:
    formula = "table:formula" in cell
    if cell.get("calcext:value-type") == "error" or (formula and text and text.startswith(_ERROR_TEXTS)):
        return ERROR
    if not formula or text is not None or cell.get("office:value-type") == "string":
        return ""
    # A spreadsheet that had computed 0 would have written it as text too.
    return "" if any(key.endswith("value") and cell[key] not in ("0", "0.0") for key in cell) else UNSAVED


def _value(cell: dict[str, str], text: str | None) -> Any:
    kind = cell.get("office:value-type")
    if kind in ("float", "percentage", "currency") and "office:value" in cell:
        return float(cell["office:value"])
    if kind == "boolean":
        return cell["office:boolean-value"].lower() in ("true", "1")
    if kind == "date":
        return datetime.datetime.fromisoformat(cell["office:date-value"])
    return cell.get("office:string-value") or text or ""
