"""Which two scenarios the report shows side by side."""

import difflib
import re

import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.presentation.formatting import listed
from straitwise.results.result import Result

_CALM_NAME = re.compile(
    r"(?<![a-z])(calm|normal|nominal|base|baseline|none|peace|undisrupted|no.?disruption)(?![a-z])",
    re.IGNORECASE,
)


def choose(result: Result, calm: str | None, disruption: str | None) -> list[tuple[str, pd.Series]]:
    """Rows of `result.scenarios`, each with its heading. Only one if the result has flows for no other."""
    scenarios = result.scenarios
    detailed = scenarios[scenarios["detailed"]]
    first = None if calm is None else _named(scenarios, calm, "--calm")
    second = None if disruption is None else _named(scenarios, disruption, "--disruption")
    if detailed.empty:
        return []
    heading = "Calm"
    if first is None:
        named = detailed["scenario"].map(_sounds_calm) | detailed["family"].map(_sounds_calm)
        named = detailed["days"] == 0 if "days" in detailed and (detailed["days"] == 0).any() else named
        candidates = detailed[named & (detailed["cost"] <= (result.expected_recourse or 0) * (1 + 1e-9))]
        heading = "Calm" if len(candidates) else "Calmest"
        first = _typical(candidates) if len(candidates) else _nearest(detailed, 0)
    others = detailed[detailed["scenario"] != first["scenario"]]
    if second is None and len(others):
        second = _nearest(others, result.cvar or 0)
    if second is None or second["scenario"] == first["scenario"]:
        return [("Scenario", first)]
    return [(heading, first), ("Disruption", second)]


def _sounds_calm(name: str) -> bool:
    return bool(_CALM_NAME.search(name))


def _nearest(rows: pd.DataFrame, cost: float) -> pd.Series:
    """The likeliest of those that are equally near, but for rounding."""
    distance = (rows["cost"] - cost).abs()
    rows = rows[distance <= distance.min() + 1e-9 * rows["cost"].abs().max()]
    return rows.iloc[int(rows["probability"].argmax())]


def _typical(rows: pd.DataFrame) -> pd.Series:
    """The median by cost and chance."""
    rows = rows.sort_values("cost", kind="stable")
    chance = rows["probability"].cumsum()
    return rows.iloc[int((chance >= chance.iloc[-1] / 2).argmax())]


def _named(scenarios: pd.DataFrame, name: str, flag: str) -> pd.Series:
    rows = scenarios[scenarios["scenario"] == name]
    rows = rows if len(rows) else scenarios[scenarios["family"] == name]
    if rows["detailed"].any():
        return _typical(rows[rows["detailed"]])
    shown = scenarios["scenario"][scenarios["detailed"]].tolist()
    offer = listed(
        [f"'{other}'" for other in dict.fromkeys([*difflib.get_close_matches(name, shown), *shown])], 10
    )
    if len(rows):
        problem = "the result keeps no flows for it. Solve or evaluate again with --all-flows, or choose"
    else:
        problem = "scenario_costs.csv has no such scenario or family. Choose"
    raise InputError(f"{flag} '{name}': {problem} from {offer}.")
