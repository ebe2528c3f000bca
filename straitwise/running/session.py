"""What every call of the API does around its work: the ranks, the clock, the input and the output folder."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from mpisppy_models.base.errors import SolverError
from mpisppy_models.base.locks import claimed
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.launcher import require_one_job
from mpisppy_models.parallel.shared_work import on_root_with_help
from mpisppy_models.parallel.supervisor import supervised
from straitwise.presentation.log import command_started, log_notices
from straitwise.results.files import Folder, require_writable


class NotSaved(OSError):
    """The work was done, but its files could not be written. `result` holds it."""

    result: Any = None


class FailedResult(SolverError):
    """The work ended in a result that must not be used as an answer. `result` holds it."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


@dataclass(frozen=True)
class Session:
    """The ranks, the clock and the output folder of one call of the API. Every method is collective."""

    comm: Communicator
    started: float  # on the clock of `time.perf_counter`
    out: Folder | None
    _held: ExitStack

    def note(self, notices: Iterable[str]) -> None:
        if self.comm.is_root:
            log_notices(notices)

    def on_out(self, action: Callable[[Folder], object]) -> None:
        """Only the root touches the folder, which may be on its own disk."""
        if (out := self.out) is not None:
            on_root_with_help(self.comm, lambda: action(out))

    def require_writable(self) -> None:
        """Creates the output folder, and keeps other runs out of it until the session ends."""
        self.on_out(require_writable)
        self.claim()

    def claim(self) -> None:
        self.on_out(lambda out: self._held.enter_context(claimed(out)))

    def save(self, result: Any, write: Callable[[Folder], object] | None = None) -> None:
        """Writes the result to the output folder, if there is one. On failure, `NotSaved` carries the result."""
        try:
            self.on_out(write or result.save)
        except OSError as error:
            failure = NotSaved(
                f"Cannot write the result to {self.out}: {error.strerror}. Make room or choose another --out, "
                "and run again."
            )
            failure.errno, failure.result = error.errno, result
            raise failure from None


@contextmanager
def session(comm: MPI.Intracomm | None, out: Folder | None) -> Iterator[Session]:
    """A failure on any rank inside it ends all of them."""
    communicator = Communicator(comm)
    if out is not None and comm is None:
        require_one_job(communicator.size)
    with supervised(communicator), ExitStack() as held:
        run = Session(communicator, command_started.get() or time.perf_counter(), out, held)
        run.claim()  # if the folder exists, so that a busy one is refused before the input is read
        yield run


def require_no_more(function: str, keywords: Mapping[str, Any]) -> None:
    if keywords:
        raise TypeError(f"{function}() got an unexpected keyword argument {next(iter(keywords))!r}")
