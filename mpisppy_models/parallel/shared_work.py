"""Shares the reading, the hashing and the formatting of large tables among the ranks."""

import contextlib
import itertools
import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator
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
        while (request := comm.broadcast()) is not None:
            _take_part(comm, request[0], request[1], None)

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
        while own := list(itertools.islice(pending, 1)):
            sent = [
                b"",
                *(pickle.dumps(item, protocol=5) for item in itertools.islice(pending, self.count - 1)),
            ]
            if len(sent) == 1:
                yield function(own[0])
            else:
                sizes = [*map(len, sent), *[0] * (self.count - len(sent))]
                self._comm.broadcast((function, sizes))
                yield from _take_part(self._comm, function, sizes, b"".join(sent), own)


def _take_part(
    comm: Communicator,
    function: Callable[[Any], T],
    sizes: list[int],
    payload: bytes | None,
    own: Iterable[Any] = (),
) -> list[T]:
    """Each rank applies the function to its item, if it gets one. The root receives the results."""
    received = bytearray(sizes[comm.rank])
    wait(comm.mpi.Iscatterv(None if payload is None else [payload, sizes], received))
    items = [pickle.loads(received)] if received else own
    return [result for results in comm.gather(list(map(function, items))) for result in results]
