"""The limits on a plan itself: which contradict each other, and which a given plan breaks."""

from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.tables.findings import SHOWN, listing, quoted

_ROUNDING = 1e-8  # more than a solver leaves in a plan


def contradictions(network: Network) -> list[str]:
    """Why no plan can meet the limits, whatever the scenarios. Empty if some plan can."""
    least, storage, cover = network.min_stock, network.most_storage, network.required_cover
    found = [
        f"min_stock is {_amount(least[n, c])} for {_site(network, n, c)}, where storage is "
        f"{_amount(storage[n, c])}{' with all of max_build' * bool(network.max_build[n, c])}. "
        "Raise the storage, or lower min_stock."
        for n, c in np.argwhere(least > storage)[:SHOWN].tolist()
    ]
    found += [
        f"min_cover_days asks for {_amount(network.min_cover_days[c])} days of {quoted(network.commodities[c])}, "
        f"which is {_amount(cover[c])}, and all storage for it holds {_amount(storage[:, c].sum())}. "
        "Add storage, or lower min_cover_days."
        for c in np.flatnonzero(_exceeds(cover, storage.sum(axis=0)))
    ]
    held = least.sum(axis=0)
    costs: dict[str, Any] = {
        "the arcs whose status is contracted": network.activation_cost @ network.contracted,
        "min_stock": network.holding_cost @ np.where(held >= cover, held, 0),
        "the cover that min_cover_days requires": network.holding_cost @ np.where(held >= cover, 0, cover),
        "the storage that must be built": _least_building_cost(network),
    }
    if _exceeds(total := sum(costs.values()), network.budget):
        items = " and ".join(f"{_amount(cost)} for {what}" for what, cost in costs.items() if cost > 0)
        found.append(
            f"The budget is {_amount(network.budget)}, less than what is required: {items}. "
            f"Raise the budget to at least {_amount(total)}, or require less."
        )
    return found


def _least_building_cost(network: Network) -> float:
    """For `min_stock` where it is held, and then for `min_cover_days` at the cheapest nodes."""
    built = np.clip(network.min_stock - network.storage, 0, network.max_build)
    lacking = np.maximum(network.required_cover - (network.storage + built).sum(axis=0), 0)
    for c in np.flatnonzero(lacking):
        for n in np.argsort(network.build_cost[:, c]):
            more = min(lacking[c], network.max_build[n, c] - built[n, c])
            built[n, c], lacking[c] = built[n, c] + more, lacking[c] - more
    return float((built * network.build_cost).sum())


def broken_limits(network: Network, active: Bools, stock: Floats, built: Floats | float = 0.0) -> list[str]:
    """A sentence for each limit that a plan breaks. Its stock and new storage are [node, commodity]."""
    found = [
        f"it {does} {listing([quoted(network.arcs[a]) for a in np.flatnonzero(wrong)])}, whose status is {status}"
        for does, status, wrong in (
            ("leaves out", "contracted", network.contracted & ~active),
            ("contracts", "barred", network.barred & active),
        )
        if wrong.any()
    ]
    found += [
        f"it holds {_amount(stock[n, c])} of {_site(network, n, c)}, where min_stock is "
        f"{_amount(network.min_stock[n, c])}"
        for n, c in np.argwhere(_exceeds(network.min_stock, stock)).tolist()
    ]
    held, cover = stock.sum(axis=0), network.required_cover
    found += [
        f"it holds {held[c] / cover[c] * network.min_cover_days[c]:.6g} days of {quoted(network.commodities[c])}, "
        f"where min_cover_days is {_amount(network.min_cover_days[c])}"
        for c in np.flatnonzero(_exceeds(cover, held))
    ]
    cost = network.activation_cost @ active + network.holding_cost @ held + (network.build_cost * built).sum()
    if _exceeds(cost, network.budget):
        found.append(
            f"its contracts and stock cost {_amount(cost)}, where the budget is {_amount(network.budget)}"
        )
    return [f"The plan breaks a policy limit: {text}." for text in found]


def _exceeds(amount: Floats | float, limit: Floats | float) -> Bools:
    return np.greater(amount, limit * (1 + _ROUNDING))


def _amount(value: Floats | float) -> str:
    return f"{value:,.10g}"


def _site(network: Network, node: int, commodity: int) -> str:
    return f"{quoted(network.commodities[commodity])} at {quoted(network.nodes[node])}"
