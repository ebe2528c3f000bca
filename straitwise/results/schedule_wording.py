"""A crisis's schedule in words: while it lasts, what to draw, buy and cut, and from which day."""

import math
from typing import Protocol

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, listed, share
from straitwise.results.fields import ResultFields
from straitwise.results.wording import money, period

HOW_TO_READ = (
    "Follow the rows in turn for as long as the crisis lasts. They are the same whichever day it ends on, because "
    "nobody knows that day in advance. Nothing is kept back for a day beyond the last row. A draw below 0 adds "
    "to the stock."
)
_RATES = ["drawn_per_day", "bought_per_day", "rationed_per_day", "beyond_tiers_per_day"]
_SAME_RATE = 1e-4  # of a day's demand


class Scheduled(Protocol):
    """A result or a response."""

    @property
    def drawdown(self) -> pd.DataFrame: ...

    @property
    def units(self) -> dict[str, str]: ...


def dearest_first(result: ResultFields) -> list[str]:
    """The crises that have a schedule, by the cost of their dearest ending."""
    crises = result.crises.sort_values("worst_cost", ascending=False, kind="stable")["crisis"]
    return crises[crises.isin(result.drawdown["crisis"])].tolist()


def steps(result: Scheduled, crisis: str) -> pd.DataFrame:
    """A crisis's rows of `drawdown`, joined where nothing changes from one to the next."""
    rows = result.drawdown[result.drawdown["crisis"] == crisis]
    moved = rows[_RATES].diff().abs().max(axis=1) > _SAME_RATE * rows["demand_per_day"]
    step = (moved | (rows["commodity"].astype(object) != rows["commodity"].astype(object).shift())).cumsum()
    how = dict.fromkeys(rows.columns, "first") | dict.fromkeys(("to_day", "stock_at_end"), "last")
    return rows.groupby(step).agg(how).reset_index(drop=True)


def affected(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the commodities whose stock moves or whose demand is cut."""
    busy = (rows["drawn_per_day"] != 0) | (rows["cut_per_day"] > 0)
    return rows[rows["commodity"].isin(rows["commodity"][busy])]


def schedule_table(result: Scheduled, crisis: str) -> pd.DataFrame:
    """Rows of text. A commodity that is simply bought as it is needed has none."""
    rows = affected(steps(result, crisis))

    def rates(column: str) -> list[str]:
        """To three figures of a day's demand, so that a trickle does not show as a long decimal."""
        pairs = rows[[column, "demand_per_day"]].to_numpy()
        return [
            amount(round(rate, 2 - math.floor(math.log10(demand))) if demand else rate)
            for rate, demand in pairs
        ]

    def cut(column: str) -> list[str]:
        shares = rows[column] / rows["demand_per_day"]
        return [
            f"{rate} ({share(part)})" if part > 0 else "0"
            for rate, part in zip(rates(column), shares, strict=True)
        ]

    names = [f"{name} ({result.units[name]})" if name in result.units else name for name in rows["commodity"]]
    table = {
        "commodity": np.where(rows["commodity"].duplicated(), "", names),
        "days": [
            f"{amount(first)} to {amount(last)}" for first, last in rows[["from_day", "to_day"]].to_numpy()
        ],
        "draw a day": rates("drawn_per_day"),
        "buy a day": rates("bought_per_day"),
    }
    if rows["rationed_per_day"].any():
        table |= {"ration a day": cut("rationed_per_day"), "short beyond that": cut("beyond_tiers_per_day")}
    else:
        table["cut a day"] = cut("cut_per_day")
    return pd.DataFrame(table | {"stock left": list(map(amount, rows["stock_at_end"]))})


def schedule_parts(result: Scheduled, crisis: str) -> tuple[pd.DataFrame, str]:
    """The table, and a sentence on the commodities that it leaves out."""
    rows = steps(result, crisis)
    names = listed(rows["commodity"].drop(affected(rows).index).unique().tolist(), most=8)
    return schedule_table(
        result, crisis
    ), names and f"Buy all the {names} that is needed, and neither draw nor cut any."


def odds_of(result: ResultFields, crisis: str) -> str:
    """Its chance and its possible lengths."""
    endings = result.scenarios[result.scenarios["crisis"] == crisis]
    days = list(map(amount, np.unique(endings["days"])))
    lengths = " or ".join(filter(None, [", ".join(days[:-1]), days[-1]]))
    lengths = lengths if len(days) <= 6 else f"from {days[0]} to {days[-1]}"
    return (
        f"Its chance is {share(endings['probability'].sum())} {period(result)}, and it lasts {lengths} days."
    )


def worth_of_foresight(result: ResultFields) -> str:
    """What it would be worth to know the length of each crisis. Empty if that was not worked out."""
    if not (found := result.foresight):
        return ""
    opening = "Knowing on its first day how long each crisis will last would be worth"
    if found["worth"] is None:
        return (
            f"With this plan kept, k{opening[1:]} {money(result, found['with_this_plan'])} {period(result)}."
        )
    if not found["worth"]:
        return f"{opening} nothing: the same schedule is best for every ending."
    text = f"{opening} {money(result, found['worth'])} {period(result)}"
    if amount(found["worth"]) != amount(found["with_this_plan"]):
        text += f", or {amount(found['with_this_plan'])} with the contracts and stock unchanged"
    return f"{text}. The advice does not count on knowing it."
