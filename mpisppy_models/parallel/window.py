"""mpi-sppy's window between cylinders, made of ordinary messages.

mpi-sppy's own is one-sided. Open MPI 4 has none of those over TCP in a threaded process, and elsewhere a
one-sided read spins until its target next calls MPI. Here a write is sent to the ranks that read the field,
and a read gives the latest to have arrived, so neither waits.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from mpisppy_models.base.arrays import Floats
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.waiting import LOOKS, wait_until

Source = tuple[int, int]  # a rank, and one of the fields that it writes


@dataclass
class _Subscription:
    rank: int
    tag: int
    latest: Floats
    arriving: Floats  # a field's values, then whether they are the last


class MessageWindow:
    """Has what mpi-sppy uses of its `SPWindow`. Making, `subscribe` and `close` are collective."""

    def __init__(self, lengths: Mapping[int, tuple[int, int]], comm: Communicator) -> None:
        """Each field that this rank writes has a length, which ends with its write id, and a padded length."""
        self._comm = comm.duplicate()
        layout = {field: (0, *lengths[field]) for field in sorted(lengths)}
        self.strata_buffer_layouts = self._comm.allgather(layout)
        self._own = {field: _unwritten(*lengths[field]) for field in layout}
        self._readers: dict[int, list[int]] = {}
        self._subscriptions: dict[Source, _Subscription] = {}
        self._receives: list[MPI.Request] = []
        self._sends: list[MPI.Request] = []

    def subscribe(self, sources: Collection[Source]) -> None:
        """Names all that this rank will `get`."""
        comm, wanted = self._comm, self._comm.allgather(set(sources))
        for field in self._own:
            self._readers[field] = [
                rank for rank, theirs in enumerate(wanted) if (comm.rank, field) in theirs
            ]
        for rank, field in sources:
            layout = self.strata_buffer_layouts[rank]
            latest = _unwritten(*layout[field][1:])
            subscription = _Subscription(rank, list(layout).index(field), latest, np.empty(len(latest) + 1))
            self._subscriptions[rank, field] = subscription
            self._receives.append(self._listen(subscription))

    def put(self, values: Floats, field: int, last: bool = False) -> None:
        """Sends a field's new values to its readers, without waiting for them."""
        self._own[field][:] = values
        message, tag = np.append(values, last), list(self._own).index(field)
        self._sends += [self._comm.mpi.Isend(message, reader, tag) for reader in self._readers[field]]
        self._collect()

    def get(self, dest: Floats, strata_rank: int, field: int) -> None:
        self._collect()
        dest[:] = self._subscriptions[strata_rank, field].latest

    def close(self, seconds: float) -> bool:
        """Delivers every write, after which `get` gives the final values. False if a rank does not come."""
        for field, values in self._own.items():
            self.put(values, field, last=True)
        return wait_until(self._collect, seconds)

    def free(self) -> None:
        if self._comm.mpi:
            self._comm.mpi.Free()

    def _listen(self, subscription: _Subscription) -> MPI.Request:
        return self._comm.mpi.Irecv(subscription.arriving, subscription.rank, subscription.tag)

    def _collect(self) -> bool:
        """Takes in what has arrived. True if nothing more is to come or to go."""
        subscriptions = list(self._subscriptions.values())
        for _ in LOOKS:
            while arrived := MPI.Request.Testsome(self._receives):
                for i in arrived:
                    subscriptions[i].latest[:] = subscriptions[i].arriving[:-1]
                    if not subscriptions[i].arriving[-1]:
                        self._receives[i] = self._listen(subscriptions[i])
        MPI.Request.Testsome(self._sends)
        self._sends = [request for request in self._sends if request]
        return not self._sends and not any(self._receives)


def _unwritten(length: int, padded_length: int) -> Floats:
    values = np.full(padded_length, np.nan)
    values[length - 1] = 0
    return values
