"""The sentences and tables in which the text, the report and the browser page give a what-if."""

import math
import textwrap

import pandas as pd

from straitwise.presentation.formatting import amount, listed, plain, quantity, share, short_name, table
from straitwise.results.whatif_fields import WhatIfFields

KNOWN_LENGTH = (
    "These costs assume that the length is known on the first day, so a plan may use all its stock by the last one. "
    "In a real crisis nobody knows the length, and stock must be drawn more slowly."
)
UNRATIONED = (
    "The days and the depth assume that nothing is rationed: demand is met in full, from cargo first and then from "
    "stock, for as long as that is possible. The depth is the largest share of a day's demand that then goes unmet."
)
_MOST_ROUTES = 5


def plans_table(whatif: WhatIfFields) -> pd.DataFrame:
    """Rows of text, one for each plan."""
    rows, money = whatif.table, f", {whatif.currency}" * bool(whatif.currency)
    several = whatif.commodities["commodity"].nunique() > 1

    def of(figure: str) -> pd.Series:
        """Names the commodity that each plan's figure is that of."""
        matches = rows[["plan", figure]].merge(whatif.commodities).drop_duplicates("plan")
        names = dict(matches[["plan", "commodity"]].to_numpy())
        shown = (rows[figure] > 0) if figure == "depth" else (rows[figure] < math.inf)
        return rows["plan"].map(lambda plan: f" ({names.get(plan)})").where(shown & several, "")

    return pd.DataFrame(
        {
            "plan": rows["plan"],
            f"cost of the period{money}": rows["cost"].map(amount),
            "added by the disruption": rows["added_cost"].map(amount),
            "short from day": rows["first_shortage_day"].map(_day) + of("first_shortage_day"),
            "depth": rows["depth"].map(_depth) + of("depth"),
            "stock lasts, days": rows["stock_lasts_days"].map(lambda days: _lasts(whatif, days))
            + of("stock_lasts_days"),
        }
    )


def commodities_table(whatif: WhatIfFields) -> pd.DataFrame:
    """Rows of text, one for each commodity and plan."""
    rows = whatif.commodities.iloc[pd.factorize(whatif.commodities["commodity"])[0].argsort(kind="stable")]

    def quantities(column: str) -> list[str]:
        pairs = rows[[column, "commodity"]].to_numpy()
        return [
            f"{amount(value)} {whatif.units.get(name, '')}".strip() if value else "none"
            for value, name in pairs
        ]

    columns = {
        "commodity": rows["commodity"],
        "plan": rows["plan"],
        "stock": quantities("stock"),
        "days of cover": rows["days_of_cover"].map(amount),
        "stock lasts, days": rows["stock_lasts_days"].map(lambda days: _lasts(whatif, days)),
        "short from day": rows["first_shortage_day"].map(_day),
        "depth": rows["depth"].map(_depth),
        "cut at least cost": quantities("cut"),
    }
    return pd.DataFrame(
        columns | ({"of which rationed": quantities("rationed")} if rows["rationed"].any() else {})
    )


def takeovers(whatif: WhatIfFields) -> dict[str, list[str]]:
    """For each plan, a line for each commodity: the routes that carry more than in calm, and what stock gives."""
    routes, lines = whatif.routes, {plan: list[str]() for plan in whatif.plans}
    routes = routes.assign(more=routes["per_day"] - routes["calm_per_day"]).sort_values(
        "more", ascending=False
    )
    gains = dict(list(routes[routes["more"] > 0].groupby(["plan", "commodity"])))
    for plan, name, used in whatif.commodities[["plan", "commodity", "stock_used"]].to_numpy():
        unit, rows = whatif.units.get(name, ""), gains.get((plan, name))
        stock = (
            f" Stock gives {quantity(used / whatif.days, unit)} a day." if used > 0 and whatif.days else ""
        )
        if rows is not None:
            each = [f"{arc} ({amount(more)})" for arc, more in rows[["arc", "more"]].to_numpy()]
            by = listed(each, most=_MOST_ROUTES) if len(rows) > 1 else rows["arc"].iloc[0]
            lines[plan].append(f"{name}: {quantity(rows['more'].sum(), unit)} a day more by {by}.{stock}")
        elif stock:
            lines[plan].append(f"{name}: no route carries more.{stock}")
    return {plan: own or ["No route carries more than in calm."] for plan, own in lines.items()}


def describe_whatif(whatif: WhatIfFields) -> str:
    """The text that the command prints."""

    def paragraph(text: str, indent: str = "") -> list[str]:
        return textwrap.wrap(plain(text), 110, initial_indent=indent, subsequent_indent=indent * 2)

    def grid(rows: pd.DataFrame) -> list[str]:
        return table(list(rows.columns), rows.itertuples(index=False))

    routes = [
        line
        for plan, parts in takeovers(whatif).items()
        for line in (
            f"  {plain(plan)}",
            *(row for part in parts for row in paragraph(part, "    ")),
        )
    ]
    sections = [
        paragraph(f"What if, for {short_name(whatif.instance)}: {whatif.event}"),
        *(paragraph(f"Warning: {warning}") for warning in whatif.warnings),
        grid(plans_table(whatif)),
        paragraph(KNOWN_LENGTH) + paragraph(UNRATIONED),
        grid(commodities_table(whatif)),
        ["What takes over, in the cheapest course", *routes],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections)


def _day(day: float) -> str:
    return "never" if day != day else f"{math.floor(day + 1e-3):,}"


def _depth(depth: float) -> str:
    return share(depth) if depth > 0 else "-"


def _lasts(whatif: WhatIfFields, days: float) -> str:
    return "-" if days != days else _day(days) if math.isfinite(days) else f"over {whatif.horizon:g}"
