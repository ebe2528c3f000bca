"""A million names in two arrays, which ranks can share. As Python's strings, each rank would need its own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Ints
from mpisppy_models.base.helping import Ranks

_AT_A_TIME = 65_536


class PackedNames(Sequence[str]):
    """ASCII names, none of them empty. `text` holds each with a line end, and `ends` says where those stop."""

    def __init__(self, text: np.ndarray, ends: Ints) -> None:
        self._text, self._ends = text, ends

    @staticmethod
    def joined(own: Sequence[str], ranks: Ranks) -> "PackedNames":
        """Collective. The ranks' names, one rank's after another's."""
        text = np.frombuffer("\n".join([*own, ""]).encode("ascii"), dtype=np.uint8)
        before = sum(ranks.allgather(len(text))[: ranks.rank])
        return PackedNames(ranks.joined(text), ranks.joined(before + 1 + np.flatnonzero(text == ord("\n"))))

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, at: Any) -> Any:
        chosen = range(len(self))[at]
        if isinstance(chosen, int):
            return self[chosen : chosen + 1][0]
        if chosen.step != 1 or not chosen:
            return tuple(self[position] for position in chosen)
        start = self._ends[chosen.start - 1] if chosen.start else 0
        return tuple(self._text[start : self._ends[chosen.stop - 1] - 1].tobytes().decode().split("\n"))

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _AT_A_TIME):
            yield from self[start : start + _AT_A_TIME]

    def __contains__(self, name: object) -> bool:
        return name != "" and super().__contains__(name)

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, Sequence) and len(self) == len(other)
        return self is other or (alike and all(a == b for a, b in zip(self, other, strict=True)))  # type: ignore[call-overload]

    def are(self, positions: Ints, names: Sequence[str]) -> bool:
        """Whether these are the names at the positions."""
        ends = self._ends[positions]
        lengths = ends - np.where(positions > 0, self._ends[positions - 1], 0)
        letters = np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        return self._text[letters].tobytes() == "\n".join([*names, ""]).encode()


def hashes_of(names: Sequence[str]) -> np.ndarray:
    """The same on every rank, unlike Python's own."""
    return pd.util.hash_array(np.array(names, dtype=object), categorize=False)
