"""Makes mpi-sppy's optimisers and Pyomo's solvers heed a time limit or a signal. Their mathematics is untouched."""

import math
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.external.choice import ExternalSolver
from mpisppy_models.solvers.tracker import Tracker


class _StoppedAlone(Exception):
    """This rank's solver was stopped or has failed, which the other ranks do not know yet."""


def stoppable_solver(solver: ExternalSolver, tracker: Tracker, for_master: bool = False) -> str:
    """Registers the solver with Pyomo so that it stops when the tracker does, and returns the name to ask for."""

    class Stoppable:
        def solve(self: Any, *model: Any, **keywords: Any) -> Any:
            try:
                if not tracker.should_stop():
                    spent = _listen_in_highs(self, model[0], tracker) if solver.name == "highs" else 0.0
                    self.options.update(solver.time_limit(tracker.seconds_left + spent))
                    results = super().solve(*model, **keywords)  # type: ignore[misc]
                    if not tracker.should_stop():
                        return results
            except PyomoException:
                pass  # It has no solution to load, as when it was stopped or a cost has no floor.
            except Exception as error:
                if not tracker.should_stop():
                    raise InputError(
                        f"The solver {solver.name} failed: {error}. Check its options."
                    ) from None
            # The other ranks wait for the master's point, and the hub asks whether to stop right after that.
            if for_master:
                return SimpleNamespace(Problem=[SimpleNamespace(Lower_bound=-math.inf)])
            raise _StoppedAlone

    def create(**keywords: Any) -> Any:
        plugin = pyo.SolverFactory(solver.name, **keywords)
        plugin.__class__ = type(type(plugin).__name__, (Stoppable, type(plugin)), {})
        return plugin

    name = f"stoppable_{'master_' * for_master}{solver.name}"
    pyo.SolverFactory.register(name)(create)
    return name


def _listen_in_highs(plugin: Any, model: Any, tracker: Tracker) -> float:
    """Has HiGHS ask the tracker as it goes. Returns the seconds that it has run, which count towards its limit."""
    if plugin._model is not model:
        plugin.set_instance(model)
        plugin._solver_model.silent()  # Pyomo updates the model once before it sets any option.
        for hook in (plugin._solver_model.cbSimplexInterrupt, plugin._solver_model.cbMipInterrupt):
            hook.subscribe(lambda event: tracker.should_stop() and event.interrupt())
    return plugin._solver_model.getRunTime()


class _Polling:
    """A rank that is to stop waits in `agree`, which the others reach before their next exchange."""

    def agree(self: Any, stop: bool = False) -> None:
        if any(Communicator(self.mpicomm).allgather(stop)):
            raise Stopped


class PollingScenarios(_Polling):
    """Comes before an optimiser of mpi-sppy's that solves scenarios in a loop."""

    def solve_one(self: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().solve_one(*arguments, **keywords | {"gripe": False})  # type: ignore[misc]
        except _StoppedAlone:
            self.agree(stop=True)

    def solve_loop(self: Any, *arguments: Any, **keywords: Any) -> None:
        super().solve_loop(*arguments, **keywords)  # type: ignore[misc]
        self.agree()


class PollingCuts(_Polling):
    """Comes before mpi-sppy's `LShapedMethod`."""

    def lshaped_algorithm(self: Any, converger: Any = None) -> None:
        try:
            super().lshaped_algorithm(converger)  # type: ignore[misc]
        except (_StoppedAlone, RuntimeError):  # Pyomo raises that for a subproblem that gives no cut
            self.agree(stop=True)

    def set_eta_bounds(self: Any) -> None:
        """The last step of its set-up. From here on, the ranks agree before they sum their cuts."""
        self.agree()
        super().set_eta_bounds()  # type: ignore[misc]
        self.root.bender.comm = SimpleNamespace(Allreduce=self._sum)

    def _sum(self: Any, *buffers: Any) -> None:
        self.agree()
        self.mpicomm.Allreduce(*buffers)
