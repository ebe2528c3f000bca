"""Evaluates a plan on new samples, in batches that do not depend on the number of ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.solvers.settings import Settings
from straitwise.running.job import Job
from straitwise.sources.base import Draw, Source
from straitwise.studies.confidence.estimates import terms

LEAST_IN_FAMILY = 4  # two for each half of the sample
_BATCH = 256
# A solve's own sample is the seed's first stream, so these are independent of it and of each other.
_FRESH, _REPLICATION = 1, 2


@dataclass(frozen=True)
class Replication:
    replication: int
    status: str
    infeasible_draws: int
    plan_cost: float = np.nan
    best_cost: float = np.nan
    lower_bound: float = np.nan
    gap: float = np.nan


@dataclass(frozen=True)
class FreshCosts:
    """A plan's cost in each new draw; infinite in one that it cannot serve."""

    first_stage_cost: float
    costs: Floats
    probability: Floats
    stratum: Ints
    strata: Sequence[str]


class Trial:
    """One plan against the distribution that a source draws from."""

    def __init__(
        self, source: Source, plan: Any, settings: Settings, sampling: Sampling | None, seed: int
    ) -> None:
        self._source, self._settings, self._sampling, self._seed = source, settings, sampling, seed
        self.point = source.point_of(plan)

    def fresh_costs(self, draws: int, comm: Communicator) -> FreshCosts:
        """Collective. Draws under the plan's own probabilities."""
        drawn = comm.agreed(lambda: self._draw(draws, stream=(_FRESH,), least=LEAST_IN_FAMILY, at=self.point))
        problem = drawn.problem
        scenario = np.arange(draws) if drawn.scenario_of_draw is None else drawn.scenario_of_draw
        return FreshCosts(
            problem.first.cost_of(self.point),
            self._costs(problem, comm)[scenario],
            (problem.probability / np.bincount(scenario))[scenario],
            problem.exposure.family[scenario],
            drawn.strata,
        )

    def replicate(self, number: int, size: int, threshold: float) -> Replication:
        """On one rank: the plan's cost and a proven bound on the best, both on the same new sample.

        `threshold` stands in for VaR. It comes from other draws, so it cannot flatter the plan.
        """
        drawn = self._draw(size, stream=(_REPLICATION, number))
        problem = drawn.problem
        costs = self._costs(problem, Communicator.alone())
        if np.isinf(costs).any():
            return Replication(number, "plan_infeasible", int(np.isinf(costs).sum()))
        recourse = problem.probability_at(self.point) @ terms(costs, self._settings.risk, threshold)
        cost = problem.first.cost_of(self.point) + float(recourse)
        outcome = Job(drawn, self._settings, Communicator.alone()).optimise()
        best = np.nan if outcome.best is None else outcome.best.objective
        bound = np.nan if outcome.lower_bound is None else outcome.lower_bound
        return Replication(number, outcome.status, 0, cost, best, bound, float(np.maximum(cost - bound, 0)))

    def _draw(self, count: int, **how: Any) -> Source:
        return self._source.draw(Draw(count, self._seed, self._sampling, **how))

    def _costs(self, problem: Problem, comm: Communicator) -> Floats:
        count = problem.n_scenarios
        costs = np.zeros(count)
        if problem.recourse.integer.any():
            for scenario in range(count)[share_of(comm.rank, comm.size)]:
                costs[scenario] = self._integer_cost(problem, scenario)
            return comm.sum(costs)
        for start in range(0, count, _BATCH)[share_of(comm.rank, comm.size)]:
            solver, batch = RecourseSolver(problem), np.arange(start, min(start + _BATCH, count))
            parameters = problem.parameters(batch)
            solved = solver.solve(batch, parameters, self.point)
            costs[batch] = solved.costs
            # A batch is given up at its first few infeasible scenarios, and here each one counts.
            for position in np.flatnonzero(~solved.exact):
                alone = solver.solve(batch[[position]], parameters[:, [position]], self.point)
                costs[batch[position]] = alone.costs[0] if alone.exact[0] else np.inf
        return comm.sum(costs)

    def _integer_cost(self, problem: Problem, scenario: int) -> float:
        alone = problem.subset(np.array([scenario]), np.ones(1))
        found = evaluator_for(alone, self._settings.risk, Communicator.alone()).evaluate(self.point)
        return np.inf if found is None else float(found.costs[0])
