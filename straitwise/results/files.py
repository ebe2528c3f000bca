"""The result folder: `result.json` and a CSV file for each table."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.tables.csv_text import read_csv, write_csv

FORMAT_VERSION = 1
SUMMARY_FILE = "result.json"
TEXT_COLUMNS = (
    *("scenario", "family", "arc", "from", "to", "corridor", "node", "commodity", "item", "variable"),
    *("phase", "bound_from", "plan_from", "crisis", "stage", "constraint"),
    *("unit", "action", "nodes", "needed_for", "limit", "subject", "level", "binds", "without_it"),
)
_SOLVE_AGAIN = "Solve again to restore the folder."

Folder = str | os.PathLike[str]


def require_writable(folder: Folder) -> None:
    """Creates the folder, so that a solve is not wasted on a place that cannot take its result."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another --out."
        ) from None


def write_folder(
    folder: Folder, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], index: str = SUMMARY_FILE
) -> None:
    """Writes the tables by file name, and `summary` as the JSON file `index`."""
    with staged_write(folder, last=index) as staging:
        for name, table in tables.items():
            write_csv(table, staging / name)
        write_json(summary, staging / index)


def write_json(content: Mapping[str, Any], path: Path) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def storable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As strict JSON holds them. A model's option may be any Python object."""

    def plain(value: object) -> object:
        return value.item() if isinstance(value, np.generic) else repr(value)[:200]

    return json.loads(json.dumps(settings, default=plain, skipkeys=True), parse_constant=str)


def summary_path(folder: Folder) -> Path:
    path = Path(folder)
    return path if path.is_file() or path.name == SUMMARY_FILE else path / SUMMARY_FILE


def read_summary(folder: Folder) -> dict[str, Any]:
    """The content of `result.json`, given its folder or the file itself."""
    path = summary_path(folder)
    remedy = "Give the folder that `straitwise solve --out` wrote."
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). {remedy}") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not JSON in UTF-8. {remedy}") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path} is not a result. {remedy}")
    require_format(summary, path)
    return summary


def require_format(summary: Mapping[str, Any], path: Path) -> None:
    if summary.get("format_version", FORMAT_VERSION) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"{path} has format_version {summary['format_version']!r}, and this Straitwise reads "
            f"{FORMAT_VERSION}. Upgrade Straitwise."
        )


def read_table(
    path: Path, columns: Iterable[str], text: Iterable[str] = TEXT_COLUMNS, remedy: str = _SOLVE_AGAIN
) -> pd.DataFrame:
    try:
        table = read_csv(path, text := tuple(text))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. {remedy}") from None
    if missing := [column for column in columns if column not in table.columns]:
        raise InputError(f"{path}, row 1: the column {missing[0]} is missing. {remedy}")
    return table.astype({name: float for name in table if name not in text}) if table.empty else table
