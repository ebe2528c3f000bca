"""What an importer's instance rests on, in the sentences that head its report."""

from collections.abc import Sequence

from mpisppy_models.maritime.imports.goods import GOODS, YEAR_DAYS
from mpisppy_models.maritime.imports.hazards import ASSUMED, CLOSED
from mpisppy_models.maritime.imports.lots import NOTABLE
from mpisppy_models.maritime.imports.network import SHORTAGE, TIERS, Importer
from mpisppy_models.maritime.imports.shipping import OVERLAND


def basis_of(importer: Importer, year: int | None, caveats: Sequence[str]) -> list[str]:
    """The most important come first."""
    amounts = _and([f"{demand:,.4g} Mt of {GOODS[name].title}" for name, demand in importer.demand.items()])
    assumed = [GOODS[name].title for name, source in importer.price_sources.items() if source == ASSUMED]
    prices = f"the price of {_and(assumed)}, " if assumed else ""
    return [
        f"A first answer from {importer.label}, by which {importer.name} imports {amounts} "
        f"{f'in {year}' if year else 'a year'}.",
        *filter(None, [missing_stock(importer), _stock(importer), *caveats, _overland(importer)]),
        *_odds(importer),
        f"Rationing the first {sum(share for share, _ in TIERS):.0%} of demand is assumed to cost "
        f"{TIERS[0][1]:g} to {TIERS[-1][1]:g} times the price, and shortage beyond that {SHORTAGE:g} times.",
        f"Also assumed are {prices}freight, the costs of stock and of new storage, and every offer of a "
        "detour, a pipeline or extra cargo.",
        "No ship is taken to change its route without a contract, so the gain over today is an upper estimate.",
        "Loading ports are model-labelled, cargo may land at any terminal, and domestic output, exports "
        "and grades are left out.",
    ]


def missing_stock(importer: Importer) -> str:
    """A sentence on the commodities whose stock today was not given, if there are any."""
    missing = [GOODS[name].title for name in importer.demand if name not in importer.stock]
    return (
        f"Today's stock of {_and(missing)} was not given and is taken as none, so all the stock and storage "
        "advised counts as new."
        if missing
        else ""
    )


def _stock(importer: Importer) -> str:
    held = [
        f"{stock / importer.demand[name] * YEAR_DAYS:,.0f} days of {GOODS[name].title}"
        for name, stock in importer.stock.items()
    ]
    full = (
        "" if importer.stock.keys() <= importer.storage.keys() else ", in tanks that are assumed to be full"
    )
    return f"Today's stock is given as {_and(held)}{full}." if held else ""


def _overland(importer: Importer) -> str:
    lots = [lot for each in importer.suppliers for lot in each.lots if lot.way == OVERLAND]
    amounts = [
        f"{lot.quantity:,.3g} Mt of {GOODS[lot.commodity].title} from {lot.supplier}"
        for lot in lots
        if lot.quantity >= NOTABLE / 2 * importer.demand[lot.commodity]
    ]
    return f"Supply that is taken to come overland, and never to fail, is {_and(amounts)}." if amounts else ""


def _odds(importer: Importer) -> list[str]:
    if not importer.crises:
        return ["No route of today's passes a chokepoint, so there is no crisis to plan for."]
    sentences = []
    if any(crisis.published for crisis in importer.crises):
        sentences.append(
            "The odds of partial disruptions are second-hand from Verschuur and others (2025) where they "
            "give any, and else assumed."
        )
    closures = [crisis for crisis in importer.crises if crisis.severity == CLOSED]
    if hormuz := sum(crisis.probability for crisis in closures if "hormuz" in crisis.chokepoints):
        sentences.append(
            f"Hormuz is assumed to close for one to twelve months once in {1 / hormuz:.0f} years, which "
            "raises all prices by half."
        )
    if others := sum(crisis.probability for crisis in closures if "hormuz" not in crisis.chokepoints):
        sentences.append(
            "Long closures of other chokepoints, alone or together, are assumed to come once in "
            f"{1 / others:.0f} years."
        )
    return sentences


def _and(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
