"""Describes and compares designs: the arcs and the stock of first-stage plans."""

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import amount, quantity
from straitwise.studies.case import Case


def active(network: Network, plan: Evaluation) -> Bools:
    return plan.point[: len(network.arcs)] > 0.5


def arc_count(network: Network, plan: Evaluation) -> int:
    return int(active(network, plan).sum())


def total_stock(network: Network, plan: Evaluation) -> float:
    return _total(network, plan.point)


def _total(network: Network, point: Floats) -> float:
    """Of the stock, without the solver's rounding noise. NaN where the commodities' units differ."""
    return float(f"{point[len(network.arcs) :].sum():.12g}") if len(set(network.units)) == 1 else np.nan


def stock_changes(case: Case, before: Floats, after: Floats) -> list[str]:
    """Such as "90 kt of crude instead of 60", for each commodity whose total differs."""
    network = case.instance.network
    totals = (stock_of(case, point).sum(axis=0) for point in (before, after))
    return [
        f"{quantity(new, unit)} of {name} instead of {amount(old)}"
        for name, unit, old, new in zip(network.commodities, network.units, *totals, strict=True)
        if amount(old) != amount(new)
    ]


def stock_of(case: Case, point: Floats) -> Floats:
    """[node, commodity]"""
    stock, held = case.columns.stock, np.zeros(case.instance.network.storage.shape)
    held[stock.place, stock.commodity] = point[stock.column]
    return held


def idle(case: Case, plan: Evaluation) -> Bools:
    """[arc]: active, but without cargo in any scenario."""
    flow, network = case.columns.flow, case.instance.network
    carrying = plan.peak_solution[flow.column] > case.problem.negligible[flow.column]
    return active(network, plan) & (np.bincount(flow.place, carrying, len(network.arcs)) == 0)


def same_design(case: Case, one: Floats, other: Floats) -> bool:
    """The same arcs, and the same stock to a millionth of the storage."""
    return bool((np.abs(one - other) <= 1e-6 * case.problem.first.upper).all())


def differences(case: Case, points: list[Floats]) -> pd.DataFrame:
    """Each plan's size, and how it differs from the first."""
    names, rows = np.array(case.instance.network.arcs, dtype=object), []
    first = points[0][: len(names)] > 0.5
    for point in points:
        chosen, stock = point[: len(names)] > 0.5, _total(case.instance.network, point)
        moved = round(_total(case.instance.network, np.abs(point - points[0])), 6)
        added, dropped = "; ".join(names[chosen & ~first]), "; ".join(names[first & ~chosen])
        rows.append((int(chosen.sum()), stock, moved, added, dropped))
    return pd.DataFrame(rows, columns=["arcs", "stock", "stock_changed", "arcs_added", "arcs_dropped"])


def corridor_groups(network: Network) -> list[tuple[str, Bools]]:
    """Each corridor's arcs, and under "" those in none."""
    members = np.column_stack([network.crosses, ~network.crosses.any(axis=1)])
    groups = zip((*network.corridors, ""), members.T, strict=True)
    return [(name, arcs) for name, arcs in groups if arcs.any()]
