"""Writes the extensive form for another solver to check."""

import gzip
import io
import time
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import atomic_write
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.mps import mps_lines
from mpisppy_models.maritime.instance.load import InstanceSource
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.endings import put_risk_inside
from mpisppy_models.solvers.extensive_form import whole_equivalent
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from straitwise.presentation.log import log_notices
from straitwise.running.job import Job
from straitwise.running.session import require_no_more, session
from straitwise.sources.base import Source
from straitwise.sources.inputs import Input

_ROUGH_GAP = 0.05
_NEGATED = "The model maximises. Not every solver reads that from MPS, so the file minimises the objective's negative."


def export(
    instance: InstanceSource | None = None,
    *,
    out: str | PathLike[str],
    risk_weight: float | None = None,
    alpha: float = Settings.alpha,
    exposure_scale: float = Settings.exposure_scale,
    comm: MPI.Intracomm | None = None,
    **options: Any,
) -> Path:
    """Writes the extensive form, with CVaR and exposure, as a free MPS file whose optimum is `solve`'s.

    A model that maximises is written as the minimisation of its objective's negative, with a notice.

    Args:
        instance: As in `solve`, as are the objective's settings.
        out: The file. Its name ends in `.mps`, or `.mps.gz` to compress it.
        **options: `sample`, `seed` and the fields of `Sampling`; or `smps`, or the arguments of `solve_model`.

    Returns:
        The file's path.
    """
    given, path = Input.take(options, instance=instance), Path(out)
    require_no_more("export", options)
    settings = given.settings(risk_weight, alpha=alpha, exposure_scale=exposure_scale)
    with session(comm, None) as run:
        run.comm.on_root(lambda: _require_mps_file(path, given))
        source = given.open(exposure_scale, run.comm)
        run.note(source.notices)
        run.comm.on_root(lambda: _write(_extensive_form(source, settings), source, settings, path))
    return path


def _require_mps_file(path: Path, given: Input) -> None:
    if path.is_dir() or not path.name.lower().endswith((".mps", ".mps.gz")):
        raise InputError(f"out (--out) is {path}. Give a file whose name ends in .mps or .mps.gz.")
    if path.exists() and any(
        Path(file).exists() and path.samefile(file) for file in given.source_class.files(given)
    ):
        raise InputError(f"--out {path} would overwrite the input, such as a core file. Choose another name.")


def _extensive_form(source: Source, settings: Settings) -> LpBuilder:
    tracker, alone = Tracker(settings, time.perf_counter()), Communicator.alone()
    problem = put_risk_inside(source.problem, tracker, alone)
    bounded = bounded_problem(problem, tracker, alone, for_mips=True)
    equivalent = None if bounded is None else whole_equivalent(bounded, tracker)
    if equivalent is None:
        raise InputError(
            f"No plan is feasible for {source.name}, so its costs have no ranges to write. Solve it to see why."
        )
    if not problem.exposure.row_delta.any():
        return equivalent.build()[0]
    # McCormick's rows need only hold at an optimal plan, so any plan's cost shortens their ranges.
    point = problem.all_open()
    if problem.first.admits(point) and not problem.recourse.integer.any():
        tracker.offer_plan(Evaluator(problem, tracker.settings.risk, alone).evaluate(point))
    equivalent.narrow(tracker.objective)
    if tracker.best is None or not (equivalent.is_exact and equivalent.is_well_scaled()):
        tracker.offer_plan(Job(source, replace(settings, gap=_ROUGH_GAP), alone).optimise().best)
        equivalent.narrow(tracker.objective)
    if not equivalent.is_exact:
        raise InputError(
            f"Exposure is linear only between limits on the scenarios' costs, and those of {source.name} are "
            "missing or too far apart for a MIP. Lower the largest penalties and limits, or use --exposure-scale 0."
        )
    if not equivalent.is_well_scaled():
        log_notices(
            ["The file's numbers lie many orders of magnitude apart, so a MIP solver may miss its optimum."]
        )
    return equivalent.build()[0]


def _write(builder: LpBuilder, source: Source, settings: Settings, path: Path) -> None:
    heading = (
        f"* Straitwise's extensive form. Risk weight {settings.risk_weight}, alpha {settings.alpha}, "
        f"exposure scale {settings.exposure_scale}.\n* Input hash {source.fingerprint}\n"
    )
    if source.maximises:
        heading += f"* {_NEGATED}\n"
        log_notices([_NEGATED])
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        file: Any = stack.enter_context(atomic_write(path, "wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        text = stack.enter_context(io.TextIOWrapper(file, "ascii", newline=""))
        text.write(heading)
        text.writelines(f"{line}\n" for line in mps_lines(builder, Path(source.name).name))
