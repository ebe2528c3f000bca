"""The time file: which rows and columns belong to the first of the two periods."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from mpisppy_models.smps.core import Core
from mpisppy_models.smps.records import Records, parse
from mpisppy_models.tables.findings import quoted


@dataclass(frozen=True)
class Periods:
    """The two periods' names, and what belongs to the first."""

    names: list[str]
    first_rows: set[str]  # constraints only
    first_columns: set[str]


def read_periods(path: Path, core: Core) -> Periods:
    return parse(path, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"), lambda records: _read(records, core))


def _read(records: Records, core: Core) -> Periods:
    known: dict[str, Collection[str]] = {"COLUMNS": core.columns, "ROWS": core.rows}
    names: list[str] = []
    starts: dict[str, tuple[str, int]] = {}  # of the second period, in the implicit form
    listed: dict[str, dict[str, tuple[str, int]]] = {section: {} for section in known}  # period and line

    is_explicit = False

    def checked(section: str, name: str) -> str:
        if name not in known[section]:
            raise records.unknown(name, f"among the core file's {section.lower()}", known[section])
        return name

    for fields in records:
        if records.is_header:
            is_explicit = is_explicit or "EXPLICIT" in map(str.upper, fields[1:])
            continue
        if records.section in known:
            if len(fields) < 2:
                raise records.malformed(fields, "a name and its period")
            if (period := " ".join(fields[1:])) not in names:
                raise records.unknown(period, "listed in PERIODS", names)
            entry = (period, records.line)
            if listed[records.section].setdefault(checked(records.section, fields[0]), entry)[0] != period:
                raise records.error(f"{quoted(fields[0])} is in both periods. Keep it in one.")
            continue
        # A period's name may hold spaces, and after a column and a row it may be left out.
        is_start = (len(fields) > 2 and not is_explicit) or (len(fields) > 1 and fields[0] in core.columns)
        if (period := " ".join(fields[2 * is_start :]) or f"period {len(names) + 1}") in names:
            raise records.malformed(fields, "a period's first column, its first row, and its own name")
        names.append(period)
        if len(names) > 2:
            raise records.error(
                f"{quoted(period)} is a third period. Straitwise solves problems of two stages only."
            )
        if is_start:
            starts = {s: (checked(s, name), records.line) for s, name in zip(known, fields, strict=False)}
    if len(names) < 2:
        raise records.error("the file has fewer than two periods. List both under PERIODS.")

    constraints = [row for row, kind in core.rows.items() if kind != "N"]
    first = {}
    for section, wanted in (("COLUMNS", list(core.columns)), ("ROWS", constraints)):
        if starts and not listed[section]:
            first[section] = set(takewhile(starts[section][0].__ne__, known[section])) & set(wanted)
        elif missing := [name for name in wanted if name not in listed[section]]:
            raise records.error(f"{quoted(missing[0])} has no period. List it under {section}.")
        else:
            first[section] = {name for name in wanted if listed[section][name][0] == names[0]}
    if not 0 < len(first["COLUMNS"]) < len(core.columns):
        line = starts["COLUMNS"][1] if starts else None
        raise records.error("one period has no columns. Give each some, in the core file's order.", line)
    for (kind, row, *column), value in core.numbers.items():
        if kind == "entry" and value and row in first["ROWS"] and column[0] not in first["COLUMNS"]:
            raise records.error(
                f"the row {quoted(row)} of the first period holds the column {quoted(column[0])} of the "
                "second. Put the row in the second period, or the column in the first.",
                (listed["ROWS"].get(row) or starts["ROWS"])[1],
            )
    return Periods(names, first["ROWS"], first["COLUMNS"])
