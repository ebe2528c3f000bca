"""Cheap insurance against wrong odds: single additions to the advice, with what they cost and may save."""

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from straitwise.presentation.formatting import amount, listed
from straitwise.studies.designs import NetworkDesigns

COLUMNS = ["change", "premium", "most_saved", "case"]
_MOST_SENTENCES = 3


def additions(designs: NetworkDesigns, advice: Floats, others: list[Floats]) -> dict[str, Floats]:
    """By description: the advice with one more arc, or more of one commodity, as some of the `others` have."""
    found, columns, first = {}, designs.case.columns, designs.case.problem.first
    for arc in np.flatnonzero(
        np.any([designs.active(point) for point in [advice, *others]], axis=0) & ~designs.active(advice)
    ):
        found[f"Contracting {designs.arcs[arc]}"] = np.where(np.arange(len(advice)) == arc, 1.0, advice)
    for commodity in range(len(designs.network.commodities)):
        stock, built = (at.column[at.commodity == commodity] for at in (columns.stock, columns.built))
        more = [
            point
            for point in others
            if designs.differ(point, advice)[stock].any() and point[stock].sum() > advice[stock].sum()
        ]
        if more:
            middle = sorted(more, key=lambda point: point[stock].sum())[(len(more) - 1) // 2]
            point = np.where(np.isin(np.arange(len(advice)), [*stock, *built]), middle, advice)
            if held := designs.quantity_changes(advice, point):
                found[
                    f"Holding {listed(held)}"
                    + ", in new tanks," * bool(point[built].sum() > advice[built].sum())
                ] = point
    return {change: point for change, point in found.items() if first.admits(first.rounded(point))}


def insurance_table(changes: list[str], extra: Floats, cases: list[str]) -> pd.DataFrame:
    """`extra` is [change, case]: its cost less the advice's, with the stated odds first. The best value comes first."""
    rows = []
    for change, own in zip(changes, np.nan_to_num(extra, nan=0, posinf=np.inf, neginf=-np.inf), strict=True):
        if -own.min() > (premium := max(own[0], 0)):
            rows.append((change, premium, -own.min(), cases[own.argmin()]))
    rows.sort(key=lambda row: row[1] / row[2])
    return pd.DataFrame(rows, columns=COLUMNS)


def insurance_sentences(table: pd.DataFrame, currency: str) -> list[str]:
    return [
        f"{change} costs {amount(premium)}{currency and ' ' + currency} more at the stated odds, and "
        f"{'keeps the limits on shortage' if np.isinf(saved) else 'saves ' + amount(saved)} {case}."
        for change, premium, saved, case in table.head(_MOST_SENTENCES).itertuples(index=False)
    ]
