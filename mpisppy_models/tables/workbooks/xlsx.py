"""Excel workbooks.

Calamine reads the values. It shows errors and unsaved formulas as empty cells, and allocates a
sheet's whole rectangle, so each sheet's XML is looked over first.
"""

import io
import re
import zipfile
from collections.abc import Iterator

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.workbooks.grid import (
    ERROR,
    UNSAVED,
    Cell,
    Grid,
    parse_xml,
    percent_styles,
    related_parts,
    require_compact,
)

_CELL_ADDRESS = re.compile(rb"""r=["']([A-Za-z]+)(\d+)["']""")
_FILLED_CELL = re.compile(_CELL_ADDRESS.pattern + rb"[^>]*(?<!/)>(?!</)")
_NO = ("0", "false")
_ERROR = re.compile(rb"""t=["']e["']""")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>)\s*)?</(?:\w+:)?c>"
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension\b[^>]*(?:/>|>\s*</[^>]*>)")
_PLAIN_DIMENSION = re.compile(rb'ref="A1(:[A-Z][A-Z]?[1-9]\d{0,5})?"')


class Xlsx:
    """The reader of .xlsx and .xlsm files."""

    def __init__(self, archive: zipfile.ZipFile, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        targets = related_parts(archive, "workbook.xml", name)
        book = parse_xml(archive, "xl/workbook.xml", name)
        self._parts = {
            sheet.attrib["name"]: targets[next(value for key, value in sheet.items() if key.endswith(":id"))]
            for sheet in book.iter("sheet")
        }
        self._archive, self.sheet_names = archive, list(self._parts)
        self._book = CalamineWorkbook.from_filelike(_without_odd_dimensions(archive, data))
        self._percent = _percent_styles(archive, name)
        calculation = next((each.attrib for each in book.iter("calcPr")), {})
        self._computed = calculation.get("fullCalcOnLoad", "0") in _NO and not any(
            calculation.get(key) in _NO for key in ("calcOnSave", "calcCompleted")
        )

    def grid(self, sheet_name: str, label: str) -> Grid:
        xml = self._archive.read(self._parts[sheet_name])
        _require_compact(xml, label)
        flaws = dict.fromkeys(_cells_with(_ERROR, xml, f"{label}: a cell {ERROR}"), ERROR)
        sheet = self._book.get_sheet_by_name(sheet_name)
        merged = (sheet.merged_cell_ranges or []) if b"mergeCell" in xml else []
        grid = Grid(sheet.to_python(skip_empty_area=False), flaws, merged, computed=self._computed)
        if self._percent:
            styled = re.compile(rb"""\ss=["'](?:%s)["']""" % b"|".join(b"%d" % at for at in self._percent))
            grid.percentages = list(_cells_with(styled, xml))
        if re.search(rb"f[>\s/]", xml):  # much the faster search
            refusal = f"{label}: a cell {UNSAVED}"
            grid.formulas = list(_cells_with(_FORMULA, xml, "" if self._computed else refusal))
            flaws |= dict.fromkeys(_cells_with(_FORMULA_WITHOUT_VALUE, xml, refusal), UNSAVED)
        return grid


def _without_odd_dimensions(archive: zipfile.ZipFile, data: bytes) -> io.BytesIO:
    """A sheet's stated dimension is only a hint, but calamine fails on one such as A0:C4."""
    stated = {part: _DIMENSION.search(archive.open(part).read(4096)) for part in archive.namelist()}
    if all(_PLAIN_DIMENSION.search(found[0]) for found in stated.values() if found):
        return io.BytesIO(data)
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
        for part, found in stated.items():
            copy.writestr(part, archive.read(part).replace(found[0] if found else b"", b"", 1))
    return io.BytesIO(mended.getvalue())


def _percent_styles(archive: zipfile.ZipFile, name: str) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = parse_xml(archive, "xl/styles.xml", name)
    codes = {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in styles.findall("numFmts/*")}
    return percent_styles((int(each.get("numFmtId", 0)) for each in styles.findall("cellXfs/xf")), codes)


def _column_position(letters: bytes) -> int:
    position = 0
    for letter in letters.upper():
        position = 26 * position + letter - ord("A") + 1
    return position - 1


def _require_compact(xml: bytes, label: str) -> None:
    letters, last_row = set(), 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    require_compact(last_row, max(map(_column_position, letters), default=0) + 1, label)


def _cells_with(pattern: re.Pattern[bytes], xml: bytes, refusal: str = "") -> Iterator[Cell]:
    """The cells in whose opening tag, or right after it, `pattern` matches.

    Some programs write no addresses. Such a cell is passed over, or refuses the whole sheet with `refusal`.
    """
    for found in pattern.finditer(xml):
        tag_start = xml.rfind(b"<", 0, found.start())
        tag = xml[tag_start : xml.find(b">", tag_start) + 1]
        # A formula of type "str" did run, even if it gave "".
        if re.match(rb"<(\w+:)?c[\s>]", tag) and not re.search(rb"""t=["']str["']""", tag):
            if cell := _CELL_ADDRESS.search(tag):
                yield int(cell[2]) - 1, _column_position(cell[1])
            elif refusal:
                raise InputError(refusal)
