"""Splits each scenario into the state of each corridor.

A corridor's state is its `disruptions` rows and the `scenario_arcs` rows of its arcs. An arc in several
corridors goes with the first. What belongs to no corridor, `scenario_nodes` included, is one more part.
The state of a part that departs from its base values includes the scenario's `days`.

With crises, a state includes all the endings and their odds. What a crisis changes beside capacity, such as prices
or the freight on a detour, is taken to follow from the corridor in which it cuts off most, and is part of its state.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import ALL_COMMODITIES, Instance
from mpisppy_models.maritime.scenarios.events import ending_shares


@dataclass(frozen=True, eq=False)
class CorridorStates:
    """The parts are the corridors, and last everything else."""

    state: Ints  # [scenario, part]; equal numbers in a column mean equal states
    hit: Bools  # [scenario, corridor]: some commodity has lost capacity there
    arc_part: Ints  # [arc]
    disturbed: Bools  # [scenario, part]: anything differs from the base values
    owner: Ints  # [scenario, part]: the part whose state includes its rows
    calm_days: float  # of the least disturbed scenario

    def marginals(self, probability: Floats) -> list[Floats]:
        """For each part, the probability of each of its states."""
        return [np.bincount(column, probability).astype(float) for column in self.state.T]

    def varying(self, probability: Floats) -> Bools:
        """[part]: whether more than one of its states is possible."""
        return np.array([np.count_nonzero(marginal) > 1 for marginal in self.marginals(probability)])

    @property
    def joint(self) -> Bools:
        """[scenario]: two or more corridors are hit."""
        return self.hit.sum(axis=1) >= 2


def corridor_states(instance: Instance) -> CorridorStates:
    network, library = instance.network, instance.library
    count, corridors = len(library.names), len(network.corridors)
    arc_part = np.column_stack([network.crosses, np.ones(len(network.arcs), dtype=bool)]).argmax(axis=1)
    capacity, cost = _factors(instance)
    hit = np.zeros((count, corridors + 1), dtype=bool)
    hit[:, :corridors] = (capacity < 1).any(axis=2)
    arcs = library.arc_overrides
    reduced = arcs.capacity < network.capacity[arcs.arc, arcs.commodity]
    hit[arcs.scenario[reduced], arc_part[arcs.arc[reduced]]] = True

    overrides = _override_signatures(instance, arc_part)
    disturbed = overrides != 0
    disturbed[:, :corridors] |= ((capacity != 1) | (cost != 1)).any(axis=2)
    days, length = _lengths(instance)
    disturbed[days == 0] = hit[days == 0] = False
    state = np.empty((count, corridors + 1), dtype=np.intp)
    for part in range(corridors + 1):
        numbers = [pd.factorize(overrides[:, part])[0]]
        if part < corridors:
            numbers += [*capacity[:, part].T, *cost[:, part].T]
        rows = np.column_stack([*numbers, length])
        if not disturbed[:, part].all():  # The calm state is one, however long it lasts.
            rows[~disturbed[:, part]] = rows[np.lexsort((-days, disturbed[:, part]))[0]]
        state[:, part] = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    hit &= np.append(network.crosses.any(axis=0), False)
    owner = np.tile(np.arange(corridors + 1), (count, 1))
    if library.crisis is not None:
        usual = network.crosses.T @ np.minimum(network.capacity / network.demand.sum(axis=0).clip(1e-300), 1)
        lost = np.pad((usual * (1 - capacity[..., :-1]).clip(0)).sum(axis=2), ((0, 0), (0, 1)))
        leader = np.where(hit.any(axis=1), np.where(hit, lost, -1).argmax(axis=1), corridors)
        owner = np.where(hit, owner, leader[:, None])
        owned = [np.where((owner == part) & disturbed, state + 1, 0) for part in range(corridors + 1)]
        state = np.column_stack([np.unique(own, axis=0, return_inverse=True)[1].ravel() for own in owned])
        disturbed = np.column_stack([own.any(axis=1) for own in owned])
    calm_days = float(days[disturbed.sum(axis=1).argmin()])
    return CorridorStates(state, hit[:, :corridors], arc_part, disturbed, owner, calm_days)


def _lengths(instance: Instance) -> tuple[Floats, Floats]:
    """[scenario]: the most days that its event lasts, and a number that is equal for events with equal endings."""
    library, days, event = instance.library, instance.days, instance.library.events
    if library.crisis is None:
        return days, days
    endings = pd.DataFrame(
        {"days": days, "share": ending_shares(library).round(12), "limit": library.shortage_limits}
    )
    signature = np.zeros(event.max() + 1, dtype=np.uint64)
    np.add.at(signature, event, pd.util.hash_pandas_object(endings, index=False).to_numpy())
    return endings.days.groupby(event).transform("max").to_numpy(), pd.factorize(signature)[0][event].astype(
        float
    )


def _factors(instance: Instance) -> tuple[Floats, Floats]:
    """Of capacity and of cost, [scenario, corridor, commodity]; the last commodity is shared capacity."""
    network, rows = instance.network, instance.library.disruptions
    factors = np.ones((2, len(instance.library.names), len(network.corridors), len(network.commodities) + 1))
    for product, given in zip(
        factors, (rows.capacity_factor * rows.admissible, rows.cost_factor), strict=True
    ):
        np.multiply.at(product, (rows.scenario, rows.corridor, rows.commodity), given)
        product[..., :ALL_COMMODITIES] *= product[..., ALL_COMMODITIES:]
    return factors[0], factors[1]


def _override_signatures(instance: Instance, arc_part: Ints) -> np.ndarray:
    """[scenario, part]: a hash of the values that differ from the base, whatever the order of the rows."""
    network, library = instance.network, instance.library
    arcs, nodes, rest = library.arc_overrides, library.node_overrides, len(network.corridors)
    signatures = np.zeros((len(library.names), rest + 1), dtype=np.uint64)
    for rows, place, part, columns in (
        (arcs, arcs.arc, arc_part[arcs.arc], ("capacity", "cost")),
        (nodes, nodes.node, np.full(len(nodes.node), rest), ("supply", "demand", "price")),
    ):
        for column in columns:
            value = getattr(rows, column)
            differs = ~np.isnan(value) & (value != getattr(network, column)[place, rows.commodity])
            cells = pd.DataFrame({"column": column, "at": place, "of": rows.commodity, "value": value})
            hashes = pd.util.hash_pandas_object(cells[differs], index=False).to_numpy()
            np.add.at(signatures, (rows.scenario[differs], part[differs]), hashes)
    factors = library.commodity_factors
    cells = pd.DataFrame(
        {"of": factors.commodity, "price": factors.price_factor, "demand": factors.demand_factor}
    )
    differs = (factors.price_factor != 1) | (factors.demand_factor != 1)
    hashes = pd.util.hash_pandas_object(cells[differs], index=False).to_numpy()
    np.add.at(signatures, (factors.scenario[differs], rest), hashes)
    return signatures
