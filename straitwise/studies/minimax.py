"""Finds the plan with the least worst regret, without evaluating every plan in every case.

A plan's regret in some of the cases is a lower bound on its worst regret. So the plan with the least such bound is
evaluated in all cases, and all plans in the case that was worst for it, until no bound is below the best found.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpisppy_models.base.arrays import Floats
from straitwise.studies.case import Case
from straitwise.studies.runner import StudyRunner

_FEWEST_PLANS = 6  # are evaluated in every case, so that there are some to compare


def cost_in(case: Case, point: Floats) -> float:
    """Infinite if the plan is infeasible there."""
    plan = case.evaluate(point)
    return math.inf if plan is None else plan.objective


def plan_costs(
    runner: StudyRunner, cases: Sequence[Case], points: Sequence[Floats], optimum: Floats
) -> Floats:
    """Collective. [plan, case], with NaN where it was not needed. The first plan and the first case are complete."""
    costs, feasible = np.full((len(points), len(cases)), np.nan), np.isfinite(optimum)

    def fill(pairs: list[tuple[int, int]]) -> None:
        missing = [pair for pair in pairs if np.isnan(costs[pair])]
        found = runner.each(
            "plans in other cases", missing, lambda pair: cost_in(cases[pair[1]], points[pair[0]])
        )
        for pair, cost in zip(missing, found, strict=True):
            costs[pair] = cost

    fill([(plan, 0) for plan in range(len(points))])
    complete, plan = np.zeros(len(points), dtype=bool), 0
    while True:
        fill([(plan, case) for case in range(len(cases))])
        worst_case = int(np.flatnonzero(feasible)[(costs[plan, feasible] - optimum[feasible]).argmax()])
        fill([(other, worst_case) for other in range(len(points))])
        complete[plan], bound = True, np.nanmax(costs[:, feasible] - optimum[feasible], axis=1)
        if complete.all():
            return costs
        plan = int(np.flatnonzero(~complete)[bound[~complete].argmin()])
        if complete.sum() >= _FEWEST_PLANS and bound[plan] >= bound[complete].min():
            return costs
