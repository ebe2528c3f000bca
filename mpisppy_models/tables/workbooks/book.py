"""A workbook's sheets as tables. Its content tells its format, whatever it is called."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables import limits
from mpisppy_models.tables.findings import Findings, printable
from mpisppy_models.tables.sheet import (
    WORKBOOK,
    Expected,
    Percentage,
    Sheet,
    find_header,
    notice_rows_above,
    stored_cells,
    tidy,
)
from mpisppy_models.tables.workbooks.grid import UNSAVED, Cell, Format, Grid, open_archive
from mpisppy_models.tables.workbooks.ods import Ods
from mpisppy_models.tables.workbooks.xls import Xls
from mpisppy_models.tables.workbooks.xlsb import Xlsb
from mpisppy_models.tables.workbooks.xlsx import Xlsx


class Workbook:
    """An open spreadsheet file, whose sheets are read one at a time."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        with self._refusing_damage():
            self._format = _open(data, name)
        self.sheet_names = self._format.sheet_names

    def read(self, sheet_name: str, expected: Expected, findings: Findings) -> Sheet:
        """One sheet as a table, with merged names filled in and unusable cells marked."""
        label = f"{self.name}, sheet {printable(sheet_name)}"
        with self._refusing_damage():
            grid = self._format.grid(sheet_name, label)
        rows, flaws = grid.rows, grid.flaws | _never_computed(grid, label, findings)
        index = find_header(rows[: limits.HEADER_SEARCH_ROWS], expected)
        if index is None:
            raise InputError(f"{label} is empty. Start it with a row of column names, or delete it.")
        notice_rows_above(label, rows[:index], findings)
        width = max(map(len, rows))
        for cells in rows:
            cells += [""] * (width - len(cells))
        room = len(rows) * width  # Merged cells do not overlap, so they cannot cover more.
        for (top, left), (bottom, right) in grid.merged:
            if index < top < len(rows) and left < width and room >= 0:
                room -= max(0, min(bottom, len(rows)) - top)
                flaws |= _unmerge(rows, top, left, bottom, right)
        flaws = {(row + 1, column): flaw for (row, column), flaw in flaws.items() if row > index}
        header, body = [tidy(str(name)) for name in rows[index]], rows[index + 1 :]
        numeric = [expected.column(name) in expected.numeric for name in header]
        for row, column in grid.percentages:
            if index < row < len(rows) and column < width and numeric[column]:
                rows[row][column] = Percentage.shown(rows[row][column])
        columns = [stored_cells([row[position] for row in body]) for position in range(width)]
        return Sheet(label, index + 1, header, columns, np.arange(len(body)) + index + 2, WORKBOOK, flaws)

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (InputError, ImportError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException:  # The parsers fail in many ways, and a Rust panic is not an Exception.
            raise InputError(
                f"{self.name} is not a readable workbook: it is damaged, protected by a password, "
                "or in another format. Open it, and save it as an Excel Workbook (.xlsx)."
            ) from None


def _open(data: bytes, name: str) -> Format:
    if not data.startswith(b"PK"):
        return Xls(data)
    archive = open_archive(data, name)
    if "xl/workbook.xml" in archive.namelist():
        return Xlsx(archive, data, name)
    return Xlsb(archive, data, name) if "xl/workbook.bin" in archive.namelist() else Ods(archive, data, name)


def _never_computed(grid: Grid, label: str, findings: Findings) -> dict[Cell, str]:
    """Empties the formulas whose result is only the placeholder, 0 or "", that a program stored."""
    rows = grid.rows
    results = {(r, c): rows[r][c] if r < len(rows) and c < len(rows[r]) else "" for r, c in grid.formulas}
    if grid.computed:
        if len(results) > 1 and set(results.values()) == {0}:
            findings.notices.append(
                f"{label}: every formula has the saved result 0. If that is wrong, open the workbook in a "
                "spreadsheet, recalculate it, and save it again."
            )
        return {}
    for (row, column), result in results.items():
        if result == 0:
            rows[row][column] = ""
    return {cell: UNSAVED for cell, result in results.items() if not result}


def _unmerge(rows: list[list[Any]], top: int, left: int, bottom: int, right: int) -> dict[Cell, str]:
    """A name merged down a column belongs to each row. A merged number might be each row's, or a total."""
    value = rows[top][left]
    if isinstance(value, str) and left == right:
        for row in rows[top : bottom + 1]:
            row[left] = value
        return {}
    return {} if value == "" else {(top, left): "is in a merged cell. Unmerge it, and fill in each cell."}
