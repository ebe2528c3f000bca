"""Solves a variation of an instance, to say what the difference is worth."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpisppy_models.base.errors import InputError, SolverError
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.methods import run_method
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from scenario_creators.maritime import compile_problem
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.points import Points
from straitwise.results.plan import Plan

_FINEST_GAP = 1e-5  # of the cost over calm


@dataclass(frozen=True)
class Optimum:
    """The best plan found, its cost, and a proven bound."""

    plan: Plan
    objective: float
    lower_bound: float


def stake_of(solved: Mapping[str, Any]) -> float:
    """The part of a result's cost that the decisions can change."""
    return float(abs(solved.get("extra_cost") or solved["objective"]))


def solve_again(
    variation: Instance, settings: Settings, solved: Mapping[str, Any], allowance: Allowance
) -> Optimum | None:
    """Collective. To the gap of the result whose fields are `solved`. None if time ran out, or the solve failed."""
    if not allowance.remains():
        return None
    comm, objective = allowance.comm, solved["objective"]
    settings = replace(
        settings,
        method="ef" if settings.method == "ef" else "lshaped",
        gap=max(objective - solved["lower_bound"], _FINEST_GAP * stake_of(solved)) / max(1, abs(objective)),
        time_limit=allowance.seconds_left,
        max_iterations=None,
    )
    tracker = Tracker(settings, time.perf_counter())
    try:
        problem = comm.agreed(lambda: compile_problem(variation, settings.exposure_scale))
        if (bounded := bounded_problem(problem, tracker, comm)) is None:
            return None
    except (InputError, SolverError):
        return None
    solution = run_method(bounded, tracker, comm)
    if solution.best is None or solution.lower_bound is None:
        return None
    plan = Points(variation, problem).plan_at(solution.best.point)
    return Optimum(plan, solution.best.objective, solution.lower_bound)
