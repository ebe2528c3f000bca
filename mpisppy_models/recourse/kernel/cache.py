"""Compiles the kernel once for each installation and kind of processor, and loads it from disk afterwards.

The first process to take a lock compiles it in a child process, so that a stop is heard meanwhile. The child has
a session of its own, and finishes even if the solve ends first. To compile ahead:

    python -m mpisppy_models.recourse.kernel.cache
"""

import contextlib
import fcntl
import gc
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mpisppy_models.base.files import atomic_write

if TYPE_CHECKING:
    from mpisppy_models.recourse.kernel.machine_code import Walk

_SOURCES = Path(__file__).parent
_MODULE = "mpisppy_models.recourse.kernel.cache"
_WRITABLE_BY_OTHERS = 0o022
_POLL_SECONDS = 0.1
_log = logging.getLogger(__name__)


class Loader:
    """Fetches the kernel for this process, in the background."""

    def __init__(self) -> None:
        self._walk: Walk | None = None
        self._fetching: threading.Thread | None = None
        self._looked = threading.Event()  # set once the folders have been searched

    def get(self) -> "Walk | None":
        """The kernel, or None while it is being compiled, or if it cannot be."""
        if self._fetching is None:
            self._fetching = threading.Thread(target=self._fetch, daemon=True)
            self._fetching.start()
            self._looked.wait()
        return self._walk

    def wait(self, should_stop: Callable[[], bool] = lambda: False) -> "Walk | None":
        """As `get`, but it sleeps until the compiler has finished."""
        while self.get() is None and self._fetching and self._fetching.is_alive() and not should_stop():
            self._fetching.join(_POLL_SECONDS)
        return self._walk

    def _fetch(self) -> None:
        try:
            from mpisppy_models.recourse.kernel.machine_code import Walk

            if (code := _stored()) is None:
                self._looked.set()
                with _lock() as held:
                    code = _stored() or _compiled_by_child(held)
            self._walk = Walk(code)
        except Exception as error:  # LLVM raises many kinds, and HiGHS gives the same answers.
            _log.warning("Large libraries will be slow, because the kernel is not available: %s", error)
        finally:
            self._looked.set()


@contextlib.contextmanager
def _lock() -> Iterator[list[int]]:
    """Waits for any other process that is compiling. Yields the descriptors that hold the lock."""
    with contextlib.ExitStack() as stack:
        held: list[int] = []
        for folder in _folders():
            # Some cluster file systems have no locks. The write is atomic, so only time is lost.
            with contextlib.suppress(OSError):
                file = stack.enter_context((folder / _name()).with_suffix(".lock").open("a+"))
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    held.append(file.fileno())
                except BlockingIOError:
                    # A shared lock, so that if the other has stored nothing, the ranks do not try one by one.
                    fcntl.flock(file, fcntl.LOCK_SH)
                break
        yield held


def _compiled_by_child(lock: list[int]) -> bytes:
    """The child also prints the code, which serves this run if no folder has room for it."""
    # Numba's settings are meant for the user's own code, and some would make the kernel call into Python.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_") or "CACHE_DIR" in k}
    environment["PYTHONPATH"] = os.pathsep.join(map(str, [_SOURCES.parents[2], *sys.path]))
    child = subprocess.run(
        [sys.executable, "-P", "-m", _MODULE, "--child"],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        pass_fds=lock,  # The lock lasts as long as the child.
        start_new_session=True,  # `mpiexec` ends its ranks' process groups.
    )
    if child.returncode:
        raise RuntimeError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return bytes.fromhex(child.stdout.split()[-1].decode())


def _compile_and_store() -> bytes:
    from mpisppy_models.recourse.kernel.machine_code import Walk, compile_walk

    gc.disable()  # Compiling makes many objects, and this process ends with it.
    code = compile_walk()
    Walk(code)  # Only code that has run is kept.
    os.umask(_WRITABLE_BY_OTHERS)
    for folder in _folders():
        with contextlib.suppress(OSError):
            with atomic_write(folder / _name(), "wb") as file:
                file.write(_seal(code) + code)
            if _stored():
                break
    return code


def _stored() -> bytes | None:
    """The code from the first folder that has it whole. It will be run, so a stranger's file is passed over."""
    trusted = os.getuid(), Path(__file__).stat().st_uid
    for folder in _folders():
        with contextlib.suppress(OSError), (folder / _name()).open("rb") as file:
            status, seal, code = os.fstat(file.fileno()), file.read(32), file.read()
            if status.st_uid in trusted and not status.st_mode & _WRITABLE_BY_OTHERS and seal == _seal(code):
                return code
    return None


def _seal(code: bytes) -> bytes:
    return hashlib.sha256(_name().encode() + code).digest()


def _name() -> str:
    """It tells the sources and the processor apart, since a cluster's unlike nodes share their folders."""
    from mpisppy_models.recourse.kernel.machine_code import processor

    stamp = hashlib.sha256(repr(processor()).encode())
    for source in ("arrays", "machine_code", "simplex", "walk"):
        stamp.update((_SOURCES / f"{source}.py").read_bytes())
    return f"kernel-{stamp.hexdigest()[:16]}.o"


def _folders() -> Iterator[Path]:
    """The places for the code, the best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield from _private_folder_in(lambda: chosen)
    with contextlib.suppress(OSError):
        (_SOURCES / "__pycache__").mkdir(exist_ok=True)
        yield _SOURCES / "__pycache__"
    yield from _private_folder_in(lambda: os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    yield from _private_folder_in(tempfile.gettempdir)


def _private_folder_in(parent: Callable[[], str | Path]) -> Iterator[Path]:
    with contextlib.suppress(OSError, RuntimeError):  # There may be no home.
        folder = Path(parent(), f"straitwise-{os.getuid()}").absolute()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & _WRITABLE_BY_OTHERS:
            yield folder


loader = Loader()

if __name__ == "__main__":
    if "--child" in sys.argv:
        print("\n" + _compile_and_store().hex())
    elif loader.wait() is None:
        sys.exit(1)
