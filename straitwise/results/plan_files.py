"""A saved plan stands twice: in `result.json`, and in tables beside it. Either may have been edited.

Where they differ, the one that is no longer as it was saved counts. If that cannot be told, they are refused.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.columns import draft_table, expected_headers, finish_tables
from mpisppy_models.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_file
from mpisppy_models.tables.findings import Findings, listing, quoted
from mpisppy_models.tables.schema import Column, TableSchema
from straitwise.results.files import SUMMARY_FILE, Folder, read_summary, read_table, summary_path

HASH_KEY = "plan_hash"
_SAME = 1e-9  # A spreadsheet rounds what it saves again.

Values = dict[tuple[str, ...], float]  # by their names


@dataclass(frozen=True)
class _Part:
    key: str  # in result.json
    table: TableSchema  # names, then one value
    of_json: Callable[[Any], Iterable[tuple[tuple[Any, ...], float]]]
    to_json: Callable[[Values], Any]

    def values(self, summary: Mapping[str, Any]) -> Values | None:
        """None if the summary lacks this part, or holds something else under its key."""
        with suppress(KeyError, TypeError, ValueError, AttributeError, OverflowError):
            return _summed(self.of_json(summary[self.key]))
        return None


def _schema(name: str, key: tuple[str, ...], value: Column) -> TableSchema:
    return TableSchema(name, "", key, (*(Column(column, "name", "") for column in key), value))


_ARCS = _Part(
    "active_arcs",
    _schema("routes", ("arc",), Column("active", "flag", "", high=1)),
    lambda arcs: (((arc,), 1.0) for arc in dict.fromkeys(arcs)),
    lambda values: [arc for (arc,), active in values.items() if active],
)
_STOCK = _Part(
    "stock",
    _schema("stock", ("node", "commodity"), Column("quantity", "number", "")),
    lambda rows: (((row["node"], row["commodity"]), row["quantity"]) for row in rows),
    lambda values: [{"node": n, "commodity": c, "quantity": q} for (n, c), q in values.items()],
)
_BUILT = replace(_STOCK, key="built", table=replace(_STOCK.table, name="built"))
_VARIABLES = _Part(
    "plan",
    _schema("first_stage", ("variable",), Column("value", "number", "", low=-math.inf)),
    lambda plan: (((name,), value) for name, value in plan.items()),
    lambda values: {name: value for (name,), value in values.items()},
)
_PARTS = (_ARCS, _STOCK, _BUILT, _VARIABLES)


def plan_hash(summary: Mapping[str, Any]) -> dict[str, str]:
    """Saved with a plan, to tell later which of its two copies was edited."""
    found = ((part, part.values(summary)) for part in _PARTS)
    return {
        part.key: _digest(values) for part, values in found if values or (values == {} and part is not _BUILT)
    }


def read_edited(source: Folder) -> tuple[dict[str, Any], list[str]]:
    """`result.json` with the plan as it was last edited, and a notice for each part that was.

    If `source` is one of the folder's files, that file counts.
    """
    named = Path(source)
    is_table = named.is_file() and named.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    path = summary_path(named.parent if is_table else named)
    files = {part.key: file for part in _PARTS if (file := _file_of(part, path.parent, named)).is_file()}
    if is_table and named not in files.values():
        raise InputError(
            f"{named} is not part of a plan. Give its folder, or its stock.csv, routes.csv or built.csv."
        )
    if path.name != SUMMARY_FILE:  # a plan of the user's own, which the tables beside it do not belong to
        files = {}
    if files and not path.exists():
        parts = [part for part in _PARTS if part.key in files]
        notices: list[str] = []
        return {
            p.key: p.to_json(_read(p, files[p.key], list(files.values()), notices)) for p in parts
        }, notices
    summary = read_summary(path)
    if summary.get("objective", 0) is None:
        return summary, []
    notices = []
    for part in _PARTS:
        if part.key not in files or (part is _VARIABLES) != ("plan" in summary):
            continue
        file, stated = files[part.key], part.values(summary)
        if stated is None and part.key in summary:
            continue  # The plan's own check says what is wrong with it.
        tabled = _read(part, file, list(files.values()), notices)
        if stated is None:
            summary = summary | {part.key: part.to_json(tabled)}
        elif differences := _differences(part, tabled, stated):
            saved = [_is_as_saved(part, values, summary, path.parent) for values in (tabled, stated)]
            if named in (file, path):
                saved = [named == path, named == file]
            if saved[0] == saved[1]:
                raise InputError(
                    f"{file} and {path.name} hold different plans ({differences}), and it is unclear which "
                    "is meant. Make them agree, or give the one that counts in place of the folder."
                )
            used, unused = (path, file) if saved[0] else (file, path)
            notices.append(f"The plan is that of {used}, which differs from {unused.name} ({differences}).")
            summary = summary if saved[0] else summary | {part.key: part.to_json(tabled)}
            summary.pop("objective", None)  # It was another plan's.
    return summary, notices


def _file_of(part: _Part, folder: Path, named: Path) -> Path:
    """A table that was opened and saved again as a workbook counts in place of its CSV file."""
    if named.is_file() and named.stem.casefold() == part.table.name:
        return named
    files = (folder / f"{part.table.name}{suffix}" for suffix in WORKBOOK_SUFFIXES + TEXT_SUFFIXES)
    found = [file for file in files if file.is_file()]
    return max(found, key=lambda file: file.stat().st_mtime, default=folder / f"{part.table.name}.csv")


def _read(part: _Part, file: Path, neighbours: list[Path], notices: list[str]) -> Values:
    schema, findings = part.table, Findings()
    sheet = read_file(file, expected := expected_headers(schema), findings, neighbours)
    *names, value = schema.columns
    if part is _ARCS and len(sheet.header) == 1:  # a bare list of the arcs to contract
        schema = replace(schema, columns=(*names, replace(value, default="1", fill=1)))
    elif expected.score(sheet.header) == len(schema.columns):
        sheet.header = [text if expected.column(text) in expected.known else "note" for text in sheet.header]
    with findings.collecting():
        table = finish_tables([draft_table(schema, sheet, findings)], findings)[schema.name]
    findings.raise_problems()
    notices += findings.notices
    keys = (tuple(table.names[column.name][row] for column in names) for row in range(len(table)))
    values = _summed(zip(keys, table.numbers[value.name].tolist(), strict=True))
    if len(values) < len(table) and part not in (_STOCK, _BUILT):
        raise InputError(f"{file}: some {names[0].name} has two rows. Keep one.")
    return values


def _summed(entries: Iterable[tuple[tuple[Any, ...], float]]) -> Values:
    values: Values = {}
    for names, value in entries:
        key = tuple(map(str, names))
        values[key] = values.get(key, 0.0) + value
    return values


def _differences(part: _Part, tabled: Values, stated: Values) -> str:
    def shown(value: float) -> str:
        return f"{value:,.10g}" if part is not _ARCS else "contracted" if value else "closed"

    pairs = {key: (tabled.get(key, 0.0), stated.get(key, 0.0)) for key in tabled | stated}
    return listing(
        [
            f"{' '.join(map(quoted, key))}: {shown(ours)} in the table, {shown(theirs)} in the JSON"
            for key, (ours, theirs) in pairs.items()
            if not math.isclose(ours, theirs, rel_tol=_SAME)
        ],
        3,
    )


def _digest(values: Values) -> str:
    entries = sorted((key, f"{value:.8g}") for key, value in values.items() if value)
    return hashlib.sha256(ascii(entries).encode()).hexdigest()[:16]


def _is_as_saved(part: _Part, values: Values, summary: Mapping[str, Any], folder: Path) -> bool:
    hashes = summary.get(HASH_KEY)
    if isinstance(hashes, dict) and part.key in hashes:
        return bool(hashes[part.key] == _digest(values))
    if part is _BUILT:  # It has a hash only if something was built.
        return not any(values.values())
    # An older result has no hash, but its other tables hold the plan's totals.
    with suppress(InputError, TypeError, ValueError):
        if part is _STOCK:
            totals = read_table(folder / "commodity_outcomes.csv", ["commodity", "stock"])
            held = _summed(((commodity,), quantity) for (_, commodity), quantity in values.items())
            return not _differences(part, held, _column(totals, "commodity", "stock"))
        if part is _ARCS:
            cost = _column(
                read_table(folder / "routes.csv", ["arc", "activation_cost"]), "arc", "activation_cost"
            )
            paid = _column(read_table(folder / "cost_breakdown.csv", ["item", "cost"]), "item", "cost")
            total = sum(cost.get(arc, math.nan) * active for arc, active in values.items())
            return math.isclose(total, paid.get(("contracts",), math.nan), rel_tol=_SAME)
    return False


def _column(table: pd.DataFrame, name: str, value: str) -> Values:
    return _summed(((key,), number) for key, number in zip(table[name], table[value], strict=True))
