"""The units that headers give. Nothing is converted, so they must agree; they then name the results."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.maritime.instance.settings import number_setting, rows_of_setting, text_setting
from mpisppy_models.tables.findings import Findings, quoted
from mpisppy_models.tables.table import Table
from mpisppy_models.tables.units import Amount, Unit, is_percent

_RATES = ("supply", "demand", "capacity", "max_draw")  # amounts for a whole period
QUANTITIES = (*_RATES, "storage", "min_stock", "max_build")
PRICES = (
    "cost",
    "price",
    "holding_cost",
    "shortage_penalty",
    "refill_cost",
    "leftover_cost",
    "build_cost",
    "penalty",
)
MONEY = ("activation_cost",)
_FOR_A_PERIOD = (*_RATES, "holding_cost", "activation_cost", "build_cost")
_DAYS = ("days", "lead_days", "min_cover_days")
_REMEDY = "Nothing is converted: give both in one unit."


@dataclass(frozen=True)
class _Stated:
    table: Table
    column: str
    text: str
    unit: Unit
    place: str

    def __str__(self) -> str:
        return f"{self.column} is in {quoted(self.text)}"

    def refuse(self, reason: str, findings: Findings) -> None:
        self.table.unreadable.add(self.column)
        findings.problems.append(f"{self.place}: {self}, {reason}")

    def conflict(self, other: "_Stated", findings: Findings, remedy: str = _REMEDY) -> None:
        self.refuse(f"but {other} ({other.place}). {remedy}", findings)


def check_units(tables: Mapping[str, Table], findings: Findings) -> None:
    stated = [each for each in _stated(tables) if _fits_its_column(each, findings)]
    if not stated or "commodities" not in tables or "settings" not in tables:
        return
    _check_periods([each for each in stated if each.column in _FOR_A_PERIOD], tables["settings"], findings)
    money = [each for each in stated if each.column in MONEY and each.unit.amount]
    if (currency := text_setting(tables["settings"], "currency")) and Unit.parse(currency).recognised():
        settings = tables["settings"]
        money.insert(0, _Stated(settings, "currency", currency, Unit.parse(currency), settings.label))
    _require_agreement([(each, each.unit.amount) for each in money], findings)
    prices = [each for each in stated if each.column in PRICES and each.unit.amount]
    for other in (*money, *prices)[1:]:
        first = (*money, *prices)[0]
        if first.unit.amount and other.unit.amount and not first.unit.amount.same_base(other.unit.amount):
            other.conflict(first, findings)
    costs: list[tuple[_Stated, Amount | None]] = [(each, each.unit.amount) for each in money[:1]]
    for own in _by_commodity(stated, tables["commodities"]):
        quantities = [each for each in own if each.column not in (*PRICES, *MONEY) and each.unit.amount]
        _require_agreement([(each, each.unit.amount) for each in quantities], findings)
        costs += _costs([each for each in own if each.column in PRICES], quantities, findings)
    if not findings.problems:
        _require_agreement(costs, findings, "Times the quantities, they give different units of money.")
    for price, cost in costs[:1] if not findings.problems else ():
        if cost and (unit := price.unit.amount) and not cost.agrees(unit):
            findings.notices.append(
                f"{price.place}: {price}, and quantities are in another unit, so each unit of cost is "
                f"{min(cost.scales) / min(unit.scales):,.10g} {quoted(unit.text)}. "
                "Give activation_cost and budget in that unit too."
            )


def with_units(network: Network, tables: Mapping[str, Table]) -> Network:
    """The network with the units of its headers, where `unit` and `currency` are empty."""
    stated = list(_stated(tables))
    if not stated:
        return network

    def first(candidates: list[_Stated], columns: tuple[str, ...]) -> str:
        return next((s.unit.amount.text for s in candidates if s.column in columns and s.unit.amount), "")

    owns = _by_commodity(stated, tables["commodities"])
    units = tuple(given or first(own, QUANTITIES) for given, own in zip(network.units, owns, strict=True))
    return replace(network, units=units, currency=network.currency or first(stated, MONEY))


def _stated(tables: Mapping[str, Table]) -> Iterator[_Stated]:
    for table in tables.values():
        for column, text in table.units.items():
            if not is_percent(text):
                yield _Stated(table, column, text, Unit.parse(text), table.at_header)


def _fits_its_column(stated: _Stated, findings: Findings) -> bool:
    unit, column, wanted = stated.unit, stated.column, ""
    measure = unit.amount is not None and bool(unit.amount.bases) and unit.amount.recognised
    money = unit.amount is not None and unit.amount.money
    if column in _DAYS and (measure or unit.days not in (None, 1)):
        wanted = "days"
    elif column in QUANTITIES and (money or (unit.days and not unit.amount and "/" not in stated.text)):
        wanted = "a quantity, such as tonnes"
    elif column in (*PRICES, *MONEY) and measure and not money:
        wanted = "money"
    elif column in MONEY and unit.per and unit.per.recognised:
        wanted = "money for the whole contract"
    elif column in ("latitude", "longitude") and stated.text.strip("° ").casefold() in ("s", "w", "rad"):
        wanted = "degrees north or east"
    elif column.endswith(("share", "_factor", "probability")) and (measure or "‰" in stated.text):
        wanted = "a fraction or a percentage"
    if wanted:
        stated.refuse(f"but it must be {wanted}. Convert the column, and correct its header.", findings)
    return not wanted and column in (*QUANTITIES, *PRICES, *MONEY)


def _by_commodity(stated: list[_Stated], commodities: Table) -> Iterator[list[_Stated]]:
    """For each commodity, its own `unit`, then the columns in which it has a number."""
    holders: list[set[str] | None] = []
    for each in stated:
        values, names = each.table.numbers[each.column], each.table.names.get("commodity")
        counted = np.isfinite(values) & (values > 0)
        holders.append(set(names.take(counted).values) if names else None if counted.any() else set())
    for row in range(len(commodities)):
        name, text = commodities.names["commodity"][row], commodities.names["unit"][row]
        own = [_Stated(commodities, "unit", text, Unit.parse(text), commodities.at(row))] if text else []
        yield own + [
            each for each, names in zip(stated, holders, strict=True) if names is None or name in names
        ]


def _require_agreement(
    amounts: list[tuple[_Stated, Amount | None]], findings: Findings, why: str = ""
) -> None:
    given = [(each, amount) for each, amount in amounts if amount]
    for each, amount in given[1:]:
        if not given[0][1].agrees(amount):
            each.conflict(given[0][0], findings, f"{why} {_REMEDY}".strip())


def _costs(
    prices: list[_Stated], quantities: list[_Stated], findings: Findings
) -> Iterator[tuple[_Stated, Amount]]:
    """The unit of each price times a quantity: USD/t times kt is a thousand USD."""
    measured = [(each, each.unit.amount) for each in quantities] + [(each, each.unit.per) for each in prices]
    source, quantity = next(((each, amount) for each, amount in measured if amount), (None, None))
    for price in prices:
        money, per = price.unit.amount, price.unit.per
        if source and quantity and per and not per.same_base(quantity):
            price.conflict(source, findings)
        elif money and quantity and per:
            scales = (m * q / p for m, q, p in product(money.scales, quantity.scales, per.scales))
            yield price, replace(money, scales=frozenset(float(f"{scale:.6g}") for scale in scales))
        elif money and not per:  # With quantities in kt, a bare USD may be for each kt or for each tonne.
            scales = (m * q for m, q in product(money.scales, quantity.scales if quantity else ()))
            yield price, replace(money, scales=money.scales.union(scales))


def _check_periods(stated: list[_Stated], settings: Table, findings: Findings) -> None:
    timed = [(each, each.unit.days) for each in stated if each.unit.days]
    if not timed:
        return
    (first, days), period = timed[0], number_setting(settings, "period_days")
    for each, other in timed[1:]:
        if other != days:
            each.conflict(first, findings, "Give both for the same period.")
    if not math.isclose(days, period, rel_tol=0.08):  # A month has 28 to 31 days.
        reason = f"but the period has {period:g} days, and it must be the amount for a whole period."
        if rows_of_setting(settings, "period_days").any():
            first.refuse(f"{reason} Convert the column, or change period_days in settings.", findings)
        else:
            findings.notices.append(
                f"{first.place}: {first}, {reason} It is read as such. "
                f"For days of cover and of disruption to be right, set period_days to {days:.4g} in settings."
            )
