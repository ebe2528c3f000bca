"""A maritime instance's own parts of the result page."""

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, counted, share, short_name
from straitwise.report import charts
from straitwise.report.choice import choose
from straitwise.report.decision import OtherFindings, decision_blocks
from straitwise.report.gallery import Gallery
from straitwise.report.page import Block, OwnParts, Section, table_of
from straitwise.report.planning_sections import days_section, limits_section
from straitwise.report.route_sections import Network, flows_section, routes_section
from straitwise.report.schedule import schedule_section
from straitwise.results import wording
from straitwise.results.result import Result


def maritime_parts(
    result: Result, gallery: Gallery, calm: str | None, disruption: str | None, findings: OtherFindings
) -> OwnParts:
    """The decision, the schedule, the limits, the routes and the stock."""
    title = f"Routes and stock for {short_name(result.instance)}"
    if result.plan is None:
        why: list[Block] = [
            p if isinstance(p, str) else table_of(p, file="result.json")
            for p in wording.infeasibility(result)
        ]
        return OwnParts(title, "This run ended without a plan.", why, basis=result.basis)
    chosen = choose(result, calm, disruption)
    sections = [*schedule_section(result, gallery), *limits_section(result), *days_section(result, gallery)]
    gallery.announce("Laying out the routes")
    network = Network(result)
    sections.append(routes_section(result, network, gallery))
    if chosen and len(network.places):
        sections.append(flows_section(result, network, chosen, gallery))
    sections.append(_commodities(result, gallery))
    return OwnParts(
        title,
        _subtitle(result),
        decision_blocks(result, findings),
        sections,
        _breakdown(result, gallery),
        result.basis,
    )


def _subtitle(result: Result) -> str:
    size = [
        counted(len(result.scenarios), "scenario"),
        counted(len(result.commodities), "commodity", "commodities"),
        counted(len(result.places), "site"),
    ]
    costs = f"Costs are in {result.currency or 'the units of the input'}"
    if not (result.currency or result.units):
        costs = "Costs and quantities are in the units of the input"
    period = f", for a period of {amount(result.period_days)} days" if result.period_days else ""
    return f"{', '.join(size)}. {costs}{period}."


def _breakdown(result: Result, gallery: Gallery) -> list[Block]:
    weight = result.settings["risk_weight"]
    text = (
        f"The risk-weighted cost is contracts and stock, plus {share(1 - weight)} of the mean and {share(weight)} of "
        "CVaR. Its risk premium is the amount by which it exceeds the average total cost, and is not money spent."
    )
    costs, over_calm = result.costs, "over_calm" in result.costs
    total = costs.drop(columns="item").sum().to_frame().T.assign(item="risk-weighted cost")
    table = table_of(pd.concat([costs, total]))
    table.total = True
    title = "What is paid over calm" if over_calm else "What the cost is made of"
    figure = charts.amounts(
        title, costs["item"], costs["over_calm" if over_calm else "cost"], result.currency
    )
    caption = "The parts of the risk-weighted cost"
    caption += (
        ", less those of a calm period. Cargo that is not bought counts below zero." if over_calm else "."
    )
    return [text, [gallery.add("cost_breakdown", figure, caption), table]]


def _commodities(result: Result, gallery: Gallery) -> Section:
    columns = "demand stock days_of_cover storage expected_shortage worst_shortage worst_rationed worst_beyond_tiers"
    table = wording.commodities(result, columns)
    unit, lost = (
        wording.common_unit(result),
        result.commodities.set_index("commodity")["expected_shortage_cost"],
    )
    some = f" The {charts.MOST_BARS} largest are shown." if len(table) > charts.MOST_BARS else ""
    drawn, measure = table.set_index("commodity"), unit or "Units"
    if unit is None:  # Unlike units share no axis, but days do.
        daily = drawn["demand"][drawn["demand"] > 0] / (result.period_days or 365)
        drawn, measure = drawn.select_dtypes("number").loc[daily.index].div(daily, axis=0), "Days of demand"
    pictures, text = [], "The network has no storage." if not table["storage"].any() else ""
    if drawn["storage"].any():
        figure = charts.stock(drawn, measure)
        pictures.append(gallery.add("stock", figure, f"Stock held, against the storage available.{some}"))
    if unit is not None and 0 < (storage := table["storage"].sum()) < np.inf:
        text = f"The stock fills {share(min(table['stock'].sum() / storage, 1))} of the storage."
    if table["worst_shortage"].any():
        text += f" Shortages cost {wording.money(result, lost.sum())} on average."
        if len(table) > 1 and lost.sum() > 0:
            text += f" Of that, {lost.idxmax()} accounts for {share(lost.max() / lost.sum())}."
    else:
        text += " No scenario leaves a shortage."
    if drawn["worst_shortage"].any():
        caption = f"Unmet demand, on average and in each commodity's worst scenario.{some}"
        caption += " It includes rationing." * wording.has_tiers(result)
        pictures.append(gallery.add("shortages", charts.shortages(drawn, measure), caption))
    if not result.period_days:
        table = table.rename(columns={"days_of_cover": "days of cover, if demand is for 365"})
    tables = [
        table_of(table, "By commodity", "commodity_outcomes.csv"),
        table_of(wording.stock_by_site(result), "Stock by site", "stock.csv", most=2000),
        table_of(
            wording.with_units(result, wording.built(result)), "Storage to build", "built.csv", most=2000
        ),
        table_of(result.extension_values, wording.EXTENSION_VALUES, "extension_values.csv"),
    ]
    return Section("Stock and shortages", [text.strip(), pictures, *tables])
