"""The suppliers of one commodity as nodes with routes: today's, pooled where small, and those on standby."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mpisppy_models.maritime.imports.exporters import spot_markets
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.hazards import longest_days
from mpisppy_models.maritime.imports.lots import NOTABLE, Lot
from mpisppy_models.maritime.imports.shipping import OVERLAND, Way, safest_way, usual_way
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from mpisppy_models.maritime.routes.countries import country_name
from mpisppy_models.maritime.routes.gazetteer import Port

# Shares of a commodity's imports. Below the first, a lot is pooled with those that pass the same chokepoints.
# Below the second, a pool gets no detour. Below the third, it joins the pool whose chokepoints are most like its own.
_LARGE, _WORTH_A_DETOUR, _TINY = 0.05, 0.02, 0.005
_FEW = 6  # So few suppliers are not pooled.
DECIMALS = 6  # of a Mt, so a tonne

# Assumptions. A fee is in US dollars a year for each tonne of yearly capacity.
_DETOUR_FEE, _PIPELINE_FEE, _OPTION_FEE = 0.5, 2.0, 5.0
_PIPELINE_TARIFF = 5.0  # US dollars a tonne
_EXTRA_PREMIUM, _EXTRA_OFFERS = 1.1, 2
_NOTICE_DAYS = 7
_LEADS = (7, 14, 21, 30, 45, 60)  # Each distinct lead time cuts every crisis into one more part.


@dataclass(frozen=True)
class Route:
    """An arc from a supplier to the importer."""

    name: str
    way: Way
    capacity: float  # Mt a year
    lead_days: int = 0  # 0 for today's contracts
    fee: float = 0
    note: str = ""


@dataclass(frozen=True)
class Supplier:
    """A node that supplies one commodity."""

    name: str
    commodity: str
    port: Port
    price: float
    routes: list[Route]
    note: str = ""
    lots: list[Lot] = field(default_factory=list)  # none if it is only on standby

    @property
    def supply(self) -> float:
        """What it sends today, or else what it offers. A detour adds none."""
        return self.routes[0].capacity

    @property
    def delivered(self) -> float:
        """Its price with freight."""
        return self.price + self.routes[0].way.freight(self.commodity)


def suppliers_of(lots: list[Lot], importer: str, terminals: Sequence[Port]) -> list[Supplier]:
    """`lots` are those of one commodity. Today's suppliers come first, the largest first."""
    total = sum(lot.quantity for lot in lots)
    today = sorted((_supplier(pool, lots) for pool in _pools(lots, total)), key=lambda each: -each.supply)
    at_sea = [lot for lot in lots if lot.way != OVERLAND]
    usual_days = sum(lot.way.days * lot.quantity for lot in at_sea) / (_quantity(at_sea) or 1)
    standby = [
        *_pipelines(lots, total, terminals),
        *_extra_cargo(today, total, usual_days, importer, terminals),
    ]
    # An offer that undercut a supplier of today's would be taken for its price, and not as insurance.
    dearest = max(each.delivered for each in today)
    return today + [
        replace(each, price=each.price + max(0, dearest + 1 - each.delivered)) for each in standby
    ]


def _pools(lots: list[Lot], total: float) -> list[list[Lot]]:
    """The first lot of a pool is the one whose chokepoints the pool takes."""
    pools: dict[object, list[Lot]] = {}
    large = (_LARGE if len({lot.supplier for lot in lots}) > _FEW else _TINY) * total
    for lot in sorted(lots, key=lambda lot: -lot.quantity):
        own_name = lot.supplier if lot.quantity >= large else ""
        pools.setdefault((own_name, lot.way == OVERLAND, lot.way.risks, lot.safest.risks), []).append(lot)
    kept: list[list[Lot]] = []
    for pool in sorted(pools.values(), key=lambda pool: -_quantity(pool)):
        own, share = pool[0].way, _quantity(pool) / total
        hosts = [other for other in kept if share < _TINY / 50 or _kind(other[0].way) == _kind(own)]
        if share >= _TINY or not hosts:
            kept.append(pool)
        else:
            min(hosts, key=lambda other: (len(other[0].way.risks ^ own.risks), len(other) == 1)).extend(pool)
    return kept


def _quantity(lots: Sequence[Lot]) -> float:
    return sum(lot.quantity for lot in lots)


def _kind(way: Way) -> tuple[bool, bool]:
    return way == OVERLAND, "hormuz" in way.risks


def _supplier(pool: list[Lot], lots: list[Lot]) -> Supplier:
    first, quantity = pool[0], _quantity(pool)
    members = [lot for lot in pool if lot.quantity >= NOTABLE * quantity]
    others = list({lot.supplier for lot in members} - {first.supplier})
    place = "overland" if first.way == OVERLAND else first.port.name
    telling = not others or place == "overland" or sum(lot.supplier == first.supplier for lot in lots) > 1
    name = first.supplier + f" ({place})" * (telling and place.casefold() not in first.supplier.casefold())
    name += f" and {others[0] if len(others) == 1 else f'{len(others)} others'}" if others else ""
    alike = [
        lot for lot in pool if (lot.way.risks, lot.safest.risks) == (first.way.risks, first.safest.risks)
    ]
    weights = [lot.quantity for lot in alike]
    way = replace(first.way, miles=float(np.average([lot.way.miles for lot in alike], weights=weights)))
    safest = replace(
        first.safest, miles=float(np.average([lot.safest.miles for lot in alike], weights=weights))
    )
    today = Route(
        f"{_capitalised(first.commodity)} from {name}",
        first.way if place == "overland" else way,
        round(quantity, DECIMALS),
    )
    routes = [today, *(_detour(today, safest) if quantity >= _WORTH_A_DETOUR * _quantity(lots) else ())]
    price = sum(lot.price * lot.quantity for lot in pool) / quantity
    note = "; ".join(f"{lot.supplier} {lot.quantity:.3g} Mt" for lot in pool) if pool[1:] else ""
    return Supplier(name, first.commodity, first.port, price, routes, note, pool)


def _detour(today: Route, way: Way) -> Iterator[Route]:
    """One way round all the chokepoints that can be avoided, unless every crisis there ends before it opens."""
    avoided = [name for name in today.way.chokepoints if name in today.way.risks - way.risks]
    lead = _lead(way.days - today.way.days)
    if max(map(longest_days, avoided), default=0) > lead:
        new = [name for name in way.chokepoints if name not in (*today.way.chokepoints, *way.risks)]
        name = f"by {chokepoint_title(new[0])}" if new else f"round {chokepoint_title(avoided[0])}"
        note = f"Ships on call for a detour round {', '.join(map(chokepoint_title, avoided))}"
        longer = replace(way, miles=max(way.miles, today.way.miles))  # It may end at a nearer terminal.
        yield Route(f"{today.name}, {name}", longer, today.capacity, lead, _DETOUR_FEE, note)


def _pipelines(lots: list[Lot], total: float, terminals: Sequence[Port]) -> Iterator[Supplier]:
    for bypass in dict.fromkeys(lot.bypass for lot in lots if lot.bypass):
        trapped = [lot for lot in lots if lot.bypass == bypass]
        first, capacity = trapped[0], round(bypass.bypass * _quantity(trapped), DECIMALS)
        way = usual_way(bypass.port, terminals, first.commodity)
        if way and "hormuz" not in way.risks and capacity >= _TINY * total:
            name = f"{country_name(bypass.country)} (pipeline to {bypass.port.name})"
            note = f"Spare room in the pipeline round Hormuz, for {bypass.bypass:.0%} of what is loaded inside the Gulf"
            lead = _lead(way.days - first.way.days)
            route = Route(
                f"{_capitalised(first.commodity)} from {name}", way, capacity, lead, _PIPELINE_FEE, note
            )
            price = max(lot.price for lot in trapped) + _PIPELINE_TARIFF
            yield Supplier(name, first.commodity, bypass.port, price, [route], note)


def _extra_cargo(
    today: list[Supplier], total: float, usual_days: float, importer: str, terminals: Sequence[Port]
) -> Iterator[Supplier]:
    """Options from the spot markets with the safest, then the shortest, ways."""
    commodity = today[0].commodity
    good, offers = GOODS[commodity], []
    for port in spot_markets(commodity):
        if port.country != importer and (way := safest_way(port, terminals, commodity)):
            offers.append((way, port))
    offers.sort(key=lambda offer: (len(offer[0].risks), offer[0].miles))
    price = _EXTRA_PREMIUM * sum(each.price * each.supply for each in today) / total
    for way, port in offers[:_EXTRA_OFFERS]:
        country, capacity = (
            country_name(port.country),
            float(f"{min(good.offers.extra_share * total, good.offers.most_extra):.3g}"),
        )
        route = Route(
            f"Extra {good.title} from {country}",
            way,
            capacity,
            _lead(way.days - usual_days),
            _OPTION_FEE,
            "An option on extra cargo",
        )
        yield Supplier(f"{country} (extra, {port.name})", commodity, port, price, [route], route.note)


def _lead(more_days: float) -> int:
    """A week's notice, and the days at sea beyond today's, for which the ships under way still arrive."""
    days = _NOTICE_DAYS + max(0, more_days)
    return min(_LEADS, key=lambda lead: abs(math.log(lead / days)))


def _capitalised(commodity: str) -> str:
    title = GOODS[commodity].title
    return title[0].upper() + title[1:]
