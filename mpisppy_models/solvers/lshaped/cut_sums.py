"""Sums the scenarios' cuts into the aggregates' as a pass goes, so that no rank keeps a cut for each scenario.

With `Q[s] >= cut[s](z)`, and for any set `T` of scenarios,

    mean[k] >= sum_s weight[k,s] cut[s](z)        excess[k] >= sum_{s in T} weight[k,s] (cut[s](z) - VaR).

The second is tight when `T` holds the scenarios that cost more than VaR, which is known only after the pass.
So the cuts of the dearest scenarios are kept until then. Dropping one too many weakens a cut, but leaves it valid.
"""

from collections.abc import Callable

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.objective.risk import upper_quantiles
from mpisppy_models.solvers.lshaped.aggregates import Aggregates

# Stands in for minus infinity, which cannot be multiplied by a weight of 0.
NO_BOUND = -1e100


class CutSums:
    """One rank's part of the sums. A cut is a row over (first stage, VaR, 1)."""

    def __init__(
        self,
        aggregates: Aggregates,
        width: int,
        tail_mass: float,
        probability: Callable[[Ints], Floats],
        room: int,
    ) -> None:
        """The cuts of the dearest `tail_mass` of probability are kept, and others within `room` bytes."""
        self._aggregates, self._tail_mass, self._probability = aggregates, tail_mass, probability
        self._means = np.zeros((aggregates.count, width + 2))
        self._kept: list[tuple[Ints, Floats, Floats]] = []  # scenarios, costs, cuts
        self.least_cost, self._bytes, self._most_bytes = -np.inf, 0, room
        self._room = room

    def add(self, scenarios: Ints, costs: Floats, constant: Floats, slope: Floats) -> None:
        """Takes the cuts of one batch of scenarios."""
        cuts = np.column_stack([slope, np.full(len(slope), -1.0), np.maximum(constant, NO_BOUND)])
        members, weights = self._aggregates.weights(scenarios)
        self._means[members] += weights @ cuts
        if self._tail_mass > 0:
            self._keep(scenarios, costs, cuts)
        if self._bytes > self._most_bytes:
            self._drop_cheapest()

    def _keep(self, scenarios: Ints, costs: Floats, cuts: Floats) -> None:
        dear = costs >= self.least_cost
        if dear.any():
            which = slice(None) if dear.all() else dear
            self._kept.append((scenarios[which], costs[which], cuts[which]))
            self._bytes += self._kept[-1][2].nbytes

    def _drop_cheapest(self) -> None:
        probability = self._probability(np.concatenate([part[0] for part in self._kept]))
        costs = np.concatenate([part[1] for part in self._kept])
        if probability.sum() > self._tail_mass:
            self.least_cost = upper_quantiles(costs, probability, np.array([self._tail_mass]))[0]
            pending, self._kept, self._bytes = self._kept, [], 0
            while pending:
                self._keep(*pending.pop())
        self._most_bytes = max(self._room, int(1.3 * self._bytes))

    def totals(self, thresholds: Floats) -> Floats:
        """[0] holds the mean cuts, and the rest the excess cuts for each of the rising thresholds."""
        sums = np.zeros((1 + len(thresholds), *self._means.shape))
        sums[0] = self._means
        sums[0, :, -2] = 0
        for scenarios, costs, cuts in self._kept if len(thresholds) else ():
            dear = np.flatnonzero(costs > thresholds[0])
            if len(dear):
                members, weights = self._aggregates.weights(scenarios[dear])
                sums[1:, members] += (weights * (costs[dear] > thresholds[:, None, None])) @ cuts[dear]
        return sums
