"""Excel 97-2003 workbooks. Unlike calamine, xlrd reads one sheet at a time, and tells an error from no value."""

import io
import struct
from collections.abc import Iterator
from typing import Any

from mpisppy_models.tables.workbooks.grid import ERROR, Grid, percent_styles, require_compact

# Kinds of record. Spreadsheets write the last one, which names the engine that computed the formulas.
_FORMULA, _END, _RECALCULATED_BY = 0x06, 0x0A, 0x1C1


class Xls:
    """The reader of .xls files."""

    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True, formatting_info=True
        )
        self.sheet_names: list[str] = self._book.sheet_names()
        codes = {key: entry.format_str or "" for key, entry in self._book.format_map.items()}
        self._percent = percent_styles((style.format_key for style in self._book.xf_list), codes)

    def grid(self, sheet_name: str, label: str) -> Grid:
        import xlrd

        sheet, grid = self._book.sheet_by_name(sheet_name), Grid([])
        self._book.unload_sheet(sheet_name)
        for row in range(sheet.nrows):
            values: list[Any] = sheet.row_values(row)
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    values[column], grid.flaws[row, column] = "", ERROR
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    values[column] = bool(values[column])
                elif kind == xlrd.XL_CELL_NUMBER and sheet.cell_xf_index(row, column) in self._percent:
                    grid.percentages.append((row, column))
                elif kind == xlrd.XL_CELL_DATE and 0 <= values[column] < 2e6:
                    values[column] = xlrd.xldate_as_datetime(values[column], self._book.datemode)
            while values and values[-1] == "":
                values.pop()
            grid.rows.append(values)
        while grid.rows and not grid.rows[-1]:
            grid.rows.pop()
        require_compact(len(grid.rows), max(map(len, grid.rows), default=0), label)
        grid.merged = [
            ((top, left), (below - 1, after - 1)) for top, below, left, after in sheet.merged_cells
        ]
        records = self._records(self._book._sh_abs_posn[sheet.number])  # xlrd does not mark formulas.
        grid.formulas = [
            struct.unpack_from("<HH", self._book.mem, at) for kind, at in records if kind == _FORMULA
        ]
        grid.computed = _RECALCULATED_BY in dict(self._records(self._book.base)) or any(
            sheet.cell_value(*cell) for cell in grid.formulas
        )
        return grid

    def _records(self, at: int) -> Iterator[tuple[int, int]]:
        """The kind of each record from `at` to the end of its sheet, and where its content starts."""
        kind = None
        while kind != _END:
            kind, size = struct.unpack_from("<HH", self._book.mem, at)
            yield kind, at + 4
            at += 4 + size
