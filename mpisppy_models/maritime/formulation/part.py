"""The variables and rows of one part of the period: the whole second stage, in the paper."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.maritime.formulation.extending import Extender
from mpisppy_models.maritime.formulation.numbers import PartNumbers, Site, sites_of, up_to
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.maritime.instance.rationing import BEYOND_TIERS

Flows = Mapping[tuple[str, str], Any]  # by (arc, commodity)


def add_part(
    part: pyo.Block,
    network: Network,
    numbers: PartNumbers,
    opening: Mapping[Site, Any],
    closing: Mapping[Site, Any],
    extender: Extender | None,
) -> Any:
    """Returns the part's cost. Its `opening` and `closing` stock are W and I in the paper."""
    released = {site: opening[site] - closing[site] for site in closing}
    part.demand = numbers.shown_sites | numbers.demand
    part.flow = up_to(numbers.shown_pairs | numbers.capacity)
    # Supply: z <= supply. It is a limit on what can be drawn, not an amount that must be.
    part.drawn = up_to(numbers.shown_sites | numbers.supply)
    shortage_cost = _add_shortage(part, network, numbers)
    other_supply, added_cost = extender.part(part, numbers.share) if extender else ({}, 0.0)

    flows = {pair: part.flow[pair] for pair in numbers.capacity}
    drawn = {site: part.drawn[site] for site in numbers.supply}
    shortage = {site: part.shortage[site] for site in numbers.demand if site in part.shortage}
    _add_flow_balance(part, network, numbers, flows, [drawn, shortage, released, other_supply])
    _add_arc_limits(part, numbers, flows)
    _add_corridor_limits(part, network, numbers, flows)
    if numbers.after_loose:
        _add_surplus(part, network, numbers, closing)

    # Draw-down rate: stock falls by at most the part's share of max_draw.
    part.max_draw = pyo.Constraint(
        [site for site in numbers.max_draw if site in released],
        rule=lambda _, *site: released[site] <= numbers.max_draw[site],
    )

    # Transport, purchases and shortage: sum cost x + sum price z + sum shortage_penalty u
    return (
        pyo.quicksum(numbers.cost[pair] * flow for pair, flow in flows.items())
        + pyo.quicksum(numbers.price[site] * z for site, z in drawn.items() if site in numbers.price)
        + shortage_cost
        + added_cost
    )


def _add_shortage(part: pyo.Block, network: Network, numbers: PartNumbers) -> Any:
    """Returns the cost of the demand that is cut. Service floor: u <= max_shortage_share * demand."""
    limits = {key[:2]: most for key, most in numbers.most_cut.items() if key[2] == BEYOND_TIERS}
    beyond = up_to(numbers.shown_sites | limits)
    if len(network.tiers.commodity):
        # Rationing: u is the sum of its tiers, each up to its share of demand, and of what lies beyond them.
        part.beyond_tiers = beyond
        part.rationed = up_to({key: most for key, most in numbers.most_cut.items() if key[2] != BEYOND_TIERS})
        cuts = {site: [amount] for site, amount in beyond.items()}
        for (node, commodity, _), amount in part.rationed.items():
            cuts[node, commodity].append(amount)
        part.shortage = pyo.Expression(list(cuts), rule=lambda _, *site: pyo.quicksum(cuts[site]))
    else:
        part.shortage = beyond
    return pyo.quicksum(
        numbers.penalty[key] * (beyond[key[:2]] if key[2] == BEYOND_TIERS else part.rationed[key])
        for key in numbers.most_cut
    )


def _add_flow_balance(
    part: pyo.Block, network: Network, numbers: PartNumbers, flows: Flows, sources: list[Mapping[Site, Any]]
) -> None:
    """Flow balance (conservation): W - I + z + inflow - outflow + u = demand, at each node and commodity."""
    gains = _net_inflows(flows, network)
    for source in sources:
        for site, amount in source.items():
            gains[site].append(amount)
    part.flow_balance = pyo.Constraint(
        [site for site in sites_of(network) if site in gains],
        rule=lambda _, *site: pyo.quicksum(gains[site]) == numbers.demand.get(site, 0),
    )


def _add_arc_limits(part: pyo.Block, numbers: PartNumbers, flows: Flows) -> None:
    contract, on_arc = part.model().contract, defaultdict(list)
    for (arc, _), flow in flows.items():
        on_arc[arc].append(flow)

    # Arc capacity and admissibility: x[a,c] <= capacity[s,a,c] y[a]. Only a contracted arc carries cargo.
    # The capacity is 0 where the commodity is inadmissible, and on a standby arc until it opens.
    part.arc_capacity = pyo.Constraint(
        list(numbers.capacity),
        rule=lambda _, arc, c: part.flow[arc, c] <= numbers.capacity[arc, c] * contract[arc],
    )

    # Shared capacity: sum_c x[a,c] <= shared capacity[s,a] y[a]. An arc's commodities compete for it.
    part.shared_capacity = pyo.Constraint(
        [arc for arc in numbers.shared_capacity if arc in on_arc],
        rule=lambda _, arc: pyo.quicksum(on_arc[arc]) <= numbers.shared_capacity[arc] * contract[arc],
    )


def _add_surplus(
    part: pyo.Block, network: Network, numbers: PartNumbers, closing: Mapping[Site, Any]
) -> None:
    """Rows that every solution with whole contracts can meet, and that make a fractional contract pay its way.

    Cargo either meets demand in this part, or is surplus: it ends in stock, or sails in a circle. So
    x[a,c] <= (demand downstream) y[a] + surplus[a,c], however large the arc's capacity.
    """
    contract = part.model().contract
    part.surplus_cargo = up_to({pair: numbers.capacity[pair] for pair in numbers.after_loose})
    part.for_demand = pyo.Constraint(
        [pair for pair in numbers.demand_ahead if pair in numbers.capacity],
        rule=lambda p, arc, c: (
            p.flow[arc, c] - p.surplus_cargo[arc, c] <= numbers.demand_ahead[arc, c] * contract[arc]
        ),
    )
    part.circling = pyo.Constraint(
        [pair for pair in part.surplus_cargo if pair in numbers.on_cycle],
        rule=lambda p, *pair: p.surplus_cargo[pair] <= p.flow[pair],
    )
    arrivals, stored = _net_inflows(part.surplus_cargo, network), dict(closing.items())
    part.surplus_balance = pyo.Constraint(
        list(arrivals),
        rule=lambda _, *site: pyo.quicksum(arrivals[site]) <= stored.get(site, 0),
    )


def _net_inflows(flows: Flows, network: Network) -> dict[Site, list[Any]]:
    """The terms of inflow less outflow."""
    ends = dict(zip(network.arcs, zip(network.tail, network.head, strict=True), strict=True))
    terms: dict[Site, list[Any]] = defaultdict(list)
    for (arc, commodity), flow in flows.items():
        tail, head = ends[arc]
        terms[network.nodes[tail], commodity].append(-flow)
        terms[network.nodes[head], commodity].append(flow)
    return terms


def _add_corridor_limits(part: pyo.Block, network: Network, numbers: PartNumbers, flows: Flows) -> None:
    crossed = {
        arc: np.flatnonzero(row).tolist() for arc, row in zip(network.arcs, network.crosses, strict=True)
    }
    through: dict[Any, list[Any]] = defaultdict(list)  # by corridor, and by (corridor, commodity)
    for (arc, commodity), flow in flows.items():
        for k in crossed[arc]:
            through[network.corridors[k]].append(flow)
            through[network.corridors[k], commodity].append(flow)

    # Corridor dependence cap (diversification): flow on a corridor's arcs <= max_share * flow on all arcs
    def within_share(_: pyo.Block, corridor: str) -> Any:
        k = network.corridors.index(corridor)
        share = float(network.max_share[k])
        return pyo.quicksum(((k in crossed[arc]) - share) * x for (arc, _), x in flows.items()) <= 0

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
