"""Text tables, whatever their separator and whatever stands above the header."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.csv_text import EXACT_FLOATS
from mpisppy_models.tables.decoding import to_utf8
from mpisppy_models.tables.findings import Findings, first_few, printable
from mpisppy_models.tables.limits import HEADER_SEARCH_ROWS, MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from mpisppy_models.tables.sheet import (
    Expected,
    RawColumn,
    Sheet,
    find_header,
    notice_rows_above,
    text_cells,
    tidy,
)

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"  # for a table of one column, whose names may hold any of the others
_HEAD_BYTES = 100_000
_DECIMAL_POINT = re.compile(rb'[,\n][" -]*(0\.\d+|\d+\.(\d\d?|\d{4,}))[" ]*[,\n]')
_DOUBTFUL_POINT = re.compile(rb'[,\n][" -]*[1-9]\d?\d?\.\d{3}\b')
_SPLIT_NUMBER = re.compile(r"(?:^|,)\s*-?\d+,\d")


@dataclass(frozen=True)
class _Body:
    """Where the rows below the header lie, and how they are split."""

    label: str
    data: bytes
    start: int
    first_row: int
    separator: str
    width: int

    def stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream


def read_delimited(
    data: bytes, label: str, expected: Expected, findings: Findings, neighbours: Sequence[Path] = ()
) -> Sheet:
    """Finds the encoding, the separator and the header, and reads the rows below."""
    data = to_utf8(data, label, neighbours, findings)
    if data.startswith(b"```"):  # pasted from a web page with its code fence
        data = data.rstrip().removesuffix(b"```")
    data = _with_plain_separators(data, expected)
    body, header = _locate(data, label, expected, findings)
    # pandas reads the numbers itself unless a point might separate thousands.
    head = data[:_HEAD_BYTES]
    plain = body.separator == "," and bool(_DECIMAL_POINT.search(head) or not _DOUBTFUL_POINT.search(head))
    numeric = [plain and expected.column(name) in expected.numeric for name in header]
    columns, n_rows = _read_body(body, numeric)
    rows = np.arange(body.first_row, body.first_row + n_rows, dtype=np.int32)
    return Sheet(label, body.first_row - 1, header, columns, rows, body.separator)


def _with_plain_separators(data: bytes, expected: Expected) -> bytes:
    """A header typed with full-width commas shows that they separate the cells below it too."""
    line = data[: data.find(b"\n", 0, _HEAD_BYTES)].decode(errors="ignore")
    for wide, plain in (("\N{FULLWIDTH COMMA}", ","), ("\N{FULLWIDTH SEMICOLON}", ";")):
        if wide in line and expected.score(re.split(f"[{wide}{plain}]", line)) > 1:
            return data.replace(wide.encode(), plain.encode())
    return data


def _locate(data: bytes, label: str, expected: Expected, findings: Findings) -> tuple[_Body, list[str]]:
    lines = data[:_HEAD_BYTES].split(b"\n")
    candidates = []
    for separator in _SEPARATORS:
        if separator != "," and separator.encode() not in data[:_HEAD_BYTES]:
            continue
        text = (line.decode(errors="ignore") + "\n" for line in lines)
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        records = [(row, reader.line_num) for row in islice(reader, HEADER_SEARCH_ROWS)]
        head = [row for row, _ in records]
        if (index := find_header(head, expected)) is not None:
            rank = (expected.score(head[index]), len(head[index]))
            candidates.append((rank, separator, head[: index + 1], records[index][1]))
    if not candidates:
        raise InputError(
            f"{label} is empty, or has no header in its first {HEADER_SEARCH_ROWS} rows. "
            "Start it with a row of column names."
        )
    _, separator, (*above, header), n_lines = max(candidates, key=lambda candidate: candidate[0])
    if len(data) > _HEAD_BYTES and n_lines == len(lines):
        raise InputError(f"{label}, row {len(above) + 1}: this is too long for a header. Check the file.")
    notice_rows_above(label, above, findings)
    start = min(len(data), sum(len(line) + 1 for line in lines[:n_lines]))
    body = _Body(label, data, start, len(above) + 2, separator if header[1:] else _NO_SEPARATOR, len(header))
    return body, [tidy(name) for name in header]


def _read_body(body: _Body, numeric: list[bool]) -> tuple[list[RawColumn], int]:
    data, separator = body.data, body.separator.encode()
    n_lines = data.count(b"\n", body.start) + (body.start < len(data) and not data.endswith(b"\n"))
    _require_within_limits(body.label, n_lines, body.width)
    frame, width = None, body.width
    first_line = body.stream().readline()
    if data.count(separator, body.start) == n_lines * (width - 1) and first_line.count(separator) < width:
        frame = _parse(body, width, numeric)
    if frame is None or len(frame) != n_lines:
        width, last_row = _check_rows(body)
        _require_within_limits(body.label, n_lines, width)
        frame = _parse(body, width, numeric)
        if frame is None:
            raise InputError(_unclosed_quote(body.label, last_row))
    if any(dtype.kind not in "if" for dtype in compress(frame.dtypes, numeric)):
        numeric = [False] * body.width  # Something needs a closer look, and all the numbers are evidence.
        frame = _parse(body, width, numeric)
        assert frame is not None
    n_rows = len(frame)
    return _columns(frame, numeric), n_rows


def _columns(frame: pd.DataFrame, numeric: list[bool]) -> list[RawColumn]:
    return [
        frame.pop(name).to_numpy(np.float64) if is_numeric else text_cells(frame.pop(name).to_numpy())
        for name, is_numeric in zip(frame.columns, numeric, strict=False)
    ]


def _require_within_limits(label: str, n_rows: int, width: int) -> None:
    for count, limit, what in (
        (n_rows, MAX_ROWS, "rows"),
        (width, MAX_COLUMNS, "columns"),
        (n_rows * width, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{label} is too large: {count:,} {what}, where the limit is {limit:,}. Use fewer {what}."
            )


def _parse(body: _Body, width: int, numeric: list[bool]) -> pd.DataFrame | None:
    names = [f"column {position}" for position in range(width)]
    numbers = list(compress(names, numeric))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)  # a first row that is too long
            return pd.read_csv(
                body.stream(),
                sep=body.separator,
                header=None,
                names=names,
                index_col=False,
                dtype={name: object for name in names if name not in numbers},
                keep_default_na=False,
                na_values={name: [""] for name in numbers},
                skip_blank_lines=False,
                skipinitialspace=True,
                **EXACT_FLOATS,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None


def _check_rows(body: _Body) -> tuple[int, int]:
    """Refuse rows whose cells may have slipped. Returns the widest row's width and the last row's number."""
    lengths, spilled, doubtful = set(), [], []
    widest, number = body.width, body.first_row
    for number, row in _records(body):
        widest = max(widest, len(row))
        if any(row):
            lengths.add(len(row))
        if len(row) > body.width:
            if any(cell.strip() for cell in row[body.width :]):
                spilled.append(number)
            elif body.separator == "," and _SPLIT_NUMBER.search(",".join(row)):
                doubtful.append(number)
    # A separator at the end of every row is a habit. On some rows only, it may be a number cut in two.
    offenders = sorted(spilled + doubtful) if len(lengths) > 1 else spilled
    if offenders:
        remedy = (
            f"has more cells than the header's {body.width}. Remove the extra ones, "
            f"or put quotes around a number or name that contains '{printable(body.separator)}'."
        )
        raise InputError(*first_few(body.label, offenders, lambda n: f"{body.label}, row {n}: it {remedy}"))
    return widest, number


def _records(body: _Body) -> Iterator[tuple[int, list[str]]]:
    consumed: list[str] = []

    def lines() -> Iterator[str]:
        for line in body.stream():
            consumed.append(line.decode())
            yield consumed[-1]

    number = body.first_row
    try:
        for row in csv.reader(lines(), delimiter=body.separator, skipinitialspace=True):
            if len(consumed) > 1:  # Two stray quotes would swallow the rows between them.
                next(csv.reader(consumed, delimiter=body.separator, skipinitialspace=True, strict=True))
            consumed.clear()
            yield number, row
            number += 1
    except csv.Error:
        raise InputError(_unclosed_quote(body.label, number)) from None


def _unclosed_quote(label: str, row: int) -> str:
    return f'{label}, row {row}: a cell runs on without end. Close or remove its quotation mark (").'
