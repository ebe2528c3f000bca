"""Chooses where a scenario starts: from its neighbour's basis, or from its own of the last pass.

Its own is better when the first stage has moved little and scenarios differ much. Which holds changes during a
solve, so each batch takes the way that was less work, and tries the other now and then.
"""

from dataclasses import dataclass
from typing import Any

from mpisppy_models.base.arrays import Ints

_MOST_STATUSES = 2e8  # of all the bases kept, at a byte each
_PATIENCE = 4  # times a trial's expected work is spent between trials


@dataclass
class _Record:
    bases: Any
    pivots: list[float]  # when last started from the neighbours, and from their own
    since_trial: float = 0

    @property
    def own(self) -> bool:
        better = self.pivots[True] < self.pivots[False]
        return better != (self.since_trial > _PATIENCE * max(self.pivots))


class Starts:
    """Remembers, for each batch of scenarios, its last bases and which kind of start took fewer pivots."""

    def __init__(self, statuses: int, fewest_pivots: float) -> None:
        """A basis has so many `statuses`. A batch is recorded once it needs `fewest_pivots` for a scenario."""
        self._fewest_pivots = fewest_pivots
        self._records: dict[bytes, _Record] = {}
        self._room = _MOST_STATUSES / max(statuses, 1)

    def keeps(self, scenarios: Ints) -> bool:
        """Whether the batch's last bases are wanted."""
        return bool(self._records) and scenarios.tobytes() in self._records

    def own(self, scenarios: Ints) -> Any:
        """The bases to start from, or None for the neighbours'."""
        record = self._records[scenarios.tobytes()] if self.keeps(scenarios) else None
        return record.bases if record is not None and record.own else None

    def learn(self, scenarios: Ints, bases: Any, pivots: float) -> None:
        """`pivots` is the batch's work, with the cost of changing bases counted in."""
        if self.keeps(scenarios):
            record = self._records[scenarios.tobytes()]
            own = record.own and record.bases is not None
            is_trial = record.since_trial > _PATIENCE * max(record.pivots)
            record.since_trial = 0 if is_trial else record.since_trial + pivots + 1
            record.bases, record.pivots[own] = bases, pivots
        elif pivots > self._fewest_pivots * len(scenarios) and len(scenarios) <= self._room:
            self._records[scenarios.tobytes()] = _Record(None, [pivots, 0.0])
            self._room -= len(scenarios)
