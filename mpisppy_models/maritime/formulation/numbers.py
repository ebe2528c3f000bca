"""The model's data by name, for writing its rows."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.maritime.instance.scenario_data import ScenarioData

Site = tuple[str, str]  # (node, commodity)


class PartNumbers:
    """A part's data by name: a mutable Param where scenarios differ, a float elsewhere."""

    def __init__(self, data: ScenarioData, values: list[Any]) -> None:
        network, at = data.network, data.layout
        pairs = [
            (network.arcs[a], network.commodities[c])
            for a, c in zip(data.pair_arc, data.pair_commodity, strict=True)
        ]
        sites = sites_of(network)
        demand_caps, commodity_caps = (
            [(network.corridors[k], network.commodities[c]) for k, c in zip(*caps, strict=True)]
            for caps in (data.demand_caps, data.commodity_caps)
        )

        def named(keys: Iterable[Any], place: slice) -> dict[Any, Any]:
            return dict(zip(keys, values[place], strict=True))

        self.capacity = nonzero(named(pairs, at.capacity))
        self.cost = named(pairs, at.cost)
        shared = zip(network.arcs, values[at.shared_capacity], network.shared_capacity, strict=True)
        self.shared_capacity = {arc: value for arc, value, base in shared if np.isfinite(base)}
        self.corridor_capacity = named(
            (network.corridors[k] for k in data.limited_corridors), at.corridor_capacity
        )
        self.commodity_capacity = named(commodity_caps, at.commodity_capacity)
        self.demand_cap = named(demand_caps, at.demand_cap)
        self.max_draw = named((sites[i] for i in data.slow_sites), at.max_draw)
        self.supply = nonzero(named(sites, at.supply))
        self.demand = nonzero(named(sites, at.demand))
        self.demand_ahead = named(compress(pairs, data.loose), at.demand_ahead)
        self.after_loose = [pair for pair in compress(pairs, data.after_loose) if pair in self.capacity]
        self.on_cycle = set(compress(pairs, data.on_cycle))
        # An extension is shown every listed pair and site, even where the variable can only be 0.
        shown = data.extension is not None
        self.shown_pairs = dict.fromkeys(pairs if shown else (), 0.0)
        self.shown_sites = dict.fromkeys(compress(sites, data.listed_sites.ravel()) if shown else (), 0.0)
        self.share = values[at.share][0] if shown else None
        self.price = named((sites[i] for i in data.priced_sites), at.price)

        # By (node, commodity, tier): the most demand that may be cut there, and the cost of each unit.
        slices = data.slices
        keys = [(*sites[i], tier) for i, tier in zip(slices.site, slices.tier.tolist(), strict=True)]
        shares = zip(keys, slices.shares(np.ones(1))[:, 0].tolist(), strict=True)
        most = values[at.most_cut] or [share * self.demand.get(key[:2], 0.0) for key, share in shares]
        self.most_cut = {key: limit for key, limit in zip(keys, most, strict=True) if key[:2] in self.demand}
        self.penalty = dict(zip(keys, slices.penalty.tolist(), strict=True))


def uncertain_numbers(model: pyo.ConcreteModel, data: ScenarioData, event: int) -> list[Any]:
    """The event's vector, with an entry of `model.uncertain` for each number that differs between events."""
    values: list[Any] = data.vectors(np.array([event]))[:, 0].tolist()
    model.uncertain = pyo.Param(
        range(len(data.varying)),
        within=pyo.Any,
        mutable=True,
        initialize=dict(enumerate(values[i] for i in data.varying)),
    )
    for parameter, place in enumerate(data.varying):
        values[place] = model.uncertain[parameter]
    return values


def disrupted_numbers(data: ScenarioData, values: list[Any], part: int) -> PartNumbers:
    at = data.layout
    return PartNumbers(data, values[part * at.size :][at.rates] + values[at.rates.stop : at.size])


def calm_numbers(data: ScenarioData, share: Any) -> PartNumbers:
    calm, rates = data.calm_vector().tolist(), data.layout.rates
    calm[rates] = [rate and rate * share for rate in calm[rates]]
    return PartNumbers(data, calm)


def up_to(limits: Mapping[Any, Any]) -> pyo.Var:
    return pyo.Var(list(limits), bounds=lambda _, *key: (0, limits[key]))


def cost_of(variable: pyo.Var, network: Network, unit_cost: Floats) -> Any:
    cost = dict(zip(network.commodities, unit_cost.tolist(), strict=True))
    return pyo.quicksum(cost[commodity] * amount for (_, commodity), amount in variable.items())


def sites_of(network: Network) -> list[Site]:
    return [(node, commodity) for node in network.nodes for commodity in network.commodities]


def by_site(network: Network, values: np.ndarray) -> dict[Site, Any]:
    return dict(zip(sites_of(network), values.ravel().tolist(), strict=True))


def nonzero(values: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in values.items() if not isinstance(value, float) or value != 0}
