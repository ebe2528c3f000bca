"""Evaluates a plan on new samples, in batches that do not depend on the number of ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.formulation.columns import Columns
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.recourse.settling import EndingsEvaluator
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.solvers.settings import Settings
from straitwise.running.job import Job
from straitwise.sources.base import Draw, Source
from straitwise.sources.maritime import MaritimeSource
from straitwise.studies.confidence.estimates import Design, terms

LEAST_IN_FAMILY = 4  # two for each half of the sample
_BATCH = 256
# A solve's own sample is the seed's first stream, so these are independent of it and of each other.
_FRESH, _REPLICATION = 1, 2


@dataclass(frozen=True)
class Replication:
    """One new sample: the plan's cost on it, against the best that could be had."""

    replication: int
    status: str
    infeasible_draws: int
    plan_cost: float = np.nan
    best_cost: float = np.nan
    lower_bound: float = np.nan
    gap: float = np.nan


@dataclass(frozen=True)
class FreshCosts:
    """A plan's cost in each outcome of the new draws; infinite in one that it cannot serve."""

    first_stage_cost: float
    costs: Floats
    design: Design
    strata: Sequence[str]
    cuts: dict[str, Bools]  # for an instance: whether each outcome has `shortage`, and `rationing`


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
        scenario = (
            np.arange(problem.n_scenarios) if drawn.scenario_of_draw is None else drawn.scenario_of_draw
        )
        draw: Ints = np.arange(len(scenario))
        outcome, share = scenario, np.ones(len(scenario))
        if (endings := problem.endings) is not None:
            outcome, draw, share = np.arange(len(endings.scenario)), endings.scenario, endings.chance
        probability = (problem.probability / np.bincount(scenario))[scenario]
        design = Design(probability, problem.exposure.family[scenario], draw, share)
        costs, tallies = self._outcomes(problem, comm)
        cuts = _cuts(drawn, tallies) if isinstance(drawn, MaritimeSource) else {}
        return FreshCosts(problem.first.cost_of(self.point), costs[outcome], design, drawn.strata, cuts)

    def replicate(self, number: int, size: int, threshold: float) -> Replication:
        """On one rank: the plan's cost and a proven bound on the best, both on the same new sample.

        `threshold` stands in for VaR. It comes from other draws, so it cannot flatter the plan.
        """
        drawn = self._draw(size, stream=(_REPLICATION, number))
        problem = drawn.problem
        costs, _ = self._outcomes(problem, Communicator.alone(), threshold)
        if np.isinf(costs).any():
            failed = (
                np.isinf(costs)
                if problem.endings is None
                else np.bincount(problem.endings.scenario, np.isinf(costs))
            )
            return Replication(number, "plan_infeasible", int(np.count_nonzero(failed)))
        recourse = problem.outcomes.probability_at(self.point) @ terms(costs, self._settings.risk, threshold)
        cost = problem.first.cost_of(self.point) + float(recourse)
        outcome = Job(drawn, self._settings, Communicator.alone()).optimise()
        best = np.nan if outcome.best is None else outcome.best.objective
        bound = np.nan if outcome.lower_bound is None else outcome.lower_bound
        return Replication(number, outcome.status, 0, cost, best, bound, float(np.maximum(cost - bound, 0)))

    def _draw(self, count: int, **how: Any) -> Source:
        return self._source.draw(Draw(count, self._seed, self._sampling, **how))

    def _outcomes(
        self, problem: Problem, comm: Communicator, var: float | None = None
    ) -> tuple[Floats, Floats]:
        """Each outcome's cost and tallies. The decisions within a crisis suit `var`, or else the sample's own VaR."""
        if (endings := problem.endings) is None:
            return self._by_scenario(problem, self.point, comm)
        evaluator = EndingsEvaluator(problem, self._settings.risk, comm)
        if (found := evaluator.evaluate(self.point)) is None:
            inside = with_risk_inside(problem, endings, self._settings.risk)
            costs, tallies = self._by_scenario(
                inside, np.append(self.point[:-1], inside.first.lower[-1]), comm
            )
            return np.where(np.isinf(costs), np.inf, np.nan)[endings.scenario], tallies[endings.scenario]
        if var is not None and self._settings.risk.has_tail:
            found = evaluator.by_ending(np.append(self.point[:-1], var))
        return found.costs, found.tallies

    def _by_scenario(self, problem: Problem, point: Floats, comm: Communicator) -> tuple[Floats, Floats]:
        count, counted = problem.n_scenarios, problem.tallies
        costs, tallies = np.zeros(count), np.zeros((count, 0 if counted is None else len(counted)))
        if problem.recourse.integer.any():
            for scenario in range(count)[share_of(comm.rank, comm.size)]:
                alone = problem.subset(np.array([scenario]), np.ones(1))
                found = evaluator_for(alone, self._settings.risk, Communicator.alone()).evaluate(point)
                costs[scenario], tallies[scenario] = (
                    (np.inf, 0) if found is None else (found.costs[0], found.tallies[0])
                )
            return comm.sum(costs), comm.sum(tallies)
        for start in range(0, count, _BATCH)[share_of(comm.rank, comm.size)]:
            solver, batch = RecourseSolver(problem), np.arange(start, min(start + _BATCH, count))
            parameters = problem.parameters(batch)
            solved = solver.solve(batch, parameters, point)
            costs[batch] = solved.costs
            if counted is not None:
                tallies[batch] = solved.solutions @ counted.T
            # A batch is given up at its first few infeasible scenarios, and here each one counts.
            for position in np.flatnonzero(~solved.exact):
                single = solver.solve(batch[[position]], parameters[:, [position]], point)
                costs[batch[position]] = single.costs[0] if single.exact[0] else np.inf
        return comm.sum(costs), comm.sum(tallies)


def _cuts(source: MaritimeSource, tallies: Floats) -> dict[str, Bools]:
    """[outcome]: whether demand is cut beyond the tiers, and if there are any, within them."""
    problem, network = source.problem, source.instance.network
    columns = Columns(network, problem.first.keys, problem.recourse.keys)
    cuts, noise = (
        columns.cuts(tallies),
        (columns.shortage_by_commodity() * problem.negligible).max(axis=1, initial=0),
    )
    rationing = {"rationing": (cuts.rationed > noise).any(axis=1)} if len(network.tiers.commodity) else {}
    return {"shortage": (cuts.total - cuts.rationed > noise).any(axis=1), **rationing}
