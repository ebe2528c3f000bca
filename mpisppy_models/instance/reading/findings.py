"""Problems and notices, collected so that the user sees them all at once."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from mpisppy_models.errors import InputError

SHOWN = 5  # of each kind; one mistake can repeat on a million rows
_MAX_CANDIDATES = 5000
_MAX_QUOTED = 60


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)


def first_few(label: str, offenders: Sequence[int] | np.ndarray, describe: Callable[[int], str]) -> list[str]:
    """Messages for the first offenders, the last of them counting the rest."""
    messages = [describe(int(offender)) for offender in offenders[:SHOWN]]
    if len(offenders) > SHOWN:
        messages[-1] += f" ({label} has {len(offenders) - SHOWN:,} more like this.)"
    return messages


def quoted(value: object) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    text = str(value)
    if len(text) > _MAX_QUOTED:
        text = text[:_MAX_QUOTED] + "..."
    return f"'{printable(text)}'"


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def listing(items: Sequence[object] | np.ndarray, limit: int = SHOWN) -> str:
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def simplified(name: str) -> str:
    """A header or table name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def closest(name: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in islice(candidates, _MAX_CANDIDATES)}
    matches = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    match = closest(name, candidates)
    return f" Did you mean {quoted(match)}?" if match else ""
