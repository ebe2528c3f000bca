"""Useful limits: how large a flow, a purchase or a stock can need to be, whatever limit the tables state.

They tighten `x <= capacity * y`, and make 1e12 or `unlimited` harmless. For every plan within the stated
storage, each scenario keeps an optimal solution inside them, so no cost changes. The arguments:

Paths. Split the smallest optimal solution into paths and cycles through nodes and parts. One that ends
anywhere but at a demand can be removed at no cost, unless it dilutes a corridor's `max_share`. So

    x[a,c], z[i,c] and the stock released at i  <=  demand for c downstream + dilution

Cost. Without service floors a scenario can ship nothing, so an optimal solution has

    sum cost x + sum (price + leftover_cost) z  <=  sum (shortage_penalty + leftover_cost) demand

Balance. No arc carries more than can reach its tail, or leave its head.

In a crisis the cost argument is made for the parts from any one on. It then also counts the refill of stock that
earlier parts released. A service floor breaks that argument, and an extension may break any: see `Proof`.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import CommodityFactors, Instance, Network

UNLIMITED = 1e20  # stands for no limit, since it can be multiplied by 0
_HEADROOM = 2.0  # A limit that never binds leaves the duals, and so the cuts, as they were.
_LOOSE = 3.0  # times all demand for the commodity
_BALANCE_ROUNDS = 32


@dataclass(frozen=True)
class Proof:
    """The facts that the limits, the cost bounds and the solvers' shortcuts rest on, and which of them hold."""

    balance: bool = False  # Only the model's own variables are in the balance rows.
    paths: bool = False  # Also, less flow or supply breaks no added row, and raises no added cost.
    stock: bool = False  # The same of less stock and less new storage.
    cost: bool = False  # Shipping nothing is feasible, and costs no more than the penalties.
    refill: bool = False  # The cost argument must allow for refilling.
    no_revenue: bool = False  # No cost of the second stage is negative.
    proportional_calm: bool = False  # The calm part is one program, scaled by its share of the period.


def proof_for(instance: Instance, of_extension: Proof | None) -> Proof:
    """The arguments that hold for this instance, given those that its extension was found to leave."""
    proof = Proof(True, True, True, not has_floors(instance), instance.library.has_crises, True, True)
    if instance.extension is not None:
        proof = of_extension or Proof()
    if instance.under_way is not None:  # Stock may need refilling for days that are not in the model.
        proof = replace(proof, paths=False, stock=False, cost=False)
    if instance.limits_as_stated:
        proof = replace(proof, balance=False, paths=False, stock=False, cost=False)
    return proof


class Reach:
    """Sums over the nodes that lie upstream or downstream, along the arcs that carry a commodity."""

    def __init__(self, network: Network) -> None:
        arc, commodity = np.nonzero(network.listed)
        self._paths = [_closure(network, listed) for listed in network.listed.T]
        # [pair], as positions among the sites
        self.tail, self.head = (
            ends[arc] * len(self._paths) + commodity for ends in (network.tail, network.head)
        )
        self.on_cycle = np.zeros(len(arc), dtype=bool)
        for c, paths in enumerate(self._paths):
            own = arc[commodity == c]
            self.on_cycle[commodity == c] = paths[network.head[own], network.tail[own]] > 0

    def downstream(self, amounts: Floats) -> Floats:
        """[site, ...] from [site, ...]. A site is a node and a commodity."""
        return self._summed(self._paths, amounts)

    def upstream(self, amounts: Floats) -> Floats:
        return self._summed([paths.T for paths in self._paths], amounts)

    @staticmethod
    def _summed(by_commodity: list[Floats], amounts: Floats) -> Floats:
        sums, step = np.empty_like(amounts), len(by_commodity)
        for c, paths in enumerate(by_commodity):
            sums[c::step] = paths @ amounts[c::step]
        return sums


@dataclass(frozen=True)
class UsefulLimits:
    """For any one part of any scenario."""

    flow: Floats  # [pair]
    supply: Floats  # [site]
    release: Floats  # [site]: how far stock falls below what the plan holds

    def with_headroom(self) -> "UsefulLimits":
        return UsefulLimits(*(np.minimum(_HEADROOM * limit, UNLIMITED) for limit in vars(self).values()))


def useful_limits(network: Network, reach: Reach, parts: int, proof: Proof) -> UsefulLimits:
    """`network` has the largest quantities and lowest costs of any scenario. Stock joins its `parts`."""
    supply, demand, storage = (
        np.minimum(values.ravel(), UNLIMITED) for values in (network.supply, network.demand, network.storage)
    )
    on_paths = reach.downstream(demand) + (_dilution(network, parts) if proof.paths else UNLIMITED)
    flow = np.minimum(_stated_flow(network)[network.listed], on_paths[reach.head])
    supply = np.minimum(supply, on_paths)
    if not proof.balance:
        return UsefulLimits(flow, supply, storage)
    if proof.cost:
        saved = network.shortage_penalty + network.leftover_cost + proof.refill * network.refill_cost
        spend = float(network.demand.sum(axis=0) @ saved)
        flow = np.minimum(flow, _bought(spend, network.cost[network.listed]))
        supply = np.minimum(supply, _bought(spend, (network.price + network.leftover_cost).ravel()))
    ends = reach.upstream(supply + storage)[reach.tail], reach.downstream(demand + storage)[reach.head]
    flow = np.where(reach.on_cycle, flow, np.minimum(flow, np.minimum(*ends)))
    for _ in range(_BALANCE_ROUNDS):
        inflow, outflow = (np.bincount(end, flow, len(demand)) for end in (reach.head, reach.tail))
        balanced = np.minimum(
            (supply + storage + inflow)[reach.tail], (demand + storage + outflow)[reach.head]
        )
        if (balanced >= flow).all():
            break
        flow = np.minimum(flow, balanced)
    used = np.minimum(demand + parts * outflow, on_paths)
    release = np.minimum(used, np.minimum(storage, network.max_draw.ravel()))
    return UsefulLimits(flow, np.minimum(supply, used if proof.paths else used + storage), release)


def loose_pairs(network: Network, reach: Reach, flow: Floats, proof: Proof) -> tuple[Bools, Bools]:
    """[pair]: those whose useful limit is far above all demand, and those that cargo from them can go on by.

    Such a limit lets a relaxation buy a whole arc for a millionth of its price. The formulation then adds rows
    that tell cargo for demand from cargo that only dilutes a share or meets an extension's rule.
    """
    loose = proof.balance & (flow > _LOOSE * network.demand.sum(axis=0)[np.nonzero(network.listed)[1]])
    loose &= ~network.contracted[np.nonzero(network.listed)[0]]
    heads = np.bincount(reach.head[loose], minlength=network.demand.size).astype(float)
    return loose, loose | (reach.upstream(heads)[reach.tail] > 0)


def useful_stock(network: Network, release: Floats, cover: Floats, proof: Proof) -> Floats:
    """[node, commodity]. Stock beyond what any scenario releases or a limit requires only adds cost."""
    if not proof.stock:
        return np.minimum(network.storage, UNLIMITED)
    useful = release.reshape(network.storage.shape)
    if proof.cost:  # Then no optimal plan costs more than holding just what is required.
        required = np.maximum(network.min_stock.sum(axis=0), cover)
        idle = network.demand.sum(axis=0) @ network.shortage_penalty + required @ network.leftover_cost
        useful = np.minimum(useful, required + _bought(idle, network.holding_cost))
    useful = np.maximum(useful, np.maximum(network.min_stock, cover))
    return np.minimum(useful, network.storage)


def useful_building(
    network: Network, stock: Floats, most: UsefulLimits, reach: Reach, proof: Proof
) -> Floats:
    """[node, commodity]. New storage need hold only the most stock, and all that can be bought or brought there."""
    if not proof.stock:
        return np.minimum(network.max_build, UNLIMITED)
    added = (most.supply + np.bincount(reach.head, most.flow, stock.size)).reshape(stock.shape)
    return np.clip(stock + added - np.minimum(network.storage, UNLIMITED), 0, network.max_build)


def recourse_ceiling(instance: Instance, limits: list[UsefulLimits], stock: Floats) -> float:
    """No scenario costs more under a feasible plan that holds at most `stock`. Each part has its limits."""
    if instance.extension is not None or instance.under_way is not None:
        return np.inf
    network = widest_network(instance, dearest=True)
    shortage, held = float(network.demand.sum(axis=0) @ network.shortage_penalty), stock.sum(axis=0)
    if not has_floors(instance):
        return shortage + float(held @ network.leftover_cost)  # the cost of shipping nothing
    flow = np.sum([part.flow for part in limits], axis=0)
    bought = np.sum([part.supply for part in limits], axis=0).reshape(stock.shape)
    left = np.minimum(held + bought.sum(axis=0), network.storage.sum(axis=0))
    goods = flow @ network.cost[network.listed] + (bought * network.price).sum()
    return shortage + float(goods + left @ network.leftover_cost + held @ network.refill_cost)


def widest_network(instance: Instance, dearest: bool = False) -> Network:
    """With quantities that no scenario exceeds, and costs that none undercuts, or if `dearest` exceeds."""
    network, library = instance.network, instance.library.extremes
    hits, arcs, nodes = library.disruptions, library.arc_overrides, library.node_overrides
    extreme = np.fmax if dearest else np.fmin

    def over_rows(pick: np.ufunc, column: str, rows: object, place: Ints, commodity: Ints) -> Floats:
        values = getattr(network, column).copy()
        pick.at(values, (place, commodity), getattr(rows, column))
        return values

    def by_corridor(pick: np.ufunc, factor: Floats) -> Floats:
        beyond = np.flatnonzero(pick(factor, 1.0) != 1)
        products = np.ones((len(network.corridors), library.count if len(beyond) else 0))
        place = hits.corridor[beyond] * np.intp(library.count) + hits.scenario[beyond]
        np.multiply.at(products.ravel(), place, factor[beyond])
        return pick.reduce(products, axis=1, initial=1.0)

    def over_factors(pick: np.ufunc, column: str) -> Floats:
        table = library.commodity_factors
        count = library.count if len(table.scenario) else 0
        factors = by_commodity(table, getattr(table, column), len(network.commodities), count)
        return pick.reduce(factors, axis=1, initial=1.0)

    growth, markup = by_corridor(np.fmax, hits.capacity_factor), by_corridor(extreme, hits.cost_factor)
    arc_growth, arc_markup = (np.where(network.crosses, f, 1.0).prod(axis=1) for f in (growth, markup))
    return replace(
        network,
        capacity=over_rows(np.fmax, "capacity", arcs, arcs.arc, arcs.commodity) * arc_growth[:, None],
        cost=over_rows(extreme, "cost", arcs, arcs.arc, arcs.commodity) * arc_markup[:, None],
        shared_capacity=network.shared_capacity * arc_growth,
        corridor_capacity=network.corridor_capacity * growth,
        commodity_capacity=network.commodity_capacity * growth[:, None],
        storage=network.most_storage,
        max_build=np.zeros_like(network.max_build),
        supply=over_rows(np.fmax, "supply", nodes, nodes.node, nodes.commodity),
        demand=over_rows(np.fmax, "demand", nodes, nodes.node, nodes.commodity)
        * over_factors(np.fmax, "demand_factor"),
        price=over_rows(extreme, "price", nodes, nodes.node, nodes.commodity)
        * over_factors(extreme, "price_factor"),
    )


def by_commodity(table: CommodityFactors, factor: Floats, commodities: int, scenarios: int) -> Floats:
    """[commodity, scenario]: the product of `factor` over the rows that match."""
    products = np.ones((commodities + 1, scenarios))  # The last commodity stands for all.
    np.multiply.at(products, (table.commodity, table.scenario), factor)
    return products[:-1] * products[-1]


def has_floors(instance: Instance) -> bool:
    """Whether some demand must be met, by a node's or a scenario's `max_shortage_share`."""
    network, rows = instance.network, instance.library.extremes.node_overrides
    demanded = network.demand > 0
    demanded[rows.node[rows.demand > 0], rows.commodity[rows.demand > 0]] = True
    return bool(
        (network.max_shortage_share[demanded] < 1).any() or instance.library.shortage_limits.min() < 1
    )


def dilutable_shares(network: Network) -> Floats:
    """The corridor caps that more flow elsewhere would loosen."""
    shares = network.max_share[network.crosses.any(axis=0)]
    return shares[(shares > 0) & (shares < 1)]


def _dilution(network: Network, parts: int) -> float:
    """The most flow that serves only to dilute shares, by the proximity argument of Cook and others (1986).

    That flow is a sum of extreme rays, each of which loosens a binding cap. Times its share's denominator
    a cap has whole coefficients, so Cramer's rule and Hadamard's inequality bound a ray's size by what
    it loosens. Together they loosen a cap by no more than the flow to demand strains it.
    """
    shares, demand = dilutable_shares(network).tolist(), float(network.demand.sum())
    if not shares or not demand:
        return 0.0
    rows, legs = len(shares) * parts, min(len(network.nodes), len(network.arcs))
    fractions = [Fraction(share).limit_denominator(10**6) for share in shares]
    if list(map(float, fractions)) != shares:
        return UNLIMITED
    digits = (rows - 1) * math.log10(math.sqrt(max(rows - 1, 1)) * legs)
    digits += parts * sum(math.log10(fraction.denominator) for fraction in fractions)
    return min(rows**2 * legs * demand * 10 ** min(digits, 100), UNLIMITED)


def _stated_flow(network: Network) -> Floats:
    """[arc, commodity]: the tightest of the capacities that apply."""
    corridor = np.where(network.crosses, network.corridor_capacity, UNLIMITED).min(axis=1, initial=UNLIMITED)
    stated = np.minimum(network.capacity, np.minimum(network.shared_capacity, corridor)[:, None])
    for k in np.flatnonzero(np.isfinite(network.commodity_capacity).any(axis=1)):
        stated[network.crosses[:, k]] = np.minimum(
            stated[network.crosses[:, k]], network.commodity_capacity[k]
        )
    return stated


def _bought(money: float, unit_cost: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.divide(money, unit_cost, out=np.full(len(unit_cost), UNLIMITED), where=unit_cost > 0)


def _closure(network: Network, usable: Bools) -> Floats:
    """[from, to] is 1 where a path of usable arcs exists."""
    reaches = np.eye(len(network.nodes), dtype=bool)
    reaches[network.tail[usable], network.head[usable]] = True
    for via in range(len(reaches)):
        reaches[reaches[:, via]] |= reaches[via]
    return reaches.astype(float)
