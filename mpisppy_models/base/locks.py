"""Keeps two runs from writing into one folder at once.

The lock is the operating system's, on a file in the folder. It ends with the process that holds it, so the
file that a killed run leaves behind stops nobody.
"""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from mpisppy_models.base.errors import InputError

LOCK_FILE = ".straitwise.lock"
_PATIENCE = 1.0  # seconds, for a run that is just ending
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextlib.contextmanager
def claimed(folder: str | os.PathLike[str]) -> Iterator[None]:
    """Holds a folder for this thread, which may claim it again. Raises `InputError` if another run holds it."""
    path = Path(os.path.realpath(folder), LOCK_FILE)
    if path in _held.get() or (file := _locked(path, folder)) is None:
        yield
        return
    token = _held.set(_held.get() | {path})
    try:
        yield
    finally:
        _held.reset(token)
        with contextlib.suppress(OSError), file:
            path.unlink()


def _locked(path: Path, folder: object) -> IO[bytes] | None:
    """None where there can be no lock: the folder is missing or read-only, or its file system has none."""
    give_up = time.monotonic() + _PATIENCE
    while True:
        with contextlib.ExitStack() as stack:
            try:
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
                file = stack.enter_context(os.fdopen(descriptor, "r+b", buffering=0))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > give_up:
                    owner = file.readline(200).decode(errors="replace").strip() or "another process"
                    raise InputError(
                        f"Another run is writing to {folder}: {owner}. Wait for it, or choose another --out."
                    ) from None
                time.sleep(0.05)
                continue
            except OSError:
                return None
            if os.fstat(descriptor).st_nlink:  # or else its last holder has just removed it
                with contextlib.suppress(OSError):
                    file.write(f"process {os.getpid()} on {os.uname().nodename}\n".encode())
                stack.pop_all()
                return file
