"""Collects a sweep into one table, with a row for each run of the grid."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import pandas as pd

from straitwise.sweep.runs import Run

TABLE_FILE = "sweep.csv"
_AMOUNTS = (
    "objective",
    "lower_bound",
    "gap",
    "first_stage_cost",
    "expected_recourse",
    "var",
    "cvar",
    "seconds",
)
_COUNTS = ("sample", "seed", "ranks", "active_arcs", "iterations")


def table_of(runs: Sequence[Run], states: Mapping[str, str]) -> pd.DataFrame:
    table = pd.DataFrame([_row(run, states[run.name]) for run in runs])
    return table.astype(dict.fromkeys((*_AMOUNTS, "stock"), float) | dict.fromkeys(_COUNTS, "Int64"))


def _row(run: Run, state: str) -> dict[str, Any]:
    summary = run.summary()
    has_plan = summary.get("objective") is not None and "active_arcs" in summary
    units = (
        {summary.get("units", {}).get(row["commodity"]) for row in summary["stock"]} if has_plan else set()
    )
    return {
        "run": run.name,
        **run.point,
        "state": state,
        **{name: summary.get(name) for name in ("status", *_AMOUNTS, "iterations")},
        "active_arcs": len(summary["active_arcs"]) if has_plan else None,
        "stock": sum(row["quantity"] for row in summary["stock"]) if has_plan and len(units) <= 1 else None,
        "input_hash": summary.get("input_hash"),
    }


def varying_axes(table: pd.DataFrame) -> list[str]:
    """The axes are the columns after `run` and before `state`."""
    axes = takewhile("state".__ne__, table.columns.drop("run", errors="ignore"))
    return [name for name in axes if table[name].nunique(dropna=False) > 1]


def label_of(axis: str, value: Any) -> str:
    if pd.isna(value):
        return "none"
    return str(value).removesuffix(".0") if not isinstance(value, str) else value


def settings_of(point: Mapping[str, Any], axes: Sequence[str]) -> str:
    """A run's name for people, such as "risk weight 0.5, method ef". A run without a sample has no seed."""
    shown = [axis for axis in axes or ("instance", "method") if axis != "seed" or pd.notna(point[axis])]
    return ", ".join(f"{axis.replace('_', ' ')} {label_of(axis, point[axis])}" for axis in shown)
