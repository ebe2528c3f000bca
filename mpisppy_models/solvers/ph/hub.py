"""The PH hub. It records the spokes' bounds and plans, and does the work of any spoke that is missing."""

import contextlib
import time
from typing import Any

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import PHHub
from mpisppy.cylinders.spwindow import Field

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.polling import PollingInterval
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers import exchange
from mpisppy_models.solvers.ph.ascent import Ascent
from mpisppy_models.solvers.ph.plans import Plans
from mpisppy_models.solvers.ph.rounds import Round, Rounds, Setup
from mpisppy_models.solvers.tracker import HUB, LAGRANGIAN_SPOKE, MethodState, relative_gap

_AFTER_AGREEMENT = 8  # iterations of textbook hedging, so that the spoke gets the last multipliers
_LAST_EVALUATION_SECONDS = 0.5  # past a stop, for a plan that a spoke has only just sent


class HedgingHub(PHHub):
    """The hub of progressive hedging.

    Each rank follows the spokes for itself, so that all can leave a MIP as soon as the gap closes.
    """

    BestInnerBound: float
    BestOuterBound: float

    role = HUB
    send_fields = (*PHHub.send_fields, Field.BEST_XHAT)
    receive_fields = (*PHHub.receive_fields, Field.BEST_XHAT, Field.DUALS, Field.SHUTDOWN)

    def setup_hub(self) -> None:
        """Builds this rank's bundles, and takes on the work of the spokes that are missing."""
        self._setup: Setup = self.opt.options["setup"]
        self._tracker, self._comm = self._setup.tracker, Communicator(self.cylinder_comm)
        self._strategy, self._polling = self._setup.strategy, PollingInterval(exchange.POLL_SECONDS)
        self._evaluation_deadline, self._spoke_stalled = 0.0, False
        self._idle, self._to_beat = 0, np.inf
        self._best_point: Any = None
        self._bound_weights = self._setup.resumed.get("bound_weights")
        self.BestOuterBound, self._tracker.iterations = self._comm.broadcast(
            (self._tracker.lower_bound, self._tracker.iterations)
        )
        self.opt.state = {}
        own = exchange.own_bundles(self.opt)
        self.rounds = Rounds(self._setup, self._comm, own, self._should_stop, self._take_bound)
        self.plans = Plans(self._setup, self._comm, self._should_stop, self._take_own_plan)
        self._finds_plans = not self.receive_field_spcomms[Field.OBJECTIVE_INNER_BOUND]
        has_bounder = bool(self.receive_field_spcomms[Field.OBJECTIVE_OUTER_BOUND])
        self._ascent = None if has_bounder else Ascent(self.rounds, self.plans)
        if self._comm.is_root:
            self._setup.run.memory.method_state = self._state
            if self.n_spokes:
                self._evaluator = self._setup.run.evaluator(Communicator.alone(), self._too_late_to_evaluate)

    def main(self) -> None:
        """Warms up, hedges, and then works on the bound alone, or waits for the spoke that does."""
        with contextlib.suppress(Stopped):
            self._tracker.phase = "warm-up" if self._strategy.warm_up_rounds else "hedging"
            self.plans.seed()
            # Decomposed bundles gather their cuts as they hedge, while the spoke warms up the bound.
            if self._ascent or not self._setup.bundles.decomposed:
                (self._ascent or Ascent(self.rounds, self.plans)).warm_up()
            self._tracker.phase = "hedging"
            super().main()
            self._tracker.phase, self.opt.residuals = "bounding", (None, None)
            while self._strategy.ascent_steps and not self._bound_has_stalled():
                if self._ascent is None:
                    time.sleep(2 * exchange.POLL_SECONDS)
                self._climb(None)
                if self._ascent is not None or self._read_multipliers():
                    self._count_iteration()
                self.rounds.check()
            # The bound has stalled, and a mean of the bundles' amounts seldom suits the best plan's binaries.
            if self._strategy.ascent_steps and not self._setup.problem.recourse.integer.any():
                self.plans.adopt(*self._comm.broadcast((self.BestInnerBound, self._best_point)))
                self.plans.polish()

    def _bound_has_stalled(self) -> bool:
        return self._ascent.stalled if self._ascent else any(self._comm.allgather(self._spoke_stalled))

    def _climb(self, offered: Floats | None) -> None:
        if self._ascent is not None and not self._ascent.stalled:
            self._ascent.step(offered)
            self._bound_weights = None if self.rounds.best is None else self.rounds.best.multipliers

    def after_round(self, found: Round) -> None:
        """Called with the bundles' points in each PH iteration."""
        self.plans.adopt(*self._comm.broadcast((self.BestInnerBound, self._best_point)))
        if self._finds_plans:
            self.plans.consider(found.points, self._setup.bundles.weight)
            self.plans.improve()
        self.rounds.tighten(self.plans.objective)
        self._idle += 4 if found.cut_short else 1
        if not self._strategy.ascent_steps:  # in the textbook, better plans come too seldom to show progress
            gap = self.gap_and_objective()[0]
            if gap < 0.99 * self._to_beat:
                self._idle, self._to_beat = 0, gap
        elif self.plans.objective < self._to_beat:
            objective = self.plans.objective
            self._idle, self._to_beat = 0, objective - self._setup.wanted_gap(objective)

    def gap_and_objective(self) -> tuple[float, float]:
        """The root's absolute gap and best cost. While there is no plan, the bound stands in for the cost."""
        lower, upper = self._comm.broadcast((self.BestOuterBound, self.BestInnerBound))
        return upper - lower, next((value for value in (upper, lower) if np.isfinite(value)), 0.0)

    def sync_bounds(self) -> None:
        """mpi-sppy's version waits for every rank of the hub, spinning."""
        self._read_multipliers()
        self.send_boundsout()

    def is_converged(self, screen_trace: bool = False) -> bool:
        """Ends the PH iterations. mpi-sppy asks after each, the first included."""
        for _ in range(max(self._strategy.ascent_steps, 1)):
            self._climb(self.opt.state["weights"] if self.opt._PHIter else None)
        self._count_iteration()
        self.rounds.check()
        if self.opt.agreed:
            return self._strategy.ascent_steps > 0 or self._idle >= _AFTER_AGREEMENT
        return self._idle >= self._strategy.patience

    def _count_iteration(self) -> None:
        self._tracker.iterations += 1
        self._tracker.report(self.opt.residuals)
        if self._tracker.out_of_iterations():
            raise Stopped

    def _read_multipliers(self) -> bool:
        """Keeps the Lagrangian spoke's best multipliers for checkpoints. True if it has made a step."""
        if self._ascent is not None or not any(self._comm.allgather(bool(exchange.news(self, Field.DUALS)))):
            return False
        ((_, _, buffer),) = self.receive_field_spcomms[Field.DUALS]
        table = exchange.whole_table(self, self._comm, buffer.value_array())
        if np.isfinite(table).all():
            self._bound_weights = table
        return True

    def _state(self) -> MethodState:
        state = {**self._setup.resumed, **self.opt.state, "bundle_of": self._setup.bundles.bundle_of}
        return state if self._bound_weights is None else {**state, "bound_weights": self._bound_weights}

    def _should_stop(self) -> bool:
        if self._polling.due:
            with self._polling.reading():
                self._look()
        lower, upper = self.BestOuterBound, self.BestInnerBound
        closed = upper < np.inf and relative_gap(upper, lower) <= self._tracker.target_gap(upper)
        return closed or lower == np.inf or self._tracker.should_stop()

    def _look(self) -> None:
        self._spoke_stalled = self._spoke_stalled or bool(exchange.news(self, Field.SHUTDOWN))
        for objective, point, cylinder in exchange.new_plans(self):
            if objective < self.BestInnerBound:
                self.BestInnerBound, self._best_point = objective, point
                if self._comm.is_root:
                    with contextlib.suppress(Stopped):
                        self._tracker.offer_plan(self._evaluator.evaluate(point), cylinder)
        for (bound,), _ in exchange.news(self, Field.OBJECTIVE_OUTER_BOUND):
            self._take_bound(bound, LAGRANGIAN_SPOKE)
        if self._comm.is_root:
            self._tracker.report()

    def _too_late_to_evaluate(self) -> bool:
        if not self._tracker.should_stop():
            return False
        self._evaluation_deadline = (
            self._evaluation_deadline or time.perf_counter() + _LAST_EVALUATION_SECONDS
        )
        return time.perf_counter() > self._evaluation_deadline

    def _take_bound(self, bound: float, cylinder: str = HUB) -> None:
        self.BestOuterBound = self.OuterBoundUpdate(bound)
        if self._comm.is_root:
            self._tracker.offer_bound(bound, cylinder)
            self._tracker.report()

    def _take_own_plan(self, evaluation: Evaluation) -> None:
        if evaluation.objective < self.BestInnerBound:
            self.BestInnerBound, self._best_point = evaluation.objective, evaluation.point
        exchange.send_plan(self, evaluation)
        if self._comm.is_root:
            self._tracker.offer_plan(evaluation)
            self._tracker.report()

    def finalize(self) -> None:
        """The tracker holds the result."""
        self.opt.tell_extension("post_everything")

    def hub_finalize(self) -> None:
        """Takes what the spokes sent as they stopped."""
        self._look()
