"""One commodity's rows in Mt a year and US dollars a tonne, with the absurd ones pointed out."""

import re

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import GOODS, tonnes_in
from mpisppy_models.maritime.imports.selection import country_of
from mpisppy_models.maritime.imports.trade import Trade
from mpisppy_models.maritime.routes.countries import country_name
from mpisppy_models.tables.findings import SHOWN, Findings, listing, quoted
from mpisppy_models.tables.units import Unit

_MOST_MT = {"crude": 1000, "lng": 200, "lpg": 100, "fertilizer": 100}  # well above any country's imports
_ABSURD = 3  # times above or below the usual unit value
MATERIAL = 0.01  # of a commodity's imports
_PRICED_BY = {"crude": ("bbl", 200), "lng": ("MMBtu", 60)}  # A bare price below this is not for a tonne.


def measured(
    rows: pd.DataFrame, trade: Trade, caveats: list[str], findings: Findings
) -> tuple[pd.DataFrame, tuple[float, str]]:
    """The rows converted, and the commodity's average price with its source. Adds to `caveats`."""
    rows = rows.assign(quantity=_in_mt(rows, trade, findings), price=_per_tonne(rows, trade.label, findings))
    rows = _checked_by_unit_value(rows, trade, caveats)
    good, typed = GOODS[rows["good"].iloc[0]], rows["price"].dropna()
    centre = float(typed.median()) if len(typed) > 2 else good.costs.price
    for at in typed.index[np.abs(np.log(typed / centre)) > np.log(_ABSURD)][:SHOWN]:
        caveats.append(
            f"In row {rows['row'][at]} of {trade.label}, the price of {good.title} is {typed[at]:,.0f} US "
            f"dollars a tonne, where {centre:,.0f} is usual, and it is kept as given."
        )
    for column, name in (("price", "price"), ("unit_value", "unit value")):
        known = rows[rows[column].notna() & (rows["quantity"] > 0)]
        if len(known):
            average = float(np.average(known[column], weights=known["quantity"]))
            return rows, (average, f"the average {name} in {trade.label}")
    return rows, (good.costs.price, "assumption")


def _in_mt(rows: pd.DataFrame, trade: Trade, findings: Findings) -> pd.Series:
    commodity, result = rows["good"].iloc[0], rows["quantity"].copy()
    for unit, alike in rows[rows["quantity"] > 0].groupby("unit"):
        place, total = f"{trade.label}, row {alike['row'].iloc[0]}", alike["quantity"].sum()
        readings = tonnes_in(str(unit), commodity) if unit else [1e6, 1.0, 1e-3] if trade.published else [1e6]
        if not readings:
            raise InputError(
                f"{place}: {commodity} cannot be converted from {quoted(unit)}. Use Mt, kt, t or kg, or for "
                "example bbl, kb/d or bcm."
            )
        possible = [tonnes for tonnes in readings if total * tonnes / 1e6 <= _MOST_MT[commodity]]
        if not possible and alike["value"].isna().all():
            raise InputError(
                f"{place}: the {commodity} adds up to {total * readings[-1] / 1e6:,.0f} Mt a year, which is "
                "more than any country imports. Give its unit in a column 'unit', or in the header, as in "
                "'quantity (kt)'."
            )
        tonnes = (possible or readings[-1:])[0]
        if not unit and alike["value"].sum() > 0:  # The values tell tonnes from kilograms.
            implied = (
                (alike["value"] / alike["quantity"]).median()
                * (_dollars_in(trade.value_unit) or 1)
                / GOODS[commodity].costs.price
            )
            tonnes = min(possible or readings[-1:], key=lambda each: abs(np.log(each / max(implied, 1e-9))))
        if len(readings) > 1:
            findings.notices.append(
                f"{place}: the unit of {commodity} is {quoted(unit) if unit else 'not given'}, and one is "
                f"read as {tonnes:,.6g} tonnes. If that is wrong, write Mt, kt, t or kg."
            )
        result[alike.index] = alike["quantity"] * tonnes / 1e6
    return result


def _per_tonne(rows: pd.DataFrame, label: str, findings: Findings) -> pd.Series:
    commodity, result = rows["good"].iloc[0], rows["price"].where(rows["price"] > 0)
    for unit, alike in rows[result.notna()].groupby("price_unit"):
        place = f"{label}, row {alike['row'].iloc[0]}"
        money, *per = re.split(r"/| per ", str(unit), maxsplit=1)
        measure, below = _PRICED_BY.get(commodity, ("t", 0))
        if not per and alike["price"].median() < below:
            per = [measure]
            findings.notices.append(
                f"{place}: the price of {commodity} is read as US dollars for one {measure}."
            )
        dollars, tonnes = _dollars_in(money), tonnes_in(per[0].strip(), commodity) if per else [1.0]
        if not tonnes:
            raise InputError(
                f"{place}: a price cannot be converted from {quoted(unit)}. Give it in USD/t, USD/bbl or USD/MMBtu."
            )
        if dollars is None:
            findings.notices.append(
                f"{place}: prices in {quoted(unit)} are not used, as all other costs are in US dollars. "
                "Convert them to have them count."
            )
        result[alike.index] = alike["price"] * (dollars or np.nan) / tonnes[-1]
    return result


def _checked_by_unit_value(rows: pd.DataFrame, trade: Trade, caveats: list[str]) -> pd.DataFrame:
    """Customs record values more surely than weights, so an absurd quantity is worked out from its value."""
    good, dollars = GOODS[rows["good"].iloc[0]], _dollars_in(trade.value_unit)
    value = rows["value"].where(rows["value"] > 0) * (dollars or 1) / 1e6
    unit_value = value / rows["quantity"].where(rows["quantity"] > 0)
    if unit_value.notna().any() and not trade.value_unit:  # They may be in thousands or millions.
        scale = 1000.0 ** max(0, round(np.log10(good.costs.price / unit_value.median()) / 3))
        value, unit_value = value * scale, unit_value * scale
    large = unit_value[value > MATERIAL * value.sum()].dropna()
    usual = float(large.median()) if len(large) > 2 or (dollars is None and len(large)) else good.costs.price
    absurd = (np.abs(np.log(unit_value / usual)) > np.log(_ABSURD)).astype(bool)
    sound = rows["quantity"].where(~absurd & rows["quantity"].gt(0) | value.isna(), value / usual)
    # A quantity that would dwarf all the others shows that the value is the absurd figure.
    kept = absurd & (sound > rows["quantity"].sum())
    sound = sound.where(~kept, rows["quantity"])
    material = np.fmax(sound, rows["quantity"]) > MATERIAL * sound.sum()
    changed = (absurd | (~(rows["quantity"] > 0) & value.notna())) & material
    for at in rows.index[changed][:SHOWN]:
        quantity, money = rows["quantity"][at], "US dollars" if dollars else trade.value_unit
        said = (
            f"{quantity:,.4g} Mt of {good.title} from {_name(rows['supplier'][at])} has a unit value of "
            f"{unit_value[at]:,.0f} {money} a tonne, where {usual:,.0f} is usual"
            if absurd[at]
            else f"the {good.title} from {_name(rows['supplier'][at])} has no quantity"
        )
        remedy = f"so it is taken as {sound[at]:,.3g} Mt, which is what its value would buy"
        caveats.append(
            f"In row {rows['row'][at]} of {trade.label}, {said}, {'and its value is ignored' if kept[at] else remedy}."
        )
    if len(empty := rows["row"][sound.isna()]) and not trade.published:
        raise InputError(
            f"{trade.label}, row {listing(empty.tolist())}: quantity is empty. Fill it in, or delete the row."
        )
    usable = unit_value.where(~absurd) if dollars else np.nan
    return rows.assign(quantity=sound.where(changed, rows["quantity"]), unit_value=usable)


def _name(supplier: str) -> str:
    return country_name(country_of(supplier) or supplier)


def _dollars_in(unit: str) -> float | None:
    """The US dollars in one unit of money, such as 'thousand USD'. None for another currency."""
    money = Unit.parse(unit).amount
    if money is None:
        return 1.0
    return max(money.scales) if "USD" in money.bases or not money.bases else None
