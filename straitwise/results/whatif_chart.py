"""The chart of a what-if: each plan's stock against the days."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from straitwise.presentation.formatting import brief, label
from straitwise.presentation.style import MUTED, PALETTE
from straitwise.results.whatif_fields import WhatIfFields

_MOST_PANELS, _PANEL_INCHES, _KEY_ROW_INCHES = 8, 2.5, 0.26
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)))  # equal plans must not hide each other
_SHADE = "#fdf0d5"


def whatif_chart(whatif: WhatIfFields, width: float = 9.8) -> Figure:
    """A panel for each commodity, and in it a line for each plan. It is laid out by hand, which is quicker."""
    lines, ends = whatif.stock_by_day, whatif.commodities.set_index(["plan", "commodity"])["stock_lasts_days"]
    names = list(whatif.commodities["commodity"].unique())[:_MOST_PANELS]
    styles: dict[str, dict[str, Any]] = {
        plan: {"color": PALETTE[i % len(PALETTE)], "linestyle": _DASHES[i % len(_DASHES)], "linewidth": 2.2}
        for i, plan in enumerate(whatif.plans)
    }
    keys: list[Line2D | Patch] = [
        Line2D([], [], label=label(plan), **style) for plan, style in styles.items()
    ]
    keys.append(Patch(color=_SHADE, label="The days asked about"))
    keys.append(
        Line2D([], [], color=MUTED, marker="X", markersize=9, linestyle="none", label="Shortage begins")
    )
    across, keys_across = max(min(len(names), int(width / 2.4)), 1), max(int(width / 1.9), 1)
    down, key_inches = (
        math.ceil(len(names) / across) or 1,
        _KEY_ROW_INCHES * math.ceil(len(keys) / keys_across),
    )
    height = _PANEL_INCHES * down + key_inches
    figure = Figure(figsize=(width, height), layout=PlaceHolderLayoutEngine(True, True))
    figure.subplots_adjust(
        0.6 / width, (key_inches + 0.5) / height, 1 - 0.15 / width, 1 - 0.3 / height, 0.25, 0.5
    )
    for place, name in enumerate(names, 1):
        axes, unit = figure.add_subplot(down, across, place), whatif.units.get(name)
        axes.set_title(label(f"Stock of {name}") + (f", {label(unit)}" if unit else ""), y=1)
        axes.axvspan(0, whatif.days, color=_SHADE, linewidth=0, zorder=0)
        for plan, rows in lines[lines["commodity"] == name].groupby("plan", sort=False):
            style, end = styles[str(plan)], ends[plan, name]
            axes.plot(rows["day"], rows["stock"], clip_on=False, **style)
            if math.isfinite(end):
                left = rows["stock"][rows["day"] >= end - 1e-3].head(1)
                axes.plot([end] * len(left), left, "X", color=style["color"], markersize=9, clip_on=False)
        axes.set(
            xlim=(0, whatif.horizon), ylim=(0, max(axes.get_ylim()[1], 1e-9)), xlabel="Days, if it goes on"
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter(lambda value, _: brief(value))
    figure.legend(
        keys, [str(key.get_label()) for key in keys], loc="lower center", ncols=keys_across, borderpad=0
    )
    return figure
