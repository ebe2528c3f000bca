"""The methods `stock-lshaped` and `stock-ph`: mpi-sppy's own hubs and spokes, as a baseline for ours.

The subclasses here only watch. Each plan is evaluated exactly, and each bound is held against known plans.
"""

import contextlib
import sys
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import LShapedHub, PHHub
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.cylinders.lshaped_bounder import XhatLShapedInnerBound
from mpisppy.cylinders.spwindow import Field
from mpisppy.cylinders.xhatshufflelooper_bounder import XhatShuffleInnerBound
from mpisppy.utils import sputils

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.wheel import Cylinder, spin
from mpisppy_models.problem.problem import Problem, first_stage_variables
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.solvers.native.hooks import QUIET_HIGHS, NoStaleBound, without_old_objective
from mpisppy_models.solvers.native.polling import PolledEvaluator, PolledLagrangian, PolledLShaped, PolledPH
from mpisppy_models.solvers.native.scenarios import ExtendedScenarios, extended_scenarios
from mpisppy_models.solvers.tracker import (
    CROSSING_TOLERANCE,
    HUB,
    INCUMBENT_SPOKE,
    LAGRANGIAN_SPOKE,
    Tracker,
    relative_gap,
)

_STALLED_ITERATIONS = 100  # of hedging, in which the gap has not shrunk by a hundredth


def solve_native(problem: Problem, tracker: Tracker, comm: Communicator) -> None:
    settings, count = tracker.settings, problem.n_scenarios
    hedges = settings.method == "stock-ph"
    if not hedges and problem.recourse.integer.any():
        raise InputError("mpi-sppy's L-shaped method cannot solve integer recourse. Use stock-ph or lshaped.")
    tracker.phase = "ranges"
    tracker.report()
    try:
        scenarios = extended_scenarios(problem, tracker, comm)
    except Stopped:
        return
    if scenarios is None:
        tracker.offer_bound(np.inf)
        return
    tracker.distrusts_mips = not scenarios.is_well_scaled()
    if tracker.distrusts_mips:
        return

    plans = settings.spokes in ("both", "incumbent") and comm.size >= 3
    bounds = hedges and settings.spokes in ("both", "lagrangian") and comm.size >= 2
    each = min(comm.size // (1 + plans + bounds), count)
    rho = {"rho_setter": lambda model: _rho(scenarios, tracker, model)}
    cylinders = [
        Cylinder(_HedgingHub, PolledPH, each, {}, rho)
        if hedges
        else Cylinder(_CuttingHub, PolledLShaped, each),
        Cylinder(_Lagrangian, PolledLagrangian, each * bounds, {}, {"extensions": NoStaleBound}),
        Cylinder(_Shuffler if hedges else _Trier, PolledEvaluator, each * plans),
    ]
    place = comm.rank % each if comm.rank < each * (1 + plans + bounds) else each
    built = _built(scenarios, range(count)[place * count // each : (place + 1) * count // each], tracker)
    if any(comm.allgather(tracker.should_stop())):
        return
    tracker.phase = "hedging" if hedges else "cuts"
    spin(
        comm,
        cylinders,
        [f"scen{number}" for number in range(count)],
        lambda name: without_old_objective(
            built.pop(name, None) or scenarios.create(sputils.extract_num(name))
        ),
        _options(tracker) | {"watcher": _Watcher(scenarios, tracker) if comm.is_root else None},
    )


def _built(scenarios: ExtendedScenarios, numbers: range, tracker: Tracker) -> dict[str, pyo.ConcreteModel]:
    """Before the wheel turns, since mpi-sppy cannot be stopped while it builds them."""
    tracker.phase, built = "building", {}
    for number in numbers:
        if tracker.should_stop():
            break
        built[f"scen{number}"] = scenarios.create(number)
        tracker.report()
    return built


def _options(tracker: Tracker) -> dict[str, Any]:
    highs = {**QUIET_HIGHS, "threads": 1, "mip_rel_gap": min(tracker.target_gap() / 10, 1e-4)}
    quiet = (
        "verbose",
        "display_progress",
        "display_timing",
        "display_convergence_detail",
        "tee-rank0-solves",
    )
    return {
        **dict.fromkeys(quiet, False),
        **dict.fromkeys(("solver_name", "root_solver", "sp_solver"), "highs"),
        **{f"{name}_solver_options": dict(highs) for name in ("root", "sp")},
        "solver_options_layers": [sputils.solver_options_layer("default", highs)],
        **dict.fromkeys(("PHIterLimit", "max_iter"), sys.maxsize - 1),  # the watcher decides when to stop
        "convthresh": -1.0,
        "defaultPHrho": 1.0,
        "smoothed": 0,
        "linearize_proximal_terms": True,  # HiGHS solves no mixed-integer quadratic programs
        "linearize_binary_proximal_terms": True,
        "proximal_linearization_tolerance": 1e-4,
        "xhat_looper_options": {"xhat_solver_options": highs},
        "tracker": tracker,
    }


def _rho(scenarios: ExtendedScenarios, tracker: Tracker, model: Any) -> list[tuple[int, float]]:
    settings = tracker.settings
    return [(key, (settings.rho or rho) * settings.rho_scale) for key, rho in scenarios.rho_setter(model)]


class _Watcher:
    """On the root: takes the hub's plans and bounds to the tracker."""

    def __init__(self, scenarios: ExtendedScenarios, tracker: Tracker) -> None:
        self._problem, self._known_cost, self._tracker = scenarios.problem, scenarios.known_cost, tracker
        self._evaluator = evaluator_for(
            self._problem, tracker.settings.risk, Communicator.alone(), tracker.should_stop, tracker.deadline
        )
        self._tried: set[bytes] = set()
        self._gaps: list[float] = []

    def is_over(self, bound: tuple[float, str], points: list[tuple[Floats, str]], may_stall: bool) -> bool:
        """The bound and each point come with their cylinder."""
        problem, tracker = self._problem, self._tracker
        tracker.iterations += 1
        for values, cylinder in points:
            point = problem.rounded(values[: len(problem.first.cost)])
            if point.tobytes() not in self._tried and problem.first.admits(point):
                self._tried.add(point.tobytes())
                with contextlib.suppress(Stopped):
                    tracker.offer_plan(self._evaluator.evaluate(point), cylinder)
        tracker.distrusts_mips = (
            relative_gap(min(self._known_cost, tracker.objective), bound[0]) < -CROSSING_TOLERANCE
        )
        if not tracker.distrusts_mips:
            tracker.offer_bound(*bound)
        tracker.report()
        self._gaps = [*self._gaps[-_STALLED_ITERATIONS:], tracker.gap]
        stalled = may_stall and len(self._gaps) > _STALLED_ITERATIONS and tracker.gap >= 0.99 * self._gaps[0]
        return stalled or tracker.distrusts_mips or tracker.finished or tracker.out_of_iterations()


class _Stoppable:
    def main(self: Any) -> None:
        with contextlib.suppress(Stopped):
            super().main()  # type: ignore[misc]

    def finalize(self) -> None:
        """The tracker has the result already."""


class _Watched(_Stoppable):
    def setup_hub(self) -> None:
        """mpi-sppy's only warns that it cannot stop without spokes."""

    def ask(self: Any, points: list[tuple[Floats, str]], may_stall: bool) -> bool:
        """Collective: whether the solve is over."""
        watcher, tracker = self.opt.options["watcher"], self.opt.options["tracker"]
        # mpi-sppy numbers the cylinder behind its bound, and the hub is 0.
        bound = self.BestOuterBound, LAGRANGIAN_SPOKE if self.last_ob_idx else HUB
        over = watcher is not None and watcher.is_over(bound, points, may_stall)
        return any(Communicator(self.cylinder_comm).allgather(over or tracker.should_stop()))


class _CuttingHub(_Watched, LShapedHub):
    _asked_at = -1

    def is_converged(self) -> bool:
        """mpi-sppy asks before and after each round of cuts."""
        if self._asked_at == self.opt.iter:
            return False
        self._asked_at, self.BestOuterBound = self.opt.iter, self.OuterBoundUpdate(self.opt._LShaped_bound)
        return self.ask([(_values(self.opt.root_vars), HUB)], may_stall=False)


class _HedgingHub(_Watched, PHHub):
    receive_fields = (*PHHub.receive_fields, Field.BEST_XHAT)
    _own_lagrangian: Any = None
    _mean: Floats | None = None

    def is_converged(self, screen_trace: bool = False) -> bool:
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
        opt.options["tracker"].residuals, self._mean = (scatter**0.5, moved), mean
        candidates = [(mean, HUB), (points[opt._PHIter % len(points)], HUB)]
        candidates += [
            (buffer.value_array().copy(), INCUMBENT_SPOKE)
            for origin, _, buffer in self.receive_field_spcomms[Field.BEST_XHAT]
            if self.get_receive_buffer(buffer, Field.BEST_XHAT, origin, synchronize=False)
        ]
        return self.ask(candidates, may_stall=True)

    def _lagrangian_bound(self) -> float:
        """What the Lagrangian spoke would do, where there is no rank for it."""
        opt = self.opt
        if self._own_lagrangian is None:
            self._own_lagrangian = PolledLagrangian(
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


class _Lagrangian(_Stoppable, LagrangianOuterBound):
    pass


class _Shuffler(_Stoppable, XhatShuffleInnerBound):
    pass


class _Trier(_Stoppable, XhatLShapedInnerBound):
    pass


def _values(variables: list[Any]) -> Floats:
    return np.array([variable.value for variable in variables], dtype=float)
