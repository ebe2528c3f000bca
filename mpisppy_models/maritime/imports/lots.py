"""Each purchase split by where it is loaded, or by land, with its ways to the terminals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.exporters import Loading, known_overland, loadings, main_port
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.purchases import Imports, Purchase
from mpisppy_models.maritime.imports.shipping import OVERLAND, Way, safest_way, usual_way
from mpisppy_models.maritime.routes.countries import neighbours
from mpisppy_models.maritime.routes.gazetteer import Port, largest_town
from mpisppy_models.maritime.routes.geography import nautical_miles
from mpisppy_models.tables.findings import Findings, quoted

NOTABLE = 0.01  # of a commodity's imports: what is less earns no sentence
_COASTING_NM = 2000  # Neighbours trade by sea if the voyage is shorter than this, and passes no chokepoint.
_BY_RAIL_NM = 700  # A country with no coast sends its goods overland to terminals as near as this.


@dataclass(frozen=True)
class Lot:
    """What one supplier sends from one place."""

    commodity: str
    supplier: str
    port: Port
    quantity: float  # Mt a year
    price: float
    way: Way = OVERLAND
    safest: Way = OVERLAND
    bypass: Loading | None = None  # where a pipeline round Hormuz could bring a share of it


def lots_of(
    imports: Imports,
    importer: str,
    terminals: Sequence[Port],
    overland: Mapping[str, float],
    findings: Findings,
) -> list[Lot]:
    """`overland` has the share that comes by land from some countries. Adds to the caveats of `imports`."""
    lots = []
    totals = {
        name: sum(each.quantity for each in imports.purchases if each.commodity == name) for name in GOODS
    }
    for purchase in _summed(imports):
        ends = (purchase.terminal,) if purchase.terminal else tuple(terminals)
        notable, title = (
            purchase.quantity >= NOTABLE * totals[purchase.commodity],
            GOODS[purchase.commodity].title,
        )
        known = loadings(purchase.country, purchase.commodity, ends[0])
        by_sea = list(_by_sea(purchase, known, ends))
        if notable and by_sea and not known and not purchase.port:
            findings.notices.append(
                f"{purchase.supplier} is not in the table of exporters, so its {title} is loaded at "
                f"{by_sea[0].port.title}. If that is wrong, add a column 'port'."
            )
        share = overland.get(
            purchase.country, purchase.overland if purchase.overland is not None else math.nan
        )
        if math.isnan(share):
            share = _overland_share(
                purchase, importer, by_sea, ends, bool(known), imports.caveats if notable else []
            )
            if notable and purchase.country in neighbours(importer) and purchase.commodity != "lng":
                how = (
                    f"{share:.0%} of its {title} is taken to come overland"
                    if share
                    else f"its {title} is taken to come by sea"
                )
                findings.notices.append(
                    f"{purchase.supplier} is a neighbour, and {how}. If that is wrong, give the share that comes "
                    f"by land, as in --overland {purchase.country}=40%, or add a column 'mode'."
                )
        if share < 1 and not by_sea:
            raise InputError(
                f"No sea route leads from {quoted(purchase.supplier)} to {ends[0].title}. Name its port in "
                "a column 'port', or write 'pipeline' in a column 'mode'."
            )
        if share > 0:
            origin = purchase.port or largest_town(purchase.country) or ends[0]
            lots.append(
                Lot(purchase.commodity, purchase.supplier, origin, share * purchase.quantity, purchase.price)
            )
        lots += [replace(lot, quantity=lot.quantity * (1 - share)) for lot in by_sea if share < 1]
    return lots


def _summed(imports: Imports) -> Iterator[Purchase]:
    """One purchase for the rows that differ only in quantity and price, such as a supplier's months."""
    alike: dict[Purchase, list[Purchase]] = {}
    for purchase in imports.purchases:
        alike.setdefault(replace(purchase, quantity=0, price=0), []).append(purchase)
    for key, rows in alike.items():
        quantities, usual = [row.quantity for row in rows], imports.prices[key.commodity][0]
        prices = [usual if math.isnan(row.price) else row.price for row in rows]
        yield replace(key, quantity=sum(quantities), price=float(np.average(prices, weights=quantities)))


def _by_sea(purchase: Purchase, known: list[Loading], terminals: tuple[Port, ...]) -> Iterator[Lot]:
    port = purchase.port or (None if known else main_port(purchase.country))
    ports = [(port, 1.0)] if port else [(each.port, each.share) for each in known if each.share]
    bypass = next((each for each in known if each.bypass), None)
    routed = [(port, share, usual_way(port, terminals, purchase.commodity)) for port, share in ports]
    reached = sum(share for _, share, way in routed if way)
    for port, share, way in routed:
        if way:
            safest = safest_way(port, terminals, purchase.commodity, way.risks) if way.risks else way
            safest = safest if safest and way.risks - safest.risks else way
            piped = bypass if "hormuz" in way.risks and port.country == purchase.country else None
            quantity = purchase.quantity * share / reached
            yield Lot(
                purchase.commodity, purchase.supplier, port, quantity, purchase.price, way, safest, piped
            )


def _overland_share(
    purchase: Purchase,
    importer: str,
    by_sea: list[Lot],
    terminals: Sequence[Port],
    listed: bool,
    caveats: list[str],
) -> float:
    """What the table of land routes says, or else a guess from the map. `listed`: it is a known exporter by sea."""
    if purchase.port:
        return 0
    if purchase.country == importer:  # goods that come back, or come out of bond
        return 1
    if known := known_overland(purchase.country, importer, purchase.commodity):
        caveats += [known.remark] if known.remark else []
        return min(known.share, known.most / purchase.quantity)
    landlocked = not any(lot.port.country == purchase.country for lot in by_sea)
    if purchase.country in neighbours(importer):
        coasting = any(not lot.way.risks and lot.way.miles < _COASTING_NM for lot in by_sea)
        inland = not any(terminal.country in (importer, "") for terminal in terminals)
        return float(landlocked or inland or not (coasting or (purchase.commodity == "lng" and listed)))
    town = largest_town(purchase.country) if landlocked and not listed else None
    return float(bool(town and nautical_miles(town.point, terminals[0].point) < _BY_RAIL_NM))
