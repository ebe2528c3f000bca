"""Find an instance's tables: in a folder, a workbook, a bundled instance or a mapping of frames."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.tables.columns import expected_headers
from mpisppy_models.tables.decoding import read_bytes
from mpisppy_models.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_file
from mpisppy_models.tables.findings import (
    Findings,
    did_you_mean,
    listing,
    near_miss,
    printable,
    quoted,
    simplified,
)
from mpisppy_models.tables.frames import read_frame
from mpisppy_models.tables.sheet import Expected, Sheet

_TABLE_BY_SIMPLE_NAME = {simplified(name): name for name in TABLES}
_FOR_PEOPLE = ("readme", "guide", "about", "note", "notes", "sources", "license", "licence")
_ORIGINALS = (".ods", ".xls", ".xlsb")  # often kept beside the file that was exported from them


@dataclass(frozen=True)
class Source:
    """A folder, workbook or mapping whose entries may be an instance's tables."""

    name: str  # of the instance
    place: str  # for messages
    titles: Mapping[str, str]  # each entry (a file, sheet or key) and the table that it claims to be
    read: Callable[[str, Expected, Findings], Sheet]  # an entry
    entry_for: str  # how to call the entry for a table, as a format
    folder: Path | None = None  # if the entries are its files

    def entries(self, findings: Findings) -> tuple[dict[str, str], set[str]]:
        """The entry of each table, and the tables that are in doubt and have been reported."""
        found: dict[str, list[str]] = {}
        for entry, title in self.titles.items():
            found.setdefault(_TABLE_BY_SIMPLE_NAME.get(simplified(title), ""), []).append(entry)
        others = [entry for entry in found.pop("", []) if simplified(self.titles[entry]) not in _FOR_PEOPLE]
        for entries in found.values():
            exports = [entry for entry in entries if not entry.lower().endswith(_ORIGINALS)]
            if exports and exports != entries:
                findings.notices += [
                    f"{self.place}: {quoted(entry)} is ignored, as {quoted(exports[0])} is the same table."
                    for entry in entries
                    if entry not in exports
                ]
                entries[:] = exports
        doubtful = {name for name, entries in found.items() if len(entries) > 1}
        for name in sorted(doubtful):
            both = " and ".join(quoted(entry) for entry in found[name])
            findings.problems.append(f"{self.place}: {both} are both the table {name}. Keep one.")
        absent, ignored = [name for name in TABLES if name not in found], []
        for entry in others:
            # The nearest of all names, so that a copy of `scenarios` is not taken for `scenario_arcs`.
            meant = near_miss(self.titles[entry], TABLES)
            original = entry.lower().endswith(_ORIGINALS)
            if (
                meant
                and meant in absent
                and not original
                and (TABLES[meant].required or self._looks_like(entry, meant))
            ):
                doubtful.add(meant)
                findings.problems.append(
                    f"{self.place}: {quoted(entry)} is not a table's name. "
                    f"Did you mean {self.entry_for.format(meant)}? Rename it, or move it elsewhere."
                )
            else:
                ignored.append(quoted(entry))
        if ignored:
            findings.notices.append(f"{self.place}: no table is called {listing(ignored)}, so it is ignored.")
        for name in absent:
            if TABLES[name].required and name not in doubtful:
                doubtful.add(name)
                columns = ", ".join(column.name for column in TABLES[name].columns if column.required)
                findings.problems.append(
                    f"{self.place}: {self.entry_for.format(name)} is missing. Add it, with columns {columns}."
                )
        return {name: entries[0] for name, entries in found.items() if name not in doubtful}, doubtful

    def _looks_like(self, entry: str, table: str) -> bool:
        """Tells a misnamed table from a file of results, such as scenario_costs, that lies beside it."""
        try:
            header = self.read(entry, expected_headers(TABLES[table]), Findings()).header
        except InputError:
            return True
        columns, given = TABLES[table].columns, set(map(simplified, header))
        required = {simplified(column.name) for column in columns if column.required}
        known = given & {simplified(column.name) for column in columns}
        return required <= given and 3 * len(known) >= len(given)


def open_source(source: object) -> Source:
    """Opens a mapping of frames, a path, or the name of a bundled instance."""
    if isinstance(source, Mapping):
        frames = {str(key): frame for key, frame in source.items() if frame is not None}
        return Source(
            "tables",
            "The tables",
            {key: key for key in frames},
            lambda key, expected, _: read_frame(frames[key], f"table {printable(key)}", expected),
            "'{}'",
        )
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An instance cannot be read from a {type(source).__name__}. "
            "Give a folder, a workbook, a bundled name, or a dict of pandas tables by table name."
        )
    path = locate(source)
    return _folder(path) if path.is_dir() else _workbook(path)


def bundled_instances() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[2]
    # A wheel installs the data inside the package; in a checkout it lies beside it.
    data = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return {path.parent.name: path.parent for path in sorted(data.glob("*/arcs.csv"))}


def locate(source: str | os.PathLike[str]) -> Path:
    """The folder or workbook that `source` names. A path that holds tables wins over a bundled name."""
    text, bundled = os.fspath(source), bundled_instances()
    path = Path(os.path.expanduser(text))  # noqa: PTH111, as Path.expanduser raises for an unknown user
    try:
        if text and path.is_dir() and _holds_tables(path):
            return path
        if text.casefold() in bundled:
            return bundled[text.casefold()]
        if path.is_file() and path.suffix.lower() in WORKBOOK_SUFFIXES:
            return path
        raise InputError(_why_not_an_instance(text, path, list(bundled)))
    except OSError as error:
        raise InputError(f"{quoted(text)} cannot be read: {error.strerror}. Check the path.") from None


def _why_not_an_instance(text: str, path: Path, bundled: list[str]) -> str:
    name = f"'{printable(text)}'"
    if path.is_file():
        return f"{name} is not an instance. Give the folder that holds the tables, or a workbook."
    if text and path.is_dir():
        inside = [p for p in _table_files(path) if p.suffix.lower() in WORKBOOK_SUFFIXES]
        hint = f"Did you mean '{inside[0]}'?" if inside else "`straitwise init` writes a starter."
        return f"The folder {name} holds no tables, such as arcs.csv and nodes.csv. {hint}"
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = did_you_mean(path.name, [*bundled, *beside])
    return f"There is no folder, workbook or bundled instance {name}.{hint} Bundled: {listing(bundled)}."


def _table_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.iterdir()
        # Hidden files, and the lock files of an open spreadsheet, are no tables.
        if path.suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES and not path.name.startswith((".", "~"))
    )


def _title(path: Path) -> str:
    return path.stem.strip().removesuffix(".csv")  # Windows hides extensions, which breeds arcs.csv.csv.


def _is_table(path: Path) -> bool:
    return simplified(_title(path)) in _TABLE_BY_SIMPLE_NAME


def _holds_tables(folder: Path) -> bool:
    """Results also have tables named like an instance's, but not like most of its network's."""
    present = {_TABLE_BY_SIMPLE_NAME[simplified(_title(p))] for p in _table_files(folder) if _is_table(p)}
    if folder.name.casefold() in bundled_instances() and (folder / "result.json").exists():
        return {"nodes", "arc_commodities"} <= present
    return bool(present)


def _folder(folder: Path) -> Source:
    paths = _table_files(folder)
    texts = [path for path in paths if _is_table(path) and path.suffix.lower() in TEXT_SUFFIXES]
    texts = [path for path in texts if path.is_file()]
    return Source(
        folder.resolve().name,
        printable(str(folder)),
        {path.name: _title(path) for path in paths},
        lambda name, expected, findings: read_file(folder / name, expected, findings, texts),
        "{}.csv",
        folder,
    )


def _workbook(path: Path) -> Source:
    from mpisppy_models.tables.workbooks.book import Workbook

    book = Workbook(read_bytes(path), printable(path.name))
    return Source(path.stem, book.name, {name: name for name in book.sheet_names}, book.read, "the sheet {}")
