"""Lets code that knows nothing of MPI share its work with other ranks. `parallel.shared_work` provides them."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")


class Ranks:
    """Processes that work in step, as a `Communicator`'s do. This base class is one process alone."""

    rank, size = 0, 1

    def allgather(self, value: T) -> list[T]:
        return [value]

    def gather(self, value: T) -> list[T]:
        return [value]

    def joined(self, own: Any, places: Any = None) -> Any:
        return own if places is None else own[places.argsort()]

    def agreed(self, action: Callable[[], T]) -> T:
        return action()


class Helpers:
    """There are none by default."""

    count = 1  # with this process

    def at_the_same_work(self, key: Hashable) -> Ranks:
        """All the ranks, if each has come here with the same `key`. Otherwise this one alone."""
        return Ranks()

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        """The function and the items must be able to be pickled."""
        return map(function, items)


helpers: ContextVar[Helpers] = ContextVar("helpers", default=Helpers())  # noqa: B039 (it has no state)
