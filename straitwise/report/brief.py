"""The brief: the advice of one result on two printed pages, for a reader who will open no table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, counted, listed, quantity, share
from straitwise.report import charts
from straitwise.report.decision import OtherFindings, cost_figures
from straitwise.report.gallery import FULL_WIDTH, in_memory
from straitwise.report.page import Aside, Block, Figures, Notice, Points, Section, Table, table_of
from straitwise.report.plain_names import PlainNames
from straitwise.report.result_page import proof_of
from straitwise.report.schedule import schedule_blocks, schedule_chart
from straitwise.report.sheets import Brief
from straitwise.results import advice_wording, schedule_wording, wording
from straitwise.results.iea_cover import iea_cover
from straitwise.results.result import Result

_CHART_INCHES = 2.7
_WORTH = "A change's worth is what is lost, risk-weighted and after its cost, if it alone is left out."
_NO_TODAY = "The input does not state today's contracts or stock, so no gain over today is given."
_TODAY_FAILS = "Today's position cannot keep shortage within the limits that were set. This plan can."
_IEA = (
    "The IEA's way counts {} against net imports, and takes a tenth of the stock as unavailable. Its members must "
    "hold 90 days. Only the stock in this plan is counted."
)
_NO_SCHEDULE = (
    "There is no day-by-day schedule, because the input names no crisis of unknown length. Each disruption is "
    "planned as if its last day were known on its first."
)


def brief_of(stored: Result, findings: OtherFindings) -> Brief:
    """The decision is on the first sheet. The schedule and the assumptions are on the second."""
    names = PlainNames(stored)
    result = names.result()
    insurance = [names.in_text(text) for text in findings.insurance] or advice_wording.insurance(result)
    money = f"Money is in {result.currency or 'the units of the input'}"
    subtitle = f"{money}. Costs, gains, chances and contract volumes are for {_span(result)}."
    data = _sentences(result.basis)[:1] or ["The input does not say what its data rest on."]
    notes = [names.in_text(note) for note in advice_wording.today_notes(result)] if result.today else []
    first = [
        Section("", [*map(Notice, result.warnings), Aside(f"{subtitle} {data[0]} More on this overleaf.")]),
        _decision(result, notes),
        _what_it_buys(result, findings),
    ]
    second = [_worst_crisis(result), _insurance(result, insurance), _assumptions(result)]
    return Brief(f"Routes and stock for {result.instance}", [first, second])


def _span(result: Result) -> str:
    return wording.period(result).removeprefix("every ")


def _sentences(text: str) -> list[str]:
    parts = re.split(r"(?<=\.)\s+(?=[A-Z])", text.strip())
    return [part if part.endswith(".") else f"{part}." for part in parts if part]


def _decision(result: Result, notes: list[str]) -> Section:
    today, once, compared = result.today, wording.outlay(result), len(result.changes) > 0
    cost = (result.first_stage_cost or 0) - today.get("first_stage_cost", 0)
    tail = f"in the worst {share(1 - result.settings['alpha'])} of outcomes"
    figures = [
        (amount(cost), f"{'more ' * bool(today)}to pay {wording.period(result)}"),
        ("Not priced", "to pay once, for the stock")
        if once is None
        else (amount(once), "to pay once, for the stock"),
    ]
    if compared and today["status"] == "evaluated":
        for gain, when in zip(advice_wording.gains(result), ("on average", tail), strict=True):
            figures.append((amount(abs(gain)), f"net {'gain' if gain >= 0 else 'loss'} {when}"))
    else:
        figures += cost_figures(result)
    figures = [(value, f"{result.currency} {meaning}".strip()) for value, meaning in figures]
    items = pd.DataFrame([*_stock_rows(result), *_contract_rows(result)])
    table = table_of(items, file="changes.csv" if today else "routes.csv")
    table.numeric[2:] = [True] * len(table.numeric[2:])
    title = "The plan" if result.method == "evaluate" else "What to change" if today else "What to do"
    opening: list[Block] = [advice_wording.the_advice(result), Figures(figures), *map(Notice, notes)]
    return Section(title, [*opening, table, wording.full_tanks(result), Aside(_WORTH * compared)])


def _worth(row: pd.Series) -> str:
    return "required" if row["needed_for"] and not row["worth"] > 0 else amount(row["worth"])


def _stock_rows(result: Result) -> list[dict[str, str]]:
    rows = []
    for _, row in result.changes[result.changes["commodity"] != ""].iterrows():
        name, unit, volume = row["commodity"], result.units.get(row["commodity"], ""), []
        if row["quantity"] > 0:
            volume.append(quantity(row["quantity"], unit) + " less" * (row["action"] == "cut stock"))
        if row.get("built", 0) > 0:
            volume.append(f"{quantity(row['built'], unit)} of new storage")
        cells = {"what": f"Stock of {name}", "volume": ", and ".join(volume), "lead time": ""}
        rows.append(cells | {"cost": amount(row["cost"]), "worth": _worth(row)})
    return rows


def _contract_rows(result: Result) -> list[dict[str, str]]:
    """The contracts that change, most valuable first; or without a today, all of them, busiest first."""
    routes, cargo = result.routes.set_index("arc"), wording.cargo(result)
    changes = result.changes[result.changes["arc"] != ""].set_index("arc")
    busiest = routes[routes["active"]].sort_values("expected_flow", ascending=False, kind="stable")
    rows = []
    for arc in changes.index if result.today else busiest.index:
        carried = cargo[cargo["arc"] == arc]
        limited = "capacity" in carried and np.isfinite(carried["capacity"]).all()
        sizes = carried[["commodity", "capacity" if limited else "expected_flow"]].to_numpy()
        volume = listed([wording.of(result, size, name) for name, size in sizes], most=3)
        volume = f"up to {volume}" if limited else f"{volume} on average"
        lead = routes["lead_days"][arc] if "lead_days" in routes else np.nan
        row = {
            "what": arc if routes["active"][arc] else f"Drop {arc}",
            "volume": volume if len(sizes) else "none used",
            "lead time": "none" if lead == 0 else "-" if lead != lead else f"{amount(lead)} days",
            "cost": amount(changes["cost"][arc] if result.today else routes["activation_cost"][arc]),
        }
        rows.append(row | ({"worth": _worth(changes.loc[arc])} if result.today else {}))
    return rows


def _what_it_buys(result: Result, findings: OtherFindings) -> Section:
    gains, cover, iea = advice_wording.gain_table(result), _cover(result, findings), iea_cover(result)
    blocks: list[Block] = [_TODAY_FAILS * (result.today.get("status") == "infeasible"), cover]
    if len(gains):
        blocks = [[replace(table_of(gains), total=True), cover], Aside(advice_wording.GAINS)]
    notes = Aside(_NO_TODAY * (not result.today)), Aside(_IEA.format(listed(iea[1])) if iea else "")
    return Section("What it buys", [*blocks, *notes])


def _cover(result: Result, findings: OtherFindings) -> Table:
    table, today = result.commodities.set_index("commodity"), result.today
    cover_today = table.get("days_of_cover_today", pd.Series())
    rows = [
        [f"Days of {name} in stock", amount(cover_today.get(name)), amount(days)]
        for name, days in list(result.days_of_cover.items())[:4]
    ]
    if iea := iea_cover(result):
        before = iea_cover(result, "stock_today")
        rows.append(["Days of oil, the IEA's way", amount(before[0] if before else None), amount(iea[0])])
    for key, (name, chance) in wording.chances(result).items():
        rows.append([f"Chance of {name}", share(today[key]) if key in today else "-", share(chance)])
        if key in findings.chances:
            rows.append(
                [f"On new draws ({findings.interval(key)})", "-", share(findings.chances[key]["estimate"])]
            )
    header = ["", "today", "this plan" if result.method == "evaluate" else "advice"]
    kept = [0, 1, 2] if len(result.changes) else [0, 2]
    return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], [i > 0 for i in kept])


def _worst_crisis(result: Result) -> Section:
    if crises := schedule_wording.dearest_first(result):
        text = (
            f"{schedule_wording.odds_of(result, crises[0])} Nobody will know which, so follow the rows in turn while "
            f"it lasts. Nothing is kept back for a longer one. {schedule_wording.worth_of_foresight(result)}"
        )
        picture = in_memory(schedule_chart(result, crises[0], FULL_WIDTH, _CHART_INCHES))
        blocks: list[Block] = [text, [picture], *schedule_blocks(result, crises[0])]
        return Section(f"In the worst crisis: {crises[0]}", blocks)
    shown = result.scenarios[result.scenarios["detailed"]]
    worst = (shown if len(shown) else result.scenarios).sort_values("cost").iloc[-1]
    blocks = [wording.of_scenario(result, worst)]
    lines = result.stock_by_day[result.stock_by_day["scenario"] == worst["scenario"]]
    if len(lines := lines[lines["commodity"].isin(lines["commodity"][lines["stock"] > 0].unique()[:3])]):
        figure = charts.stock_by_day(lines, result.shortage_days, result.units, FULL_WIDTH)
        figure.set_figheight(_CHART_INCHES)
        figure.legends.clear()
        blocks += [[in_memory(figure)], Aside("The stock left, if it is drawn only to prevent shortage.")]
    else:
        dearest = result.scenarios.nlargest(5, "cost")[["scenario", "probability", "cost"]]
        blocks.append(table_of(dearest.rename(columns={"probability": "chance"}), formats={"chance": share}))
    return Section(f"In the worst case: {worst['scenario']}", [*blocks, Aside(_NO_SCHEDULE)])


def _insurance(result: Result, insurance: list[str]) -> Section:
    margin, cost = "", result.changes["cost"].sum()
    if cost > 0 and result.today["status"] == "evaluated":
        times = max(advice_wording.gains(result)[0] / cost + 1, 0)
        margin = (
            f"{times:,.1f} times their cost, which leaves a margin"
            if times > 1
            else f"{share(times)} of their cost"
        )
        margin = f"On average the changes save {margin}." + " They pay in a crisis." * bool(times <= 1)
    if insurance:
        text = "These are not advised at the stated odds, but protect much for little:"
    elif len(result.insurance):
        text = "No further contract or stock that was tried would pay, even if the odds were far worse."
    else:
        text = "No further contract or stock was tried. The command “study odds” looks for some."
    return Section("Cheap insurance against wrong odds", [margin, text, Points(insurance[:3])])


def _assumptions(result: Result) -> Section:
    points = [*_sentences(result.basis), _odds(result), _penalties(result), proof_of(result)]
    if (result.limits["binds"] == "yes").any():
        points.append(advice_wording.limits(result))
    if (idle := int(result.routes["idle"].sum())) and result.shifts_probabilities:
        points.append(f"{counted(idle, 'route')} would carry nothing, and pay only by lowering the odds.")
    if (notes := len(result.notices) - len(result.warnings)) > 0:
        points.append(
            f"The full report has {counted(notes, 'note')} on the input, which may bear on this advice."
        )
    return Section("What the advice rests on", [Points([point for point in points if point])])


def _odds(result: Result) -> str:
    scenarios = result.scenarios
    chance = scenarios["probability"]
    burden = chance * (scenarios["cost"] - (result.calm_cost or scenarios["cost"].min()))
    groups = pd.DataFrame({"chance": chance, "burden": burden}).groupby(scenarios["family"]).sum()
    groups = groups[groups["burden"] > 1e-9 * abs(result.objective or 1)].nlargest(4, "burden")
    odds = [f"{name}, {share(chance)}" for name, chance in groups["chance"].items()]
    return f"The odds that matter most, in {_span(result)}: {'; '.join(odds)}." * bool(odds)


def _penalties(result: Result) -> str:
    if "shortage_penalty" not in result.commodities:
        return ""
    costs = [
        f"{amount(penalty)} for {wording.of(result, 1, name)}"
        for name, penalty in result.commodities[["commodity", "shortage_penalty"]].to_numpy()
    ]
    return f"The assumed cost of shortage{' beyond rationing' * wording.has_tiers(result)}: {listed(costs, most=4)}."
