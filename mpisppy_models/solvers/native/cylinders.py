"""The methods `stock-lshaped` and `stock-ph`: mpi-sppy's own hubs and spokes, as a baseline for ours.

Their iterations and cuts are mpi-sppy's. Around them, Straitwise proves the ranges that CVaR and exposure need by
a rough solve of its own, chooses rho, evaluates each plan exactly, holds each bound against the known plans, and
decides when to stop. Hedging's hub also tries the mean and one scenario's point as plans, and computes the
Lagrangian bound itself where there is no rank for that spoke.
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
from mpisppy_models.problem.problem import first_stage_variables
from mpisppy_models.solvers.equivalent.model import BadlyScaled
from mpisppy_models.solvers.native.hooks import QUIET_HIGHS, NoStaleBound, without_old_objective
from mpisppy_models.solvers.native.polling import PolledEvaluator, PolledLagrangian, PolledLShaped, PolledPH
from mpisppy_models.solvers.native.scenarios import ExtendedScenarios, extended_scenarios
from mpisppy_models.solvers.plan_search import PlanSearch
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import (
    CROSSING_TOLERANCE,
    HUB,
    INCUMBENT_SPOKE,
    LAGRANGIAN_SPOKE,
    Tracker,
    relative_gap,
)

_STALLED_ITERATIONS = 100  # of hedging, in which the gap has not shrunk by a hundredth


def solve_native(run: Run) -> None:
    """Collective. Runs the hub that the settings name, with as many spokes as the ranks allow."""
    problem, tracker, comm = run.problem, run.tracker, run.comm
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
    if not scenarios.is_well_scaled():
        raise BadlyScaled

    plans = settings.spokes in ("both", "incumbent") and comm.size >= 3
    bounds = hedges and settings.spokes in ("both", "lagrangian") and comm.size >= 2
    each = min(comm.size // (1 + plans + bounds), count)
    rho = {"rho_setter": lambda model: _rho(scenarios, tracker, model)}
    cylinders = [
        Cylinder(_HedgingHub, PolledPH, each, {}, rho)
        if hedges
        else Cylinder(_CuttingHub, PolledLShaped, each),
        Cylinder(
            _stoppable(LagrangianOuterBound),
            PolledLagrangian,
            each * bounds,
            {},
            {"extensions": NoStaleBound},
        ),
        Cylinder(
            _stoppable(XhatShuffleInnerBound if hedges else XhatLShapedInnerBound),
            PolledEvaluator,
            each * plans,
        ),
    ]
    place = comm.rank % each if comm.rank < each * (1 + plans + bounds) else each
    built = _built(scenarios, range(count)[place * count // each : (place + 1) * count // each], tracker)
    if any(comm.allgather(tracker.should_stop())):
        return
    tracker.phase = "hedging" if hedges else "cuts"
    watcher = _Watcher(scenarios, run) if comm.is_root else None
    spin(
        comm,
        cylinders,
        [f"scen{number}" for number in range(count)],
        lambda name: without_old_objective(
            built.pop(name, None) or scenarios.create(sputils.extract_num(name))
        ),
        _options(tracker) | {"watcher": watcher},
    )
    if comm.broadcast(watcher and watcher.saw_false_bound):
        raise BadlyScaled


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
        self.saw_false_bound = (
            relative_gap(min(self._known_cost, tracker.objective), bound[0]) < -CROSSING_TOLERANCE
        )
        if not self.saw_false_bound:
            tracker.offer_bound(*bound)
        tracker.report(residuals)
        self._gaps = [*self._gaps[-_STALLED_ITERATIONS:], tracker.gap]
        stalled = (
            bool(residuals) and len(self._gaps) > _STALLED_ITERATIONS and tracker.gap >= 0.99 * self._gaps[0]
        )
        return stalled or self.saw_false_bound or tracker.finished or tracker.out_of_iterations()


class _Stoppable:
    def main(self: Any) -> None:
        with contextlib.suppress(Stopped):
            super().main()  # type: ignore[misc]

    def finalize(self) -> None:
        """The tracker has the result already."""


def _stoppable(spoke: type) -> type:
    return type(spoke.__name__, (_Stoppable, spoke), {})


class _Watched(_Stoppable):
    _residuals: tuple[float, float | None] | None = None

    def setup_hub(self) -> None:
        """mpi-sppy's only warns that it cannot stop without spokes."""

    def ask(self: Any, points: list[tuple[Floats, str]]) -> bool:
        """Collective: whether the solve is over."""
        watcher, tracker = self.opt.options["watcher"], self.opt.options["tracker"]
        # mpi-sppy numbers the cylinder behind its bound, and the hub is 0.
        bound = self.BestOuterBound, LAGRANGIAN_SPOKE if self.last_ob_idx else HUB
        over = watcher is not None and watcher.is_over(bound, points, self._residuals)
        return any(Communicator(self.cylinder_comm).allgather(over or tracker.should_stop()))


class _CuttingHub(_Watched, LShapedHub):
    _asked_at = -1

    def is_converged(self) -> bool:
        """mpi-sppy asks before and after each round of cuts."""
        if self._asked_at == self.opt.iter:
            return False
        self._asked_at, self.BestOuterBound = self.opt.iter, self.OuterBoundUpdate(self.opt._LShaped_bound)
        return self.ask([(_values(self.opt.root_vars), HUB)])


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
        self._residuals, self._mean = (scatter**0.5, moved), mean
        candidates = [(mean, HUB), (points[opt._PHIter % len(points)], HUB)]
        candidates += [
            (buffer.value_array().copy(), INCUMBENT_SPOKE)
            for origin, _, buffer in self.receive_field_spcomms[Field.BEST_XHAT]
            if self.get_receive_buffer(buffer, Field.BEST_XHAT, origin, synchronize=False)
        ]
        return self.ask(candidates)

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


def _values(variables: list[Any]) -> Floats:
    return np.array([variable.value for variable in variables], dtype=float)
