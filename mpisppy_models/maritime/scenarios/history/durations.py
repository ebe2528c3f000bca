"""Scenarios for an instance's whole period: each episode, as long and as deep as it was observed.

An episode of L days, in a record of T days and a period of P, becomes a scenario with

    days = min(L, P)        probability = (own / days) P / max(T, P).

A day on which episodes overlap belongs to the shortest of them, and `own` counts the days that belong to this
one. Every corridor's factor is its mean over those days. So corridors that failed together stay together,
a short closure is not averaged into a long crisis, and a period is expected to lose the same capacity as the
same length of the record did.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Ints
from mpisppy_models.maritime.scenarios.history.endings import as_crises
from mpisppy_models.maritime.scenarios.history.episodes import episode_days

_CALM = "calm"
_NOTICEABLE = 1.05


def period_scenarios(
    factors: pd.DataFrame, deep: Mapping[str, list[Ints]], period: float
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The scenarios and their factors, by name; and notices.

    The scenarios have the columns `probability`, `days`, `start`, `end`, `crisis` and `assumed`.
    `factors` has a row for each day, and `deep` each corridor's deep phases as row numbers.
    """
    groups = [(str(name), episode_days(series)) for name, series in factors.items()] + list(deep.items())
    scenarios, means = _scenarios(factors, [(name, days) for name, spans in groups for days in spans], period)
    notices = []
    if scenarios["probability"].sum() > 1:
        # There is more than one episode to a period, so those of one corridor in one period are joined.
        length = len(factors) / max(1, len(factors) // period)
        joined = [(name, days) for name, spans in groups for days in _by_block(spans, length)]
        scenarios, means = _scenarios(factors, joined, period)
        notices.append("Episodes are so frequent that a scenario adds up those of a corridor in one period.")
    if (total := scenarios["probability"].sum()) > _NOTICEABLE:
        notices.append(
            f"The record has {total:.1f} different disruptions to a period, and a scenario holds one. Their "
            "probabilities are scaled down to fit, which understates the risk. A shorter period_days has room."
        )
    scenarios["probability"] /= max(total, 1)
    scenarios, means = as_crises(scenarios, means, period)
    if total < 1 - 1e-9:
        calm = pd.DataFrame(
            {"probability": [1 - total], "days": 0.0, "crisis": "", "assumed": False}, index=[_CALM]
        )
        scenarios = (
            pd.concat([calm, scenarios]) if len(scenarios) else calm.reindex(columns=scenarios.columns)
        )
    if (record := int(factors.count().min())) < 0.95 * period:
        notices.append(
            f"The record covers only {record:,} days of a period of {period:g}. The rest is taken as calm."
        )
    return scenarios, means.reindex(scenarios.index, fill_value=1.0), notices


def _by_block(spans: list[Ints], length: float) -> list[Ints]:
    blocks: dict[int, list[Ints]] = {}
    for days in spans:
        blocks.setdefault(int(days[0] // length), []).append(days)
    return [np.unique(np.concatenate(block)) for block in blocks.values()]


def _scenarios(
    factors: pd.DataFrame, spans: list[tuple[str, Ints]], period: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    values, record = factors.fillna(1).to_numpy(), factors.count()
    dates = pd.DatetimeIndex(factors.index).date
    free, means = np.ones(len(factors), dtype=bool), {}
    rows: dict[str, tuple[object, ...]] = {}
    for corridor, span in sorted(spans, key=lambda item: len(item[1])):
        if not len(own := span[free[span]]):
            continue
        free[own] = False
        mean, days = values[own].mean(axis=0).round(4), min(len(span), period)
        name = "_".join([*factors.columns[mean < 1], str(dates[span[0]])])
        name += f"_{len(rows)}" * (name in rows)
        probability = len(own) / days * period / max(record[corridor], period)
        ongoing = factors.index[span[-1]] >= factors[corridor].last_valid_index()
        rows[name], means[name] = (probability, float(days), dates[span[0]], dates[span[-1]], ongoing), mean
    scenarios = pd.DataFrame(rows.values(), list(rows), ["probability", "days", "start", "end", "ongoing"])
    scenarios = scenarios.astype({"probability": float, "days": float}).sort_values("start", kind="stable")
    return scenarios, pd.DataFrame(means.values(), list(means), factors.columns, dtype=float).loc[
        scenarios.index
    ]
