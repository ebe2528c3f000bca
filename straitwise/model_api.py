"""Solving anyone's two-stage mpi-sppy model."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpi4py import MPI

from mpisppy_models.generic.deltas import DeltaSource
from mpisppy_models.generic.module import ModelModule, ModelSource
from mpisppy_models.parallel.launcher import require_one_job
from mpisppy_models.parallel.supervisor import supervised
from mpisppy_models.parallel.team import Team
from mpisppy_models.settings import Settings
from mpisppy_models.solvers.tracker import Progress
from straitwise.model_job import ModelJob
from straitwise.results.files import Folder, require_writable
from straitwise.results.model_result import ModelResult


def solve_model(
    model: ModelSource,
    *,
    num_scens: int | None = None,
    scenario_names: Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    deltas: DeltaSource | None = None,
    out: Folder | None = None,
    resume: bool = False,
    all_flows: bool = False,
    progress: Callable[[Progress], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> ModelResult:
    """Solves a model module, given by dotted name, by path or as an object; see docs/own-model.md.

    `options` are the module's own. `settings` are `solve`'s, with the same defaults: `method`,
    `risk_weight`, `alpha`, `exposure_scale`, `gap`, `time_limit` and so on. Under MPI, every rank of
    `comm` makes the same call and gets the same result.
    """
    chosen, team, started = Settings(**settings), Team(comm), time.perf_counter()
    if out is not None and comm is None:
        require_one_job(team.size)
    with supervised(team):
        module = team.agreed(lambda: ModelModule(model, num_scens, options, scenario_names))
        if out is not None:
            team.on_leader(lambda: require_writable(out))
        result = ModelJob(module, deltas, chosen, team, started, all_flows).solve(progress, out, resume)
        if out is not None:
            team.on_leader(lambda: result.save(out))
    return result
