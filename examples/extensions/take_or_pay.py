"""Take-or-pay volumes: whoever contracts these routes pays for a least volume, even if it is not shipped.

straitwise solve india --extension examples/extensions/take_or_pay.py
"""

import pyomo.environ as pyo

VOLUME = {
    ("ras_laffan_dahej", "lng"): 550,
    ("dampier_kochi", "lng"): 450,
}  # by arc and commodity, for a period
PRICE = 6  # of each unit that is not taken


def extend_part(part, share, tables):
    contract = part.model().contract
    part.untaken = pyo.Var(list(VOLUME), within=pyo.NonNegativeReals)
    part.take_or_pay = pyo.Constraint(
        list(VOLUME),
        rule=lambda _, arc, good: (
            part.flow[arc, good] + part.untaken[arc, good] >= share * VOLUME[arc, good] * contract[arc]
        ),
    )
    return PRICE * sum(part.untaken.values())
