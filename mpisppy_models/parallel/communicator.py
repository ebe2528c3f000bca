"""Collective operations on Python objects of any size, which sleep while they wait.

Ranks that will idle import this, so it does without NumPy.
"""

import contextlib
import itertools
import math
import mmap
import os
import pickle
from array import array
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mpi4py import MPI

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.base.helping import Ranks
from mpisppy_models.parallel.waiting import wait

if TYPE_CHECKING:
    import numpy as np

    from mpisppy_models.base.arrays import Floats, Ints

T = TypeVar("T")
_LARGEST_MESSAGE = 2**30  # bytes; before MPI 4, a count or an offset is a 32-bit integer
_FEWEST_SHARED_BYTES = 500_000  # below which a message is faster than shared memory
_JOINED_BYTES = 40_000_000  # in one message of `joined`, which is copied several times
_JOB_SIZE = MPI.Comm.Create_keyval()


class Communicator(Ranks):
    """The ranks of an MPI communicator. Every method is collective; rank 0 is the root."""

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.mpi = MPI.COMM_WORLD if comm is None else comm
        self.rank, self.size = self.mpi.Get_rank(), self.mpi.Get_size()
        self.is_root = self.rank == 0

    @staticmethod
    def alone() -> "Communicator":
        return Communicator(MPI.COMM_SELF)

    @property
    def job_size(self) -> int:
        """Its ranks, and those that `split` left idle."""
        return self.mpi.Get_attr(_JOB_SIZE) or self.size

    def barrier(self) -> None:
        wait(self.mpi.Ibarrier())

    def broadcast(self, value: Any = None) -> Any:
        """The root's value. Its large arrays are held once for all the others, if they can share memory."""
        if self.size == 1:
            return value
        large: list[memoryview] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            large.extend([buffer.raw()] * (buffer.raw().nbytes >= _FEWEST_SHARED_BYTES))
            return buffer.raw().nbytes < _FEWEST_SHARED_BYTES

        pickled = pickle.dumps(value, protocol=5, buffer_callback=is_small) if self.is_root else b""
        header = array("q", [len(pickled), len(large)])
        wait(self.mpi.Ibcast(header))
        payload = self._bytes_of_root(bytearray(pickled), header[0])
        sizes = self.broadcast([len(buffer) for buffer in large]) if header[1] else []
        buffers = [self._large_of_root(large[i] if large else None, size) for i, size in enumerate(sizes)]
        return value if self.is_root else pickle.loads(payload, buffers=buffers)

    def _bytes_of_root(self, own: Any, size: int) -> Any:
        payload = own if self.is_root else bytearray(size)
        for piece in _pieces(size, _LARGEST_MESSAGE):
            wait(self.mpi.Ibcast(memoryview(payload)[piece]))
        return payload

    def _large_of_root(self, own: Any, size: int) -> Any:
        with self.shared_file(size) as file:
            if file is None:
                return self._bytes_of_root(own, size)
            if self.is_root:
                with os.fdopen(file, "wb", closefd=False) as stream:
                    stream.write(own)
            self.barrier()
            return mmap.mmap(file, size, access=mmap.ACCESS_COPY)

    @contextlib.contextmanager
    def shared_file(self, size: int) -> Iterator[int | None]:
        """A file in memory that every rank has opened, or None if it is small or they are not on one Linux host.

        It has no name in any folder, so a killed job leaves nothing behind.
        """
        if self.size == 1 or size < _FEWEST_SHARED_BYTES:
            yield None
            return
        with contextlib.ExitStack() as opened:
            file, path, token = None, "", os.urandom(16).hex()
            if self.is_root and hasattr(os, "memfd_create"):
                with contextlib.suppress(OSError):
                    opened.callback(os.close, made := os.memfd_create(token))
                    os.ftruncate(made, size)
                    path = f"/proc/{os.getpid()}/fd/{made}"
            path, token = self.broadcast((path, token))
            with contextlib.suppress(OSError):
                if token in str(
                    Path(path).readlink()
                ):  # On another host, the path is absent or another process's.
                    opened.callback(os.close, file := os.open(path, os.O_RDWR))
            yield file if all(self.allgather(file is not None)) else None

    def allgather(self, value: T) -> list[T]:
        return self._gather(value, everywhere=True)

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root, and an empty list elsewhere."""
        return self._gather(value, everywhere=False)

    def _gather(self, value: T, everywhere: bool) -> list[T]:
        if self.size == 1:
            return [value]
        payload = memoryview(pickle.dumps(value, protocol=5))
        length, lengths = array("q", [len(payload)]), array("q", [0] * self.size)
        wait(self.mpi.Iallgather(length, lengths))
        receives, rounds = everywhere or self.is_root, []
        for piece in _pieces(max(lengths), _LARGEST_MESSAGE // self.size):
            counts = [len(range(n)[piece]) for n in lengths]
            received = memoryview(bytearray(sum(counts) if receives else 0))
            if everywhere:
                wait(self.mpi.Iallgatherv(payload[piece], [received, counts]))
            else:
                wait(self.mpi.Igatherv(payload[piece], [received, counts] if receives else None))
            ends = itertools.accumulate(counts, initial=0)
            rounds.append([received[start:end] for start, end in itertools.pairwise(ends)])
        whole = rounds[0] if len(rounds) == 1 else map(b"".join, zip(*rounds, strict=True))
        return list(map(pickle.loads, whole)) if receives else []

    def sum(self, values: "Floats") -> "Floats":
        """The sum over the ranks, on every rank."""
        if self.size == 1:
            return values
        mine = values.ravel()
        total = mine.copy()
        for piece in _pieces(mine.size, _LARGEST_MESSAGE // mine.itemsize):
            wait(self.mpi.Iallreduce(mine[piece], total[piece]))
        return total.reshape(values.shape)

    def joined(self, own: "np.ndarray", places: "Ints | None" = None) -> "np.ndarray":
        """Each rank's rows `own`, at their `places` in the whole, or else in the order of the ranks.

        On one host a large array is held once, and a rank pays only for the pages that it touches.
        """
        import numpy as np

        counts = self.allgather(len(own))
        start, shape = sum(counts[: self.rank]), (sum(counts), *own.shape[1:])
        size = math.prod(shape) * own.itemsize
        with self.shared_file(size) as file:
            if file is not None:
                whole = np.ndarray(shape, own.dtype, mmap.mmap(file, size))
                whole[slice(start, start + len(own)) if places is None else places] = own
                self.barrier()
                # What a rank changes later is its own affair.
                return np.ndarray(shape, own.dtype, mmap.mmap(file, size, access=mmap.ACCESS_COPY))
        whole = np.empty(shape, own.dtype)
        places = np.arange(start, start + len(own)) if places is None else places
        for piece in _pieces(max(counts), max(len(whole) * _JOINED_BYTES // max(size * self.size, 1), 1)):
            for theirs, rows in self.allgather((places[piece], own[piece])):
                whole[theirs] = rows
        return whole

    def duplicate(self) -> "Communicator":
        """The same ranks, for messages that must not mix with these. The caller frees it."""
        duplicate, request = self.mpi.Idup()
        wait(request)
        return Communicator(duplicate)

    def split(self, member: bool) -> "Communicator | None":
        """The ranks that say True, while the others idle. The caller frees it."""
        self.barrier()  # Split spins
        comm = self.mpi.Split(0 if member else MPI.UNDEFINED, self.rank)
        if not member:
            return None
        comm.Set_attr(_JOB_SIZE, self.job_size)
        return Communicator(MPI.Intracomm(comm))

    def agreed(self, action: Callable[[], T]) -> T:
        """Runs `action` on every rank. Bad input, a failing file or a stop on any rank is raised on all."""
        error: Exception | None = None
        try:
            value = action()
        except (InputError, OSError, Stopped) as caught:
            error = caught
        for failure in self.allgather(error):
            if failure is not None:
                raise failure
        return value

    def on_root(self, action: Callable[[], object]) -> None:
        """Runs `action` on the root alone, with `agreed`'s handling of failure."""
        self.agreed(lambda: action() if self.is_root else None)

    def require_same(self, fingerprint: Hashable, name: str) -> None:
        """Raises an InputError on every rank unless all have the same fingerprint of the input `name`."""
        groups: dict[Hashable, dict[int, str]] = {}
        for rank, (theirs, host) in enumerate(self.allgather((fingerprint, os.uname().nodename))):
            groups.setdefault(theirs, {})[rank] = host
        if len(groups) > 1:
            first, *others = map(_ranks_and_hosts, groups.values())
            raise InputError(
                f"The ranks read different contents for {name}: {_first_few(others, '; ')} did not read what "
                f"{first} read. Put the input on a disk that all hosts share, or copy the same files to each."
            )


def place() -> tuple[str, str]:
    """The host and the working folder. Ranks in one place see the same files."""
    return os.uname().nodename, os.path.realpath(".")


def _pieces(length: int, longest: int) -> list[slice]:
    return [slice(start, start + longest) for start in range(0, length, longest)]


def _ranks_and_hosts(hosts: dict[int, str]) -> str:
    """Such as `ranks 0-3, 8 on node1, node3`."""
    runs = [
        [rank for _, rank in run] for _, run in itertools.groupby(enumerate(hosts), lambda x: x[1] - x[0])
    ]
    ranks = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return (
        f"rank{'s' * (len(hosts) > 1)} {_first_few(ranks)} on {_first_few([*dict.fromkeys(hosts.values())])}"
    )


def _first_few(words: list[str], separator: str = ", ", most: int = 12) -> str:
    return separator.join(words[:most]) + f" and {len(words) - most} more" * (len(words) > most)
