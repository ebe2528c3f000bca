"""Turns passes over the scenarios into optimality and feasibility cuts for the master. It is collective."""

import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.cost_bounds.intervals import cost_range
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.recourse.evaluation import Collector, Evaluation, Evaluator
from mpisppy_models.recourse.likeness import SAMPLE, Clusters
from mpisppy_models.recourse.solved import FeasibilityCut
from mpisppy_models.solvers.lshaped.aggregates import Aggregates, choose_groups
from mpisppy_models.solvers.lshaped.common_block import MasterBlock
from mpisppy_models.solvers.lshaped.covered import CoveredSolver
from mpisppy_models.solvers.lshaped.cut_sums import NO_BOUND, CutSums, shared_quantiles

# Excess cuts come free for any threshold. These tails, as multiples of 1 - alpha, bracket the VaR.
_TAILS = np.array([1.0, 0.6, 0.85, 1.15, 1.5])
_KEPT_TAIL = 1.7


def is_bound(values: Floats) -> Bools:
    """False where a scenario with no lower bound has any weight in the value."""
    return values > NO_BOUND * 1e-50


@dataclass(frozen=True)
class OracleCuts:
    """What is learnt at a point. A cut is a row over (first stage, a `MasterBlock`'s cost if any, VaR, 1)."""

    point: Floats
    estimate: float  # no more than the point's true objective
    evaluation: Evaluation | None
    var: float
    mean: Floats  # [aggregate], at the point
    excess: Floats  # [aggregate], over `var`
    mean_cuts: Floats  # [aggregate, coefficient]
    excess_cuts: Floats  # [threshold, aggregate, coefficient]
    feasibility_cuts: list[FeasibilityCut]


class Oracle:
    aggregates: Aggregates
    floors: Floats  # [scenario]
    ceilings: Floats

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.block = evaluator, MasterBlock.of(evaluator.problem)
        self._share_of_tail = 1 / evaluator.comm.size

    def start(
        self, point: Floats, one_per_scenario: bool, groups: Ints | None, stride: int = 1
    ) -> OracleCuts:
        """The first pass, which also settles the aggregates and bounds every scenario's cost."""
        evaluator, problem = self.evaluator, self.evaluator.problem
        chosen = choose_groups(problem, self._clusters, one_per_scenario) if groups is None else groups
        self.aggregates, ranges = Aggregates(problem, chosen), np.empty((len(evaluator.share.scenarios), 2))

        def bound(place: slice, parameters: Floats, _: Floats, constant: Floats, slope: Floats) -> None:
            floor, ceiling = cost_range(problem, evaluator.solver.structure, parameters)
            floor = np.fmax(floor, constant + lowest(slope, problem.first.lower, problem.first.upper))
            ranges[place] = np.column_stack([floor, np.maximum(ceiling, floor)])

        answer = self.ask(
            point, point if problem.recourse.integer.any() else None, None, np.inf, stride, bound
        )
        self.floors, self.ceilings = evaluator.in_scenario_order(ranges).T
        return answer

    def _clusters(self, count: int) -> Ints:
        evaluator, problem = self.evaluator, self.evaluator.problem
        clusters = Clusters(problem.parameters(problem.spread_sample(SAMPLE)), count)
        own = np.zeros(len(evaluator.share.scenarios), dtype=np.min_scalar_type(count))
        for place, (_, parameters) in zip(evaluator.share.places, evaluator.batches(), strict=True):
            own[place] = clusters.of(parameters)
            if evaluator.solver.should_stop():
                break  # The pass that follows stops every rank.
        return evaluator.in_scenario_order(own).astype(int)

    @cached_property
    def _covered(self) -> Evaluator:
        """The evaluator, with flow covers in its scenarios."""
        covered = copy.copy(self.evaluator)
        covered.solver = CoveredSolver(covered.problem, covered.solver)
        return covered

    def ask(
        self,
        point: Floats,
        solve_at: Floats | None,
        master_var: float | None,
        cutoff: float,
        stride: int = 1,
        also_collect: Collector | None = None,
        covers: bool = False,
    ) -> OracleCuts:
        """See `Evaluator.run`. One excess cut is taken at the master's threshold, if given."""
        evaluator = self._covered if covers else self.evaluator
        aggregates, risk = self.aggregates, evaluator.risk
        own, comm, first = evaluator.share.scenarios, evaluator.comm, evaluator.problem.first
        # With an aggregate for each scenario, `excess >= cost - VaR` is in the master already.
        needs_tail = risk.weight > 0 and not aggregates.single.all()
        kept_mass = needs_tail * _KEPT_TAIL * (1 - risk.alpha) * self._share_of_tail
        width = len(point) + bool(self.block)
        sums = CutSums(aggregates, width, kept_mass, partial(evaluator.probability_at, point))

        def collect(place: slice, parameters: Floats, costs: Floats, constant: Floats, slope: Floats) -> None:
            split = evaluator.solver.split if self.block else None
            cuts = split.own_cuts(parameters, constant, slope) if split else (constant, slope)
            sums.add(own[place], np.maximum(costs, NO_BOUND), *cuts)
            if also_collect is not None:
                also_collect(place, parameters, costs, constant, slope)

        found = evaluator.run(point, solve_at, keep_cuts=False, cutoff=cutoff, collect=collect, stride=stride)
        probability = evaluator.probability_at(point, own)
        costs, thresholds, var = np.maximum(found.costs, NO_BOUND), np.empty(0), 0.0
        if risk.weight > 0:
            thresholds = shared_quantiles(costs, probability, _TAILS * (1 - risk.alpha), comm)
            var = float(thresholds[0])
            just_below = np.nextafter(var, -np.inf)
            thresholds = np.unique([*thresholds, just_below, var if master_var is None else master_var])
        if self._share_of_tail < 1 and comm.sum(np.array([float(sums.least_cost > var)]))[0]:
            self._share_of_tail = (
                1.0  # One rank holds more than its share of the tail, and dropped some of it.
            )
            return self.ask(point, solve_at, master_var, cutoff, stride, also_collect, covers)
        cuts = comm.sum(sums.totals(thresholds if needs_tail else np.empty(0)))
        values = (costs, np.maximum(costs - var, 0) * (risk.weight > 0))
        mean, excess = comm.sum(np.array([[*aggregates.means(v, own), probability @ v] for v in values]))
        recourse = risk.weight * var + risk.term(float(mean[-1]), float(excess[-1]))
        return OracleCuts(
            point,
            np.inf if found.feasibility_cuts else first.cost_of(point) + recourse,
            found.evaluation,
            var,
            mean[:-1],
            excess[:-1],
            cuts[0],
            cuts[1:],
            found.feasibility_cuts,
        )
