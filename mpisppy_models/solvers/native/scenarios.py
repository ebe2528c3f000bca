"""A problem's Pyomo scenarios with CVaR and exposure, on ranges that are proven here, and a rho for hedging.

With `slack` the cost of a known plan less the least conceivable, no optimal plan's VaR is more than
`slack / lambda` above its floor, and no scenario's term more than `slack / (its least probability)`.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.extensions.cvar import add_cvar
from mpisppy_models.extensions.objective import parts_of, restate
from mpisppy_models.extensions.probabilities import add_exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem, first_stage_variables
from mpisppy_models.solvers.equivalent.model import Equivalent
from mpisppy_models.solvers.equivalent.ranges import Ranges, proven_ranges
from mpisppy_models.solvers.extensive_form import solve_extensive_form
from mpisppy_models.solvers.lshaped.cylinders import run_lshaped
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import Tracker

_ROUGH_GAP = 0.02
_SMALLEST_ENTRY, _LARGEST_NUMBER = 1e-9, 1e10  # that HiGHS is trusted with, unscaled


class ExtendedScenarios:
    """Creates a problem's Pyomo scenarios with the full objective, for mpi-sppy's own hubs."""

    def __init__(self, problem: Problem, ranges: Ranges, plan: Floats | None, objective: float) -> None:
        """`objective` is that of `plan`, or infinite."""
        self.problem, self._ranges, self._plan, self.risk = problem, ranges, plan, ranges.risk
        self.known_cost, self._start = objective, problem.first.rounded(np.zeros(len(problem.first.cost)))
        self._var, slack, least = ranges.var(objective), ranges.slack(objective), ranges.least_probability
        self._term_ceilings = ranges.term_ceilings
        if np.isfinite(slack):
            rise = np.divide(max(slack, 0), least, out=np.full(len(least), np.inf), where=least > 0)
            self._term_ceilings = np.minimum(self._term_ceilings, ranges.term_floors + rise)

    def is_well_scaled(self) -> bool:
        """Whether HiGHS's bounds on these models, which are in the user's own units, can be trusted."""
        sample = Equivalent(self.problem, self._ranges, self.problem.spread_sample(8), 1.0)
        sample.narrow(self.known_cost)
        columns, rows, entries = (np.abs(block) for block in sample.build()[0].unscaled())
        numbers = np.hstack([*columns[[0, 1, 3]], *rows[:2], entries[2]])
        smallest, largest = entries[2, entries[2] > 0].min(initial=1), numbers[numbers < np.inf].max()
        return bool(smallest > _SMALLEST_ENTRY and largest < _LARGEST_NUMBER)

    def create(self, scenario: int) -> pyo.ConcreteModel:
        """The scenario's model with the full objective."""
        model = self.problem.create_scenario(scenario)
        if hasattr(model, "straitwise"):
            raise InputError(
                "The model has CVaR or exposure of its own already. Set its options for both to 0."
            )
        return self.extend(model, scenario)

    def extend(self, model: pyo.ConcreteModel, scenario: int) -> pyo.ConcreteModel:
        """Gives a scenario's model the full objective. Its first stage must be in the problem's order."""
        problem, exposure, variables = self.problem, self.problem.exposure, first_stage_variables(model)
        # A constant goes with the scenario's cost: mpi-sppy's L-shaped method would count it many times.
        offset, costs = problem.first.offset, problem.first.cost.tolist()
        cost_range = (
            float(self._ranges.floors[scenario]) + offset,
            float(self._ranges.ceilings[scenario]) + offset,
        )
        for variable, value in zip(variables, self._start.tolist(), strict=False):
            if variable.value is None:  # mpi-sppy wants one even where no row of this scenario holds it
                variable.set_value(value, skip_validation=True)
        parts = parts_of(
            model, cost_range, pyo.quicksum(c * v for c, v in zip(costs, variables, strict=False) if c)
        )
        if self.risk.has_tail:
            add_cvar(model, self.risk, cost_range, (self._var[0] + offset, self._var[1] + offset))
        shift = self.risk.term(offset, 0)
        low, high = self._ranges.term_floors[scenario], self._term_ceilings[scenario]
        parts.term_range = (float(low + shift), float(max(low, high) + shift))
        own = np.flatnonzero(exposure.row_family == exposure.family[scenario])
        deltas = (exposure.share[scenario] * exposure.row_delta[own]).tolist()
        model._mpisppy_probability = float(problem.probability[scenario])
        pairs = [
            (variables[j], delta)
            for j, delta in zip(exposure.row_decision[own], deltas, strict=True)
            if delta
        ]
        add_exposure(model, pairs, cost_range)
        if not parts.deltas:
            restate(model)
        return model

    def rho_setter(self, model: Any, var_only: bool = False) -> list[tuple[int, float]]:
        """For mpi-sppy's argument of that name."""
        (rho, spare, of_var), variables = self._rho, first_stage_variables(model)
        rho = rho + [spare] * (len(variables) - len(rho))  # for surrogates, which follow from the others
        chosen = {} if var_only else dict(zip(map(id, variables), rho, strict=True))
        if self.risk.has_tail:
            chosen[id(variables[-1])] = of_var
        return list(chosen.items())

    @cached_property
    def _rho(self) -> tuple[list[float], float, float]:
        """The model's own, or else what a variable costs over how far it is likely to move; a typical one; VaR's.

        That is Watson and Woodruff's (2011) rule, with the cost of a decision's exposure counted in.
        """
        first, exposure = self.problem.first, self.problem.exposure
        size = np.abs(self._start if self._plan is None else self._plan)
        width = first.upper - first.lower
        spread = np.minimum(
            np.where(size > 0, size, _typical(size[~first.integer])), np.where(width > 0, width, 1)
        )
        spread = np.where(first.integer, np.maximum(spread, 1), spread)
        force = np.abs(first.cost)
        if exposure.row_delta.any():
            terms = np.bincount(exposure.family, exposure.share * self._ranges.term_floors)
            moved = np.abs(exposure.row_delta * terms[exposure.row_family])
            force = force + np.bincount(exposure.row_decision, moved, len(force))
        stake = _typical(force * spread)
        rho = np.where(force > 0, force, stake / spread) / spread
        if (own := self.problem.rho()) is not None:
            rho = np.where(np.isnan(own), rho, own)
        reach = max(self._var[1] - self._var[0], stake)
        return rho.tolist(), _typical(rho), self.risk.threshold_weight / (reach if reach < np.inf else stake)


def _typical(sizes: Floats) -> float:
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 1.0


def extended_scenarios(problem: Problem, tracker: Tracker, comm: Communicator) -> ExtendedScenarios | None:
    """Collective. None if no plan is feasible. A rough solve finds the plan that narrows the ranges."""
    if (ranges := proven_ranges(problem, tracker, comm)) is None:
        return None
    if not (ranges.risk.has_tail or problem.exposure.row_delta.any()) and problem.recourse.integer.any():
        return ExtendedScenarios(problem, ranges, None, np.inf)  # only rho would gain, and a plan takes long
    run = Run.of(problem, tracker, comm).preliminary(_ROUGH_GAP)
    (run_lshaped if problem.suits_lshaped else solve_extensive_form)(run)
    rough = run.tracker
    point, objective, bound = comm.broadcast(
        (rough.best and rough.best.point, rough.objective, rough.lower_bound)
    )
    if any(comm.allgather(tracker.should_stop())):
        raise Stopped
    return None if bound == np.inf else ExtendedScenarios(problem, ranges, point, objective)
