"""Problems and notices, collected so that the user sees them all at once."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

import numpy as np

from mpisppy_models.base.errors import InputError

SHOWN = 5  # of each kind; one mistake can repeat on a million rows
_MAX_CANDIDATES = 5000
_MAX_QUOTED = 60


@dataclass
class Findings:
    """What reading found: problems, which refuse the input, and notices, which do not."""

    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the problems of a block that cannot go on, and go on after it."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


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


@lru_cache(maxsize=1024)
def simplified(name: str) -> str:
    """A header or table name without its letter case, spaces and punctuation.

    A percent sign stays, because it would change what the numbers below it mean.
    """
    return re.sub(r"[^\w%]+|_", "", unicodedata.normalize("NFKC", name).casefold())


def closest(name: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    name = unicodedata.normalize("NFKC", name)
    by_folded = {candidate.casefold(): candidate for candidate in islice(candidates, _MAX_CANDIDATES)}
    matches = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    match = closest(name, candidates)
    return f" Did you mean {quoted(match)}?" if match else ""


def near_miss(name: str, candidates: Iterable[str]) -> str | None:
    """The header or table name that `name` is probably meant as: misspelt, cut short or added to."""
    by_simple = {simplified(candidate): candidate for candidate in candidates}
    simple, words = simplified(name), set(re.findall(r"[^\W_]+", name.casefold()))
    if match := closest(simple, by_simple, cutoff=0.75):
        return by_simple[match]
    for known, candidate in by_simple.items():
        parts = set(candidate.split("_"))
        if (len(simple) > 2 and known.startswith(simple)) or (words and (words <= parts or parts <= words)):
            return candidate
    return None
