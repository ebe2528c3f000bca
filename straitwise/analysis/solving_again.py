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


@dataclass(frozen=True)
class Variations:
    """Solves variations of an instance, to the gap that its own solve reached. `solved` has that result's fields."""

    settings: Settings
    solved: Mapping[str, Any]
    allowance: Allowance

    @property
    def stake(self) -> float:
        """The part of the result's cost that the decisions can change."""
        return float(abs(self.solved.get("extra_cost") or self.solved["objective"]))

    def solve(self, variation: Instance) -> Optimum | None:
        """Collective. None if time ran out, or the solve failed."""
        if not self.allowance.remains():
            return None
        comm, objective = self.allowance.comm, self.solved["objective"]
        gap = max(objective - self.solved["lower_bound"], _FINEST_GAP * self.stake) / max(1, abs(objective))
        method, seconds = "ef" if self.settings.method == "ef" else "lshaped", self.allowance.seconds_left
        settings = replace(self.settings, method=method, gap=gap, time_limit=seconds, max_iterations=None)
        tracker = Tracker(settings, time.perf_counter())
        try:
            problem = comm.agreed(lambda: compile_problem(variation, settings.exposure_scale))
            bounded = bounded_problem(problem, tracker, comm)
        except (InputError, SolverError):
            return None
        found = bounded and run_method(bounded, tracker, comm)
        if not found or found.best is None or found.lower_bound is None:
            return None
        return Optimum(
            Points(variation, problem).plan_at(found.best.point), found.best.objective, found.lower_bound
        )
