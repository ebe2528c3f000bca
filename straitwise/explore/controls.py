"""The page's fields for one instance, and the way from what was typed in them to the API's arguments.

A field's name holds a position, as in `contract-3`, so that a user's names never become part of the page's code.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from straitwise import InputError, Plan
from straitwise.presentation.formatting import share

Form = Mapping[str, str]
_MOST_LISTED = 200  # events in a list that a person can still scroll through


@dataclass(frozen=True)
class Site:
    """A place that can hold a commodity."""

    node: str
    commodity: str
    unit: str
    storage: float
    max_build: float


class Controls:
    """Made from the tables that `straitwise.tables` gives."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.tables = tables
        arcs, held, scenarios = tables["arcs"], tables["node_commodities"], tables["scenarios"]
        self.settings = (
            dict(tables["settings"][["setting", "value"]].to_numpy()) if "settings" in tables else {}
        )
        self.period_days = float(self.settings.get("period_days", 365))
        self.commodities = dict(
            zip(tables["commodities"]["commodity"], _column(tables["commodities"], "unit", ""), strict=True)
        )
        self.routes = arcs.assign(corridor=_column(arcs, "corridor", ""))
        self.corridors = list(dict.fromkeys(filter(None, "|".join(self.routes["corridor"]).split("|"))))
        self.suppliers = list(held["node"][_column(held, "supply", 0) > 0].unique())
        self.has_today = bool((_column(arcs, "status", "") == "contracted").any())
        rows = zip(
            held["node"],
            held["commodity"],
            _column(held, "storage", 0),
            _column(held, "max_build", 0),
            strict=True,
        )
        self.sites = [
            Site(n, c, self.commodities[c], room, more) for n, c, room, more in rows if room or more
        ]
        crisis = _column(scenarios, "crisis", "")
        self.crises = list(dict.fromkeys(filter(None, crisis)))[:_MOST_LISTED]
        self.events = list(crisis.mask(crisis == "", scenarios["scenario"]).unique()[:_MOST_LISTED])
        # The odds are set for a whole crisis, or else for a family.
        family = _column(scenarios, "family", "")
        self._group = crisis.mask(crisis == "", family.mask(family == "", scenarios["scenario"]))
        odds = scenarios["probability"].groupby(self._group, sort=False).sum()
        longest = _column(scenarios, "days", self.period_days).groupby(self._group).max()
        self.calm = odds[
            longest[odds.index] == longest.min() if longest.min() == 0 else odds.notna()
        ].idxmax()
        self.odds = odds.drop(self.calm).head(_MOST_LISTED)

    def closure(self, form: Form) -> dict[str, Any]:
        """The arguments of `whatif` that say what happens."""
        return {
            "close": {
                corridor: number(form, f"passes-{i}", f"What still passes {corridor}", most=100, empty=0)
                / 100
                for i, corridor in enumerate(self.corridors)
                if f"close-{i}" in form
            },
            "without": [node for i, node in enumerate(self.suppliers) if f"without-{i}" in form],
            "like": picked(form, "like", self.events),
            "days": number(form, "days", "The number of days") if form.get("days", "").strip() else None,
        }

    def own_plan(self, form: Form) -> Plan:
        def quantities(kind: str, what: str) -> list[dict[str, Any]]:
            return [
                {"node": site.node, "commodity": site.commodity, "quantity": quantity}
                for i, site in enumerate(self.sites)
                if (
                    quantity := number(
                        form, f"{kind}-{i}", f"{what} {site.commodity} at {site.node}", empty=0
                    )
                )
            ]

        arcs = [arc for i, arc in enumerate(self.routes["arc"]) if f"contract-{i}" in form]
        return Plan(arcs, quantities("stock", "The stock of"), quantities("built", "New storage for"))

    def fields_of(self, plan: Plan) -> dict[str, str]:
        """The fields that `own_plan` would read as this plan."""
        fields = {
            f"contract-{i}": "on" for i, arc in enumerate(self.routes["arc"]) if arc in plan.active_arcs
        }
        for kind, table in (("stock", plan.stock), ("built", plan.built)):
            totals = table.groupby(["node", "commodity"])["quantity"].sum().to_dict()
            for i, site in enumerate(self.sites):
                fields[f"{kind}-{i}"] = f"{totals.get((site.node, site.commodity), 0):.10g}"
        return fields

    def changed_tables(self, form: Form) -> dict[str, pd.DataFrame]:
        """The tables with the odds and the budget that were typed. Calm has the odds that the others leave."""
        odds = dict(self.odds.items())
        for i, (group, chance) in enumerate(self.odds.items()):
            if form.get(f"odds-{i}") != as_percent(chance):  # or showing it would have rounded it
                odds[group] = number(form, f"odds-{i}", f"The chance of {group}", most=100) / 100
        scenarios = self.tables["scenarios"]
        before = scenarios["probability"].groupby(self._group).transform("sum")
        calm = float(before[self._group == self.calm].iloc[0] + self.odds.sum() - sum(odds.values()))
        if calm < -1e-9:
            raise InputError(
                f"The chances add up to {share(1 - calm)}. Lower them, so that some is left for {self.calm}."
            )
        odds[self.calm] = max(calm, 0.0)
        after = [odds.get(group, chance) for group, chance in zip(self._group, before, strict=True)]
        within = (scenarios["probability"] / before).fillna(
            1 / self._group.groupby(self._group).transform("size")
        )
        settings = {name: value for name, value in self.settings.items() if name != "budget"}
        if form.get("budget", "").strip():
            settings["budget"] = number(form, "budget", "The budget")
        return {
            **self.tables,
            "scenarios": scenarios.assign(probability=within * after),
            "settings": pd.DataFrame(list(settings.items()), columns=["setting", "value"]),
        }

    def caution(self, form: Form) -> dict[str, float]:
        """The arguments of `solve` that weigh the worst cases."""
        return {
            "risk_weight": number(form, "risk_weight", "The weight of the worst cases", most=100) / 100,
            "alpha": round(1 - number(form, "tail", "The share of worst cases", most=100) / 100, 12),
        }

    def crisis(self, form: Form) -> dict[str, Any]:
        """The arguments of `respond` that say where a crisis stands."""
        stock = {
            commodity: number(form, f"left-{i}", f"The stock of {commodity} that is left")
            for i, commodity in enumerate(self.commodities)
            if form.get(f"left-{i}", "").strip()
        }
        crisis = picked(form, "crisis", self.crises) or ""
        return {"crisis": crisis, "day": number(form, "day", "The day"), "stock": stock or None}


def number(form: Form, field: str, what: str, most: float = math.inf, empty: float = math.nan) -> float:
    """A comma is refused, because 1,500 means different numbers in different countries."""
    text = form.get(field, "").strip()
    try:
        value = float(text.removesuffix("%") if most == 100 else text) if text else empty
    except ValueError:
        value = math.nan
    if not (0 <= value <= most and math.isfinite(value)):
        span = "of 0 or more" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(
            f"{what} is {text[:40] or 'empty'}. Type a number {span}, without commas, such as 12.5."
        )
    return value


def picked(form: Form, field: str, options: list[str]) -> str | None:
    return {str(i): option for i, option in enumerate(options)}.get(form.get(field, ""))


def as_percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}"


def _column(table: pd.DataFrame, name: str, default: Any) -> pd.Series:
    return table[name].fillna(default) if name in table else pd.Series(default, index=table.index)
