"""The decisions taken before the disruption."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.presentation.log import log_notices
from straitwise.results.files import summary_path
from straitwise.results.plan_files import read_edited

SiteRows = pd.DataFrame | Iterable[Mapping[str, Any]]
STOCK_COLUMNS = ["node", "commodity", "quantity"]
_DUST = 1e-9  # of a commodity's scale


@dataclass(frozen=True, init=False, eq=False)
class Plan:
    """What is decided before any disruption.

    Attributes:
        active_arcs: The arcs to contract.
        stock: A table with the columns `node`, `commodity` and `quantity`.
        built: New storage, in a table like that of the stock.
        added: The values of an extension's first-stage variables, by name.
    """

    active_arcs: tuple[str, ...]
    stock: pd.DataFrame
    built: pd.DataFrame
    added: dict[str, float]

    def __init__(
        self,
        active_arcs: Iterable[str],
        stock: SiteRows = (),
        built: SiteRows = (),
        added: Mapping[str, float] | None = None,
    ) -> None:
        if isinstance(active_arcs, str):
            raise InputError(f"active_arcs is the text {active_arcs!r}. Give a list of arc names.")
        if not isinstance(added := added or {}, Mapping) or not all(map(_is_number, added.values())):
            raise InputError("added must give a finite number for each name of an extension's variable.")
        vars(self).update(
            active_arcs=tuple(map(str, active_arcs)),
            stock=_by_site("stock", stock),
            built=_by_site("built", built),
            added={str(name): float(value) for name, value in added.items()},
        )

    def _arcs_against(self, other: "Plan") -> tuple[list[str], list[str]]:
        """The arcs that this plan adds to the other's, and those that it drops."""
        ours, theirs = self.active_arcs, other.active_arcs
        return [arc for arc in ours if arc not in theirs], [arc for arc in theirs if arc not in ours]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Plan":
        """The plan in a result folder or a `result.json`. Edits to its stock, routes and built tables count."""
        summary, notices = read_edited(folder)
        log_notices(notices)
        return cls._of(summary, summary_path(folder))

    @classmethod
    def _of(cls, summary: Mapping[str, Any], path: os.PathLike[str]) -> "Plan":
        if summary.get("objective", 0) is None:
            raise InputError(
                f"{path} holds no plan; its status is {summary.get('status')}. Use one that does."
            )
        if not all(isinstance(summary.get(key), list) for key in ("active_arcs", "stock")):
            raise InputError(
                f"{path} needs the lists active_arcs and stock, or the tables routes.csv and stock.csv beside it."
            )
        try:
            return cls(
                summary["active_arcs"], summary["stock"], summary.get("built") or (), summary.get("added")
            )
        except InputError as error:
            raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool) and math.isfinite(value)


def _by_site(name: str, given: SiteRows) -> pd.DataFrame:
    records: Any = given.to_dict("records") if isinstance(given, pd.DataFrame) else given
    rows, problems = list(records) if isinstance(records, Iterable) else [records], []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping) or any(row.get(key) is None for key in STOCK_COLUMNS):
            problems.append(f"{name}, row {number}: give a node, a commodity and a quantity.")
        elif not _is_number(quantity := row["quantity"]) or quantity < 0:
            problems.append(
                f"{name}, row {number}: the quantity is {quantity!r}. Use a finite number, 0 or more."
            )
    if problems:
        raise InputError(*problems)
    cells = [(str(row["node"]), str(row["commodity"]), float(row["quantity"])) for row in rows]
    return pd.DataFrame(cells, columns=STOCK_COLUMNS).astype({"quantity": float})


def without_dust(stock: pd.DataFrame, scale: pd.Series | None = None) -> pd.DataFrame:
    """Leaves out what is only a solver's rounding. `scale` is a typical quantity of each commodity."""
    sizes = stock.groupby("commodity")["quantity"].transform("sum")
    floor = 1.0 if scale is None else stock["commodity"].map(scale).astype(float).fillna(0.0)
    return stock[stock["quantity"] > _DUST * sizes.clip(lower=floor)].reset_index(drop=True)
