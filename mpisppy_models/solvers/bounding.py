"""Finds the bounds on scenario costs that exposure needs, before a method runs."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.cost_bounds.bounds import CostBounds, padded, too_wide
from mpisppy_models.cost_bounds.ceilings import by_convexity, by_one_response
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.blocks import add_first_stage, add_scenarios
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.endings import put_risk_inside
from mpisppy_models.solvers.methods import run_method
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import Tracker
from mpisppy_models.tables.findings import quoted

_ROUGH_GAP = 0.05
_MOST_DECISIONS_TO_LIST = 8  # 256 designs


def bounded_problem(
    problem: Problem, tracker: Tracker, comm: Communicator, for_mips: bool = False
) -> Problem | None:
    """Collective. The problem with a floor and a ceiling on its scenarios' costs, as far as they are needed.

    With `for_mips` it gets ceilings whatever the method, as a model that is handed to another solver must.
    None if the search is over already, and then the root rank's `tracker` says why.
    """
    if problem.endings is not None and problem.awaits_risk:  # Its bounds depend on the risk measure.
        inside = put_risk_inside(problem, tracker, comm)
        bounded = bounded_problem(inside, tracker, comm, for_mips) or inside
        return replace(problem, endings=replace(problem.endings, prepared=bounded))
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
        # The L-shaped method gets ceilings from its best plan if no scenario can be ruled out, with no LP for each.
        by_lshaped = problem.suits_lshaped and tracker.settings.method in ("lshaped", "auto") and not for_mips
        if by_lshaped and has_floors and not bounds.is_small and problem.least_probability.all():
            return bounds.applied()
        bounds.lower_ceilings(by_one_response, bounds.is_small | (bounds.ceilings == np.inf))
        # Progressive hedging finds its own ceilings, and its trace should show its own plans.
        is_done = np.isfinite(bounds.ceilings).all() and not bounds.has_huge_limits
        if has_floors and (is_done or tracker.settings.method == "ph"):
            return bounds.applied()
        if (objective := _cost_of_some_plan(problem, tracker, comm)) is None:
            return None
        bounds.use_plan(objective)
        bounds.lower_ceilings(by_convexity, too_wide(bounds.ceilings, objective))
        for sign, values in _needed(problem, bounds):
            if (unknown := ~np.isfinite(values)).any():
                least = partial(_least_in_whole_model, problem, objective, sign, unknown, tracker.should_stop)
                values[unknown] = sign * min(comm.allgather(comm.agreed(least)))
    except Stopped:
        return None
    for sign, values in _needed(problem, bounds):
        if not np.isfinite(values).all():
            side = "low" if sign > 0 else "high"
            raise InputError(
                "Decision-dependent probabilities need bounds on each scenario's cost, and nothing in the model "
                f"shows how {side} that of {quoted(problem.names[int(np.isfinite(values).argmin())])} can be at an "
                "optimal plan. Give the first-stage variables, and the second-stage ones that have a cost, a "
                "lower and an upper bound."
            )
    return bounds.applied()


def _needed(problem: Problem, bounds: CostBounds) -> list[tuple[int, Floats]]:
    """1 with the floors, and -1 with the ceilings. The L-shaped method branches where it has no ceiling."""
    return [(1, bounds.floors), (-1, bounds.ceilings)][: 1 if problem.suits_lshaped else 2]


def _least_in_whole_model(
    problem: Problem, objective: float, sign: int, wanted: Bools, should_stop: Callable[[], bool]
) -> float:
    """The least of `sign * Q[s]` over the `wanted` scenarios, among plans whose mean cost is within `objective`.

    It is for a scenario that would gain without limit on its own, and is held back only by the others. The
    mean is linear in the probabilities, so an optimal plan meets the limit under one of their extreme values.
    """
    builder, money, everyone = LpBuilder(), problem.scaling.cost, np.arange(problem.n_scenarios)
    first = add_first_stage(builder, problem, problem.first.lower, problem.first.upper)
    costs = add_scenarios(builder, problem, everyone, first, np.zeros(len(everyone)), money)[1]
    program = builder.program(np.zeros(builder.n_columns), money, relaxed=True, presolve="off")
    limit, least = np.array([(padded(objective) - problem.first.offset) / money]), np.inf
    columns = np.arange(builder.n_columns, dtype=np.int32)

    def least_of(cost: Floats) -> float:
        if should_stop():
            raise Stopped
        program.set_costs(columns, cost)
        return program.proven_bound(None, should_stop)

    for decisions, values, probability in _extreme_probabilities(problem):
        mean = builder.cost * builder.units / money
        mean[costs] = probability
        program.set_bounds(first[decisions].astype(np.int32), values, values)
        program.start_from(None)
        if least_of(mean) <= limit[0]:
            program.add_rows(Triplets.of(mean[None]), np.array([-np.inf]), limit)
            least = min(
                least, *(least_of(sign * (columns == column).astype(float)) for column in costs[wanted])
            )
            program.delete_rows(np.array([builder.n_rows], dtype=np.int32))
    return money * least


def _extreme_probabilities(problem: Problem) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Decisions, their values and the probabilities: of every design, or else the corners of a simplex around all."""
    exposure, first, least = problem.exposure, problem.first, problem.least_probability
    decisions = np.unique(exposure.row_decision[exposure.row_delta != 0])
    if len(decisions) > _MOST_DECISIONS_TO_LIST:
        for family in np.unique(exposure.row_family):
            spare = (1 - least.sum()) * exposure.share * (exposure.family == family)
            yield decisions[:0], np.empty(0), least + spare
        return
    for values in itertools.product(*({first.lower[j], first.upper[j]} for j in decisions)):
        point = np.bincount(decisions, values, len(first.cost)).astype(float)
        yield decisions, point[decisions], problem.probability_at(point)


def _cost_of_some_plan(problem: Problem, tracker: Tracker, comm: Communicator) -> float | None:
    """Solves roughly with fixed probabilities, which needs no bounds, and weighs that plan's costs anew."""
    rough = Run.of(problem, tracker, comm).preliminary(_ROUGH_GAP).tracker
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
