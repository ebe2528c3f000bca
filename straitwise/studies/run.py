"""Runs studies by name."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pandas as pd
from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.load import InstanceSource
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.solvers.settings import Settings
from straitwise.presentation.formatting import counted
from straitwise.presentation.log import logger
from straitwise.results.files import Folder
from straitwise.running.session import require_no_more, session
from straitwise.sources.inputs import Input
from straitwise.sources.maritime import MaritimeSource
from straitwise.studies.request import GAP, NAMES, PARTS_OF_ALL, SCALING_SECONDS, SIZES, TITLES, Request
from straitwise.studies.result import Study, StudySolution, save_own_files
from straitwise.studies.runner import Accuracy, Listener, NoPlanError, StudyRunner

_WITHOUT_PLAN = {
    "infeasible": "There is nothing to study: no plan keeps every shortage within its max_shortage_share in "
    "every scenario. `straitwise solve` shows which demand cannot be met.",
    "time_limit": "The study could not finish: one of its solves found no plan in time. Raise --time-limit.",
}


def study(
    name: str,
    instance: InstanceSource = "india",
    *,
    risk_weight: float | None = None,
    alpha: float | None = None,
    exposure_scale: float | None = None,
    gap: float = GAP,
    time_limit: float | None = None,
    sizes: Sequence[int] = SIZES,
    seed: int = 0,
    out: Folder | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **sample: Any,
) -> Study:
    """Measures what one feature of the model is worth, by solving it many times over.

    Args:
        name: `vss`, `vmc`, `vep`, `frontier`, `scaling`, `sensitivity`, `all` (those six) or `odds`.
        instance: As in `solve`.
        risk_weight: This, `alpha` and `exposure_scale` do not apply to `vss`, `vmc` and `vep`.
        gap: The relative gap to prove in each solve.
        time_limit: Seconds for each solve.
        sizes: Of the libraries that `scaling` draws.
        seed: Of every sample.
        out: A folder for the tables, the figure and the finding. Each part of `all` is saved when it is done.
        progress: Called on rank 0 with the step, and how many of its tasks are done out of how many.
        **sample: `sample`, `sampling` or its fields, to study a drawn library, as in `solve`.
    """
    request = Request(**{name: value for name, value in locals().items() if name in Request.__annotations__})
    given = Input.take(sample, instance=instance, seed=seed)
    require_no_more("study", sample)
    if name not in NAMES:
        raise InputError(f"There is no study called {name!r}. Use one of {', '.join(NAMES)}.")
    wanted = {part: _settings(part, request) for part in (PARTS_OF_ALL if name == "all" else [name])}
    with session(comm, out) as run:
        if name in ("vss", "vmc", "vep") and (risk_weight, alpha, exposure_scale) != (None, None, None):
            run.note([f"{name} sets its own risk weight, alpha and exposure scale, and ignores yours."])
        run.comm.require_same((name, repr(replace(request, time_limit=None))), "the settings")
        loaded = cast(MaritimeSource, given.open(0.0, run.comm)).instance
        run.note(loaded.notices)
        exposure_of(loaded, valid_at=max(settings.exposure_scale for settings in wanted.values()))
        run.require_writable()
        parts = {}
        for part, settings in wanted.items():
            runner = StudyRunner(run.comm, settings, _labelled(part, progress))
            parts[part] = result = _run_one(part, loaded, request, runner)
            run.save(result, partial(save_own_files, result))
            if run.comm.is_root:
                logger.info("\n%s\n", result)
        if name == "all":
            result = _overview(parts)
            run.save(result, partial(save_own_files, result))
    return result


def _settings(name: str, request: Request) -> Settings:
    if name == "scaling":
        return request.settings(risk_weight=0.0, exposure_scale=0.0, time_limit=SCALING_SECONDS)
    if name in ("frontier", "sensitivity", "odds"):
        return request.settings()
    return replace(request.settings(), risk_weight=0.0, exposure_scale=0.0)


def _labelled(name: str, listener: Listener | None) -> Listener | None:
    return None if listener is None else lambda step, done, total: listener(f"{name}: {step}", done, total)


def _run_one(name: str, instance: Instance, request: Request, runner: StudyRunner) -> Study:
    module = importlib.import_module(f"straitwise.studies.{name}")
    try:
        answer: StudySolution = module.investigate(instance, runner, request)
    except NoPlanError as stop:
        status = "infeasible" if stop.args[0] == "infeasible" else "time_limit"
        answer = StudySolution(
            [_WITHOUT_PLAN[status]], {name: (TITLES[name], pd.DataFrame(columns=module.COLUMNS))}
        )
    else:
        accuracy = runner.accuracy()
        status = "approximate" if accuracy.unproven else "complete"
        answer = replace(answer, finding=_with_accuracy(answer.finding, accuracy, runner.limits.target_gap))
    return Study(
        name=name,
        title=TITLES[name],
        instance=instance.name,
        basis=instance.network.basis,
        currency=instance.network.currency,
        status=status,
        tolerance=float(runner.limits.target_gap),
        settings=_record(name, runner.limits, request),
        _answer=answer,
    )


def _with_accuracy(finding: list[str], accuracy: Accuracy, gap: float) -> list[str]:
    if accuracy.unproven:
        worst = f"{accuracy.worst_gap:.2g}" if accuracy.worst_gap < float("inf") else "unknown"
        return [
            f"These figures are approximate. {finding[0]}",
            *finding[1:],
            f"Tolerance: {accuracy.unproven:,} of {counted(accuracy.solves, 'solve')} stopped short of the "
            f"relative gap of {gap:g}, and the widest gap left is {worst}. Every cost is that of a real plan, "
            "but differences smaller than that share of the cost mean nothing. Raise --time-limit or --gap.",
        ]
    if not accuracy.solves:
        return finding
    return [
        *finding,
        f"Tolerance: every optimum ({counted(accuracy.solves, 'solve')}) is proven to a relative gap of "
        f"{gap:g}. Differences smaller than that share of the cost mean nothing.",
    ]


def _record(name: str, settings: Settings, request: Request) -> dict[str, Any]:
    """The settings that this study used, as JSON holds them."""
    names = ["risk_weight", "alpha", "exposure_scale", "gap", "time_limit"]
    if name == "vep":
        names.remove("exposure_scale")
    record: dict[str, Any] = {n: None if (v := getattr(settings, n)) is None else float(v) for n in names}
    if name in ("vmc", "scaling"):
        record["seed"] = int(request.seed)
    if name == "scaling":
        record["sizes"] = list(request.sizes)
    return record


def _overview(parts: dict[str, Study]) -> Study:
    rows = [(name, part.status, part.finding[0]) for name, part in parts.items()]
    statuses = ("infeasible", "time_limit", "approximate", "complete")
    return replace(
        parts["vss"],
        name="all",
        title="Every study",
        status=min((part.status for part in parts.values()), key=statuses.index),
        settings={name: part.settings for name, part in parts.items()},
        parts=parts,
        _answer=StudySolution(
            [f"{part.title}. {part.finding[0]}" for part in parts.values()],
            {"all": ("Findings", pd.DataFrame(rows, columns=["study", "status", "finding"]))},
        ),
    )
