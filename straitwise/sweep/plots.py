"""A figure for each axis that varies: cost and time against it, with a line for each setting of the rest."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from straitwise.presentation.formatting import plain
from straitwise.presentation.style import MUTED, PALETTE, figure_style, save_figure
from straitwise.sweep.grid import AXES, HEDGING_AXES, INPUT_AXES, OPTION
from straitwise.sweep.table import label_of

_MEASURES = {"objective": "Cost of the plan", "seconds": "Seconds"}
_MARKERS = "osD^vP*X"  # lines often coincide, as when two methods agree


def plot_sweep(table: pd.DataFrame, varying: list[str], folder: Path) -> list[str]:
    """Draws the finished runs that have a plan, and returns the names of the figures."""
    shown = table[(table["state"] == "done") & table["objective"].notna()]
    axes = [axis for axis in varying if axis != "seed"] or varying or ["instance"]
    for axis in (*AXES, *HEDGING_AXES, *INPUT_AXES, f"{OPTION}*"):
        for earlier in folder.glob(f"by_{axis}.[ps][nv]g"):
            earlier.unlink()
    if shown.empty:
        return []
    for axis in axes:
        with figure_style():
            save_figure(
                _figure(shown, axis, [other for other in axes if other != axis]), folder, f"by_{axis}"
            )
    return [f"by_{axis}" for axis in axes]


def _figure(table: pd.DataFrame, axis: str, others: list[str]) -> Figure:
    """Seeds are repeats: each is a dot, and the line is their mean."""
    figure = Figure(figsize=(10, 4.6))
    panels = figure.subplots(1, len(_MEASURES))
    on_scale = table[axis].dtype.kind == "f" and not axis.startswith(HEDGING_AXES)
    places = _places(table[axis], axis, panels, on_scale)
    series = list(table.assign(place=places).groupby(others or ["state"], dropna=False, sort=False))
    told_apart = len(series) <= len(PALETTE)
    for number, (key, rows) in enumerate(series):
        colour, marker = (PALETTE[number], _MARKERS[number]) if told_apart else (MUTED, ".")
        label = ", ".join(f"{name} {label_of(name, value)}" for name, value in zip(others, key, strict=False))
        for panel, measure in zip(panels, _MEASURES, strict=True):
            means = rows.groupby("place")[measure].mean()
            panel.plot(
                means, color=colour, marker=marker, fillstyle="none", label=plain(label), linewidth=1.4
            )
            if len(rows) > len(means):
                panel.plot(rows["place"], rows[measure], ".", color=colour, alpha=0.4)
    for panel, title in zip(panels, _MEASURES.values(), strict=True):
        panel.set(title=title, xlabel=axis.replace("_", " "))
    panels[0].yaxis.set_major_formatter("{x:,.10g}")
    panels[-1].set_ylim(bottom=0)
    if others and told_apart:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    elif others:
        figure.supxlabel(f"One line for each {' and '.join(others)}.", color=MUTED, fontsize="medium")
    return figure


def _places(values: pd.Series, axis: str, panels: list[Axes], on_scale: bool) -> pd.Series:
    """Names and counts are evenly spaced, since counts in a grid tend to grow by factors."""
    if on_scale:
        return values
    codes, distinct = pd.factorize(values, sort=values.dtype.kind in "if", use_na_sentinel=False)
    labels = [plain(label_of(axis, value)) for value in distinct]
    slanted = sum(map(len, labels)) > 45
    for panel in panels:
        panel.set_xticks(
            range(len(labels)), labels, rotation=20 * slanted, ha="right" if slanted else "center"
        )
        panel.set_xlim(-0.5, len(labels) - 0.5)
    return pd.Series(codes, index=values.index)
