"""A library seen by event. An event is a crisis with all its endings, or a scenario that names no crisis."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import NO_CRISIS, Library
from mpisppy_models.maritime.scenarios.library_rows import row_tables


def ending_shares(library: Library) -> Floats:
    """[scenario]: its probability if its event happens. The endings of an impossible crisis are equally likely."""
    event = library.events
    total = np.bincount(event, library.probability)[event]
    return np.divide(library.probability, total, out=1 / np.bincount(event)[event], where=total > 0)


def by_event(library: Library) -> Library:
    """One scenario for each event. That of a crisis has its name and its total probability, but no `days`."""
    if library.crisis is None:
        return library
    first = library.first_scenarios
    crisis = library.crisis[first]
    return Library(
        names=[
            library.names[scenario] if own == NO_CRISIS else library.crises[own]
            for scenario, own in zip(first.tolist(), crisis.tolist(), strict=True)
        ],
        probability=np.bincount(library.events, library.probability).astype(float),
        families=library.families,
        family=library.family[first],
        exposure=library.exposure,
        days=np.where(crisis == NO_CRISIS, library.days[first], np.nan),
        **row_tables(library.rows_for(first)),
    )
