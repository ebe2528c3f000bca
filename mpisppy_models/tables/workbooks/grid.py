"""What the readers of the workbook formats share: a sheet's cells, and the limits on them."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables import limits

ERROR = "shows a spreadsheet error, such as #DIV/0! or #N/A. Correct its formula."
UNSAVED = "is a formula with no saved result. Open the workbook in a spreadsheet, recalculate it, and save it again."
_SMALL_BYTES = 20_000_000  # Below this, how tightly a workbook is packed does not matter.

Cell = tuple[int, int]  # row and column, from 0


@dataclass
class Grid:
    """One sheet's cells, and what the values alone do not tell of them."""

    rows: list[list[Any]]  # from A1, with "" in an empty cell; a row may stop at its last value
    flaws: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # first and last cells
    percentages: list[Cell] = field(default_factory=list)  # They hold 0.6 and show 60%.
    formulas: list[Cell] = field(default_factory=list)
    computed: bool = True  # False if the program that wrote the file left its formulas to a spreadsheet


class Format(Protocol):
    """The reader of one kind of workbook."""

    sheet_names: list[str]

    def grid(self, sheet_name: str, label: str) -> Grid: ...


def percent_styles(format_of_style: Iterable[int], codes: Mapping[int, str]) -> set[int]:
    """The positions of the Excel cell styles that show a number as a percentage."""
    literal = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # A % in these does not multiply by 100.
    codes = {9: "0%", 10: "0.00%", **codes}
    return {at for at, key in enumerate(format_of_style) if "%" in literal.sub("", codes.get(key, ""))}


def unpacked_limit(packed_bytes: int) -> int:
    return min(limits.MAX_UNPACKED_BYTES, max(_SMALL_BYTES, limits.MAX_PACKING_RATIO * packed_bytes))


def open_archive(data: bytes, name: str) -> zipfile.ZipFile:
    """Refuses an archive that is damaged, or that would unpack beyond the limits."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked, limit = sum(member.file_size for member in archive.infolist()), unpacked_limit(len(data))
    if unpacked > limit:
        raise InputError(
            f"{name} is too large: it unpacks to {unpacked:,} bytes, where the limit for a file of "
            f"its size is {limit:,}. Save its tables as CSV files in a folder."
        )
    if archive.testzip() is not None:  # also catches a part that understates its size
        raise zipfile.BadZipFile
    return archive


def require_compact(n_rows: int, n_columns: int, label: str) -> None:
    if n_rows * n_columns > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"{label} is too large: its values reach column {n_columns:,} and row {n_rows:,}, where the "
            f"limit is {limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or use CSV files."
        )


def parse_xml(
    archive: zipfile.ZipFile, part: str, name: str, ended: Callable[[Element], object] | None = None
) -> Element:
    """A part's tree, with no prefixes on its tags. `ended` sees each element once it is whole."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > limits.MAX_NESTING:
            raise InputError(
                f"{name} is nested too deeply: the limit is {limits.MAX_NESTING} levels. Save it again."
            )
        builder.start(tag.rpartition(":")[2], attributes)

    def closed(tag: str) -> None:
        nonlocal depth
        depth, element = depth - 1, builder.end(tag.rpartition(":")[2])
        if ended:
            ended(element)

    def refuse_entity(*_: object) -> None:
        raise expat.ExpatError  # No spreadsheet writes one, and it could expand without bound.

    parser.buffer_text, parser.EntityDeclHandler = True, refuse_entity
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler = builder.data
    with archive.open(part) as file:
        parser.ParseFile(file)
    return builder.close()


def related_parts(archive: zipfile.ZipFile, part: str, name: str) -> dict[str, str]:
    """The parts that an Excel workbook's main part refers to, by their ids."""
    relations = (each.attrib for each in parse_xml(archive, f"xl/_rels/{part}.rels", name))
    return {each["Id"]: "xl/" + each["Target"].lstrip("/").removeprefix("xl/") for each in relations}
