"""Copies each draw's table rows from its parent scenario, and scatters their numbers."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import (
    ALL_COMMODITIES,
    ArcOverrides,
    CommodityFactors,
    Disruptions,
    Instance,
    Library,
    Network,
    NodeOverrides,
    ScenarioRows,
)
from mpisppy_models.maritime.scenarios.library_rows import Rows, merged
from mpisppy_models.maritime.scenarios.sampling.copula import Shocks, members
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling


def may_run_short(instance: Instance) -> Bools:
    """[commodity]. Where shortage is capped, noise in quantities could make every plan infeasible."""
    uncapped = (instance.network.max_shortage_share >= 1).all(axis=0)
    return np.asarray(uncapped & (instance.library.max_shortage_share is None))


def with_rows_to_vary(network: Network, library: Library, elastic: Bools) -> Library:
    """The same scenarios, with rows of base values added so that each has a number to scatter.

    `elastic` marks the commodities whose quantities may be scattered.
    """
    hits, arcs, nodes = library.disruptions, library.arc_overrides, library.node_overrides
    lacking = np.ones((len(library.names), len(network.corridors)), dtype=bool)
    whole = hits.commodity == ALL_COMMODITIES
    lacking[hits.scenario[whole], hits.corridor[whole]] = False
    scenario, corridor = np.nonzero(lacking)
    one = np.ones(len(scenario))
    unchanged = Disruptions(scenario, corridor, np.full(len(one), ALL_COMMODITIES), one, one, one > 0)
    hits = merged([hits, unchanged])

    quiet = np.full(len(library.names), not network.cost[network.crosses.any(axis=1)].any())
    quiet[arcs.scenario[arcs.cost > 0]] = False
    quiet[nodes.scenario[(nodes.demand > 0) & elastic[nodes.commodity]]] = False
    if quiet.any() and network.cost.any():
        arcs = _spelt_out(arcs, "arc", "cost", network.cost, quiet)
    elif quiet.any():
        nodes = _spelt_out(nodes, "node", "demand", network.demand, quiet)
    return replace(library, disruptions=hits, arc_overrides=arcs, node_overrides=nodes)


class Scatter:
    """Turns parents and shocks into rows."""

    def __init__(self, network: Network, source: Library, sampling: Sampling, elastic: Bools) -> None:
        self.network, self._source, self.sampling, self._elastic = network, source, sampling, elastic
        hits, arcs, nodes = source.disruptions, source.arc_overrides, source.node_overrides
        factors, count = source.commodity_factors, len(source.names)
        self._sizes = [np.bincount(rows.scenario, minlength=count) for rows in (hits, arcs, nodes, factors)]
        # Factors multiply, so only one row of a scenario and corridor carries its freight shock.
        whole = np.flatnonzero(hits.commodity == ALL_COMMODITIES)
        key = hits.scenario[whole].astype(np.int64) * len(network.corridors) + hits.corridor[whole]
        self._carries = np.zeros(len(hits.scenario), dtype=bool)
        self._carries[whole[np.unique(key, return_index=True)[1]]] = True
        # A scenario's rows that name one arc, or one commodity, share a shock.
        of_arcs, arc_counts = _items(arcs.scenario, arcs.arc, count)
        commodity = np.append(nodes.commodity, factors.commodity % (len(network.commodities) + 1))
        of_commodities, commodity_counts = _items(
            np.append(nodes.scenario, factors.scenario), commodity, count
        )
        self._item = [of_arcs, *np.split(of_commodities, [len(nodes.scenario)])]
        # [kind of item, source scenario]
        self.item_counts = np.array([arc_counts, commodity_counts, source.days < network.period_days])

    def rows(self, parent: Ints, shocks: Shocks) -> ScenarioRows:
        """The rows of one scenario for each `parent`."""
        hits, *others = (members(sizes, parent) for sizes in self._sizes)
        tables: list[Any] = []
        for scattered, kind, item, (source, scenario) in zip(
            (self._arcs, self._nodes, self._factors), (0, 1, 1), self._item, others, strict=True
        ):
            count = shocks.item_counts[kind]
            shock = shocks.items[kind][(np.cumsum(count) - count)[scenario] + item[source]]
            tables.append(scattered(source, scenario, shock))
        return ScenarioRows(len(parent), self._disruptions(*hits, shocks), *tables)

    def days(self, parent: Ints, shocks: Shocks) -> Floats:
        """What lasts the whole period still does, and nothing lasts longer."""
        days, period = self._source.days[parent], self.network.period_days
        brief = days < period
        days[brief] = np.minimum(days[brief] * _unit_mean(shocks.items[2], self.sampling.days_spread), period)
        return days

    def _disruptions(self, source: Ints, scenario: Ints, shocks: Shocks) -> Disruptions:
        rows, sampling = self._source.disruptions, self.sampling
        corridor, commodity = rows.corridor[source].astype(np.int32), rows.commodity[source].astype(np.int32)
        place = corridor.astype(np.intp) * shocks.cost.shape[1] + scenario
        capacity, cost = rows.capacity_factor[source], rows.cost_factor[source]
        cut = np.flatnonzero((capacity > 0) & (capacity < 1))
        capacity[cut] = _share_left(capacity[cut], shocks.severity.ravel()[place[cut]], sampling)
        freight = _unit_mean(shocks.cost, sampling.cost_spread).ravel()[place]
        np.multiply(cost, freight, out=cost, where=self._carries[source])
        return Disruptions(scenario, corridor, commodity, capacity, cost, rows.admissible[source])

    def _arcs(self, source: Ints, scenario: Ints, shock: Floats) -> ArcOverrides:
        rows, network, sampling = self._source.arc_overrides, self.network, self.sampling
        arc, commodity, capacity = rows.arc[source], rows.commodity[source], rows.capacity[source]
        base = network.capacity[arc, commodity]
        cut = (capacity > 0) & (capacity < base) & self._elastic[commodity]
        capacity[cut] = base[cut] * _share_left(capacity[cut] / base[cut], shock[cut], sampling)
        cost = rows.cost[source] * _unit_mean(shock, sampling.cost_spread)
        return ArcOverrides(scenario, arc, commodity, capacity, cost)

    def _nodes(self, source: Ints, scenario: Ints, shock: Floats) -> NodeOverrides:
        rows = self._source.node_overrides
        commodity = rows.commodity[source]
        # One factor for a commodity's supply and demand, so that a balanced scenario stays balanced.
        factor = _unit_mean(shock, self.sampling.demand_spread)
        factor[~self._elastic[commodity]] = 1.0
        supply, demand = rows.supply[source] * factor, rows.demand[source] * factor
        price = rows.price[source] * _unit_mean(shock, self.sampling.cost_spread)
        return NodeOverrides(scenario, rows.node[source], commodity, supply, demand, price)

    def _factors(self, source: Ints, scenario: Ints, shock: Floats) -> CommodityFactors:
        """A factor of 1 stays 1."""
        rows, sampling = self._source.commodity_factors, self.sampling
        commodity, price, demand = (
            rows.commodity[source],
            rows.price_factor[source],
            rows.demand_factor[source],
        )
        elastic = np.append(self._elastic, self._elastic.all())[commodity]
        price *= np.where(price != 1, _unit_mean(shock, sampling.cost_spread), 1)
        demand *= np.where((demand != 1) & elastic, _unit_mean(shock, sampling.demand_spread), 1)
        return CommodityFactors(scenario, commodity, price, demand)


def _items(scenario: Ints, item: Ints, count: int) -> tuple[Ints, Ints]:
    """For each row, its item's place among those of its scenario; and how many each scenario has."""
    key = scenario.astype(np.int64) * (int(item.max(initial=0)) + 1) + item
    _, first, shared = np.unique(key, return_index=True, return_inverse=True)
    counts = np.bincount(scenario[first], minlength=count)
    return shared - (np.cumsum(counts) - counts)[scenario], counts


def _share_left(share: Floats, shock: Floats, sampling: Sampling) -> Floats:
    """Moves the log-odds of a share of capacity, which keeps it between 0 and 1."""
    return share / (share + (1 - share) * np.exp(sampling.severity_spread * shock))


def _unit_mean(shock: Floats, spread: float) -> Floats:
    return np.exp(spread * shock - spread**2 / 2)


def _spelt_out(rows: Rows, kind: str, column: str, base: Floats, wanted: Bools) -> Rows:
    """The wanted scenarios state every positive `base` value of `column` that they leave as it is."""
    place, values = getattr(rows, kind), getattr(rows, column)
    values = np.where(np.isnan(values) & wanted[rows.scenario], base[place, rows.commodity], values)
    lacking = wanted[:, None, None] & (base > 0)
    lacking[rows.scenario, place, rows.commodity] = False
    scenario, place, commodity = np.nonzero(lacking)
    more = {field.name: np.full(len(scenario), np.nan) for field in fields(rows)}
    more |= {"scenario": scenario, kind: place, "commodity": commodity, column: base[place, commodity]}
    return merged([replace(rows, **{column: values}), replace(rows, **more)])
