"""One `straitwise solve` in a process of its own, so that the page stays quick and the solve can be stopped."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path

_PROGRESS = re.compile(r"^ *\d+ +[\d.]+ +\S+ +([\d,.-]+) +([\d.]+%|-)", re.MULTILINE)


class BackgroundSolve:
    """Solves the instance in `folder/instance`, and writes the result to `folder/result`."""

    def __init__(self, folder: Path, settings: Mapping[str, float]) -> None:
        self.out = folder / "result"
        self._log, self._errors, self._started = (
            folder / "progress.log",
            folder / "errors.log",
            time.monotonic(),
        )
        self.stopped = False
        flags = [f"--{setting.replace('_', '-')}={value!r}" for setting, value in settings.items()]
        # -P keeps the folder off the import path. `os.environ` lacks what MPI added when it started here.
        command = [sys.executable, "-P", "-m", "straitwise", "solve", "instance", *flags, "--out=result"]
        with self._log.open("wb") as log, self._errors.open("wb") as errors:
            self._process = subprocess.Popen(
                command, cwd=folder, env=dict(os.environ), stdin=subprocess.DEVNULL, stdout=log, stderr=errors
            )

    @property
    def status(self) -> int | None:
        """The command's exit status, or None while it runs."""
        return self._process.poll()

    def progress(self) -> str:
        """How the solve is going, in a sentence."""
        text = (
            f"{'Stopping' if self.stopped else 'Solving'}, {time.monotonic() - self._started:.0f} s so far."
        )
        best, gap = [("-", "-"), *_PROGRESS.findall(self._log.read_text(errors="replace"))][-1]
        if best != "-":
            text += f" The best plan yet costs {best}."
        if gap != "-":
            text += f" No plan is more than {gap} cheaper."
        return text

    def errors(self) -> list[str]:
        """What the command said when it found no plan."""
        lines = self._errors.read_text(errors="replace").splitlines()
        return [line for line in lines if line.strip() and not line.startswith("note: ")]

    def stop(self) -> None:
        """The solve then keeps the best plan so far."""
        self.stopped = True
        self._process.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
