"""One table from one file, be it text, JSON or a workbook."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.decoding import read_bytes
from mpisppy_models.tables.delimited import read_delimited
from mpisppy_models.tables.findings import Findings, printable
from mpisppy_models.tables.frames import read_frame
from mpisppy_models.tables.json_rows import is_json, read_json
from mpisppy_models.tables.sheet import Expected, Sheet

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(table: Path | pd.DataFrame, name: str, expected: Expected, findings: Findings) -> Sheet:
    """From a file, or from a frame, which messages call `name`."""
    return (
        read_file(table, expected, findings) if isinstance(table, Path) else read_frame(table, name, expected)
    )


def read_file(path: Path, expected: Expected, findings: Findings, neighbours: Sequence[Path] = ()) -> Sheet:
    """Of a workbook, this is the one sheet that has the most expected columns."""
    data, name = read_bytes(path), printable(path.name)
    if is_json(path, data):
        return read_json(data, name, expected, findings)
    # Many programs export text and call it .xls.
    if not data.startswith(_WORKBOOK_STARTS) and path.suffix.lower() not in {*WORKBOOK_SUFFIXES} - {".xls"}:
        return read_delimited(data, name, expected, findings, neighbours)
    from mpisppy_models.tables.workbooks.book import Workbook

    book, candidates = Workbook(data, name), []
    for sheet_name in book.sheet_names:
        own = Findings()
        with own.collecting():
            sheet = book.read(sheet_name, expected, own)
            candidates.append((expected.score(sheet.header), sheet, own))
        if own.problems and len(book.sheet_names) == 1:
            own.raise_problems()
    best = max((score for score, _, _ in candidates), default=0)
    matches = [(sheet, own) for score, sheet, own in candidates if score == best]
    if len(matches) != 1:
        raise InputError(f"{name}: it is unclear which sheet holds the table. Keep just that sheet.")
    findings.notices += matches[0][1].notices
    return matches[0][0]
