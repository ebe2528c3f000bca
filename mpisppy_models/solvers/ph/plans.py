"""Turns the bundles' points into plans, evaluates them, and searches around the best."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.ph.polisher import Polisher
from mpisppy_models.solvers.ph.rounds import Setup
from mpisppy_models.solvers.ph.subproblem import Subproblem
from mpisppy_models.solvers.plan_search import HALF, PlanSearch

_FRACTIONS = (
    HALF,
    0.25,
    1e-6,
)  # of the bundles, by weight, that must choose a decision for a rounding to take it
_DESIGNS_TO_POLISH = 2
_BOX_RADIUS = 0.1  # of the range of the bundles' points
_KEPT_PLANS, _KEPT_COSTS = 300, 5_000_000
_VAR_STEPS = np.array([0, -1, 1, -2, 2, -4, 4, -8, 8])  # along the sorted scenario costs


class Plans(PlanSearch):
    """Hedging's plan search. Every method that evaluates is collective, and may raise `Stopped` on every rank."""

    def __init__(
        self,
        setup: Setup,
        comm: Communicator,
        should_stop: Callable[[], bool],
        announce: Callable[[Evaluation], object],
    ) -> None:
        """`announce` gets each plan that is better than any that this cylinder has found or been sent."""
        evaluator = setup.run.evaluator(comm, should_stop)
        super().__init__(
            setup.problem, lambda plan: evaluator.run(plan, keep_cuts=False, cutoff=self.objective).evaluation
        )
        self._setup, self._first, self._announce = setup, setup.problem.first, announce
        self._polisher = Polisher(evaluator, setup.tracker, should_stop, self.keep)
        self._polished: set[bytes] = set()
        self._kept: list[tuple[float, Floats, Floats]] = []  # objective, point, scenario costs
        self._consensus: list[Floats] = []  # the latest, to repair while there is no plan
        self._adopted, self._comm, self._should_stop = b"", comm, should_stop
        self._spread: Floats | None = None  # of the latest points, until a box of that size has been searched
        self._search = self._moves()

    @property
    def start(self) -> Floats | None:
        """The best plan with its VaR, for a MIP to start from."""
        return self.best and np.append(self.best.point, self._var(self.best.point, self.best.costs))

    def seed(self) -> None:
        """Tries the plan that is known already, and the one that leaves the scenarios most options."""
        if self._setup.known_plan is not None:
            self.offer(self._setup.known_plan)
        self.offer(self._problem.all_open())

    def adopt(self, objective: float, point: Floats) -> None:
        """Takes another cylinder's plan if it is better."""
        if objective < self.objective:
            self._adopted = point.tobytes()
            self.offer(point)

    def keep(self, evaluation: Evaluation | None) -> bool:
        """Also keeps the leading plans that are not the best, with their scenarios' costs."""
        if evaluation is None or not self._first.admits(evaluation.point):
            return False
        self._kept.append((evaluation.objective, evaluation.point, evaluation.costs))
        self._kept.sort(key=lambda kept: kept[0])
        del self._kept[min(_KEPT_PLANS, 1 + _KEPT_COSTS // len(evaluation.costs)) :]
        if (better := super().keep(evaluation)) and evaluation.point.tobytes() != self._adopted:
            self._announce(evaluation)
        return better

    def consider(self, points: Floats, weights: Floats | None = None) -> None:
        """Tries roundings of the [bundle, variable] points' mean, their maximum, and some of the points."""
        solved = ~np.isnan(points).any(axis=1)
        if not solved.any():
            return
        points = points[solved, :-1]
        weights, self._spread = (
            (self._setup.bundles.weight if weights is None else weights)[solved],
            np.ptp(points, axis=0),
        )
        if not self._problem.suits_lshaped:
            # A mean over unlike designs would round to sizes that suit none of them.
            designs = points[:, self._first.binary].round()
            distance = np.abs(designs - weights @ designs / weights.sum()).sum(axis=1)
            alike = (designs == designs[distance.argmin()]).all(axis=1)
            points, weights = points[alike], weights[alike]
        mean = np.average(points, axis=0, weights=weights)
        self.round(mean, _FRACTIONS)
        self._consensus = [self._problem.rounded_generously(mean, _FRACTIONS[-1])]
        some = np.random.default_rng(len(self.tried)).permutation(points)[: self._setup.strategy.own_points]
        for point in (points.max(axis=0), *some):
            self.round(point, _FRACTIONS[-1:])

    def improve(self, share: float = 1.0) -> bool:
        """Goes on with the search for this share of a round's budget. False if it has nothing left to try."""
        budget = math.ceil(share * self._setup.strategy.evaluations)
        return budget > 0 and all(islice(self._search, budget))

    def _moves(self) -> Iterator[bool]:
        strategy, flipped_at = self._setup.strategy, np.inf
        while True:
            point = self._unpolished() if strategy.polishing_passes else None
            if point is not None:
                tolerance = 0.05 * self._setup.wanted_gap(self.objective)
                self._polisher.polish(point, self.best, tolerance, strategy.polishing_passes)
                yield True
            if strategy.box_seconds and self.best is not None and self._spread is not None:
                self._search_box(self.best.point, self._spread)
                yield True
            if strategy.flips and self.objective < flipped_at:
                flipped_at = self.objective
                yield from (True for _ in islice(self.flips(), int(self._first.binary.sum())))
            elif point is None:
                yield False

    def _search_box(self, centre: Floats, spread: Floats) -> None:
        """Solves the whole problem with the plan's binaries fixed, and the rest near it. Each rank tries one size."""
        setup, first, self._spread = self._setup, self._first, None
        radius = _BOX_RADIUS * spread * 2.0 ** (self._comm.rank % 4)
        radius = np.where(first.binary, 0, np.where(first.integer, np.ceil(radius), radius))
        whole = Subproblem(self._problem, setup.ranges, np.arange(self._problem.n_scenarios), 1.0)
        whole.narrow(self.objective)
        whole.lower[:-1], whole.upper[:-1] = (
            np.clip(centre + r, first.lower, first.upper) for r in (-radius, radius)
        )
        end, tolerance = (
            time.perf_counter() + setup.strategy.box_seconds,
            setup.mip_tolerance(0, self.objective),
        )
        found = whole.solve(
            np.zeros(len(centre) + 1), tolerance, lambda: self._should_stop() or time.perf_counter() > end
        )
        rows = np.vstack(self._comm.allgather(found.solutions[-1:]))
        if len(rows) and rows[:, 0].min() < self.objective - tolerance:
            self.offer(rows[rows[:, 0].argmin(), 1 : 1 + len(centre)])

    def _unpolished(self) -> Floats | None:
        """The best plan of a leading design, or choice of integers, whose continuous decisions are not yet optimal."""
        leading: dict[bytes, Floats] = {}
        for point in [point for _, point, _ in self._kept] or self._consensus:
            leading.setdefault(point[self._first.integer].tobytes(), point)
        for design, point in islice(leading.items(), _DESIGNS_TO_POLISH):
            if design not in self._polished:
                self._polished.add(design)
                return point
        return None

    def _var(self, point: Floats, costs: Floats) -> float:
        return self._setup.ranges.risk.threshold(costs, self._problem.probability_at(point))

    def samples(self, var_low: float, var_high: float) -> tuple[Floats, Ints, Floats]:
        """Points made of a kept plan and a VaR in range, each one's plan, and the [plan, scenario] costs."""
        points, plan_of = [np.empty((0, len(self._first.cost) + 1))], []
        for number, (_, plan, costs) in enumerate(self._kept):
            ordered = np.sort(costs)
            # The best plans are also tried with other scenarios' costs as the VaR.
            places = (
                np.searchsorted(ordered, self._var(plan, costs)) + _VAR_STEPS[: None if number < 10 else 1]
            )
            values = np.unique(np.clip(ordered.take(places, mode="clip"), var_low, var_high))
            points.append(np.column_stack([np.tile(plan, (len(values), 1)), values]))
            plan_of += [number] * len(values)
        table = np.array([costs for *_, costs in self._kept]).reshape(-1, self._setup.problem.n_scenarios)
        return np.vstack(points), np.array(plan_of, dtype=int), table
