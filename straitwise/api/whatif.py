"""One disruption that is not in the tables, tried on several plans."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.extension import extended, extension_notice
from mpisppy_models.maritime.instance.load import InstanceSource, load_instance
from straitwise.analysis.closure import Closure
from straitwise.analysis.whatif import try_plans
from straitwise.api.plans import TODAY, Plans, by_name, read_plans, with_today
from straitwise.results.files import Folder
from straitwise.results.plan import Plan
from straitwise.results.saved import PlanSource
from straitwise.results.whatif import WhatIf
from straitwise.running.session import session

if TYPE_CHECKING:
    from mpisppy_models.maritime.instance.extension import ExtensionSource


def whatif(
    instance: InstanceSource = "india",
    plan: PlanSource | Plans = TODAY,
    *,
    close: str | Iterable[str] | Mapping[str, float] = (),
    without: str | Iterable[str] = (),
    like: str | None = None,
    days: float | None = None,
    extension: "ExtensionSource | None" = None,
    out: Folder | None = None,
    comm: MPI.Intracomm | None = None,
) -> WhatIf:
    """Tries one disruption on each plan, and gives its cost, its shortage and the routes that take over.

    The disruption's length is taken as known from its first day. For a crisis of unknown length, use `respond`.

    Args:
        instance: As in `solve`.
        plan: A `Plan`, a result, a result's folder or `"today"`; or a list of those, or a dict of them by name.
        close: Corridors to close, or a dict of the share of each one's capacity that is left. On top of `like`, that
            share multiplies the scenario's own.
        without: Arcs that carry nothing, and nodes that supply nothing. A node that has no supply loses its arcs.
        like: A scenario or a crisis to start from. Its closures, prices and demand are kept.
        days: How long it lasts. The default is the length of `like`, which for a crisis is that of its longest
            ending, or else the whole period.
        extension: As in `solve`.
        out: A folder for the tables and the chart.
        comm: As in `solve`.

    Raises:
        InputError: A name is unknown, or a plan does not fit the instance.
    """

    def outcome() -> WhatIf:
        loaded = extended(load_instance(instance), extension)
        run.note(loaded.notices)
        closure = Closure(loaded, close, without, like, days)
        plans, warnings = with_today(read_plans(by_name(plan)), loaded), []
        for name, saved in plans.items():
            if not isinstance(saved.plan, Plan):
                raise InputError(
                    f"The plan {name} is a model's, and whatif needs corridors. Give an instance's plan."
                )
            warnings += [
                f"{name}: {text}" for text in (*saved.notices, *extension_notice(saved.settings, loaded))
            ]
        return try_plans(closure, {name: saved.plan for name, saved in plans.items()}, warnings)

    with session(comm, out) as run:
        run.require_writable()
        result = run.comm.agreed(outcome)
        run.save(result)
    return result
