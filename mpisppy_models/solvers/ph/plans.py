"""Turns the bundles' points into plans, evaluates them, and searches around the best."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.ph.rounds import Setup
from mpisppy_models.solvers.ph.subproblem import Subproblem
from mpisppy_models.solvers.plan_search import HALF, PlanSearch

# A rounding takes a decision if this share of the bundles, by weight, has chosen it.
_FRACTIONS = (HALF, 0.25, 1e-6)
_BOX_RADIUS = 0.1  # of the range of the bundles' points
_MOST_POLISHED, _POLISHING_SECONDS = 100, 5.0  # scenarios, since they are solved as one program
_KEPT_PLANS, _KEPT_COSTS = 300, 5_000_000  # for the dual model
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
        self._comm, self._should_stop, self._adopted = comm, should_stop, b""
        self._kept: list[tuple[float, Floats, Floats]] = []  # objective, point, scenario costs
        self._flips: Iterator[bool] = iter(())

    @property
    def start(self) -> Floats | None:
        """The best plan with its VaR, for a MIP to start from."""
        best = self.best
        return None if best is None else np.append(best.point, self._var(best.point, best.costs))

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
        if evaluation is None:
            return False
        self._kept.append((evaluation.objective, evaluation.point, evaluation.costs))
        self._kept.sort(key=lambda kept: kept[0])
        del self._kept[min(_KEPT_PLANS, 1 + _KEPT_COSTS // len(evaluation.costs)) :]
        if better := super().keep(evaluation):
            self._flips = self.flips()
            if evaluation.point.tobytes() != self._adopted:
                self._announce(evaluation)
        return better

    def consider(self, points: Floats, weights: Floats) -> None:
        """Tries roundings of the [bundle, variable] points' mean, their maximum, and one of the points."""
        solved = ~np.isnan(points).any(axis=1)
        if not solved.any():
            return
        points, weights = points[solved, :-1], weights[solved]
        spread = np.ptp(points, axis=0)
        if not self._problem.suits_lshaped:
            # A mean over unlike designs would round to sizes that suit none of them.
            designs = points[:, self._first.binary].round()
            distance = np.abs(designs - weights @ designs / weights.sum()).sum(axis=1)
            alike = (designs == designs[distance.argmin()]).all(axis=1)
            points, weights = points[alike], weights[alike]
        mean = np.average(points, axis=0, weights=weights)
        self.round(mean, _FRACTIONS)
        self.round(points.max(axis=0), _FRACTIONS[-1:])
        # A bundle's own point keeps the first stage's rows, which every rounding may break.
        if self._problem.suits_lshaped or not self._first.admits(self._problem.rounded(mean)):
            self.round(points[len(self.tried) % len(points)], _FRACTIONS[-1:])
        if self._setup.strategy.box_seconds and self.best is not None:
            self._search_box(self.best.point, spread, self._setup.strategy.box_seconds)

    def improve(self, share: float = 1.0) -> bool:
        """Flips binaries of the best plan, for this share of a round's budget. False if none is left to try."""
        budget = math.ceil(share * self._setup.strategy.flips)
        return budget > 0 and all(next(self._flips, None) is not None for _ in range(budget))

    def polish(self) -> None:
        """Fits the best plan's other decisions to its binaries, if the problem is small."""
        if self._problem.n_scenarios <= _MOST_POLISHED and self.best is not None:
            self._search_box(self.best.point, np.full(len(self.best.point), np.inf), _POLISHING_SECONDS)

    def _search_box(self, centre: Floats, spread: Floats, seconds: float) -> None:
        """Solves the whole problem with the plan's binaries fixed, and the rest near it. Each rank tries one size."""
        setup, first = self._setup, self._first
        radius = _BOX_RADIUS * spread * 2.0 ** (self._comm.rank % 4)
        radius = np.where(first.binary, 0, np.where(first.integer, np.ceil(radius), radius))
        whole = Subproblem(self._problem, setup.ranges, np.arange(self._problem.n_scenarios), 1.0)
        whole.narrow(self.objective)
        whole.lower[:-1], whole.upper[:-1] = np.clip(
            [centre - radius, centre + radius], first.lower, first.upper
        )
        tolerance, end = setup.mip_tolerance(0, self.objective), time.monotonic() + seconds
        found = whole.solve(
            np.zeros(len(centre) + 1), tolerance, lambda: self._should_stop() or time.monotonic() > end
        )
        rows = np.vstack(self._comm.allgather(found.solutions[-1:]))
        if len(rows) and rows[:, 0].min() < self.objective - tolerance:
            self.offer(rows[rows[:, 0].argmin(), 1 : 1 + len(centre)])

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
