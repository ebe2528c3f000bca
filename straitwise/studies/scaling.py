"""The extensive form against Benders decomposition, on samples of growing size."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.tracker import Solution, relative_gap
from straitwise.presentation.formatting import counted
from straitwise.sources.base import Draw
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
    limits, rows, source = runner.limits, list[list[object]](), base.source
    has_corridors = base.is_maritime and bool(base.instance.network.crosses.any())
    settings = {
        name: replace(limits, method=method, corridor_cuts=cuts)
        for name, (method, cuts) in _METHODS.items()
        if base.is_maritime or not cuts
    }
    running = set(settings)
    for size in request.sizes:
        # A module gives new scenarios only on a stream other than that of a solve's own sample.
        draw = Draw(size, request.seed, stream=() if base.is_maritime else (1,))
        distinct = math.nan
        if running:
            case = replace(base, source=runner.comm.agreed(partial(source.draw, draw)))
            distinct = _count_distinct(runner.comm.agreed(partial(getattr, case, "problem")))
        for untimed in () if rows else settings.values():  # the first solve of a method pays for its imports
            runner.run(case, replace(untimed, time_limit=_WARM_UP_SECONDS), runner.comm)
        for name in settings:
            runner.announce("methods and sizes", len(rows), len(request.sizes) * len(settings))
            if name not in running:
                rows.append([size, distinct, name, "skipped", *[math.nan] * 5])
                continue
            started = time.perf_counter()
            outcome = runner.run(case, settings[name], runner.comm)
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
        finding=[_verdict(table), *_comparisons(table, has_corridors), _conditions(table, runner, base)],
        tables={"scaling": ("Each method on each library", table)},
        caption="Time to a proven optimum, and Benders iterations, as the library grows. A cross marks a solve "
        "that was stopped.",
        draw=draw_scaling,
    )


def _count_distinct(problem: Problem) -> int:
    batches = np.array_split(np.arange(problem.n_scenarios), problem.n_scenarios // 1000 + 1)
    return len({hash(column.tobytes()) for batch in batches for column in problem.parameters(batch).T})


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


def _comparisons(table: pd.DataFrame, has_corridors: bool) -> list[str]:
    solved = table[table.status == "optimal"]
    seconds, objective, iterations = (
        solved.pivot(index="scenarios", columns="method", values=column).reindex(columns=list(_METHODS))
        for column in ("seconds", "objective", "iterations")
    )
    sentences = []
    if len(both := seconds[["ef", "benders"]].dropna()):
        ef, benders = both.iloc[-1]
        spread = (objective.max(axis=1) - objective.min(axis=1)) / objective.abs().max(axis=1).clip(lower=1)
        sentences.append(
            f"At {counted(both.index[-1], 'scenario')}, the most that both solved, Benders was "
            f"{max(ef / benders, benders / ef):.1f} times as {'fast' if benders <= ef else 'slow'}. The methods' "
            f"optima differ by a relative {spread.max():.1g} at most."
        )
    pair = ["benders", "benders_corridor_cuts"]
    if has_corridors and len(both := seconds[pair].dropna()):
        without, with_cuts = iterations[pair].dropna().sum()
        sentences.append(
            f"Over all sizes, Benders took {with_cuts:,.0f} iterations and {both[pair[1]].sum():.2f} s with "
            f"corridor cuts, and {without:,.0f} iterations and {both[pair[0]].sum():.2f} s without."
        )
    return [" ".join(sentences)] if sentences else []


def _conditions(table: pd.DataFrame, runner: StudyRunner, base: Case) -> str:
    limits = runner.limits
    origin = "around the instance's own scenarios" if base.is_maritime else "from the model"
    repeats = "no two scenarios are the same"
    if (table.distinct < table.scenarios).any():
        repeats = "some draws coincide, so the column distinct gives the true size"
    return (
        f"The libraries are drawn {origin}, and {repeats}. The risk weight is "
        f"{limits.risk_weight:g} and the exposure scale {limits.exposure_scale:g}. Tolerance: each solve had "
        f"{limits.time_limit:g} s to prove a relative gap of {limits.target_gap:g}. "
        f"Benders ran on {counted(runner.comm.size, 'rank')}, and the extensive form on one. A method that does not "
        "finish skips the larger libraries. Times are single runs on this machine."
    )
