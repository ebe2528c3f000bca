"""Starts, follows and collects a sweep."""

import itertools
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpisppy_models.base.errors import InputError, SolverError
from mpisppy_models.base.rules import require_whole
from mpisppy_models.parallel import signals
from mpisppy_models.tables.csv_text import write_csv
from straitwise.presentation.formatting import counted, number, percent, plain, table
from straitwise.presentation.log import logger
from straitwise.results.files import Folder, require_writable
from straitwise.running.session import session
from straitwise.sweep import arrays, running
from straitwise.sweep.grid import read_grid
from straitwise.sweep.runs import LOG_FILE, Run, plan_runs
from straitwise.sweep.site import Site
from straitwise.sweep.table import TABLE_FILE, label_of, settings_of, table_of, varying_axes

_TO_DO = ("missing", "interrupted", "failed")


@dataclass(frozen=True, eq=False)
class Sweep:
    """How far a sweep has got. `print` lists its runs.

    Attributes:
        table: A row for each run, with its settings, its `state` and its result, as in `sweep.csv`.
        failures: Why each failed run failed, by its name.
        jobs: The ids of the SLURM jobs that this call submitted.
        commands: For a dry run, what would be started, line by line.
    """

    table: pd.DataFrame
    failures: dict[str, str]
    jobs: Sequence[str] = ()
    commands: Sequence[str] = ()

    @property
    def done(self) -> bool:
        """Whether every run has gone as far as the limits ask."""
        return bool((self.table["state"] == "done").all())

    def __str__(self) -> str:
        axes = varying_axes(self.table)
        rows = [
            (
                *(row["run"], *(label_of(axis, row[axis]) for axis in axes), row["state"]),
                *("" if pd.isna(row["status"]) else row["status"], row["objective"], percent(row["gap"])),
            )
            for row in self.table.to_dict("records")
        ]
        lines = table(("run", *axes, "state", "status", "objective", "gap"), rows)
        return "\n".join([*lines, f"{_tally(self)}."])


def sweep(
    grid: Folder,
    out: Folder,
    *,
    jobs: int = 1,
    slurm: bool = False,
    dry_run: bool = False,
    status: bool = False,
    collect: bool = False,
    partition: str | None = None,
    account: str | None = None,
    time: str | int | None = None,
    module: Sequence[str] | None = None,
    launcher: str | Sequence[str] | None = None,
    sbatch_option: Sequence[str] | None = None,
) -> Sweep:
    """Solves every combination of the values in a TOML file. Called again, it runs only what is left.

    Call it from one process: it starts the MPI jobs itself.

    Args:
        grid: The TOML file.
        out: The sweep's folder.
        jobs: How many runs at once, on this machine.
        slurm: Submit job arrays, and return without waiting.
        dry_run: Only list what would be started.
        status: Only say how far each run has got.
        collect: Only write the table and the plots of what there is.
        partition: This and the rest override the file's `[slurm]` values.
    """
    require_whole(jobs, "jobs (--jobs)", 1)
    if dry_run + status + collect > 1:
        raise InputError("dry_run, status and collect each stand in for the sweep. Choose one.")
    overrides = {
        "partition": partition,
        "account": account,
        "time": time,
        "modules": module,
        "launcher": launcher.split() if isinstance(launcher, str) else launcher,
        "options": sbatch_option,
    }
    given: dict[str, Any] = {name: value for name, value in overrides.items() if value is not None}
    if given and not slurm:
        raise InputError(f"The flag for {next(iter(given))} is for SLURM jobs. Add --slurm, or leave it out.")
    with session(None, None) as here:
        if here.comm.size > 1:
            raise InputError(
                "A sweep starts its own MPI jobs. Run it without mpiexec, and put ranks in the grid."
            )
        folder, read = Path(out), read_grid(Path(grid))
        site, runs = replace(read.site, **given), plan_runs(read, folder)
        now = _survey(runs, folder)
        if status:
            _explain_failures(now, folder)
            return now
        if collect:
            if not folder.is_dir():
                raise InputError(f"There is no sweep in {out}. Give the --out that it was started with.")
            return _collected(now, folder)
        to_do = [run for run, state in zip(runs, now.table["state"], strict=True) if state in _TO_DO]
        logger.info("%s; %d to start.", _tally(now), len(to_do))
        if dry_run:
            return replace(now, commands=_rehearsal(to_do, folder, site if slurm else None))
        if slurm and not now.done:
            states = now.table["state"].replace(dict.fromkeys(_TO_DO, "queued"))
            return Sweep(now.table.assign(state=states), {}, _submit(to_do, folder, site))
        _run_here(to_do, folder, jobs)
        return _collected(_survey(runs, folder), folder)


def _survey(runs: list[Run], out: Path) -> Sweep:
    queued = arrays.queued_runs(out)
    states = {run.name: run.state("queued" if run.name in queued else None) for run in runs}
    return Sweep(
        table_of(runs, states), {run.name: run.failure() for run in runs if states[run.name] == "failed"}
    )


def _tally(now: Sweep) -> str:
    counts = ", ".join(f"{count} {state}" for state, count in sorted(Counter(now.table["state"]).items()))
    return f"{counted(len(now.table), 'run')}: {counts}"


def _rehearsal(runs: list[Run], out: Path, site: Site | None) -> list[str]:
    if site is None:
        return [shlex.join(running.command_for(run)) for run in runs]
    lines = []
    for array in arrays.plan_arrays(runs, out, site):
        lines += ["", shlex.join(array.sbatch_command())]
        lines += [f"  | {line}" for line in array.script().splitlines()]
        for index, task in enumerate(array.tasks):
            commands = (running.command_for(run, site.launcher) for run in task)
            lines += [f"  task {index}: {shlex.join(command)}" for command in commands]
    return lines


def _submit(runs: list[Run], out: Path, site: Site) -> list[str]:
    arrays.require_slurm()
    require_writable(out)
    jobs = []
    for array in arrays.plan_arrays(runs, out, site):
        if signals.stop_requested:
            raise KeyboardInterrupt
        try:
            jobs.append(array.submit())
        except SolverError as error:
            raise SolverError(
                f"{error}\nAny jobs listed above stand. Run this again to submit the rest."
            ) from None
        count = sum(map(len, array.tasks))
        logger.info("Submitted job %s: %d of the runs, on %d rank(s) each.", jobs[-1], count, array.ranks)
    logger.info("Follow the sweep with --status, and gather it with --collect.")
    return jobs


def _run_here(runs: list[Run], out: Path, at_once: int) -> None:
    if any(run.point["ranks"] > 1 for run in runs) and running.find_mpiexec() is None:
        raise InputError("mpiexec is not on the path. Install or load an MPI, or use ranks = 1.")
    require_writable(out)
    ended, axes = itertools.count(1), varying_axes(pd.DataFrame([run.point for run in runs]))

    def report(run: Run) -> None:
        objective = run.summary().get("objective")
        cost = "" if objective is None else f", cost {number(objective)}"
        name = f"{plain(settings_of(run.point, axes))} ({run.name})"
        logger.info("[%d/%d] %s: %s%s", next(ended), len(runs), name, run.state(), cost)

    running.run_all(runs, at_once, report)


def _explain_failures(now: Sweep, out: Path) -> None:
    for name, reason in now.failures.items():
        logger.warning("%s", plain(f"{name} failed: {reason} (see {out / 'runs' / name / LOG_FILE})"))


def _collected(now: Sweep, out: Path) -> Sweep:
    from straitwise.sweep.plots import plot_sweep

    require_writable(out)
    write_csv(now.table, out / TABLE_FILE)
    figures = [] if signals.stop_requested else plot_sweep(now.table, varying_axes(now.table), out / "plots")
    _explain_failures(now, out)
    logger.info("%s. Wrote %s%s to %s", _tally(now), TABLE_FILE, " and plots" * bool(figures), out)
    if now.table["state"].isin(_TO_DO).any():
        logger.warning("The sweep is not complete. Start it again to run only what is left.")
    return now
