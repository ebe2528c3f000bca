"""Numbers, names and lists as the page and its figures word them."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from straitwise.text import plain

_LONGEST_LABEL = 32
_IN_WORDS_FROM = 1e7


def amount(value: float | None) -> str:
    """For sentences and figures, where a long row of digits is hard to take in."""
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value is not None and abs(value) >= max(size, _IN_WORDS_FROM):
            return f"{value / size:,.4g} {name}"
    return in_digits(value)


def in_digits(value: float | None) -> str:
    """About three figures, and never fewer than the whole number has."""
    if value is None or not math.isfinite(value):
        return "-"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) > 1e-9 else "0"


def rounded_up(value: float) -> str:
    """For a positive limit, which rounding must not tighten."""
    step = min(10.0 ** (math.floor(math.log10(value)) - 2), 1 if value < _IN_WORDS_FROM else math.inf)
    return amount(max(math.ceil(round(value / step, 9)) * step, 1e-8))


def precise(value: float) -> str:
    """For tables in which small differences of large numbers matter."""
    if not math.isfinite(value):
        return str(value)
    if value.is_integer():
        return f"{value + 0.0:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.4g}"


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


def label(name: str) -> str:
    """A name in a figure. A long one loses its middle, because names often differ at the end."""
    text, half = plain(name), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def short_name(instance: str) -> str:
    return PurePath(instance).name or instance


def corridor_name(corridors: str) -> str:
    return corridors or "(no corridor)"
