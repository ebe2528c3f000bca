"""Small writers of each workbook format, for the reading benchmark and the tests.

A sheet is a list of rows, or a dict of rows by position. A cell is text, a number, "", `ERROR` or a `Percent`.
"""

import struct
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd

ERROR = "#DIV/0!"
Sheets = Mapping[str, Any]
Merged = Mapping[str, tuple[int, int, int]]  # by sheet: the first row, the last row and the column


class Percent(float):
    """A number in a cell that is formatted as a percentage."""


def _rows(sheet: Any) -> Iterable[tuple[int, list[Any]]]:
    return sheet.items() if isinstance(sheet, dict) else enumerate(sheet)


def _cells(row: list[Any]) -> Iterator[tuple[int, Any]]:
    return ((column, value) for column, value in enumerate(row) if value != "")


def write_xlsx(sheets: Sheets, path: Path, merged: Merged) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for number, row in _rows(rows):
            for column, value in _cells(row):
                cell = sheet.cell(number + 1, column + 1, value)
                if isinstance(value, Percent):
                    cell.number_format = "0.0%"
        if name in merged:
            top, bottom, column = (position + 1 for position in merged[name])
            sheet.merge_cells(start_row=top, end_row=bottom, start_column=column, end_column=column)
    book.save(path)


def write_xls(sheets: Sheets, path: Path, merged: Merged) -> None:
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in _rows(rows):
            for column, value in _cells(row):
                if value == ERROR:
                    sheet.row(number).set_cell_error(column, value)
                elif isinstance(value, Percent):
                    sheet.write(number, column, value, xlwt.easyxf(num_format_str="0.0%"))
                else:
                    sheet.write(number, column, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
        if name in merged:
            sheet.merge(*merged[name], merged[name][2])
    book.save(path)


def write_ods(sheets: Sheets, path: Path, merged: Merged) -> None:
    def cell(value: Any, rows: int) -> str:
        opening = "<table:table-cell" + f' table:number-rows-spanned="{rows}"' * (rows > 1)
        if value == "":
            return f"{opening}/>"
        if not isinstance(value, str):
            kind = "percentage" if isinstance(value, Percent) else "float"
            return f'{opening} office:value-type="{kind}" office:value="{value!r}"/>'
        formula = ' table:formula="of:=1/0"' * (value == ERROR)
        return f'{opening}{formula} office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'

    xml = []
    for name, rows in sheets.items():
        (top, bottom, column), written = merged.get(name, (0, 0, 0)), 0
        xml.append(f'<table:table table:name="{name}">')
        for number, row in _rows(rows):
            if number > written:
                xml.append(f'<table:table-row table:number-rows-repeated="{number - written}"/>')
            cells = (
                cell(v, 1 + (bottom - top) * ((number, at) == (top, column))) for at, v in enumerate(row)
            )
            xml.append(f"<table:table-row>{''.join(cells)}</table:table-row>")
            written = number + 1
        xml.append("</table:table>")
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>{''.join(xml)}"
            "</office:spreadsheet></office:body></office:document-content>",
        )


def write_xlsb(sheets: Sheets, path: Path, merged: Merged) -> None:
    def number(value: int) -> bytes:
        return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + number(value >> 7)

    def record(kind: int, content: bytes = b"") -> bytes:
        return number(kind) + number(len(content)) + content

    def text(value: str) -> bytes:
        return struct.pack("<I", len(wide := value.encode("utf-16-le")) // 2) + wide

    def cell(column: int, value: Any) -> bytes:
        place = struct.pack("<II", column, isinstance(value, Percent))
        if isinstance(value, str):
            return record(3, place + b"\x07") if value == ERROR else record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    listed, relations = b"", ""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for index, (name, rows) in enumerate(sheets.items(), 1):
            parts = [record(129), record(148, bytes(16)), record(145)]
            for position, row in _rows(rows):
                parts += [
                    record(0, struct.pack("<I", position) + bytes(13)),
                    *(cell(*c) for c in _cells(row)),
                ]
            parts.append(record(146))
            if name in merged:
                parts.append(record(176, struct.pack("<4I", *merged[name], merged[name][2])))
            archive.writestr(f"xl/worksheets/sheet{index}.bin", b"".join(parts) + record(130))
            listed += record(156, struct.pack("<II", 0, index) + text(f"rId{index}") + text(name))
            relations += f'<Relationship Id="rId{index}" Target="worksheets/sheet{index}.bin"/>'
        styles = b"".join(
            record(47, struct.pack("<HH", 0, number_format) + bytes(12)) for number_format in (0, 10)
        )
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + styles + record(618))
        archive.writestr("xl/workbook.bin", record(131) + record(143) + listed + record(144) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>")
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        main = f'<Relationship Id="rId1" Type="{kind}" Target="xl/workbook.bin"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{main}</Relationships>")


WRITERS = {".xlsx": write_xlsx, ".xlsb": write_xlsb, ".xls": write_xls, ".ods": write_ods}


def write_frames(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    sheets = {
        name: [list(frame), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
        for name, frame in frames.items()
    }
    WRITERS[path.suffix](sheets, path, {})
