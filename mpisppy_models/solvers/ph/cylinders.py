"""Progressive hedging as mpi-sppy cylinders: a hub, a Lagrangian spoke and an incumbent spoke."""

import sys

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.phbase import PHBase
from mpisppy.spbase import SPBase
from mpisppy.utils import sputils

from mpisppy_models.base.errors import Stopped
from mpisppy_models.cost_bounds.bounds import scenario_ranges
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import ph_layout, share_of
from mpisppy_models.parallel.wheel import Cylinder, spin, stand_in
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.equivalent.model import Equivalent
from mpisppy_models.solvers.equivalent.ranges import Ranges
from mpisppy_models.solvers.ph.bundles import bundle_count, stratified
from mpisppy_models.solvers.ph.hedging import BundledPH
from mpisppy_models.solvers.ph.hub import HedgingHub
from mpisppy_models.solvers.ph.rounds import Setup
from mpisppy_models.solvers.ph.spokes import IncumbentSpoke, LagrangianSpoke
from mpisppy_models.solvers.tracker import Tracker

_BUNDLES_TO_INSPECT = 64
# The hub decides when to stop, and rho is set after the first iteration.
_OPTIONS = {
    "solver_name": "highs",
    "PHIterLimit": sys.maxsize - 1,
    "convthresh": -1.0,
    "defaultPHrho": 1.0,
    "verbose": False,
    "display_progress": False,
}


def solve_ph(problem: Problem, tracker: Tracker, comm: Communicator) -> None:
    setup = _prepare(problem, tracker, comm)
    if setup is None:
        return
    bundles = setup.bundles
    layout = ph_layout(comm.size, len(bundles), tracker.settings.spokes)
    width = len(problem.first.cost) + 1  # the first stage, then VaR

    def create(name: str) -> pyo.ConcreteModel:
        tracker.pulse()
        return stand_in(width, float(bundles.weight[sputils.extract_num(name)]))

    spin(
        comm,
        [
            Cylinder(HedgingHub, BundledPH, layout.hub),
            Cylinder(LagrangianSpoke, PHBase, layout.lagrangian),
            Cylinder(IncumbentSpoke, SPBase, layout.incumbent),
        ],
        [f"bundle{i}" for i in range(len(bundles))],
        create,
        {**_OPTIONS, "setup": setup},
    )


def _prepare(problem: Problem, tracker: Tracker, comm: Communicator) -> Setup | None:
    """None if the solve is already over. Collective."""
    tracker.phase = "ranges"
    known = None if tracker.best is None else tracker.best.point
    finished, known, resumed = comm.broadcast((tracker.finished, known, tracker.resumed_state or {}))
    if comm.is_root and resumed:
        tracker.method_state = lambda: resumed
    if finished:
        return None
    try:
        floors, ceilings = scenario_ranges(problem, comm, tracker.pulse)
    except Stopped:
        return None
    if (floors == np.inf).any():
        tracker.infeasible_scenarios = np.flatnonzero(floors == np.inf)[:30].tolist()
        tracker.offer_bound(np.inf)
        return None
    ranges = Ranges(problem, tracker.settings.risk, floors, ceilings)
    wanted = tracker.settings.bundles or (problem.n_scenarios if tracker.settings.textbook else None)
    bundles = stratified(problem, floors, bundle_count(problem, wanted))
    tracker.offer_bound(ranges.objective_floor)
    own = range(len(bundles))[share_of(comm.rank, comm.size)][
        : 0 if bundles.decomposed else _BUNDLES_TO_INSPECT
    ]
    scaled = (
        Equivalent(problem, ranges, bundles.members[b], bundles.weight[b]).is_well_scaled() for b in own
    )
    tracker.distrusts_mips = not all(comm.allgather(all(scaled)))
    if tracker.distrusts_mips:
        return None
    if not np.array_equal(resumed.get("bundle_of", []), bundles.bundle_of):
        resumed = {}  # multipliers mean nothing for other bundles
    rho = comm.agreed(problem.rho) if tracker.settings.rho is None else None
    return Setup(problem, tracker, ranges, bundles, known, resumed, rho)
