"""A result in words and tables, for a person to read."""

import textwrap
from typing import Any

import pandas as pd

from straitwise.presentation.formatting import amount, number, percent, plain, share, table
from straitwise.results import advice_wording, wording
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


def describe_result(result: ResultFields) -> str:
    if result.plan is None:
        return why_no_plan(result)
    sections = [
        _headline(result),
        _today(result),
        _routes(result),
        _stock(result),
        _costs(result),
        _shortages(result),
        _limits(result),
        _idle(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def why_no_plan(result: ResultFields) -> str:
    if result.status != "infeasible":
        return f"No plan was found before the solve stopped ({result.status.replace('_', ' ')}). Allow it longer."
    given = result.method == "evaluate"
    lines = ["This plan is infeasible." if given else "No plan is feasible."]
    if result.unmet_demand:
        means = "with this plan" if given else "even with every allowed arc contracted and storage filled"
        lines.append(
            f"In scenario '{plain(result.unmet_demand[0]['scenario'])}', {means}, this demand cannot be met:"
        )
        keys = ("node", "commodity", "demand", "required", "missing")
        lines += table(keys, ([row[key] for key in keys] for row in result.unmet_demand[:_MOST_SHORTFALLS]))
        if len(result.unmet_demand) > _MOST_SHORTFALLS:
            lines.append(f"  and {len(result.unmet_demand) - _MOST_SHORTFALLS} more")
    lines += [textwrap.fill(plain(cause), 100, break_on_hyphens=False) for cause in result.causes]
    if result.causes and not result.unmet_demand:
        return "\n".join(lines)
    remedy = "Contract more arcs or hold more stock" if given else "Add capacity, supply or storage"
    return "\n".join([*lines, f"{remedy}, or raise max_shortage_share in node_commodities."])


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
    return lines + _wrapped(f"Data: {result.basis}" * bool(result.basis))


def _wrapped(text: str, indent: str = "  ") -> list[str]:
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(plain(text), 100, initial_indent=indent, subsequent_indent=indent, **options)


def _rows(frame: pd.DataFrame) -> list[str]:
    return table([name.replace("_", " ") for name in frame.columns], frame.itertuples(index=False))


def _today(result: ResultFields) -> list[str]:
    if not result.today:
        return []
    lines = [
        "Against today",
        *_wrapped(
            " ".join(
                [
                    advice_wording.what_to_change(result),
                    advice_wording.where_the_gain_lies(result),
                    *advice_wording.today_notes(result),
                ]
            )
        ),
    ]
    if len(result.changes):
        lines += ["", *_rows(advice_wording.changes_table(result).head(_MOST_CHANGES))]
        lines += [f"  and {len(result.changes) - _MOST_CHANGES} more"] * (len(result.changes) > _MOST_CHANGES)
        lines += ["", *_rows(advice_wording.today_table(result))]
    return lines


def _routes(result: ResultFields) -> list[str]:
    active = result.routes[result.routes["active"]].sort_values("corridor", kind="stable")
    title = f"Routes to contract, by corridor: {len(active)} of {len(result.routes)}"
    labels = active["corridor"].replace("", "(none)").mask(active["corridor"].duplicated(), "")
    flows = (
        active["arc"].map(wording.cargo_by_arc(result)).fillna("none")
        if result.units
        else active["expected_flow"]
    )
    rows = zip(labels, active["arc"], active["from"], active["to"], flows, strict=True)
    lines = table(("corridor", "arc", "from", "to", "expected flow"), rows) if len(active) else []
    return [title, *lines, *_wrapped(wording.reliance(result))]


def _stock(result: ResultFields) -> list[str]:
    stock = wording.held(result).sort_values("commodity", kind="stable")[["commodity", "node", "quantity"]]
    if stock.empty:
        return ["Stock to hold: none"]
    unit = wording.common_unit(result)
    title = "Stock to hold" + f": {number(stock['quantity'].sum())} {plain(unit or '')}".rstrip() * (
        unit is not None
    )
    cover = [f"{name} {amount(days)}" for name, days in result.days_of_cover.items()]
    period = "" if result.period_days else ", if demand is for 365 days"
    lines = _wrapped(f"Days of cover{period}: {', '.join(cover)}.") if cover else []
    return [title, *_rows(wording.with_units(result, stock)), *lines]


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
    columns = [
        "commodity",
        "stock",
        "storage",
        "expected_shortage",
        "expected_shortage_cost",
        "worst_shortage",
    ]
    totals = wording.commodities(result)[columns].rename(columns={"expected_shortage_cost": "its cost"})
    lines = ["Shortages by commodity", *_rows(wording.with_units(result, totals))]
    if len(onsets := wording.onsets_table(result)):
        shown = onsets.head(_MOST_SHORTFALLS).assign(
            chance=lambda rows: rows["chance"].map(share), depth=lambda rows: rows["depth"].map(share)
        )
        more = [f"  and {len(onsets) - len(shown):,} more"] * (len(onsets) > len(shown))
        lines += ["", "When shortage begins, dearest scenario first", *_rows(shown), *more]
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
        first, *rest = _wrapped(f"{limit}: {verdict}.")
        lines += [first, *(f"  {line}" for line in rest)]
    return lines


def _idle(result: ResultFields) -> list[str]:
    idle = result.routes["arc"][result.routes["idle"]]
    if idle.empty:
        return ["Every contracted arc carries cargo in some scenario."]
    lines = [f"Contracted arcs that carry nothing in any scenario: {len(idle)}", *_wrapped(", ".join(idle))]
    if result.shifts_probabilities:
        lines.append(
            "  An idle arc can pay for itself by shifting probabilities alone. Check its exposure deltas."
        )
    return lines
