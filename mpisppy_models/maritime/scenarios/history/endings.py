"""Turns observed episodes into crises, whose length is not known when they begin.

Episodes that look alike on their first day are endings of one crisis: the same corridors are closed, and the same
ones reduced. Its factors are their means over all its days, so the capacity that is expected to be lost stays.

An episode that has lasted L days when the record ends is taken to be as likely to stop at each of L, 2L, 4L, ...
days as to go on. So it ends there with the chances 1/2, 1/4, ..., and the whole period takes what is left.
"""

import numpy as np
import pandas as pd

from mpisppy_models.tables.findings import listing, quoted

_STATES, _EDGES = ("closed", "reduced", ""), (1 / 3, 0.9)  # of a corridor's capacity factor


def as_crises(
    scenarios: pd.DataFrame, factors: pd.DataFrame, period: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables by scenario. Each episode gets a `crisis`, and one that is `ongoing` gets `assumed` endings too."""
    states = np.array(_STATES, dtype=object)[np.digitize(factors.to_numpy(), _EDGES)]
    names = ["_".join(f"{c}_{s}" for c, s in zip(factors.columns, row, strict=True) if s) for row in states]
    crisis = pd.Series(names, factors.index, dtype=object).replace("", "slight")
    weight = scenarios["probability"] * scenarios["days"]
    means = (
        factors.mul(weight, axis=0).groupby(crisis).sum().div(weight.groupby(crisis).sum(), axis=0).round(6)
    )
    rows = {}
    for name, seen in scenarios.assign(crisis=crisis, assumed=False).to_dict("index").items():
        ending = rows[name] = seen
        while seen["ongoing"] and ending["days"] < period:
            ending["probability"] /= 2
            ending = ending | {"days": min(2 * ending["days"], period), "end": None, "assumed": True}
            rows[f"{name}_assumed_{ending['days']:g}_days"] = ending
    table = pd.DataFrame(rows.values(), list(rows), [*scenarios.columns, "crisis", "assumed"])
    return table.drop(columns="ongoing"), means.loc[table["crisis"]].set_axis(table.index)


def assumptions(scenarios: pd.DataFrame) -> list[str]:
    """Sentences on the lengths that were not observed, and on those that a plan will seem to know."""
    sentences, crises = [], scenarios[scenarios["days"] > 0]
    for (crisis, start), longer in crises[crises["assumed"]].groupby(["crisis", "start"], sort=False):
        days = listing([f"{days:g}" for days in longer["days"]], 12)
        sentences.append(
            f"The episode of {quoted(crisis)} that began on {start} had not ended when the counts did, so its "
            f"endings after {days} days are assumptions: it is taken to be as likely to stop as to double in length."
        )
    lengths = crises.groupby("crisis", sort=False)["days"].nunique()
    if once := [quoted(name) for name in lengths.index[lengths == 1]]:
        sentences.append(
            f"Only one length was seen for {listing(once)}, so a plan acts as if it were known; add other endings "
            "to the scenarios table to prevent that."
        )
    return sentences
