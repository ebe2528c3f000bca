"""Spaces out reads from another cylinder, so that they take a small share of a rank's time."""

import contextlib
import time
from collections.abc import Iterator

_PAUSE_PER_READING = 10
_LONGEST_PAUSE = 0.6


class PollingInterval:
    """Says when the next read is due: after ten times as long as the last one took, within limits."""

    def __init__(self, shortest_pause: float) -> None:
        self._shortest_pause, self._next = shortest_pause, 0.0

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._next

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Times the read that is made inside it."""
        started = time.perf_counter()
        yield
        ended = time.perf_counter()
        pause = min(_PAUSE_PER_READING * (ended - started), _LONGEST_PAUSE)
        self._next = ended + max(pause, self._shortest_pause)
