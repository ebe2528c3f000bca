"""A network small enough to study by hand: one port that needs 100 units, and a choice of routes to it."""

from tests.support.random_instances import frame

STRAITS = (("west", 10, 100, 1), ("east", 11, 100, 1), ("around", 1000, 100, 2))


def straits(routes=STRAITS, closed=(("west", "east"),), chance=0.3, storage=0, floor=1, exposure=()):
    """A route is (name, activation cost, capacity, unit cost) and its own corridor. Shortage costs 50.

    Each entry of `closed` is a crisis that shuts those routes. Together the crises have `chance`.
    """
    crises = [f"crisis{i}" for i in range(len(closed))]
    return {
        "commodities": frame("commodity holding_cost shortage_penalty", [("oil", 0.5, 50)]),
        "nodes": frame("node", [("field",), ("port",)]),
        "node_commodities": frame(
            "node commodity supply demand storage max_shortage_share",
            [("field", "oil", 1000, 0, 0, 1), ("port", "oil", 0, 100, storage, floor)],
        ),
        "arcs": frame(
            "arc from to corridor activation_cost", ((r[0], "field", "port", r[0], r[1]) for r in routes)
        ),
        "arc_commodities": frame("arc commodity capacity cost", ((r[0], "oil", *r[2:]) for r in routes)),
        "scenarios": frame(
            "scenario probability",
            [("calm", 1 - chance if closed else 1), *((name, chance / len(closed)) for name in crises)],
        ),
        "disruptions": frame(
            "scenario corridor capacity_factor",
            ((name, route, 0) for name, shut in zip(crises, closed, strict=True) for route in shut),
        ),
        "exposure": frame(
            "family arc delta",
            [row for arc, delta in exposure for row in (("crisis0", arc, delta), ("calm", arc, -delta))],
        ),
    }
