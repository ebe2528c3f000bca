"""Proven ranges for an optimal plan's scenario costs and VaR. They keep the subproblems bounded and tight."""

import contextlib

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.cost_bounds.bounds import CostBounds
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.scaling import power_of_two
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.solvers.tracker import Tracker

MARGIN = 1e-7  # relative, against the tolerances of the programs behind a range
_TYPICAL_SIZE, _LARGEST_COST = 64.0, 32768.0  # of scaled costs, so that they stay clear of HiGHS's tolerances
_MOST_SOLVED, _MOST_SOLVED_COLUMNS = 32, 20_000  # of the scenarios that are solved to find the scale


class Ranges:
    """Where an optimal plan's VaR and terms can lie, given a floor and a ceiling on each scenario's cost.

    The objective is `first stage + threshold_weight VaR + sum_s p[s](y) term[s]`, as in `objective.risk`. No part
    of it can exceed its floor by more than a known plan's cost exceeds the sum of the floors.
    """

    def __init__(
        self, problem: Problem, risk: RiskMeasure, floors: Floats, ceilings: Floats, cost_scale: float
    ) -> None:
        self.risk = risk = problem.equivalent(risk)
        self.floors, self.ceilings, self.cost_scale = floors, ceilings, cost_scale
        exposure, first = problem.exposure, problem.first
        if exposure.row_delta.any() and not np.isfinite(floors).all():
            raise InputError(
                "Decision-dependent probabilities need a lowest cost for each scenario, and scenario "
                f"'{problem.names[int(floors.argmin())]}' has none. Bound the variables whose cost is negative."
            )
        self.least_probability = problem.least_probability
        self._var_floor, self._var_ceiling = risk.threshold_range(floors, self.least_probability, ceilings)
        self.term_floors = risk.term(floors, 0) if risk.mean_weight else np.zeros(len(floors))
        most_excess = np.maximum(ceilings - self._var_floor, 0) if risk.has_tail else 0
        self.term_ceilings = risk.term(ceilings if risk.mean_weight else 0, most_excess)
        self.objective_floor = -np.inf
        if np.isfinite(floors).all():
            by_family = np.bincount(exposure.family, exposure.share * self.term_floors, exposure.n_families)
            shifts = exposure.row_delta * by_family[exposure.row_family]
            slope = first.cost + np.bincount(exposure.row_decision, shifts, len(first.cost))
            recourse = problem.probability @ self.term_floors + risk.threshold_weight * self._var_floor
            self.objective_floor = float(first.offset + lowest(slope, first.lower, first.upper) + recourse)

    def slack(self, best_objective: float) -> float:
        """How far VaR and the terms, weighted, can together rise above their floors in an optimal plan."""
        return best_objective + MARGIN * abs(best_objective) - self.objective_floor

    def var(self, best_objective: float) -> tuple[float, float]:
        """The range of VaR in a plan that costs at most `best_objective`."""
        low, slack, weight = self._var_floor, max(self.slack(best_objective), 0), self.risk.threshold_weight
        return low, min(self._var_ceiling, low + slack / weight if weight and slack < np.inf else np.inf)


def proven_ranges(
    problem: Problem, tracker: Tracker, comm: Communicator, tight: bool = True
) -> Ranges | None:
    """Collective. None if no plan serves some scenario, which the tracker is told. It may raise `Stopped`.

    Unless they are to be `tight`, the floors come from the variables' bounds, with no LP.
    """
    bounds, scale = CostBounds(problem, comm, tracker.pulse), None
    if tight:
        bounds.raise_floors()
    floors, ceilings = bounds.floors, bounds.ceilings
    if (floors == np.inf).any():
        tracker.infeasible_scenarios = np.flatnonzero(floors == np.inf)[:30].tolist()
        tracker.offer_bound(np.inf)
        return None
    with contextlib.suppress(Stopped):
        scale = _cost_scale(problem, tracker)
    if None in (scales := comm.allgather(scale)):
        raise Stopped
    return Ranges(problem, tracker.settings.risk, floors, ceilings, scales[0] or 1.0)


def _cost_scale(problem: Problem, tracker: Tracker) -> float:
    """The unit of cost in a MIP: an ordinary unit cost, unless the scenarios' costs would then be huge."""
    scaling = problem.scaling
    if scaling.ordinary_cost:
        sample = problem.spread_sample(
            min(1 + _MOST_SOLVED_COLUMNS // (1 + len(scaling.columns)), _MOST_SOLVED)
        )
        solver = RecourseSolver(problem, tracker.pulse)
        solved = solver.solve(sample, problem.parameters(sample), problem.all_open())
        dearest = float(np.abs(solved.costs[solved.exact]).max(initial=0))
        return power_of_two(max(scaling.ordinary_cost, dearest / _LARGEST_COST))
    first = np.abs(problem.first.cost * scaling.first)
    return power_of_two(float(np.median(first[first > 0])) / _TYPICAL_SIZE) if first.any() else 1.0
