"""Cuts the days of disruption into parts: where a standby arc opens, and where a crisis may end."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.instance.model import Instance, rows_of


class Parts:
    """Every event has `count` parts. One that needs fewer is padded with parts of no length.

    With leads of 10 and 40 days, a crisis that ends on day 30 or 90 has parts that end on days 10, 30, 40 and 90.
    Its two endings come at the ends of the parts 1 and 3.
    """

    def __init__(self, instance: Instance) -> None:
        network, library, self._days = instance.network, instance.library, instance.days
        self._floors, self._period = library.shortage_limits, network.period_days
        start = 0.0 if instance.under_way is None else instance.under_way.day
        leads = np.unique(network.lead_days[network.listed.any(axis=1)])
        leads = leads[(leads > start) & (leads < self._days.max())]
        self.has_endings = library.has_crises
        self.latest_starts = np.append(start, leads)  # [part], over all events
        if self.has_endings:
            self._first = library.first_scenarios
            self._cut_at_endings(library.events, start, leads)
        self.count = len(self.latest_starts)

    def _cut_at_endings(self, event: Ints, start: float, leads: Floats) -> None:
        longest = np.zeros(len(self._first))
        np.maximum.at(longest, event, self._days)
        opening, lead = np.nonzero(leads < longest[:, None])
        days, day = np.unique(np.append(self._days, leads[lead]), return_inverse=True)
        cuts, cut = np.unique(np.append(event, opening) * len(days) + day, return_inverse=True)
        owner = cuts // len(days)
        part = np.arange(len(cuts)) - np.searchsorted(owner, owner)
        self.ending_part = part[cut[: len(event)]]
        self._edges = np.tile(longest, (part.max() + 2, 1))
        self._edges[0], self._edges[part + 1, owner] = start, days[cuts % len(days)]
        self.latest_starts = self._edges[:-1].max(axis=1)
        self._by_event = np.argsort(event, kind="stable")
        self._sorted_event = event[self._by_event]

    def first_scenarios(self, events: Ints) -> Ints:
        """The scenarios whose rows are the events'."""
        return self._first[events] if self.has_endings else events

    def edges(self, events: Ints, days: Floats | None = None) -> Floats:
        """[part + 1, event]: the day on which each part starts, and then the last day.

        `days` cuts the disruptions short.
        """
        if self.has_endings:
            return self._edges[:, events] if days is None else np.minimum(self._edges[:, events], days)
        days = self._days[events] if days is None else days
        return np.minimum(np.append(self.latest_starts, self._period)[:, None], days)

    def at_endings(self, events: Ints, values: Floats, join: np.ufunc, fill: float) -> Floats:
        """[part, event]: joins `values`, which are by scenario, over the endings at each part's end."""
        rows, owner = rows_of(self._sorted_event, events)
        endings, joined = self._by_event[rows], np.full((self.count, len(events)), fill)
        join.at(joined, (self.ending_part[endings], owner), values[endings])
        return joined

    def shortage_limits(self, events: Ints) -> Floats:
        """[part, event]: the least `max_shortage_share` of the scenarios that last through the part."""
        if not self.has_endings:
            return np.tile(self._floors[events], (self.count, 1))
        return np.minimum.accumulate(self.at_endings(events, self._floors, np.minimum, 1.0)[::-1])[::-1]
