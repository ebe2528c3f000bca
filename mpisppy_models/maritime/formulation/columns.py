"""Finds the maritime model's variables among a compiled problem's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.formulation.names import CALM, OWN_VARIABLES, position_of
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.problem.linear_model import label

CALM_PART = -1


@dataclass(frozen=True)
class Variable:
    """Parallel arrays, one entry for each column of a variable indexed by (arc or node, commodity)."""

    column: Ints
    place: Ints
    commodity: Ints
    part: Ints  # a disrupted part's position, or CALM_PART; 0 for a variable of no part


@dataclass(frozen=True)
class Cuts:
    """Demand that is not met, [scenario, commodity]."""

    total: Floats
    rationed: Floats  # within the tiers
    cost: Floats


class Columns:
    """The first stage's columns start with one for each arc, in the network's order."""

    def __init__(self, network: Network, first: Sequence[Any], recourse: Sequence[Any]) -> None:
        self._network, self._recourse = network, recourse
        commodities = {name: i for i, name in enumerate(network.commodities)}

        def find(keys: Sequence[Any], places: Sequence[str], *variables: str) -> Variable:
            place = {name: i for i, name in enumerate(places)}
            found = sorted(
                (place[index[0]], commodities[index[1]], _part_of(name), column)
                for column, (name, index) in enumerate(keys)
                if _own_name(name) in variables
            )
            places_found, commodities_found, parts, columns = np.array(found, dtype=int).reshape(-1, 4).T
            return Variable(columns, places_found, commodities_found, parts)

        self.stock = find(first, network.nodes, "stock")
        self.built = find(first, network.nodes, "storage_built")
        self.flow = find(recourse, network.arcs, "flow")
        self.drawn = find(recourse, network.nodes, "drawn")
        self.shortage = find(recourse, network.nodes, "shortage", "rationed", "beyond_tiers")
        self.rationed = find(recourse, network.nodes, "rationed")
        self.opening_stock = find(recourse, network.nodes, "opening_stock")  # of the parts after the first
        self.leftover = find(recourse, network.nodes, "leftover")
        self.refill = find(recourse, network.nodes, "refill")
        # An extension's variables, by label. A label of the second stage starts with its part's block.
        self.added, self.added_recourse = (
            {label(key): column for column, key in enumerate(keys) if _own_name(key[0]) not in OWN_VARIABLES}
            for keys in (first, recourse)
        )

    def shortage_by_commodity(self) -> Floats:
        """[commodity, recourse column]: sums all that a solution cuts."""
        return self._by_commodity(self.shortage, 1.0)

    def tallies(self) -> Floats:
        """[tally, recourse column]: the sums that `cuts` reads."""
        tiers, rationed = self._network.tiers, self.rationed
        if not len(tiers.commodity):
            return self.shortage_by_commodity()
        numbers = np.array([self._recourse[column][1][2] for column in rationed.column], dtype=int)
        penalty = tiers.penalty[np.searchsorted(tiers.commodity, rationed.commodity) + numbers - 1]
        sums = [self._by_commodity(rationed, weight) for weight in (1.0, penalty)]
        return np.vstack([self.shortage_by_commodity(), *sums])

    def cuts(self, tallies: Floats) -> Cuts:
        """From an evaluation's tallies."""
        penalty = self._network.shortage_penalty
        if not len(self._network.tiers.commodity):
            return Cuts(tallies, np.broadcast_to(0.0, tallies.shape), tallies * penalty)
        total, rationed, cost = np.split(tallies, 3, axis=1)
        return Cuts(total, rationed, cost + (total - rationed) * penalty)

    def _by_commodity(self, variable: Variable, weight: Floats | float) -> Floats:
        sums = np.zeros((len(self._network.commodities), len(self._recourse)))
        sums[variable.commodity, variable.column] = weight
        return sums


@lru_cache(maxsize=4096)
def _own_name(name: str) -> str:
    """A variable's name within the block that the formulation made."""
    *blocks, own = name.split(".")
    return own if all(block == CALM or position_of(block) is not None for block in blocks) else name


@lru_cache(maxsize=4096)
def _part_of(name: str) -> int:
    return CALM_PART if CALM in name.split(".")[:-1] else position_of(name) or 0
