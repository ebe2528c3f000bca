"""Spreads a stop or a failure from any rank to all, so that no rank is left waiting.

Each rank takes part in a slow, endless vote. A thread does that where MPI allows calls from several threads
at once. At the lower thread levels the rank's own thread does, whenever it waits or looks for a stop.
"""

import contextlib
import os
import sys
import threading
import time
import traceback
from array import array
from collections.abc import Iterator
from typing import NoReturn

from mpi4py import MPI

from mpisppy_models.base.errors import InputError, SolverError, Stopped
from mpisppy_models.parallel import signals, waiting
from mpisppy_models.parallel.communicator import Communicator

_VOTE_SECONDS = 0.05  # each turn takes the interpreter from the rank's work
GRACE_SECONDS = 3.0  # how long a rank that has failed waits for the others to finish
_depth = 0


def interrupt() -> None:
    """Asks the solve in progress to stop on every rank. Safe to call from a signal handler."""
    signals.stop_requested = True


def is_interrupted() -> bool:
    if waiting.after_nap is not None:
        waiting.after_nap()
    return signals.stop_requested


def describe(error: BaseException) -> tuple[str, int]:
    """The one message for a failure, and the exit status that goes with it."""
    if isinstance(error, KeyboardInterrupt | Stopped):
        return "Interrupted before the work was finished.", 1
    if isinstance(error, InputError):
        return f"error: {error}", 2
    if isinstance(error, SolverError | OSError):
        return f"error: {error}", 1
    return "".join(traceback.format_exception(error)).rstrip(), 1


def shared_failure(comm: Communicator, error: BaseException | None) -> BaseException | None:
    """Collective. This rank's error, or else one that tells of another rank's, if any has one."""
    failures = [text for text in comm.allgather(error and describe(error)[0]) if text]
    return SolverError(f"another rank failed: {failures[0]}") if failures and error is None else error


@contextlib.contextmanager
def supervised(comm: Communicator) -> Iterator[None]:
    """An exception on every rank is raised on every rank. One that leaves others waiting ends the job."""
    global _depth
    outermost = _depth == 0
    vote = _Vote(comm) if outermost and comm.size > 1 else None
    _depth += 1
    error: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as caught:
        error = caught
    finally:
        _depth -= 1
    if vote is not None:
        error = vote.finish(error)
    if outermost:
        signals.stop_requested = False
    if error is not None:
        raise error


class _Vote:
    """Rounds that find whether all ranks have finished, whether any must stop, and the first to fail."""

    def __init__(self, comm: Communicator) -> None:
        self._comm = comm.duplicate()
        self._failed, self._finished = False, threading.Event()
        self._first_failed = comm.size
        self._request, self._lowest = MPI.REQUEST_NULL, array("q", [0, 1, comm.size])
        self._owner, self._due = threading.get_ident(), 0.0
        self._thread = threading.Thread(target=self._vote_until_finished, daemon=True)
        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            self._thread.start()
        else:
            waiting.after_nap = self._vote_if_due

    def _vote(self) -> bool:
        """Reads a round that has ended, and opens the next. True once every rank has finished."""
        if not self._request.Test():
            return False
        comm, (all_finished, none_stopped, self._first_failed) = self._comm, self._lowest
        if not none_stopped:
            interrupt()
        if not all_finished:
            mine = [
                self._finished.is_set(),
                not signals.stop_requested,
                comm.rank if self._failed else comm.size,
            ]
            self._lowest = array("q", mine)
            self._request = comm.mpi.Iallreduce(MPI.IN_PLACE, self._lowest, op=MPI.MIN)
        return bool(all_finished)

    def _vote_until_finished(self) -> None:
        while not self._finished.wait(_VOTE_SECONDS):
            for _ in waiting.LOOKS:
                self._vote()

    def _vote_if_due(self) -> None:
        if time.monotonic() >= self._due and threading.get_ident() == self._owner:
            self._due = time.monotonic() + _VOTE_SECONDS
            for _ in waiting.LOOKS:
                self._vote()

    def finish(self, error: BaseException | None) -> BaseException | None:
        """Waits for the other ranks, and returns the failure to raise, if any rank had one."""
        waiting.after_nap, self._failed = None, error is not None
        self._finished.set()
        if self._thread.is_alive():
            self._thread.join()
        if error is None:
            waiting.wait_until(self._vote)
        elif not waiting.wait_until(self._vote, GRACE_SECONDS):
            # The first to fail speaks for all. A rank that cannot vote leaves it unknown who that is.
            first = self._first_failed == self._comm.rank
            if first or not waiting.wait_until(
                self._vote, GRACE_SECONDS * (1 + self._comm.rank / self._comm.size)
            ):
                abort(error)
        error = shared_failure(self._comm, error)
        self._comm.mpi.Free()
        return error


def abort(error: BaseException) -> NoReturn:
    """Ends every rank of the job from this one."""
    message, status = describe(error)
    with contextlib.suppress(OSError):  # the log may be on the disk that is full
        sys.stdout.flush()
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
    time.sleep(0.2)  # the launcher drops output that it has not yet forwarded
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())  # MPI would add a message of its own
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # some MPIs return before their launcher acts
