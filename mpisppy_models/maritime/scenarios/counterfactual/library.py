"""Libraries made from other libraries' scenarios. All of them have fixed probabilities: no exposure."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import ROW_TABLES, ExposureRows, Instance, Library, rows_of
from mpisppy_models.maritime.scenarios.sampling.rows import Rows

NO_EXPOSURE = ExposureRows(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0))


def reweighted(instance: Instance, probability: Floats) -> Instance:
    library = replace(instance.library, probability=probability, exposure=NO_EXPOSURE)
    return replace(instance, library=library)


def calm(instance: Instance) -> Instance:
    """The instance in which nothing happens: the whole period is calm, so stock is never used."""
    rows = instance.library.rows_for(np.zeros(0, dtype=np.intp))
    tables = {name: getattr(rows, name) for name in ROW_TABLES}
    only = Library(
        ("calm",),
        np.ones(1),
        ("calm",),
        np.zeros(1, dtype=np.intp),
        exposure=NO_EXPOSURE,
        days=np.zeros(1),
        **tables,
    )
    return replace(instance, library=only)


def mixture(instance: Instance, other: Library, weight: float) -> Instance:
    """The instance's scenarios and then the other's, which get `weight` of the probability."""
    own, count = instance.library, len(instance.library.names)

    def both(rows: Rows, more: Rows) -> Rows:
        return merged([rows, replace(more, scenario=more.scenario + count)])

    library = Library(
        names=(*own.names, *other.names),
        probability=np.concatenate([(1 - weight) * own.probability, weight * other.probability]),
        families=(*own.families, *other.families),
        family=np.concatenate([own.family, other.family + len(own.families)]),
        disruptions=both(own.disruptions, other.disruptions),
        arc_overrides=both(own.arc_overrides, other.arc_overrides),
        node_overrides=both(own.node_overrides, other.node_overrides),
        exposure=NO_EXPOSURE,
        days=np.concatenate([own.days, other.days]),
    )
    return replace(instance, library=library)


def batches(instance: Instance) -> list[Ints]:
    count = len(instance.library.names)
    return np.array_split(np.arange(count), count // 1000 + 1)


def copied(rows: Rows, parents: Ints) -> Rows:
    """The rows of new scenarios 0, 1, ..., each a copy of its parent."""
    source, scenario = rows_of(rows.scenario, parents)
    return replace(selected(rows, source), scenario=scenario)


def selected(rows: Rows, which: Ints | Bools) -> Rows:
    return type(rows)(*(getattr(rows, field.name)[which] for field in fields(rows)))


def merged(parts: Sequence[Rows]) -> Rows:
    columns = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(parts[0]))
    rows = type(parts[0])(*columns)
    return selected(rows, np.argsort(rows.scenario, kind="stable"))
