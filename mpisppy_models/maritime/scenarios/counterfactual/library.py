"""Libraries made from other libraries' scenarios. All of them have fixed probabilities: no exposure."""

from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import NO_CRISIS, ExposureRows, Instance, Library
from mpisppy_models.maritime.scenarios.library_rows import merged, row_tables

NO_EXPOSURE = ExposureRows(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0))


def reweighted(instance: Instance, probability: Floats) -> Instance:
    library = replace(instance.library, probability=probability, exposure=NO_EXPOSURE)
    return replace(instance, library=library)


def calm(instance: Instance) -> Instance:
    """The instance in which nothing happens: the whole period is calm, so stock is never used."""
    tables = row_tables(instance.library.rows_for(np.zeros(0, dtype=np.intp)))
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

    later = {name: replace(rows, scenario=rows.scenario + count) for name, rows in row_tables(other).items()}
    crisis = np.full(count + len(other.names), NO_CRISIS)
    if own.crisis is not None:
        crisis[:count] = own.crisis
    if other.crisis is not None:
        crisis[count:] = np.where(other.crisis == NO_CRISIS, NO_CRISIS, other.crisis + len(own.crises))
    limits = np.append(own.shortage_limits, other.shortage_limits)
    library = Library(
        names=(*own.names, *other.names),
        probability=np.concatenate([(1 - weight) * own.probability, weight * other.probability]),
        families=(*own.families, *other.families),
        family=np.concatenate([own.family, other.family + len(own.families)]),
        exposure=NO_EXPOSURE,
        days=np.concatenate([own.days, other.days]),
        crises=(*own.crises, *other.crises),
        crisis=crisis if (crisis != NO_CRISIS).any() else None,
        max_shortage_share=limits if limits.min() < 1 else None,
        **{name: merged([rows, later[name]]) for name, rows in row_tables(own).items()},
    )
    return replace(instance, library=library)
