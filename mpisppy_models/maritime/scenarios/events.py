"""A library seen by event. An event is a crisis with all its endings, or a scenario that names no crisis."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import NO_CRISIS, Library
from mpisppy_models.maritime.scenarios.library_rows import row_tables
from mpisppy_models.objective.exposure import Exposure


def ending_shares(library: Library) -> Floats:
    """[scenario]: its probability if its event happens. The endings of an impossible crisis are equally likely."""
    return Exposure.build(library.probability, library.events, [], [], [], 0).share


def by_event(library: Library) -> Library:
    """One scenario for each event. That of a crisis has its name and its total probability, but no `days`."""
    if library.crisis is None:
        return library
    first = library.first_scenarios
    return Library(
        names=[
            library.crises[k] if (k := library.crisis[s]) != NO_CRISIS else library.names[s] for s in first
        ],
        probability=library.event_probability,
        families=library.families,
        family=library.family[first],
        exposure=library.exposure,
        days=np.where(library.crisis[first] == NO_CRISIS, library.days[first], np.nan),
        **row_tables(library.rows_for(first)),
    )
