"""Notices for three assumptions of the paper's model that surprise planners, each naming the column to use."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import Library, Network
from mpisppy_models.tables.findings import listing, quoted


def traps(network: Network, library: Library) -> list[str]:
    """Notices. The setting `model` silences them, for an instance that means the paper's model."""
    if network.model.casefold() == "paper":
        return []
    return [*_diluted_shares(network), *_second_routes(network, library), *_free_stock(network)]


def _diluted_shares(network: Network) -> list[str]:
    demand, carries = network.demand.sum(axis=0), network.capacity > 0
    arrives, leaves = np.zeros((2, *network.demand.shape), dtype=bool)
    np.logical_or.at(arrives, network.head, carries)
    np.logical_or.at(leaves, network.tail, carries)
    has_legs = (arrives & leaves).any(axis=0)
    found = []
    for k in np.flatnonzero((network.max_share > 0) & (network.max_share < 1)):
        through = network.capacity[network.crosses[:, k]].sum(axis=0)
        elsewhere = carries[~network.crosses[:, k]].any(axis=0) & (demand > 0)
        diluted = has_legs | (elsewhere.sum() - elsewhere > 0)
        exposed = diluted & (np.minimum(through, demand) > network.max_share[k] * demand)
        if exposed.any() and np.isinf(network.max_demand_share[k]).all():
            found.append(quoted(network.corridors[k]))
    return [
        f"The max_share of {listing(found)} is a share of the flow on all arcs, so other commodities and "
        "onward legs dilute it, and far more of one commodity's demand may pass. To cap that, give "
        "max_demand_share in corridor_commodities."
    ] * bool(found)


def _second_routes(network: Network, library: Library) -> list[str]:
    rows, found = library.disruptions, []
    narrowed = np.zeros(len(network.corridors), dtype=bool)
    narrowed[rows.corridor[(rows.capacity_factor > 0) & (rows.capacity_factor < 1) & rows.admissible]] = True
    demand = network.demand.sum(axis=0)
    for k in np.flatnonzero(narrowed & np.isinf(network.corridor_capacity)):
        routes = network.capacity[network.crosses[:, k]]
        several = ((routes > 0).sum(axis=0) > 1) & np.isinf(network.commodity_capacity[k])
        if (several & (routes.sum(axis=0) > demand) & (demand > 0)).any():
            found.append(quoted(network.corridors[k]))
    return [
        f"Several routes cross {listing(found)}, and a disruption cuts each route's own capacity, so a second "
        "route through the same corridor counts as a hedge. If the corridor itself passes only so much, give "
        "its capacity in corridors."
    ] * bool(found)


def _free_stock(network: Network) -> list[str]:
    usable = (network.most_storage > 0) & (network.refill_cost == 0) & network.demand.any(axis=0)
    if not usable.any():
        return []
    landed = _landed_cost(network)
    cheaper = usable & np.isfinite(landed) & (network.holding_cost < landed)
    found = [quoted(network.commodities[c]) for c in np.flatnonzero(cheaper.any(axis=0))]
    return [
        f"Stock of {listing(found)} costs less to hold than to deliver, and nothing is paid for the goods in "
        "it, so a plan may live on stock in place of shipping. Give refill_cost in commodities, the cost of "
        "buying it back, and days in scenarios, so that only a disruption draws on it."
    ] * bool(found)


def _landed_cost(network: Network) -> Floats:
    """[node, commodity]: the cheapest price plus freight, by Bellman and Ford."""
    landed = np.where(network.supply > 0, network.price, np.inf)
    freight = np.where(network.capacity > 0, network.cost, np.inf)
    while True:
        before = landed.copy()
        np.minimum.at(landed, network.head, before[network.tail] + freight)
        if (landed == before).all():
            return landed
