"""The sentences and tables in which both the text and the report give a plan."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, counted, listed, quantity, share
from straitwise.results.fields import ResultFields
from straitwise.results.plan import without_dust
from straitwise.results.reliance import corridor_shares

_MOST_CORRIDORS = 4
EXTENSION_VALUES = "The extension's variables; those of the second stage on average"
TIMING = (
    "In a crisis, or where demand can be rationed, a cut begins on the day that the schedule gives. Elsewhere it "
    "begins on the last day on which the disruption could end without any: stock is drawn first, as fast as it is "
    "allowed and the routes can carry it. Its depth is the largest share of a day's demand that goes unmet."
)


def rows_in(table: pd.DataFrame) -> Iterator[Any]:
    return iter(table.itertuples())


def money(result: ResultFields, value: float | None) -> str:
    return f"{amount(value)} {result.currency}".strip()


def period(result: ResultFields) -> str:
    """Such as "a year"."""
    days = result.period_days or 365
    return "a year" if 365 <= days <= 366 else f"every {amount(days)} days"


def of(result: ResultFields, value: float, commodity: str) -> str:
    return f"{quantity(value, result.units.get(commodity, ''))} of {commodity}"


def common_unit(result: ResultFields) -> str | None:
    """None if the commodities' units differ, so that their quantities must not be added."""
    units = {result.units.get(name, "") for name in result.commodities["commodity"]}
    return units.pop() if len(units) == 1 else None


def held(result: ResultFields) -> pd.DataFrame:
    """The plan's stock, without what is only rounding."""
    assert result.plan is not None
    storage = result.commodities.set_index("commodity")["storage"]
    scale = storage.clip(upper=np.nansum(result.places["demand"]) or 1.0)
    return without_dust(result.plan.stock, scale)


def commodities(result: ResultFields, columns: str) -> pd.DataFrame:
    """Those of the `columns` that their table has, with units, and with the stock that `held` gives."""
    table = result.commodities
    table = table.assign(stock=table["stock"].where(table["commodity"].isin(held(result)["commodity"]), 0.0))
    return with_units(result, table[["commodity", *(name for name in columns.split() if name in table)]])


def stock_by_site(result: ResultFields) -> pd.DataFrame:
    stock = held(result).sort_values(["commodity", "quantity"], ascending=[True, False])
    return with_units(result, stock[["commodity", "node", "quantity"]])


def with_units(result: ResultFields, table: pd.DataFrame) -> pd.DataFrame:
    """Puts each row's unit beside its commodity."""
    if not result.units or "commodity" not in table:
        return table
    table = table.copy()
    table.insert(
        list(table).index("commodity") + 1, "unit", [result.units.get(c, "") for c in table["commodity"]]
    )
    return table


def cargo_by_route(result: ResultFields, routes: pd.DataFrame) -> list[str] | list[float]:
    """Each route's average cargo: in words if commodities have units, and otherwise as one total."""
    if not result.units:
        return routes["expected_flow"].tolist()
    carried = defaultdict(list)
    for arc, name, flow in cargo(result)[["arc", "commodity", "expected_flow"]].to_numpy():
        carried[arc].append(of(result, flow, name))
    return [listed(carried[arc]) or "none" for arc in routes["arc"]]


def onsets_table(result: ResultFields) -> pd.DataFrame:
    """Each shortage whose first day is known, the dearest scenario's first."""
    timed = result.shortage_days.dropna(subset=["first_day", "depth"])
    if timed.empty:
        return timed
    timed = timed.merge(result.scenarios[["scenario", "probability", "days", "cost"]], on="scenario")
    timed = timed.sort_values(["cost", "first_day"], ascending=[False, True], kind="stable")
    names = {"probability": "chance", "days": "lasts, days", "first_day": "short from day"}
    columns = ["scenario", "probability", "days", "commodity", "first_day", "depth", "quantity"]
    names["quantity"] = "short in all"
    if "beyond_tiers" in timed:
        columns += ["beyond_tiers", "beyond_tiers_from_day"]
        names |= {
            "first_day": "cut from day",
            "quantity": "cut in all",
            "beyond_tiers": "of it beyond rationing",
        }
        names["beyond_tiers_from_day"] = "that from day"
    return with_units(result, timed[columns].rename(columns=names))


def cargo(result: ResultFields) -> pd.DataFrame:
    """The expected flow by arc and commodity. An old result has it only if it lists every scenario's flows."""
    if len(result.cargo) or not result.scenarios["detailed"].all():
        return result.cargo
    chance = result.scenarios.set_index("scenario")["probability"].reindex(result.flows["scenario"])
    weighted = result.flows.assign(expected_flow=result.flows["quantity"].to_numpy(float) * chance.to_numpy())
    return weighted.groupby(["arc", "commodity"], sort=False, as_index=False)[["expected_flow"]].sum()


def shares(result: ResultFields) -> pd.DataFrame:
    stored = result.corridor_shares
    return stored if len(stored) else corridor_shares(cargo(result), result.routes)


def has_tiers(result: ResultFields) -> bool:
    return "rationed_quantity" in result.scenarios


def chances(result: ResultFields) -> dict[str, tuple[str, float]]:
    """By its key in `today`, each kind of cut in demand: its name, and its chance under the plan."""
    kinds = {
        "rationing": ("rationing", "rationed"),
        "beyond_tiers": ("shortage beyond rationing", "beyond_tiers"),
    }
    scenarios = result.scenarios
    return {
        f"{key}_chance": (name, float(scenarios["probability"][scenarios[f"{column}_quantity"] != 0].sum()))
        for key, (name, column) in (
            kinds if has_tiers(result) else {"shortage": ("some shortage", "shortage")}
        ).items()
    }


def reliance(result: ResultFields) -> str:
    """The share of each commodity's cargo that passes the busiest corridors."""
    table, flows = shares(result), cargo(result)
    if table.empty:
        return ""
    parts = []
    for name, rows in list(table.groupby("commodity"))[:6]:
        busiest = enumerate(rows[["corridor", "share"]].to_numpy()[:_MOST_CORRIDORS])
        passes = [f"{share(part)} {'passes ' * (i == 0)}“{corridor}”" for i, (corridor, part) in busiest]
        parts.append(f"Of the {name} shipped, {listed(passes)}.")
    if common_unit(result) is not None and flows["commodity"].nunique() > 1:
        top = corridor_shares(flows.assign(commodity=""), result.routes).head(1)
        parts += [
            f"Of all cargo, {share(s)} passes “{name}”." for name, s in top[["corridor", "share"]].to_numpy()
        ]
    return " ".join(parts)


def action(result: ResultFields) -> str:
    """The whole plan in a sentence."""
    active, count, stock = int(result.routes["active"].sum()), len(result.routes), held(result)
    contract, hold = ("This plan contracts", "holds") if result.method == "evaluate" else ("Contract", "hold")
    which = "all" if active == count else f"{active:,} of the" if active else "none of the"
    routes = f"{contract} {which} {count:,} routes on offer"
    if active == count == 2:
        routes = f"{contract} both routes on offer"
    elif count <= 1:
        routes = f"{contract} {'the one route on offer' if active else 'no route'}"
    new = listed(
        [f"{of(result, size, name)} at {node}" for node, name, size in built(result).to_numpy()], most=4
    )
    build = new and f" {'It builds' if result.method == 'evaluate' else 'Build'} storage for {new}."
    if stock.empty:
        return f"{routes}, and {hold} no stock.{build}"
    cover = result.days_of_cover if result.period_days else {}
    parts = [
        of(result, total, str(name)) + (f" ({amount(cover[name])} days)" if name in cover else "")
        for name, total in stock.groupby("commodity", sort=False)["quantity"].sum().items()
    ]
    sites = counted(stock["node"].nunique(), "site")
    return f"{routes}, and {hold} {listed(parts, most=6)} in stock at {sites}.{build}"


def built(result: ResultFields) -> pd.DataFrame:
    """The plan's new storage, without what is only rounding."""
    assert result.plan is not None
    return without_dust(result.plan.built, result.commodities.set_index("commodity")["stock"])


def full_tanks(result: ResultFields) -> str:
    """Says where it is the storage, and not the cost of stock or a duty to hold it, that sets how much is held."""
    table, limits = result.commodities.set_index("commodity"), result.limits
    duties = limits[limits["limit"].isin(["min_stock", "min_cover_days"]) & (limits["binds"] != "no")]
    chosen = (table["stock"] > table.get("stock_today", 0.0)) | ~table.index.isin(duties["subject"])
    full = table.get("tanks_full", table["stock"] >= table["storage"] * (1 - 1e-6))
    full = full & chosen & (table["stock"] > 0) & (result.method != "evaluate")
    at_limit, fitted = table.get("room_to_build", 0.0) <= 0, table.index.isin(built(result)["commodity"])
    verdicts = {
        ": storage is the limit that binds, and more might pay": full & at_limit,
        ", and building more does not pay": full & np.logical_not(at_limit) & ~fitted,
    }
    return " ".join(
        f"The stock of {listed(table.index[which].tolist())} fills the tanks{verdict}."
        for verdict, which in verdicts.items()
        if which.any()
    )


def outlay(result: ResultFields) -> float | None:
    """What it costs, once, to buy the stock that today lacks. None if some of it has no price."""
    table = result.commodities
    more = table["stock"] - table.get("stock_today", 0.0)
    prices = table["calm_price"][more != 0] if "calm_price" in table else more[more != 0] * np.nan
    return None if prices.isna().any() else float(prices @ more[more != 0])


def over_calm(result: ResultFields) -> str:
    """The calm baseline, and what the plan and the disruptions add to it."""
    assert result.calm_cost is not None and result.expected_recourse is not None and result.cvar is not None
    mean, tail = (
        _without_noise(cost - result.calm_cost, cost) for cost in (result.expected_recourse, result.cvar)
    )
    return (
        f"Without any disruption, supply costs {money(result, result.calm_cost)} {period(result)}: that is the calm "
        f"baseline. Contracts and stock add {amount(result.first_stage_cost)}. Disruptions add {amount(mean)} on "
        f"average, and {amount(tail)} in the worst {share(1 - result.settings['alpha'])} of outcomes."
    )


def _without_noise(difference: float, size: float) -> float:
    return difference if abs(difference) > 1e-9 * abs(size) else 0.0


def _worst(result: ResultFields, column: str) -> str:
    table = result.commodities.sort_values("expected_shortage_cost", ascending=False, kind="stable")
    return listed(
        [of(result, size, name) for name, size in table[["commodity", column]].to_numpy() if size > 0]
    )


def shortage(result: ResultFields) -> str:
    """Its chance, its size at worst and its earliest day; rationing within the tiers apart from what lies beyond."""
    table = result.commodities.sort_values("expected_shortage_cost", ascending=False, kind="stable")
    short, safe = table[table["worst_shortage"] > 0], table["commodity"][table["worst_shortage"] <= 0]
    if short.empty:
        return "Demand is met in full in every scenario."
    if has_tiers(result):
        (_, rationing), (_, beyond) = chances(result).values()
        text = f"The chance of rationing is {share(rationing)}"
        text += (
            f", and at worst it cuts {_worst(result, 'worst_rationed')}."
            if short["worst_rationed"].any()
            else "."
        )
        if short["worst_beyond_tiers"].any():
            text += f" The chance of a shortage beyond rationing is {share(beyond)}, and at worst that is "
            text += f"{_worst(result, 'worst_beyond_tiers')}."
        else:
            text += " No scenario has a shortage beyond rationing."
    else:
        ((_, chance),) = chances(result).values()
        odds = f"The chance that some demand goes unmet is {share(chance)}"
        odds = "Some demand always goes unmet" if chance > 1 - 1e-9 else odds
        text = f"{odds}. At worst, supply falls short by {_worst(result, 'worst_shortage')}."
    if len(timed := result.shortage_days.dropna(subset="first_day")):
        row = timed.sort_values(["first_day", "depth"], ascending=[True, False]).iloc[0]
        what = ("cut" if has_tiers(result) else "shortage") + " found" * (
            len(timed) < len(result.shortage_days)
        )
        text += (
            f" The earliest {what} is of {row['commodity']} in “{row['scenario']}”: it begins on day "
            f"{amount(row['first_day'])}, and reaches {share(row['depth'])} of demand."
        )
    return text + (f" Demand for {listed(safe.tolist())} is met in every scenario." if len(safe) else "")


def infeasibility(result: ResultFields) -> list[str | pd.DataFrame]:
    """Why no plan, or not this one, is feasible: paragraphs, and a table of the demand that cannot be met."""
    parts: list[str | pd.DataFrame] = [str(cause) for cause in result.causes]
    if parts and not result.unmet_demand:
        return parts
    given = result.method == "evaluate"
    if result.unmet_demand:
        means = "with this plan" if given else "even with every allowed arc contracted and storage filled"
        opening = f"In scenario '{result.unmet_demand[0]['scenario']}', {means}, this demand cannot be met:"
        parts[:0] = [opening, with_units(result, pd.DataFrame(result.unmet_demand))]
    remedy = "Contract more arcs or hold more stock" if given else "Add capacity, supply or storage"
    return [*parts, f"{remedy}, or raise max_shortage_share in node_commodities."]


def of_scenario(result: ResultFields, row: pd.Series) -> str:
    """A row of `scenarios`: its length, cost, chance and shortage."""
    name, over_calm = row["scenario"], row.get("over_calm")
    short = result.shortages[result.shortages["scenario"] == name].groupby("commodity")["quantity"].sum()
    gaps = listed([of(result, size, str(commodity)) for commodity, size in short.items()])
    family = "" if row["family"] == name else f", of the family “{row['family']}”,"
    lasts = f" lasts {amount(row['days'])} days," if row.get("days") else ""
    cost = f"{money(result, over_calm)} over calm" if over_calm else money(result, row["cost"])
    unmet = f"Supply falls short by {gaps}" if gaps else "All demand is met"
    return f"“{name}”{family}{lasts} costs {cost}, and its chance is {share(row['probability'])}. {unmet}."


def idle_routes(result: ResultFields) -> str:
    """Names the contracted routes that carry nothing, if there are any."""
    if not (idle := result.routes["arc"][result.routes["idle"]].tolist()):
        return ""
    caution = (
        " An unused route can pay for itself in this model by making disruptions less likely. "
        "Check that assumption, in the exposure table, before signing."
    )
    return (
        f"Contracted routes that carry nothing in any scenario: {listed(idle, most=40)}."
        + caution * result.shifts_probabilities
    )
