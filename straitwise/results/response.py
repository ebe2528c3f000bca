"""What to do from a given day of a crisis that is under way."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from straitwise.presentation.formatting import amount, listed, quantity, share
from straitwise.results import schedule_wording
from straitwise.results.base import BaseResult, table_field
from straitwise.results.fields import DRAWDOWN_COLUMNS
from straitwise.results.plan import Plan
from straitwise.results.result import plan_keys
from straitwise.results.text import paragraphs, section
from straitwise.results.wording import rows_in

ENDINGS = "The endings that are still possible, and their costs from today on"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Response(BaseResult):
    """The schedule for the rest of a crisis. `print` gives it as the command does.

    Its `objective` is the plan's first-stage cost plus the risk-weighted cost from `day` to the end of the period.
    Its `status` is `optimal`, or `infeasible` if the stock cannot keep shortage within `max_shortage_share`. The
    schedule is then the best one without that limit.

    Attributes:
        plan: The contracts, storage and stock that were in place when the crisis began.
        crisis: Its name.
        day: The days that it has lasted.
        stock_left: The stock on that day, by commodity.
        stock_scheduled: What the plan's own schedule would have left.
        warnings: What must be known before the schedule is read.
        drawdown: What to draw, buy and cut on each day from `day` on.
        scenarios: The endings that are still possible, with their chances now and their costs from `day` on.
        cargo: What each route carries a day, in each part of the schedule.
    """

    plan: Plan
    instance: str
    crisis: str
    day: float
    stock_left: dict[str, float]
    stock_scheduled: dict[str, float]
    warnings: list[str] = field(default_factory=list)
    basis: str = ""
    currency: str = ""
    units: dict[str, str] = field(default_factory=dict)

    drawdown: pd.DataFrame = table_field("drawdown.csv", DRAWDOWN_COLUMNS)
    scenarios: pd.DataFrame = table_field("endings.csv", "scenario days probability cost")
    cargo: pd.DataFrame = table_field("cargo_by_day.csv", "arc commodity from_day to_day flow_per_day")

    @property
    def name(self) -> str:
        return self.instance

    @property
    def shifts_probabilities(self) -> bool:
        return False

    def _plan_files(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        return plan_keys(self.plan), {}

    @classmethod
    def _read(cls, summary: dict[str, Any], path: Path) -> dict[str, Any]:
        return super()._read(summary | {"plan": Plan._of(summary, path)}, path)

    def _difference(self, reference: Self | None) -> tuple[dict[str, Any], str]:
        return {}, ""

    def __str__(self) -> str:
        parts = schedule_wording.schedule_parts(self, self.crisis)
        now = section(title_of(self), what_to_do_now(self), stock_assumed(self))
        schedule = section("While it lasts", schedule_wording.HOW_TO_READ, *parts)
        return paragraphs(self.warnings, [now, schedule, section(ENDINGS, endings_table(self), most=30)])


def title_of(response: Response) -> str:
    return f"Day {amount(response.day)} of “{response.crisis}”"


def what_to_do_now(response: Response) -> str:
    """The first step of each commodity's schedule."""
    sentences = []
    for row in rows_in(schedule_wording.steps(response, response.crisis).drop_duplicates("commodity")):
        unit, steps = response.units.get(row.commodity, ""), []
        for verb, rate, rest in (
            ("draw", row.drawn_per_day, " from stock"),
            ("buy", row.bought_per_day, ""),
            ("put", -row.drawn_per_day, " into stock"),
            ("ration", row.rationed_per_day, None),
            ("go short of", row.beyond_tiers_per_day, None),
        ):
            if rate > 0:
                rest = f" ({share(rate / row.demand_per_day)} of demand)" if rest is None else rest
                steps.append(f"{verb} {quantity(rate, unit)}{rest}")
        if steps:
            sentences.append(
                f"For {row.commodity}, until day {amount(row.to_day)}, each day {listed(steps)}."
            )
    return " ".join(sentences)


def stock_assumed(response: Response) -> str:
    """The stock that the schedule starts from, and whether that was given."""
    parts = []
    for name, left in response.stock_left.items():
        scheduled = response.stock_scheduled[name]
        source = (
            "as the plan's schedule leaves"
            if left == scheduled
            else f"where the schedule leaves {amount(scheduled)}"
        )
        parts += [f"{quantity(left, response.units.get(name, ''))} of {name}, {source}"] * bool(
            left or scheduled
        )
    return f"The stock left is taken to be {'; '.join(parts)}." if parts else "No stock is left."


def endings_table(response: Response) -> pd.DataFrame:
    """Rows of text, the shortest ending first."""
    endings = response.scenarios.sort_values("days", kind="stable")
    table = {
        "ending": endings["scenario"].tolist(),
        "ends on day": list(map(amount, endings["days"])),
        "chance now": list(map(share, endings["probability"])),
        "cost" + f" ({response.currency})" * bool(response.currency): list(map(amount, endings["cost"])),
    }
    return pd.DataFrame(table)
