"""The schedule of a crisis: what is drawn, bought and cut on each day while it lasts.

All endings that last through a part share its decisions, so the course of the longest ending holds those of all.
Unlike `timing`, this solves nothing with the length changed, which would bring foresight back.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.formulation.courses import Course, courses_of
from mpisppy_models.maritime.instance.model import NO_CRISIS, Instance
from mpisppy_models.objective.risk import Risk
from mpisppy_models.problem.problem import Problem
from straitwise.results.fields import result_table

_DUST = 1e-9  # of a commodity's demand or stock


@dataclass(frozen=True)
class Schedule:
    """A course summed over the nodes. Rates are for one day, by [part, commodity]."""

    days: Floats  # [part + 1]
    stock: Floats  # [part + 1, commodity]
    drawn: Floats
    bought: Floats
    rationed: Floats
    beyond_tiers: Floats
    demand: Floats

    @classmethod
    def of(cls, course: Course) -> "Schedule":
        """Leaves out what is only the solver's rounding."""
        stock, demand = course.stock.sum(axis=1), course.demand.sum(axis=1)
        scale = np.maximum(demand.sum(axis=0), stock.max(axis=0))
        bought, rationed, cut = (
            amounts.sum(axis=1) for amounts in (course.bought, course.rationed, course.cut)
        )
        amounts = np.array([-np.diff(stock, axis=0), bought, rationed, cut - rationed, demand])
        rates = np.where(np.abs(amounts) > _DUST * scale, amounts, 0.0) / np.diff(course.days)[:, None]
        return cls(course.days, np.where(stock > _DUST * scale, stock, 0.0), *rates)

    def first_day(self, rates: Floats, length: float) -> Floats:
        """[commodity]: when the rates first rise above 0, in an ending of this length. NaN if they never do."""
        begun = (rates > 0) & (self.days[:-1, None] < length)
        return np.fmin.reduce(np.where(begun, self.days[:-1, None], np.nan), axis=0, initial=np.nan)

    def depth(self, length: float) -> Floats:
        """[commodity]: the largest share of a day's demand that is cut, in an ending of this length."""
        shares = (self.rationed + self.beyond_tiers) / np.where(self.demand > 0, self.demand, np.inf)
        return shares[self.days[:-1] < length].max(axis=0, initial=0).clip(0, 1).round(6)


def follows_a_schedule(instance: Instance) -> Bools:
    """[scenario]: whether its days are read from a schedule, since it is a crisis or its cuts are spread out."""
    library = instance.library
    scheduled = (library.shortage_limits < 1) | bool(len(instance.network.tiers.commodity))
    return scheduled if library.crisis is None else scheduled | (library.crisis != NO_CRISIS)


def longest_endings(instance: Instance, scenarios: Ints) -> Ints:
    """For each scenario, the longest ending of its crisis."""
    events = instance.library.events
    order = np.lexsort((instance.days, events))
    return order[np.searchsorted(events[order], events[scenarios], side="right") - 1]


def schedules_of(
    instance: Instance, problem: Problem, risk: Risk, point: Floats, scenarios: Ints
) -> dict[int, Schedule]:
    """By scenario. The endings of a crisis share one. `point` is that of an evaluation. Not collective."""
    if not len(scenarios):
        return {}
    longest, position = np.unique(longest_endings(instance, scenarios), return_inverse=True)
    found = [Schedule.of(course) for course in courses_of(instance, problem, risk, point, longest)]
    return {scenario: found[i] for scenario, i in zip(scenarios.tolist(), position.tolist(), strict=True)}


def drawdown_table(commodities: Iterable[str], by_crisis: Iterable[tuple[str, Schedule]]) -> pd.DataFrame:
    """The rows of `drawdown.csv`."""
    rows, commodities = [], list(commodities)
    for crisis, s in by_crisis:
        cut = s.rationed + s.beyond_tiers
        values = np.array([s.drawn, s.bought, cut, s.stock[1:], s.rationed, s.beyond_tiers, s.demand]).T
        for commodity, parts in zip(commodities, values.tolist(), strict=True):
            rows += [(crisis, commodity, *s.days[k : k + 2], *part) for k, part in enumerate(parts)]
    return result_table("drawdown", rows)


def crises_table(scenarios: pd.DataFrame) -> pd.DataFrame:
    """A row for each crisis, from the result's table of scenarios."""
    endings = scenarios[scenarios["crisis"] != ""]
    weight = np.maximum(endings["probability"], 1e-300)  # a crisis that cannot happen still has a cost
    groups = endings.assign(weight=weight, weighted=weight * endings["cost"]).groupby("crisis", sort=False)
    table = {
        "probability": groups["probability"].sum(),
        "endings": groups.size(),
        "shortest": groups["days"].min(),
        "longest": groups["days"].max(),
        "mean_cost": groups["weighted"].sum() / groups["weight"].sum(),
        "worst_cost": groups["cost"].max(),
    }
    return pd.DataFrame(table).reset_index()
