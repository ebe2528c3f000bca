"""`confidence`: a plan's cost out of sample, and a bound on its gap.

The bound is the multiple replications procedure of Mak, Morton and Wood (1999): on each new sample,
gap = the plan's cost - a proven lower bound, and the mean of these overestimates the true gap.
"""

import time
from collections.abc import Callable
from dataclasses import asdict, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.rules import require_whole
from mpisppy_models.maritime.instance.extension import extension_notice
from mpisppy_models.maritime.instance.load import InstanceSource
from mpisppy_models.maritime.scenarios.sampling.library import sampling_record
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.solvers.settings import Settings
from straitwise.results.base import BaseResult
from straitwise.results.files import Folder, storable
from straitwise.results.saved import PlanSource, SavedPlan
from straitwise.running.job import Job, package_versions
from straitwise.running.session import FailedResult, Session, require_no_more, session
from straitwise.sources.base import Draw, Source
from straitwise.sources.inputs import Input
from straitwise.sources.maritime import MaritimeSource
from straitwise.studies.confidence.draws import FreshCosts, Replication, Trial
from straitwise.studies.confidence.estimates import chance_interval, cost_interval, upper_limit
from straitwise.studies.confidence.result import Confidence

DRAWS, REPLICATIONS, LEVEL = 10_000, 10, 0.95
USUAL_SIZES = (200, 2000)  # a replication is as large as the plan's sample, within these
_FEWEST_DRAWS = 20


class NoPlan(FailedResult):
    """The solve that was to give the plan found none."""


_RECORDED = ("risk_weight", "alpha", "exposure_scale", "method", "gap", "time_limit")


def confidence(
    instance: InstanceSource | None = None,
    plan: PlanSource | None = None,
    *,
    sample: int | None = None,
    seed: int = 0,
    sampling: Sampling | None = None,
    draws: int = DRAWS,
    replications: int = REPLICATIONS,
    replication_size: int | None = None,
    level: float = LEVEL,
    method: str | None = None,
    risk_weight: float | None = None,
    alpha: float | None = None,
    exposure_scale: float | None = None,
    gap: float = Settings.gap,
    time_limit: float | None = None,
    out: Folder | None = None,
    progress: Callable[[str], None] | None = None,
    comm: MPI.Intracomm | None = None,
    **options: Any,
) -> Confidence:
    """Gives an interval for a plan's true cost, and a bound on what a better plan could save.

    New scenarios of an instance are drawn around its own, as `sampling` describes. SMPS files state their
    distribution. A model module is asked for the scenarios that it numbers after its listed ones. If it has none, or
    with `new_scenarios=False`, the listed ones are drawn again, and the result starts with a warning.

    Args:
        instance: As in `solve`.
        plan: As in `evaluate`. Without one it solves first, on `sample` draws or else on the listed scenarios.
        sampling: This, `risk_weight`, `alpha` and `exposure_scale` default to the plan's own.
        draws: New scenarios on which to evaluate the plan.
        replications: New samples to solve for the bound on the gap; 0 leaves it out.
        replication_size: Scenarios in each. By default as in the plan's sample, from 200 to 2,000.
        level: The confidence asked for.
        method: This, `gap` and `time_limit` hold for each solve.
        out: A folder for `confidence.json` and the tables.
        progress: Called on rank 0 with each step.
        **options: The fields of `Sampling`, or the arguments of `solve_model`.
    """
    given = Input.take(options, instance=instance, sampling=sampling)
    require_no_more("confidence", options)
    _check(plan, sample, seed, draws, replications, replication_size, level)
    with session(comm, out) as run:
        say = progress if progress is not None and run.comm.is_root else lambda _: None
        saved = SavedPlan(None) if plan is None else run.comm.agreed(lambda: SavedPlan.of(plan))
        objective = saved.objective_settings(
            risk_weight=risk_weight, alpha=alpha, exposure_scale=exposure_scale
        )
        settings = given.settings(**objective, method=method, gap=gap, time_limit=time_limit)
        scatter = given.scatter(saved.settings)
        run.comm.require_same(repr((settings.binding(), scatter, seed)), "the settings")
        source = given.following(saved.settings).read(settings.exposure_scale, run.comm)
        warnings = [source.resampled] if source.resampled else []
        if isinstance(source, MaritimeSource):
            warnings += [*extension_notice(saved.settings, source.instance), *source.instance.warnings]
        run.note(filter(None, [source.resampled]))  # before the work, which may be in vain
        run.require_writable()
        if plan is None:
            say("Solving for the plan")
            own = source if sample is None else source.draw(Draw(sample, seed, scatter))
            saved = SavedPlan.of(_solved(own, settings, run))
        same = all(saved.settings.get(name) == getattr(settings, name) for name in objective)
        trial = run.comm.agreed(lambda: Trial(source, saved.plan, settings, scatter, seed))
        run.comm.require_same(trial.point.tobytes(), "the plan")
        notices = [*source.notices, *saved.notices]
        size = replication_size or int(np.clip(_number(saved.settings.get("sample")) or 0, *USUAL_SIZES))
        if replications and size < source.fewest_draws:
            size = source.fewest_draws
            notices.append(f"Each replication has {size:,} scenarios: the bound needs one from every family.")

        say(f"Evaluating the plan on {draws:,} new scenarios")
        fresh = trial.fresh_costs(draws, run.comm)
        figures, runs = _cost_figures(fresh, settings, level), []
        if replications and figures["status"] == "estimated":
            say(f"Solving {replications:,} replications of {size:,} scenarios")
            runs = _replicated(trial, replications, size, figures["var"], run.comm)
            figures = _with_gap(figures, runs, level)
        record = {name: getattr(settings, name) for name in _RECORDED} | dict(source.record)
        record |= {"sample": sample, "draws": draws, "replications": replications, "replication_size": size}
        record |= {"seed": seed, **(sampling_record(scatter) if scatter else {})}
        own_objective = _number(saved.objective) if same else None
        if source.maximises:
            notices.append("The model maximises, so these figures are its objective with the sign changed.")
        result = Confidence(
            **figures,
            level=float(level),
            first_stage_cost=fresh.first_stage_cost,
            in_sample_objective=own_objective and (-own_objective if source.maximises else own_objective),
            plan=saved.plan,
            settings=storable(record),
            ranks=run.comm.job_size,
            instance=source.name,
            input_hash=source.fingerprint,
            versions=dict(package_versions()),
            notices=notices,
            warnings=warnings,
            families=_by_family(fresh),
            replications=pd.DataFrame(map(asdict, runs), columns=[f.name for f in fields(Replication)]),
            seconds=time.perf_counter() - run.started,
        )
        run.save(result)
    return result


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, Real) and np.isfinite(float(value)) else None


def _check(
    plan: object, sample: int | None, seed: int, draws: int, runs: int, size: int | None, level: float
) -> None:
    if plan is not None and sample is not None:
        raise InputError("--sample solves for a new plan, and --plan gives one. Use one of them.")
    require_whole(seed, "seed (--seed)", 0)
    require_whole(draws, "draws (--draws)", _FEWEST_DRAWS)
    if runs != 0:
        require_whole(runs, "replications (--replications), if not 0,", 2)
    if size is not None:
        require_whole(size, "replication_size (--replication-size)", 1)
    if not 0.5 <= (_number(level) or 0) < 1:
        raise InputError(
            f"level (--level) is {level!r}. Use a fraction from 0.5 up to, but not, 1, such as 0.95."
        )


def _solved(source: Source, settings: Settings, run: Session) -> BaseResult:
    """By the root alone: several ranks could find another plan within the gap."""
    comm = run.comm
    result = comm.broadcast(
        comm.agreed(lambda: Job(source, settings, Communicator.alone()).solve() if comm.is_root else None)
    )
    if result.plan is None:
        raise NoPlan(str(result), result)
    run.save(result, lambda out: result.save(Path(out, "plan")))
    return result


def _cost_figures(fresh: FreshCosts, settings: Settings, level: float) -> dict[str, Any]:
    design = fresh.design
    failed = np.bincount(design.draw, np.isinf(fresh.costs)) > 0
    if failed.any():
        return _infeasible(int(failed.sum()), float(design.probability @ failed))
    figures = asdict(cost_interval(fresh.costs, design, settings.risk, level))
    figures |= {
        f"{kind}_chance": chance_interval(happens, design, level) for kind, happens in fresh.cuts.items()
    }
    for name in ("estimate", "low", "high"):
        figures[name] += fresh.first_stage_cost
    return figures | {"status": "estimated", "infeasible_draws": 0, "infeasible_probability": 0.0}


def _infeasible(draws: int, probability: float) -> dict[str, Any]:
    return {"status": "infeasible", "infeasible_draws": draws, "infeasible_probability": probability}


def _replicated(trial: Trial, count: int, size: int, var: float, comm: Communicator) -> list[Replication]:
    numbers = range(1, count + 1)[share_of(comm.rank, comm.size)]
    own = comm.agreed(lambda: [trial.replicate(number, size, var) for number in numbers])
    return sorted((run for part in comm.allgather(own) for run in part), key=lambda run: run.replication)


def _with_gap(figures: dict[str, Any], runs: list[Replication], level: float) -> dict[str, Any]:
    if failed := sum(run.infeasible_draws for run in runs):
        return _infeasible(failed, 0.0)
    gaps = np.array([run.gap for run in runs])
    if np.isnan(gaps).any():
        return figures
    bound = upper_limit(gaps, level)
    relative = bound / max(1.0, abs(figures["estimate"]))
    return figures | {"gap_estimate": float(gaps.mean()), "gap_bound": bound, "relative_gap_bound": relative}


def _by_family(fresh: FreshCosts) -> pd.DataFrame:
    design, failed = fresh.design, np.isinf(fresh.costs)
    served = pd.Series(design.by_draw(np.where(failed, np.nan, fresh.costs))).groupby(design.stratum)
    return pd.DataFrame(
        {
            "family": list(fresh.strata),
            "probability": np.bincount(design.stratum, design.probability),
            "draws": served.size(),
            "infeasible_draws": np.bincount(design.stratum, np.bincount(design.draw, failed) > 0).astype(int),
            "mean_cost": served.mean(),
            "standard_deviation": served.std(),
        }
    )
