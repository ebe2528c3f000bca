"""Each commodity's own share through each corridor."""

from collections import defaultdict

import pandas as pd

from straitwise.results.fields import result_table


def corridor_shares(cargo: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    """`cargo` has the `expected_flow` of each `arc` and `commodity`.

    A journey of several legs counts once: what a set of arcs carries is the net outflow of the nodes at which its
    cargo starts. `shipped` is that for all arcs, and `expected_flow` for the corridor's.
    """
    legs = {arc: leg for arc, *leg in routes[["arc", "from", "to", "corridor"]].to_numpy().tolist()}
    # By corridor, commodity and node. The corridor "" stands for all arcs.
    outflow: dict[tuple[str, str, str], float] = defaultdict(float)
    carried: dict[tuple[str, str], float] = defaultdict(float)
    for arc, commodity, flow in cargo[["arc", "commodity", "expected_flow"]].to_numpy().tolist():
        if arc not in legs:  # a row deleted from a stored table
            continue
        tail, head, corridors = legs[arc]
        for corridor in {"", *corridors.split("|")}:
            outflow[corridor, commodity, tail] += flow
            outflow[corridor, commodity, head] -= flow
    for (corridor, commodity, _), net in outflow.items():
        carried[corridor, commodity] += max(net, 0)
    rows = [
        (corridor, commodity, flow, shipped, min(flow / shipped, 1.0))
        for (corridor, commodity), flow in sorted(carried.items())
        if corridor and flow > 0 and (shipped := carried["", commodity]) > 0
    ]
    return result_table("corridor_shares", sorted(rows, key=lambda row: (row[1], -row[4])))
