"""The sections that show the network: the contracted routes, and cargo in calm and in a disruption."""

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import amount, corridor_name, label, listed, share
from straitwise.report import charts, layouts
from straitwise.report.gallery import HALF_WIDTH, Gallery
from straitwise.report.network import NetworkDrawing
from straitwise.report.page import Aside, Block, Notice, Picture, Section, table_of
from straitwise.results import wording
from straitwise.results.result import Result

_MOST_ROUTES, _MOST_COMMODITIES = 2000, 8
_CREDIT = "Lanes are indicative, from searoute and Eurostat; coasts are from GSHHG."
_WIDTHS = "Wider lines carry more cargo on average."


class Network:
    """The contracted routes and the nodes that matter to the plan, laid out as their coordinates allow."""

    def __init__(self, result: Result) -> None:
        self.unit, routes = wording.common_unit(result), result.routes[result.routes["active"]]
        self._weight, self.measure = pd.Series(1.0, result.commodities["commodity"]), ""
        if self.unit is None:
            self._weight, self.measure = _weights(result)
            totals = self.totals(result.cargo.rename(columns={"expected_flow": "quantity"}), "arc")
            routes = routes.assign(expected_flow=routes["arc"].map(totals).astype(float).fillna(0.0))
        self.routes = routes
        places = _with_trade(result.places, routes)
        short = result.shortages["node"].unique()
        involved = {*routes["from"], *routes["to"], *wording.held(result)["node"], *short}
        self.places = places = places[places["node"].isin(involved) | (places["demand"] > 0)]
        located = places.dropna(subset=["latitude", "longitude"])
        self.unlocated = places["node"].drop(located.index).tolist()
        drawable = routes[routes["from"].isin(located["node"]) & routes["to"].isin(located["node"])]
        has_map = len(drawable) or (len(located) and not self.unlocated)
        self.map = layouts.on_map(drawable, located) if has_map else None
        self.schematic = layouts.schematic(routes, places) if self.unlocated else None

    def totals(self, table: pd.DataFrame, key: str) -> dict[str, float]:
        """Over commodities, in the measure that the drawings use."""
        weights = self._weight.reindex(table["commodity"]).to_numpy(float)
        sums = (table["quantity"].astype(float) * weights).groupby(table[key]).sum()
        return {str(name): float(total) for name, total in sums.items()}

    def drawing(self, layout: layouts.Layout, cargoes: list[dict[str, float]]) -> NetworkDrawing:
        return NetworkDrawing(layout, self.routes, self.places, cargoes, self.unit, self.measure)


def _weights(result: Result) -> tuple[pd.Series, str]:
    """Unlike units cannot be added. Gives the per cent of all demand that a unit is, and how that is measured."""
    table = result.commodities.set_index("commodity")
    demand = table["demand"].where(
        table["demand"] > 0, result.cargo.groupby("commodity")["expected_flow"].max()
    )
    if "calm_price" in table and (table["calm_price"][demand > 0] > 0).all():
        return 100 * table["calm_price"].fillna(0.0) / (
            table["calm_price"] * demand
        ).sum(), "of demand, by value"
    return (100 / demand / demand.count()).fillna(0.0), "of demand, commodities equal"


def _with_trade(places: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    """Where only the scenarios give a node supply or demand, its net cargo stands in for them."""
    most = np.finfo(float).max  # for a total of unlike units, which only has to count as large
    places = places.fillna({"supply": most / 4, "demand": most / 2})
    arriving, leaving = (routes.groupby(end)["expected_flow"].sum() for end in ("to", "from"))
    net = places["node"].map(arriving.sub(leaving, fill_value=0)).astype(float).fillna(0)
    unstated = (places["supply"] + places["demand"] == 0) & (net.abs() > 1e-6 * net.abs().max())
    return places.assign(
        supply=places["supply"].mask(unstated, -net.clip(upper=0)),
        demand=places["demand"].mask(unstated, net.clip(lower=0)),
    )


def routes_section(result: Result, network: Network, gallery: Gallery) -> Section:
    """The map or diagram of the contracted routes, and their tables."""
    cargo = dict(zip(network.routes["arc"], network.routes["expected_flow"], strict=True))
    pictures: list[Picture] = []
    if layout := network.map:
        chart = network.drawing(layout, [cargo])
        caption = f"The contracted routes. {_WIDTHS}{chart.simplification} {_CREDIT}"
        pictures.append(
            gallery.add_wide("routes", lambda w: chart.figure(w, cargo, boxes=[layout.box]), caption)
        )
        if box := layout.close_up:
            caption = "The boxed area, enlarged. Routes that share a lane add up, one colour inside another."
            pictures.append(
                gallery.add_wide("routes_close_up", lambda w: chart.figure(w, cargo, boxes=[box]), caption)
            )
    if network.schematic:
        diagram = network.drawing(network.schematic, [cargo])
        caption = (
            "The contracted routes as a diagram. Cargo moves from left to right, unless an arrow shows "
            f"otherwise. {_WIDTHS}{diagram.simplification}"
        )
        pictures.append(gallery.add_wide("routes_schematic", lambda w: diagram.figure(w, cargo), caption))
    blocks: list[Block] = [pictures]
    if network.map and network.unlocated:
        names = listed([f"“{node}”" for node in network.unlocated])
        blocks.insert(
            0, Notice(f"The map leaves out {names}, for lack of coordinates. The diagram has every route.")
        )
    if network.routes.empty:
        return Section("Routes", ["No route is contracted.", *blocks])
    if (result.routes["corridor"] != "").any():
        blocks += _corridors(result, gallery)
    return Section("Routes", [*blocks, *_route_tables(result)])


def _corridors(result: Result, gallery: Gallery) -> list[Block]:
    crossed = result.routes["corridor"].map(lambda names: corridor_name(names).split("|"))
    crossings = result.routes.assign(corridor=crossed).explode("corridor").groupby("corridor")
    counts = crossings.agg(contracted=("active", "sum"), on_offer=("arc", "size"))
    counts = counts.sort_values("contracted", ascending=False, kind="stable")
    picture = gallery.add("corridors", charts.corridors(counts), "Contracted routes, against those on offer.")
    if (shares := wording.shares(result)).empty:
        return [[picture]]
    shares = shares.pivot_table("share", "corridor", "commodity", fill_value=0.0).iloc[:, :_MOST_COMMODITIES]
    shares = shares.loc[shares.max(axis=1).sort_values(ascending=False).index].add_prefix("share of ")
    text = (
        "Each share is of that commodity's own cargo, on average, with a journey of several legs counted once. "
        "Cargo can pass several corridors or none, so the shares need not add up to 100%."
    )
    return [
        [picture, table_of(shares.reset_index(), file="corridor_shares.csv", number=share, most=40)],
        Aside(text),
    ]


def _route_tables(result: Result) -> list[Block]:
    table = result.routes.sort_values("expected_flow", ascending=False, kind="stable")
    cargo = wording.cargo_by_route(result, table)
    table = table.assign(**{"route": table["arc"], "contract cost": table["activation_cost"]})
    table = table.assign(**{"average cargo": cargo, "unused": table["idle"]})
    columns = ["route", "from", "to", "corridor", "contract cost"]
    parts = {
        "Routes contracted": table[table["active"]][[*columns, "average cargo", "unused"]],
        "Routes passed over": table[~table["active"]][columns],
    }
    return [
        table_of(part, f"{title} ({len(part):,})", "routes.csv", most=_MOST_ROUTES)
        for title, part in parts.items()
    ]


def flows_section(
    result: Result, network: Network, chosen: list[tuple[str, pd.Series]], gallery: Gallery
) -> Section:
    """The cargo in the `chosen` scenarios, side by side."""
    layout = network.schematic or network.map
    assert layout is not None
    flows = [_rates(result, row) for _, row in chosen]
    cargoes = [network.totals(table, "arc") for table in flows]
    drawing, pictures = network.drawing(layout, cargoes), []
    for (heading, row), cargo, name in zip(chosen, cargoes, ("flows_calm", "flows_disruption"), strict=False):
        short = result.shortages[result.shortages["scenario"] == row["scenario"]]
        figure = drawing.figure(
            HALF_WIDTH, cargo, network.totals(short, "node"), f"{heading}: {label(row['scenario'])}"
        )
        pictures.append(gallery.add(name, figure, wording.of_scenario(result, row) + drawing.simplification))
    if len(chosen) == 1:
        return Section("Cargo", [pictures])
    calm, disruption = (table.groupby(["arc", "commodity"])["quantity"].sum() for table in flows)
    both = pd.DataFrame({"calm": calm, "disruption": disruption}).fillna(0.0).reset_index()
    both = network.routes[["arc", "from", "to", "corridor"]].merge(both, on="arc")
    both = both.assign(change=both["disruption"] - both["calm"]).sort_values(
        ["commodity", "change"], kind="stable"
    )
    short = result.shortages[result.shortages["scenario"].isin([row["scenario"] for _, row in chosen])]
    by_route = wording.with_units(result, both.rename(columns={"arc": "route"}))
    tables = [
        table_of(by_route, "Cargo by route", "flows.csv", most=_MOST_ROUTES),
        table_of(wording.with_units(result, short.iloc[:, :5]), "Shortages by site", "shortages.csv"),
    ]
    return Section(
        "Calm and disruption", [_contrast(result, chosen[0][1], chosen[1][1], both), pictures, *tables]
    )


def _rates(result: Result, scenario: pd.Series) -> pd.DataFrame:
    """The flows in its days of disruption, as amounts for a whole period; the calm rest would dilute them."""
    flows = result.flows[result.flows["scenario"] == scenario["scenario"]]
    if not scenario.get("days") or "in_disruption" not in flows:
        return flows
    return flows.assign(quantity=flows["in_disruption"] * result.period_days / scenario["days"])


def _contrast(result: Result, calm: pd.Series, disruption: pd.Series, both: pd.DataFrame) -> str:
    text = (
        f"In “{disruption['scenario']}” the cost is {wording.money(result, disruption['cost'])}, against "
        f"{amount(calm['cost'])} in “{calm['scenario']}”."
    )
    if disruption.get("days"):
        text += " Cargo is shown for the days of disruption, scaled to a whole period."
    change = both[both["corridor"] != ""].groupby(["corridor", "commodity"])["change"].sum()
    size = change.div(both.groupby("commodity")[["calm", "disruption"]].sum().max(axis=1), level="commodity")
    for verb, moved in (("falls", -size), ("rises", size)):
        largest = change[moved[moved > 1e-6].nlargest(3).index].abs().reset_index().to_numpy()
        parts = [f"by {wording.of(result, q, name)} on “{corridor}”" for corridor, name, q in largest]
        text += f" Cargo {verb} {listed(parts)}." if parts else ""
    return f"{text} Both drawings use the same scale."
