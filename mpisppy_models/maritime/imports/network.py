"""The tables of an importer's instance. Each row says where its figures come from."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from mpisppy_models.maritime.imports.goods import GOODS, YEAR_DAYS
from mpisppy_models.maritime.imports.hazards import ASSUMED, AT_RISK, Crisis, crises_for
from mpisppy_models.maritime.imports.suppliers import DECIMALS, Route, Supplier
from mpisppy_models.maritime.instance.schema import CONTRACTED, CORRIDOR_SEPARATOR, TABLES
from mpisppy_models.maritime.routes.gazetteer import Port

Row = dict[str, object]

# Assumptions. A penalty, or the cost of refilling, is so many times the delivered price.
INTEREST = 0.06
TIERS, SHORTAGE = ((0.05, 2.0), (0.10, 3.0)), 5.0  # shares of demand, and their penalties
REFILL = 1.3  # Prices stay high for a while after a crisis.


@dataclass(frozen=True)
class Importer:
    """Everything that the tables are written from. Quantities are Mt, and prices US dollars a tonne."""

    name: str
    terminals: list[Port]
    label: str  # of the table of imports
    suppliers: list[Supplier]
    price_sources: dict[str, str]
    stock: dict[str, float]  # of the commodities for which it was given
    storage: dict[str, float]

    @cached_property
    def demand(self) -> dict[str, float]:
        return {
            name: round(self.carried(name), DECIMALS)
            for name in dict.fromkeys(each.commodity for each in self.suppliers)
        }

    @cached_property
    def corridors(self) -> list[str]:
        return list(dict.fromkeys(name for _, route in self.routes() for name in route.way.chokepoints))

    @cached_property
    def crises(self) -> list[Crisis]:
        return crises_for(
            {name: sum(self.carried(each, name) for each in self.demand) for name in self.corridors}
        )

    def routes(self, commodity: str = "") -> Iterator[tuple[Supplier, Route]]:
        return (
            (each, route)
            for each in self.suppliers
            if commodity in ("", each.commodity)
            for route in each.routes
        )

    def carried(self, commodity: str, corridor: str = "") -> float:
        """What today's routes carry of a commodity in all, or through one corridor."""
        today = (route for _, route in self.routes(commodity) if not route.lead_days)
        return sum(route.capacity for route in today if not corridor or corridor in route.way.chokepoints)


def network_tables(importer: Importer, basis: str) -> dict[str, pd.DataFrame]:
    """By table name, as `load_instance` takes them. A million US dollars for a Mt is a dollar for a tonne."""
    settings = {"period_days": YEAR_DAYS, "currency": "million USD", "basis": basis}
    rows = {
        **_goods(importer),
        **_places_and_routes(importer),
        **_corridors(importer),
        **_crises(importer),
        "settings": [{"setting": name, "value": value} for name, value in settings.items()],
    }
    frames = {name: pd.DataFrame(rows[name]) for name in TABLES if rows.get(name)}
    return {name: frame[sorted(frame, key=("source", "note").__contains__)] for name, frame in frames.items()}


def _goods(importer: Importer) -> dict[str, list[Row]]:
    commodities: list[Row] = []
    tiers: list[Row] = []
    for name, demand in importer.demand.items():
        today = [
            (each.delivered, each.supply)
            for each in importer.suppliers
            if each.commodity == name and each.lots
        ]
        delivered = sum(price * quantity for price, quantity in today) / demand
        # Rationing must cost more than the dearest supplier, or it would replace that supplier in calm.
        unit_penalty = max(delivered, 1.1 * max(price for price, _ in today) / TIERS[0][1])
        commodities.append(
            {
                "commodity": name,
                "unit": "Mt",
                "holding_cost": round(INTEREST * delivered + GOODS[name].costs.upkeep),
                "shortage_penalty": round(SHORTAGE * unit_penalty),
                "refill_cost": round(REFILL * delivered),
                "leftover_cost": 0,
                "source": ASSUMED,
                "note": f"The delivered price is {delivered:,.0f} US dollars a tonne. Holding costs "
                f"{INTEREST:.0%} of it plus {GOODS[name].costs.upkeep:g} a year, shortage {SHORTAGE:g} times "
                f"it, and refilling {REFILL:g} times",
            }
        )
        tiers += [
            {"commodity": name, "share": share, "penalty": round(times * unit_penalty), "source": ASSUMED}
            for share, times in TIERS
        ]
    return {"commodities": commodities, "shortage_tiers": tiers}


def _home(importer: Importer, commodity: str) -> Row:
    demand, stock, good = importer.demand[commodity], importer.stock.get(commodity, 0), GOODS[commodity]
    given = {"min_stock": importer.stock, "storage": importer.storage}
    sources = [
        f"{column}: {'as given' if commodity in values else 'not given'}" for column, values in given.items()
    ]
    return {
        "node": importer.name,
        "commodity": commodity,
        "demand": demand,
        "storage": round(importer.storage.get(commodity, stock), DECIMALS),
        "min_stock": round(stock, DECIMALS),
        "max_build": float(f"{demand * good.offers.days_built / YEAR_DAYS:.3g}"),
        "build_cost": good.costs.build,
        "source": "; ".join([f"demand: {importer.label}", *sources, f"max_build and build_cost: {ASSUMED}"]),
        "note": "min_stock is today's stock, and storage today's tanks, which are taken to be full unless given",
    }


def _places_and_routes(importer: Importer) -> dict[str, list[Row]]:
    places = {importer.name: importer.terminals[0]}
    sites, arcs, lanes = [_home(importer, name) for name in importer.demand], list[Row](), list[Row]()
    taken = Counter[tuple[str, str]]()

    def unique(name: str, kind: str) -> str:
        taken[name, kind] += 1
        return name if taken[name, kind] == 1 else f"{name} {taken[name, kind]}"

    for supplier in importer.suppliers:
        commodity, node = supplier.commodity, supplier.name
        if node == importer.name or places.get(node, supplier.port) != supplier.port:
            node = f"{node}, {GOODS[commodity].title}"
        places[node := unique(node, commodity)] = supplier.port
        origin = (
            f"supply: {importer.label}; price: {importer.price_sources[commodity]}"
            if supplier.lots
            else ASSUMED
        )
        sites.append(
            {
                "node": node,
                "commodity": commodity,
                "supply": supplier.supply,
                "price": round(supplier.price, 1),
                "source": origin,
                "note": supplier.note,
            }
        )
        for route in supplier.routes:
            arc = unique(route.name, "arc")
            arcs.append(
                {
                    "arc": arc,
                    "from": node,
                    "to": importer.name,
                    "corridor": CORRIDOR_SEPARATOR.join(route.way.chokepoints),
                    "activation_cost": float(f"{route.fee * route.capacity:.3g}"),
                    "status": "" if route.lead_days else CONTRACTED,
                    "lead_days": route.lead_days,
                    "distance_nm": round(route.way.miles),
                    "days_at_sea": round(route.way.days, 1),
                    "source": "route: searoute, from a model-labelled port"
                    + f"; cost and lead: {ASSUMED}" * bool(route.lead_days),
                    "note": route.note,
                }
            )
            origin = ASSUMED if route.lead_days else f"capacity: {importer.label}; cost: {ASSUMED}"
            lanes.append(
                {
                    "arc": arc,
                    "commodity": commodity,
                    "capacity": route.capacity,
                    "cost": route.way.freight(commodity),
                    "source": origin,
                }
            )
    nodes: list[Row] = [
        {"node": name, "latitude": port.latitude, "longitude": port.longitude, "note": port.title}
        for name, port in places.items()
    ]
    nodes[0]["note"] = "Stands for " + "; ".join(port.title for port in importer.terminals)
    return {"nodes": nodes, "node_commodities": sites, "arcs": arcs, "arc_commodities": lanes}


def _corridors(importer: Importer) -> dict[str, list[Row]]:
    """A supplier counts once in a corridor, so its detour through the same strait is no hedge against it."""
    disrupted = {name for crisis in importer.crises for name in crisis.chokepoints}
    corridors: list[Row] = []
    capacities: list[Row] = []
    for corridor in importer.corridors:
        why = "Today's routes do not pass it" if corridor in AT_RISK else "It is taken to be safe"
        corridors.append(
            {
                "corridor": corridor,
                "source": ASSUMED,
                "note": "" if corridor in disrupted else f"{why}, so it has no crisis",
            }
        )
        for commodity in importer.demand:
            capacity = sum(
                min(
                    each.supply,
                    sum(route.capacity for route in each.routes if corridor in route.way.chokepoints),
                )
                for each in importer.suppliers
                if each.commodity == commodity
            )
            if capacity:
                note = (
                    "What the importer's routes carry there. In a crisis it keeps its share of what still passes"
                    if corridor in disrupted
                    else ""
                )
                limit = round(capacity, DECIMALS) if corridor in disrupted else "unlimited"
                capacities.append(
                    {
                        "corridor": corridor,
                        "commodity": commodity,
                        "capacity": limit,
                        "source": ASSUMED,
                        "note": note,
                    }
                )
    return {"corridors": corridors, "corridor_commodities": capacities}


def _crises(importer: Importer) -> dict[str, list[Row]]:
    endings: list[Row] = []
    disruptions: list[Row] = []
    prices: list[Row] = []
    calm = 1.0
    for crisis in importer.crises:
        for days, share in crisis.endings:
            calm -= (probability := round(crisis.probability * share, 5))
            endings.append(
                {
                    "scenario": f"{crisis.name}, {days} days",
                    "probability": probability,
                    "days": days,
                    "crisis": crisis.name,
                    "source": crisis.source,
                    "note": crisis.note,
                }
            )
        factors = {
            "capacity_factor": crisis.severity.capacity_factor,
            "cost_factor": crisis.severity.cost_factor,
        }
        origin = (
            ASSUMED if not crisis.published else f"capacity_factor: as for its odds; cost_factor: {ASSUMED}"
        )
        disruptions += [
            {"scenario": crisis.name, "corridor": name, **factors, "source": origin}
            for name in crisis.chokepoints
        ]
        if crisis.price_factor != 1:
            prices.append({"scenario": crisis.name, "price_factor": crisis.price_factor, "source": ASSUMED})
    first: Row = {
        "scenario": "calm",
        "probability": round(calm, 5),
        "days": 0,
        "crisis": "",
        "source": "what the crises leave",
    }
    return {"scenarios": [first, *endings], "disruptions": disruptions, "scenario_commodities": prices}
