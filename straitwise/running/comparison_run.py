"""Runs several methods on one source, on equal terms."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from mpisppy_models.base.progress import Progress
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.recourse.kernel.cache import loader
from mpisppy_models.solvers.methods import method_named
from mpisppy_models.solvers.settings import WITH_ANY_SOLVER, Settings
from mpisppy_models.solvers.strategy.hedging import bundles_that_disagree
from straitwise.running.comparison import Comparison
from straitwise.running.job import Job, package_versions


def compared(
    job: Job, methods: Sequence[str], progress: Callable[[str, Progress], None] | None
) -> Comparison:
    """Collective. Each method gets the job's settings, and a clock of its own. An interrupt skips the rest."""
    job.source.explains, results = False, {}  # or that would count in each method's time
    _set_up(job, methods)
    for method in methods:
        job.comm.barrier()
        own = Job(job.source, _settings_for(job, method), job.comm)
        results[method] = own.solve(progress and partial(progress, method))
        if results[method].status == "interrupted":
            break
    return Comparison(job.comm.broadcast(results))


def _set_up(job: Job, methods: Sequence[str]) -> None:
    """Does the work that is done only once in a process, for which the first method would otherwise pay."""
    for method in methods:
        method_named(method)
    _ = job.problem.scaling, job.problem.relaxed_upper, job.problem.restricts, job.input_hash
    job.comm.agreed(job.source.baseline_cost)
    package_versions()
    importlib.import_module("scipy.sparse")  # any method may need it, and Pyomo then imports much more
    loader.wait(is_interrupted)


def _settings_for(job: Job, method: str) -> Settings:
    settings = replace(job.settings, method=method)
    if method not in WITH_ANY_SOLVER:
        settings = replace(settings, solver=Settings.solver, solver_options={})
    if method == "ph" and settings.bundles is None and not settings.textbook:
        # One step on the bound for each iteration, and no warm-up, leave hedging itself most of the work.
        plainer = {"hedging.ascent_steps": 1, "hedging.warm_up_rounds": 0, **settings.strategy}
        settings = replace(settings, bundles=bundles_that_disagree(job.problem), strategy=plainer)
    return settings
