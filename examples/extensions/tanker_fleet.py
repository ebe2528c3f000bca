"""A finite tanker fleet: longer voyages tie up more ships, and more can be chartered in advance.

straitwise solve india --extension examples/extensions/tanker_fleet.py
"""

import pyomo.environ as pyo

ROUND_TRIP_DAYS = {
    "hormuz": 12,
    "direct": 16,
    "bab_suez": 36,
    "cape": 56,
}  # by corridor; pipelines need no ships
OWN_FLEET = 150  # the cargo that it holds at one time
CHARTER_COST = 15  # for one more unit of that, for the whole period


def extend_first_stage(model, tables):
    model.chartered = pyo.Var(bounds=(0, 500))
    return CHARTER_COST * model.chartered


def extend_part(part, share, tables):
    days = tables["arcs"].set_index("arc")["corridor"].map(ROUND_TRIP_DAYS).fillna(0)
    cargo_days = sum(days[arc] * flow for (arc, _), flow in part.flow.items())
    part.fleet = pyo.Constraint(expr=cargo_days <= 365 * share * (OWN_FLEET + part.model().chartered))
