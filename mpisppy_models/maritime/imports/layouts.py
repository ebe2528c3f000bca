"""The rows of a table of imports, whether it was typed or comes from BACI, UN Comtrade, WITS or Eurostat."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import find_good, good_hint, hs_code, tonnes_in
from mpisppy_models.tables.files import read_table
from mpisppy_models.tables.findings import Findings, closest, first_few, listing, quoted, simplified
from mpisppy_models.tables.numbers import Numbers, agreed
from mpisppy_models.tables.sheet import Cells, Expected, Sheet, as_text, flaw_messages, rows_of
from mpisppy_models.tables.totals import TOTAL
from mpisppy_models.tables.units import Unit, name_and_unit, unit_in

# Each column's headers, simplified, the most trusted first.
_HEADERS = {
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
    "mode": "mode transport route by overland",
    "year": "year refyear timeperiod period time date",
    "month": "month refmonth",
    "flow": "flowdesc tradeflow tradeflowname flow flowcode",
    "indicator": "indicators indicator element",
    # UN Comtrade repeats each row by these, beside a row for all of them.
    "mot": "motcode",
    "customs": "customscode",
    "partner2": "partner2code",
}
_NUMBERS = ("quantity", "value", "price")
_BACI = {
    "t": "year",
    "i": "exporter",
    "j": "importer",
    "k": "hs",
    "v": "value (thousand USD)",
    "q": "quantity (t)",
}
_KNOWN = frozenset(word for words in _HEADERS.values() for word in words.split())
_NO_NAME = re.compile(r"(?i)\W*(units?|text|name|country)?\W*")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_MISSING = re.compile(r"|n/?a|nan|null|none|no quantity|[-:.\N{EN DASH}\N{EM DASH}]+", re.IGNORECASE)


@dataclass(frozen=True)
class Trade:
    """The rows for our commodities, with a column for each name in `_HEADERS`, and `row` and `good`."""

    label: str
    rows: pd.DataFrame
    value_unit: str
    published: bool  # whether it has HS codes, as statistics do


def read_trade(table: Path | pd.DataFrame, findings: Findings) -> Trade:
    """Raises InputError if the table lacks a needed column, or has a cell that cannot be read."""
    expected = Expected(_KNOWN | set(_BACI), frozenset(_NUMBERS))
    sheet = read_table(table, "imports", expected, findings)
    if set(_BACI) <= set(map(simplified, sheet.header)):
        sheet.header = [_BACI.get(simplified(text), text) for text in sheet.header]
    positions, units = _match(sheet.header)
    spread = list(_quantity_columns(sheet, positions, units))
    _require_columns(sheet, positions, spread, findings)
    flaws = sheet.flaws_in(positions | {sheet.header[position]: position for position, _ in spread})
    findings.problems += flaw_messages(sheet.label, flaws)
    findings.raise_problems()
    parts = [_part(sheet, positions | {"quantity": at}, units | given, findings) for at, given in spread]
    findings.raise_problems()
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        raise InputError(f"{sheet.label} has no row for any commodity that is known. {good_hint('')}")
    return Trade(sheet.label, rows, units.get("value", ""), any(map(hs_code, rows["commodity"].unique())))


def _match(header: list[str]) -> tuple[dict[str, int], dict[str, str]]:
    """Each column's position, and the unit in its header."""
    readings: dict[str, tuple[int, str]] = {}
    for position, text in enumerate(header):
        spaced = re.sub(r"(?i)(?<=[a-z])(?=1000)", " ", text).replace("_IN_", " ")
        for stem, unit in [(text, ""), *name_and_unit(spaced)]:
            readings.setdefault(simplified(stem), (position, unit))
    positions: dict[str, int] = {}
    units = {}
    for name, words in _HEADERS.items():
        free = (
            word for word in words.split() if word in readings and readings[word][0] not in positions.values()
        )
        if word := next(free, None):
            positions[name], unit = readings[word]
            implied = {"netwgt": "kg", "tonnes": "t", "tons": "t"}.get(word, "")
            if name in _NUMBERS and (unit or implied):
                units[name] = unit or implied
    if "quantity" not in positions and "value" in positions and positions.keys() & {"unit", "indicator"}:
        positions["quantity"] = positions.pop("value")  # as statistical offices call any figure
    return positions, units


def _quantity_columns(
    sheet: Sheet, positions: dict[str, int], units: dict[str, str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """The one column of quantities, or one for each year or commodity, with what its header says."""
    others = {at for name, at in positions.items() if name != "quantity"}
    found = False
    for position, text in enumerate(sheet.header):
        if position in others or re.search(r"(?i)value|price|share|%", text):
            continue
        year = _YEAR.search(text) if "year" not in positions else None
        good = find_good(_YEAR.sub("", text).strip()) if "commodity" not in positions else ""
        pieces = [unit for _, unit in name_and_unit(text)] + re.split(r"[,()]", _YEAR.sub("", text))
        unit = next((piece.strip() for piece in pieces if tonnes_in(piece.strip(), good or "crude")), "")
        if position == positions.get("quantity") or (
            "quantity" not in positions and unit and not year and not good
        ):
            unit = units.get("quantity", unit)
        elif not (good or year) or (
            not good and "quantity" in positions and not _YEAR.search(sheet.header[positions["quantity"]])
        ):
            continue
        found = True
        yield (
            position,
            {
                "quantity": unit,
                "year": year[0] if year else "",
                "commodity": good or find_good(re.sub(r"[\W\d_]+", " ", sheet.label)),
            },
        )
    if not found and "quantity" in positions:
        yield positions["quantity"], {}


def _require_columns(
    sheet: Sheet, positions: dict[str, int], spread: list[tuple[int, dict[str, str]]], findings: Findings
) -> None:
    present = {
        "supplier": "supplier" in positions or "port" in positions,
        "commodity": "commodity" in positions
        or (spread and all(given.get("commodity") for _, given in spread)),
        "quantity": spread,
    }
    used = {*positions.values(), *(position for position, _ in spread)}
    unused = [
        text for at, text in enumerate(sheet.header) if at not in used and simplified(text) not in _KNOWN
    ]
    for text in unused:
        meant = closest(
            re.split(r" *[(\[]", text)[0],
            ("supplier", "commodity", "quantity", "unit", "price", "port", "terminal", "year"),
            cutoff=0.75,
        )
        if meant and meant not in positions:
            raise InputError(
                f"{sheet.at_header}: there is no column {quoted(text)}. Did you mean '{meant}'? Rename it, "
                "or call it 'note'."
            )
    if missing := [quoted(name) for name, there in present.items() if not there]:
        raise InputError(
            f"{sheet.at_header}: the header lacks {', '.join(missing)}. It has "
            f"{listing([quoted(text) for text in sheet.header], 8) or 'nothing'}. Add or rename a column."
            + " A file of one commodity may say which in its name, as in crude.csv."
            * (missing == ["'commodity'"])
        )
    ignored = [quoted(text) for text in unused if text and simplified(text) not in ("note", "notes")]
    if ignored and "importer" not in positions:  # Statistics have many columns that nobody expects to count.
        findings.notices.append(f"{sheet.at_header}: the column {listing(ignored)} is ignored.")


def _part(
    sheet: Sheet, positions: dict[str, int], headed: dict[str, str], findings: Findings
) -> pd.DataFrame:
    """The rows for one column of quantities. `headed` is what the headers say: units, a year or a commodity."""
    columns, numbers = sheet.filled(positions)
    texts = {
        name: as_text(columns[name]) if name in columns else Cells.blank(len(numbers))
        for name in _HEADERS
        if name not in _NUMBERS
    }
    for name in ("commodity", "year"):
        if name not in columns:
            texts[name] = texts[name].mapped(lambda _, name=name: headed.get(name, ""))  # type: ignore[misc]
    first = {
        name: str(columns[name][0]).removeprefix("nan")
        for name in _NUMBERS
        if name in columns and len(numbers)
    }
    has_units = (
        bool(first)
        and not any(map(Numbers.is_value, first.values()))
        and bool(_NO_NAME.fullmatch(texts["supplier"][0]))
        and not texts["port"][0]
    )
    if has_units:  # in a row under the header
        headed = headed | {name: unit for name, cell in first.items() if (unit := unit_in(cell))}
    kept = _ours(texts, numbers, has_units, sheet.label, findings)
    frame = pd.DataFrame(
        {name: np.array(cells.values, dtype=object)[cells.codes[kept]] for name, cells in texts.items()},
        dtype=object,
    )
    frame["row"], frame["good"] = (
        numbers[kept],
        frame["commodity"].map({text: find_good(text) for text in texts["commodity"].values}),
    )
    if headed.get("quantity") and (
        simplified(sheet.header[positions["quantity"]]).startswith("net") or "unit" not in columns
    ):
        frame["unit"] = ""  # UN Comtrade's unit is that of another column.
    for name, column in (("quantity", "unit"), ("price", "price_unit")):
        frame[column] = frame[column].where(frame[column] != "", headed.get(name, ""))
    read = {name: Numbers.read(rows_of(columns[name], kept)) for name in _NUMBERS if name in columns}
    around = agreed(mark for each in read.values() for mark in each.shown_marks(sheet.separator))
    for name in _NUMBERS:
        frame[name] = (
            _checked(name, read[name], around, sheet, numbers[kept], findings) if name in read else np.nan
        )
    return frame if "commodity" in columns else frame[frame["quantity"].notna()]


def _ours(
    texts: dict[str, Cells], rows: np.ndarray, has_units: bool, label: str, findings: Findings
) -> Bools:
    """The rows for our commodities. A table with codes may have any others, but a typed name is a mistake."""
    commodity, supplier = texts["commodity"], texts["supplier"]
    ours = commodity.where(find_good)
    other = (
        ~ours
        & ~commodity.where(TOTAL.search)
        & ~supplier.where(lambda name: TOTAL.search(name) or re.match(r"(?i)#|(source|note)s?:", name))
    )
    ours[: int(has_units)] = other[: int(has_units)] = False
    if any(map(hs_code, commodity.values)) or not texts["importer"].empty().all():
        if other.any():
            names = sorted(
                commodity.take(other).values, key=lambda name: not hs_code(name).startswith("2711")
            )
            findings.notices.append(
                f"{label}: {listing([quoted(name) for name in names])} is left out. Crude is HS 2709, LNG 271111, "
                "LPG 271112, 271113 and 271119, and fertilizer 31."
            )
    else:
        findings.problems += first_few(
            label,
            np.flatnonzero(other),
            lambda i: (
                f"{label}, row {rows[i]}: "
                + (
                    f"the commodity {quoted(commodity[i])} is not known. "
                    if commodity[i]
                    else "commodity is empty. "
                )
                + good_hint(commodity[i])
            ),
        )
    return ours


def _checked(
    name: str, numbers: Numbers, around: str | None, sheet: Sheet, rows: np.ndarray, findings: Findings
) -> Floats:
    mark = numbers.mark(around) or (numbers.usual_mark(sheet.separator) if numbers.ambiguous().any() else ".")
    values, missing = numbers.values(mark), as_text(numbers.column).where(_MISSING.fullmatch)

    usable = np.isfinite(values) & (values >= 0) & ~as_text(numbers.column).where(lambda cell: "%" in cell)

    def describe(i: int) -> str:
        fault = (
            numbers.fault(i, mark)
            if np.isnan(values[i])
            else f"is {numbers.text(i)}. Use an amount from 0 up."
        )
        return f"{sheet.label}, row {rows[i]}: {name} {fault}"

    findings.problems += first_few(sheet.label, np.flatnonzero(~missing & ~usable), describe)
    return values


def dollars_in(unit: str) -> float | None:
    """The US dollars in one unit of money, such as 'thousand USD'. None for another currency."""
    money = Unit.parse(unit).amount
    if money is None:
        return 1.0
    return max(money.scales) if "USD" in money.bases or not money.bases else None
