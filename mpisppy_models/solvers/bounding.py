"""Finds the bounds on scenario costs that exposure needs, before a method runs."""

from dataclasses import replace

import numpy as np

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.cost_bounds.bounds import CostBounds
from mpisppy_models.cost_bounds.ceilings import by_convexity, by_one_response
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.methods import run_method
from mpisppy_models.solvers.tracker import Tracker
from mpisppy_models.tables.findings import quoted

_ROUGH_GAP = 0.05


def bounded_problem(problem: Problem, tracker: Tracker, comm: Communicator) -> Problem | None:
    """Collective. The problem with a floor and a ceiling on its scenarios' costs, as far as they are needed.

    None if the search is over already, and then the root rank's `tracker` says why.
    """
    if problem.contradictory:
        tracker.offer_bound(np.inf)
        return None
    if (
        not problem.exposure.row_delta.any()
        or np.isfinite([problem.recourse_floor, problem.recourse_ceiling]).all()
    ):
        return problem
    try:
        bounds = CostBounds(problem, comm, tracker.should_stop)
        bounds.raise_floors(by_cuts=False)
        if bounds.floors.max() == np.inf:
            tracker.offer_bound(np.inf)
            return None
        has_floors = bounds.floors.min() > -np.inf
        # If no scenario can be ruled out, every method gets ceilings from its best plan, without an LP for each.
        if has_floors and not bounds.is_small and problem.suits_lshaped and problem.least_probability.all():
            return bounds.applied()
        bounds.lower_ceilings(by_one_response, bounds.is_small | (bounds.ceilings == np.inf))
        # Progressive hedging finds its own ceilings, and its trace should show its own plans.
        if bounds.finite or (has_floors and tracker.settings.method == "ph"):
            return bounds.applied()
        if (objective := _cost_of_some_plan(problem, tracker, comm)) is None:
            return None
        bounds.use_plan(objective)
        bounds.lower_ceilings(by_convexity, bounds.ceilings == np.inf)
    except Stopped:
        return None
    # The L-shaped method branches where it has no ceiling.
    for side, values in (("low", bounds.floors), *[("high", bounds.ceilings)] * (not problem.suits_lshaped)):
        if not np.isfinite(values).all():
            raise InputError(
                "Decision-dependent probabilities need bounds on each scenario's cost, and nothing in the model "
                f"shows how {side} that of {quoted(problem.names[int(np.isfinite(values).argmin())])} can be at an "
                "optimal plan. Give the first-stage variables, and the second-stage ones that have a cost, a "
                "lower and an upper bound."
            )
    return bounds.applied()


def _cost_of_some_plan(problem: Problem, tracker: Tracker, comm: Communicator) -> float | None:
    """Solves roughly with fixed probabilities, which needs no bounds, and weighs that plan's costs anew."""
    rough = tracker.rough(_ROUGH_GAP)
    outcome = run_method(replace(problem, exposure=problem.exposure.scaled(0)), rough, comm)
    if outcome.best is None:
        if outcome.status == "infeasible":
            tracker.offer_bound(np.inf)
        return None
    point, costs = outcome.best.point, outcome.best.costs
    objective = problem.first.cost_of(point) + tracker.settings.risk.measure(
        costs, problem.probability_at(point)
    )
    tracker.offer_plan(replace(outcome.best, objective=objective) if comm.is_root else None)
    return objective
