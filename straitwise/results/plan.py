"""The decisions taken before the disruption."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.columns import Variable
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.tables.findings import did_you_mean, quoted
from straitwise.presentation.log import log_notices
from straitwise.results.files import summary_path
from straitwise.results.plan_files import read_edited

STOCK_COLUMNS = ["node", "commodity", "quantity"]
_STORAGE_ROUNDING = 1e-9


@dataclass(frozen=True, init=False, eq=False)
class Plan:
    """The arcs to contract, and a table of stock with the columns `node`, `commodity` and `quantity`."""

    active_arcs: tuple[str, ...]
    stock: pd.DataFrame

    def __init__(
        self, active_arcs: Iterable[str], stock: pd.DataFrame | Iterable[Mapping[str, Any]] = ()
    ) -> None:
        rows = stock.to_dict("records") if isinstance(stock, pd.DataFrame) else list(stock)
        if isinstance(active_arcs, str):
            raise InputError(f"active_arcs is the text {active_arcs!r}. Give a list of arc names.")
        problems = [problem for number, row in enumerate(rows, 1) if (problem := _row_problem(number, row))]
        if problems:
            raise InputError(*problems)
        cells = [(str(row["node"]), str(row["commodity"]), float(row["quantity"])) for row in rows]
        object.__setattr__(self, "active_arcs", tuple(map(str, active_arcs)))
        object.__setattr__(
            self, "stock", pd.DataFrame(cells, columns=STOCK_COLUMNS).astype({"quantity": float})
        )

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Plan":
        """The plan in a result folder or a `result.json`. Edits to `stock.csv` and `routes.csv` count."""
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
            return cls(summary["active_arcs"], summary["stock"])
        except InputError as error:
            raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None


def _row_problem(number: int, row: Any) -> str | None:
    if not isinstance(row, Mapping) or any(row.get(key) is None for key in STOCK_COLUMNS):
        return f"stock, row {number}: give a node, a commodity and a quantity."
    quantity = row["quantity"]
    if (
        isinstance(quantity, bool)
        or not isinstance(quantity, int | float | np.number)
        or not 0 <= quantity < math.inf
    ):
        return f"stock, row {number}: the quantity is {quantity!r}. Use a finite number, 0 or more."
    return None


def plan_at(point: Floats, network: Network, stock: Variable) -> Plan:
    held = zip(stock.place, stock.commodity, point[stock.column], strict=True)
    return Plan(
        [arc for arc, active in zip(network.arcs, point, strict=False) if active],
        [
            {"node": network.nodes[n], "commodity": network.commodities[c], "quantity": q}
            for n, c, q in held
            if q > 0
        ],
    )


def point_of(plan: Plan, network: Network, stock: Variable) -> Floats:
    """The plan as a first-stage point. Arcs that it does not name are closed."""
    point = np.zeros(len(network.arcs) + len(stock.column))
    point[: len(network.arcs)] = [arc in plan.active_arcs for arc in network.arcs]
    problems = [
        f"The plan contracts the arc '{arc}', which is not in the instance's arcs. Add it there, or drop it."
        for arc in plan.active_arcs
        if arc not in network.arcs
    ]
    sites = {
        (network.nodes[n], network.commodities[c]): (column, float(network.storage[n, c]))
        for column, n, c in zip(stock.column, stock.place, stock.commodity, strict=True)
    }
    totals = plan.stock.groupby(["node", "commodity"], sort=False, as_index=False).sum()
    for node, commodity, quantity in totals.itertuples(index=False):
        column, storage = sites.get((node, commodity), (None, 0.0))
        known = ((node, network.nodes), (commodity, network.commodities))
        if quantity and (unknown := [(name, names) for name, names in known if name not in names]):
            problems.append(
                f"The plan has stock of {quoted(commodity)} at {quoted(node)}, but {quoted(unknown[0][0])} is "
                f"not in the instance, so it has no storage.{did_you_mean(*unknown[0])} Correct it, or drop it."
            )
        elif quantity > storage * (1 + _STORAGE_ROUNDING):
            problems.append(
                f"The plan stocks {quantity:,.10g} of '{commodity}' at '{node}', where the instance's "
                f"node_commodities has storage for {storage:,.10g}. Raise the storage, or lower the stock."
            )
        elif column is not None:
            point[column] = min(quantity, storage)
    if problems:
        raise InputError(*problems)
    return point
