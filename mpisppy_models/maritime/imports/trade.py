"""The rows of a table of imports that are about our commodities, with their numbers read."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports.goods import GOODS, find_good, good_hint, hs_code
from mpisppy_models.maritime.imports.headers import EXPECTED, HEADERS, NUMBERS, Layout, layouts_of
from mpisppy_models.tables.files import read_table
from mpisppy_models.tables.findings import Findings, closest, first_few, listing, quoted, simplified
from mpisppy_models.tables.numbers import Numbers, agreed
from mpisppy_models.tables.sheet import Cells, Sheet, as_text, rows_of
from mpisppy_models.tables.totals import TOTAL
from mpisppy_models.tables.units import unit_in

_NO_NAME = re.compile(r"(?i)\W*(units?|text|name|country)?\W*")
_REMARK = re.compile(r"(?i)#|(source|note)s?:")
_MISSING = re.compile(r"|n/?a|nan|null|none|no quantity|[-:.\N{EN DASH}\N{EM DASH}]+", re.IGNORECASE)


@dataclass(frozen=True)
class Trade:
    """The rows for our commodities, with a column for each name in `HEADERS`, and `row` and `good`."""

    label: str
    rows: pd.DataFrame
    value_unit: str
    published: bool  # whether it has HS codes, as statistics do


def read_trade(table: Path | pd.DataFrame, findings: Findings) -> Trade:
    """Raises InputError if the table lacks a needed column, or has a cell that cannot be read."""
    sheet = read_table(table, "imports", EXPECTED, findings)
    layouts = layouts_of(sheet, findings)
    rows = pd.concat([_rows(sheet, layout, findings) for layout in layouts], ignore_index=True)
    findings.raise_problems()
    if rows.empty:
        raise InputError(f"{sheet.label} has no row for any commodity that is known. {good_hint('')}")
    published = any(map(hs_code, rows["commodity"].unique()))
    return Trade(sheet.label, rows, layouts[0].headed.get("value", ""), published)


def _rows(sheet: Sheet, layout: Layout, findings: Findings) -> pd.DataFrame:
    columns, rows = sheet.select(layout.positions, findings)
    headed, blank = dict(layout.headed), Cells.blank(len(rows))
    texts = {name: as_text(columns.get(name, blank)) for name in HEADERS if name not in NUMBERS}
    for name in {"commodity", "year"} - columns.keys():
        texts[name] = Cells(blank.codes, [headed.get(name, "")])
    first = {
        name: str(columns[name][0]).removeprefix("nan") for name in NUMBERS if name in columns and len(rows)
    }
    data = np.ones(len(rows), dtype=bool)
    if first and _NO_NAME.fullmatch(texts["supplier"][0]) and not any(map(Numbers.is_value, first.values())):
        data[0] = False  # a row of units under the header
        headed |= {name: unit for name, cell in first.items() if (unit := unit_in(cell))}
    kept = _ours(texts, data, rows, sheet.label, findings)
    cells = {name: np.array(each.values, dtype=object)[each.codes[kept]] for name, each in texts.items()}
    frame = pd.DataFrame(cells, dtype=object).assign(row=rows[kept])
    frame["good"] = frame["commodity"].map({text: find_good(text) for text in texts["commodity"].values})
    if headed.get("quantity") and simplified(sheet.header[layout.positions["quantity"]]).startswith("net"):
        frame["unit"] = ""  # Beside a net weight, UN Comtrade's unit is that of another column.
    for name, column in (("quantity", "unit"), ("price", "price_unit")):
        frame[column] = frame[column].where(frame[column] != "", headed.get(name, ""))
    read = {name: Numbers.read(rows_of(columns.get(name, blank), kept)) for name in NUMBERS}
    around = agreed(mark for each in read.values() for mark in each.shown_marks(sheet.separator))
    for name, numbers in read.items():
        frame[name] = _checked(name, numbers, around, sheet, rows[kept], findings)
    across = "commodity" not in columns or ("year" in layout.headed and "year" not in columns)
    return frame[frame["quantity"].notna()] if across else frame


def _ours(texts: dict[str, Cells], data: Bools, rows: np.ndarray, label: str, findings: Findings) -> Bools:
    """The rows for our commodities. Statistics may have any others, but in a typed table they are mistakes."""
    commodity, supplier = texts["commodity"], texts["supplier"]
    ours = commodity.where(find_good) & data
    no_data = commodity.where(TOTAL.search) | supplier.where(
        lambda name: TOTAL.search(name) or _REMARK.match(name)
    )
    mistaken = other = data & ~ours & ~no_data
    if any(map(hs_code, commodity.values)) or not texts["importer"].empty().all():
        mistaken = other & commodity.where(lambda name: closest(name, GOODS, cutoff=0.65))
        if names := sorted(commodity.take(other).values, key=lambda name: hs_code(name)[:4] != "2711"):
            findings.notices.append(
                f"{label}: {listing([quoted(name) for name in names])} is left out. Crude is HS 2709, LNG 271111, "
                "LPG 271112, 271113 and 271119, and fertilizer 31."
            )

    def describe(i: int) -> str:
        fault = f"the commodity {quoted(commodity[i])} is not known" if commodity[i] else "commodity is empty"
        return f"{label}, row {rows[i]}: {fault}. {good_hint(commodity[i])}"

    findings.problems += first_few(label, np.flatnonzero(mistaken), describe)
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
