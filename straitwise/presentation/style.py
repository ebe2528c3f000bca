"""The house style of figures, and their files. Needs neither pyplot nor a display.

with figure_style():
    figure = Figure(figsize=(7, 4))
    ...
    save_figure(figure, folder, "name")
"""

import functools
import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpisppy_models.base.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

MAKER = "Drawn by Straitwise"  # in each file's metadata, to tell our figures from the user's
INK, MUTED, FAINT = "#1c2733", "#5b6875", "#dfe4e9"
# After Okabe and Ito, so that the colours differ for colour-blind readers too.
PALETTE = ("#0b6aa8", "#d55e00", "#009e73", "#b5589a", "#e69f00", "#56b4e9", "#6b4c9a", "#8c6d31")
BLUE, RED, GREEN, PINK, AMBER, SKY = PALETTE[:6]

# Matplotlib's own font lacks many scripts. Any of these that is installed fills the gaps.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "Droid Sans Fallback"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)
_UNLABELLED = re.compile(r"_(child\d+|container\d+|nolegend_)|")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "font.size": 10,
    "text.color": INK,
    "figure.figsize": (7, 4),
    "figure.constrained_layout.use": True,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",  # text stays text: editable, and drawn by the browser in any script
    "svg.hashsalt": "straitwise",  # the same figure gives the same file
}


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and save inside this block. Text is never read as mathematics, whatever the user's own settings."""
    import matplotlib.style
    from matplotlib.rcsetup import cycler

    style = {**_STYLE, "axes.prop_cycle": cycler(color=PALETTE), "font.family": _fonts()}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


@functools.cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]


def legend(axes: "Axes", **options: Any) -> "Legend":
    """`axes.legend()`, which also lists labels that start with an underscore."""
    artists: list[Any] = [*axes.lines, *axes.patches, *axes.collections, *axes.containers]
    handles = [a for a in artists if not _UNLABELLED.fullmatch(str(a.get_label() or ""))]
    return axes.legend(handles, [handle.get_label() for handle in handles], **options)


def save_figure(figure: "Figure", folder: str | os.PathLike[str], name: str) -> None:
    """Writes `name.png` and `name.svg`, each atomically."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    with figure_style():
        _plain_log_ticks(figure)
        with atomic_write(Path(folder, f"{name}.png"), "wb") as file:
            figure.savefig(file, format="png", metadata={"Software": MAKER})
        with atomic_write(Path(folder, f"{name}.svg")) as file:
            file.write(svg_of(figure))


def svg_of(figure: "Figure") -> str:
    drawing = io.StringIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": MAKER})
    return _NOT_XML.sub("\ufffd", drawing.getvalue())


def _plain_log_ticks(figure: "Figure") -> None:
    """Matplotlib labels logarithmic axes in mathtext, which would show here as its source."""
    from matplotlib.ticker import LogFormatter, LogFormatterMathtext

    class PlainLog(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return (f"{x:,.10g}" if 1e-4 <= abs(x) < 1e9 else f"{x:g}") if super().__call__(x, pos) else ""

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:,.10g}" if axis.get_scale() == "symlog" else PlainLog())
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(PlainLog(labelOnlyBase=False))
