"""Turn names into positions, and report those that are unknown or given twice."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from mpisppy_models.base.arrays import Bools, Ints
from mpisppy_models.maritime.instance.corridors import corridors_of, looks_like_several, separate_corridors
from mpisppy_models.maritime.instance.crises import crises_of
from mpisppy_models.maritime.instance.model import ALL_COMMODITIES
from mpisppy_models.maritime.instance.schema import DEFINED_IN
from mpisppy_models.tables.findings import Findings, did_you_mean, first_few, listing, quoted
from mpisppy_models.tables.schema import Column
from mpisppy_models.tables.sheet import Cells
from mpisppy_models.tables.table import UNKNOWN, Table


def resolve_names(tables: Mapping[str, Table], findings: Findings) -> dict[str, Sequence[str]]:
    """Fill each table's `positions`, and return the names of each kind. Unreadable tables are absent."""
    if "arcs" in tables:
        separate_corridors(tables, findings)
    defined = _defined_names(tables)
    for table in tables.values():
        for column in table.schema.columns:
            if column.refers_to:
                table.positions[column.name] = _positions(table, column, defined, findings)
        # A commodity has any number of tiers.
        if table.schema.name != "shortage_tiers" and not table.keys_are_distinct:
            _report_duplicates(table, findings)
    return defined


def _defined_names(tables: Mapping[str, Table]) -> dict[str, Sequence[str]]:
    defined: dict[str, Sequence[str]] = {
        kind: tables[DEFINED_IN[kind]].names[kind].values
        for kind in ("commodity", "node", "arc", "scenario")
        if DEFINED_IN[kind] in tables
    }
    if "scenarios" in tables:
        families = _families(tables["scenarios"])
        tables["scenarios"].positions["family"] = families.codes
        defined["family"], defined["crisis"] = families.values, crises_of(tables["scenarios"])[0]
    if "arcs" in tables and "corridors" in tables:
        crossed = (name for cell in tables["arcs"].names["corridor"].values for name in corridors_of(cell))
        defined["corridor"] = list(dict.fromkeys((*tables["corridors"].names["corridor"].values, *crossed)))
    return defined


def _families(scenarios: Table) -> Cells:
    return _or_else(
        scenarios.names["family"], _or_else(scenarios.names["crisis"], scenarios.names["scenario"])
    )


def _or_else(given: Cells, default: Cells) -> Cells:
    empty = given.empty()
    if empty.all():
        return default
    if not empty.any():
        return given
    return Cells.of(np.where(empty, *(np.array(c.values, dtype=object)[c.codes] for c in (default, given))))


def _positions(
    table: Table, column: Column, defined: Mapping[str, Sequence[str]], findings: Findings
) -> Ints:
    used, kind = table.names[column.name], str(column.refers_to)
    if kind not in defined:
        return np.full(len(table), UNKNOWN)
    known = defined[kind]
    if used.values == known:
        return used.codes
    position = dict(zip(known, range(len(known)), strict=True))
    found = np.array([position.get(name, UNKNOWN) for name in used.values], dtype=np.int32)
    unknown = []
    for code in np.flatnonzero(found == UNKNOWN).tolist():
        name = used.values[code]
        if column.default == "all" and name.casefold() in ("", "all") and not _has_all(name, known):
            found[code] = ALL_COMMODITIES
        elif name:  # An empty name has been reported already.
            unknown.append(code)

    def describe(code: int) -> str:
        name, rows = used.values[code], table.rows[used.codes == code]
        hint = did_you_mean(name, chain(defined.get("crisis", ()) if kind == "scenario" else (), known))
        if kind == "corridor" and looks_like_several(name):
            hint += " If these are several corridors, give each a row of its own."
        where = f"{table.label}, row {rows[0]}" + (f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else "")
        remedy = hint or f" Add it there, or use one of {listing([quoted(n) for n in known[:8]], 8)}."
        return (
            f"{where}: {kind} {quoted(name)} is not in {DEFINED_IN[kind]}.{remedy if known else ' Add it.'}"
        )

    findings.problems += first_few(table.label, unknown, describe)
    return found[used.codes]


def _has_all(name: str, commodities: Sequence[str]) -> bool:
    """Whether a typed "all" could be a commodity that is really called so."""
    return bool(name) and any(commodity.casefold() == "all" for commodity in commodities)


def _report_duplicates(table: Table, findings: Findings) -> None:
    key = np.zeros(len(table), dtype=np.int64)
    usable = np.ones(len(table), dtype=bool)
    for column in table.schema.key:
        codes = table.positions.get(column, table.names[column].codes)
        usable &= table.known(column) if column in table.positions else ~table.names[column].empty()
        key = key * (int(codes.max(initial=0)) + 3) + codes + 2
    ordered = np.sort(key, kind="stable")
    if np.diff(ordered).all():
        return
    first = _first_equal_row(key)
    repeated = usable & (first != np.arange(len(table)))

    def subject(index: int) -> str:
        cells = ((column, table.names[column][index]) for column in table.schema.key)
        return ", ".join(f"{column} {quoted(name)}" for column, name in cells if name)

    if table.schema.name == "scenario_commodities":
        findings.notices += table.messages(
            repeated,
            lambda i: (
                f"row {table.rows[first[i]]} also applies to {subject(i)}. Their factors multiply; keep one row "
                "if that is not what you meant."
            ),
        )[:1]
        return
    if table.schema.name == "disruptions":
        repeated, first = _copied_disruptions(table, key, repeated, findings)
    findings.problems += table.messages(
        repeated,
        lambda i: f"duplicate of row {table.rows[first[i]]} ({subject(i)}). Keep one of the two rows.",
    )


def _first_equal_row(rows: np.ndarray) -> Ints:
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def _copied_disruptions(table: Table, key: Ints, repeated: Bools, findings: Findings) -> tuple[Bools, Ints]:
    """Rows with one key multiply, but an exact copy that would square a factor is surely a slip."""
    capacity, cost = table.numbers["capacity_factor"], table.numbers["cost_factor"]
    values = [column.view(np.int64) for column in (capacity, cost, table.numbers["admissible"])]
    involved = np.flatnonzero(np.isin(key, key[repeated]))
    first = np.arange(len(table))
    first[involved] = involved[_first_equal_row(np.column_stack([c[involved] for c in (key, *values)]))]
    changes_result = ~(np.isin(capacity, (0, 1)) & np.isin(cost, (0, 1)))
    copied = repeated & (first != np.arange(len(table))) & changes_result
    if (multiplied := repeated & ~copied).any():
        findings.notices.append(
            f"{table.label}, row {listing(table.rows[multiplied])}: an earlier row has the same scenario, "
            "corridor and commodity. Their factors multiply; keep one row if that is not what you meant."
        )
    return copied, first
