"""The L-shaped method as mpi-sppy cylinders: a hub, and an incumbent spoke if a rank is spare.

mpi-sppy starts the cylinders and carries their messages, and the algorithm is ours. Its units here are blocks of
scenarios, one for each hub rank, so that its Pyomo objects do not grow with the library.
"""

import time
from dataclasses import replace

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import LShapedHub
from mpisppy.cylinders.spwindow import Field
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.spbase import SPBase

from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import lshaped_layout
from mpisppy_models.parallel.wheel import Cylinder, spin, stand_in
from mpisppy_models.solvers.lshaped.oracle import Answer, Query
from mpisppy_models.solvers.lshaped.search import search
from mpisppy_models.solvers.lshaped.spoke import IncumbentSpoke
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import INCUMBENT_SPOKE, Tracker

_SYNC_SECONDS = 0.2


def run_lshaped(run: Run) -> None:
    """Collective. It goes on from the tracker's plan, and from any cuts in the run's memory."""
    layout = lshaped_layout(run.comm.size, run.problem.n_scenarios)
    spin(
        run.comm,
        [Cylinder(SearchHub, CompiledLShaped, layout.hub), Cylinder(IncumbentSpoke, SPBase, layout.spoke)],
        [f"block{i}" for i in range(layout.hub)],
        lambda _: stand_in(len(run.problem.first.cost)),
        {"root_solver": "highs", "sp_solver": "highs", "run": run},
    )


class CompiledLShaped(LShapedMethod):
    """Runs our search in the place of mpi-sppy's algorithm, with its Pyomo master and subproblems."""

    def lshaped_algorithm(self, converger: None = None) -> None:
        run = replace(self.options["run"], comm=Communicator(self.mpicomm))
        search(run, self.spcomm.publish, lambda: self.spcomm.better_plan(run.tracker))


class SearchHub(LShapedHub):
    """Only the root reads from the spoke, so no hub rank spins in mpi-sppy's barriers."""

    receive_fields = (*LShapedHub.receive_fields, Field.BEST_XHAT)
    _next_write = _next_read = 0.0

    def setup_hub(self) -> None:
        """The hub evaluates its own plans, so having no spoke deserves no warning."""

    def publish(self, answer: Answer) -> None:
        """Now and then, shows the spoke where the search is."""
        if self.n_spokes and time.perf_counter() >= self._next_write:
            self._next_write = time.perf_counter() + _SYNC_SECONDS
            buffer = self.send_buffers[Field.NONANTS_VALS]
            buffer[:] = answer.query.point
            self.put_send_buffer(buffer, Field.NONANTS_VALS)

    def better_plan(self, tracker: Tracker) -> Query | None:
        """Now and then, sends our bounds, and takes the spoke's plan if it is new and the best."""
        if not self.n_spokes or time.perf_counter() < self._next_read:
            return None
        self._next_read = time.perf_counter() + _SYNC_SECONDS
        bounds = self.send_buffers[Field.BEST_OBJECTIVE_BOUNDS]
        bounds[:] = self.BestOuterBound, self.BestInnerBound = tracker.lower_bound, tracker.objective
        self.put_send_buffer(bounds, Field.BEST_OBJECTIVE_BOUNDS)
        ((spoke, _, buffer),) = self.receive_field_spcomms[Field.BEST_XHAT]
        if not self.get_receive_buffer(buffer, Field.BEST_XHAT, spoke, synchronize=False):
            return None
        *plan, cost = buffer.value_array().tolist()
        return Query(np.array(plan), proposer=INCUMBENT_SPOKE) if cost < tracker.objective else None

    def hub_finalize(self) -> None:
        """The tracker holds the result."""
