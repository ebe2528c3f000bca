"""Numbers and tables as plain text."""

import re
from collections.abc import Iterable, Sequence

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Users' names must not move the cursor or break a line."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def number(value: float | None) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.3g}" if 1e-9 < abs(value) < 0.1 else f"{round(value, 2) + 0.0:,.2f}"


def percent(fraction: float | None) -> str:
    return "-" if fraction is None or fraction != fraction else f"{100 * fraction:.4f}%"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Indented lines, with text on the left of its column and numbers on the right."""
    rows = list(rows)
    is_text = [all(isinstance(row[i], str) for row in rows) for i in range(len(header))]
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(len(row[i]) for row in cells) for i in range(len(header))]
    lines = (
        "  ".join(c.ljust(w) if left else c.rjust(w) for c, w, left in zip(row, widths, is_text, strict=True))
        for row in (cells if any(header) else cells[1:])
    )
    return [f"  {line}".rstrip() for line in lines]


def _cell(value: object) -> str:
    if isinstance(value, float) or value is None:
        return number(value)
    return f"{value:,}" if isinstance(value, int) else plain(str(value))
