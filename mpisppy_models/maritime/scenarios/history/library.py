"""A scenario library from observed chokepoint transits."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.history.baseline import calm_baseline, steady_days
from mpisppy_models.maritime.scenarios.history.chokepoints import Placements, map_chokepoints
from mpisppy_models.maritime.scenarios.history.durations import period_scenarios
from mpisppy_models.maritime.scenarios.history.endings import assumptions
from mpisppy_models.maritime.scenarios.history.episodes import daily_factors, dispersion, episode_table
from mpisppy_models.maritime.scenarios.history.families import library_from
from mpisppy_models.maritime.scenarios.history.periods import WEEK
from mpisppy_models.maritime.scenarios.history.transits import TransitSource, read_transits
from mpisppy_models.maritime.scenarios.history.usual import doubt_about_calm, given_traffic
from mpisppy_models.maritime.scenarios.history.windows import joint_frequencies, window_factors
from mpisppy_models.tables.findings import listing, quoted

_LONGEST_WINDOW = 366


@dataclass(frozen=True)
class Observed:
    """An instance with observed scenarios, and the figures that they came from."""

    instance: Instance
    measure: str
    window: int | None  # None where each scenario is an episode within the instance's period
    chokepoints: dict[str, list[str]]  # by corridor
    traffic: pd.DataFrame  # by day and chokepoint
    baseline: pd.DataFrame
    factors: pd.DataFrame  # by day, or a window's first day, and corridor; NaN where too little was observed
    windows: pd.DataFrame  # scenario, start, end, family, corridor, capacity_factor
    episodes: pd.DataFrame
    joint_frequencies: pd.DataFrame
    exposure_scale: float
    assumptions: tuple[str, ...]  # about the lengths of crises
    doubts: tuple[str, ...]  # that the baseline is calm
    notices: tuple[str, ...]


def build_history(
    transits: TransitSource,
    base: Instance,
    *,
    placements: Placements = (),
    window: int | None = None,
    measure: str | None = None,
    calm: tuple[date, date] | None = None,
    usual: Mapping[str, float | None] | None = None,
    borrow: bool = False,
) -> Observed:
    """Reads the counts, finds each chokepoint's episodes, and puts their scenarios on `base`'s network."""
    if window is not None and window not in range(1, _LONGEST_WINDOW + 1):
        raise InputError(f"The window is {window} days. Use 1 to {_LONGEST_WINDOW}.")
    corridors, period = base.network.corridors, base.network.period_days
    read = read_transits(transits, measure, [chokepoint for chokepoint, _ in placements], corridors)
    chokepoints = map_chokepoints(list(read.traffic.columns), corridors, placements)
    used = list(dict.fromkeys(name for names in chokepoints.values() for name in names))
    traffic, given = read.traffic[used].dropna(how="all").asfreq("D"), given_traffic(usual or {}, read)
    baseline, by_day, steady = traffic.copy(), traffic.copy(), traffic.copy()
    deep, doubts, notices = {}, [], list(read.notices)
    for name in used:
        series, phi = traffic[name], dispersion(traffic[name], read.row_days[name])
        baseline[name] = given.get(name) or calm_baseline(series, calm, phi)
        if name not in given and calm is None:
            doubts += doubt_about_calm(name, baseline[name], read)
        by_day[name], deep[name] = daily_factors(series, baseline[name], phi)
        if (level := baseline[name].mean()) > 0 and steady_days(level, phi) > max(window or 0, WEEK):
            steady[name] = (baseline[name] * by_day[name]).where(series.notna())
            notices.append(
                f"With {level:.2g} ships a day, {quoted(name)} is too thin to tell a short or mild disruption "
                "from chance. Only dips beyond chance count."
            )
    # A route must pass all of its chokepoints.
    daily = pd.DataFrame({corridor: by_day[names].min(axis=1) for corridor, names in chokepoints.items()})
    if window is None:
        phases = {
            corridor: [d for name in names for d in deep[name]] for corridor, names in chokepoints.items()
        }
        factors = daily
        scenarios, states, more = period_scenarios(daily, phases, period)
    else:
        weekday = traffic.index[0].weekday() if read.row_days[used[0]] == WEEK else 0
        factors = window_factors(steady, baseline, chokepoints, int(window), weekday)
        scenarios, states, more = _window_scenarios(factors, int(window), period)
    tabled = scenarios.drop(columns=["start", "end", "assumed"], errors="ignore")
    instance, exposure_scale, last = library_from(tabled, states, base, borrow)
    made = instance.library
    windows = scenarios.filter(["crisis", "start", "end", "assumed"]).assign(
        family=np.array(made.families, dtype=object)[made.family]
    )
    stacked = states.reset_index(names="scenario").melt(
        "scenario", var_name="corridor", value_name="capacity_factor"
    )
    return Observed(
        instance=instance,
        measure=read.measure,
        window=window,
        chokepoints=chokepoints,
        traffic=traffic,
        baseline=baseline,
        factors=factors,
        windows=windows.reset_index(names="scenario").merge(stacked, on="scenario"),
        episodes=episode_table(daily),
        joint_frequencies=joint_frequencies(factors.dropna(), "windows" if window else "days"),
        exposure_scale=exposure_scale,
        assumptions=() if window else tuple(assumptions(scenarios)),
        doubts=tuple(doubts),
        notices=(*notices, *_coverage(read.traffic, traffic, daily, base), *more, *last),
    )


def _window_scenarios(
    factors: pd.DataFrame, window: int, period: float
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """As `period_scenarios`, with one equally likely scenario for each window."""
    complete, notices = factors.dropna(), []
    if complete.empty:
        raise InputError(
            f"No window of {window} days has data on half of its days for every corridor. "
            "Use counts that cover the same dates, or a shorter --window."
        )
    if dropped := len(factors) - len(complete):
        notices.append(
            f"{dropped:,} of {len(factors):,} windows have too few days of data, and are left out."
        )
    if window < 0.9 * period:
        notices.append(
            f"Each window of {window} days counts as if it lasted the instance's whole period of {period:g}. "
            "Leave out --window to give each episode its real length."
        )
    starts = pd.DatetimeIndex(complete.index)
    # A bare date would be rewritten by any spreadsheet that opens the tables.
    names, ends = starts.strftime("w%Y-%m-%d"), starts + pd.Timedelta(days=window - 1)
    return pd.DataFrame({"start": starts.date, "end": ends.date}, names), complete.set_axis(names), notices


def _coverage(everything: pd.DataFrame, used: pd.DataFrame, daily: pd.DataFrame, base: Instance) -> list[str]:
    """What the data does not cover, and what the library does not use."""
    notices = []
    if unused := [quoted(name) for name in everything.columns if name not in used.columns]:
        notices.append(f"Not on any corridor, and so not used: {listing(unused)}. --map adds a chokepoint.")
    if unmeasured := [quoted(name) for name in base.network.corridors if name not in daily.columns]:
        notices.append(f"No data for the corridors {listing(unmeasured)}, so their own risk is missing.")
    if gaps := [f"{days:,} for {quoted(name)}" for name, days in used.isna().sum().items() if days]:
        notices.append(f"Missing days are skipped, not counted as closures: {listing(gaps)}.")
    if running := [quoted(name) for name, factor in daily.ffill().iloc[-1].items() if factor < 1]:
        notices.append(f"Still disrupted when the record ends, so perhaps for longer: {listing(running)}.")
    return notices
