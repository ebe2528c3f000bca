"""A result in words and tables, for a person to read."""

import textwrap
from typing import Any

import pandas as pd

from straitwise.presentation.formatting import amount, counted, joined, number, percent, plain, share, table
from straitwise.results import advice_wording, schedule_wording, wording
from straitwise.results.fields import ResultFields

_HEADLINES = {
    "optimal": "Optimal plan",
    "evaluated": "The given plan",
    "time_limit": "Best plan at the time limit",
    "iteration_limit": "Best plan at the iteration limit",
    "interrupted": "Best plan when interrupted",
}
_MOST_SHORTFALLS = 8
_MOST_CHANGES = 15
_WIDEST = 180  # letters
_MOST_CRISES = 20


def describe_result(result: ResultFields) -> str:
    """What the command prints. Warnings come first."""
    parts = (_headline, _today, _routes, _stock, _schedules, _costs, _shortages, _limits, _extension, _idle)
    return paragraphs(
        result.warnings, [_no_plan(result)] if result.plan is None else [p(result) for p in parts]
    )


def paragraphs(warnings: list[str], sections: list[list[str]]) -> str:
    first = [wrapped(f"Warning: {warning}", "") for warning in warnings]
    return "\n\n".join("\n".join(lines) for lines in (*first, *sections) if lines)


def wrapped(text: str, indent: str = "  ") -> list[str]:
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(plain(text), 100, initial_indent=indent, subsequent_indent=indent, **options)


def section(title: str, *parts: str | pd.DataFrame, most: int | None = None) -> list[str]:
    """Paragraphs and tables under a title. Empty ones are left out, and a table is cut to `most` rows."""
    lines = [plain(title)]
    for part in parts:
        if isinstance(part, str):
            lines += wrapped(part)
        elif len(part):
            header = [name.replace("_", " ") for name in part.columns]
            lines += [""] * (len(lines) > 1) + table(header, part.itertuples(index=False), most)
    return lines


def _no_plan(result: ResultFields) -> list[str]:
    if result.status != "infeasible":
        return [
            f"No plan was found before the solve stopped ({result.status.replace('_', ' ')}). Allow it longer."
        ]
    title = "This plan is infeasible." if result.method == "evaluate" else "No plan is feasible."
    return section(title, *wording.infeasibility(result), most=_MOST_SHORTFALLS)


def _headline(result: ResultFields) -> list[str]:
    settings, cost = result.settings, f"{number(result.objective)} {result.currency}".rstrip()
    over_calm = f"That is {number(result.extra_cost)} over the calm baseline of {number(result.calm_cost)}."
    bound = f"No plan costs less than {number(result.lower_bound)} (gap {percent(result.gap)})."
    return section(
        f"{_HEADLINES[result.status]} for {result.instance}: cost {cost}",
        over_calm * (result.extra_cost is not None),
        bound * (result.lower_bound is not None),
        f"Risk weight {settings['risk_weight']:g}, alpha {settings['alpha']:g}, exposure scale "
        f"{settings['exposure_scale']:g}; {result.method}, {counted(result.ranks, 'rank')}, {result.seconds:.1f} s.",
        result.basis and f"Data: {result.basis}",
    )


def _today(result: ResultFields) -> list[str]:
    if not result.today:
        return []
    gain, notes = advice_wording.where_the_gain_lies(result), advice_wording.today_notes(result)
    advice = joined(advice_wording.what_to_change(result), gain, *notes)
    lines = section("Against today", advice, advice_wording.changes_table(result), most=_MOST_CHANGES)
    return lines + (section("", advice_wording.today_table(result)) if len(result.changes) else [])


def _routes(result: ResultFields) -> list[str]:
    active = result.routes[result.routes["active"]].sort_values("corridor", kind="stable")
    labels = active["corridor"].replace("", "(none)").mask(active["corridor"].duplicated(), "")
    rows = active.assign(corridor=labels, expected_flow=wording.cargo_by_route(result, active))
    title = f"Routes to contract, by corridor: {len(active)} of {len(result.routes)}"
    lines = section(title, rows[["corridor", "arc", "from", "to", "expected_flow"]], wording.reliance(result))
    if max(map(len, lines)) > _WIDEST:  # Names that long say where their routes go.
        return section(title, rows[["arc", "expected_flow"]], wording.reliance(result))
    return lines


def _stock(result: ResultFields) -> list[str]:
    stock, new, unit = wording.stock_by_site(result), wording.built(result), wording.common_unit(result)
    building = ["", *section("Storage to build", wording.with_units(result, new))] * (len(new) > 0)
    if stock.empty:
        return ["Stock to hold: none", *building]
    total = "" if unit is None else f": {number(stock['quantity'].sum())} {unit}".rstrip()
    cover = ", ".join(f"{name} {amount(days)}" for name, days in result.days_of_cover.items())
    cover = cover and f"Days of cover{'' if result.period_days else ', if demand is for 365 days'}: {cover}."
    unsaid = "" if result.today else advice_wording.about_the_stock(result)
    return section(f"Stock to hold{total}", stock, cover, unsaid) + building


def _schedules(result: ResultFields) -> list[str]:
    if not (crises := schedule_wording.dearest_first(result)):
        return []
    title, worth = "The schedule for each crisis, dearest first", schedule_wording.worth_of_foresight(result)
    lines = section(title, joined(schedule_wording.HOW_TO_READ, worth))
    for crisis in crises[:_MOST_CRISES]:
        title = f"While “{crisis}” lasts. {schedule_wording.odds_of(result, crisis)}"
        lines += ["", *section(title, *schedule_wording.schedule_parts(result, crisis))]
    return lines + ["", f"drawdown.csv has {len(crises) - _MOST_CRISES:,} more."] * (
        len(crises) > _MOST_CRISES
    )


def _costs(result: ResultFields) -> list[str]:
    over_calm = [] if result.extra_cost is None else [result.extra_cost]
    rows = [*result.costs.itertuples(index=False), ("total", result.objective, *over_calm)]
    return [
        "Cost" + f", in {plain(result.currency)}" * bool(result.currency),
        *table(("", "in all", "over calm") if over_calm else ("", ""), rows),
        f"  Scenario costs have mean {number(result.expected_recourse)}, VaR {number(result.var)} "
        f"and CVaR {number(result.cvar)}.",
    ]


def _shortages(result: ResultFields) -> list[str]:
    totals = wording.commodities(
        result, "stock storage expected_shortage expected_shortage_cost worst_shortage"
    )
    lines = section("Shortages by commodity", totals.rename(columns={"expected_shortage_cost": "its cost"}))
    if wording.has_tiers(result):
        kinds = "expected_rationed worst_rationed expected_beyond_tiers worst_beyond_tiers"
        title = "Of that, rationing within the tiers and shortage beyond them"
        lines += ["", *section(title, wording.commodities(result, kinds))]
    if len(onsets := wording.onsets_table(result)):
        shown = onsets.assign(chance=onsets["chance"].map(share), depth=onsets["depth"].map(share))
        lines += ["", *section("When shortage begins, dearest scenario first", shown, most=_MOST_SHORTFALLS)]
    return lines


def _limits(result: ResultFields) -> list[str]:
    lines = ["Policy limits" + f", in {plain(result.currency)}" * bool(result.currency)] * len(
        result.limits[:1]
    )
    for limit, binds, cost, without in advice_wording.limits_table(result).itertuples(index=False):
        verdicts = {"yes": f"binds, and costs {cost}. Without it: {without}", "no": "does not bind"}
        unsettled = "not settled; solve without it to see" if cost == "-" else f"costs {cost}"
        first, *rest = wrapped(f"{limit}: {verdicts.get(binds, unsettled)}.")
        lines += [first, *(f"  {line}" for line in rest)]
    return lines


def _extension(result: ResultFields) -> list[str]:
    values = result.extension_values
    return section(wording.EXTENSION_VALUES, values, most=_MOST_CHANGES) if len(values) else []


def _idle(result: ResultFields) -> list[str]:
    return wrapped(wording.idle_routes(result) or "Every contracted arc carries cargo in some scenario.", "")
