"""Selects, copies and joins the rows of a library's tables."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from mpisppy_models.base.arrays import Bools, Ints
from mpisppy_models.maritime.instance.model import (
    ROW_TABLES,
    ArcOverrides,
    CommodityFactors,
    Disruptions,
    Library,
    NodeOverrides,
    ScenarioRows,
    rows_of,
)

Rows = TypeVar("Rows", Disruptions, ArcOverrides, NodeOverrides, CommodityFactors)


def row_tables(holder: Library | ScenarioRows) -> dict[str, Any]:
    """Its tables of rows, by the name of their field."""
    return {name: getattr(holder, name) for name in ROW_TABLES}


def selected(rows: Rows, which: Ints | Bools) -> Rows:
    return type(rows)(*(getattr(rows, field.name)[which] for field in fields(rows)))


def copied(rows: Rows, parents: Ints) -> Rows:
    """The rows of new scenarios 0, 1, ..., each a copy of its parent."""
    source, scenario = rows_of(rows.scenario, parents)
    return replace(selected(rows, source), scenario=scenario)


def merged(parts: Sequence[Rows]) -> Rows:
    """All their rows, sorted by scenario."""
    columns = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(parts[0]))
    rows = type(parts[0])(*columns)
    return selected(rows, np.argsort(rows.scenario, kind="stable"))
