"""Differences of cost, as findings word them."""

from straitwise.text import number


def share(part: float, whole: float) -> float:
    """In per cent; 0 of nothing is 0."""
    return 100 * part / whole if whole else (float("inf") if part else 0.0)


def amount(value: float, whole: float) -> str:
    """Such as "437.37 (0.93%)"."""
    per_cent = share(value, whole)
    if not whole or not value:
        return number(value)
    return f"{number(value)} ({per_cent:.2f}%)" if abs(per_cent) >= 0.01 else f"{number(value)} (under 0.01%)"
