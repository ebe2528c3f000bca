"""One grade stands in for another: power stations burn oil in place of some of the LNG.

straitwise solve japan --extension examples/extensions/substitution.py
"""

import pyomo.environ as pyo

SCARCE, STAND_IN = "lng", "crude"
NEEDED = 1.3  # units of the stand-in for each unit that it replaces
MOST = 0.1  # the share of demand that can switch
COST = 40  # of each unit replaced, beyond the stand-in's own price


def extend_part(part, share, tables):
    sites = tables["node_commodities"].query("demand > 0")
    nodes = sorted(
        set(sites["node"][sites["commodity"] == SCARCE]) & set(sites["node"][sites["commodity"] == STAND_IN])
    )
    part.replaced = pyo.Var(nodes, bounds=lambda _, node: (0, MOST * part.demand[node, SCARCE]))
    for node in nodes:
        part.other_supply[node, SCARCE] += part.replaced[node]
        part.other_supply[node, STAND_IN] -= NEEDED * part.replaced[node]
    return COST * sum(part.replaced.values())
