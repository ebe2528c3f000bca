"""Numbers and yes/no answers as people write them.

Every text is read twice, with a decimal point and with a decimal comma. Where the readings differ,
as for 1,200, the numbers around it decide. If they cannot, it is refused.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.tables.findings import quoted
from mpisppy_models.tables.sheet import Cells, Percentage, RawColumn, empty_cells, rows_of

POINT, COMMA = ".", ","
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "wahr", "vrai", "verdadero", "ja", "oui", "sí"), "1"),
    **dict.fromkeys(("no", "n", "false", "f", "falsch", "faux", "falso", "nein", "non"), "0"),
}
_NO_LIMIT = re.compile(
    r"\+?(∞|inf|infinity|infinite)|un(limited|bounded|capped|restricted|begrenzt)|no[ _-]?(limit|cap)|illimitée?"
    r"|ilimitad[oa]|illimitat[oa]|onbeperkt|без ограничений|無制限|制限なし|上限なし|[无無]限[制大]?|不限|무제한",
    re.IGNORECASE,
)
_PLAIN_SIGNS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {chr(ord(sign) + 0xFEE0): sign for sign in ".,-+%"}  # full-width, from East Asian keyboards
)
_SIMPLE_DECIMAL = re.compile(r"\d+([.,])(?:\d\d?|\d{4,})")
_CURRENCY = re.compile(r"[$€£¥₹]")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups are of three digits, or Indian: 12,34,567.
    grouped = rf"[1-9]\d?\d?([{thousands} '])\d{{3}}(?:\3\d{{3}})*"
    if thousands == COMMA:
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?(?:[eE]([+-]?\d{{1,4}}))? ?(%?)")


_GRAMMARS = {POINT: _grammar(POINT, COMMA), COMMA: _grammar(COMMA, POINT)}


def _value(text: str, mark: str) -> float:
    match = _GRAMMARS[mark].fullmatch(text)
    if match is None:
        return math.nan
    sign, whole, _, fraction, exponent, percent = match.groups("")
    if not whole and not fraction:
        return math.nan
    digits = whole if whole.isdecimal() else "".join(filter(str.isdecimal, whole))
    # Moving the exponent, unlike dividing by 100, gives 7% the very value of 0.07.
    return float(f"{sign}{digits}.{fraction}e{int(exponent or 0) - 2 * bool(percent)}")


def _both_readings(cell: str | float) -> tuple[float, float]:
    if not isinstance(cell, str):
        return cell, cell
    if isinstance(cell, Percentage):
        return cell.fraction, cell.fraction
    if simple := _SIMPLE_DECIMAL.fullmatch(cell):  # most cells, and several times faster
        return (
            (float(cell), math.nan) if simple[1] == POINT else (math.nan, float(cell.replace(COMMA, POINT)))
        )
    if not cell[-1:].isdigit() and _NO_LIMIT.fullmatch(cell):
        return math.inf, math.inf
    text = cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _CURRENCY.search(text):
        text = re.sub(rf"^(-?){_CURRENCY.pattern} *| *{_CURRENCY.pattern}$", r"\1", text, count=1)
    return _value(text, POINT), _value(text, COMMA)


@dataclass(frozen=True)
class Numbers:
    """A column before its decimal mark is known."""

    column: RawColumn
    readings: dict[str, Floats]  # by decimal mark, for each distinct cell; NaN where it is no number
    marks: frozenset[str]  # the decimal marks that some cell can only be read with
    largest: float = math.inf
    flag: bool = False

    @classmethod
    def read(cls, column: RawColumn, largest: float = math.inf, flag: bool = False) -> "Numbers":
        """A reading above `largest` gives way to one that is not: the share 1,000 is 1."""
        if not isinstance(column, Cells):
            return cls(column, {}, frozenset(), largest, flag)
        cells = [_FLAGS.get(str(cell).casefold(), cell) for cell in column.values] if flag else column.values
        point, comma = np.array([_both_readings(cell) for cell in cells], dtype=np.float64).reshape(-1, 2).T
        with_point, with_comma = ~np.isnan(point), ~np.isnan(comma)
        proven = {POINT: with_point & ~with_comma, COMMA: with_comma & ~with_point}
        marks = frozenset(mark for mark, cells in proven.items() if cells.any())
        if not marks:
            smaller = np.where(abs(point) < abs(comma), point, comma)
            bounded = np.maximum(abs(point), abs(comma)) > largest
            point, comma = np.where(bounded, smaller, point), np.where(bounded, smaller, comma)
        return cls(column, {POINT: point, COMMA: comma}, marks, largest, flag)

    @staticmethod
    def of(text: str) -> float:
        """One number that a person typed, with a decimal point if it can be read so. NaN if it is none."""
        point, comma = _both_readings(text.strip())
        return comma if math.isnan(point) else point

    @staticmethod
    def is_value(text: str, flag: bool = False) -> bool:
        return (flag and text.casefold() in _FLAGS) or not np.isnan(_both_readings(text)).all()

    def take(self, rows: Bools) -> "Numbers":
        return Numbers.read(rows_of(self.column, rows), self.largest, self.flag)

    def shown_marks(self, separator: str) -> frozenset[str]:
        """What this column says of how its file writes decimals."""
        if isinstance(self.column, Cells) or separator != ",":
            return self.marks
        return (
            frozenset(POINT) if (self.column != self.column.round()).any(where=~self.empty()) else self.marks
        )

    def empty(self) -> Bools:
        return empty_cells(self.column)

    def ambiguous(self) -> Bools:
        """The rows whose two readings differ."""
        if not isinstance(self.column, Cells):
            return np.zeros(len(self.column), dtype=bool)
        point, comma = self.readings[POINT], self.readings[COMMA]
        return ((point < comma) | (point > comma))[self.column.codes]

    def text(self, index: int) -> str:
        cell = self.column[index]
        return quoted(cell) if isinstance(cell, str) else f"{cell:.12g}"

    def values(self, mark: str | None) -> Floats:
        """NaN where a cell is empty, is no number, or is ambiguous and `mark` is None."""
        if not isinstance(self.column, Cells):
            return self.column
        if mark is None:
            return np.where(self.ambiguous(), np.nan, self.values(POINT))
        return self.readings[mark][self.column.codes]

    def fault(self, index: int, mark: str | None) -> str:
        """Why a filled cell has no value, and the remedy."""
        assert isinstance(self.column, Cells)
        code, text = self.column.codes[index], self.text(index)
        point, comma = self.readings[POINT][code], self.readings[COMMA][code]
        if np.isnan(point) and np.isnan(comma):
            return f"is {text}, which is not a number. Type a plain number, with no unit or words."
        if np.isnan(point) or np.isnan(comma):
            ours, theirs = ("comma", "point") if mark == COMMA else ("point", "comma")
            return f"is {text}, with a decimal {theirs}, but other rows have a decimal {ours}. Use one kind."
        small, large = sorted((point, comma), key=abs)
        sign = "comma" if small == comma else "point"
        return (
            f"is {text}, which is ambiguous: nothing shows whether the {sign} marks decimals or thousands. "
            f"Write {large:.12g} or {small:.4f}, whichever you mean."
        )

    def mark(self, around: str | None) -> str | None:
        """This column's decimal mark, given the one that the numbers `around` it agree on."""
        if len(self.marks) == 2:  # The rows in the minority are then refused.
            return min(self.readings, key=lambda mark: np.isnan(self.values(mark)).sum())
        return agreed(self.marks) or around

    def usual_mark(self, separator: str) -> str | None:
        """The mark to assume when nothing decides: between commas, 1.200 is how any program writes 1.2."""
        cells = self.column.values if isinstance(self.column, Cells) else []
        return POINT if separator == "," and not any(COMMA in str(cell) for cell in cells) else None


def agreed(marks: Iterable[str]) -> str | None:
    distinct = set(marks)
    return distinct.pop() if len(distinct) == 1 else None
