"""Lets a time limit or a signal end the reading of an input, which may take longer than its solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mpisppy_models.base.errors import Stopped

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=bool)


@contextmanager
def stoppable(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Inside it, `poll` raises `Stopped` once `should_stop` is true."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def poll() -> None:
    """Readers call this between their steps."""
    if _should_stop.get()():
        raise Stopped
