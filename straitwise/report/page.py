"""The parts of a page, and the HTML that they make. All text is escaped, and the page has no script."""

import base64
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

import straitwise
from straitwise.presentation.formatting import in_digits, plain

GENERATOR = '<meta name="generator" content="Straitwise'
MOST_BYTES = 4_900_000
_LONGEST_TEXT = 4000


@dataclass
class Picture:
    """An SVG or PNG file's bytes. Shown as an image, an SVG can neither run script nor fetch anything."""

    content: bytes
    caption: str
    wide: bool = False
    narrow: bytes = b""  # drawn again for phones
    smaller: list[bytes] = field(default_factory=list)  # stand-ins, should the page grow too large
    absence: str = "This figure is too large for the page. Open it in the folder figures."


@dataclass
class Table:
    """Folded behind its title, if it has one."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    title: str = ""
    file: str = ""
    length: int = 0  # of the whole table, where `rows` is only its start
    total: bool = False
    open: bool = False


@dataclass
class Figures:
    """Headline numbers, each as a value and its meaning."""

    items: list[tuple[str, str]]


@dataclass
class Findings:
    """Each as a heading and a paragraph."""

    items: list[tuple[str, str]]


@dataclass
class Notice:
    """A paragraph that stands out."""

    text: str


@dataclass
class Heading:
    """Within a section."""

    text: str


@dataclass
class Points:
    """A list with bullets."""

    items: list[str]


@dataclass
class Aside:
    """Small print."""

    text: str


# A sequence is set in two columns.
Block = str | Sequence[Picture | Table] | Table | Figures | Findings | Notice | Heading | Points | Aside


@dataclass
class Section:
    """Blocks under a heading. Those with nothing in them are left out."""

    title: str
    blocks: list[Block]

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if _has_content(block)]


def _has_content(block: Block) -> bool:
    if isinstance(block, Table):
        return bool(block.rows)
    return bool(getattr(block, "text", getattr(block, "items", block)))


@dataclass
class Page:
    """A whole report."""

    title: str
    subtitle: str
    sections: list[Section]
    basis: str = ""  # what kind of data it rests on
    warnings: Sequence[str] = ()  # shown before anything else


@dataclass
class OwnParts:
    """What a source adds to the result page."""

    title: str
    subtitle: str
    decision: list[Block]  # or why no plan is feasible
    sections: Sequence[Section] = ()
    costs: Sequence[Block] = ()
    basis: str = ""


def table_of(
    frame: pd.DataFrame,
    title: str = "",
    file: str = "",
    formats: Mapping[str, Callable[[Any], str]] | None = None,
    number: Callable[[float], str] = in_digits,
    most: int = 200,
    open: bool = False,
) -> Table:
    """The first `most` rows as text. `formats` has a function for some columns, and `number` serves the rest."""

    def cell(column: str, value: Any) -> str:
        if value is None or value != value:
            return "-"
        if pd.api.types.is_bool(value):
            return "yes" if value else "no"
        if value == math.inf and column in ("storage", "supply"):
            return "unlimited"
        if isinstance(value, numbers.Real):
            return (formats or {}).get(column, number)(float(value))
        return str(value)

    columns = [str(name) for name in frame.columns]
    rows = [list(map(cell, columns, row)) for row in frame.head(most).itertuples(index=False)]
    numeric = [column.dtype.kind in "fiu" for _, column in frame.items()]
    return Table(
        [name.replace("_", " ") for name in columns], rows, numeric, title, file, len(frame), open=open
    )


def settings_table(title: str, settings: Mapping[str, Any]) -> Table:
    rows = [[name.replace("_", " "), _setting(value)] for name, value in settings.items()]
    return Table([], rows, [False, False], title)


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_setting(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def stylesheet(name: str = "page") -> str:
    return files(__package__).joinpath(f"{name}.css").read_text("utf-8")


def fill(template: str, **values: Any) -> str:
    """One of the HTML templates beside this file."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"text": _text, "address": _address, "kind": lambda block: type(block).__name__}
    html = environment.get_template(f"{template}.html").render(values, version=straitwise.__version__)
    return html.encode("utf-8", "replace").decode()


def blocks_html(blocks: Sequence[Block]) -> str:
    """The inside of a section."""
    return fill("blocks", blocks=Section("", list(blocks)).blocks)


def render(page: Page) -> str:
    """The HTML, with the heaviest parts lightened until it is under `MOST_BYTES`."""
    while True:
        html = fill("page", page=page, style=stylesheet())
        if len(html.encode()) <= MOST_BYTES or not _lighten(page):
            return html


def _text(text: str) -> str:
    return plain(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…")


def _address(content: bytes) -> str:
    kind = "png" if content.startswith(b"\x89PNG") else "svg+xml"
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _parts(page: Page) -> Iterator[tuple[int, Picture | Table]]:
    for block in (block for section in page.sections for block in section.blocks):
        for part in block if isinstance(block, list) else [block]:
            if isinstance(part, Picture):
                yield len(part.content) + len(part.narrow), part
            elif isinstance(part, Table):
                yield sum(len(cell) + 20 for row in part.rows for cell in row), part


def _lighten(page: Page) -> bool:
    size, part = max(_parts(page), key=lambda pair: pair[0], default=(0, None))
    if isinstance(part, Table):
        part.length = max(part.length, len(part.rows))
        part.rows = part.rows[: len(part.rows) // 2]
    elif part is not None and part.narrow:
        part.narrow = b""
    elif part is not None:
        part.content = part.smaller.pop(0) if part.smaller else b""
    return size > 0
