"""Both bounds and their gap, against time and against iterations, and progressive hedging's residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mpisppy_models.solvers.auto.rival import EXTENSIVE_FORM
from mpisppy_models.solvers.tracker import HUB, INCUMBENT_SPOKE, LAGRANGIAN_SPOKE
from straitwise.presentation.formatting import counted
from straitwise.presentation.style import MUTED, PALETTE, figure_style, save_figure
from straitwise.results.base import BaseResult
from straitwise.results.files import Folder

_LABELS = {"lshaped": "L-shaped", "ph": "Progressive hedging", "ef": "Extensive form"}
_LABELS |= {"stock-lshaped": "mpi-sppy's L-shaped", "stock-ph": "mpi-sppy's hedging", "auto": "Automatic"}
_BOUNDS = (("objective", "plan_from", "best plan", "-"), ("lower_bound", "bound_from", "lower bound", "--"))
_MARKERS = {HUB: "o", LAGRANGIAN_SPOKE: "^", INCUMBENT_SPOKE: "s", EXTENSIVE_FORM: "D"}
_RESIDUALS = {"primal_residual": "spread", "dual_residual": "rho times move"}
_NUMBERS = ("seconds", "iteration", "lower_bound", "objective", "gap", *_RESIDUALS)
_SMALLEST_GAP = 1e-6  # a logarithmic axis has no zero
_LEAST_VIEW = 0.05  # of the best cost, on each side of it
_MOST_MARKERS = 40  # of one kind on one line


def save_bounds_plot(results: Mapping[str, BaseResult], folder: Folder) -> None:
    # Traces of earlier releases name no cylinders and hold no residuals.
    columns = [*_NUMBERS, "plan_from", "bound_from"]
    traces = {
        m: r.trace.reindex(columns=columns).astype(dict.fromkeys(_NUMBERS, float)) for m, r in results.items()
    }
    hedged = any(trace["primal_residual"].notna().any() for trace in traces.values())
    with figure_style():
        figure = Figure(figsize=(10, 6.6 + 2.2 * hedged))
        grid = figure.subplots(2 + hedged, 2, height_ratios=(3, 2, 2)[: 2 + hedged])
        for method, result in results.items():
            colour, trace = PALETTE[list(_LABELS).index(method)], traces[method]
            label = _LABELS[method] + " (textbook)" * (
                result.settings.get("textbook", False) and method in ("lshaped", "ph")
            )
            for (bounds, gaps, *_), x, end in zip(
                grid.T, _NUMBERS, (result.seconds, result.iterations), strict=False
            ):
                for column, origin, name, line in _BOUNDS:
                    _steps(
                        bounds, trace[x], trace[column], end, color=colour, ls=line, label=f"{label}: {name}"
                    )
                    _mark_cylinders(bounds, trace, x, column, origin, colour)
                _steps(gaps, trace[x], 100 * trace["gap"].clip(lower=_SMALLEST_GAP), end, color=colour)
            for axes, name in zip(grid[2:].ravel(), _RESIDUALS, strict=False):
                known = trace.dropna(subset=name).drop_duplicates("iteration")
                axes.plot(known["iteration"], known[name], color=colour, marker=".")
        _label(grid, list(results.values()))
        handles = grid[0, 0].get_legend_handles_labels()[0] + [
            Line2D([], [], color=MUTED, marker=marker, ls="", label=f"from the {cylinder}")
            for cylinder, marker in _MARKERS.items()
            if any(
                (trace[["plan_from", "bound_from"]] == cylinder).any(axis=None) for trace in traces.values()
            )
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9)
        save_figure(figure, folder, "bounds")


def _label(grid: Any, results: list[BaseResult]) -> None:
    ranks = counted(results[0].ranks, "rank")
    titles = f"Bounds on the best cost: {results[0].name}, {ranks}", "By iteration"
    for (bounds, gaps, *_), title, x in zip(grid.T, titles, ("seconds", "iterations"), strict=True):
        bounds.set(title=title, ylabel="cost")
        bounds.yaxis.set_major_formatter("{x:,.10g}")
        _zoom(bounds, results)
        for percent in (1, 0.1):
            gaps.axhline(percent, color=MUTED, linewidth=0.8, linestyle=":")
        gaps.sharex(bounds)
        gaps.set(title="Proven gap", xlabel=x, ylabel="percent", yscale="log", xlim=(0, bounds.get_xlim()[1]))
    for axes, (name, meaning) in zip(grid[2:].ravel(), _RESIDUALS.items(), strict=False):
        values = np.concatenate([line.get_ydata() for line in axes.lines])
        axes.set_yscale(
            "symlog", linthresh=max(values[values > 0].min(initial=1), 1e-6 * values.max(initial=0))
        )
        axes.set(
            title=f"Hedging's {name.replace('_', ' ')}", xlabel="iterations", ylabel=meaning, ylim=(0, None)
        )
    for axes in (grid[1, 1], *grid[2:].ravel()):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _steps(axes: Axes, x: pd.Series, values: pd.Series, end: float, **style: Any) -> None:
    """A value holds until the next, and the last until the method ends."""
    axes.step([*x, end], [*values, values.iloc[-1] if len(values) else np.nan], where="post", **style)


def _mark_cylinders(axes: Axes, trace: pd.DataFrame, x: str, column: str, origin: str, colour: str) -> None:
    moves = trace.dropna(subset=column).drop_duplicates(column)
    for cylinder, own in moves.groupby(moves[origin].map(str)):
        shown = own.iloc[:: -(len(own) // _MOST_MARKERS + 1)]
        axes.plot(
            shown[x], shown[column], color=colour, marker=_MARKERS.get(str(cylinder), "."), ms=4.5, ls=""
        )


def _zoom(axes: Axes, results: list[BaseResult]) -> None:
    """The first bounds can be so far out that they would flatten the rest."""
    ends = [
        value for result in results for value in (result.lower_bound, result.objective) if value is not None
    ]
    if ends:
        margin = max(max(ends) - min(ends), _LEAST_VIEW * max(abs(max(ends)), 1))
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(ends) - margin), min(high, max(ends) + margin))
