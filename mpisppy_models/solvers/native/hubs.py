"""What comes before mpi-sppy's own hub and spoke classes, so that the tracker sees their work and can stop them."""

import contextlib
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import PHHub
from mpisppy.cylinders.spwindow import Field
from mpisppy.phbase import PHBase

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import first_stage_variables
from mpisppy_models.solvers import exchange
from mpisppy_models.solvers.native.hooks import NoStaleBound
from mpisppy_models.solvers.native.polling import PollingScenarios
from mpisppy_models.solvers.native.scenarios import ExtendedScenarios
from mpisppy_models.solvers.plan_search import PlanSearch
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import (
    CROSSING_TOLERANCE,
    HUB,
    INCUMBENT_SPOKE,
    LAGRANGIAN_SPOKE,
    relative_gap,
)

_STALLED_ITERATIONS = 100  # of hedging, in which the gap has not shrunk by a hundredth


class Watcher:
    """On the root: takes the hub's plans and bounds to the tracker."""

    def __init__(self, scenarios: ExtendedScenarios, run: Run) -> None:
        self._known_cost, self._tracker = scenarios.known_cost, run.tracker
        self._plans = PlanSearch(run.problem, run.evaluator(Communicator.alone()).evaluate)
        self._width, self.saw_false_bound = len(run.problem.first.cost), False
        self._gaps: list[float] = []

    def is_over(self, bound: tuple[float, str], points: list[tuple[Floats, str]], residuals: Any) -> bool:
        """The bound and each point come with their cylinder. Only hedging has `residuals`, and only it may stall."""
        tracker = self._tracker
        tracker.iterations += 1
        for values, cylinder in points:
            with contextlib.suppress(Stopped):
                tracker.offer_plan(self._plans.offer(values[: self._width]), cylinder)
        known = min(self._known_cost, tracker.objective)
        self.saw_false_bound = known < np.inf and relative_gap(known, bound[0]) < -CROSSING_TOLERANCE
        if not self.saw_false_bound:
            tracker.offer_bound(*bound)
        tracker.report(residuals)
        self._gaps = [*self._gaps[-_STALLED_ITERATIONS:], tracker.gap]
        stalled = (
            bool(residuals) and len(self._gaps) > _STALLED_ITERATIONS and tracker.gap >= 0.99 * self._gaps[0]
        )
        return stalled or self.saw_false_bound or tracker.finished or tracker.out_of_iterations()


class Stoppable:
    """For any cylinder."""

    def main(self: Any) -> None:
        with contextlib.suppress(Stopped):
            super().main()  # type: ignore[misc]

    def finalize(self: Any) -> None:
        """The tracker has the result already."""


class _Watched(Stoppable):
    _residuals: tuple[float, float | None] | None = None

    def setup_hub(self: Any) -> None:
        """Without mpi-sppy's warning that it cannot stop without spokes."""
        if getattr(self.opt, "extensions", None):
            self.opt.extobject.setup_hub()

    def finalize(self: Any) -> None:
        if getattr(self.opt, "extensions", None):
            self.opt.extobject.post_everything()

    def hub_finalize(self) -> None:
        """mpi-sppy's would print its last line."""

    def ask(self: Any, points: list[tuple[Floats, str]]) -> bool:
        """Collective: whether the solve is over."""
        watcher, tracker = self.opt.options["watcher"], self.opt.options["tracker"]
        # mpi-sppy numbers the cylinder behind its bound, and the hub is 0.
        sign = 1 if self.opt.is_minimizing else -1
        bound = sign * self.BestOuterBound, LAGRANGIAN_SPOKE if self.last_ob_idx else HUB
        over = watcher is not None and watcher.is_over(bound, points, self._residuals)
        if watcher is not None:
            self.BestInnerBound = sign * min(sign * self.BestInnerBound, tracker.objective)
            over = over or self.determine_termination(screen_trace=False)  # by the gaps that a module has set
        return any(Communicator(self.cylinder_comm).allgather(over or tracker.should_stop()))


class WatchedCuts(_Watched):
    """For `LShapedHub`."""

    _asked_at = -1

    def is_converged(self: Any) -> bool:
        """mpi-sppy asks before and after each round of cuts."""
        if self._asked_at == self.opt.iter:
            return False
        self._asked_at, self.BestOuterBound = self.opt.iter, self.OuterBoundUpdate(self.opt._LShaped_bound)
        return self.ask([(_values(self.opt.root_vars), HUB)]) or not np.isfinite(self.opt._LShaped_bound)


class WatchedHedging(_Watched):
    """For `PHHub`."""

    receive_fields = (*PHHub.receive_fields, Field.BEST_XHAT)
    _own_lagrangian: Any = None
    _mean: Floats | None = None

    def is_converged(self: Any, screen_trace: bool = False) -> bool:
        """Offers the watcher this iteration's bound, its plans and its residuals."""
        opt = self.opt
        self.BestOuterBound = self.OuterBoundUpdate(opt.trivial_bound)
        if opt._PHIter and not self.receive_field_spcomms[Field.OBJECTIVE_OUTER_BOUND]:
            self.BestOuterBound = self.OuterBoundUpdate(self._lagrangian_bound())
        models = list(opt.local_scenarios.values())
        points = [_values(first_stage_variables(model)) for model in models]
        weights = np.array([model._mpisppy_probability for model in models])
        comm = Communicator(self.cylinder_comm)
        mean = comm.sum(weights @ points)
        rho = np.array([pyo.value(value) for value in models[0]._mpisppy_model.rho.values()])
        scatter = float(comm.sum(np.array([weights @ np.square(points - mean).sum(axis=1)]))[0])
        moved = None if self._mean is None else float(np.linalg.norm(rho * (mean - self._mean)))
        self._residuals, self._mean = (scatter**0.5, moved), mean
        candidates = [(mean, HUB), (points[opt._PHIter % len(points)], HUB)]
        candidates += [(row, INCUMBENT_SPOKE) for row, _ in exchange.news(self, Field.BEST_XHAT)]
        return self.ask(candidates)

    def _lagrangian_bound(self: Any) -> float:
        """What the Lagrangian spoke would do, where there is no rank for it."""
        opt = self.opt
        if self._own_lagrangian is None:
            self._own_lagrangian = _OwnLagrangian(
                opt.options,
                opt.all_scenario_names,
                opt.scenario_creator,
                mpicomm=opt.mpicomm,
                extensions=NoStaleBound,
            )
            self._own_lagrangian.PH_Prep(attach_prox=False, defer_attach=False)
            self._own_lagrangian._reenable_W()
            self._own_lagrangian._create_solvers()
        other = self._own_lagrangian
        other.W_from_flat_list(
            [w.value for m in opt.local_scenarios.values() for w in m._mpisppy_model.W.values()]
        )
        other.solve_loop(solver_options=opt._effective_solver_options(1), need_solution=False)
        return other.Ebound()


class _OwnLagrangian(PollingScenarios, PHBase):
    pass


def _values(variables: list[Any]) -> Floats:
    return np.array([variable.value for variable in variables], dtype=float)
