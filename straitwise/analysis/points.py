"""Between a `Plan`, which has names, and a first-stage point, which has columns."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.columns import Variable
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.tables.findings import did_you_mean, quoted
from straitwise.results.plan import Plan

_STORAGE_ROUNDING = 1e-9


def plan_at(point: Floats, network: Network, stock: Variable) -> Plan:
    held = zip(stock.place, stock.commodity, point[stock.column], strict=True)
    return Plan(
        [arc for arc, active in zip(network.arcs, point, strict=False) if active],
        [
            {"node": network.nodes[n], "commodity": network.commodities[c], "quantity": q}
            for n, c, q in held
            if q > 0
        ],
    )


def point_of(plan: Plan, network: Network, stock: Variable) -> Floats:
    """The plan as a first-stage point. Arcs that it does not name are closed."""
    point = np.zeros(len(network.arcs) + len(stock.column))
    point[: len(network.arcs)] = [arc in plan.active_arcs for arc in network.arcs]
    problems = [
        f"The plan contracts the arc '{arc}', which is not in the instance's arcs. Add it there, or drop it."
        for arc in plan.active_arcs
        if arc not in network.arcs
    ]
    sites = {
        (network.nodes[n], network.commodities[c]): (column, float(network.storage[n, c]))
        for column, n, c in zip(stock.column, stock.place, stock.commodity, strict=True)
    }
    totals = plan.stock.groupby(["node", "commodity"], sort=False, as_index=False).sum()
    for node, commodity, quantity in totals.itertuples(index=False):
        column, storage = sites.get((node, commodity), (None, 0.0))
        known = ((node, network.nodes), (commodity, network.commodities))
        if quantity and (unknown := [(name, names) for name, names in known if name not in names]):
            problems.append(
                f"The plan has stock of {quoted(commodity)} at {quoted(node)}, but {quoted(unknown[0][0])} is "
                f"not in the instance, so it has no storage.{did_you_mean(*unknown[0])} Correct it, or drop it."
            )
        elif quantity > storage * (1 + _STORAGE_ROUNDING):
            problems.append(
                f"The plan stocks {quantity:,.10g} of '{commodity}' at '{node}', where the instance's "
                f"node_commodities has storage for {storage:,.10g}. Raise the storage, or lower the stock."
            )
        elif column is not None:
            point[column] = min(quantity, storage)
    if problems:
        raise InputError(*problems)
    return point
