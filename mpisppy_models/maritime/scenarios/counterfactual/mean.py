"""The expected-value problem's one scenario, which has the mean of every number, `days` included."""

from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import (
    ALL_COMMODITIES,
    ArcOverrides,
    Disruptions,
    Instance,
    Library,
    NodeOverrides,
)
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.maritime.scenarios.counterfactual.library import NO_EXPOSURE, batches


def mean_instance(instance: Instance) -> Instance:
    """One scenario, on a network whose base values are unchanged, so that it can be mixed with the others.

    An inadmissible commodity counts as capacity 0. Scenarios count by their probability times their days,
    so that the period's totals are the expected ones.
    """
    network, probability, data = instance.network, instance.library.probability, ScenarioData(instance)
    at, days, weight = data.layout, instance.days[:1], probability
    if (instance.days != days).any():
        days = np.atleast_1d(probability @ instance.days)
        weight = probability * instance.days / days if days[0] else probability
    mean = np.sum([data.stated_vectors(batch) @ weight[batch] for batch in batches(instance)], axis=0)

    # Only a disruption can change a shared capacity, so each arc that has one gets a corridor to itself.
    # The factor on a corridor's own capacity reaches its arcs too, and is divided out of them.
    limited = data.limited_corridors
    own = _ratio(mean[at.corridor_capacity], network.corridor_capacity[limited])
    factor = np.where(network.crosses[:, limited], own, 1.0).prod(axis=1)
    shared = np.flatnonzero(np.isfinite(network.shared_capacity))
    extra = _ratio(mean[at.shared_capacity][shared], network.shared_capacity[shared] * factor[shared])
    factor[shared] *= extra
    # The same goes for the factor on a corridor's capacity for one commodity.
    caps, whole, by_commodity = (
        data.commodity_caps,
        np.ones(len(network.corridors)),
        np.ones(network.commodity_capacity.shape),
    )
    whole[limited] = own
    by_commodity[caps] = _ratio(
        mean[at.commodity_capacity], network.commodity_capacity[caps] * whole[caps[0]]
    )
    factor = factor[:, None] * np.where(network.crosses[..., None], by_commodity, 1.0).prod(axis=1)
    more = (0, len(shared))
    widened = replace(
        network,
        corridors=(*network.corridors, *(f"|{arc}" for arc in shared)),  # no real corridor has a bar
        max_share=np.pad(network.max_share, more, constant_values=1),
        corridor_capacity=np.pad(network.corridor_capacity, more, constant_values=np.inf),
        max_demand_share=np.pad(network.max_demand_share, (more, (0, 0)), constant_values=np.inf),
        commodity_capacity=np.pad(network.commodity_capacity, (more, (0, 0)), constant_values=np.inf),
        crosses=np.hstack([network.crosses, np.arange(len(network.arcs))[:, None] == shared]),
    )
    corridor = np.concatenate([limited, len(network.corridors) + np.arange(len(shared)), caps[0]])
    disruptions = Disruptions(
        scenario=np.zeros_like(corridor),
        corridor=corridor,
        commodity=np.append(np.full(len(limited) + len(shared), ALL_COMMODITIES), caps[1]),
        capacity_factor=np.concatenate([own, extra, by_commodity[caps]]),
        cost_factor=np.ones(len(corridor)),
        admissible=np.ones(len(corridor), dtype=bool),
    )
    arc = data.pair_arc
    capacity = mean[at.capacity] / np.where(factor > 0, factor, 1.0)[arc, data.pair_commodity]
    price = np.full(network.price.size, np.nan)
    price[data.priced_sites] = mean[at.price]
    sites = np.flatnonzero(
        (mean[at.supply] + mean[at.demand] + (network.supply + network.demand).ravel()) > 0
    )
    node, commodity = np.divmod(sites, len(network.commodities))
    limits = instance.library.max_shortage_share
    library = Library(
        names=("mean",),
        probability=np.ones(1),
        families=("mean",),
        family=np.zeros(1, dtype=np.intp),
        disruptions=disruptions,
        arc_overrides=ArcOverrides(np.zeros_like(arc), arc, data.pair_commodity, capacity, mean[at.cost]),
        node_overrides=NodeOverrides(
            np.zeros_like(sites),
            node,
            commodity,
            mean[at.supply][sites],
            mean[at.demand][sites],
            price[sites],
        ),
        exposure=NO_EXPOSURE,
        days=days,
        max_shortage_share=None if limits is None else np.atleast_1d(min(limits @ weight, 1.0)),
    )
    return replace(instance, network=widened, library=library)


def _ratio(amount: Floats, base: Floats) -> Floats:
    return np.divide(amount, base, out=np.ones(len(base)), where=base > 0)
