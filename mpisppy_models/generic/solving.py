"""Solves a compiled model: first the bounds that its objective needs, then the chosen method."""

import time
from dataclasses import replace

import numpy as np

from mpisppy_models.checkpoints.keeper import Keeper
from mpisppy_models.generic.compiling import CompiledModel
from mpisppy_models.generic.cost_bounds import CostBounds
from mpisppy_models.linear.problem import Problem
from mpisppy_models.linear.recourse import Stopped
from mpisppy_models.parallel.team import Team
from mpisppy_models.solvers.methods import conclude, run_method
from mpisppy_models.solvers.pricing import Pricer
from mpisppy_models.solvers.tracker import Outcome, Tracker

_ROUGH_GAP = 0.05


def solve_compiled(
    model: CompiledModel, tracker: Tracker, team: Team, keeper: Keeper | None = None
) -> Outcome:
    """Collective."""
    if keeper is not None:
        keeper.begin(model.problem, tracker, team)
    problem = None if team.broadcast(tracker.finished) else bounded_problem(model, tracker, team)
    return conclude(tracker, team, keeper) if problem is None else run_method(problem, tracker, team, keeper)


def bounded_problem(model: CompiledModel, tracker: Tracker, team: Team) -> Problem | None:
    """Collective. None if the search is over already, and then the leader's `tracker` says why."""
    if model.contradictory:
        tracker.offer_bound(np.inf)
        return None
    try:
        bounds = CostBounds(model, team, tracker.should_stop)
        if not model.problem.exposure.row_delta.any():
            return bounds.applied()
        bounds.use_one_response()
        # Progressive hedging finds its own ceilings, and its trace should show its own plans.
        if tracker.settings.method == "ph" and np.isfinite(bounds.floors).all():
            return bounds.applied()
        if not bounds.finite:
            objective = _cost_of_some_plan(bounds.applied(), tracker, team)
            if objective is None:
                return None
            bounds.use_plan(objective)
            bounds.use_convexity()
    except Stopped:
        return None
    if not bounds.finite:
        raise bounds.refusal()
    return bounds.applied()


def _cost_of_some_plan(problem: Problem, tracker: Tracker, team: Team) -> float | None:
    """Solves roughly with fixed probabilities, which needs no bounds, and prices that plan in full."""
    method = "ef" if problem.recourse.integer.any() else "lshaped"
    left = None if tracker.settings.time_limit is None else max(tracker.seconds_left, 0.0)
    settings = replace(tracker.settings, method=method, gap=_ROUGH_GAP, time_limit=left, max_iterations=None)
    rough = Tracker(settings, time.perf_counter())
    outcome = run_method(replace(problem, exposure=problem.exposure.scaled(0)), rough, team)
    if outcome.best is None:
        if outcome.status == "infeasible":
            tracker.offer_bound(np.inf)
        return None
    pricing = Pricer(problem, tracker.settings.risk, team).price(outcome.best.point)
    tracker.offer_plan(pricing if team.leads else None)
    return None if pricing is None else pricing.objective
