"""A port with a cheap route through a strait and a dear one around it; its answers can be worked by hand."""

from tests.support.random_instances import frame


def strait_tables(max_shortage_share=1.0, port="port"):
    return {
        "commodities": frame("commodity holding_cost shortage_penalty", [("gas", 1.0, 100.0)]),
        "nodes": frame("node", [("well",), (port,)]),
        "node_commodities": frame(
            "node commodity supply demand storage max_shortage_share",
            [("well", "gas", 200.0, 0.0, 0.0, 1.0), (port, "gas", 0.0, 100.0, 10.0, max_shortage_share)],
        ),
        "arcs": frame(
            "arc from to corridor activation_cost",
            [("through", "well", port, "strait", 20.0), ("around", "well", port, "cape", 300.0)],
        ),
        "arc_commodities": frame(
            "arc commodity capacity cost", [("through", "gas", 100.0, 2.0), ("around", "gas", 60.0, 10.0)]
        ),
        "scenarios": frame("scenario probability", [("calm", 0.8), ("shut", 0.2)]),
        "disruptions": frame("scenario corridor capacity_factor", [("shut", "strait", 0.0)]),
    }
