"""Runs the extensive form as an mpi-sppy spoke. The hub's ranks run a decomposition, with its own cylinders."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import Hub
from mpisppy.cylinders.spoke import OuterBoundSpoke
from mpisppy.cylinders.spwindow import Field
from mpisppy.spbase import SPBase

from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.polling import PollingInterval
from mpisppy_models.parallel.wheel import Cylinder, spin, stand_in
from mpisppy_models.solvers import exchange
from mpisppy_models.solvers.auto.rival import EXTENSIVE_FORM, Rival, offer_bound
from mpisppy_models.solvers.run import Run


def race_on_ranks(run: Run, decomposition: Callable[[Run], None]) -> None:
    """Collective. If the decomposition ends with the gap open, the hub waits for the spoke."""
    ranks = run.comm.size - 1
    spin(
        run.comm,
        [Cylinder(DecompositionHub, SPBase, ranks), Cylinder(ExtensiveFormSpoke, SPBase, 1)],
        [f"block{i}" for i in range(ranks)],
        lambda _: stand_in(len(run.problem.first.cost) + 1),
        {"run": run, "decomposition": decomposition},
    )


class DecompositionHub(Hub):
    """Its root reads from the spoke whenever the decomposition reports to the tracker."""

    receive_fields = (*Hub.receive_fields, Field.OBJECTIVE_OUTER_BOUND, Field.BEST_XHAT, Field.SHUTDOWN)

    def setup_hub(self) -> None:
        self._run = replace(self.opt.options["run"], comm=Communicator(self.cylinder_comm))
        self._polling, self._spoke_ended = PollingInterval(exchange.POLL_SECONDS), False
        self._evaluator = self._run.evaluator(Communicator.alone()) if self._run.comm.is_root else None

    def main(self) -> None:
        run, tracker = self._run, self._run.tracker
        tracker.listeners.append(self.sync)
        try:
            self.opt.options["decomposition"](run)
            while run.comm.is_root and not (self._spoke_ended or self.is_converged()):
                time.sleep(exchange.POLL_SECONDS)
                tracker.report()
        finally:
            tracker.listeners.remove(self.sync)

    def sync(self, _: object = None) -> None:
        """Takes the spoke's bound, and evaluates its plan if that is the best."""
        tracker = self._run.tracker
        if self._evaluator is None or not self._polling.due:
            return
        with self._polling.reading():
            self._spoke_ended |= bool(exchange.news(self, Field.SHUTDOWN))
            plans, bounds = exchange.new_plans(self), exchange.news(self, Field.OBJECTIVE_OUTER_BOUND)
        for objective, point, _ in plans:
            if objective < tracker.objective:
                with contextlib.suppress(Stopped):
                    tracker.offer_plan(self._evaluator.evaluate(point), EXTENSIVE_FORM)
        for (bound,), _ in bounds:
            offer_bound(tracker, bound)

    def is_converged(self) -> bool:
        tracker = self._run.tracker
        return tracker.finished or tracker.should_stop() or tracker.out_of_iterations()

    def current_iteration(self) -> int:
        return self._run.tracker.iterations

    def hub_finalize(self) -> None:
        """The tracker holds the result."""


class ExtensiveFormSpoke(OuterBoundSpoke):
    """Sends each better bound and plan of the extensive form, and SHUTDOWN when that has ended."""

    role, converger_spoke_char = EXTENSIVE_FORM, "E"
    send_fields = (*OuterBoundSpoke.send_fields, Field.BEST_XHAT, Field.SHUTDOWN)

    def main(self) -> None:
        run = self.opt.options["run"]
        watch, start = exchange.HubWatch(self, run.tracker), time.perf_counter() + run.strategy.auto.delay
        self._rival, self._sent = Rival(run, watch), (-float("inf"), float("inf"))
        self._rival.may_run.set()
        self._rival.listeners.append(self._send)
        while time.perf_counter() < start and not watch():
            time.sleep(exchange.POLL_SECONDS)
        if not watch():
            self._rival.solve()
        self._send()
        exchange.send(self, Field.SHUTDOWN, 1.0)
        watch.wait_for_hub()

    def _send(self, _: object = None) -> None:
        rival, (bound, objective) = self._rival, self._sent
        if rival.best is not None and rival.objective < objective:
            exchange.send_plan(self, rival.best)
        if rival.lower_bound > bound:
            self.send_bound(rival.lower_bound)
        self._sent = rival.lower_bound, rival.objective
