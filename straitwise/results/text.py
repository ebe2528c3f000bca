"""A result in words and tables, for a person to read."""

import textwrap
from typing import Any

import pandas as pd

from straitwise.presentation.formatting import amount, number, percent, plain, share, table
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
    sections = [[why_no_plan(result)]] if result.plan is None else [part(result) for part in parts]
    return paragraphs(result.warnings, sections)


def paragraphs(warnings: list[str], sections: list[list[str]]) -> str:
    first = [wrapped(f"Warning: {warning}", "") for warning in warnings]
    return "\n\n".join("\n".join(lines) for lines in (*first, *sections) if lines)


def why_no_plan(result: ResultFields) -> str:
    if result.status != "infeasible":
        return f"No plan was found before the solve stopped ({result.status.replace('_', ' ')}). Allow it longer."
    lines = ["This plan is infeasible." if result.method == "evaluate" else "No plan is feasible."]
    for part in wording.infeasibility(result):
        lines += (
            wrapped(part, "")
            if isinstance(part, str)
            else frame_lines(part.drop(columns="scenario"), _MOST_SHORTFALLS)
        )
    return "\n".join(lines)


def _headline(result: ResultFields) -> list[str]:
    lines = [f"{_HEADLINES[result.status]} for {plain(result.instance)}: cost {number(result.objective)}"]
    lines[0] += f" {plain(result.currency)}".rstrip()
    if result.extra_cost is not None:
        lines.append(
            f"  That is {number(result.extra_cost)} over the calm baseline of {number(result.calm_cost)}."
        )
    if result.lower_bound is not None:
        lines.append(f"  No plan costs less than {number(result.lower_bound)} (gap {percent(result.gap)}).")
    settings, ranks = result.settings, f"{result.ranks} rank{'s' if result.ranks > 1 else ''}"
    lines.append(
        f"  Risk weight {settings['risk_weight']:g}, alpha {settings['alpha']:g}, exposure scale "
        f"{settings['exposure_scale']:g}; {result.method}, {ranks}, {result.seconds:.1f} s."
    )
    return lines + wrapped(f"Data: {result.basis}" * bool(result.basis))


def wrapped(text: str, indent: str = "  ") -> list[str]:
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(plain(text), 100, initial_indent=indent, subsequent_indent=indent, **options)


def frame_lines(frame: pd.DataFrame, most: int | None = None) -> list[str]:
    return table([name.replace("_", " ") for name in frame.columns], frame.itertuples(index=False), most)


def _today(result: ResultFields) -> list[str]:
    if not result.today:
        return []
    sentences = [advice_wording.what_to_change(result), advice_wording.where_the_gain_lies(result)]
    lines = [
        "Against today",
        *wrapped(" ".join(filter(None, [*sentences, *advice_wording.today_notes(result)]))),
    ]
    if len(result.changes):
        lines += ["", *frame_lines(advice_wording.changes_table(result), _MOST_CHANGES)]
        lines += ["", *frame_lines(advice_wording.today_table(result))]
    return lines


def schedule_lines(result: schedule_wording.Scheduled, crisis: str) -> list[str]:
    rows = schedule_wording.schedule_table(result, crisis)
    return [*(frame_lines(rows) if len(rows) else []), *wrapped(schedule_wording.unaffected(result, crisis))]


def _schedules(result: ResultFields) -> list[str]:
    if not (crises := schedule_wording.dearest_first(result)):
        return []
    lines = ["The schedule for each crisis, dearest first", *wrapped(schedule_wording.HOW_TO_READ)]
    for crisis in crises[:_MOST_CRISES]:
        heading = wrapped(f"While “{crisis}” lasts. {schedule_wording.odds_of(result, crisis)}")
        lines += ["", *heading, *schedule_lines(result, crisis)]
    if more := crises[_MOST_CRISES:]:
        lines += ["", f"  drawdown.csv has {len(more):,} more."]
    worth = wrapped(schedule_wording.worth_of_foresight(result))
    return lines + ["", *worth] * bool(worth)


def _extension(result: ResultFields) -> list[str]:
    if result.extension_values.empty:
        return []
    title = "The extension's variables; those of the second stage on average"
    return [title, *frame_lines(result.extension_values, _MOST_CHANGES)]


def _routes(result: ResultFields) -> list[str]:
    active = result.routes[result.routes["active"]].sort_values("corridor", kind="stable")
    title = f"Routes to contract, by corridor: {len(active)} of {len(result.routes)}"
    labels = active["corridor"].replace("", "(none)").mask(active["corridor"].duplicated(), "")
    flows = wording.cargo_by_route(result, active)
    rows = zip(labels, active["arc"], active["from"], active["to"], flows, strict=True)
    lines = table(("corridor", "arc", "from", "to", "expected flow"), rows) if len(active) else []
    if max(map(len, lines), default=0) > _WIDEST:  # Names that long say where their routes go.
        lines = table(("arc", "expected flow"), zip(active["arc"], flows, strict=True))
    return [title, *lines, *wrapped(wording.reliance(result))]


def _stock(result: ResultFields) -> list[str]:
    stock = wording.stock_by_site(result)
    new = wording.with_units(result, wording.built(result)[["commodity", "node", "quantity"]])
    building = ["", "Storage to build", *frame_lines(new)] if len(new) else []
    if stock.empty:
        return ["Stock to hold: none", *building]
    unit = wording.common_unit(result)
    title = "Stock to hold" + f": {number(stock['quantity'].sum())} {plain(unit or '')}".rstrip() * (
        unit is not None
    )
    cover = [f"{name} {amount(days)}" for name, days in result.days_of_cover.items()]
    period = "" if result.period_days else ", if demand is for 365 days"
    lines = wrapped(f"Days of cover{period}: {', '.join(cover)}.") if cover else []
    if not result.today:  # or the comparison with today has said it
        lines += wrapped(f"{wording.full_tanks(result)} {advice_wording.one_off(result)}".strip())
    return [title, *frame_lines(stock), *lines, *building]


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
    lines = [
        "Shortages by commodity",
        *frame_lines(totals.rename(columns={"expected_shortage_cost": "its cost"})),
    ]
    if wording.has_tiers(result):
        kinds = wording.commodities(
            result, "expected_rationed worst_rationed expected_beyond_tiers worst_beyond_tiers"
        )
        lines += ["", "Of that, rationing within the tiers and shortage beyond them", *frame_lines(kinds)]
    if len(onsets := wording.onsets_table(result)):
        shown = onsets.assign(chance=onsets["chance"].map(share), depth=onsets["depth"].map(share))
        lines += ["", "When shortage begins, dearest scenario first", *frame_lines(shown, _MOST_SHORTFALLS)]
    return lines


def _limits(result: ResultFields) -> list[str]:
    if result.limits.empty:
        return []
    lines = ["Policy limits" + f", in {plain(result.currency)}" * bool(result.currency)]
    for limit, binds, cost, without in advice_wording.limits_table(result).itertuples(index=False):
        verdicts = {"yes": f"binds, and costs {cost}. Without it: {without}", "no": "does not bind"}
        verdict = verdicts.get(
            binds, "not settled; solve without it to see" if cost == "-" else f"costs {cost}"
        )
        first, *rest = wrapped(f"{limit}: {verdict}.")
        lines += [first, *(f"  {line}" for line in rest)]
    return lines


def _idle(result: ResultFields) -> list[str]:
    return wrapped(wording.idle_routes(result) or "Every contracted arc carries cargo in some scenario.", "")
