"""What is bought from whom, in Mt a year and US dollars a tonne, with absurd rows pointed out."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import GOODS, tonnes_in
from mpisppy_models.maritime.imports.layouts import Trade, dollars_in
from mpisppy_models.maritime.imports.selection import country_of
from mpisppy_models.maritime.routes.countries import country_hint, country_name
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.ports import find_port, is_listed, suggestions
from mpisppy_models.tables.findings import SHOWN, Findings, listing, quoted
from mpisppy_models.tables.numbers import Numbers

_MOST_MT = {"crude": 1000, "lng": 200, "lpg": 100, "fertilizer": 100}  # well above any country's imports
_TONNE = 1e-6  # Mt
_ABSURD = 3  # times above or below the usual unit value
_MATERIAL = 0.01  # of a commodity's imports
_MOST_UNKNOWN = 0.05  # of a commodity, from partners that statistics give no country for
_UNNAMED = re.compile(
    r"(?i)\b(others?|rest|nes|n\.e\.s|unspecified|not specified|nsp|unknown|confidential|bunkers|free zones)\b"
)
_OVERLAND, _SEA = (
    re.compile(r"(?i)pipe|rail|road|truck|land|barge|^(yes|y|true)$"),
    re.compile(r"(?i)sea|ship|tanker|vessel|marit|^(no|n|false)$"),
)
_PRICED_BY = {"crude": ("bbl", 200), "lng": ("MMBtu", 60)}  # A bare price below this is not for a tonne.


@dataclass(frozen=True)
class Purchase:
    """One row of the table."""

    commodity: str
    supplier: str  # its name, for people
    country: str
    quantity: float  # Mt a year
    price: float  # US dollars a tonne; NaN if the row gives none of its own
    port: Port | None = None
    terminal: Port | None = None
    overland: float | None = None  # the share that comes by land, if the row says


@dataclass(frozen=True)
class Imports:
    """The purchases of one importer in one year."""

    purchases: list[Purchase]
    prices: dict[str, tuple[float, str]]  # each commodity's average price, and its source
    caveats: list[str]  # sentences on what was changed or doubted


def purchases_of(trade: Trade, importer: str, findings: Findings) -> Imports:
    """Raises InputError for unknown suppliers and units."""
    imports = Imports([], {}, [])
    for commodity in GOODS:
        rows = trade.rows[trade.rows["good"] == commodity]
        if not (rows["quantity"] > 0).any():
            if len(rows) and rows["quantity"].isna().all():
                findings.problems.append(
                    f"{trade.label}, row {listing(rows['row'].tolist())}: quantity is empty. Fill it in, or "
                    "delete the row."
                )
            continue
        with findings.collecting():
            rows = rows.assign(
                quantity=_in_mt(rows, trade, findings), price=_per_tonne(rows, trade.label, findings)
            )
            rows, imports.prices[commodity] = _checked_by_unit_value(rows, trade, imports.caveats)
            imports.purchases.extend(_by_supplier(rows, trade, importer, imports.caveats, findings))
    findings.raise_problems()
    if not imports.purchases:
        raise InputError(
            f"{trade.label} has no quantity above 0 from any one supplier. Give a row for each supplier."
        )
    return imports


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
                "more than any "
                "country imports. Give its unit in a column 'unit', or in the header, as in 'quantity (kt)'."
            )
        tonnes = (possible or readings[-1:])[0]
        if not unit and alike["value"].sum() > 0:  # The values tell tonnes from kilograms.
            implied = (
                (alike["value"] / alike["quantity"]).median()
                * (dollars_in(trade.value_unit) or 1)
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
        place, (money, *per) = (
            f"{label}, row {alike['row'].iloc[0]}",
            re.split(r"/| per ", str(unit), maxsplit=1),
        )
        measure, below = _PRICED_BY.get(commodity, ("t", 0))
        if not per and alike["price"].median() < below:
            per = [measure]
            findings.notices.append(
                f"{place}: the price of {commodity} is read as US dollars for one {measure}."
            )
        dollars, tonnes = dollars_in(money), tonnes_in(per[0].strip(), commodity) if per else [1.0]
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


def _checked_by_unit_value(
    rows: pd.DataFrame, trade: Trade, caveats: list[str]
) -> tuple[pd.DataFrame, tuple[float, str]]:
    """Customs record values more surely than weights, so an absurd quantity is worked out from its value."""
    good, dollars = GOODS[rows["good"].iloc[0]], dollars_in(trade.value_unit)
    value = rows["value"].where(rows["value"] > 0) * (dollars or 1) / 1e6
    unit_value = value / rows["quantity"].where(rows["quantity"] > 0)
    if unit_value.notna().any() and not trade.value_unit:  # They may be in thousands or millions.
        scale = 1000.0 ** max(0, round(np.log10(good.costs.price / unit_value.median()) / 3))
        value, unit_value = value * scale, unit_value * scale
    large = unit_value[value > _MATERIAL * value.sum()].dropna()
    usual = float(large.median()) if len(large) > 2 or (dollars is None and len(large)) else good.costs.price
    absurd = (np.abs(np.log(unit_value / usual)) > np.log(_ABSURD)).astype(bool)
    sound = rows["quantity"].where(~absurd & rows["quantity"].gt(0) | value.isna(), value / usual)
    material = np.fmax(sound, rows["quantity"]) > _MATERIAL * sound.sum()
    changed = (absurd | (~(rows["quantity"] > 0) & value.notna())) & material
    for at in rows.index[changed][:SHOWN]:
        quantity, money = rows["quantity"][at], "US dollars" if dollars else trade.value_unit
        said = (
            f"{quantity:,.4g} Mt of {good.title} from {_name(rows['supplier'][at])} has a unit value of "
            f"{unit_value[at]:,.0f} {money} a tonne, where {usual:,.0f} is usual"
            if absurd[at]
            else f"the {good.title} from {_name(rows['supplier'][at])} has no quantity"
        )
        caveats.append(
            f"In row {rows['row'][at]} of {trade.label}, {said}, so it is taken as {sound[at]:,.3g} Mt, "
            "which is what its value would buy."
        )
    if len(empty := rows["row"][sound.isna()]) and not trade.published:
        raise InputError(
            f"{trade.label}, row {listing(empty.tolist())}: quantity is empty. Fill it in, or delete the row."
        )
    rows = rows.assign(quantity=sound.where(changed, rows["quantity"]))
    typed = rows["price"].dropna()
    centre = float(typed.median()) if len(typed) > 2 else good.costs.price
    for at in typed.index[np.abs(np.log(typed / centre)) > np.log(_ABSURD)][:SHOWN]:
        caveats.append(
            f"In row {rows['row'][at]} of {trade.label}, the price of {good.title} is {typed[at]:,.0f} US "
            f"dollars a tonne, where {centre:,.0f} is usual, and it is kept as given."
        )
    if (weight := rows["quantity"][typed.index]).sum() > 0:
        return rows, (float(np.average(typed, weights=weight)), f"the average price in {trade.label}")
    valued = unit_value.notna() & ~absurd
    if dollars and valued.any():
        return rows, (
            float(value[valued].sum() / rows["quantity"][valued].sum()),
            f"the average unit value in {trade.label}",
        )
    return rows, (good.costs.price, "assumption")


def _name(supplier: str) -> str:
    return country_name(country_of(supplier) or supplier)


def _by_supplier(
    rows: pd.DataFrame, trade: Trade, importer: str, caveats: list[str], findings: Findings
) -> list[Purchase]:
    """What comes from no named country is spread over the rest, so that the total stays."""
    purchases, unnamed, total = [], {}, rows["quantity"].sum()
    for row in rows[rows["quantity"] >= _TONNE].to_dict("records"):
        supplier = row["supplier"] or row["port"]
        lenient = trade.published and row["quantity"] < _MOST_UNKNOWN * total
        if supplier and not country_of(supplier) and (lenient or _UNNAMED.search(supplier)):
            unnamed[quoted(supplier)] = row["quantity"]
        elif len(findings.problems) < 2 * SHOWN:  # Each suggestion searches every port.
            try:
                purchases.append(_purchase(row, supplier, importer, findings))
            except InputError as error:
                findings.problems.append(f"{trade.label}, row {row['row']}: {error}")
    named, title = sum(purchase.quantity for purchase in purchases), GOODS[rows["good"].iloc[0]].title
    if unnamed and not purchases:
        findings.problems.append(
            f"{trade.label}: no {title} comes from a named country or port. Name its suppliers."
        )
    elif unnamed and total - named > 0.1 * _MATERIAL * total:
        caveats.append(
            f"The {total - named:,.3g} Mt of {title} from {listing(list(unnamed), 3)} has no known origin, "
            "and is spread over the other suppliers."
        )
    same = rows.duplicated(["supplier", "commodity", "quantity", "port", "terminal", "mode", "year", "month"])
    if same.any():
        findings.notices.append(
            f"{trade.label}, row {listing(rows['row'][same].tolist())}: this repeats an earlier row, and is "
            "added to it."
        )
    return [replace(purchase, quantity=purchase.quantity * total / named) for purchase in purchases]


def _purchase(row: dict, supplier: str, importer: str, findings: Findings) -> Purchase:
    if not supplier:
        raise InputError("supplier is empty. Name a country or a port.")
    country = country_of(supplier)
    port = find_port(row["port"], findings, country or "") if row["port"] else None
    if not country and not port:
        port = _supplying_port(supplier, findings)
    terminal = find_port(row["terminal"], findings, importer) if row["terminal"] else None
    name, country = (
        (country_name(country), country)
        if country
        else (supplier.rpartition("=")[0] or supplier, port.country if port else "")
    )
    return Purchase(
        row["good"], name, country, row["quantity"], row["price"], port, terminal, overland_share(row["mode"])
    )


def _supplying_port(text: str, findings: Findings) -> Port:
    """A slip in a country's name must not be taken for some town."""
    if re.search(r"[,=]|\d.*\d", text) or is_listed(text):
        return find_port(text, findings)
    hint = country_hint(text)
    hint = (
        hint
        if "Did you mean" in hint
        else suggestions(text) or " Give a country's ISO code, or a port with its country."
    )
    raise InputError(f"no country or port is called {quoted(text)}.{hint}")


def overland_share(text: str) -> float | None:
    """The share that comes by land, from words such as `pipeline` or `sea`, or from `40%`. None for no text."""
    if not text:
        return None
    if _OVERLAND.search(text) or _SEA.search(text):
        return float(not _SEA.search(text))
    if not 0 <= (share := float(Numbers.of(text))) <= 1:
        raise InputError(
            f"{quoted(text)} is no way of transport. Use sea, pipeline, rail or road, or the share that "
            "comes overland, such as 40%."
        )
    return share
