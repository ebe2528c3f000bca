"""The methods `stock-lshaped` and `stock-ph`: mpi-sppy's own hubs and spokes, as a baseline for ours.

Their iterations and cuts are mpi-sppy's. Around them, Straitwise proves the ranges that CVaR and exposure need by
a rough solve of its own, chooses rho, evaluates each plan exactly, holds each bound against the known plans, and
decides when to stop. Hedging's hub also tries the mean and one scenario's point as plans, and computes the
Lagrangian bound itself where there is no rank for that spoke.
"""

import contextlib
import sys
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.hub import LShapedHub, PHHub
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.cylinders.lshaped_bounder import XhatLShapedInnerBound
from mpisppy.cylinders.xhatshufflelooper_bounder import XhatShuffleInnerBound
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.opt.ph import PH
from mpisppy.phbase import PHBase
from mpisppy.utils import sputils
from mpisppy.utils.xhat_eval import Xhat_Eval

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.parallel.wheel import Cylinder, spin
from mpisppy_models.solvers.equivalent.model import BadlyScaled
from mpisppy_models.solvers.external.choice import ExternalSolver
from mpisppy_models.solvers.module_hooks import extension_arguments, following
from mpisppy_models.solvers.native.hooks import NoStaleBound, without_old_objective
from mpisppy_models.solvers.native.hubs import Stoppable, WatchedCuts, WatchedHedging, Watcher
from mpisppy_models.solvers.native.polling import PollingCuts, PollingScenarios, stoppable_solver
from mpisppy_models.solvers.native.scenarios import ExtendedScenarios, extended_scenarios
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.tracker import (
    Tracker,
)


def solve_native(run: Run) -> None:
    """Collective. Runs the hub that the settings name, with as many spokes as the ranks allow."""
    tracker, comm = run.tracker, run.comm
    if tracker.settings.method == "stock-lshaped" and run.problem.recourse.integer.any():
        raise InputError("mpi-sppy's L-shaped method cannot solve integer recourse. Use stock-ph or lshaped.")
    tracker.phase = "ranges"
    tracker.report()
    with contextlib.suppress(Stopped):
        if (scenarios := extended_scenarios(run.problem, tracker, comm)) is None:
            tracker.offer_bound(np.inf)
        elif not scenarios.is_well_scaled() or not _spin(run, scenarios):
            raise BadlyScaled


def _spin(run: Run, scenarios: ExtendedScenarios) -> bool:
    """False if a bound turned out to be above the cost of a plan."""
    problem, tracker, comm, count = run.problem, run.tracker, run.comm, run.problem.n_scenarios
    hedges, watcher = tracker.settings.method == "stock-ph", Watcher(scenarios, run) if comm.is_root else None
    # An extension knows scenarios by the module's names. A sample may repeat them.
    names = (
        list(problem.names)
        if problem.hooks and len(set(problem.names)) == count
        else [f"scen{i}" for i in range(count)]
    )
    built, number = dict[str, pyo.ConcreteModel](), {name: i for i, name in enumerate(names)}

    def create(name: str, **_: Any) -> pyo.ConcreteModel:
        model = without_old_objective(built.pop(name, None) or scenarios.create(number[name]))
        if isinstance(dual := model.component("dual"), pyo.Suffix):
            if not hedges:
                model.del_component(dual)  # mpi-sppy's L-shaped method makes its own
            elif problem.first.integer.any() or problem.recourse.integer.any() or not _gives_duals(solver):
                dual.direction = pyo.Suffix.LOCAL  # or the solver would fail for want of duals
        return model

    solver = ExternalSolver.named(tracker.settings.solver, tracker.settings.solver_options)
    shared = {"all_scenario_names": names, "scenario_creator": create}
    hub, *spokes = _dictionaries(run, scenarios, solver, shared)
    # mpi-sppy's L-shaped hub takes no extensions, so there they are called as in our own hubs.
    with contextlib.nullcontext() if hedges else following(run, extension_arguments(run)):
        if hedges and problem.hooks is not None:
            comm.agreed(partial(problem.hooks, hub, spokes))
            _take_older_options(hub, *spokes)
        if len(spokes) >= comm.size:
            raise InputError(
                f"hub_and_spoke_dict_callback leaves {len(spokes)} spokes. Run at least {len(spokes) + 1} ranks."
            )
        each = min(comm.size // (1 + len(spokes)), count)
        hub["opt_kwargs"]["options"] |= {"watcher": watcher, "tracker": tracker}
        cylinders = [_cylinder(hub, "hub", WatchedHedging if hedges else WatchedCuts, each, {})]
        # A spoke that the module adds must solve these scenarios too, or its bounds would be of another objective.
        cylinders += [_cylinder(spoke, "spoke", Stoppable, each, shared) for spoke in spokes]
        # mpi-sppy cannot be stopped while it builds the scenarios, so that is done first.
        tracker.phase, place = "building", comm.rank % each if comm.rank < each * len(cylinders) else each
        for name in takewhile(
            lambda _: not tracker.pulse(), names[place * count // each : (place + 1) * count // each]
        ):
            built[name] = scenarios.create(number[name])
        if not any(comm.allgather(tracker.should_stop())):
            tracker.phase = "hedging" if hedges else "cuts"
            spin(comm, cylinders, names, create, {})
    return not comm.broadcast(watcher and watcher.saw_false_bound)


def _dictionaries(
    run: Run, scenarios: ExtendedScenarios, solver: ExternalSolver, shared: dict[str, Any]
) -> list[dict[str, Any]]:
    """The hub's and the spokes', as mpi-sppy's own driver hands them to `hub_and_spoke_dict_callback`."""
    settings, ranks, hedges = run.tracker.settings, run.comm.size, run.tracker.settings.method == "stock-ph"

    def cylinder(role: str, kind: type, optimiser: type, **more: Any) -> dict[str, Any]:
        arguments = shared | {"options": _options(run.tracker, solver)} | more
        return {
            f"{role}_class": kind,
            f"{role}_kwargs": {"options": {}} if role == "hub" else {},
            "opt_class": optimiser,
            "opt_kwargs": arguments,
        }

    def rho_setter(model: Any) -> list[tuple[int, float]]:
        return [(key, (settings.rho or rho) * settings.rho_scale) for key, rho in scenarios.rho_setter(model)]

    if hedges:
        found = [cylinder("hub", PHHub, PH, rho_setter=rho_setter, extensions=None, extension_kwargs=None)]
    else:
        found = [cylinder("hub", LShapedHub, LShapedMethod)]
    if hedges and settings.spokes in ("both", "lagrangian") and ranks >= 2:
        found.append(cylinder("spoke", LagrangianOuterBound, PHBase, extensions=NoStaleBound))
    if settings.spokes in ("both", "incumbent") and ranks >= 3:
        found.append(cylinder("spoke", XhatShuffleInnerBound if hedges else XhatLShapedInnerBound, Xhat_Eval))
    return found


def _take_older_options(*cylinders: dict[str, Any]) -> None:
    """Many callbacks set the solver's options in these two, which mpi-sppy ignores once there are layers."""
    for options in (cylinder["opt_kwargs"]["options"] for cylinder in cylinders):
        for when in ("iter0", "iterk"):
            if (given := options.get(f"{when}_solver_options")) and options.get("solver_options_layers"):
                options["solver_options_layers"].append(sputils.solver_options_layer(when, given))


def _cylinder(
    given: dict[str, Any], role: str, watching: type, ranks: int, fixed: dict[str, Any]
) -> Cylinder:
    kind, optimiser = given[f"{role}_class"], given["opt_class"]
    polling = PollingCuts if issubclass(optimiser, LShapedMethod) else PollingScenarios
    return Cylinder(
        type(kind.__name__, (watching, kind), {}),
        type(optimiser.__name__, (polling, optimiser), {}),
        ranks,
        given.get(f"{role}_kwargs", {}),
        given["opt_kwargs"] | fixed,
    )


def _gives_duals(solver: ExternalSolver) -> bool:
    return solver.name in solver_dual_sign_convention


def _options(tracker: Tracker, solver: ExternalSolver) -> dict[str, Any]:
    gap, for_cuts = min(tracker.target_gap() / 10, 1e-4), solver
    if tracker.settings.method == "stock-lshaped" and not _gives_duals(solver):
        for_cuts = ExternalSolver("highs", {})
        notice = (
            f"Pyomo gets no duals from {solver.name}, so that solved the master, and HiGHS the subproblems."
        )
        tracker.notices += [notice] * (notice not in tracker.notices)
    return {
        **dict.fromkeys(("verbose", "display_progress", "display_timing", "tee-rank0-solves"), False),
        "display_convergence_detail": False,
        "solver_name": stoppable_solver(solver, tracker),
        "root_solver": stoppable_solver(solver, tracker, for_master=True),
        "sp_solver": stoppable_solver(for_cuts, tracker),
        "root_solver_options": solver.options(gap),
        "sp_solver_options": for_cuts.options(gap),
        "solver_options_layers": [sputils.solver_options_layer("default", solver.options(gap))],
        "iter0_solver_options": {},
        "iterk_solver_options": {},
        "xhat_looper_options": {"xhat_solver_options": solver.options(gap)},
        **dict.fromkeys(("PHIterLimit", "max_iter"), sys.maxsize - 1),  # the watcher decides when to stop
        "convthresh": -1.0,
        "defaultPHrho": 1.0,
        "smoothed": 0,
        "linearize_proximal_terms": True,  # HiGHS solves no mixed-integer quadratic programs
        "linearize_binary_proximal_terms": True,
        "proximal_linearization_tolerance": 1e-4,
    }
