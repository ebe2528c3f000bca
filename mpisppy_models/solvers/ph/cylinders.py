"""Progressive hedging as mpi-sppy cylinders: a hub, a Lagrangian spoke and an incumbent spoke."""

import contextlib
import sys
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.phbase import PHBase
from mpisppy.spbase import SPBase
from mpisppy.utils import sputils

from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.layout import ph_layout, share_of
from mpisppy_models.parallel.wheel import Cylinder, spin, stand_in
from mpisppy_models.solvers.equivalent.model import BadlyScaled, Equivalent
from mpisppy_models.solvers.equivalent.ranges import proven_ranges
from mpisppy_models.solvers.module_hooks import IN_HEDGING, Guarded, extension_arguments
from mpisppy_models.solvers.ph.bundles import stratified
from mpisppy_models.solvers.ph.hedging import BundledPH
from mpisppy_models.solvers.ph.hub import HedgingHub
from mpisppy_models.solvers.ph.merging import merge_bundles
from mpisppy_models.solvers.ph.rounds import Setup
from mpisppy_models.solvers.ph.spokes import IncumbentSpoke, LagrangianSpoke
from mpisppy_models.solvers.run import Run

_BUNDLES_TO_INSPECT = 64  # on each rank, for their scaling
# The hub decides when to stop, and rho is set after the first iteration.
_OPTIONS = {
    "solver_name": "highs",
    "PHIterLimit": sys.maxsize - 1,
    "convthresh": -1.0,
    "defaultPHrho": 1.0,
    "verbose": False,
    "display_progress": False,
}


def solve_ph(run: Run) -> None:
    """Collective. Hedges until the gap is closed, a limit is reached or the bound stalls."""
    with contextlib.suppress(Stopped):
        setup, extension = _prepare(run), {}
        # Under `auto` the module's extension follows the whole solve instead.
        if run.tracker.settings.method == "ph" and (given := extension_arguments(run))["extensions"]:
            extension = {"extensions": partial(Guarded, run=run, hooks=IN_HEDGING, **given)}
        if setup is not None and setup.strategy.merges:
            merge_bundles(setup, partial(_hedge, extension=extension))
        elif setup is not None:
            _hedge(setup, extension)


def _hedge(setup: Setup, extension: dict[str, Any]) -> None:
    problem, tracker, comm, bundles = setup.problem, setup.tracker, setup.run.comm, setup.bundles
    layout = ph_layout(comm.size, len(bundles), tracker.settings.spokes)
    width = len(problem.first.cost) + 1  # the first stage, then VaR

    def create(name: str) -> pyo.ConcreteModel:
        tracker.pulse()
        return stand_in(width, float(bundles.weight[sputils.extract_num(name)]))

    spin(
        comm,
        [
            Cylinder(HedgingHub, BundledPH, layout.hub, {}, extension),
            Cylinder(LagrangianSpoke, PHBase, layout.lagrangian),
            Cylinder(IncumbentSpoke, SPBase, layout.incumbent),
        ],
        [f"bundle{i}" for i in range(len(bundles))],
        create,
        {**_OPTIONS, "setup": setup},
    )


def _prepare(run: Run) -> Setup | None:
    """None if no plan is feasible."""
    problem, tracker, comm, strategy = run.problem, run.tracker, run.comm, run.strategy.hedging
    tracker.phase = "ranges"
    known, resumed = comm.broadcast((tracker.best and tracker.best.point, run.memory.resumed_state or {}))
    if (ranges := proven_ranges(problem, tracker, comm)) is None:
        return None
    tracker.offer_bound(ranges.objective_floor)
    count = (
        int(resumed["bundle_of"].max()) + 1
        if strategy.merges and "bundle_of" in resumed
        else strategy.bundles
    )
    bundles = stratified(problem, ranges.floors, count, strategy.decomposes)
    own = range(0 if bundles.decomposed else len(bundles))[share_of(comm.rank, comm.size)][
        :_BUNDLES_TO_INSPECT
    ]
    models = (Equivalent(problem, ranges, bundles.members[b], bundles.weight[b]) for b in own)
    if not all(comm.allgather(all(tracker.should_stop() or model.is_well_scaled() for model in models))):
        raise BadlyScaled
    if not np.array_equal(resumed.get("bundle_of", []), bundles.bundle_of):
        resumed = {}  # multipliers mean nothing for other bundles
    rho = comm.agreed(problem.rho) if tracker.settings.rho is None else None
    return Setup(run, ranges, bundles, known, resumed, rho)
