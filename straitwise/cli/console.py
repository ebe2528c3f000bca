"""What a command prints, once however many ranks run it."""

import contextlib
import io
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from mpisppy_models.parallel.communicator import Communicator
from straitwise.presentation.formatting import plain
from straitwise.presentation.log import logger

INFEASIBLE = 3


class Console(logging.Handler):
    """Also shows the library's messages: information on stdout, and warnings on stderr."""

    def __init__(self, comm: Communicator, started: float) -> None:
        super().__init__()
        self.comm, self.started = comm, started
        self._noted: set[str] = set()
        # Open MPI gives its ranks a terminal even when the output goes to a log.
        self.is_terminal = sys.stdout.isatty() and "OMPI_COMM_WORLD_SIZE" not in os.environ

    def say(self, text: object = "", end: str = "\n") -> None:
        self._write(sys.stdout, f"{text}{end}")

    def warn(self, text: str) -> None:
        self._write(sys.stderr, text + "\n")

    def note(self, notices: Iterable[str]) -> None:
        """Prints each notice the first time that it is seen."""
        for notice in notices:
            if notice not in self._noted:
                self._noted.add(notice)
                self.warn(f"note: {plain(notice)}")

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "is_notice", False):
            self.note([record.getMessage()])
        else:
            (self.warn if record.levelno >= logging.WARNING else self.say)(record.getMessage())

    def deliver(self, result: Any, out: str | None) -> int:
        """Prints the result of a solve or an evaluation, and returns the exit status."""
        (self.warn if result.plan is None else self.say)(str(result))
        self.note(result.notices)
        if out is not None:
            self.say(f"\nWrote result.json and the tables to {out}")
        return 0 if result.plan is not None else INFEASIBLE if result.status == "infeasible" else 1

    @contextlib.contextmanager
    def showing_log(self) -> Iterator[None]:
        level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
            logger.setLevel(level)

    def _write(self, stream: TextIO, text: str) -> None:
        if not self.comm.is_root:
            return
        try:
            stream.write(text)
            stream.flush()
        except BrokenPipeError:
            # A reader such as `head` has left. The solve and its files still matter.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    @contextlib.contextmanager
    def root_only(self) -> Iterator[None]:
        """Hides what a library prints on the other ranks."""
        with contextlib.ExitStack() as stack:
            if not self.comm.is_root:
                stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
                stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
            yield
