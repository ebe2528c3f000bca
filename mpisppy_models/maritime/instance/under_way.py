"""A crisis that has already lasted some days."""

from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.model import ROW_TABLES, ExposureRows, Instance, Library, UnderWay
from mpisppy_models.tables.findings import did_you_mean, quoted


def from_day(
    instance: Instance, crisis: str, day: float, stock: Floats, probability: Floats | None = None
) -> Instance:
    """The endings of `crisis` that lie beyond `day`, planned from that day with this [node, commodity] stock.

    Their odds are `probability`, by default the library's, given that the crisis has lasted so long. A scenario
    that names no crisis is a crisis with one ending.
    """
    library = instance.library
    if crisis in library.crises:
        members = np.flatnonzero(library.crisis == list(library.crises).index(crisis))
    else:
        members = np.array([s for s, name in enumerate(library.names) if name == crisis], dtype=int)
    if not len(members):
        raise InputError(f"There is no crisis {quoted(crisis)}.{did_you_mean(crisis, library.crises)}")
    left = members[instance.days[members] > day]
    if not len(left):
        raise InputError(
            f"By day {day:g} the crisis {quoted(crisis)} has outlasted every ending; the longest has "
            f"{instance.days[members].max():g} days. Add longer endings to scenarios."
        )
    odds = (library.probability if probability is None else probability)[left]
    rows, none, together = library.rows_for(left), np.zeros(0, dtype=np.intp), np.zeros_like(left)
    remaining = Library(
        names=tuple(library.names[s] for s in left.tolist()),
        probability=odds / odds.sum() if odds.any() else np.full(len(left), 1 / len(left)),
        families=(crisis,),
        family=together,
        exposure=ExposureRows(none, none, np.zeros(0)),
        days=library.days[left],
        crises=(crisis,),
        crisis=together,
        max_shortage_share=library.shortage_limits[left],
        **{name: getattr(rows, name) for name in ROW_TABLES},
    )
    return replace(instance, library=remaining, under_way=UnderWay(float(day), np.array(stock, dtype=float)))
