"""Reading a folder of results. Its files are data: they may be damaged, and must not lead outside it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.results.base import BaseResult
from straitwise.results.files import SUMMARY_FILE, TEXT_COLUMNS, read_summary, read_table
from straitwise.results.model_result import ModelResult
from straitwise.results.response import Response
from straitwise.results.result import Result
from straitwise.results.saved import load_result

COMPARISON_FILE, CONFIDENCE_FILE, SWEEP_FILE = "comparison.csv", "confidence.json", "sweep.csv"
RESTORE = "Run the command that wrote the folder again."
_LATER_COLUMNS = (
    "upper_bound",
    "demand",
    "days",
    "days_of_cover",
    "over_calm",
    "in_disruption",
    "tanks_full",
    "capacity",
    "lead_days",
    "calm_price",
    "net_imports",
    "room_to_build",
)
_SWITCHES = {"detailed", "active", "idle", "tanks_full"}
_MAY_BE_INFINITE = {"storage", "supply", "capacity", "room_to_build"}
_MAY_BE_EMPTY = {"shortage_quantity", "expected_flow", "supply", "demand"}  # as totals of unlike units
_MAY_BE_EMPTY |= {"latitude", "longitude", "lower_bound", "upper_bound", "objective", "gap"}
NUMBER = (int, float)
_PLAN_NUMBERS = ("objective", "first_stage_cost", "expected_recourse", "var", "cvar")
_FILES = {f.name: f.metadata["file"] for kind in (Result, ModelResult) for f in fields(kind) if f.metadata}


def inside(folder: Path, name: str) -> Path:
    try:
        outside = not (folder / name).resolve().is_relative_to(folder.resolve())
    except (ValueError, RuntimeError, OSError):
        raise InputError(f"{folder}: {name!r} cannot be a file's name. {RESTORE}") from None
    if outside:
        raise InputError(f"{folder / name} leads outside the folder {folder}. Put the file itself there.")
    return folder / name


def read_bytes(folder: Path, name: str) -> bytes:
    path = inside(folder, name)
    if not path.is_file():
        raise InputError(f"{path} is missing. {RESTORE}")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {RESTORE}") from None


def read_json(folder: Path, name: str) -> Any:
    content = read_bytes(folder, name)
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / name} is not valid JSON ({error}). {RESTORE}") from None


def warnings_in(summary: Mapping[str, Any]) -> list[str]:
    warnings = summary.get("warnings")
    return list(map(str, warnings)) if isinstance(warnings, list) else []


def read_frame(
    folder: Path, name: str, text_columns: Iterable[str], required: Iterable[str] = ()
) -> pd.DataFrame:
    return read_table(inside(folder, name), required, text_columns, RESTORE)


def require_numbers(
    frame: pd.DataFrame, columns: Iterable[str], path: Path, may_be_empty: bool = True
) -> None:
    for column in columns:
        values = pd.to_numeric(frame[column], errors="coerce").astype(float)
        wrong = ~np.isfinite(values) & ~(frame[column].isna() & may_be_empty)
        wrong &= ~((values == np.inf) & (column in _MAY_BE_INFINITE))
        _refuse(wrong, path, f"{column} is not a number")
        frame[column] = values


def _refuse(wrong: pd.Series | np.ndarray, path: Path, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{path}, row {int(np.argmax(wrong)) + 2}: {problem}. {RESTORE}")


def read_result(folder: Path) -> Result | ModelResult:
    """The result, once every value that a page relies on has been checked."""
    for name in (SUMMARY_FILE, *_FILES.values()):
        inside(folder, name)
    result, path = load_result(folder), folder / SUMMARY_FILE
    planned = dict.fromkeys(_PLAN_NUMBERS if result.objective is not None else (), NUMBER)
    require_types(vars(result), json_types(type(result)) | planned, path)
    require_types(result.settings, dict.fromkeys(("risk_weight", "alpha"), NUMBER), path)
    _check_tables(result, folder)
    if planned and result.scenarios.empty:
        raise InputError(f"{folder / _FILES['scenarios']} has no rows. {RESTORE}")
    if planned and isinstance(result, Result):
        _check_agreement(result, folder)
    return result


def read_response(folder: Path) -> Response | None:
    """None unless `respond` wrote the folder."""
    if (
        not (folder / SUMMARY_FILE).exists()
        or read_summary(inside(folder, SUMMARY_FILE)).get("method") != "respond"
    ):
        return None
    for f in (f for f in fields(Response) if f.metadata):
        inside(folder, f.metadata["file"])
    response = Response.load(folder)
    require_types(vars(response), json_types(Response), folder / SUMMARY_FILE)
    _check_tables(response, folder)
    if response.crisis not in set(response.drawdown["crisis"]):
        raise InputError(f"{folder / 'drawdown.csv'} has no rows for the crisis. {RESTORE}")
    return response


def _check_tables(result: BaseResult, folder: Path) -> None:
    for f in (f for f in fields(result) if f.metadata):
        table, path = getattr(result, f.name), folder / f.metadata["file"]
        required = [] if f.metadata["optional"] and f.name != "drawdown" else f.metadata["columns"]
        for column in table.columns.intersection([*f.metadata["columns"], *_LATER_COLUMNS]):
            if column in _SWITCHES:
                words = table[column].astype(str).str.lower()
                _refuse(~words.isin(["true", "false"]), path, f"{column} is neither True nor False")
                table[column] = (words == "true").astype(bool)
            elif column not in TEXT_COLUMNS:
                require_numbers(table, [column], path, column in _MAY_BE_EMPTY or column not in required)


def json_types(record: type) -> dict[str, tuple[type, ...]]:
    """For each field of a dataclass that JSON holds as it is, the types that it may have there."""
    found = {}
    for name, hint in get_type_hints(record).items():
        kinds = [
            get_origin(kind) or kind for kind in (get_args(hint) if isinstance(hint, UnionType) else [hint])
        ]
        if {*kinds} <= {str, int, float, dict, list, type(None)}:
            found[name] = (*kinds, *(NUMBER if {*kinds} & {*NUMBER} else ()))
    return found


def require_types(values: Mapping[str, Any], types: Mapping[str, tuple[type, ...]], path: Path) -> None:
    for key, allowed in types.items():
        value = values.get(key)
        if not isinstance(value, allowed) or (isinstance(value, float) and not np.isfinite(value)):
            raise InputError(f"{path}: {key} is missing or of the wrong type. {RESTORE}")


def _check_agreement(result: Result, folder: Path) -> None:
    keys = {"scenarios": "scenario", "commodities": "commodity", "places": "node", "costs": "item"}
    for name, key in keys.items():
        if getattr(result, name).empty:
            raise InputError(f"{folder / _FILES[name]} has no rows. {RESTORE}")
        _refuse(getattr(result, name)[key].duplicated(), folder / _FILES[name], f"this {key} is listed twice")
    for name, column, home, key in (
        ("routes", "from", "places", "node"),
        ("routes", "to", "places", "node"),
        ("flows", "arc", "routes", "arc"),
        ("shortages", "node", "places", "node"),
    ):
        known = getattr(result, name)[column].isin(getattr(result, home)[key])
        _refuse(~known, folder / _FILES[name], f"this {key} is not in {_FILES[home]}")
    _refuse(result.places["latitude"].abs() > 90, folder / _FILES["places"], "latitude is beyond the poles")
