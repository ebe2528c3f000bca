"""Runs studies by name."""

import contextlib
import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import pandas as pd
from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.rules import require_whole
from mpisppy_models.maritime.instance.extension import extension_notice
from mpisppy_models.maritime.instance.load import InstanceSource
from mpisppy_models.solvers.settings import Settings
from straitwise.presentation.formatting import counted
from straitwise.presentation.log import logger
from straitwise.results.files import Folder, read_summary, storable
from straitwise.results.saved import PlanSource, SavedPlan
from straitwise.running.session import Session, require_no_more, session
from straitwise.sources.inputs import Input
from straitwise.sources.kinds import DEFAULT_INSTANCE, KINDS
from straitwise.studies.case import Case
from straitwise.studies.request import (
    FOR_ANY_SOURCE,
    GAP,
    NAMES,
    PARTS_OF_ALL,
    SCALING_SECONDS,
    SIZES,
    TITLES,
    Request,
)
from straitwise.studies.result import Study, StudySolution, save_own_files
from straitwise.studies.runner import NoPlanError, StudyRunner

_KEEPS_DELTAS = 1e-12  # an exposure scale; a model that is sampled at 0 would lose its families
_NEUTRAL = ("vss", "vmc", "vep")  # these set their own objective
_WITHOUT_PLAN = {
    "infeasible": "There is nothing to study: no plan is feasible in every scenario. `straitwise solve` says more.",
    "time_limit": "The study could not finish: one of its solves found no plan in time. Raise --time-limit.",
}


def study(
    name: str,
    instance: InstanceSource | None = DEFAULT_INSTANCE,
    *,
    risk_weight: float | None = None,
    alpha: float | None = None,
    exposure_scale: float | None = None,
    gap: float = GAP,
    time_limit: float | None = None,
    sizes: Sequence[int] = SIZES,
    seed: int = 0,
    plan: PlanSource | None = None,
    out: Folder | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **sample: Any,
) -> Study:
    """Measures what one feature of the model is worth, by solving it many times over.

    Args:
        name: `vss`, `vmc`, `vep`, `frontier`, `scaling`, `sensitivity`, `all` (those six) or `odds`.
            `vmc`, `sensitivity` and `odds` need a maritime instance; `all` leaves them out for a model.
        instance: As in `solve`.
        risk_weight: This, `alpha` and `exposure_scale` do not apply to `vss`, `vmc` and `vep`.
        gap: The relative gap to prove in each solve.
        time_limit: Seconds for each solve.
        sizes: Of the libraries that `scaling` draws.
        seed: Of every sample.
        plan: For `odds`: the advice to test, as in `evaluate`. By default it is that of a result in `out` for the
            same input and objective, or else the optimum.
        out: A folder for the tables, the figure and the finding. Each part of `all` is saved when it is done.
        progress: Called on rank 0 with the step, and how many of its tasks are done out of how many.
        **sample: Other inputs, as in `solve`: `sample` and `sampling` to study a drawn library, `extension`, or
            in place of an instance `model`, `smps` or `mps_files_directory` with their options.
    """
    other_source = any(sample.get(kind) is not None for kind in KINDS)
    given = Input.take(
        sample, instance=None if other_source and instance is DEFAULT_INSTANCE else instance, seed=seed
    )
    require_no_more("study", sample)
    if name not in NAMES:
        raise InputError(f"There is no study called {name!r}. Use one of {', '.join(NAMES)}.")
    request = _request(sizes, seed)
    asked = {"risk_weight": risk_weight, "alpha": alpha, "exposure_scale": exposure_scale}
    limits = {"gap": gap, "time_limit": time_limit}
    names = list(PARTS_OF_ALL if name == "all" else [name])
    left_out = [part for part in names if given.kind != "instance" and part not in FOR_ANY_SOURCE]
    if left_out == names:
        raise InputError(
            f"The study {name} needs the corridors, stock and families of a maritime instance. With "
            f"{KINDS[given.kind].flag}, use one of {', '.join(FOR_ANY_SOURCE)}."
        )
    if plan is not None and name != "odds":
        raise InputError(
            f"plan (--plan) is for the study odds. Leave it out: {name} solves for its own plans."
        )
    wanted = {part: _settings(part, given, asked | limits) for part in names if part not in left_out}
    with session(comm, out) as run:
        if name in _NEUTRAL and set(asked.values()) != {None}:
            run.note([f"{name} sets its own risk weight, alpha and exposure scale, and ignores yours."])
        run.comm.require_same(repr((name, asked, gap, request)), "the settings")
        run.note(f"{part} needs the corridors of a maritime instance, and is left out." for part in left_out)
        scale = max(settings.exposure_scale for settings in wanted.values())
        source = given.open(scale or _KEEPS_DELTAS * ("vep" in wanted), run.comm)
        run.note(source.notices)
        if name != "scaling":  # which draws its own scenarios, where there may be too many to list
            run.comm.agreed(lambda: source.problem)
        run.require_writable()
        input_hash = run.comm.broadcast(source.fingerprint if run.comm.is_root else None)
        if name == "odds" and (advice := _advice(plan, input_hash, asked, run)):
            wanted[name] = _settings(name, given, advice.objective_settings(**asked) | limits)
            request = replace(request, advice=advice)
            run.note(advice.notices)
        parts = {}
        for part, settings in wanted.items():
            runner = StudyRunner(run.comm, settings, progress, part)
            scale = settings.exposure_scale
            base = Case(source.at_scale(scale), settings.risk, scale)
            parts[part] = result = replace(_run_one(part, base, request, runner), input_hash=input_hash)
            run.save(result, partial(save_own_files, result))
            if run.comm.is_root:
                logger.info("\n%s\n", result)
        if name == "all":
            result = _overview(parts)
            run.save(result, partial(save_own_files, result))
    return result


def _request(sizes: Sequence[int], seed: int) -> Request:
    require_whole(seed, "The seed (--seed)", 0)
    counts = list(sizes) if hasattr(sizes, "__iter__") else []
    if not counts or not all(isinstance(size, Integral) and size > 0 for size in counts):
        raise InputError(f"sizes (--sizes) is {sizes!r}. Use whole numbers from 1, such as 9,27,81.")
    return Request(sorted(set(map(int, counts))), int(seed))


def _settings(name: str, given: Input, asked: dict[str, Any]) -> Settings:
    """Of each solve in one study. None in `asked` leaves the choice to the study."""
    neutral: dict[str, Any] = {"risk_weight": 0.0, "exposure_scale": 0.0}
    usual: dict[str, Any] = neutral | {"time_limit": SCALING_SECONDS} if name == "scaling" else {}
    settings = given.settings(**usual | {key: value for key, value in asked.items() if value is not None})
    return replace(settings, **neutral) if name in _NEUTRAL else settings


def _advice(
    plan: PlanSource | None, input_hash: str, asked: dict[str, Any], run: Session
) -> SavedPlan | None:
    """Collective. The given plan, or that of a matching result in the folder, so that one page has one advice."""

    def read() -> SavedPlan | None:
        if plan is not None:
            return SavedPlan.of(plan)
        with contextlib.suppress(InputError):
            if run.out is not None and read_summary(run.out).get("input_hash") == input_hash:
                saved = SavedPlan.of(run.out)
                if all(value in (None, saved.settings.get(key)) for key, value in asked.items()):
                    return saved
        return None

    return run.comm.broadcast(run.comm.agreed(lambda: read() if run.comm.is_root else None))


def _run_one(name: str, base: Case, request: Request, runner: StudyRunner) -> Study:
    module = importlib.import_module(f"straitwise.studies.{name}")
    try:
        answer: StudySolution = module.investigate(base, runner, request)
    except NoPlanError as stop:
        status = "infeasible" if stop.args[0] == "infeasible" else "time_limit"
        answer = StudySolution(
            [_WITHOUT_PLAN[status]], {name: (TITLES[name], pd.DataFrame(columns=module.COLUMNS))}
        )
    else:
        solves, open_gaps = runner.accuracy()
        status = "approximate" if open_gaps else "complete"
        finding = _with_accuracy(answer.finding, solves, open_gaps, runner.limits.target_gap)
        answer = replace(answer, finding=finding)
    source, network = base.source, base.instance.network if base.is_maritime else None
    warnings = [*base.instance.warnings] if base.is_maritime else []
    if request.advice is not None:
        warnings += extension_notice(request.advice.settings, base.instance)
    if source.maximises:
        warnings.append("The model maximises, so these costs are its objective with the sign changed.")
    return Study(
        name=name,
        title=TITLES[name],
        instance=source.name,
        basis=network.basis if network else "",
        currency=network.currency if network else "",
        warnings=warnings,
        status=status,
        tolerance=float(runner.limits.target_gap),
        settings=storable({**source.record, **_record(name, runner.limits, request)}),
        _answer=answer,
    )


def _with_accuracy(finding: list[str], solves: int, open_gaps: list[float], gap: float) -> list[str]:
    if open_gaps:
        worst = f"{max(open_gaps):.2g}" if max(open_gaps) < float("inf") else "unknown"
        tolerance = (
            f"Tolerance: {len(open_gaps):,} of {counted(solves, 'solve')} stopped short of the "
            f"relative gap of {gap:g}, and the widest gap left is {worst}. Every cost is that of a real plan, "
            "but differences smaller than that share of the cost mean nothing. Raise --time-limit or --gap."
        )
        return [f"These figures are approximate. {finding[0]}", *finding[1:], tolerance]
    tolerance = (
        f"Tolerance: every optimum ({counted(solves, 'solve')}) is proven to a relative gap of "
        f"{gap:g}. Differences smaller than that share of the cost mean nothing."
    )
    return [*finding, tolerance] if solves else finding


def _record(name: str, settings: Settings, request: Request) -> dict[str, Any]:
    """The settings that this study used, as JSON holds them."""
    record = {
        key: getattr(settings, key) for key in ("risk_weight", "alpha", "exposure_scale", "gap", "time_limit")
    }
    if name == "vep":
        del record["exposure_scale"]
    return record | {
        key: getattr(request, key) for key in {"vmc": ["seed"], "scaling": ["seed", "sizes"]}.get(name, [])
    }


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
