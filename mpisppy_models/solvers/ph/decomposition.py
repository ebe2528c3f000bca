"""A large bundle, solved by the L-shaped method. With `w` its weight and `term` as in `objective.risk`, it is

    min  c z + lambda VaR + sum_{s in bundle} p[s](y) / w * term[s] + multipliers (z, VaR) + proximal term.

The cuts bound the scenarios' costs alone, so they are kept from one solve to the next. The bundle's
probabilities need not sum to 1, and its VaR is a decision that the multipliers price, not a quantile of its own.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.solvers.equivalent.ranges import MARGIN, Ranges
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.lshaped.oracle import Answer, Query, ScenarioOracle
from mpisppy_models.solvers.lshaped.tree import Tree
from mpisppy_models.solvers.ph.bundle_master import BundleMaster
from mpisppy_models.solvers.ph.proximal import Proximal
from mpisppy_models.solvers.ph.subproblem import BundleSolution
from mpisppy_models.solvers.stabilisation import InOut
from mpisppy_models.solvers.strategy.choice import choose_strategy
from mpisppy_models.solvers.strategy.lshaped import MANY_INTEGERS
from mpisppy_models.solvers.tracker import InnerBounds, Tracker

# With many integers the hub hedges the linear relaxation, and a bound's tree grows only once multipliers settle.
_NODES_PER_SOLVE, _SOLVES_WITHOUT_NODES = 25, 4
_NODES_TO_STEER = 150  # a proximal solve proves nothing, so a good plan will do
_ROOT_GAP, _ROOT_PASSES = 1e-3, 30
_KEPT_SOLUTIONS = 50
_EXACT = np.inf  # the age of a solution that no change of the ranges outdates


class DecomposedBundle:
    """Solves a bundle as `Subproblem` does, and is its own cut loop's `Oracle`.

    A solution is a row (the bundle's own cost, first stage, VaR, age). The age counts how often the ranges had been
    tightened when it was found, since a solution of the relaxation need not hold in tighter ones.
    """

    def __init__(
        self, problem: Problem, ranges: Ranges, scenarios: Ints, weight: float, outer: Tracker
    ) -> None:
        probability, exposure = (
            problem.probability[scenarios] / weight,
            problem.exposure.subset(scenarios, weight),
        )
        self._problem = replace(problem.subset(scenarios, probability, exposure), tallies=None)
        self._ranges, settings = ranges, replace(outer.settings, textbook=False, cuts="aggregated")
        # A common block stays in the cuts, and the bundle's own best plan holds only for its present multipliers.
        strategy = choose_strategy(self._problem, settings, 1)
        self._strategy = replace(strategy.lshaped, common_block=False, retighten_at=0.0)
        self._recourse_strategy = strategy.recourse
        self.lower = np.append(problem.first.lower, -np.inf)
        self.upper = np.append(problem.relaxed_upper, np.inf)
        self.narrow(np.inf)
        self.nothing = self._known = np.empty((0, len(self.lower) + 2))
        self._bounds = InnerBounds(outer)
        self._loop: CutLoop | None = None
        self._many = problem.first.integer.sum() >= MANY_INTEGERS
        self._curved = ~np.append(problem.first.binary, False) | self._many
        self._centre = InOut(problem.all_open())
        self._pseudocosts = np.zeros((2, 2, len(problem.first.cost)))
        self._age = self._bounding_solves = self.passes = 0
        self._bounded = False

    @property
    def _var_range(self) -> Floats:
        return np.array([self.lower[-1], self.upper[-1]])

    def narrow(self, best_objective: float) -> None:
        """Shrinks the range of VaR to what a plan no worse than `best_objective` allows."""
        low, high = self._ranges.var(best_objective)
        self.lower[-1], self.upper[-1] = max(self.lower[-1], low), min(self.upper[-1], high)

    def solve(
        self,
        multipliers: Floats,
        tolerance: float,
        should_stop: Callable[[], bool],
        proximal: Proximal | None = None,
        start: Floats | None = None,
        relaxed: bool = False,
    ) -> BundleSolution:
        """Minimises the bundle's cost plus `multipliers @ (first stage, VaR)`, to an absolute tolerance."""
        cut_short = False
        self._bounds.restart(tolerance, should_stop)
        self._improving: list[Floats] = []
        self._relaxed: list[Floats] = []
        relaxed = relaxed or (self._many and proximal is not None)
        self._bounding_solves += proximal is None and not relaxed
        try:
            loop = self._loop = self._loop or self._new_loop()
            self._master.set_lagrangian_objective(multipliers, proximal, self._var_range)
            self._search(loop, tolerance, start, 0 if relaxed else self._nodes(proximal))
        except Stopped:
            cut_short = True
        # The best comes last. Without a tree, the relaxation's point says more than a plan from elsewhere.
        rows = [*self._improving[-3:]]
        if relaxed or self._many or not rows:
            rows += self._relaxed[-1:]
        bound = self._bounds.lower_bound if proximal is None else -np.inf
        return BundleSolution(bound, np.vstack([self.nothing, *rows]), cut_short)

    def _nodes(self, proximal: Proximal | None) -> float:
        if proximal is not None:
            return _NODES_TO_STEER
        return (
            _NODES_PER_SOLVE * max(self._bounding_solves - _SOLVES_WITHOUT_NODES, 0) if self._many else np.inf
        )

    def _new_loop(self) -> CutLoop:
        problem, bounds, strategy, alone = self._problem, self._bounds, self._strategy, Communicator.alone()
        evaluator = evaluator_for(
            problem, self._ranges.risk, alone, bounds.should_stop, bounds.deadline, self._recourse_strategy
        )
        self._oracle = ScenarioOracle(evaluator, strategy)
        survey = self._oracle.survey(problem.all_open())
        self._master = BundleMaster(survey, bounds, strategy, self._curved, self._var_range)
        self._master.pool.learn(survey.answer, np.inf)
        return CutLoop(self, self._master, bounds, strategy)

    def _search(self, loop: CutLoop, tolerance: float, start: Floats | None, nodes: float) -> None:
        self._centre.value = np.inf
        if not self._bounded:
            with contextlib.suppress(InputError):  # a bundle may have no lowest cost where the whole has
                loop.make_bounded(self._problem.all_open())
            self._bounded = True
        if start is not None and nodes and not (self._known[:, 1:-2] == start[:-1]).all(axis=1).any():
            loop.evaluate(start[:-1], start[-1])
        for row in self.in_range(self._known):
            self._offer(row)
        size = self._bounds.objective if self._improving else self._master.variables.cost_scale
        gap = _ROOT_GAP if nodes or not tolerance else min(tolerance / max(abs(size), 1.0), _ROOT_GAP)
        root = loop.converge(self._centre, gap, _ROOT_PASSES, proves=True)
        if root is not None and nodes:
            loop.stride = 1
            Tree(loop, self._pseudocosts).search(nodes)

    def ask(self, query: Query) -> Answer:
        """Asks the scenarios, and restates the values in their answer for the bundle's objective."""
        master, point = self._master, query.point
        self.passes += 1
        # Only without a tail does the evaluator measure a plan as the bundle does.
        cutoff = (
            np.inf if self._ranges.risk.has_tail else query.cutoff - master.value(0.0, np.append(point, 0.0))
        )
        answer = self._oracle.ask(replace(query, cutoff=cutoff))
        thresholds = np.clip([answer.var, answer.var if query.var is None else query.var], *self._var_range)
        answer = min((_at_var(answer, float(var)) for var in set(thresholds)), key=master.relaxed_value)
        value, whole = master.relaxed_value(answer), np.append(point, answer.var)
        if answer.evaluation is not None:
            (row,) = self.solutions_at(whole[None], answer.evaluation.costs[None])
            self._known = np.vstack([self._known[-_KEPT_SOLUTIONS:], row])
            self._offer(row)
        if value < self._centre.value:
            self._relaxed = [np.array([value - master.value(0.0, whole), *whole, self._age])]
        return replace(answer, estimate=value, evaluation=None)

    def _offer(self, row: Floats) -> None:
        if self._bounds.offer_cost(self._master.value(row[0], row[1:-1])):
            self._improving.append(row)

    def solutions_at(self, points: Floats, costs: Floats) -> Floats:
        """Solutions made from evaluated plans, given the [point, own scenario] costs."""
        problem, risk = self._problem, self._ranges.risk
        totals = [
            problem.first.cost_of(point[:-1])
            + risk.threshold_weight * point[-1]
            + problem.probability_at(point) @ risk.term(own, np.maximum(own - point[-1], 0))
            for point, own in zip(points, costs, strict=True)
        ]
        return np.column_stack([totals, points, np.full(len(points), _EXACT)])

    def in_range(self, solutions: Floats) -> Floats:
        """The solutions that still hold in the present ranges."""
        var = solutions[:, -2]
        outside = np.abs(var - np.clip(var, *self._var_range))
        return solutions[(solutions[:, -1] >= self._age) & (outside <= 1e-6 * (1 + np.abs(var)))]

    def tighten(
        self, multipliers: Floats, bound: float, limit: float, should_stop: Callable[[], bool]
    ) -> None:
        """Shrinks the ranges, given that the cost plus `multipliers @ point` is at most `limit`."""
        if self._loop is None or not len(self._master.variables.products):
            return
        master = self._master
        self._bounds.restart(0.0, should_stop)
        master.set_lagrangian_objective(multipliers, None, self._var_range)
        with contextlib.suppress(Stopped):
            self._loop.tightener.tighten(limit + MARGIN * abs(limit), bound)
        low, high = master.var_range
        self.lower[-1], self.upper[-1] = max(self.lower[-1], low), min(self.upper[-1], high)
        self._age += 1


def _at_var(answer: Answer, var: float) -> Answer:
    """The answer with the excesses over another threshold, as far as its cuts show them."""
    if var == answer.var:
        return answer
    excess = (answer.excess_cuts @ [*answer.query.point, var, 1]).max(axis=0, initial=0)
    return replace(answer, var=var, excess=np.maximum(excess, answer.mean - var))
