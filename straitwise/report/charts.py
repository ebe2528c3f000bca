"""Charts of a result. Each is half a page wide, which also suits a phone and a journal's column."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from straitwise.presentation.formatting import amount, brief, label, plain, share
from straitwise.presentation.style import BLUE, FAINT, GREEN, INK, MUTED, PALETTE, PINK, RED, SKY, legend
from straitwise.report.gallery import HALF_WIDTH

MOST_BARS = 20
_MOST_STEPS = 600
_HEIGHT = 3.6
_BAR = 0.66
_LEGEND_LETTERS = 46  # that fit in a row
_PALE_BLUE, _PALE_RED = "#86b9dd", "#eb9c62"  # the lines for VaR and CVaR show against these


class Risk(NamedTuple):
    """The three figures that are marked on a chart of scenario costs."""

    mean: float
    var: float
    cvar: float
    noun: str  # cost, or value in a model that maximises


def _chart(title: str, bars: Iterable[str] | None = None) -> tuple[Figure, Axes]:
    """With `bars`, the axes are ready for one horizontal bar for each, from the top down."""
    names = None if bars is None else list(bars)
    height = _HEIGHT if names is None else 1.5 + 0.235 * max(len(names), 3)
    figure = Figure(figsize=(HALF_WIDTH, height))
    figure.suptitle(title, x=0.005, ha="left", size=11, weight="bold")
    axes = figure.subplots()
    axes.tick_params(labelsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: brief(value))
    if names is not None:
        axes.set_yticks(range(len(names)), names, color=INK)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.yaxis.grid(False)
    return figure, axes


def _keyed(figure: Figure, axes: Axes) -> Figure:
    """The figure with a legend under the chart, where it covers nothing."""
    inside = legend(axes)
    texts = [text.get_text() for text in inside.get_texts()]
    handles = [handle for handle in inside.legend_handles if handle is not None]
    columns = 3 if sum(sorted(map(len, texts))[-3:]) <= _LEGEND_LETTERS else 2
    figure.legend(handles, texts, loc="outside lower left", ncols=columns, fontsize=8.5, columnspacing=1.2)
    inside.remove()
    return figure


def _mark_risk(axes: Axes, risk: Risk) -> None:
    for name, value, colour, dashes in (
        ("Mean", risk.mean, INK, ":"),
        ("VaR", risk.var, PINK, "-"),
        ("CVaR", risk.cvar, INK, "--"),
    ):
        axes.axvline(value, color=colour, linestyle=dashes, linewidth=1.5, label=f"{name} {amount(value)}")
    axes.set_xlabel(f"{risk.noun.capitalize()} of the scenario")


def scenario_costs(scenarios: pd.DataFrame, risk: Risk) -> Figure:
    """A bar for each scenario, or a histogram if there are many."""
    scenarios = scenarios.sort_values("cost", kind="stable")
    cost, chance = scenarios["cost"].to_numpy(float), scenarios["probability"].to_numpy(float)
    if len(scenarios) <= MOST_BARS:
        names = (f"{label(name)} ({share(p)})" for name, p in zip(scenarios["scenario"], chance, strict=True))
        figure, axes = _chart(f"{risk.noun.capitalize()} of each scenario, with its chance", names)
        shortage = np.asarray(scenarios.get("shortage_cost", 0.0))
        axes.barh(range(len(cost)), cost, _BAR, color=_PALE_BLUE)
        if shortage.any():
            axes.barh(
                range(len(cost)), -shortage, _BAR, left=cost, color=_PALE_RED, label="Of which shortage"
            )
        axes.set_xlim(1.05 * min(cost[0], 0), 1.05 * max(cost[-1], 0) or 1)
    else:
        figure, axes = _chart(f"{risk.noun.capitalize()}s of the {len(cost):,} scenarios")
        spread = max(np.ptp(cost), 0.01 * abs(cost[0])) or 1.0
        edges = np.linspace(cost[0], cost[0] + spread * (1 + 1e-9), 41)
        in_tail = cost >= risk.var if risk.noun != "value" else cost <= risk.var
        body, whole = (np.histogram(cost, edges, weights=w)[0] for w in (chance * ~in_tail, chance))
        axes.stairs(whole, edges, fill=True, color=_PALE_RED, linewidth=0, label="At VaR or worse")
        axes.stairs(body, edges, fill=True, color=_PALE_BLUE, linewidth=0, label="Better than VaR")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylabel("Chance")
    _mark_risk(axes, risk)
    return _keyed(figure, axes)


def exceedance(scenarios: pd.DataFrame, risk: Risk) -> Figure:
    """For each cost, the chance of a higher one."""
    scenarios = scenarios.sort_values("cost")
    cost = scenarios["cost"].to_numpy(float)
    above = (1 - scenarios["probability"].to_numpy(float).cumsum()).clip(0, 1)
    # Keeps the scenarios at which the curve moves visibly, along either axis.
    cells = np.round(_MOST_STEPS * np.column_stack([(cost - cost[0]) / (np.ptp(cost) or 1), above]))
    kept = np.diff(cells, axis=0, append=np.nan).any(axis=1)
    x, y = np.append(cost[0], cost[kept]), np.append(1, above[kept])
    figure, axes = _chart(f"Chance that the {risk.noun} is higher")
    if len(cost) <= MOST_BARS:
        figure.set_figheight(max(_HEIGHT, 1.5 + 0.235 * len(cost)))
    axes.fill_between(x, y, step="post", color=BLUE, alpha=0.12, linewidth=0)
    axes.step(x, y, where="post", color=BLUE)
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _mark_risk(axes, risk)
    return _keyed(figure, axes)


def amounts(title: str, names: Iterable[str], costs: pd.Series, currency: str = "") -> Figure:
    figure, axes = _chart(title, map(label, names))
    bars = axes.barh(range(len(costs)), costs, _BAR, color=BLUE)
    axes.bar_label(bars, list(map(amount, costs)), padding=4, size=8.5)
    low, high = min(costs.min(), 0), max(costs.max(), 0)
    room = 0.45 * (high - low) or 1
    axes.set(xlim=(low - room * (low < 0), high + room), xlabel=plain(currency))
    return figure


def _part_of_whole(title: str, table: pd.DataFrame, colours: tuple[str, str], measure: str) -> Figure:
    """`table` has a part and its whole, under their titles, for each name in its index. A whole may be infinite."""
    table = table.iloc[np.sort(np.argsort(-table.iloc[:, 1].to_numpy(), kind="stable")[:MOST_BARS])]
    part, whole = table.iloc[:, 0].to_numpy(float), table.iloc[:, 1].to_numpy(float)
    figure, axes = _chart(title, map(label, table.index))
    texts = [
        f"{amount(p)} / {amount(w) if w < np.inf else 'no limit'}" if w else "none"
        for p, w in zip(part, whole, strict=True)
    ]
    whole = np.where(np.isinf(whole), part, whole)
    axes.barh(range(len(table)), part, _BAR, color=colours[0], label=table.columns[0], zorder=3)
    wholes = axes.barh(range(len(table)), whole, _BAR, color=colours[1], label=table.columns[1])
    axes.bar_label(wholes, texts, padding=4, size=8.5)
    axes.set(xlim=(0, (1.1 + 0.027 * max(map(len, texts))) * whole.max() or 1), xlabel=plain(measure))
    return _keyed(figure, axes)


def corridors(table: pd.DataFrame) -> Figure:
    table = table[["contracted", "on_offer"]].set_axis(["Contracted", "On offer"], axis=1)
    figure = _part_of_whole("Routes by corridor", table, (BLUE, FAINT), "Routes")
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def stock(commodities: pd.DataFrame, measure: str) -> Figure:
    table = commodities[["stock", "storage"]].set_axis(["Stock", "Storage"], axis=1)
    return _part_of_whole("Stock and storage", table, (GREEN, FAINT), measure)


def shortages(commodities: pd.DataFrame, measure: str) -> Figure:
    table = commodities[["expected_shortage", "worst_shortage"]].set_axis(["On average", "At worst"], axis=1)
    return _part_of_whole("Shortages", table, (RED, "#f5d3b8"), measure)


def stock_by_day(lines: pd.DataFrame, onsets: pd.DataFrame, units: Mapping[str, str], width: float) -> Figure:
    """A panel for each commodity, and in it a line for each scenario."""
    names, scenarios = lines["commodity"].unique(), lines["scenario"].unique().tolist()
    across = 1 if width == HALF_WIDTH else 2 if len(names) == 4 else min(len(names), 3)
    down = -(-len(names) // across)
    figure = Figure(figsize=(width, 0.8 + (2.1 if across < len(names) else 2.8) * down))
    first_days = onsets[onsets["scenario"].isin(scenarios)].set_index(["scenario", "commodity"])["first_day"]
    keys = {}
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(down, across, place, title=label(name), xlabel="Day of the disruption")
        for scenario, rows in lines[lines["commodity"] == name].groupby("scenario", sort=False):
            # Lines often coincide, so each is thinner than the one beneath it.
            number = scenarios.index(scenario)
            colour, thickness = PALETTE[number % len(PALETTE)], max(3.6 - 0.75 * number, 1)
            style: dict[str, Any] = {
                "color": colour,
                "lw": thickness,
                "ms": thickness + 2,
                "markevery": [-1],
                "clip_on": False,
            }
            (keys[label(str(scenario))],) = axes.plot(rows["day"], rows["stock"], "o-", **style)
            if (day := first_days.get((scenario, name), np.nan)) <= rows["day"].max():
                left = np.interp(day, rows["day"], rows["stock"])
                axes.plot(
                    day, left, "X", color=colour, mec="white", ms=14 - 1.5 * number, clip_on=False, zorder=5
                )
        axes.set(xlim=(0, None), ylim=(0, None), ylabel=f"Stock, {label(units.get(name, 'units'))}")
        axes.yaxis.set_major_formatter(lambda value, _: brief(value))
    figure.legend(
        keys.values(), keys, loc="outside lower left", ncols=4 if width > HALF_WIDTH else 2, fontsize=8.5
    )
    return figure


def probability_shift(families: pd.DataFrame, mean: float, noun: str) -> Figure:
    """`families` has a `shift` and a `cost` for each family in its index."""
    shown = families.loc[families["shift"].abs().nlargest(MOST_BARS).index].sort_values("cost", kind="stable")
    figure, axes = _chart(f"Change in chance, lowest {noun} first", map(label, shown.index))
    dear = (shown["cost"].to_numpy() > mean) == (noun == "cost")
    for chosen, colour, name in ((~dear, SKY, "Better than the mean"), (dear, RED, "Worse than the mean")):
        if chosen.any():
            axes.barh(np.flatnonzero(chosen), 100 * shown["shift"][chosen], _BAR, color=colour, label=name)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.set_xlabel("Percentage points")
    return _keyed(figure, axes)


def interval(low: float, estimate: float, high: float, in_sample: float | None) -> Figure:
    figure, axes = _chart(
        "What the plan costs", ["On new scenarios", *["On its own"] * (in_sample is not None)]
    )
    axes.plot([low, high], [0, 0], color=_PALE_BLUE, linewidth=12, solid_capstyle="butt", label="Interval")
    axes.plot([estimate], [0], "o", color=BLUE, label="Estimate")
    if in_sample is not None:
        axes.plot([in_sample], [1], "D", color=RED, label="As solved")
    axes.margins(x=0.15)
    return _keyed(figure, axes)


def savings(gaps: pd.Series, bound: float) -> Figure:
    figure, axes = _chart("What a better plan could save", ["New samples"])
    axes.plot(gaps, np.linspace(-0.3, 0.3, len(gaps)), "o", color=BLUE, alpha=0.6, label="At most, on one")
    axes.axvline(bound, color=INK, linestyle="--", linewidth=1.5, label="Limit on their mean")
    return _keyed(figure, axes)


def _steps(axes: Axes, trace: pd.DataFrame, column: str, colour: str, name: str) -> None:
    """A column of the trace against time, thinned to what a chart can show."""
    if len(known := trace.dropna(subset=column)):
        known = known.iloc[np.unique(np.linspace(0, len(known) - 1, _MOST_STEPS).round().astype(int))]
        axes.step(
            known["seconds"],
            known[column],
            "o-",
            where="post",
            color=colour,
            label=name,
            markevery=[-1],
            ms=4,
        )
    axes.set_xlabel("Seconds")


def bounds(trace: pd.DataFrame, bound: str) -> Figure:
    figure, axes = _chart("Best plan and proven bound")
    _steps(axes, trace, "objective", RED, "The best plan")
    _steps(axes, trace, bound, BLUE, "No plan does better")
    axes.yaxis.set_major_formatter(lambda value, _: brief(value))
    return _keyed(figure, axes)


def gap(trace: pd.DataFrame, target: object) -> Figure:
    """A gap of zero has no place on a logarithmic axis, so the smallest gaps are drawn at a floor."""
    figure, axes = _chart("Gap between plan and bound")
    target = target if isinstance(target, float) else 0.0
    floor = max(target / 10, 1e-9)
    _steps(axes, trace.assign(gap=trace["gap"].clip(lower=floor)), "gap", BLUE, "Gap")
    if target:
        axes.axhline(target, color=MUTED, linestyle="--", linewidth=1, label="Target")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: f"{'≤' * bool(value <= floor * 1.001)}{100 * value:.3g}%")
    axes.yaxis.set_minor_formatter("")
    axes.set_ylim(bottom=min(axes.get_ylim()[0], axes.get_ylim()[1] / 30))
    return _keyed(figure, axes)
