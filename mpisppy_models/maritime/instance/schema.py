"""The tables of an instance: each column's type, default and meaning.

The reader and the starter's guide come from here, and a test holds the manual's column reference to it.
"""

import math
from typing import Any

from mpisppy_models.tables.schema import Column, TableSchema

CORRIDOR_SEPARATOR = "|"
VOYAGE_COLUMNS = ("distance_nm", "days_at_sea", "detour_round")  # `routes` writes them in arcs, for people
CONTRACTED, BARRED = "contracted", "barred"


def _reference(name: str, meaning: str, to: str | None = None, default: str | None = None) -> Column:
    return Column(name, "name", meaning, default, refers_to=to or name)


def _optional(name: str, meaning: str, fill: float, high: float = math.inf, **more: Any) -> Column:
    return Column(name, "number", meaning, f"{fill:g}", fill, high=high, **more)


def _limit(name: str, meaning: str, usual: float | None = None) -> Column:
    return Column(name, "number", meaning, "no limit", math.inf, unlimited=True, usual=usual)


def _replacement(name: str) -> Column:
    meaning = f"Replaces the base {name} in this scenario."
    return Column(name, "number", meaning, "the base value", unlimited=name in ("capacity", "supply"))


_SCENARIO_OR_CRISIS = _reference("scenario", "A scenario, or a crisis for all of its endings.")
_NODE = _reference("node", "A name from nodes.")
_ARC = _reference("arc", "A name from arcs.")
_CORRIDOR = _reference("corridor", "A corridor from arcs or corridors.")
_COMMODITY = _reference("commodity", "A name from commodities.")

_SETTINGS = (
    _optional(
        "period_days", "The days that supply, demand and capacities are given for; 365 by default.", 365
    ),
    _limit("budget", "The most to spend on contracts and holding stock."),
    Column("currency", "name", "The name of the unit of money, for results.", "none"),
    Column("basis", "name", "What kind of data the instance rests on, for the top of its report.", "none"),
    Column("model", "name", "paper, if the paper's model is meant: no notes on what it leaves out.", "none"),
)
SETTINGS = {setting.name: setting for setting in _SETTINGS}

_TABLES = (
    TableSchema(
        "commodities",
        "The goods that are shipped and stocked.",
        ("commodity",),
        (
            Column("commodity", "name", "The commodity's name."),
            Column("holding_cost", "number", "Cost of keeping one unit in stock for the period."),
            Column("shortage_penalty", "number", "Cost of each unit of demand that is not met."),
            Column("unit", "name", "The name of its unit of quantity, for results.", "none"),
            _optional("refill_cost", "Cost of buying back each unit of stock that a disruption used.", 0),
            Column("leftover_cost", "number", "Cost of each unit left in stock afterwards.", "holding_cost"),
            _optional("min_cover_days", "The least stock to hold, in days of all nodes' demand.", 0),
        ),
        needs_rows=True,
    ),
    TableSchema(
        "nodes",
        "The places: suppliers, hubs and ports.",
        ("node",),
        (
            Column("node", "name", "The place's name."),
            Column("latitude", "number", "Degrees north, for maps.", "none", low=-90, high=90),
            Column("longitude", "number", "Degrees east, for maps.", "none", low=-360, high=360),
        ),
        needs_rows=True,
    ),
    TableSchema(
        "node_commodities",
        "What each place supplies, needs and can store. A pair that is not listed has the defaults.",
        ("node", "commodity"),
        (
            _NODE,
            _COMMODITY,
            _optional("supply", "The most that can be drawn here.", 0, unlimited=True),
            _optional("demand", "The quantity needed here.", 0),
            _optional("storage", "The most that can be stocked, or left over, here.", 0, unlimited=True),
            _optional(
                "max_shortage_share", "The share of demand that may go unmet in any scenario.", 1, 1, usual=1
            ),
            _optional("price", "Cost of each unit of supply drawn here.", 0),
            _optional("min_stock", "The least stock to hold here, such as what is held today.", 0),
            _limit("max_draw", "How fast stock can be drawn here, as an amount for a whole period."),
            _optional("max_build", "The most new storage that may be built here.", 0, unlimited=True),
            _optional("build_cost", "Cost of one unit of new storage for one period.", 0),
        ),
    ),
    TableSchema(
        "arcs",
        "The one-way routes that can be contracted. Several may join the same two places.",
        ("arc",),
        (
            Column("arc", "name", "The route's name."),
            _reference("from", "The node where it starts.", "node"),
            _reference("to", "The node where it ends.", "node"),
            Column(
                "corridor",
                "name",
                "The corridors that it crosses, as in hormuz|malacca.",
                "none",
                separator=CORRIDOR_SEPARATOR,
            ),
            _optional("activation_cost", "Cost of contracting the route, whether or not it is used.", 0),
            _limit("capacity", "A limit shared by all commodities."),
            Column(
                "status", "name", f"{CONTRACTED} if it must be in the plan, {BARRED} if it may not.", "open"
            ),
            _optional("lead_days", "Above 0, a standby route: it opens on this day of a disruption.", 0),
        ),
        needs_rows=True,
        remarks=VOYAGE_COLUMNS,
    ),
    TableSchema(
        "arc_commodities",
        "What each route can carry. A pair that is not listed cannot flow.",
        ("arc", "commodity"),
        (
            _ARC,
            _COMMODITY,
            Column(
                "capacity", "number", "The most of this commodity that the route carries.", unlimited=True
            ),
            Column("cost", "number", "Cost of each unit carried."),
        ),
        needs_rows=True,
    ),
    TableSchema(
        "scenarios",
        "The futures to plan for.",
        ("scenario",),
        (
            Column("scenario", "name", "The scenario's name."),
            Column(
                "probability",
                "number",
                "Its probability before exposure. They sum to 1.",
                "equal",
                usual=1,
                sums_to_one=True,
            ),
            Column(
                "family", "name", "The scenarios that share its exposure.", "its crisis, or else its own name"
            ),
            Column("days", "number", "How long it lasts. The rest of the period is calm.", "period_days"),
            Column("crisis", "name", "The event that it is one possible ending of.", "none"),
            _optional(
                "max_shortage_share", "The share of demand that may be cut while it lasts.", 1, 1, usual=1
            ),
        ),
        needs_rows=True,
        max_rows=10_000_000,
    ),
    TableSchema(
        "corridors",
        "Limits on each corridor. A corridor that is not listed has no limit.",
        ("corridor",),
        (
            Column("corridor", "name", "The corridor's name, as in arcs."),
            _optional("max_share", "The largest share of all flow that its routes may carry.", 1, 1, usual=1),
            _limit("capacity", "The most that all its routes carry together, of all commodities."),
        ),
        required=False,
    ),
    TableSchema(
        "corridor_commodities",
        "Limits on how much of one commodity may depend on a corridor.",
        ("corridor", "commodity"),
        (
            _CORRIDOR,
            _COMMODITY,
            _limit("max_demand_share", "The most that its routes carry, as a share of all nodes' demand.", 1),
            _limit("capacity", "The most of this commodity that all its routes carry together."),
        ),
        required=False,
    ),
    TableSchema(
        "disruptions",
        "What each scenario does to each corridor. Every row that matches a route multiplies in.",
        ("scenario", "corridor", "commodity"),
        (
            _SCENARIO_OR_CRISIS,
            _CORRIDOR,
            _reference("commodity", "The one commodity that the row applies to.", default="all"),
            _optional(
                "capacity_factor", "Multiplies capacity; in a row for all, shared ones too.", 1, usual=2.5
            ),
            _optional("cost_factor", "Multiplies the cost of each unit carried.", 1, usual=10),
            Column("admissible", "flag", "Whether the corridor may be used at all.", "1", 1, high=1),
        ),
        required=False,
    ),
    TableSchema(
        "exposure",
        "How contracting a route moves probability between families.",
        ("family", "arc"),
        (
            _reference("family", "A family from scenarios."),
            _ARC,
            Column(
                "delta",
                "number",
                "Added to the family's probability if the route is contracted. An arc's deltas sum to 0.",
                low=-math.inf,
                usual=1,
            ),
        ),
        required=False,
    ),
    TableSchema(
        "scenario_arcs",
        "A scenario's own values for a pair in arc_commodities. Disruptions multiply them.",
        ("scenario", "arc", "commodity"),
        (_SCENARIO_OR_CRISIS, _ARC, _COMMODITY, _replacement("capacity"), _replacement("cost")),
        required=False,
    ),
    TableSchema(
        "scenario_nodes",
        "A scenario's own supply, demand and price.",
        ("scenario", "node", "commodity"),
        (_SCENARIO_OR_CRISIS, _NODE, _COMMODITY, *map(_replacement, ("supply", "demand", "price"))),
        required=False,
    ),
    TableSchema(
        "scenario_commodities",
        "What each scenario does to prices and demand everywhere. Every row that matches multiplies in.",
        ("scenario", "commodity"),
        (
            _SCENARIO_OR_CRISIS,
            _reference("commodity", "The one commodity that the row applies to.", default="all"),
            _optional("price_factor", "Multiplies every price while the disruption lasts.", 1, usual=10),
            _optional("demand_factor", "Multiplies all demand while the disruption lasts.", 1, usual=2.5),
        ),
        required=False,
    ),
    TableSchema(
        "shortage_tiers",
        "Rationing: slices of demand that can be cut for less than shortage_penalty.",
        ("commodity",),
        (
            _COMMODITY,
            Column("share", "number", "The share of each node's demand in this tier.", high=1, usual=1),
            Column("penalty", "number", "Cost of each unit cut within the tier."),
        ),
        required=False,
    ),
    TableSchema(
        "settings",
        "Facts about the whole instance, one in each row.",
        ("setting",),
        (
            Column("setting", "name", " ".join(f"{s.name}: {s.meaning}" for s in SETTINGS.values())),
            Column("value", "number", "The setting's number or text.", "the setting's own", unlimited=True),
        ),
        required=False,
    ),
)
TABLES = {table.name: table for table in _TABLES}

# What the paper's model lacks. An older instance may use these names for something else.
PLANNING_TABLES = ("corridor_commodities", "settings")
PLANNING_COLUMNS = {
    "commodities": ("unit", "refill_cost", "leftover_cost", "min_cover_days"),
    "node_commodities": ("price", "min_stock", "max_draw"),
    "arcs": ("status", "lead_days"),
    "scenarios": ("days",),
    "corridors": ("capacity",),
    "scenario_nodes": ("price",),
}

# What came later still, with crises.
CRISIS_TABLES = ("scenario_commodities", "shortage_tiers")
CRISIS_COLUMNS = {
    "node_commodities": ("max_build", "build_cost"),
    "scenarios": ("crisis", "max_shortage_share"),
    "corridor_commodities": ("capacity",),
}
SCENARIO_TABLES = ("disruptions", "scenario_arcs", "scenario_nodes", "scenario_commodities")

# Where each kind of name is defined.
DEFINED_IN = {
    "commodity": "commodities",
    "node": "nodes",
    "arc": "arcs",
    "scenario": "scenarios",
    "family": "scenarios",
    "corridor": "arcs or corridors",
}
