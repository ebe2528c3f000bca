"""The numbers that the model needs in each scenario, computed for many scenarios at once.

The days of disruption are cut into `Parts`, and the rest of the period is calm. Each part gets its share of
every rate, cut to the useful limits. A crisis counts as one scenario here, with the parts of all its endings.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance import limits
from mpisppy_models.maritime.instance.limits import UNLIMITED, Proof, Reach, UsefulLimits
from mpisppy_models.maritime.instance.model import ALL_COMMODITIES, Instance, ScenarioRows
from mpisppy_models.maritime.instance.parts import Parts
from mpisppy_models.maritime.instance.rationing import Slices
from mpisppy_models.maritime.instance.tables import LazyTables, listed_sites


@dataclass(frozen=True)
class Layout:
    """Where each kind of number sits in a flat vector. The rates, which a part has a share of, come first."""

    capacity: slice  # by pair
    shared_capacity: slice  # by arc; 0 where it has none
    corridor_capacity: slice  # by `limited_corridors`
    commodity_capacity: slice  # by `commodity_caps`
    demand_cap: slice  # by `demand_caps`: max_demand_share times all nodes' demand
    max_draw: slice  # by `slow_sites`
    supply: slice  # by site
    demand: slice
    demand_ahead: slice  # by `loose` pair: the demand downstream of it
    most_cut: slice  # by `slices`, if any scenario has a max_shortage_share
    share: slice  # the part's share of the period, if there is an extension to be told it
    cost: slice  # by pair
    price: slice  # by `priced_sites`
    calm_share: slice  # one number: the share of the period that is calm; with crises, 1 if any is

    @property
    def rates(self) -> slice:
        return slice(self.cost.start)

    @property
    def size(self) -> int:
        return int(self.calm_share.stop)


@dataclass(frozen=True)
class EndingNumbers:
    """With crises these follow the parts' layouts. Each has a number for the end of each part."""

    mean_weight: Any  # the chance that the crisis ends there
    excess_weight: Any  # 0, until a risk measure sets both weights
    may_end: Any
    calm_share: Any


class ScenarioData:
    """A pair is a listed (arc, commodity). A site is any (node, commodity), by node and then commodity."""

    def __init__(self, instance: Instance, proof: Proof | None = None) -> None:
        """`proof` says which arguments for the useful limits an extension has left standing. By default none."""
        self.network = network = instance.network
        self._instance, self._library, self._days = instance, instance.library, instance.days
        self.pair_arc, self.pair_commodity = np.nonzero(network.listed)
        self._pair_at = np.cumsum(network.listed).reshape(network.listed.shape) - 1
        self._crossings, self._arc_crossing = np.unique(network.crosses, axis=0, return_inverse=True)

        self.under_way, self.extension = instance.under_way, instance.extension
        self.parts, self._leads = Parts(instance), network.lead_days[self.pair_arc]
        self.part_starts = self.parts.latest_starts
        self.has_calm_part = bool((self._days < network.period_days).any())
        self._widest = widest = limits.widest_network(instance)
        self.slices = Slices(network, np.flatnonzero(widest.demand))
        self._scenario_floors = bool(self._library.shortage_limits.min() < 1)

        rows, priced = self._library.extremes.node_overrides, network.price > 0
        priced[rows.node[rows.price > 0], rows.commodity[rows.price > 0]] = True
        self.priced_sites = np.flatnonzero(priced)
        self.slow_sites = np.flatnonzero(np.isfinite(network.max_draw) & (widest.storage > 0))
        self.limited_corridors = np.flatnonzero(np.isfinite(network.corridor_capacity))
        self.demand_caps = np.nonzero(np.isfinite(network.max_demand_share))  # corridors, commodities
        self.commodity_caps = np.nonzero(np.isfinite(network.commodity_capacity))

        self._reach, self.proof = Reach(network), limits.proof_for(instance, proof)
        self._useful = limits.useful_limits(widest, self._reach, self.parts.count, self.proof)
        self._roomy = self._useful.with_headroom()
        self.most_released = (
            self._roomy.release if self.under_way is None else _finite(widest.storage.ravel())
        )
        self.most_stock = limits.useful_stock(
            widest, self._useful.release, network.required_cover, self.proof
        )
        self.most_built = limits.useful_building(
            network, self.most_stock, self._roomy, self._reach, self.proof
        )
        self.loose, self.after_loose = limits.loose_pairs(widest, self._reach, self._useful.flow, self.proof)
        self.on_cycle = self._reach.on_cycle

        self.layout, self._base = self._base_vector()
        self.size = self.parts.count * (
            self.layout.size + len(fields(EndingNumbers)) * self.parts.has_endings
        )
        self.varying = np.flatnonzero(self._may_vary())

    def stated_vectors(self, scenarios: Ints) -> Floats:
        """[number, scenario], as the tables give them for a whole period. No limit is `UNLIMITED`."""
        values = np.repeat(self._base[:, None], len(scenarios), axis=1)
        rows = self._library.rows_for(scenarios)
        self._override(values, rows)
        self._disrupt(values, rows)
        self._scale_prices_and_demand(values, rows)
        values[self.layout.demand_cap] = self._demand_caps(values[self.layout.demand])
        values[self.layout.demand_ahead] = self._demand_ahead(values[self.layout.demand])
        values[self.layout.calm_share] = 1 - self._days[scenarios] / self.network.period_days
        return values

    def vectors(self, events: Ints, days: Floats | None = None) -> Floats:
        """[number, event]: a `Layout` for each disrupted part in turn, with the part's own amounts.

        `days` cuts the disruptions short, in a library whose lengths differ.
        """
        return np.concatenate([values for _, values in self._pieces(events, days)])

    def _pieces(
        self, events: Ints, days: Floats | None, stated: Floats | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """`vectors` in pieces, each with its first row. A crisis may have too many parts to hold all at once."""
        parts, at, period = self.parts, self.layout, self.network.period_days
        stated = self.stated_vectors(parts.first_scenarios(events)) if stated is None else stated.copy()
        edges = parts.edges(events, days)
        stated[at.calm_share] = 1 - edges[-1] / period
        if parts.has_endings:
            endings = self._at_endings(events, edges)
            stated[at.calm_share] = endings.calm_share.any(axis=0)
        sites = stated if self._sites_vary else stated[:, :1]
        lasts = edges[-1] / period if self.has_calm_part or days is not None else np.ones(1)
        useful = self._useful_flow(sites[at.supply], sites[at.demand], lasts)
        floors = parts.shortage_limits(events) if self._scenario_floors else None
        for part, share in enumerate(np.diff(edges, axis=0) / period):
            values = stated if part == parts.count - 1 else stated.copy()
            if floors is not None:
                values[at.most_cut] = self.slices.shares(floors[part]) * values[at.demand][self.slices.site]
            if (share != 1).any():
                values[at.rates] *= share
            if parts.has_endings:
                values[at.capacity] *= self._leads[:, None] <= edges[part]
            values[at.capacity][self._leads > self.part_starts[part]] = 0
            self._cut(values, self._roomy, useful)
            yield part * at.size, values
        if parts.has_endings:
            yield parts.count * at.size, np.concatenate(list(vars(endings).values()))

    def _at_endings(self, events: Ints, edges: Floats) -> EndingNumbers:
        chance = self.parts.at_endings(events, self.chance, np.add, 0.0)
        may_end = self.parts.at_endings(events, np.broadcast_to(1.0, self.chance.shape), np.maximum, 0.0)
        return EndingNumbers(
            chance, 0 * chance, may_end, may_end * (1 - edges[1:] / self.network.period_days)
        )

    def ending_numbers(self, vector: Any) -> EndingNumbers:
        """Those of one event's vector."""
        count = self.parts.count
        starts = range(count * self.layout.size, self.size, count)
        return EndingNumbers(*(vector[start : start + count] for start in starts))

    @cached_property
    def chance(self) -> Floats:
        """[scenario]: its probability given its event. Endings of which none is likely count equally."""
        event, probability = self._library.events, self._library.probability
        total, count = np.bincount(event, probability)[event], np.bincount(event)[event]
        return np.divide(probability, total, out=1 / count, where=total > 0)

    @cached_property
    def tables(self) -> Mapping[str, Any]:
        """For an extension."""
        return LazyTables(self._instance)

    @cached_property
    def listed_sites(self) -> Bools:
        """[node, commodity]: those that have a row in `node_commodities`, or a number in any scenario."""
        return listed_sites(self.network) | (self._widest.supply > 0) | (self._widest.demand > 0)

    @cached_property
    def _sites_vary(self) -> bool:
        rows = self._library.extremes
        return bool(len(rows.node_overrides.scenario) or (rows.commodity_factors.demand_factor != 1).any())

    def calm_vector(self) -> Floats:
        """[number], for a whole period of calm."""
        values, useful = self._base[:, None].copy(), self._calm_limits()
        roomy = useful.with_headroom()
        self._cut(values, roomy, (useful if self.proof.balance else roomy).flow[:, None])
        return values[:, 0]

    def varying_values(
        self, events: Ints, days: Floats | None = None, stated: Floats | None = None
    ) -> Floats:
        """The rows of `vectors` that can differ between events. `stated` stands in for their `stated_vectors`."""
        varying = np.empty((len(self.varying), len(events)))
        for first, values in self._pieces(events, days, stated):
            start, end = np.searchsorted(self.varying, [first, first + len(values)])
            np.take(values, self.varying[start:end] - first, axis=0, out=varying[start:end], mode="clip")
        return varying

    def largest_demand(self) -> Floats:
        """[node, commodity], over all scenarios."""
        return self._widest.demand

    def recourse_ceiling(self) -> float:
        """No scenario costs more under a feasible plan within `most_stock`."""
        parts = [self._useful] * len(self.part_starts) + ([self._calm_limits()] if self.has_calm_part else [])
        return limits.recourse_ceiling(self._instance, parts, self.most_stock)

    def _base_vector(self) -> tuple[Layout, Floats]:
        network = self.network
        most_cut = self.slices.shares(np.ones(1))[:, 0] * network.demand.ravel()[self.slices.site]
        parts = {
            "capacity": network.capacity[network.listed],
            "shared_capacity": np.where(np.isfinite(network.shared_capacity), network.shared_capacity, 0.0),
            "corridor_capacity": network.corridor_capacity[self.limited_corridors],
            "commodity_capacity": network.commodity_capacity[self.commodity_caps],
            "demand_cap": self._demand_caps(network.demand.reshape(-1, 1))[:, 0],
            "max_draw": network.max_draw.ravel()[self.slow_sites],
            "supply": network.supply.ravel(),
            "demand": network.demand.ravel(),
            "demand_ahead": self._demand_ahead(network.demand.ravel()),
            "most_cut": most_cut if self._scenario_floors else np.zeros(0),
            "share": np.ones(int(self._instance.extension is not None)),
            "cost": network.cost[network.listed],
            "price": network.price.ravel()[self.priced_sites],
            "calm_share": np.zeros(1),
        }
        ordered = [parts[field.name] for field in fields(Layout)]
        ends = np.cumsum([len(part) for part in ordered]).tolist()
        layout = Layout(*(slice(end - len(part), end) for part, end in zip(ordered, ends, strict=True)))
        return layout, _finite(np.concatenate(ordered))

    def _demand_caps(self, demand: Floats) -> Floats:
        if not len(self.demand_caps[0]):
            return demand[:0]
        total = demand.reshape(*self.network.demand.shape, -1).sum(axis=0)
        return self.network.max_demand_share[self.demand_caps][:, None] * total[self.demand_caps[1]]

    def _demand_ahead(self, demand: Floats) -> Floats:
        return (
            self._reach.downstream(demand)[self._reach.head[self.loose]] if self.loose.any() else demand[:0]
        )

    def _calm_limits(self) -> UsefulLimits:
        network = self.network
        capacity = np.where(network.lead_days[:, None] > 0, 0.0, network.capacity)
        calm = replace(network, capacity=capacity, storage=np.zeros_like(network.storage))
        return limits.useful_limits(calm, self._reach, 1, self.proof)

    def _useful_flow(self, supply: Floats, demand: Floats, share: Floats) -> Floats:
        """[pair, scenario]: what lies upstream and downstream of each arc in the days of disruption."""
        reach, storage = self._reach, _finite(self._widest.storage).reshape(-1, 1)
        if not self.proof.balance:
            return np.full((len(self.pair_arc), 1), UNLIMITED)
        sources = reach.upstream(supply)[reach.tail] * share + reach.upstream(storage)[reach.tail]
        sinks = reach.downstream(demand)[reach.head] * share
        if self.proof.paths and not len(limits.dilutable_shares(self.network)):
            return np.minimum(sources, sinks)
        useful = np.minimum(sources, sinks + reach.downstream(storage)[reach.head])
        useful[reach.on_cycle] = UNLIMITED
        return useful

    def _cut(self, values: Floats, most: UsefulLimits, useful_flow: Floats) -> None:
        at, network = self.layout, self.network
        crossing = network.crosses[self.pair_arc].T

        def through(corridors: Ints, commodities: Ints) -> Floats:
            return (crossing[corridors] & (self.pair_commodity == commodities[:, None])) @ most.flow

        for place, limit in (
            (at.capacity, most.flow),
            (at.shared_capacity, np.bincount(self.pair_arc, most.flow, len(network.arcs))),
            (at.corridor_capacity, crossing[self.limited_corridors] @ most.flow),
            (at.commodity_capacity, through(*self.commodity_caps)),
            (at.demand_cap, through(*self.demand_caps)),
            (at.max_draw, most.release[self.slow_sites]),
            (at.supply, most.supply),
        ):
            np.minimum(values[place], np.minimum(limit, UNLIMITED)[:, None], out=values[place])
        np.minimum(values[at.capacity], useful_flow, out=values[at.capacity])

    def _override_targets(self, rows: ScenarioRows) -> list[tuple[Ints, Floats]]:
        at, arcs, nodes = self.layout, rows.arc_overrides, rows.node_overrides
        pair = self._pair_at[arcs.arc, arcs.commodity]
        site = nodes.node.astype(int) * len(self.network.commodities) + nodes.commodity
        price = np.where(np.isin(site, self.priced_sites), nodes.price, np.nan)
        return [
            (at.capacity.start + pair, _finite(arcs.capacity)),
            (at.cost.start + pair, arcs.cost),
            (at.supply.start + site, _finite(nodes.supply)),
            (at.demand.start + site, nodes.demand),
            (at.price.start + np.searchsorted(self.priced_sites, site), price),
        ]

    def _override(self, values: Floats, rows: ScenarioRows) -> None:
        owners = [rows.arc_overrides.scenario] * 2 + [rows.node_overrides.scenario] * 3
        for (place, new), owner in zip(self._override_targets(rows), owners, strict=True):
            given = ~np.isnan(new)
            values[place[given], owner[given]] = new[given]

    def _disrupt(self, values: Floats, rows: ScenarioRows) -> None:
        table, at = rows.disruptions, self.layout
        if not len(table.scenario):
            return
        crossing = self._arc_crossing[self.pair_arc]
        by_corridor = [
            self._factors(rows, f) for f in (table.capacity_factor * table.admissible, table.cost_factor)
        ]
        capacity, cost = (
            np.array([f[crossed].prod(axis=0) for crossed in self._crossings]) for f in by_corridor
        )
        values[at.corridor_capacity] *= by_corridor[0][self.limited_corridors, ALL_COMMODITIES]
        values[at.commodity_capacity] *= by_corridor[0][self.commodity_caps]
        values[at.capacity] *= capacity[crossing, self.pair_commodity]
        values[at.cost] *= cost[crossing, self.pair_commodity]
        values[at.shared_capacity] *= capacity[self._arc_crossing, ALL_COMMODITIES]

    def _scale_prices_and_demand(self, values: Floats, rows: ScenarioRows) -> None:
        table, at, count = rows.commodity_factors, self.layout, len(self.network.commodities)
        for place, sites, factor in (
            (at.price, self.priced_sites, table.price_factor),
            (at.demand, np.arange(self.network.demand.size), table.demand_factor),
        ):
            if (factor != 1).any():
                values[place] *= limits.by_commodity(table, factor, count, rows.count)[sites % count]

    def _factors(self, rows: ScenarioRows, factor: Floats) -> Floats:
        """[corridor, commodity, scenario]; the last commodity stands for all."""
        table = rows.disruptions
        shape = (len(self.network.corridors), len(self.network.commodities) + 1, rows.count)
        by_corridor = np.ones(shape)
        place = np.ravel_multi_index((table.corridor, table.commodity, table.scenario), shape, mode="wrap")
        np.multiply.at(by_corridor.ravel(), place, factor)
        by_corridor[:, :ALL_COMMODITIES] *= by_corridor[:, ALL_COMMODITIES:]
        return by_corridor

    def _may_vary(self) -> Bools:
        table, at, network = self._library.extremes.disruptions, self.layout, self.network
        varies = np.zeros(len(self._base), dtype=bool)
        for place, new in self._override_targets(self._library.extremes):
            varies[place[~np.isnan(new)]] = True
        if self._sites_vary:
            varies[at.capacity] = varies[at.demand_cap] = varies[at.demand_ahead] = True
        factors = self._library.extremes.commodity_factors
        varies[at.price] |= (factors.price_factor != 1).any()
        varies[at.demand] |= (factors.demand_factor != 1).any() & (self._base[at.demand] > 0)
        varies[at.most_cut] = True

        def arcs_hit(rows: Bools) -> Bools:
            hit = np.zeros((len(network.corridors), len(network.commodities) + 1))
            hit[table.corridor[rows], table.commodity[rows]] = 1
            return network.crosses @ (hit + hit[:, ALL_COMMODITIES:]) > 0

        cut = (table.capacity_factor != 1) | ~table.admissible
        capacity_hit = arcs_hit(cut)
        varies[at.capacity] |= capacity_hit[self.pair_arc, self.pair_commodity]
        varies[at.cost] |= arcs_hit(table.cost_factor != 1)[self.pair_arc, self.pair_commodity]
        varies[at.shared_capacity] = capacity_hit[:, ALL_COMMODITIES] & np.isfinite(network.shared_capacity)
        if len(self.limited_corridors):
            whole = table.corridor[cut & (table.commodity == ALL_COMMODITIES)]
            varies[at.corridor_capacity] = np.isin(self.limited_corridors, whole)
        varies[at.commodity_capacity] = np.isin(self.commodity_caps[0], table.corridor[cut])
        if self._days.min() < self._days.max() or self.parts.has_endings:
            varies[at.rates] |= self._base[at.rates] > 0
        varies[at.calm_share] = self.has_calm_part
        parts = np.tile(varies, (len(self.part_starts), 1))
        parts[:, at.capacity] &= self._leads <= self.part_starts[:, None]
        parts[1:, at.rates.stop :] = False  # Later parts use the first one's costs.
        return np.append(parts, np.ones(self.size - parts.size, dtype=bool))


def _finite(limit: Floats) -> Floats:
    return np.where(np.isinf(limit), UNLIMITED, limit)
