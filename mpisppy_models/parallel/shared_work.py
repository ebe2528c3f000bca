"""Shares the reading, the hashing and the formatting of large tables among the ranks."""

import contextlib
import itertools
import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from mpisppy_models.base.helping import Helpers, Ranks, helpers
from mpisppy_models.parallel.communicator import Communicator, wait

T = TypeVar("T")


def together(comm: Communicator, action: Callable[[], T]) -> T:
    """As `comm.agreed`. Where every rank comes to the same work, each does a part of it."""
    peers = _Peers(comm)

    def shared() -> T:
        try:
            with _using(peers):
                return action()
        finally:
            # Ranks whose files differ may have more to ask, and are told to do it alone.
            while any(key is not None for key in comm.allgather(None)):
                pass

    return comm.agreed(shared)


def on_root_with_help(comm: Communicator, action: Callable[[], object]) -> None:
    """As `comm.on_root`, while the other ranks take work from the root."""

    def lead() -> None:
        try:
            with _using(_Workers(comm)):
                action()
        finally:
            comm.broadcast(None)

    def serve() -> None:
        while (function := comm.broadcast()) is not None:
            _take_part(comm, function)

    comm.agreed(lead if comm.is_root else serve)


@contextlib.contextmanager
def _using(chosen: "_Peers | _Workers") -> Iterator[None]:
    token = helpers.set(chosen if chosen.count > 1 else Helpers())
    try:
        yield
    finally:
        helpers.reset(token)


class _Peers(Helpers):
    def __init__(self, comm: Communicator) -> None:
        self._comm, self.count = comm, comm.size

    def at_the_same_work(self, key: Hashable) -> Ranks:
        return self._comm if set(self._comm.allgather(key)) == {key} else Ranks()


class _Workers(Helpers):
    def __init__(self, comm: Communicator) -> None:
        self._comm, self.count = comm, comm.size

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        pending = iter(items)
        while some := list(itertools.islice(pending, self.count)):
            if len(some) > 1:
                self._comm.broadcast(function)
            yield from _take_part(self._comm, function, some) if len(some) > 1 else map(function, some)


def _take_part(comm: Communicator, function: Callable[[Any], T], items: Sequence[Any] = ()) -> list[T]:
    """Each rank applies the function to its own of the root's items, if it gets one. The root gets the results."""
    sent = [pickle.dumps(items[rank : rank + 1] if rank else [], protocol=5) for rank in range(comm.size)]
    sizes = comm.broadcast(list(map(len, sent)))
    received = bytearray(sizes[comm.rank])
    wait(comm.mpi.Iscatterv([b"".join(sent), sizes] if comm.is_root else None, received))
    own = items[:1] or pickle.loads(received)
    return [result for results in comm.gather(list(map(function, own))) for result in results]
