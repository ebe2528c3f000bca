"""The oracle: given a point of the first stage, it solves the scenarios and answers with their cost and cuts."""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.cost_bounds.intervals import cost_range
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.recourse.evaluation import Collector, Evaluation, Evaluator
from mpisppy_models.recourse.likeness import SAMPLE, Clusters
from mpisppy_models.recourse.quantiles import shared_quantiles
from mpisppy_models.recourse.solved import FeasibilityCut
from mpisppy_models.solvers.lshaped.aggregates import Aggregates, choose_groups
from mpisppy_models.solvers.lshaped.common_block import MasterBlock
from mpisppy_models.solvers.lshaped.cut_sums import NO_BOUND, CutSums
from mpisppy_models.solvers.lshaped.reduced_library import reduced_library
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy
from mpisppy_models.solvers.tracker import HUB

# Excess cuts come free for any threshold. These multiples of the tail's mass bracket the VaR.
_TAILS = np.array([1.0, 0.6, 0.85, 1.15, 1.5])
_KEPT_TAIL = 1.7


def is_bound(values: Floats) -> Bools:
    """False where a scenario with no lower bound has any weight in the value."""
    return values > NO_BOUND * 1e-50


@dataclass(frozen=True)
class Query:
    """Asks for one pass over the scenarios. It is exact unless there is a `duals_at` or a `stride`."""

    point: Floats
    var: float | None = None  # the master's VaR, at which one more excess cut is taken
    cutoff: float = np.inf  # a plan that costs this much need not be evaluated
    duals_at: Floats | None = None  # where to solve the scenarios' linear relaxations instead
    stride: int = 1  # only one scenario in so many need be solved
    covers: bool = False  # whether flow covers raise the cuts
    proposer: str = HUB  # the cylinder that gets the credit for a better plan


@dataclass(frozen=True)
class Answer:
    """What a pass has learnt. A cut is a row over (first stage, a `MasterBlock`'s cost if any, VaR, 1)."""

    query: Query
    estimate: float  # no more than the point's true objective
    evaluation: Evaluation | None  # of an exact pass at a plan that is feasible
    var: float
    mean: Floats  # [aggregate], at the point
    excess: Floats  # [aggregate], over `var`
    mean_cuts: Floats  # [aggregate, coefficient]
    excess_cuts: Floats  # [threshold, aggregate, coefficient]
    feasibility_cuts: list[FeasibilityCut]


class Oracle(Protocol):
    """All that the cut loop knows of the scenarios, however many ranks hold them."""

    def ask(self, query: Query) -> Answer:
        """Raises `Stopped` if the pass was cut short."""


@dataclass(frozen=True)
class Survey:
    """What a master is built from: the first pass, with the aggregates and the ranges of their costs."""

    problem: Problem
    risk: RiskMeasure
    aggregates: Aggregates
    block: MasterBlock | None
    answer: Answer
    least_cost: float  # of any scenario under any plan
    var_range: tuple[float, float]
    floors: Floats  # [aggregate], under its mean cost
    ceilings: Floats
    excess_ceilings: Floats
    reduced_library: Problem | None  # if the strategy has one


class ScenarioOracle:
    """Solves this rank's share of the scenarios, and sums the cuts over the ranks. Every method is collective."""

    def __init__(self, evaluator: Evaluator, strategy: LShapedStrategy, groups: Ints | None = None) -> None:
        """`groups` gives each scenario's aggregate. By default they are chosen here."""
        self._evaluator, self._strategy, self.comm = evaluator, strategy, evaluator.comm
        problem = evaluator.problem
        self._block = MasterBlock.of(problem) if strategy.common_block else None
        own = evaluator.share.scenarios
        if groups is None:
            labels = choose_groups(problem, strategy, own, self._clusters)
            used = np.unique(np.concatenate(self.comm.allgather(np.flatnonzero(np.bincount(labels)))))
            groups = evaluator.in_scenario_order(
                np.searchsorted(used, labels).astype(np.min_scalar_type(len(used)))
            )
        self._aggregates = Aggregates(problem, groups, own, self.comm)
        self._share_of_tail = 1 / self.comm.size

    def survey(self, point: Floats) -> Survey:
        """The first pass. A scenario's floor is the least that its cut allows, if its bounds prove no more."""
        evaluator, problem = self._evaluator, self._evaluator.problem
        ranges = np.empty((len(evaluator.share.scenarios), 2))

        def bound(place: slice, parameters: Floats, _: Floats, constant: Floats, slope: Floats) -> None:
            floor, ceiling = cost_range(problem, parameters)
            floor = np.fmax(floor, constant + lowest(slope, problem.first.lower, problem.first.upper))
            ranges[place] = np.column_stack([floor, np.maximum(ceiling, floor)])

        duals_at = point if problem.recourse.integer.any() else None
        answer = self.ask(Query(point, duals_at=duals_at, stride=self._strategy.stride), bound)
        comm, risk, aggregates, size = (
            self.comm,
            evaluator.risk,
            self._aggregates,
            self._strategy.reduced_library,
        )
        own, (floors, ceilings) = evaluator.share.scenarios, ranges.T
        least = problem.least_probability[own]
        lowests, highests, masses = zip(
            *comm.allgather((floors.min(initial=np.inf), ceilings.max(initial=-np.inf), least.sum())),
            strict=True,
        )
        quantile = min(lowests)
        if risk.has_tail and sum(masses) > 0:
            quantile = shared_quantiles(floors, least, np.array([risk.tail_mass]), comm)[0]
        # For VaR's range, one scenario at that quantile and one at the lowest floor stand for all.
        var_range = risk.threshold_range(
            np.array([quantile, min(lowests)]), np.array([sum(masses), 0.0]), np.array(highests)
        )
        values = floors, ceilings, np.maximum(ceilings - var_range[0], 0)
        low, high, excess = comm.sum(np.array([aggregates.means(value, own) for value in values]))
        reduced = reduced_library(problem, aggregates, size, own, floors, comm) if size else None
        return Survey(
            problem,
            risk,
            aggregates,
            self._block,
            answer,
            min(lowests),
            var_range,
            low,
            high,
            excess,
            reduced,
        )

    def _clusters(self, count: int) -> Ints:
        evaluator, problem = self._evaluator, self._evaluator.problem
        clusters = Clusters(problem.parameters(problem.spread_sample(SAMPLE)), count)
        own = np.zeros(len(evaluator.share.scenarios), dtype=np.min_scalar_type(count))
        for place, (_, parameters) in zip(evaluator.share.places, evaluator.batches(), strict=True):
            own[place] = clusters.of(parameters)
            if evaluator.solver.should_stop():
                break  # The pass that follows stops every rank.
        return own

    @cached_property
    def _covered(self) -> Evaluator:
        """The evaluator, with flow covers in its scenarios."""
        from mpisppy_models.solvers.lshaped.covered import CoveredSolver  # It loads SciPy.

        covered = copy.copy(self._evaluator)
        covered.solver = CoveredSolver(covered.problem, covered.solver)
        return covered

    def ask(self, query: Query, also_collect: Collector | None = None) -> Answer:
        """One pass. `also_collect` sees each batch's own cuts before they are summed."""
        if also_collect is None and not query.covers:  # which belong to the rank that found them
            self._evaluator.balance.even_out()
        evaluator, point = self._covered if query.covers else self._evaluator, query.point
        aggregates, risk, comm, own = self._aggregates, evaluator.risk, self.comm, evaluator.share.scenarios
        # With an aggregate for each scenario, the master's own rows give the excess.
        needs_tail, kept_mass = risk.has_tail and not aggregates.single.all(), 0.0
        if needs_tail:  # Any share of the scenarios may lie above a threshold that has an upper limit.
            limited = risk.threshold_limits[1] < np.inf
            kept_mass = np.inf if limited else _KEPT_TAIL * risk.tail_mass * self._share_of_tail
        width = len(point) + bool(self._block)
        sums = CutSums(
            aggregates,
            width,
            kept_mass,
            partial(evaluator.probability_at, point),
            evaluator.strategy.kept_cut_bytes,
        )

        def collect(place: slice, parameters: Floats, costs: Floats, constant: Floats, slope: Floats) -> None:
            split = evaluator.solver.split if self._block else None
            cuts = split.own_cuts(parameters, constant, slope) if split else (constant, slope)
            sums.add(own[place], np.maximum(costs, NO_BOUND), *cuts)
            if also_collect is not None:
                also_collect(place, parameters, costs, constant, slope)

        found = evaluator.run(
            point, query.duals_at, keep_cuts=False, cutoff=query.cutoff, collect=collect, stride=query.stride
        )
        probability = evaluator.probability_at(point, own)
        costs, thresholds, var = np.maximum(found.costs, NO_BOUND), np.empty(0), 0.0
        if risk.has_tail:
            quantiles = shared_quantiles(costs, probability, _TAILS * risk.tail_mass, comm)
            thresholds = np.clip(quantiles, *risk.threshold_limits)
            var = float(thresholds[0])
            just_below = np.nextafter(var, -np.inf)
            thresholds = np.unique([*thresholds, just_below, var if query.var is None else query.var])
        if self._share_of_tail < 1 and comm.sum(np.array([float(sums.least_cost > var)]))[0]:
            # One rank holds more than its share of the tail, and has dropped some of it.
            self._share_of_tail = 1.0
            return self.ask(query, also_collect)
        cuts = comm.sum(sums.totals(thresholds if needs_tail else np.empty(0)))
        values = (costs, np.maximum(costs - var, 0) * risk.has_tail)
        mean, excess = comm.sum(np.array([[*aggregates.means(v, own), probability @ v] for v in values]))
        recourse = risk.threshold_weight * var + risk.term(float(mean[-1]), float(excess[-1]))
        first, infeasible = evaluator.problem.first, found.feasibility_cuts
        estimate = np.inf if infeasible else first.cost_of(point) + recourse
        evaluation = found.evaluation if first.admits(point) else None
        return Answer(query, estimate, evaluation, var, mean[:-1], excess[:-1], cuts[0], cuts[1:], infeasible)


class LeadingOracle:
    """Lets the root rank ask on its own, while the other ranks follow. Every rank's `listener` sees each answer."""

    def __init__(self, own: ScenarioOracle, listener: Callable[[Answer], None]) -> None:
        self._own, self._comm, self._listener = own, own.comm, listener

    def ask(self, query: Query) -> Answer:
        """On the root, within `lead`."""
        return self._answer(self._comm.broadcast(query))

    def _answer(self, query: Query) -> Answer:
        answer = self._own.ask(query)
        self._listener(answer)
        return answer

    def lead(self, work: Callable[[], object]) -> None:
        """Collective. Runs `work` on the root. Raises `Stopped` on every rank if that was stopped."""
        if self._comm.is_root:
            stopped = True
            with contextlib.suppress(Stopped):
                work()
                stopped = False
            self._comm.broadcast(stopped)
        else:
            while isinstance(message := self._comm.broadcast(), Query):
                with contextlib.suppress(Stopped):
                    self._answer(message)
            stopped = message
        if stopped:
            raise Stopped
