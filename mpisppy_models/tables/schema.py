"""What a table should hold: its columns, with their types, defaults and meanings."""

import math
from dataclasses import dataclass
from typing import Literal

from mpisppy_models.tables.limits import MAX_ROWS

NOTE_COLUMNS = ("note", "source")


@dataclass(frozen=True)
class Column:
    """One column of a table: what its cells may hold, and what an empty one means."""

    name: str
    kind: Literal["name", "number", "flag"]
    meaning: str
    default: str | None = None  # in words; None if the column is required
    fill: float = math.nan  # what an empty number or flag is read as
    low: float = 0.0
    high: float = math.inf
    refers_to: str | None = None  # the column, in the table that defines them, whose names this one uses
    separator: str | None = None  # between the names in a cell, if it may hold several
    unlimited: bool = False  # whether it may be infinite
    usual: float | None = None  # of a share or factor, which may be in percent: the most that it usually is
    sums_to_one: bool = False

    @property
    def required(self) -> bool:
        return self.default is None


@dataclass(frozen=True)
class TableSchema:
    """A table's columns, and those of them that tell its rows apart."""

    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = True
    needs_rows: bool = False
    max_rows: int = MAX_ROWS
    remarks: tuple[str, ...] = ()  # further columns for people, which are ignored without a notice
