"""What a study returns, and its files."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mpisppy_models.base.files import staged_write
from mpisppy_models.tables.csv_text import write_csv
from straitwise.results.files import Folder, write_json
from straitwise.results.text import wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class StudySolution:
    """A study's own part of its result. Tables are by file name, with their titles; the first is the main one."""

    finding: list[str]  # the first paragraph can stand alone
    tables: dict[str, tuple[str, pd.DataFrame]]
    caption: str = ""
    draw: Callable[["Figure", Mapping[str, pd.DataFrame]], None] | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)  # further keys of the study's JSON file


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A study's finding and tables. `print` gives the finding.

    Attributes:
        status: `complete`, `approximate` if a solve stopped short of its gap, `time_limit` or `infeasible`.
        tolerance: The relative gap asked of each solve. Smaller differences mean nothing.
        warnings: What to know before reading the finding.
        parts: For `all`, each study by name.
    """

    name: str
    title: str
    instance: str
    status: str
    tolerance: float
    settings: dict[str, Any]
    basis: str = ""
    currency: str = ""
    input_hash: str = ""
    warnings: Sequence[str] = ()
    parts: dict[str, "Study"] = field(default_factory=dict)
    _answer: StudySolution

    @property
    def finding(self) -> list[str]:
        """Paragraphs, of which the first can stand alone."""
        return self._answer.finding

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its file."""
        return {name: table for name, (_, table) in self._answer.tables.items()}

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return self.tables[self.name]

    def save(self, folder: Folder) -> None:
        """Writes the study's files and its parts', replacing those of an earlier run of the same study."""
        for part in self.parts.values():
            part.save(folder)
        save_own_files(self, folder)

    def __str__(self) -> str:
        paragraphs = (
            f"{self.title}: {self.instance}",
            *(f"Warning: {w}" for w in self.warnings),
            *self.finding,
        )
        return "\n\n".join("\n".join(wrapped(text, "")) for text in paragraphs)

    def __repr__(self) -> str:
        return f"Study(name={self.name!r}, instance={self.instance!r}, status={self.status!r})"


def save_own_files(study: Study, folder: Folder) -> None:
    """Without those of its parts."""
    index = f"{study.name}.json"
    with staged_write(folder, last=index) as staging:
        for name, table in study.tables.items():
            write_csv(table, staging / f"{name}.csv")
        (staging / f"{study.name}.txt").write_text(f"{study}\n", "utf-8", "backslashreplace")
        _draw(study, staging)
        if not study.parts:
            write_json(_index(study), staging / index)
        for stale in _files_listed(Path(folder, index)):
            if not (staging / stale.name).exists():
                stale.unlink()


def _draw(study: Study, folder: Path) -> None:
    if study._answer.draw is None:
        return
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import ScalarFormatter

    from straitwise.presentation.style import figure_style, save_figure

    with figure_style():
        figure = Figure()
        study._answer.draw(figure, study.tables)
        for axis in (axis for axes in figure.findobj(Axes) for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(lambda value, _: f"{round(value, 12) + 0.0:,.12g}")
        save_figure(figure, folder, study.name)


def _index(study: Study) -> dict[str, Any]:
    answer = study._answer
    return {
        "study": study.name,
        "title": study.title,
        "instance": study.instance,
        "basis": study.basis,
        "currency": study.currency,
        "status": study.status,
        "input_hash": study.input_hash,
        "warnings": list(study.warnings),
        "finding": study.finding,
        **answer.facts,
        "tolerance": study.tolerance,
        "settings": study.settings,
        "tables": [
            {
                "file": f"{name}.csv",
                "title": title,
                "text_columns": [column for column in table if table[column].dtype.kind not in "fiub"],
            }
            for name, (title, table) in answer.tables.items()
        ],
        "figures": [{"file": f"{study.name}.png", "caption": answer.caption}] if answer.draw else [],
    }


def _files_listed(index: Path) -> list[Path]:
    """The tables and figures of an earlier run, which must not be mistaken for this one's."""
    try:
        earlier = json.loads(index.read_bytes())
        names = {entry["file"] for entry in (*earlier["tables"], *earlier["figures"])}
    except (OSError, ValueError, KeyError, TypeError):
        return []
    if f"{index.stem}.png" in names:
        names.add(f"{index.stem}.svg")
    return [path for path in index.parent.glob(f"{index.stem}*") if path.name in names]
