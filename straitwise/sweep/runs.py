"""The runs of a grid, each with a folder of its own whose files say how far it has got."""

import contextlib
import fcntl
import hashlib
import json
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.sources import bundled_instances
from mpisppy_models.solvers.settings import DefaultGap
from straitwise.results.files import read_summary
from straitwise.sources.kinds import KINDS
from straitwise.sweep.fingerprint import checked_fingerprint
from straitwise.sweep.grid import AXES, HEDGING_AXES, Grid

LOG_FILE = "solve.log"
FAILURE_FILE = "failure.txt"
_LOCK_FILE = ".lock"


@dataclass(frozen=True)
class Run:
    """One solve of a sweep. A job array stores these fields, so their names are a format."""

    folder: Path  # absolute
    point: dict[str, Any]  # a value for each axis of the grid
    source: str  # the input's absolute path, or a module's dotted name
    source_hash: str
    limits: dict[str, Any]
    kind: str = "instance"
    model_keys: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.folder.name

    def solve_command(self) -> list[str]:
        settings = (*AXES.keys() - {"instance", "ranks"}, *HEDGING_AXES)
        values = {name: value for name, value in self.point.items() if name in settings} | self.limits
        if isinstance(values.get("gap"), DefaultGap):
            del values["gap"]
        keys = dict(self.model_keys)
        names, options = keys.pop("scenario_names", []), keys.pop("options", {})
        flags = [f"--{name.replace('_', '-')}={v}" for name, v in (values | keys).items() if v is not None]
        flags += [f"--model-option={name}={text}" for name, text in options.items()]
        flags += ["--scenario-names", *map(str, names)] if names else []
        source = self.source if self.kind == "instance" else f"{KINDS[self.kind].flag}={self.source}"
        return [
            sys.executable,
            "-m",
            "straitwise",
            "solve",
            source,
            *flags,
            f"--out={self.folder}",
            "--resume",
        ]

    def summary(self) -> dict[str, Any]:
        """Its result.json, or nothing."""
        try:
            return read_summary(self.folder)
        except InputError:
            return {}

    def is_done(self) -> bool:
        """Whether it has gone as far as the present limits ask. Proof of infeasibility is an answer too."""
        summary = self.summary()
        status, gap, settings = summary.get("status"), summary.get("gap"), summary.get("settings", {})
        if status == "infeasible" or (gap is not None and gap <= self.limits["gap"]):
            return True
        if status == "optimal":
            return settings["gap"] <= self.limits["gap"]
        name = {"time_limit": "time_limit", "iteration_limit": "max_iterations"}.get(str(status))
        return name is not None and _allows_no_more(self.limits[name], settings.get(name))

    def state(self, in_queue: str | None = None) -> str:
        """`in_queue` is what the scheduler says of it, if anything."""
        if self.is_done():
            return "done"
        if not self.folder.is_dir():
            return in_queue or "missing"
        with self.claimed(patience=0) as claim:
            if claim is None:
                return "running"
        return in_queue or ("failed" if (self.folder / FAILURE_FILE).exists() else "interrupted")

    def failure(self) -> str:
        with contextlib.suppress(OSError):
            return (self.folder / FAILURE_FILE).read_text(encoding="utf-8", errors="replace").strip()
        return ""

    @contextlib.contextmanager
    def claimed(self, patience: float) -> Iterator[IO[bytes] | None]:
        """A locked file, or None if another process is at work on this run."""
        path, give_up = self.folder / _LOCK_FILE, time.monotonic() + patience
        with contextlib.ExitStack() as stack:
            try:
                lock = stack.enter_context(path.open("ab"))
            except OSError:
                if patience:
                    raise
                yield stack.enter_context(
                    Path("/dev/null").open("rb")
                )  # a read-only sweep can still be viewed
                return
            while not (locked := _try_lock(lock)) and time.monotonic() < give_up:
                time.sleep(0.1)
            yield lock if locked else None


def _allows_no_more(limit: float | None, earlier: float | None) -> bool:
    """With no limit either time, the method itself could get no further."""
    return earlier is None or (limit is not None and limit <= earlier)


def _try_lock(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # some cluster file systems have no locks
    return True


def plan_runs(grid: Grid, out: Path) -> list[Run]:
    """Checks every input first, so that bad input is not found by a thousand jobs."""
    hashes, problems, runs = dict[str, str](), list[str](), dict[str, Run]()
    for point in grid.points():
        label, keys = point["instance"], grid.input_keys(point)
        source = _located(label, grid)
        keys |= {name: str(_beside(grid, keys[name])) for name in ("deltas", "extension") if name in keys}
        if (read := json.dumps([source, keys], default=str)) not in hashes:
            try:
                hashes[read] = checked_fingerprint(grid.kind, source, keys, max(grid.axes["exposure_scale"]))
            except InputError as error:
                hashes[read] = ""
                problems += [f"{grid.path}, {grid.kind} {label!r}: {problem}" for problem in error.problems]
        folder = out.absolute() / "runs" / _name(point, Path(source), hashes[read])
        runs.setdefault(folder.name, Run(folder, point, source, hashes[read], grid.limits, grid.kind, keys))
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return list(runs.values())


def _beside(grid: Grid, path: str) -> Path:
    """A path is relative to the grid's file."""
    return grid.path.absolute().parent / (Path.home() / path[2:] if path.startswith("~/") else path)


def _located(label: str, grid: Grid) -> str:
    source, bundled = _beside(grid, label), bundled_instances()
    if grid.kind == "instance" and label in bundled and not any(source.glob("[aA]rcs.*")):
        return str(bundled[label])
    if grid.kind == "model" and not label.endswith(".py"):
        file = source.with_name(f"{source.name}.py")
        return str(file) if file.is_file() else label
    return str(source)


def _name(point: dict[str, Any], source: Path, source_hash: str) -> str:
    """Follows from the data and the settings alone: a grid can grow, and edited data is solved anew."""
    stated = {name: value for name, value in point.items() if name in AXES or value is not None}
    identity = json.dumps(stated | {"instance": source_hash}, sort_keys=True)
    stem = re.sub(r"[^A-Za-z0-9]+", "_", source.resolve().stem)[:24].strip("_") or "instance"
    return f"{stem}-{point['method']}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
