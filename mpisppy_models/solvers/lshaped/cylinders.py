"""The L-shaped method as mpi-sppy cylinders: a hub, and an incumbent spoke if a rank is spare.

mpi-sppy's units here are blocks of scenarios, one for each hub rank, so that its Pyomo objects do not
grow with the library. The hub's root runs the search, and the other hub ranks answer its calls.
"""

import contextlib
import time
from typing import Any

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import LShapedHub
from mpisppy.cylinders.spwindow import Field
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.spbase import SPBase

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import lshaped_layout
from mpisppy_models.parallel.wheel import Cylinder, spin, stand_in
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.lshaped.oracle import Oracle
from mpisppy_models.solvers.lshaped.search import search
from mpisppy_models.solvers.lshaped.spoke import IncumbentSpoke
from mpisppy_models.solvers.lshaped.textbook import textbook_search
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import HUB, INCUMBENT_SPOKE, Tracker

_SYNC_SECONDS = 0.2


def run_lshaped(run: Run) -> None:
    tracker = run.tracker
    tracker.resumed_state, tracker.pseudocosts = run.memory.resumed_state, run.memory.pseudocosts
    run.memory.method_state = tracker.state if run.memory is not tracker else None
    solve_lshaped(run.problem, tracker, run.comm)
    run.memory.pseudocosts = tracker.pseudocosts


def solve_lshaped(problem: Problem, tracker: Tracker, comm: Communicator) -> None:
    layout = lshaped_layout(comm.size, problem.n_scenarios)
    spin(
        comm,
        [Cylinder(SearchHub, CompiledLShaped, layout.hub), Cylinder(IncumbentSpoke, SPBase, layout.spoke)],
        [f"block{i}" for i in range(layout.hub)],
        lambda _: stand_in(len(problem.first.cost)),
        {"root_solver": "highs", "sp_solver": "highs", "problem": problem, "tracker": tracker},
    )


class CompiledLShaped(LShapedMethod):
    """Replaces mpi-sppy's Pyomo master and subproblems with compiled ones."""

    def lshaped_algorithm(self, converger: None = None) -> None:
        problem, tracker = self.options["problem"], self.options["tracker"]
        self._comm = Communicator(self.mpicomm)
        self._next_sync = 0.0
        oracle = Oracle(
            evaluator_for(
                problem,
                problem.equivalent(tracker.settings.risk),
                self._comm,
                tracker.should_stop,
                tracker.deadline,
            )
        )
        self._services = {"start": oracle.start, "ask": oracle.ask, "publish": self.spcomm.publish}
        if not self._comm.is_root:
            while (request := self._comm.broadcast()) is not None:
                with contextlib.suppress(Stopped):
                    self._services[request[0]](*request[1])
        else:
            with contextlib.suppress(Stopped):
                if tracker.settings.textbook:
                    textbook_search(CutLoop(problem, oracle, self._call, tracker))
                else:
                    search(CutLoop(problem, oracle, self._call, tracker, after_pass=self._sync))
            self._comm.broadcast(None)
        self._services.clear()  # This object outlives the solve, and the rank's scenarios should not.

    def _call(self, name: str, *arguments: Any) -> Any:
        self._comm.broadcast((name, arguments))
        return self._services[name](*arguments)

    def _sync(self, loop: CutLoop, point: Floats) -> None:
        """Shows the spoke where the search is, and takes its plan if that is the best."""
        if not self.spcomm.n_spokes or time.perf_counter() < self._next_sync:
            return
        self._next_sync = np.inf
        self._call("publish", point)
        plan = self.spcomm.better_plan(loop.tracker.lower_bound, loop.tracker.objective - loop.tolerance)
        if plan is not None:
            loop.tracker.finder = INCUMBENT_SPOKE
            loop.evaluate(plan)
            loop.tracker.finder = HUB
        self._next_sync = time.perf_counter() + _SYNC_SECONDS


class SearchHub(LShapedHub):
    """Only the root reads from the spoke, so no hub rank spins in mpi-sppy's barriers."""

    receive_fields = (*LShapedHub.receive_fields, Field.BEST_XHAT)

    def setup_hub(self) -> None:
        """The hub evaluates its own plans, so having no spoke deserves no warning."""

    def publish(self, point: Floats) -> None:
        buffer = self.send_buffers[Field.NONANTS_VALS]
        buffer[:] = point
        self.put_send_buffer(buffer, Field.NONANTS_VALS)

    def better_plan(self, lower_bound: float, objective: float) -> Floats | None:
        """Sends our bounds, and returns the spoke's plan if it is new and beats `objective`."""
        bounds = self.send_buffers[Field.BEST_OBJECTIVE_BOUNDS]
        bounds[:] = self.BestOuterBound, self.BestInnerBound = lower_bound, objective
        self.put_send_buffer(bounds, Field.BEST_OBJECTIVE_BOUNDS)
        ((spoke, _, buffer),) = self.receive_field_spcomms[Field.BEST_XHAT]
        if not self.get_receive_buffer(buffer, Field.BEST_XHAT, spoke, synchronize=False):
            return None
        *plan, cost = buffer.value_array().tolist()
        return np.array(plan) if cost < objective else None

    def hub_finalize(self) -> None:
        """The tracker holds the result."""
