"""A port that uses one unit of crude a day and holds 60, with a strait that may close and a detour on standby."""

from straitwise import Plan
from tests.support.random_instances import frame

ADVISED = Plan(["direct", "detour"], [{"node": "port", "commodity": "crude", "quantity": 60}])


def gulf_tables(strait="strait", port="port"):
    return {
        "settings": frame("setting value", [("currency", "million USD")]),
        "commodities": frame(
            "commodity unit holding_cost leftover_cost refill_cost shortage_penalty",
            [("crude", "Mbbl", 6, 0, 80, 400)],
        ),
        "shortage_tiers": frame("commodity share penalty", [("crude", 0.5, 150)]),
        "nodes": frame(
            "node latitude longitude", [("gulf", 25.9, 51.6), ("west", 4.4, 7.2), (port, 18.9, 72.8)]
        ),
        "node_commodities": frame(
            "node commodity supply price demand storage min_stock",
            [
                ("gulf", "crude", 1000, 70, 0, 0, 0),
                ("west", "crude", 1000, 90, 0, 0, 0),
                (port, "crude", 0, 0, 365, 60, 60),
            ],
        ),
        "arcs": frame(
            "arc from to corridor activation_cost status lead_days",
            [
                ("direct", "gulf", port, strait, 10, "contracted", 0),
                ("detour", "west", port, "cape", 30, "", 20),
            ],
        ),
        "arc_commodities": frame(
            "arc commodity capacity cost", [("direct", "crude", 730, 2), ("detour", "crude", 182.5, 10)]
        ),
        "scenarios": frame(
            "scenario probability days crisis",
            [("calm", 0.9, 0, ""), ("two_months", 0.05, 60, "closed"), ("four_months", 0.05, 120, "closed")],
        ),
        "disruptions": frame("scenario corridor capacity_factor", [("closed", strait, 0)]),
        "scenario_commodities": frame("scenario price_factor", [("closed", 1.2)]),
    }
