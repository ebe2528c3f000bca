"""The sentences and tables on today's position and on policy limits, for both the text and the report."""

from typing import Any

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import (
    amount,
    capitalised,
    counted,
    joined,
    listed,
    quantity,
    rounded_up,
    share,
)
from straitwise.results.fields import ResultFields
from straitwise.results.wording import action, chances, full_tanks, held, money, of, outlay, period, rows_in

_LIMITS = {
    "budget": "the budget of {level}",
    "min_cover_days": "the required {level} of {subject}",
    "min_stock": "keeping today's {level} of {subject}",
    "max_shortage_share": "the {level} cap on shortage of {subject}",
    "scenario_max_shortage_share": "the cap on shortage in {subject}",
    "max_build": "the limit of {level} on new storage for {subject}",
    "max_share": "the {level} cap on cargo through {subject}",
    "max_demand_share": "the {level} cap on {subject}",
    "barred": "the bar on {subject}",
    "contracted": "keeping today's {level}",
}
_WILDEST_ODDS = 20  # Insurance that pays only if the odds are wrong by a larger factor is not cheap.
GAINS = (
    "Shortage avoided is valued at its assumed cost, less the normal price of the goods. Trading on prices is the "
    "rest: what is saved by drawing stock when cargo is dear, less the premium on cargo that is bought in a crisis."
)
WORTH = (
    "A change's worth is the rise in risk-weighted cost if it alone is struck from the plan, after its own cost. Worth "
    "alone is the gain if it is the only change made today. Changes overlap, so neither adds up to the whole."
)


def change(result: ResultFields, row: Any, where: str = "") -> str:
    """A row of `changes`, as something to do."""
    if row.action == "set":
        return f"set {row.variable} to {amount(row.quantity)}"
    if row.arc:
        return f"{row.action} {row.arc}"
    tanks = quantity(row.built, result.units.get(row.commodity, "")) if getattr(row, "built", 0) > 0 else ""
    if not row.quantity:
        text = f"build {tanks} of storage for {row.commodity}" if tanks else f"move {row.commodity} stock"
        return text + where
    before = result.commodities.set_index("commodity")["days_of_cover_today"].get(row.commodity)
    after = result.days_of_cover.get(row.commodity)
    cover = "" if after is None else f" (from {amount(before)} to {amount(after)} days)"
    verb, direction = ("add", "to") if row.action == "add stock" else ("take", "from")
    text = f"{verb} {of(result, row.quantity, row.commodity)} {direction} stock{where}{cover}"
    return text + f", and build {tanks} of storage for it" * bool(tanks)


def about_the_stock(result: ResultFields) -> str:
    """The money that goes into the stock itself, which no yearly figure holds; and whether the tanks are full."""
    cost, stock = outlay(result) or 0.0, "added stock" if result.today else "stock"
    once = f"Buying the {stock} takes about {money(result, cost)} once, beside the cost of holding it."
    once = (
        once
        if cost > 0
        else f"Selling the stock brings in about {money(result, -cost)} once."
        if cost
        else ""
    )
    return joined(once, full_tanks(result))


def the_advice(result: ResultFields) -> str:
    """In one sentence: the changes from today, or without a today the whole plan."""
    changes, given = result.changes, result.method == "evaluate"
    if not result.today:
        return action(result)
    if changes.empty:
        kept = "today's routes and stock" if result.today["routes_stated"] else "today's stock"
        return (
            f"This plan keeps {kept}."
            if given
            else f"Keep {kept}: no addition was found that is worth its cost."
        )
    parts = []
    for verb, more in (("contract", "more route"), ("drop", "route")):
        arcs = changes["arc"][changes["action"] == verb].tolist()
        many = f"{counted(len(arcs), more)}, above all {''.join(arcs[:1])}"
        parts += [f"{verb} {listed(arcs) if len(arcs) <= 2 else many}"] * bool(arcs)
    parts += [change(result, row) for row in rows_in(changes[changes["arc"] == ""])]
    if (changes["commodity"] == "").all() and len(held(result)):
        parts.append("keep the stock as it is")
    text = "; ".join(parts[:6]) + f"; and {len(parts) - 6} more" * (len(parts) > 6)
    return f"Against today, this plan would {text}." if given else f"{capitalised(text)}."


def what_to_change(result: ResultFields) -> str:
    """The advice, what it costs, and what it buys."""
    today, changes, stock = result.today, result.changes, about_the_stock(result)
    if changes.empty:
        return joined(the_advice(result), stock)
    assert result.first_stage_cost is not None and result.objective is not None
    cost = result.first_stage_cost - today["first_stage_cost"]
    text = f"That costs {money(result, abs(cost))} {period(result)} {'more' if cost >= 0 else 'less'} than today."
    text = joined(the_advice(result), text, stock)
    if today["status"] == "infeasible":
        where = listed([f"“{name}”" for name in today["infeasible_in"]])
        return f"{text} Today's position is infeasible: it cannot keep shortage within max_shortage_share in {where}."
    if today["status"] != "evaluated":
        return f"{text} There was no time left to evaluate today's position."
    gain = today["objective"] - result.objective
    saving, subject = gain + cost, "The plan" if stock else "It"
    text += f" {subject} {'cuts' if saving >= 0 else 'raises'} the risk-weighted cost of supply by "
    text += f"{amount(abs(saving))}, a net {'gain' if gain >= 0 else 'loss'} of {amount(abs(gain))}"
    moves = [
        f"the chance of {name.replace('some', 'a')} from {share(today[key])} to {share(chance)}"
        for key, (name, chance) in chances(result).items()
        if share(today[key]) != share(chance)
    ]
    text += f", and takes {listed(moves)}." if moves else "."
    below = changes["commodity"][changes["needed_for"] == "min_cover_days"].tolist()
    return text + f" Today's stock of {listed(below)} is below the required cover." * bool(below)


def gains(result: ResultFields) -> tuple[float, float]:
    """Against today and with the changes paid for: on average, and in the worst outcomes."""
    today, own = result.today, vars(result)
    paid = own["first_stage_cost"] - today["first_stage_cost"]
    return today["expected_recourse"] - own["expected_recourse"] - paid, today["cvar"] - own["cvar"] - paid


def where_the_gain_lies(result: ResultFields) -> str:
    """The risk-weighted gain is not all money that one can expect to save."""
    if result.changes.empty or result.today["status"] != "evaluated" or not result.settings["risk_weight"]:
        return ""
    mean, tail = (
        f"{money(result, abs(gain))} {'better' if gain >= 0 else 'worse'} off" for gain in gains(result)
    )
    worst = share(1 - result.settings["alpha"])
    return (
        f"With the changes paid for, one is {mean} on average, and {tail} in the worst {worst} of outcomes."
    )


def gain_table(result: ResultFields) -> pd.DataFrame:
    """The gain over today by its source. Empty if that is not known."""
    today, columns = result.today, ["", "on average", f"in the worst {share(1 - result.settings['alpha'])}"]
    if result.changes.empty or "shortage_avoided" not in today:
        return pd.DataFrame(columns=columns)
    net, paid = np.array(gains(result)), result.changes["cost"].sum()
    avoided = np.array([today["shortage_avoided"], today["shortage_avoided_in_tail"]])
    traded = net + paid - avoided
    rows: dict[str, Any] = {
        "Shortage avoided": avoided,
        "Trading on prices": np.where(abs(traded) > 1e-9 * abs(today["objective"]), traded, 0.0),
        "Cost of the changes": (-paid, -paid),
        "Net gain": net,
    }
    return pd.DataFrame([(name, *values) for name, values in rows.items()], columns=columns)


def insurance(result: ResultFields, most: int = 3) -> list[str]:
    """A sentence for each addition that the stated odds do not justify, but that would save much for little."""
    table, sentences = result.insurance, []
    cheap = table[(table["saving"] > table["cost"]) & (table["odds_factor"] <= _WILDEST_ODDS)]
    for row in rows_in(cheap.head(most)):
        more = f"Holding another {of(result, row.quantity, row.commodity)}"
        what = f"Contracting {row.arc}" if row.arc else more
        what += " in new storage" * row.action.startswith("build")
        text = (
            f"{what} costs {money(result, row.cost)} {period(result)}, and saves up to {amount(row.saving)}, in "
            f"“{row.scenario}”."
        )
        if row.odds_factor > 1.05:
            text += f" It pays on average if such disruptions are {row.odds_factor:.2g} times as likely as assumed."
        else:
            text += " On average it about pays for itself."
        sentences.append(text)
    return sentences


def today_notes(result: ResultFields) -> list[str]:
    """What makes the comparison with today less than it seems."""
    notes, today = [], result.today
    if "without_caps" in today and result.objective is not None:
        gain = today["without_caps"] - result.objective
        notes.append(
            "Today's routes can meet demand only by breaking a cap on a corridor, and what it shuts out is counted "
            f"as shortage. Against a today that ignores the caps, the plan's net {'gain' if gain >= 0 else 'loss'} is "
            f"{money(result, abs(gain))}."
        )
    elif short := today.get("short_in_calm"):
        notes.append(
            f"Today's routes cannot meet even calm demand for {listed(short)}, and the gain includes the penalty on "
            "that. Check that every route in use is marked as contracted."
        )
    if not result.today["routes_stated"]:
        notes.append("No arc is marked as contracted, so today's stock is evaluated with this plan's routes.")
    optional = result.changes[result.changes["needed_for"] == ""]
    if optional["worth"].isna().any():
        notes.append("Time ran out before every change was evaluated.")
    # Two changes that back each other up may each lose, and yet not both be spared. So only the worst is named.
    for row in rows_in(optional[optional["worth"] < 0].nsmallest(1, "worth")):
        notes.append(
            f"The plan would be {money(result, -row.worth)} better if it did not {change(result, row)}."
        )
    return notes


def today_table(result: ResultFields) -> pd.DataFrame:
    """Rows of text: a figure, today's, and the plan's."""
    today, calm, commodities = result.today, result.calm_cost or 0.0, result.commodities
    cuts = chances(result)
    own = vars(result) | {"routes": result.routes["active"].sum()} | {key: p for key, (_, p) in cuts.items()}
    unit, cost = f" ({result.currency})" * bool(result.currency), "cost over calm" if calm else "total cost"

    def both(
        name: str, key: str, form: Any = amount, with_first_stage: bool = False, less: float = 0
    ) -> list[str]:
        values = ((side.get(key), side["first_stage_cost"] * with_first_stage) for side in (today, own))
        return [name, *("-" if value is None else form(value + first - less) for value, first in values)]

    rows = [
        both("routes contracted", "routes"),
        both(f"contracts and stock{unit}", "first_stage_cost"),
        both(f"{cost}, on average", "expected_recourse", amount, True, calm),
        both(f"{cost}, in the worst {share(1 - result.settings['alpha'])}", "cvar", amount, True, calm),
        both(f"{cost}, risk-weighted", "objective", less=calm),
        *(both(f"chance of {name}", key, share) for key, (name, _) in cuts.items()),
    ]
    for row in commodities.head(12).to_dict("records"):
        name, unit = row["commodity"], f" ({row['unit']})" * bool(row["unit"])
        for key, meaning in (
            ("days_of_cover", "days of cover"),
            ("worst_shortage", f"worst {'shortage' if len(cuts) == 1 else 'cut'}{unit}"),
            ("worst_beyond_tiers", f"worst shortage beyond rationing{unit}"),
            ("first_shortage_day", f"earliest day of {'shortage' if len(cuts) == 1 else 'a cut'}"),
        ):
            values = [row.get(f"{key}_today", np.nan), row.get(key, np.nan)]
            if any(value > 0 or (value == 0 and not key.startswith("worst")) for value in values):
                rows.append([f"{name}: {meaning}", *map(amount, values)])
    return pd.DataFrame(rows, columns=["", "today", "this plan" if result.method == "evaluate" else "advice"])


def changes_table(result: ResultFields) -> pd.DataFrame:
    """Each change in words, with its cost and its worth."""
    changes = result.changes
    names = [change(result, row, f" at {listed(row.nodes.split('|'), most=3)}") for row in rows_in(changes)]
    table = changes.assign(change=names)[["change", "cost", "saving", "worth", "worth_alone", "needed_for"]]
    table = table.rename(columns={"cost": "costs", "saving": "saves"})
    # What a limit demands is no choice of the plan's. The limit's own cost says what it loses.
    table["worth"] = table["worth"].mask((table["worth"] < 0) & (table["needed_for"] != ""))
    return table if (table["needed_for"] != "").any() else table.drop(columns="needed_for")


def _limit(row: Any) -> str:
    return _LIMITS.get(row.limit, "{level} {subject}").format(level=row.level, subject=row.subject)


def limits(result: ResultFields) -> str:
    """Which policy limits bind, and what they cost."""
    table = result.limits
    binding, unknown = table[table["binds"] == "yes"], table[table["binds"] == "unknown"]
    costs = [f"{amount(row.cost)} for {_limit(row)}" for row in rows_in(binding)]
    none = f"No policy limit binds{', apart from storage' * ('binds' in full_tanks(result))}."
    sentences = [none] * (unknown.empty and binding.empty)
    if len(costs) == 1:
        limit, cost = _limit(next(rows_in(binding))), money(result, binding["cost"].iloc[0])
        sentences.append(f"One limit binds: {limit} costs {cost} {period(result)}.")
    elif costs:
        unit = f"in {result.currency} " * bool(result.currency) + period(result)
        sentences.append(f"{len(costs)} limits bind, and cost, {unit}: {listed(costs, most=4)}.")
    if unsettled := [_limit(row) for row in rows_in(unknown)]:
        sentences.append(f"The cost of {listed(unsettled, most=3)} is not settled.")
    return " ".join(sentences)


def limits_table(result: ResultFields) -> pd.DataFrame:
    """Rows of text: each limit, whether it binds, its cost, and what one would do without it."""

    def cost(row: Any) -> str:
        if row.binds == "no" or row.cost != row.cost:
            return "0" if row.binds == "no" else "-"
        if row.at_most - row.at_least <= 0.01 * row.cost:
            return amount(row.cost)
        return f"{amount(row.at_least)} to {rounded_up(row.at_most) if row.at_most else 0}"

    rows = [
        (f"{_limit(row)} ({row.limit})", row.binds, cost(row), row.without_it)
        for row in rows_in(result.limits)
    ]
    return pd.DataFrame(rows, columns=["limit", "binds", "costs", "without it, one would"])
