"""The schedule of a crisis as a chart and a table, for a report, a brief or a response."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from straitwise.presentation.formatting import brief, label, share
from straitwise.presentation.style import AMBER, BLUE, GREEN, RED
from straitwise.report.gallery import HALF_WIDTH, Gallery
from straitwise.report.page import Aside, Block, Heading, Picture, Section, table_of
from straitwise.results import schedule_wording
from straitwise.results.result import Result
from straitwise.results.schedule_wording import Scheduled

AddWide = Callable[[str, Callable[[float], Figure], str], Picture]
_MOST_CHARTED = 3  # crises
_MOST_LISTED, _MOST_PANELS = 40, 4
_BOUGHT, _STORED = "#a9cbe5", "#bfe6d8"


def schedule_chart(result: Scheduled, crisis: str, width: float, height: float = 3.8) -> Figure:
    """For each commodity, how a day's demand is met, and beneath that the stock that is left."""
    steps = schedule_wording.steps(result, crisis)
    shown = schedule_wording.affected(steps)
    names = (shown if len(shown) else steps)["commodity"].unique()[:_MOST_PANELS]
    across = 1 if width <= HALF_WIDTH else len(names)
    down = len(names) // across
    figure, keys = Figure(figsize=(width, height * down**0.9)), {}
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 2] * down)
    for number, name in enumerate(names):
        rows, (row, column) = steps[steps["commodity"] == name], divmod(number, across)
        stock = figure.add_subplot(grid[2 * row + 1, column], xlabel="Day of the crisis")
        flow = figure.add_subplot(grid[2 * row, column], sharex=stock, title=label(name))
        days, drawn = np.append(rows["from_day"].iloc[0], rows["to_day"]), rows["drawn_per_day"].to_numpy()
        stored, demand = np.maximum(-drawn, 0), rows["demand_per_day"].to_numpy()
        beyond = "Short beyond rationing" if steps["rationed_per_day"].any() else "Cut"
        layers = {
            "Bought": (rows["bought_per_day"].to_numpy() - stored, _BOUGHT),
            "Drawn from stock": (np.maximum(drawn, 0), GREEN),
            "Rationed": (rows["rationed_per_day"].to_numpy(), AMBER),
            beyond: (rows["beyond_tiers_per_day"].to_numpy(), RED),
            "Bought for the stock": (stored, _STORED),
        }
        level = np.zeros(len(rows))
        for meaning, (rate, colour) in layers.items():
            if (part := rate / np.where(demand > 0, demand, np.inf)).max() > 1e-9:
                keys[meaning] = flow.stairs(level + part, days, baseline=level, fill=True, color=colour, lw=0)
                level = level + part
        flow.set(ylim=(0, max(level.max(), 1)), ylabel="Of demand" * (column == 0))
        flow.yaxis.set_major_formatter(PercentFormatter(1))
        flow.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2.5, 5, 10]))
        flow.tick_params(labelbottom=False)
        left = rows["stock_at_end"].to_numpy()
        left = np.append(left[0] + drawn[0] * (days[1] - days[0]), left)
        stock.plot(days, left, "o-", color=BLUE, ms=3, clip_on=False)
        stock.set(xlim=days[[0, -1]], ylim=(0, 1.1 * left.max() or 1))
        stock.set_ylabel(f"Stock, {label(result.units.get(name, 'units'))}")
        stock.yaxis.set_major_formatter(lambda value, _: brief(value))
        stock.yaxis.set_major_locator(MaxNLocator(3))
    figure.legend(
        keys.values(), keys, loc="outside lower left", ncols=5 if width > HALF_WIDTH else 2, fontsize=9
    )
    return figure


def schedule_blocks(result: Scheduled, crisis: str, title: str = "", folded: bool = False) -> list[Block]:
    """The table, and a sentence on the commodities that it leaves out."""
    rows, rest = schedule_wording.schedule_parts(result, crisis)
    table = table_of(rows, title, "drawdown.csv", open=not folded)
    table.numeric[2:] = [True] * len(table.numeric[2:])
    return [table, rest]


def charted(result: Scheduled, crisis: str, name: str, add_wide: AddWide) -> list[Picture]:
    caption = f"How each day's demand is met while “{crisis}” lasts, and the stock that is left."
    return [add_wide(name, lambda width: schedule_chart(result, crisis, width), caption)]


def schedule_section(result: Result, gallery: Gallery) -> list[Section]:
    """Each crisis, the dearest first. The first few are charted."""
    if not (crises := schedule_wording.dearest_first(result)):
        return []
    blocks: list[Block] = [f"{schedule_wording.HOW_TO_READ} {schedule_wording.worth_of_foresight(result)}"]
    for rank, crisis in enumerate(crises[:_MOST_LISTED], 1):
        blocks += [Heading(f"While “{crisis}” lasts"), schedule_wording.odds_of(result, crisis)]
        if rank <= _MOST_CHARTED and len(schedule_wording.schedule_table(result, crisis)):
            blocks.append(charted(result, crisis, "schedule" + f"_{rank}" * (rank > 1), gallery.add_wide))
        blocks += schedule_blocks(result, crisis, "What to draw, buy and cut", folded=rank > 1)
    table = result.crises.sort_values("worst_cost", ascending=False).rename(columns={"probability": "chance"})
    blocks.append(
        table_of(table, "All crises, with their lengths in days", "crisis_outcomes.csv", {"chance": share})
    )
    advice = "In a real crisis, straitwise respond plans again from the day that it is, and the stock that is left."
    return [Section("In a crisis", [*blocks, Aside(advice)])]
