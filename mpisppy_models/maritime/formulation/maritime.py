"""One scenario of the maritime model, as a Pyomo model. Every method solves what is written here.

The model of Sharma and Lau, "Securing the Flow", in the notation of docs/model.md:

    min  first-stage cost + Q[s]            y = contract   W = stock
    Q[s] = recourse cost of all parts       x = flow   z = drawn   u = shortage   I = leftover

The paper has a single part. With `days` and `lead_days` the period has several, each with its own x, z
and u, its share of every rate, and every row below. The first lives on the model itself, later ones in
the blocks `part_2`, `part_3`, ..., and the calm rest in the block `calm`.

A crisis is one such model for all its endings. Each part has a block, and is followed by a block `ending_k`
with the stock and the refill if the crisis ends there. `formulation.endings` adds up each ending's cost.

Straitwise's own methods compile this model to arrays once, and add CVaR and the decision-dependent probabilities
to those. Only mpi-sppy's own hubs solve it as a Pyomo model, to which `mpisppy_models.extensions` adds both.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.formulation.endings import add_accounts
from mpisppy_models.maritime.formulation.names import CALM, ending_name, part_name
from mpisppy_models.maritime.instance.limits import UNLIMITED
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.maritime.instance.rationing import BEYOND_TIERS
from mpisppy_models.maritime.instance.scenario_data import ScenarioData

Site = tuple[str, str]  # (node, commodity)


class _Numbers:
    """A part's data by name: a mutable Param where scenarios differ, a float elsewhere."""

    def __init__(self, data: ScenarioData, values: list[Any]) -> None:
        network, at = data.network, data.layout
        pairs = [
            (network.arcs[a], network.commodities[c])
            for a, c in zip(data.pair_arc, data.pair_commodity, strict=True)
        ]
        sites = _sites(network)
        demand_caps, commodity_caps = (
            [(network.corridors[k], network.commodities[c]) for k, c in zip(*caps, strict=True)]
            for caps in (data.demand_caps, data.commodity_caps)
        )

        def named(keys: Iterable[Any], place: slice) -> dict[Any, Any]:
            return dict(zip(keys, values[place], strict=True))

        self.capacity = _nonzero(named(pairs, at.capacity))
        self.cost = named(pairs, at.cost)
        shared = zip(network.arcs, values[at.shared_capacity], network.shared_capacity, strict=True)
        self.shared_capacity = {arc: value for arc, value, base in shared if np.isfinite(base)}
        self.corridor_capacity = named(
            (network.corridors[k] for k in data.limited_corridors), at.corridor_capacity
        )
        self.commodity_capacity = named(commodity_caps, at.commodity_capacity)
        self.demand_cap = named(demand_caps, at.demand_cap)
        self.max_draw = named((sites[i] for i in data.slow_sites), at.max_draw)
        self.supply = _nonzero(named(sites, at.supply))
        self.demand = _nonzero(named(sites, at.demand))
        self.price = named((sites[i] for i in data.priced_sites), at.price)

        # By (node, commodity, tier): the most demand that may be cut there, and the cost of each unit.
        slices = data.slices
        keys = [(*sites[i], tier) for i, tier in zip(slices.site, slices.tier.tolist(), strict=True)]
        shares = zip(keys, slices.shares(np.ones(1))[:, 0].tolist(), strict=True)
        most = values[at.most_cut] or [share * self.demand.get(key[:2], 0.0) for key, share in shares]
        self.most_cut = {key: limit for key, limit in zip(keys, most, strict=True) if key[:2] in self.demand}
        self.penalty = dict(zip(keys, slices.penalty.tolist(), strict=True))


def build_scenario(data: ScenarioData, event: int) -> pyo.ConcreteModel:
    """First-stage cost plus the recourse cost of one event: a crisis with all its endings, or a lone scenario.

    Variables that are always zero are left out.
    """
    model = pyo.ConcreteModel()
    values = _uncertain_numbers(model, data, event)
    _add_first_stage(model, data)

    # Stock starts at W, and passes from part to part.
    count, endings = data.parts.count, data.parts.has_endings
    blocks = [_new_block(model, part_name(k)) if k or endings else model for k in range(count)]
    if endings:
        closings = [_new_block(model, ending_name(k)) for k in range(count)]
        stocks = [_new_stock(block, "leftover", data) for block in closings]
    else:
        stocks = [_new_stock(block, "opening_stock", data) for block in blocks[1:]]
        stocks.append(_new_stock(model, "leftover", data))
    first = model.stock if data.under_way is None else _by_site(data.network, data.under_way.stock)
    costs = []
    for k, (block, opening, closing) in enumerate(zip(blocks, [first, *stocks], stocks, strict=False)):
        released = {site: opening[site] - closing[site] for site in closing}
        costs.append(_add_part(block, data, _disrupted_numbers(data, values, k), released))

    calm = []  # It neither uses nor builds stock.
    if data.has_calm_part:
        (share,) = values[data.layout.calm_share]
        calm.append(_add_part(_new_block(model, CALM), data, _calm_numbers(data, share), {}))

    if endings:
        closing_costs = [_add_closing(block, data) for block in closings]
        accounts = {"part_cost": costs, "closing_cost": closing_costs, "calm_cost": calm}
        recourse_cost = add_accounts(model, data.ending_numbers(values), accounts, 0.0)
    else:
        # Q[s] = sum of the parts' costs + sum leftover_cost I + sum refill_cost max(0, W - I)
        recourse_cost = pyo.quicksum([*costs, *calm]) + _add_closing(model, data)
    model.recourse_cost = pyo.Expression(expr=recourse_cost)
    model.total_cost = pyo.Objective(expr=model.first_stage_cost + model.recourse_cost)
    return model


def first_stage_of(model: pyo.ConcreteModel) -> list[pyo.Var]:
    """The first stage's variables, in the order of its columns."""
    var = model.component("value_at_risk")
    return [model.contract, model.stock, model.built, *([] if var is None else [var])]


def _add_first_stage(model: pyo.ConcreteModel, data: ScenarioData) -> None:
    network = data.network

    # Arc activation: y in {0, 1}; 1 if its status is contracted, 0 if it is barred.
    status = dict(zip(network.arcs, zip(network.contracted, ~network.barred, strict=True), strict=True))
    model.contract = pyo.Var(
        list(status), within=pyo.Binary, bounds=lambda _, arc: tuple(map(int, status[arc]))
    )

    # Pre-positioned inventory and storage capacity: min_stock <= W <= storage, cut to what can be of use.
    required = (network.min_stock > 0) | ((network.required_cover > 0) & (network.demand > 0))
    sites = [site for site, held in _by_site(network, required | (network.most_storage > 0)).items() if held]
    least, most = _by_site(network, network.min_stock), _by_site(network, data.most_stock)
    model.stock = pyo.Var(sites, bounds=lambda _, *site: (min(least[site], most[site]), most[site]))
    # Bounds that cross are an error to solvers, so a min_stock beyond the storage is a row that no plan meets.
    model.min_stock = pyo.Constraint(
        [site for site in sites if least[site] > most[site]],
        rule=lambda m, *site: m.stock[site] >= least[site],
    )

    # New storage: 0 <= B <= max_build, and W <= storage + B
    useful = _by_site(network, data.most_built)
    model.built = _up_to({site: useful[site] for site in _nonzero(_by_site(network, network.max_build))})
    model.stock_storage = _within_storage(model.stock, model.built, network)

    # Days of cover: sum_i W[i,c] >= min_cover_days / period_days * all nodes' base demand for c
    cover = _nonzero(dict(zip(network.commodities, network.required_cover.tolist(), strict=True)))
    model.min_cover = pyo.Constraint(
        list(cover),
        rule=lambda m, c: pyo.quicksum(m.stock[site] for site in sites if site[1] == c) >= cover[c],
    )

    # First-stage cost and budget: sum activation_cost y + sum holding_cost W + sum build_cost B <= budget
    build_cost = _by_site(network, network.build_cost)
    activation = zip(network.activation_cost.tolist(), model.contract.values(), strict=True)
    model.first_stage_cost = pyo.Expression(
        expr=pyo.quicksum(cost * active for cost, active in activation)
        + _cost_of(model.stock, network, network.holding_cost)
        + pyo.quicksum(build_cost[site] * built for site, built in model.built.items())
    )
    if network.budget < _most_first_stage_cost(data):
        model.budget = pyo.Constraint(expr=model.first_stage_cost.expr <= network.budget)
    if data.parts.has_endings:
        model.value_at_risk = pyo.Var(bounds=(0, 0))  # until a risk measure is put in


def _most_first_stage_cost(data: ScenarioData) -> float:
    network = data.network
    stock, built = (np.minimum(most, UNLIMITED) for most in (data.most_stock, data.most_built))
    holding = stock.sum(axis=0) @ network.holding_cost
    return float(network.activation_cost.sum() + holding + (built * network.build_cost).sum())


def _add_part(part: pyo.Block, data: ScenarioData, numbers: _Numbers, released: Mapping[Site, Any]) -> Any:
    """Returns the part's cost. `released` is its opening less its closing stock: W - I in the paper."""
    network = data.network
    part.demand = numbers.demand
    part.flow = _up_to(numbers.capacity)
    # Supply: z <= supply. It is a limit on what can be drawn, not an amount that must be.
    part.drawn = _up_to(numbers.supply)
    shortage_cost = _add_shortage(part, network, numbers)

    _add_flow_balance(part, network, numbers, released)
    _add_arc_limits(part, numbers)
    _add_corridor_limits(part, network, numbers)

    # Draw-down rate: stock falls by at most the part's share of max_draw.
    part.max_draw = pyo.Constraint(
        [site for site in numbers.max_draw if site in released],
        rule=lambda _, *site: released[site] <= numbers.max_draw[site],
    )

    # Transport, purchases and shortage: sum cost x + sum price z + sum shortage_penalty u
    return (
        pyo.quicksum(numbers.cost[pair] * flow for pair, flow in part.flow.items())
        + pyo.quicksum(numbers.price[site] * z for site, z in part.drawn.items() if site in numbers.price)
        + shortage_cost
    )


def _add_shortage(part: pyo.Block, network: Network, numbers: _Numbers) -> Any:
    """Returns the cost of the demand that is cut. Service floor: u <= max_shortage_share * demand."""
    beyond = _up_to({key[:2]: most for key, most in numbers.most_cut.items() if key[2] == BEYOND_TIERS})
    if not len(network.tiers.commodity):
        part.shortage = beyond
        return _cost_of(beyond, network, network.shortage_penalty)

    # Rationing: u is the sum of its tiers, each up to its share of demand, and of what lies beyond them.
    part.beyond_tiers = beyond
    part.rationed = _up_to({key: most for key, most in numbers.most_cut.items() if key[2] != BEYOND_TIERS})
    cuts = {site: [amount] for site, amount in beyond.items()}
    for (node, commodity, _), amount in part.rationed.items():
        cuts[node, commodity].append(amount)
    part.shortage = pyo.Expression(list(cuts), rule=lambda _, *site: pyo.quicksum(cuts[site]))
    return _cost_of(beyond, network, network.shortage_penalty) + pyo.quicksum(
        numbers.penalty[key] * amount for key, amount in part.rationed.items()
    )


def _add_flow_balance(
    part: pyo.Block, network: Network, numbers: _Numbers, released: Mapping[Site, Any]
) -> None:
    """Flow balance (conservation): W - I + z + inflow - outflow + u = demand, at each node and commodity."""
    ends = dict(zip(network.arcs, zip(network.tail, network.head, strict=True), strict=True))
    gains: dict[Site, list[Any]] = defaultdict(list)
    for (arc, commodity), flow in part.flow.items():
        tail, head = ends[arc]
        gains[network.nodes[tail], commodity].append(-flow)
        gains[network.nodes[head], commodity].append(flow)
    for source in (part.drawn, part.shortage, released):
        for site, amount in source.items():
            gains[site].append(amount)
    part.flow_balance = pyo.Constraint(
        [site for site in _sites(network) if site in gains],
        rule=lambda _, *site: pyo.quicksum(gains[site]) == numbers.demand.get(site, 0),
    )


def _add_arc_limits(part: pyo.Block, numbers: _Numbers) -> None:
    contract, flows = part.model().contract, _flows_by_arc(part)

    # Arc capacity and admissibility: x[a,c] <= capacity[s,a,c] y[a]. Only a contracted arc carries cargo.
    # The capacity is 0 where the commodity is inadmissible, and on a standby arc until it opens.
    part.arc_capacity = pyo.Constraint(
        list(numbers.capacity),
        rule=lambda _, arc, c: part.flow[arc, c] <= numbers.capacity[arc, c] * contract[arc],
    )

    # Shared capacity: sum_c x[a,c] <= shared capacity[s,a] y[a]. An arc's commodities compete for it.
    part.shared_capacity = pyo.Constraint(
        [arc for arc in numbers.shared_capacity if arc in flows],
        rule=lambda _, arc: pyo.quicksum(flows[arc]) <= numbers.shared_capacity[arc] * contract[arc],
    )


def _add_corridor_limits(part: pyo.Block, network: Network, numbers: _Numbers) -> None:
    crossed = {
        arc: np.flatnonzero(row).tolist() for arc, row in zip(network.arcs, network.crosses, strict=True)
    }
    through: dict[Any, list[Any]] = defaultdict(list)  # by corridor, and by (corridor, commodity)
    for (arc, commodity), flow in part.flow.items():
        for k in crossed[arc]:
            through[network.corridors[k]].append(flow)
            through[network.corridors[k], commodity].append(flow)

    # Corridor dependence cap (diversification): flow on a corridor's arcs <= max_share * flow on all arcs
    def within_share(_: pyo.Block, corridor: str) -> Any:
        k = network.corridors.index(corridor)
        share = float(network.max_share[k])
        return pyo.quicksum(((k in crossed[arc]) - share) * x for (arc, _), x in part.flow.items()) <= 0

    shares = zip(network.corridors, network.max_share, strict=True)
    part.corridor_cap = pyo.Constraint(
        [k for k, share in shares if share < 1 and k in through], rule=within_share
    )

    # Corridor capacity: flow of all commodities on a corridor's arcs <= its capacity.
    # So a second route through the same strait is no hedge.
    part.corridor_capacity = pyo.Constraint(
        [corridor for corridor in numbers.corridor_capacity if corridor in through],
        rule=lambda _, corridor: pyo.quicksum(through[corridor]) <= numbers.corridor_capacity[corridor],
    )

    # The same for one commodity, in its own unit.
    part.commodity_capacity = pyo.Constraint(
        [cap for cap in numbers.commodity_capacity if cap in through],
        rule=lambda _, *cap: pyo.quicksum(through[cap]) <= numbers.commodity_capacity[cap],
    )

    # Import cap: flow of c on a corridor's arcs <= max_demand_share * all nodes' demand for c.
    # Other legs and other commodities cannot dilute it.
    part.max_demand_share = pyo.Constraint(
        [cap for cap in numbers.demand_cap if cap in through],
        rule=lambda _, *cap: pyo.quicksum(through[cap]) <= numbers.demand_cap[cap],
    )


def _new_stock(block: pyo.Block, name: str, data: ScenarioData) -> pyo.Var:
    """Storage: 0 <= I <= storage + B."""
    network = data.network
    stock = _up_to(_nonzero(_by_site(network, np.minimum(network.most_storage, UNLIMITED))))
    block.add_component(name, stock)
    block.add_component(f"{name}_storage", _within_storage(stock, block.model().built, network))
    return stock


def _within_storage(stock: pyo.Var, built: pyo.Var, network: Network) -> pyo.Constraint:
    storage = _by_site(network, network.storage)
    return pyo.Constraint(
        [site for site in built if storage[site] < UNLIMITED],
        rule=lambda _, *site: stock[site] <= storage[site] + built[site],
    )


def _add_closing(block: pyo.Block, data: ScenarioData) -> Any:
    """Returns the cost of the stock on the last day: what is left over, and buying back what was used."""
    network, held = data.network, block.model().stock
    most = data.most_released.reshape(network.storage.shape) * (network.refill_cost > 0)
    block.refill = _up_to(_nonzero(_by_site(network, most)))
    # Refill: refill >= W - I and refill >= 0
    block.stock_used = pyo.Constraint(
        list(block.refill), rule=lambda b, *site: b.refill[site] + b.leftover[site] >= held[site]
    )
    return _cost_of(block.leftover, network, network.leftover_cost) + _cost_of(
        block.refill, network, network.refill_cost
    )


def _uncertain_numbers(model: pyo.ConcreteModel, data: ScenarioData, event: int) -> list[Any]:
    """The event's vector, with an entry of `model.uncertain` for each number that differs between events."""
    values: list[Any] = data.vectors(np.array([event]))[:, 0].tolist()
    model.uncertain = pyo.Param(
        range(len(data.varying)), mutable=True, initialize=dict(enumerate(values[i] for i in data.varying))
    )
    for parameter, place in enumerate(data.varying):
        values[place] = model.uncertain[parameter]
    return values


def _disrupted_numbers(data: ScenarioData, values: list[Any], part: int) -> _Numbers:
    at = data.layout
    return _Numbers(data, values[part * at.size :][at.rates] + values[at.rates.stop : at.size])


def _calm_numbers(data: ScenarioData, share: Any) -> _Numbers:
    calm, rates = data.calm_vector().tolist(), data.layout.rates
    calm[rates] = [rate and rate * share for rate in calm[rates]]
    return _Numbers(data, calm)


def _new_block(model: pyo.ConcreteModel, name: str) -> pyo.Block:
    model.add_component(name, pyo.Block())
    return model.component(name)


def _up_to(limits: Mapping[Any, Any]) -> pyo.Var:
    return pyo.Var(list(limits), bounds=lambda _, *key: (0, limits[key]))


def _cost_of(variable: pyo.Var, network: Network, unit_cost: Floats) -> Any:
    cost = dict(zip(network.commodities, unit_cost.tolist(), strict=True))
    return pyo.quicksum(cost[commodity] * amount for (_, commodity), amount in variable.items())


def _sites(network: Network) -> list[Site]:
    return [(node, commodity) for node in network.nodes for commodity in network.commodities]


def _by_site(network: Network, values: np.ndarray) -> dict[Site, Any]:
    return dict(zip(_sites(network), values.ravel().tolist(), strict=True))


def _nonzero(values: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in values.items() if not isinstance(value, float) or value != 0}


def _flows_by_arc(part: pyo.Block) -> dict[str, list[Any]]:
    flows: dict[str, list[Any]] = {}
    for (arc, _), flow in part.flow.items():
        flows.setdefault(arc, []).append(flow)
    return flows
