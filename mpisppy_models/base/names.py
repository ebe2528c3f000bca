"""Lists of names that may be millions long."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any


class LazyNames(Sequence[str]):
    """Names that are made only when asked for."""

    def __init__(self, count: int, name_of: Callable[[int], str] = "scen{}".format) -> None:
        self._numbers, self._name_of = range(count), name_of

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(self._name_of, self._numbers)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._numbers[index]
        return list(map(self._name_of, chosen)) if isinstance(chosen, range) else self._name_of(chosen)
