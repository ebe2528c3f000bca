"""Excel binary workbooks, as in Microsoft's [MS-XLSB].

Calamine reads the values. It shows errors as empty cells, knows no merged ones, and allocates a sheet's
whole rectangle, so each sheet's records are looked over first.
"""

import io
import struct
import zipfile
from collections.abc import Iterator
from itertools import dropwhile

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.workbooks.grid import ERROR, Grid, percent_styles, related_parts, require_compact

_ROW, _MERGED, _SHEET, _NUMBER_FORMAT, _STYLE, _CELL_STYLES = 0, 176, 156, 44, 47, 617
_FILLED, _ERRORS, _FORMULAS = (*range(2, 12), 62), (3, 11), (8, 9, 10)
_UNREAD = (*range(13, 19), 62)  # Cells with no address, or with rich text of their own: calamine skips them.


class Xlsb:
    """The reader of .xlsb files."""

    def __init__(self, archive: zipfile.ZipFile, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        targets, self._parts = related_parts(archive, "workbook.bin", name), {}
        for kind, content in _records(archive.read("xl/workbook.bin")):
            if kind == _SHEET:
                relation, end = _text(content, 8)
                self._parts[_text(content, end)[0]] = targets[relation]
        self._archive, self.sheet_names = archive, list(self._parts)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        styles = (
            list(_records(archive.read("xl/styles.bin"))) if "xl/styles.bin" in archive.namelist() else []
        )
        codes = {
            _short(content, 0): _text(content, 2)[0] for kind, content in styles if kind == _NUMBER_FORMAT
        }
        of_cells = dropwhile(lambda record: record[0] != _CELL_STYLES, styles)
        self._percent = percent_styles(
            (_short(content, 2) for kind, content in of_cells if kind == _STYLE), codes
        )

    def grid(self, sheet_name: str, label: str) -> Grid:
        grid, row, last_row, last_column = Grid([]), 0, 0, 0
        for kind, content in _records(self._archive.read(self._parts[sheet_name])):
            if kind == _ROW:
                row = int.from_bytes(content[:4], "little")
            elif kind in _UNREAD:
                raise InputError(
                    f"{label}, row {row + 1}: a cell cannot be read. Save the workbook as .xlsx."
                )
            elif kind in _FILLED:
                column = int.from_bytes(content[:4], "little")
                last_row, last_column = max(row, last_row), max(column, last_column)
                if kind in _ERRORS:
                    grid.flaws[row, column] = ERROR
                if kind in _FORMULAS:
                    grid.formulas.append((row, column))
                if _short(content, 4) in self._percent:
                    grid.percentages.append((row, column))
            elif kind == _MERGED:
                top, bottom, left, right = struct.unpack_from("<4I", content)
                grid.merged.append(((top, left), (bottom, right)))
        require_compact(last_row + 1, last_column + 1, label)
        grid.rows = self._book.get_sheet_by_name(sheet_name).to_python(skip_empty_area=False)
        return grid


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each has a kind and a size, in seven bits to a byte, and then its content."""
    at = 0
    while at < len(data):
        kind, size = data[at], data[at + 1]
        if (kind | size) < 0x80:
            at += 2
        else:
            kind, at = _number(data, at, 2)
            size, at = _number(data, at, 4)
        if at + size > len(data):
            raise EOFError
        yield kind, data[at : at + size]
        at += size


def _number(data: bytes, at: int, most_bytes: int) -> tuple[int, int]:
    value = 0
    for index in range(most_bytes):
        value |= (data[at + index] & 0x7F) << 7 * index
        if data[at + index] < 0x80:
            break
    return value, at + index + 1


def _short(content: bytes, at: int) -> int:
    return int.from_bytes(content[at : at + 2], "little")


def _text(content: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * int.from_bytes(content[at : at + 4], "little")
    return content[at + 4 : end].decode("utf-16-le"), end
