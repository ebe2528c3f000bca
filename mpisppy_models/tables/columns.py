"""Sheets to typed tables: read each cell as its column's kind, and check it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.findings import Findings, quoted, simplified
from mpisppy_models.tables.header import match_header, take_units_row
from mpisppy_models.tables.numbers import POINT, Numbers, agreed
from mpisppy_models.tables.schema import Column, TableSchema
from mpisppy_models.tables.shares import as_shares
from mpisppy_models.tables.sheet import Cells, Expected, Sheet, as_text, empty_cells, flaw_messages, rows_of
from mpisppy_models.tables.table import Table
from mpisppy_models.tables.totals import rows_to_skip
from mpisppy_models.tables.units import is_percent

_CONTROL_CHARACTER = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f]")


@dataclass
class Draft:
    """A table that waits for the others, which may show how decimals are written and which rows are totals."""

    table: Table
    numbers: dict[str, Numbers]
    separator: str = ""
    flaws: dict[tuple[int, str], str] = field(default_factory=dict)  # by row number and column

    def marks(self) -> set[str]:
        return {mark for column in self.numbers.values() for mark in column.shown_marks(self.separator)}

    def drop(self, rows: Bools) -> None:
        table, gone = self.table, set(self.table.rows[rows].tolist())
        self.flaws = {cell: flaw for cell, flaw in self.flaws.items() if cell[0] not in gone}
        self.numbers = {name: numbers.take(~rows) for name, numbers in self.numbers.items()}
        table.names = {name: cells.take(~rows) for name, cells in table.names.items()}
        table.rows = table.rows[~rows]


def expected_headers(schema: TableSchema) -> Expected:
    return Expected(
        known=frozenset(simplified(column.name) for column in schema.columns),
        numeric=frozenset(simplified(column.name) for column in schema.columns if column.kind != "name"),
    )


def absent_table(schema: TableSchema) -> Draft:
    names = {column.name: Cells.blank(0) for column in schema.columns if column.kind == "name"}
    return Draft(Table(schema, schema.name, np.zeros(0, dtype=np.int32), names), {})


def draft_table(schema: TableSchema, sheet: Sheet, findings: Findings) -> Draft:
    """Raises InputError if the table cannot be used at all."""
    if not sheet.header and not schema.required:
        return absent_table(schema)
    header = match_header(schema, sheet, findings)
    (columns, rows), flaws = sheet.filled(header.positions), sheet.flaws_in(header.positions)
    if len(rows) and take_units_row(schema, columns, f"{sheet.label}, row {rows[0]}", header, findings):
        below = np.arange(len(rows)) > 0
        columns, rows = {name: rows_of(column, below) for name, column in columns.items()}, rows[below]
    if not len(rows) and schema.needs_rows:
        raise InputError(f"{sheet.label} has no rows below its header. Add at least one {schema.key[0]}.")
    if len(rows) > schema.max_rows:
        raise InputError(
            f"{sheet.label} is too large: {len(rows):,} {schema.name}, where the limit is "
            f"{schema.max_rows:,}. Use a sample of them."
        )
    table = Table(schema, sheet.label, rows, unreadable=header.faulty, at_header=sheet.at_header)
    draft = Draft(table, {}, sheet.separator, flaws)
    for column in schema.columns:
        raw = columns.get(column.name)
        if column.kind == "name":
            table.names[column.name] = Cells.blank(len(rows)) if raw is None else as_text(raw)
        elif raw is not None:
            if unit := header.units.get(column.name):
                table.units[column.name] = unit
            largest = column.high * (100 if unit and is_percent(unit) else 1)
            draft.numbers[column.name] = Numbers.read(raw, largest, flag=column.kind == "flag")
    return draft


def finish_tables(drafts: Iterable[Draft], findings: Findings) -> dict[str, Table]:
    """Drops the rows of totals, settles the decimal marks, and checks every cell."""
    drafts = list(drafts)
    tables = {draft.table.schema.name: draft.table for draft in drafts}
    _unify_spaces(tables.values())
    for draft in reversed(drafts):  # so that a name which only totals use counts as unused
        values = {n: c.values(_decimal_mark(draft, n, drafts, Findings())) for n, c in draft.numbers.items()}
        if (skipped := rows_to_skip(draft.table, values, list(tables.values()), findings)).any():
            draft.drop(skipped)
    for draft in drafts:
        table = draft.table
        findings.problems += flaw_messages(table.label, draft.flaws)
        table.unreadable |= {name for _, name in draft.flaws}
        for column in table.schema.columns:
            if column.required:
                _check_filled(draft, column.name, findings)
            if column.kind == "name":
                _check_characters(table, column.name, findings)
            elif column.name in draft.numbers:
                mark = _decimal_mark(draft, column.name, drafts, findings)
                table.numbers[column.name] = _checked_numbers(draft, column, mark, findings)
            else:
                table.numbers[column.name] = np.full(len(table), float(column.fill))
    return tables


def _unify_spaces(tables: Iterable[Table]) -> None:
    """A name that has a no-break space in one place, and a plain space in another, is one name."""
    columns = [(table, name) for table in tables for name in table.names]
    if not any(_ODD_SPACE.search("".join(table.names[name].values)) for table, name in columns):
        return
    first: dict[str, str] = {}

    def as_first_typed(cell: str) -> str:
        return re.sub(
            r"[^|\s]([^|]*[^|\s])?",
            lambda name: first.setdefault(_ODD_SPACE.sub(" ", name[0]), name[0]),
            cell,
        )

    for table, name in columns:
        table.names[name] = table.names[name].mapped(as_first_typed)


def _check_filled(draft: Draft, name: str, findings: Findings) -> None:
    table = draft.table
    raw = draft.numbers[name].column if name in draft.numbers else table.names.get(name)
    if raw is not None and (empty := empty_cells(raw)).any():
        table.unreadable.add(name)
        reported = np.isin(table.rows, [row for row, _ in draft.flaws])  # A flawed cell looks empty.
        message = f"{name} is empty. Fill it in, or delete the row."
        findings.problems += table.messages(empty & ~reported, message.format)


def _check_characters(table: Table, column: str, findings: Findings) -> None:
    names = table.names[column]
    if not "".join(names.values).isprintable():
        findings.problems += table.messages(
            names.where(_CONTROL_CHARACTER.search),
            lambda i: f"{column} {quoted(names[i])} contains a control character. Type the name again.",
        )


def _decimal_mark(draft: Draft, name: str, drafts: list[Draft], findings: Findings) -> str | None:
    """The column decides if it can, then its table, then the tables that were saved in the same way."""
    numbers = draft.numbers[name]
    ambiguous = numbers.ambiguous()
    if not ambiguous.any():
        return numbers.mark(POINT)
    if mark := numbers.mark(agreed(draft.marks())):
        return mark
    mark = agreed(mark for other in drafts if other.separator == draft.separator for mark in other.marks())
    usual = numbers.usual_mark(draft.separator)
    if mark and mark != usual:
        first = int(ambiguous.argmax())
        findings.notices.append(
            f"{draft.table.at(first)}: {name} {numbers.text(first)} is ambiguous alone. It is read as "
            f"{numbers.values(mark)[first]:.12g}, because the other tables mark decimals with '{mark}'."
        )
    return mark or usual


def _checked_numbers(draft: Draft, column: Column, mark: str | None, findings: Findings) -> Floats:
    table, numbers = draft.table, draft.numbers[column.name]
    values, empty = as_shares(table, column, numbers, mark, draft.separator, findings), numbers.empty()
    valid = (np.isfinite(values) | column.unlimited) & (values >= column.low) & (values <= column.high)
    if column.kind == "flag":
        valid &= (values == 0) | (values == 1)

    def describe(index: int) -> str:
        value, text = values[index], numbers.text(index)
        if column.kind == "flag":
            return f"{column.name} is {text}. Use 1 or 0, yes or no, TRUE or FALSE."
        if np.isinf(value) or text.strip("'+-").casefold() in ("nan", "inf", "infinity"):
            optional = "" if column.required else f", or leave it empty for the default ({column.default})"
            return f"{column.name} is {text}, which is not finite. Give a finite number{optional}."
        if np.isnan(value):
            no_limit = " For no limit, write 'unlimited'." if column.unlimited else ""
            return f"{column.name} {numbers.fault(index, mark)}{no_limit}"
        if column.high == np.inf:
            return f"{column.name} is {text}, which is negative. Use 0 or more."
        bare = column.high == 1 and 1 < value <= 100 and column.name not in table.units and "%" not in text
        hint = f" For a percentage, write {value:g}%." if bare else ""
        return f"{column.name} is {text}. Use a number from {column.low:g} to {column.high:g}.{hint}"

    if (wrong := ~(valid | empty)).any():
        table.unreadable.add(column.name)
        findings.problems += table.messages(wrong, describe)
    return np.where(valid, values, column.fill)
