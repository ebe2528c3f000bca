"""An instance as a workbook: a guide, then one sheet for each table."""

import os
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import atomic_write
from mpisppy_models.maritime.instance import guide
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.maritime.instance.tables import to_tables
from mpisppy_models.tables.schema import TableSchema

_MAX_ROWS = 1_048_575  # below the header; the format's own limit
_TEXT_FORMAT = "@"  # so that a spreadsheet leaves names such as 001 and 1-2 alone
_BOLD = Font(bold=True)


def write_workbook(instance: Instance | dict[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Writes an instance, or its tables with whatever columns for people they have."""
    frames = instance if isinstance(instance, dict) else to_tables(instance)
    for name, frame in frames.items():
        if len(frame) > _MAX_ROWS:
            raise InputError(
                f"{name} has {len(frame):,} rows, and a sheet holds {_MAX_ROWS:,}. Use a folder."
            )
    with atomic_write(path, "wb") as file:
        book = Workbook(write_only=True)
        _write_guide(book.create_sheet("guide"))
        for name, frame in frames.items():
            _write_table(book.create_sheet(name), TABLES[name], frame)
        book.save(file)


def _write_guide(sheet: Any) -> None:
    for letter, width in zip("ABC", (26, 16, 100), strict=True):
        sheet.column_dimensions[letter].width = width
    for sentence in guide.INTRODUCTION.removesuffix(".").split(". "):
        sheet.append([f"{sentence}."])
    for table in TABLES.values():
        sheet.append([])
        sheet.append([_heading(sheet, text) for text in (guide.title(table), "default", table.meaning)])
        for column in table.columns:
            sheet.append([column.name, guide.default_of(column), column.meaning])


def _write_table(sheet: Any, table: TableSchema, frame: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    header, known = [], {column.name: column for column in table.columns}
    for position, name in enumerate(frame.columns, start=1):
        dimension = sheet.column_dimensions[get_column_letter(position)]
        header.append(_heading(sheet, name))
        column = known.get(name)
        dimension.width = 22 if column and column.kind != "name" else 36
        if column:
            dimension.number_format = _TEXT_FORMAT if column.kind == "name" else "General"
            default = "Required." if column.required else f"Default: {column.default}."
            header[-1].comment = Comment(f"{column.meaning} {default}", "Straitwise", height=110, width=280)
    sheet.append(header)
    for row in frame.itertuples(index=False):
        sheet.append([_cell(sheet, value) for value in row])


def _heading(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, text)
    cell.font = _BOLD
    return cell


def _cell(sheet: Any, value: str | float) -> Any:
    if value == "" or pd.isna(value):
        return None
    value = "unlimited" if value == float("inf") else value
    # The types are set by hand: openpyxl would run "=1+1" as a formula, and round floats to 16 digits.
    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "s" if isinstance(value, str) else "n"
    if isinstance(value, str):
        cell.number_format = _TEXT_FORMAT
    return cell
