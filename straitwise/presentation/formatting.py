"""Numbers, names, lists and tables as text, for terminals, pages and figures."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LONGEST_LABEL = 32
_IN_WORDS_FROM = 1e7


def plain(text: str) -> str:
    """Escapes control characters, so that a user's name cannot move the cursor or break a line."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def number(value: float | None, decimals: int = 2, figures: int = 3, below: float = 0.1) -> str:
    """With thousands separators and `decimals`; a value smaller than `below` gets significant `figures`."""
    if value is None or value != value:
        return "-"
    if 1e-9 < abs(value) < below:
        return f"{value:.{figures}g}"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def in_digits(value: float | None) -> str:
    """About three figures, and never fewer than the whole number has."""
    return number(value, decimals=0, below=100)


def precise(value: float) -> str:
    """For tables in which small differences of large numbers matter."""
    return number(value, decimals=0 if value.is_integer() else 2, figures=4, below=10)


def amount(value: float | None) -> str:
    """For sentences and figures, where a long row of digits is hard to take in."""
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value is not None and abs(value) >= max(size, _IN_WORDS_FROM):
            return f"{value / size:,.4g} {name}"
    return in_digits(value)


def quantity(value: float, unit: str = "") -> str:
    return f"{amount(value)} {unit or ('unit' if amount(value) == '1' else 'units')}"


def rounded_up(value: float) -> str:
    """For a positive limit, which rounding must not tighten."""
    step = min(10.0 ** (math.floor(math.log10(value)) - 2), 1 if value < _IN_WORDS_FROM else math.inf)
    return amount(max(math.ceil(round(value / step, 9)) * step, 1e-8))


def brief(value: float) -> str:
    """For an axis, where room is short."""
    for size, suffix in ((1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):.7g}{suffix}"
    return f"{round(value, 12) + 0.0:,.7g}"


def share(fraction: float) -> str:
    """Never rounds to 0% or 100% what is neither."""
    percent = round(100 * fraction, 9)
    if 0 < percent < 0.001:
        return "under 0.001%"
    if 99.9 < percent < 100:
        return "over 99.9%"
    return f"{percent + 0.0:.2g}%" if abs(percent) < 1 else f"{round(percent, 1):g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str], most: int = 5) -> str:
    items = list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def joined(*sentences: str) -> str:
    """Those that are not empty, as a paragraph."""
    return " ".join(filter(None, sentences))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def label(name: str) -> str:
    """A name in a figure. A long one loses its middle, because names often differ at the end."""
    text, half = plain(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def short_name(instance: str) -> str:
    return PurePath(instance).name or instance


def corridor_name(corridors: str) -> str:
    return corridors or "(no corridor)"


def per_cent(part: float, whole: float) -> float:
    """0 of nothing is 0."""
    return 100 * part / whole if whole else (math.inf if part else 0.0)


def with_share(value: float, whole: float) -> str:
    """Such as "437.37 (0.93%)"."""
    size = per_cent(value, whole)
    if not whole or not value:
        return number(value)
    return f"{number(value)} ({size:.2f}%)" if abs(size) >= 0.01 else f"{number(value)} (under 0.01%)"


def percent(fraction: float | None) -> str:
    return "-" if fraction is None or fraction != fraction else f"{100 * fraction:.4f}%"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], most: int | None = None) -> list[str]:
    """Indented lines, with text on the left of its column and numbers on the right. Rows beyond `most` are counted."""
    every = list(rows)
    rows = every[:most]
    is_text = [all(isinstance(row[i], str) for row in rows) for i in range(len(header))]
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(len(row[i]) for row in cells) for i in range(len(header))]
    lines = (
        "  ".join(c.ljust(w) if left else c.rjust(w) for c, w, left in zip(row, widths, is_text, strict=True))
        for row in (cells if any(header) else cells[1:])
    )
    more = [f"and {len(every) - len(rows):,} more"] * (len(every) > len(rows))
    return [f"  {line}".rstrip() for line in (*lines, *more)]


def _cell(value: object) -> str:
    if isinstance(value, float) or value is None:
        return number(value)
    return f"{value:,}" if isinstance(value, int) else plain(str(value))
