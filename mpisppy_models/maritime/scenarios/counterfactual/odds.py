"""The same scenarios with other odds or other lengths."""

from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Bools
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.model import ExposureRows, Instance
from mpisppy_models.maritime.scenarios.events import ending_shares


def with_probability(instance: Instance, family: int, probability: float, donors: Bools) -> Instance:
    """The families `donors` make up the difference, in proportion to their probabilities, and no other changes.

    The family's deltas grow as its probability does, and the donors' make up for those too.
    """
    library, rows = instance.library, instance.library.exposure
    mass = np.bincount(library.family, library.probability).astype(float)
    part = np.where(donors, mass, 0) / mass[donors].sum()
    changed = np.maximum(mass - part * (probability - mass[family]), 0)
    changed[family] = probability
    arcs, column = np.unique(rows.arc, return_inverse=True)
    delta = np.zeros((len(mass), len(arcs)))
    delta[rows.family, column] = rows.delta
    delta *= np.divide(changed, mass, out=np.ones(len(mass)), where=mass > 0)[:, None]
    moved = delta.sum(axis=0)
    delta -= np.outer(part, np.where(np.abs(moved) > 1e-15, moved, 0))
    at_family, at_arc = np.nonzero(delta)
    library = replace(
        library,
        probability=changed[library.family] * exposure_of(instance).share,
        exposure=ExposureRows(at_family, arcs[at_arc], delta[at_family, at_arc]),
    )
    return replace(instance, library=library)


def with_days(instance: Instance, factor: float, scenarios: Bools) -> Instance:
    """Those scenarios last `factor` times as long, up to the whole period."""
    scaled = np.minimum(factor * instance.days, instance.network.period_days)
    days = np.where(scenarios, scaled, instance.library.days)
    return replace(instance, library=replace(instance.library, days=days))


def longest_endings(instance: Instance) -> Bools:
    """[scenario]: whether no possible ending of its event is longer."""
    library = instance.library
    longest = np.zeros(library.events.max() + 1)
    np.maximum.at(longest, library.events, instance.days * (ending_shares(library) > 0))
    return np.asarray(instance.days >= longest[library.events])


def with_longer_odds(instance: Instance, factor: float, scenarios: Bools) -> Instance:
    """Each crisis among those scenarios is as likely as before, but its longest ending has `factor` times the odds."""
    library, event = instance.library, instance.library.events
    weight = ending_shares(library) * np.where(scenarios & longest_endings(instance), factor, 1.0)
    probability = weight * (np.bincount(event, library.probability) / np.bincount(event, weight))[event]
    return replace(instance, library=replace(library, probability=probability))
