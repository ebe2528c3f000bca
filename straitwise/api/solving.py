"""Solving, evaluating and comparing. Under MPI, every rank makes the same call and gets the same result."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mpi4py import MPI

from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.base.progress import Progress
from mpisppy_models.maritime.instance.load import InstanceSource
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.solvers.settings import METHODS, Settings
from straitwise.api.plans import Plans, are_several, by_name, read_plans, with_today
from straitwise.presentation.log import log_notices
from straitwise.results.base import BaseResult
from straitwise.results.files import Folder, read_summary, require_writable, summary_path
from straitwise.results.model_result import ModelResult
from straitwise.results.plan_comparison import PlanComparison
from straitwise.results.result import Result
from straitwise.results.saved import PlanSource, SavedPlan
from straitwise.running.comparison import Comparison
from straitwise.running.comparison_run import compared
from straitwise.running.job import Job, unread_result
from straitwise.running.session import Session, require_no_more, session
from straitwise.sources.inputs import Input, stopping_at

if TYPE_CHECKING:
    from mpisppy_models.user_model.deltas import DeltaSource
    from mpisppy_models.user_model.module import ModelSource

DEFAULT_METHODS = ("lshaped", "ph")
DEFAULT_SECONDS = 60.0
_SETTINGS = {field.name for field in fields(Settings)}


def solve(
    instance: InstanceSource | None = None,
    *,
    method: str | None = None,
    risk_weight: float | None = None,
    alpha: float = Settings.alpha,
    exposure_scale: float = Settings.exposure_scale,
    gap: float = Settings.gap,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    cuts: str = Settings.cuts,
    corridor_cuts: bool = Settings.corridor_cuts,
    bundles: int | None = None,
    rho: float | None = None,
    rho_scale: float = Settings.rho_scale,
    spokes: str = Settings.spokes,
    textbook: bool = Settings.textbook,
    sample: int | None = None,
    seed: int = 0,
    sampling: Sampling | None = None,
    out: Folder | None = None,
    resume: bool = False,
    start: PlanSource | None = None,
    duals: bool = False,
    all_flows: bool = False,
    progress: Callable[[Progress], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **options: Any,
) -> Result:
    """Finds the best plan, and proves how far from the optimum it can be.

    Args:
        instance: A folder, a workbook, a bundled name, pandas tables by name, or an `Instance`.
            The default is `india`.
        method: `lshaped`, `ph` (progressive hedging) or `ef` (the extensive form); or as a baseline,
            mpi-sppy's own `stock-lshaped` or `stock-ph`. `auto` chooses among the first three. It is the default
            for models and files, and `lshaped` is for an instance.
        risk_weight: The weight of CVaR against the mean, from 0 to 1. The default is 0.5, and 0 for SMPS.
        alpha: The confidence level of CVaR.
        exposure_scale: Multiplies the exposure deltas; 0 fixes the probabilities.
        gap: The relative gap to prove. If it is not given and the instance has prices, it is 1e-4 of the
            extra cost over a calm period, and not of the total.
        time_limit: Seconds after which to stop with the best plan so far.
        max_iterations: Iterations after which to stop.
        cuts: For the L-shaped method: `aggregated`, or one for each `scenario`.
        corridor_cuts: For the L-shaped method: start with a cut for each corridor's closure.
        bundles: For progressive hedging: how many bundles of scenarios.
        rho: For progressive hedging: one penalty for every variable, in place of one chosen for each.
        rho_scale: For progressive hedging: multiplies every penalty.
        spokes: For progressive hedging: `both`, `lagrangian`, `incumbent` or `none`.
        textbook: Progressive hedging without bundles or warm-up, and the L-shaped method without
            aggregates, stabilisation or heuristics.
        sample: Solve on this many drawn scenarios, in place of the listed ones.
        seed: One seed gives one sample.
        sampling: The sample's copula and spreads.
        out: A folder for the result and the checkpoint.
        resume: Continue from the checkpoint in `out`, if there is one.
        start: An earlier plan to begin with, as `evaluate` takes one. The solve then returns nothing worse.
        duals: Also give each constraint's dual in each scenario, under the plan.
        all_flows: List every scenario's flows, in a large library too.
        progress: Called on rank 0 after each iteration.
        comm: The ranks to use, in place of `COMM_WORLD`.
        **options: Any other flag of `straitwise solve`, with underscores: each field of `Sampling`, or in
            place of an instance the arguments of `solve_model`, and then the result is a `ModelResult`.

    Returns:
        The plan with its cost and tables. If no plan is feasible, its status is `infeasible`.

    Raises:
        InputError: The input or a setting cannot be used.
        SolverError: The solve failed on valid input.
    """
    named = {name: value for name, value in locals().items() if name in _SETTINGS}
    given = Input.take(options, instance=instance, sample=sample, seed=seed, sampling=sampling)
    settings = given.settings(**named, **options)
    settings.require_solver(settings.method)
    with session(comm, out) as run:
        plan = None if start is None else run.comm.agreed(lambda: SavedPlan.of(start)).plan
        deadline = run.started + (math.inf if time_limit is None else time_limit)
        try:
            job = _job(given, settings, run, all_flows, duals, deadline)
            with stopping_at(deadline):
                input_hash = job.input_hash
        except Stopped:
            result = unread_result(given, settings, run.comm, run.started)
            run.require_writable()
            run.save(result, lambda out: _save_unless_solved(result, out))
            return cast(Result, result)
        run.on_out(partial(_note_what_is_replaced, job.source.name, input_hash, settings))
        return _delivered(job.solve(progress, out, resume, plan), run)


def solve_model(
    model: "ModelSource",
    *,
    num_scens: int | None = None,
    scenario_names: Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    deltas: "DeltaSource | None" = None,
    out: Folder | None = None,
    resume: bool = False,
    all_flows: bool = False,
    progress: Callable[[Progress], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> ModelResult:
    """Solves a two-stage mpi-sppy model module.

    Args:
        model: Its dotted name, the path of its file, the module itself, or just its `scenario_creator`.
        num_scens: The number of scenarios, if the module needs it.
        scenario_names: In place of its `scenario_names_creator`.
        options: The module's own options (`--model-option`), or the function's keywords.
        deltas: A file or DataFrame of `scenario`, `variable` and `delta`: how binary first-stage variables
            move probability.
        progress: As in `solve`. If the model maximises, it sees the objective with the sign changed.
        **settings: Those of `solve`, such as `method` and `gap`. `sample` draws from the module's scenarios.
    """
    named = {name: value for name, value in locals().items() if name != "settings"}
    return cast(ModelResult, solve(**named, **settings))


def solve_smps(
    path: str | PathLike[str], *, deltas: "DeltaSource | None" = None, **settings: Any
) -> ModelResult:
    """Solves a two-stage problem in SMPS format.

    Args:
        path: Any one of its core, time and stoch files, or their folder.
        deltas: As in `solve_model`.
        **settings: Those of `solve`. `risk_weight` defaults to 0, the files' own objective. `sample` is needed
            if the distribution is continuous, or has more than 5,000,000 scenarios.
    """
    return cast(ModelResult, solve(smps=path, deltas=deltas, **settings))


def evaluate(
    instance: InstanceSource | None,
    plan: PlanSource | Plans,
    *,
    risk_weight: float | None = None,
    alpha: float | None = None,
    exposure_scale: float | None = None,
    sample: int | None = None,
    seed: int = 0,
    sampling: Sampling | None = None,
    out: Folder | None = None,
    duals: bool = False,
    all_flows: bool = False,
    comm: MPI.Intracomm | None = None,
    **options: Any,
) -> Any:
    """Gives a plan's true cost, by solving every scenario with it. Other arguments are as in `solve`.

    Args:
        instance: The instance, or None with `model=`.
        plan: A `Plan`, a result, a result's folder, or `"today"` for today's position. For a model, also a dict
            of values by variable. Several plans are a list of those, or a dict of them by name.
        risk_weight: This, `alpha` and `exposure_scale` default to those that the plan was solved with, as do a
            model's options, number of scenarios, scenario names and deltas.
        **options: The fields of `Sampling`, or the arguments of `solve_model`.

    Returns:
        A result with the status `evaluated`, or `infeasible` if the plan fails in some scenario. For several
        plans, a `PlanComparison`, in which all have the objective of the first that was solved.
    """
    given = Input.take(options, instance=instance, sample=sample, seed=seed, sampling=sampling)
    require_no_more("evaluate", options)
    with session(comm, out) as run:
        named = by_name(plan)
        for folder in (source for source in named.values() if isinstance(source, str | PathLike)):
            run.on_out(partial(_require_apart, folder))
        plans = run.comm.agreed(lambda: read_plans(named))
        first = next((saved for saved in plans.values() if saved.settings), SavedPlan(None))
        given = given.following(first.settings)
        objective = first.objective_settings(
            risk_weight=risk_weight, alpha=alpha, exposure_scale=exposure_scale
        )
        job = _job(given, given.settings(**objective), run, all_flows, duals)
        plans = with_today(plans, getattr(job.source, "instance", None))
        results: dict[str, Any] = {
            name: job.evaluate(saved.plan, saved.notices) for name, saved in plans.items()
        }
        if not are_several(plan):
            return _delivered(results.popitem()[1], run)
        run.save(comparison := PlanComparison(results))
        return comparison


def compare(
    instance: InstanceSource | None = None,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    time_limit: float = DEFAULT_SECONDS,
    out: Folder | None = None,
    progress: Callable[[str, Progress], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> Comparison:
    """Solves one problem by each method in turn, and holds their bounds and plans against each other.

    Args:
        instance: As in `solve`. It is read once, outside every method's time.
        methods: Any of `solve`'s. An interrupt ends the one that is running and skips the rest.
        time_limit: Each method's seconds, on all the ranks.
        out: A folder for the table, the traces, the plot and each method's result.
        progress: Called on rank 0 with the method's name and its progress.
        **settings: Those of `solve`, such as `risk_weight`, `gap`, `bundles`, `sample` or `model`.
            Without `bundles`, hedging gets so many that they disagree, and it has to iterate.

    Raises:
        SolverError: One method's lower bound exceeds another's plan. `out` is written first.
    """
    given, methods = Input.take(settings, instance=instance), _methods(methods)
    if unknown := sorted(settings.keys() - (_SETTINGS - {"method"})):
        raise InputError(
            f"compare has no setting called {unknown[0]}. Choose the methods with methods=[...]."
        )
    shared = given.settings(time_limit=time_limit, **settings)
    shared.require_solver(*methods)
    with session(comm, out) as run:
        job = _job(given, shared, run)
        for method in methods:
            run.on_out(partial(_require_writable_part, method))
        comparison = compared(job, methods, progress)
        run.save(comparison)
    comparison.require_consistent()
    return comparison


def _job(
    given: Input,
    settings: Settings,
    run: Session,
    all_flows: bool = False,
    duals: bool = False,
    deadline: float = math.inf,
) -> Job:
    source = given.open(settings.exposure_scale, run.comm, deadline)
    run.note(source.notices)
    job = Job(source, settings, run.comm, run.started, all_flows, duals)
    run.require_writable()
    return job


def _earlier_result(out: Folder) -> dict[str, Any]:
    """The summary in the folder, if it holds a plan."""
    with contextlib.suppress(InputError):
        if (summary := read_summary(out)).get("objective") is not None:
            return summary
    return {}


def _save_unless_solved(result: BaseResult, out: Folder) -> None:
    if _earlier_result(out):
        result.notices.append(f"The earlier result in {out} was kept, since this run has no plan.")
    else:
        result.save(out)


def _note_what_is_replaced(name: str, input_hash: str, settings: Settings, out: Folder) -> None:
    """Says so before the solve, while there is time to stop it."""
    earlier, objective = _earlier_result(out), ("risk_weight", "alpha", "exposure_scale")
    if not isinstance(theirs := earlier.get("settings"), dict):
        return
    if earlier.get("input_hash") != input_hash:
        log_notices([f"{out} holds the result of other data, and that of {name} will replace it."])
    elif other := [
        f"{key} {theirs.get(key)}" for key in objective if theirs.get(key) != getattr(settings, key)
    ]:
        log_notices([f"{out} holds the result for {', '.join(other)}, and this solve will replace it."])


def _delivered(result: BaseResult, run: Session) -> Result:
    run.save(result)
    return cast(Result, result)


def _methods(words: Sequence[str]) -> list[str]:
    """Names may also be joined by commas."""
    text = words if isinstance(words, str) else ",".join(map(str, words))
    methods = list(dict.fromkeys(text.replace(",", " ").split()))
    unknown = [method for method in methods if method not in METHODS]
    if unknown or not methods:
        problem = f"includes {unknown[0]!r}" if unknown else "is empty"
        raise InputError(
            f"methods (--methods) {problem}. Choose from {', '.join(METHODS)}, and name the instance first."
        )
    return methods


def _require_writable_part(method: str, out: Folder) -> None:
    if Path(out, method).exists():
        require_writable(Path(out, method))


def _require_apart(plan: Folder, out: Folder) -> None:
    if Path(out).resolve() == summary_path(plan).parent.resolve():
        raise InputError(
            f"--out {out} would overwrite the result that holds the plan. Choose another folder."
        )
