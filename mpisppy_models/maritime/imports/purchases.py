"""What is bought from whom: each row with its country or port."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.measures import MATERIAL, measured
from mpisppy_models.maritime.imports.selection import country_of
from mpisppy_models.maritime.imports.trade import Trade
from mpisppy_models.maritime.routes.countries import country_hint, country_name
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.maritime.routes.ports import find_port, is_listed, suggestions
from mpisppy_models.tables.findings import SHOWN, Findings, listing, quoted
from mpisppy_models.tables.numbers import Numbers

_TONNE = 1e-6  # Mt
_MOST_UNKNOWN = 0.05  # of a commodity, from partners that statistics give no country for
_UNNAMED = re.compile(
    r"(?i)\b(others?|rest|nes|n\.e\.s|unspecified|not specified|nsp|unknown|confidential|bunkers|free zones)\b"
)
_OVERLAND = re.compile(r"(?i)pipe|rail|road|truck|land|barge|^(yes|y|true)$")
_SEA = re.compile(r"(?i)sea|ship|tanker|vessel|marit|^(no|n|false)$")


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
            rows, imports.prices[commodity] = measured(rows, trade, imports.caveats, findings)
            imports.purchases.extend(_by_supplier(rows, trade, importer, imports.caveats, findings))
    findings.raise_problems()
    if not imports.purchases:
        raise InputError(
            f"{trade.label} has no quantity above 0 from any one supplier. Give a row for each supplier."
        )
    return imports


def _by_supplier(
    rows: pd.DataFrame, trade: Trade, importer: str, caveats: list[str], findings: Findings
) -> list[Purchase]:
    """What comes from no named country is spread over the rest, so that the total stays."""
    purchases, unnamed, total = [], {}, rows["quantity"].sum()
    for row in rows[rows["quantity"] >= _TONNE].to_dict("records"):
        supplier = row["supplier"] or row["port"]
        lenient = trade.published and row["quantity"] < _MOST_UNKNOWN * total
        if (
            supplier
            and not country_of(supplier)
            and (_UNNAMED.search(supplier) or (lenient and _is_code(supplier)))
        ):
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
    elif unnamed and total - named > 0.1 * MATERIAL * total:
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


def _is_code(supplier: str) -> bool:
    """Whether it is one of the statisticians' own codes or regions, rather than a port or a misspelt country."""
    return len(supplier) <= 3 or not (is_listed(supplier) or "Did you mean" in country_hint(supplier))


def _purchase(row: dict, supplier: str, importer: str, findings: Findings) -> Purchase:
    if not supplier:
        raise InputError("supplier is empty. Name a country or a port.")
    country = country_of(supplier)
    port = find_port(row["port"], findings, country or "") if row["port"] else None
    if not country and not port:
        port = _supplying_port(supplier, findings)
    terminal = find_port(row["terminal"], findings, importer) if row["terminal"] else None
    name = country_name(country) if country else supplier.rpartition("=")[0] or supplier
    country = country or (port.country if port else "")
    return Purchase(
        row["good"], name, country, row["quantity"], row["price"], port, terminal, overland_share(row["mode"])
    )


def _supplying_port(text: str, findings: Findings) -> Port:
    """A slip in a country's name must not be taken for some town."""
    if re.search(r"[,=]|^\W*\d+\.\d", text) or is_listed(text):
        return find_port(text, findings)
    hint = country_hint(text)
    if "Did you mean" not in hint:
        hint = suggestions(text) or " Give a country's ISO code, or a port with its country."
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
