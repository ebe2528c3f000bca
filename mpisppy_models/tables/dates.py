"""Dates in their usual spellings. The whole column decides whether the day or the month comes first."""

import re
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
from dateutil import parser

from mpisppy_models.base.arrays import Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.findings import first_few, quoted
from mpisppy_models.tables.sheet import Cells

_YEARS = range(1950, 2101)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d?)\.?(?![\d:])", re.ASCII)
_ORDERS = ("dmy", "mdy", "ymd")


def read_dates(cells: Cells, label: str, rows: Ints) -> np.ndarray:
    """A datetime64[D] for each row. Raises InputError for dates that are unreadable or ambiguous."""
    by_order = {order: [_reading(text, order) for text in cells.values] for order in _ORDERS}
    failures = {order: days.count(None) for order, days in by_order.items()}
    fitting = [order for order in _ORDERS if failures[order] == min(failures.values())]

    def place(code: int) -> str:
        return f"{label}, row {rows[(cells.codes == code).argmax()]}: the date {quoted(cells.values[code])}"

    if unreadable := [code for code, day in enumerate(by_order[fitting[0]]) if day is None]:
        remedy = "is not a date, or is not written like the others. Write it like 2024-03-31."
        raise InputError(*first_few(label, unreadable, lambda code: f"{place(code)} {remedy}"))
    days = {order: np.array(by_order[order], dtype="datetime64[D]") for order in fitting}
    # With two-digit years, 24/03/05 fits several orders, but daily data is compact in only one.
    best = min(fitting, key=lambda order: np.ptp(days[order]))
    if best != "ymd" and {"dmy", "mdy"} <= set(fitting) and (differ := days["dmy"] != days["mdy"]).any():
        code = int(differ.argmax())
        raise InputError(
            f"{place(code)} is ambiguous: it could be {days['dmy'][code]} or {days['mdy'][code]}, and no "
            "other date shows whether the day or the month comes first. Write dates like 2024-03-31."
        )
    return days[best][cells.codes]


def _reading(text: str, order: str) -> date | None:
    try:
        is_number = re.fullmatch(r"\d+(\.\d+)?(E\+?\d+)?", text, re.ASCII | re.IGNORECASE)
        day = _from_number(float(text)) if is_number else _from_text(text, order)
    except (ValueError, OverflowError, OSError):
        return None
    return day if day.year in _YEARS else None


def _from_number(number: float) -> date:
    if 20_000 <= number < 100_000:
        return _SPREADSHEET_EPOCH + timedelta(days=int(number))
    if number < 100_000_000:
        return date.fromisoformat(str(int(number)))
    return datetime.fromtimestamp(number / 1000 if number > 1e11 else number, UTC).date()


def _from_text(text: str, order: str) -> date:
    """Midnight names its own day in any zone. Any other moment with an offset belongs to its day in UTC."""
    if match := _THREE_NUMBERS.match(text):  # dateutil would change the order to make a single date fit.
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, map(int, match.groups()), strict=True))
        day = date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
        if not (clock := text[match.end() :]):
            return day
        text = f"{day}{clock}"
    moment = parser.parse(text, default=datetime(1, 1, 1), tzinfos=lambda _, offset: offset)
    return moment.astimezone(UTC).date() if moment.tzinfo and moment.time() != time() else moment.date()
