"""The extensive form against Benders decomposition, on sampled libraries of growing size."""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.sampling.library import sample_instance
from mpisppy_models.solvers.tracker import Solution, relative_gap
from straitwise.presentation.formatting import counted
from straitwise.studies.case import Case
from straitwise.studies.figures import METHOD_LABELS, draw_scaling
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import NoPlanError, StudyRunner

COLUMNS = [
    "scenarios",
    "distinct",
    "method",
    "status",
    "seconds",
    "iterations",
    "objective",
    "lower_bound",
    "gap",
]
_METHODS = {"ef": ("ef", False), "benders": ("lshaped", False), "benders_corridor_cuts": ("lshaped", True)}
_FINISHED = ("optimal", "infeasible")
_WARM_UP_SECONDS = 1.0


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    """Solves run one after another, each with every rank, so that they do not disturb each other's times."""
    instance, limits, rows = base.instance, runner.limits, list[list[object]]()
    settings = {name: replace(limits, method=m, corridor_cuts=cuts) for name, (m, cuts) in _METHODS.items()}
    for untimed in settings.values():  # the first solve of a method pays for its imports
        runner.announce("methods and sizes", 0, len(request.sizes) * len(settings))
        runner.run(
            base.on(sample_instance(instance, 1)), replace(untimed, time_limit=_WARM_UP_SECONDS), runner.comm
        )
    running = set(settings)
    for size in request.sizes:
        sampled = sample_instance(instance, size, request.seed)
        distinct = np.unique(base.on(sampled).problem.parameters(np.arange(size)), axis=1).shape[1]
        for name in settings:
            runner.announce("methods and sizes", len(rows), len(request.sizes) * len(settings))
            if name not in running:
                rows.append([size, distinct, name, "skipped", *[math.nan] * 5])
                continue
            started = time.perf_counter()
            outcome = runner.run(base.on(sampled), settings[name], runner.comm)
            seconds = runner.comm.broadcast(time.perf_counter() - started)
            rows.append(
                [size, distinct, name, outcome.status, seconds, outcome.iterations, *_bounds(outcome)]
            )
            if outcome.status not in _FINISHED:
                running.remove(name)
    runner.announce("methods and sizes", len(rows), len(rows))
    table = pd.DataFrame(rows, columns=COLUMNS)
    if (table.status == "infeasible").any() and table.objective.isna().all():
        raise NoPlanError("infeasible")
    return StudySolution(
        finding=[_verdict(table), *_comparisons(table, instance), _conditions(table, runner)],
        tables={"scaling": ("Each method on each library", table)},
        caption="Time to a proven optimum, and Benders iterations, as the library grows. A cross marks a solve "
        "that was stopped.",
        draw=draw_scaling,
    )


def _bounds(outcome: Solution) -> tuple[float, float, float]:
    objective = math.nan if outcome.best is None else outcome.best.objective
    bound = math.nan if outcome.lower_bound is None else outcome.lower_bound
    return objective, bound, relative_gap(objective, bound)


def _verdict(table: pd.DataFrame) -> str:
    sentences = []
    for method in ("benders", "ef"):
        rows = table[table.method == method]
        solved, stopped = rows[rows.status == "optimal"], rows[~rows.status.isin(_FINISHED)]
        text = f"{METHOD_LABELS[method]} proved no optimum"
        if len(solved):
            last = solved.iloc[-1]
            text = f"{METHOD_LABELS[method]} solved {counted(last.scenarios, 'scenario')} in {last.seconds:.2f} s"
        sentences.append(
            f"{text}, and did not finish {stopped.scenarios.iloc[0]:,}." if len(stopped) else f"{text}."
        )
    return " ".join(sentences).replace("Extensive", "The extensive")


def _comparisons(table: pd.DataFrame, instance: Instance) -> list[str]:
    solved = table[table.status == "optimal"]
    seconds, objective, iterations = (
        solved.pivot(index="scenarios", columns="method", values=column).reindex(columns=list(_METHODS))
        for column in ("seconds", "objective", "iterations")
    )
    sentences = []
    if len(both := seconds[["ef", "benders"]].dropna()):
        ef, benders = both.iloc[-1]
        spread = (objective.max(axis=1) - objective.min(axis=1)) / objective.max(axis=1).clip(lower=1)
        sentences.append(
            f"At {counted(both.index[-1], 'scenario')}, the most that both solved, Benders was "
            f"{max(ef / benders, benders / ef):.1f} times as {'fast' if benders <= ef else 'slow'}. The methods' "
            f"optima differ by a relative {spread.max():.1g} at most."
        )
    pair = ["benders", "benders_corridor_cuts"]
    if not instance.network.crosses.any():
        sentences.append("The instance has no corridors, so corridor cuts change nothing.")
    elif len(both := seconds[pair].dropna()):
        without, with_cuts = iterations[pair].dropna().sum()
        sentences.append(
            f"Over all sizes, Benders took {with_cuts:,.0f} iterations and {both[pair[1]].sum():.2f} s with "
            f"corridor cuts, and {without:,.0f} iterations and {both[pair[0]].sum():.2f} s without."
        )
    return [" ".join(sentences)] if sentences else []


def _conditions(table: pd.DataFrame, runner: StudyRunner) -> str:
    limits = runner.limits
    repeats = (table.distinct < table.scenarios).any()
    return (
        f"The libraries are drawn around the instance's own scenarios, and "
        f"{'some draws coincide' if repeats else 'no two scenarios are the same'}. The risk weight is "
        f"{limits.risk_weight:g} and the exposure scale {limits.exposure_scale:g}. Tolerance: each solve had "
        f"{limits.time_limit:g} s, building the model included, to prove a relative gap of {limits.target_gap:g}. "
        f"Benders ran on {counted(runner.comm.size, 'rank')}, and the extensive form on one. A method that does not "
        "finish skips the larger libraries. Times are single runs on this machine."
    )
