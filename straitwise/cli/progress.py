"""Live progress: redrawn in place by Rich on a terminal, and as plain lines in a pipe or a job's log."""

import sys
import time
from typing import TYPE_CHECKING, Self

from mpisppy_models.base.progress import Progress
from straitwise.cli.console import Console
from straitwise.presentation.formatting import number, percent, plain
from straitwise.running.job import NegatedProgress

if TYPE_CHECKING:
    from rich.live import Live

_COLUMNS = "{:>9}  {:>7}  {:>16}  {:>16}  {:>9}  {}"
_LONGEST_PAUSE = 60


class ProgressDisplay:
    """Its methods are the API's `progress` callbacks."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live: Live | None = None
        self._heading = self._unshown = ""
        self._shown_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end_section()

    def bounds(self, line: Progress, title: str = "") -> None:
        side, sign = ("upper", -1) if isinstance(line, NegatedProgress) else ("lower", 1)
        heading = _COLUMNS.format("iteration", "seconds", f"{side} bound", "best plan", "gap", "phase")
        if title + heading != self._heading:
            self._begin_section(title + heading)
            self._console.say(self._heading)
        amounts = (number(value and sign * value) for value in (line.lower_bound, line.objective))
        cells = line.iteration, f"{line.seconds:.1f}", *amounts, percent(line.gap), line.phase
        self._show(_COLUMNS.format(*cells), shortest_pause=0.25)

    def method(self, method: str, line: Progress) -> None:
        self.bounds(line, f"Method {method}\n")

    def step(self, step: str, done: int, total: int) -> None:
        if step != self._heading:
            self._unshown = ""
            self._begin_section(step)
        seconds = time.perf_counter() - self._console.started
        text = f"{seconds:7.1f} s  {plain(step)}" + (f", {done:,} of {total:,} done" if total > 1 else "")
        self._show(text, shortest_pause=5, share=done / total if total > 1 else None)
        self._unshown = ""

    def activity(self, step: str) -> None:
        """For many short steps, of which a log needs only one every few seconds."""
        self._shown_at = self._shown_at or self._console.started
        self._show(f"{time.perf_counter() - self._console.started:7.1f} s  {plain(step)}", shortest_pause=3)
        self._unshown = ""

    def _show(self, text: str, shortest_pause: float, share: float | None = None) -> None:
        now, self._unshown = time.perf_counter(), text
        if self._console.is_terminal:
            self._draw(text, share)
        # Plain lines thin out as a run goes on, so that a day's log stays short.
        elif now - self._shown_at >= min(
            max(shortest_pause, (now - self._console.started) / 10), _LONGEST_PAUSE
        ):
            self._console.say(text)
            self._shown_at, self._unshown = now, ""

    def _draw(self, text: str, share: float | None) -> None:
        from rich.console import Console as Terminal
        from rich.console import Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        bar = ProgressBar(total=None if share is None else 1, completed=share or 0, width=40)
        view = Group(Text(text, no_wrap=True, overflow="ellipsis"), bar)
        if self._live is None:
            terminal = Terminal(force_terminal=True, soft_wrap=True)
            self._live = Live(
                view,
                console=terminal,
                transient=True,
                refresh_per_second=5,
                redirect_stderr=sys.stderr.isatty(),
            )
            self._live.start(refresh=True)
        self._live.update(view)

    def _begin_section(self, heading: str) -> None:
        self._end_section()
        self._heading, self._shown_at = heading, -float("inf")

    def _end_section(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None
        if self._unshown:
            self._console.say(self._unshown)
        if self._heading.endswith("phase"):
            self._console.say()
        self._heading = self._unshown = ""
