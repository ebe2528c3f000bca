"""Notices about input that is a valid model, but often not the one that was meant."""

import re
from collections.abc import Mapping
from itertools import compress

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.maritime.instance.corridors import looks_like_several
from mpisppy_models.maritime.instance.model import (
    ALL_COMMODITIES,
    ROW_TABLES,
    Disruptions,
    Instance,
    Library,
    Network,
    ScenarioRows,
)
from mpisppy_models.maritime.instance.schema import CORRIDOR_SEPARATOR, TABLES
from mpisppy_models.tables.findings import SHOWN, closest, listing, quoted, simplified
from mpisppy_models.tables.shares import stand_out
from mpisppy_models.tables.table import Table
from mpisppy_models.tables.units import Unit

_MAX_COMPARED = 200  # corridors


def advise(tables: Mapping[str, Table], network: Network, library: Library) -> list[str]:
    return [
        *(
            f"{table.label} has no rows below its header. Check that this is what you meant."
            for name, table in tables.items()
            if TABLES[name].required and not len(table)
        ),
        *_unreachable_demand(tables, network, library),
        *_families_spelt_twice(tables["scenarios"]),
        *_undisrupted_corridors(tables, network, library),
        *_harmless_disruptions(tables["disruptions"], network, library),
        *_mixed_capacities(tables["corridors"], network),
        *_idle_columns(tables, network, library),
    ]


def _mixed_capacities(corridors: Table, network: Network) -> list[str]:
    """One capacity for commodities in unlike units adds barrels to tonnes."""
    units = [Unit.parse(unit).amount if unit else None for unit in network.units]
    carried = (network.crosses.T.astype(float) @ network.listed > 0)[: len(corridors)]
    # A commodity with a capacity of its own is held by that.
    unheld = carried & np.isinf(network.commodity_capacity[: len(corridors)])

    def mixed(k: int) -> bool:
        amounts = [amount for amount in compress(units, carried[k]) if amount]
        return bool(unheld[k].any()) and not all(amounts[0].agrees(amount) for amount in amounts[1:])

    def describe(k: int) -> str:
        goods = [
            f"{quoted(network.commodities[c])} in {quoted(network.units[c])}"
            for c in np.flatnonzero(carried[k])
            if network.units[c]
        ]
        return (
            f"the capacity of {quoted(network.corridors[k])} adds up unlike units: {listing(goods)}. When it "
            "is cut, all of the commodity with the smallest numbers may still pass. Give a capacity for each "
            "commodity, in the column capacity of corridor_commodities."
        )

    limited = np.isfinite(network.corridor_capacity[: len(corridors)])
    return corridors.messages(np.array([limited[k] and mixed(k) for k in range(len(limited))]), describe)


def _idle_columns(tables: Mapping[str, Table], network: Network, library: Library) -> list[str]:
    """Columns that change nothing without another."""
    sites, factors = tables["node_commodities"], tables["scenario_commodities"]
    priced = network.price.sum(axis=0) > 0
    priced[library.node_overrides.commodity[library.node_overrides.price > 0]] = True
    unpriced = ~np.append(priced, priced.any())[factors.positions["commodity"]]  # The last stands for all.
    return [
        *sites.messages(
            (sites.numbers["build_cost"] > 0) & (not network.max_build.any()),
            lambda _: "build_cost changes nothing, as no max_build is above 0. Give max_build too.",
        )[:1],
        *factors.messages(
            unpriced & (factors.numbers["price_factor"] != 1),
            lambda _: "price_factor changes nothing, as there is no price. Give one in node_commodities.",
        )[:1],
    ]


def painless_crises(instance: Instance, costs: Floats) -> list[str]:
    """A notice about the families that cut capacity or raise costs, yet cost a plan no more than calm."""
    library = instance.library
    if not _calm(library.extremes).any():  # as in most samples, which are spared drawing all their rows
        return []
    rows = library.disruptions
    calm = _calm(ScenarioRows(len(costs), *(getattr(library, name) for name in ROW_TABLES)))
    painless = np.zeros(len(library.families), dtype=bool)
    painless[library.family[rows.scenario[_worse(rows) & (instance.days[rows.scenario] > 0)]]] = True
    painless[library.family[costs > costs[calm].min(initial=np.inf) * (1 + 1e-9)]] = False
    if not (calm.any() and painless.any()):
        return []
    return [
        f"Under this plan {_families(library, painless)} costs no more than calm. If that is a surprise, check "
        "that the capacities which it cuts are real limits, and that every route names its corridors."
    ]


def _calm(rows: ScenarioRows) -> Bools:
    hits, calm = rows.disruptions, np.ones(rows.count, dtype=bool)
    changes = (hits.capacity_factor != 1) | (hits.cost_factor != 1) | ~hits.admissible
    for scenarios in (hits.scenario[changes], *(getattr(rows, name).scenario for name in ROW_TABLES[1:])):
        calm[scenarios] = False
    return calm


def _worse(rows: Disruptions) -> Bools:
    return (rows.capacity_factor < 1) | (rows.cost_factor > 1) | ~rows.admissible


def _families(library: Library, which: Bools) -> str:
    return listing([quoted(library.families[family]) for family in np.flatnonzero(which)[:SHOWN]]) + (
        f" and {which.sum() - SHOWN:,} more" if which.sum() > SHOWN else ""
    )


def _reachable(network: Network, library: Library) -> Bools:
    """[node, commodity]: whether any supply, in any scenario, has a route to it."""
    reached, usable = network.supply > 0, network.capacity > 0
    nodes, arcs = library.node_overrides, library.arc_overrides
    reached[nodes.node[nodes.supply > 0], nodes.commodity[nodes.supply > 0]] = True
    usable[arcs.arc[arcs.capacity > 0], arcs.commodity[arcs.capacity > 0]] = True
    arc, commodity = np.nonzero(usable & (network.shared_capacity > 0)[:, None])
    while (onward := reached[network.tail[arc], commodity]).any():
        reached[network.head[arc[onward]], commodity[onward]] = True
        arc, commodity = arc[~onward], commodity[~onward]
    return reached


def _unreachable_demand(tables: Mapping[str, Table], network: Network, library: Library) -> list[str]:
    unreported, notices = ~_reachable(network, library), []
    for table in (tables["node_commodities"], tables["scenario_nodes"]):
        node, commodity = table.positions["node"], table.positions["commodity"]
        rows = np.flatnonzero((table.numbers["demand"] > 0) & unreported[node, commodity])
        _, first = np.unique(np.column_stack([node[rows], commodity[rows]]), axis=0, return_index=True)
        if len(rows := rows[np.sort(first)]):
            unreported[node[rows], commodity[rows]] = False
            pairs = [
                f"{quoted(table.names['commodity'][i])} at {quoted(table.names['node'][i])}" for i in rows
            ]
            notices.append(
                f"{table.label}, row {listing(table.rows[rows])}: no route from any supply can reach the "
                f"demand for {listing(pairs)}. Only stock can meet it, and the rest is shortage. "
                "If that is not meant, add supply, or a route in arcs and arc_commodities."
            )
    return notices


def _families_spelt_twice(scenarios: Table) -> list[str]:
    """Scenarios define families by naming them, so a slip takes a scenario out of its family's exposure."""
    families = scenarios.names["family"]
    first: dict[object, str] = {}
    for code, name in enumerate(families.values[:_MAX_COMPARED]):
        key = simplified(name), tuple(re.findall(r"\d+", name))
        if key[0] and (other := first.setdefault(key, name)) != name:
            return [
                f"{scenarios.at(int((families.codes == code).argmax()))}: {quoted(name)} and {quoted(other)} are "
                "read as two families. If they are one, spell them alike."
            ]
    return []


def _undisrupted_corridors(tables: Mapping[str, Table], network: Network, library: Library) -> list[str]:
    """Arcs define corridors by naming them, so a slip makes a new one that no disruption touches."""
    rows, listed = library.disruptions, len(tables["corridors"])
    changes = (rows.capacity_factor != 1) | (rows.cost_factor != 1) | ~rows.admissible
    disrupted = np.bincount(rows.corridor[changes], minlength=len(network.corridors)) > 0
    crossed, notices = network.crosses.any(axis=0), []
    if (idle := disrupted & ~crossed).any():
        notices.append(
            f"{tables['disruptions'].label}: no arc crosses {_corridors(network, idle)}, so disrupting it "
            "changes nothing. Name it in the corridor column of arcs."
        )
    safe = crossed & ~disrupted & ~network.crosses[np.unique(library.arc_overrides.arc)].any(axis=0)
    limited = (network.max_share < 1) | np.isfinite(network.corridor_capacity)
    limited |= np.isfinite(network.commodity_capacity).any(axis=1)
    safe[:listed] &= limited[:listed]  # Listing it with no limit says that it is meant to be safe.
    mentioned = np.flatnonzero(disrupted | (np.arange(len(safe)) < listed))[:_MAX_COMPARED]
    known = [network.corridors[position] for position in mentioned]
    plain = safe.copy()
    for position in np.flatnonzero(safe)[:_MAX_COMPARED].tolist():
        name = network.corridors[position]
        inside = (other for other in known if other.casefold() in re.split(r"[\W_]+", name.casefold()))
        meant = closest(name, known, cutoff=0.8) or next(inside, None)
        hint = f"Did you mean {quoted(meant)}? " if meant else ""
        if (meant and meant.casefold() in name.casefold() != meant.casefold()) or looks_like_several(name):
            hint += f"It is read as one name; separate several corridors with {CORRIDOR_SEPARATOR}. "
        if hint and position >= listed and len(notices) < SHOWN:
            plain[position] = False
            notices.append(
                f"{tables['arcs'].at(int(network.crosses[:, position].argmax()))}: no scenario disrupts the "
                f"corridor {quoted(name)}. {hint}If it is meant as it is, list it in corridors."
            )
    if plain.any():
        first = int(network.crosses[:, plain].any(axis=1).argmax())
        notices.append(
            f"{tables['arcs'].at(first)}: no scenario disrupts the corridor {_corridors(network, plain)}, so "
            "the plan takes it to be safe. If it is not, add rows to disruptions."
        )
    return notices


def _corridors(network: Network, which: Bools) -> str:
    return listing([quoted(network.corridors[position]) for position in np.flatnonzero(which)])


def _harmless_disruptions(table: Table, network: Network, library: Library) -> list[str]:
    rows, notices = library.disruptions, []
    # [corridor, commodity], and last for all commodities: the routes on which a factor has no limit to cut.
    open_ended = np.isinf(network.capacity) & np.isinf(network.shared_capacity)[:, None]
    crossing, uncapped = network.crosses.T.astype(float), np.isinf(network.commodity_capacity)
    unlimited = np.column_stack(
        [crossing @ np.isinf(network.capacity) * uncapped, (crossing @ open_ended * uncapped).sum(axis=1)]
    )
    unlimited[np.isfinite(network.corridor_capacity), ALL_COMMODITIES] = 0
    factor = table.numbers["capacity_factor"]
    futile = (factor > 0) & (factor < 1) & (table.numbers["admissible"] == 1)
    futile &= unlimited[table.positions["corridor"], table.positions["commodity"]] > 0
    if futile.any():
        first = int(futile.argmax())
        notices.append(
            f"{table.label}, row {listing(table.rows[futile])}: capacity_factor {factor[first]:g} cuts nothing "
            f"on the routes through {quoted(table.names['corridor'][first])} whose capacity is unlimited, as "
            "a share of no limit is no limit. Give them a capacity; only a factor of 0 closes them."
        )
    cheaper = (table.numbers["cost_factor"] < 1) & (factor < 1) & (factor > 0)
    if stand_out(table.numbers["cost_factor"], cheaper):
        value = table.numbers["cost_factor"][cheaper][0]
        notices.append(
            f"{table.label}, row {listing(table.rows[cheaper])}: cost_factor {value:g} makes a disrupted "
            f"corridor cheaper than in calm. For a rise of {100 * value:g}%, write {1 + value:g}."
        )
    mild = np.zeros(len(library.families), dtype=bool)
    mild[library.family[rows.scenario[(rows.capacity_factor != 1) | (rows.cost_factor != 1)]]] = True
    for scenarios in (rows.scenario[_worse(rows)], *(getattr(library, n).scenario for n in ROW_TABLES[1:])):
        mild[library.family[scenarios]] = False
    if mild.any():
        notices.append(
            f"{table.label}: {_families(library, mild)} can cost no more than calm, as its rows cut no "
            "capacity and raise no cost. A capacity_factor is the share that is left, such as 0.75."
        )
    return notices
