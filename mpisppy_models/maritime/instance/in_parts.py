"""Lets each rank read and check its own lines of a large library's files, and joins the checked columns.

A rank's lines, under the file's header, go through the same reader as any table. That is done only where a cell
means the same whatever the rest of its column holds: ASCII text without quotes, and plain numbers. If any rank
finds anything else, or anything to say of its own lines, every rank reads the whole files. So messages are the same
on any number of ranks.
"""

import os
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from mpisppy_models.base.arrays import Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.helping import Ranks, helpers
from mpisppy_models.maritime.instance.schema import SCENARIO_TABLES, TABLES
from mpisppy_models.maritime.instance.sources import Source
from mpisppy_models.tables.delimited import read_delimited
from mpisppy_models.tables.files import TEXT_SUFFIXES
from mpisppy_models.tables.findings import Findings, printable
from mpisppy_models.tables.limits import MAX_FILE_BYTES, MAX_ROWS
from mpisppy_models.tables.packed_names import PackedNames, hashes_of
from mpisppy_models.tables.shares import unusual_factors
from mpisppy_models.tables.sheet import Cells, Expected, Sheet
from mpisppy_models.tables.table import Table

_FEWEST_BYTES_TO_SHARE = 1_000_000
_LONGEST_LINE = 100_000

Reader = Callable[[Source, Findings], dict[str, Table]]


def read_in_parts(source: Source, read: Reader) -> tuple[dict[str, Table], Findings] | None:
    """What `read` would give for the whole source. None unless it is large, and other ranks are reading it too."""
    if source.folder is None or helpers.get().count == 1:
        return None
    paths = {name: source.folder / entry for name, entry in source.entries(Findings())[0].items()}
    sizes = {name: path.stat().st_size for name, path in paths.items() if path.is_file()}
    large = [
        name
        for name in ("scenarios", *SCENARIO_TABLES)
        if _FEWEST_BYTES_TO_SHARE <= sizes.get(name, -1) <= MAX_FILE_BYTES
        and paths[name].suffix.lower() in TEXT_SUFFIXES
    ]
    ranks = helpers.get().at_the_same_work(tuple(sizes.items())) if large else Ranks()
    if ranks.size == 1 or not _see_the_same([paths[name] for name in sizes], ranks):
        return None
    parts = {paths[name].name: _own_lines(paths[name], ranks) for name in large}
    findings = Findings()

    def read_entry(entry: str, expected: Expected, found: Findings) -> Sheet:
        if entry not in parts:
            return source.read(entry, expected, found)
        return _plain_sheet(*parts.pop(entry), printable(entry), expected, found)

    tables = ranks.agreed(lambda: read(replace(source, read=read_entry), findings))
    plain = not findings.problems and not any(tables[name].units for name in large)
    # A row that names a crisis is repeated for each of its endings, which may lie in another part.
    plain = plain and bool(tables["scenarios"].names["crisis"].empty().all())
    if plain:
        local = _unusual_factors([tables[name] for name in large])
        findings.notices = [notice for notice in findings.notices if notice not in local]
    if not all(theirs == findings.notices for theirs in ranks.allgather(findings.notices if plain else None)):
        return None
    if any(sum(ranks.allgather(len(tables[name]))) > min(TABLES[name].max_rows, MAX_ROWS) for name in large):
        return None
    names = _scenario_columns(tables, ranks) if "scenarios" in large else {}
    if names is None:
        return None
    for name, table in tables.items():
        if name in large:
            tables[name] = _joined(table, names.get(name), ranks)
        elif name in names:
            table.names["scenario"] = names[name]
    findings.notices += _unusual_factors([tables[name] for name in large])
    return tables, findings


def _unusual_factors(tables: Sequence[Table]) -> list[str]:
    """Whether a large factor stands out depends on its whole column, so a part cannot tell."""
    return [
        notice
        for table in tables
        for column in table.schema.columns
        if column.usual is not None
        for values in [table.numbers[column.name]]
        for notice in unusual_factors(table, column, values, (values > column.usual) & (values < np.inf))
    ]


def _see_the_same(paths: Sequence[Path], ranks: Ranks) -> bool:
    """Ranks that have the very same files need not read them through to compare."""

    def identities() -> object:
        return os.uname().nodename, *((s.st_dev, s.st_ino, s.st_mtime_ns) for s in map(Path.stat, paths))

    def checksums() -> object:
        return tuple(zlib.crc32(path.read_bytes()) for path in paths)

    return any(len(set(ranks.allgather(ranks.agreed(tell)))) == 1 for tell in (identities, checksums))


def _own_lines(path: Path, ranks: Ranks) -> tuple[bytes, int]:
    """The file's first line with this rank's share of the others, and how many lines the earlier ranks have."""

    def read() -> bytes:
        with path.open("rb") as file:
            header, size, ends = file.readline(_LONGEST_LINE), path.stat().st_size, []
            for part in (ranks.rank, ranks.rank + 1):
                file.seek(max(len(header) + (size - len(header)) * part // ranks.size - 1, 0))
                file.readline()
                ends.append(file.tell())
            file.seek(ends[0])
            return header + file.read(ends[1] - ends[0])

    data = ranks.agreed(read)
    return data, sum(ranks.allgather(data.count(b"\n") - 1)[: ranks.rank])


def _plain_sheet(data: bytes, lines_before: int, label: str, expected: Expected, findings: Findings) -> Sheet:
    data = data.removeprefix(b"\xef\xbb\xbf")
    if (
        data.isascii()
        and b'"' not in data
        and (b"\r" not in data or data.count(b"\r") == data.count(b"\r\n"))
    ):
        sheet = read_delimited(data, label, expected, findings)
        columns = zip(sheet.header, sheet.columns, strict=True)
        as_text = [name for name, column in columns if isinstance(column, Cells) and not column.empty().all()]
        if sheet.header_row == 1 and not any(expected.column(name) in expected.numeric for name in as_text):
            return replace(sheet, rows=sheet.rows + np.int32(lines_before))
    raise InputError(f"{label} must be read whole.")


def _scenario_columns(tables: dict[str, Table], ranks: Ranks) -> dict[str, Cells] | None:
    """Each table's column `scenario`, as positions in one shared list. None if a name is unknown or repeated."""
    scenarios = tables["scenarios"]
    own = scenarios.names["scenario"].values
    names, hashes = PackedNames.joined(own, ranks), ranks.joined(hashes_of(own))
    order = np.argsort(hashes).astype(np.int32)
    hashes = hashes[order]
    sound = len(own) == len(scenarios) and np.diff(hashes).all()
    columns = {}
    for name in ("scenarios", *SCENARIO_TABLES):
        used = tables[name].names["scenario"]
        found = order[np.minimum(np.searchsorted(hashes, hashes_of(used.values)), len(order) - 1)]
        sound = sound and names.are(found, used.values)
        columns[name] = Cells(found[used.codes], names)  # type: ignore[arg-type]
    return columns if all(ranks.allgather(bool(sound))) else None


def _joined(table: Table, scenario: Cells | None, ranks: Ranks) -> Table:
    count = sum(ranks.allgather(len(table)))

    def whole(own: np.ndarray) -> np.ndarray:
        """A column that was left out, or has one value throughout, takes no memory."""
        bits = own.view(f"u{own.itemsize}")
        alike = set(ranks.allgather(int(bits[0]) if len(bits) and (bits == bits[0]).all() else None))
        return ranks.joined(own) if None in alike or len(alike) > 1 else np.broadcast_to(own[0], count)

    def cells(name: str, own: Cells) -> Cells:
        if name == "scenario" and scenario is not None:
            return Cells(ranks.joined(scenario.codes), scenario.values)
        values = ranks.allgather(own.values)
        merged, before = Cells.of(list(chain(*values))), sum(map(len, values[: ranks.rank]))
        return Cells(whole(merged.codes[before:][own.codes]), merged.values)

    names = {name: cells(name, own) for name, own in table.names.items()}
    numbers = {name: whole(own) for name, own in table.numbers.items()}
    distinct = _keys_are_distinct([names[name] for name in table.schema.key], ranks)
    return replace(
        table, rows=ranks.joined(table.rows), names=names, numbers=numbers, keys_are_distinct=distinct
    )


def _keys_are_distinct(key: Sequence[Cells], ranks: Ranks) -> bool:
    """Each rank looks at the rows of some scenarios. False unless the rows are in the order of their scenarios."""
    scenario: Ints = key[0].codes
    start, end = (len(scenario) * part // ranks.size for part in (ranks.rank, ranks.rank + 1))
    if not all(ranks.allgather((np.diff(scenario[start : end + 1]) >= 0).all())):
        return False
    start = int(np.searchsorted(scenario, scenario[start]))
    joint = scenario[start:end].astype(np.int64)
    for column in key[1:]:
        meanings = Cells.of(["" if name.casefold() == "all" else name for name in column.values])
        joint = joint * len(column.values) + meanings.codes[column.codes[start:end]]
    return all(ranks.allgather(bool(np.diff(np.sort(joint)).all())))
