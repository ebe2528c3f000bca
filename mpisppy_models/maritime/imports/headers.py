"""Which column of a table of imports is which, be it typed or from BACI, UN Comtrade, WITS or Eurostat."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import find_good, tonnes_in
from mpisppy_models.tables.findings import Findings, closest, listing, quoted, simplified
from mpisppy_models.tables.sheet import Expected, Sheet
from mpisppy_models.tables.units import name_and_unit

# Each column's headers, simplified, the most trusted first.
HEADERS = {
    "supplier": "supplier exporteriso3 exporteriso partneriso partneriso3 exporter exporters partnerdesc partnername "
    "partner partnercountry partnercountries origin countryoforigin origincountry suppliercountry exportername "
    "exportercode exporterid partnercode suppliers country ctyname from source",
    "importer": "importeriso3 importeriso reporteriso reporteriso3 declarantiso importer reporterdesc reportername "
    "reporter reportercountry reportercountries declarant importername importercode importerid "
    "reportercode geo country",
    "commodity": "hscode hs hs6 hs4 cmdcode commoditycode productcode productnc hsproductcode commodity product "
    "siec fuel good goods item cmddesc productdescription",
    "quantity": "quantity netwgt netweight qty weight volume tonnes tons imports importquantity amount obsvalue",
    "unit": "unit units qtyunit quantityunit qtyunitabbr unitofmeasure uom",
    "value": "value primaryvalue tradevalue cifvalue importvalue customsvalue",
    "price": "price unitprice unitvalue",
    "price_unit": "priceunit",
    "port": "port loadport loadingport exportport portofloading",
    "terminal": "terminal dischargeport importport portofdischarge",
    "mode": "mode transport overland",
    "year": "year refyear timeperiod period time date",
    "month": "month refmonth",
    "flow": "flowdesc tradeflow tradeflowname flow flowcode",
    "indicator": "indicators indicator element",
    # UN Comtrade repeats each row by these, beside a row for all of them.
    "mot": "motcode",
    "customs": "customscode",
    "partner2": "partner2code",
}
NUMBERS = ("quantity", "value", "price")
_BACI = {
    "t": "year",
    "i": "exporter",
    "j": "importer",
    "k": "hs",
    "v": "value (thousand USD)",
    "q": "quantity (t)",
}
_KNOWN = frozenset(word for words in HEADERS.values() for word in words.split())
EXPECTED = Expected(_KNOWN | set(_BACI), frozenset(NUMBERS))
_TYPED = ("supplier", "commodity", "quantity", "unit", "price", "port", "terminal", "year")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class Layout(NamedTuple):
    """Where to read the rows for one column of quantities."""

    positions: dict[str, int]
    headed: dict[str, str]  # what the headers say: each number's unit, and perhaps the year and the commodity


def layouts_of(sheet: Sheet, findings: Findings) -> list[Layout]:
    """One layout, or one for each year or commodity if those run across. Raises InputError for a missing column."""
    if set(_BACI) <= set(map(simplified, sheet.header)):
        sheet.header = [_BACI.get(simplified(text), text) for text in sheet.header]
    positions, units = _match(sheet.header)
    by_name = {"commodity": find_good(re.sub(r"[\W\d_]+", " ", sheet.label))}
    across = dict(_across(sheet.header, positions))
    if not across and "quantity" in positions:
        across[positions["quantity"]] = {}
    layouts = [Layout(positions | {"quantity": at}, units | by_name | said) for at, said in across.items()]
    _check(sheet, positions, layouts, findings)
    return layouts


def _match(header: list[str]) -> tuple[dict[str, int], dict[str, str]]:
    """Each column's position, and the unit in its header."""
    readings: dict[str, tuple[int, str]] = {}
    for position, text in enumerate(header):
        spaced = re.sub(r"(?i)(?<=[a-z])(?=1000)", " ", text).replace("_IN_", " ")
        for stem, unit in [(text, ""), *name_and_unit(spaced)]:
            readings.setdefault(simplified(stem), (position, unit))
    positions: dict[str, int] = {}
    units = {}
    for name, words in HEADERS.items():
        free = (
            word for word in words.split() if word in readings and readings[word][0] not in positions.values()
        )
        if word := next(free, None):
            positions[name], unit = readings[word]
            implied = {"netwgt": "kg", "tonnes": "t", "tons": "t"}.get(word, "")
            if name in NUMBERS and (unit or implied):
                units[name] = unit or implied
    if "quantity" not in positions and "value" in positions and positions.keys() & {"unit", "indicator"}:
        positions["quantity"] = positions.pop("value")  # as statistical offices call any figure
    return positions, units


def _across(header: list[str], positions: dict[str, int]) -> Iterator[tuple[int, dict[str, str]]]:
    """The columns of quantities whose headers name a commodity, a year or just a unit, and what they name."""
    others = {at for name, at in positions.items() if name != "quantity"}
    plain = "quantity" in positions and not _YEAR.search(header[positions["quantity"]])
    for position, text in enumerate(header):
        if position in others or re.search(r"(?i)value|price|share|%", text):
            continue
        year, words = _YEAR.search(text), _YEAR.sub("", text).strip()
        good = "" if "commodity" in positions else find_good(words)
        pieces = [unit for _, unit in name_and_unit(text)] + re.split(r" *[,()] *", words)
        said = {
            "commodity": good,
            "year": year[0] if year and "year" not in positions else "",
            "quantity": next((piece for piece in pieces if tonnes_in(piece, good or "crude")), ""),
        }
        if good or (not plain and any(said.values())):
            yield position, {name: text for name, text in said.items() if text}


def _check(sheet: Sheet, positions: dict[str, int], layouts: list[Layout], findings: Findings) -> None:
    used = {*positions.values(), *(layout.positions["quantity"] for layout in layouts)}
    unused = [
        text for at, text in enumerate(sheet.header) if at not in used and simplified(text) not in _KNOWN
    ]
    for text in unused:
        meant = closest(re.split(r" *[(\[]", text)[0], _TYPED, cutoff=0.75)
        if meant and meant not in positions:
            raise InputError(
                f"{sheet.at_header}: there is no column {quoted(text)}. Did you mean '{meant}'? Rename it, "
                "or call it 'note'."
            )
    present = {
        "supplier": "supplier" in positions or "port" in positions,
        "commodity": "commodity" in positions or all(layout.headed["commodity"] for layout in layouts),
        "quantity": bool(layouts),
    }
    if missing := [quoted(name) for name, there in present.items() if not there]:
        hint = (
            "" if present["commodity"] else " A file of one commodity may be named after it, as in crude.csv."
        )
        raise InputError(
            f"{sheet.at_header}: the header lacks {', '.join(missing)}. It has "
            f"{listing([quoted(text) for text in sheet.header], 8) or 'nothing'}. Add or rename a column.{hint}"
        )
    ignored = [quoted(text) for text in unused if text and simplified(text) not in ("note", "notes")]
    if ignored and "importer" not in positions:  # Statistics have many columns that nobody expects to count.
        findings.notices.append(f"{sheet.at_header}: the column {listing(ignored)} is ignored.")
