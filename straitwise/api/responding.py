"""Planning from a day of a crisis that is under way."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.load import InstanceSource
from straitwise.analysis.responding import response_fields
from straitwise.api.plans import read_plans, with_today
from straitwise.results.files import SUMMARY_FILE, Folder, read_summary
from straitwise.results.plan import Plan
from straitwise.results.response import Response
from straitwise.results.saved import PlanSource
from straitwise.running.job import package_versions
from straitwise.running.session import require_no_more, session
from straitwise.sources.inputs import Input
from straitwise.sources.maritime import MaritimeSource


def respond(
    instance: InstanceSource,
    plan: PlanSource,
    *,
    crisis: str,
    day: float,
    stock: Mapping[str, float] | None = None,
    risk_weight: float | None = None,
    alpha: float | None = None,
    exposure_scale: float | None = None,
    out: Folder | None = None,
    comm: MPI.Intracomm | None = None,
    **options: Any,
) -> Response:
    """Says what to draw, buy and cut from a given day of a crisis, with the plan's contracts fixed.

    The endings that lie beyond that day keep their odds against each other. Lead times count from the crisis's first
    day, and refilling from the plan's stock.

    Args:
        instance: As in `solve`.
        plan: A `Plan`, a result, a result's folder, or `"today"` for today's position.
        crisis: Its name, in the column `crisis` of the table `scenarios`.
        day: The days that it has lasted so far.
        stock: What is really left, by commodity. The default for each is what the plan's schedule leaves.
        risk_weight: This, `alpha` and `exposure_scale` default to those that the plan was solved with.
        out: A folder for `drawdown.csv`, `endings.csv`, `cargo_by_day.csv` and `result.json`.
        **options: `extension`, as in `solve`.

    Raises:
        InputError: The input cannot be used, or the crisis has outlasted every ending.
    """
    given = Input.take(options, instance=instance)
    require_no_more("respond", options)
    if not isinstance(stock := stock or {}, Mapping):
        raise InputError("stock must give a quantity for each commodity's name, as in {'crude': 40}.")
    with session(comm, out) as run:
        run.on_out(_require_no_plan_in)
        saved = run.comm.agreed(lambda: read_plans({"plan": plan})["plan"])
        given = given.following(saved.settings)
        objective = saved.objective_settings(
            risk_weight=risk_weight, alpha=alpha, exposure_scale=exposure_scale
        )
        settings = given.settings(**objective)
        source = given.read(settings.exposure_scale, run.comm)
        saved = with_today({"plan": saved}, getattr(source, "instance", None))["plan"]
        if not isinstance(source, MaritimeSource) or not isinstance(saved.plan, Plan) or given.sample:
            raise InputError(
                "respond needs an instance with its own listed crises, and a plan of routes and stock."
            )
        run.note(source.notices)
        run.require_writable()

        def work() -> Response:
            network = source.instance.network
            found = response_fields(
                source.instance, source.problem, saved.plan, settings.risk, crisis, day, stock
            )
            return Response(
                **found,
                instance=source.name,
                crisis=crisis,
                day=float(day),
                basis=network.basis,
                currency=network.currency,
                units={
                    name: unit for name, unit in zip(network.commodities, network.units, strict=True) if unit
                },
                method="respond",
                settings=source.settings_record(settings),
                ranks=run.comm.job_size,
                iterations=1,
                seconds=time.perf_counter() - run.started,
                input_hash=source.fingerprint,
                versions=dict(package_versions()),
                notices=[*dict.fromkeys([*source.notices, *saved.notices, *found["warnings"]])],
            )

        response: Response = run.comm.broadcast(run.comm.agreed(lambda: work() if run.comm.is_root else None))
        run.save(response)
        return response


def _require_no_plan_in(out: Folder) -> None:
    if Path(out, SUMMARY_FILE).is_file() and read_summary(out).get("method") != "respond":
        raise InputError(f"--out {out} would overwrite the result that holds a plan. Choose another folder.")
