"""Several plans as one argument: their names, and today's position among them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.model import Instance
from straitwise.results.plan import Plan
from straitwise.results.saved import PlanSource, SavedPlan


class _Today(str):
    """The word, where it cannot be meant as a folder's name."""


TODAY = _Today("today")
Plans = Sequence[PlanSource] | Mapping[str, PlanSource]


def are_several(plans: PlanSource | Plans) -> bool:
    """A mapping of numbers is one plan: a model's values by variable."""
    if isinstance(plans, Mapping):
        return not all(isinstance(value, Real) for value in plans.values())
    return isinstance(plans, Sequence) and not isinstance(plans, str)


def by_name(plans: PlanSource | Plans) -> dict[str, PlanSource]:
    """A folder is called as it was typed, and a plan without a name by its position."""
    if isinstance(plans, Mapping) and are_several(plans):
        return {str(name): plan for name, plan in plans.items()}  # type: ignore[misc]
    listed: list[PlanSource] = list(plans) if are_several(plans) else [plans]  # type: ignore[arg-type, list-item]
    if not listed:
        raise InputError("The list of plans is empty. Give at least one.")
    return {
        str(fspath(p)) if isinstance(p, str | PathLike) else f"plan {i}": p for i, p in enumerate(listed, 1)
    }


def read_plans(plans: Mapping[str, PlanSource]) -> dict[str, SavedPlan]:
    """Today's position has no plan yet. A folder called `today` comes before it, as it always has."""
    return {
        name: SavedPlan(None)
        if plan is TODAY or (plan == TODAY and not Path(TODAY).exists())
        else SavedPlan.of(plan)
        for name, plan in plans.items()
    }


def with_today(plans: Mapping[str, SavedPlan], instance: Instance | None) -> dict[str, SavedPlan]:
    """Fills in today's position: the arcs marked `contracted`, and the `min_stock`."""
    return {name: _today(instance, plans) if saved.plan is None else saved for name, saved in plans.items()}


def _today(instance: Instance | None, others: Mapping[str, SavedPlan]) -> SavedPlan:
    if instance is None:
        raise InputError("Only an instance has a position today. Give the folder of a plan instead.")
    network = instance.network
    stock = [
        {"node": network.nodes[n], "commodity": network.commodities[c], "quantity": network.min_stock[n, c]}
        for n, c in np.argwhere(network.min_stock > 0).tolist()
    ]
    built = [
        {"node": network.nodes[n], "commodity": network.commodities[c], "quantity": lacking}
        for (n, c), lacking in np.ndenumerate(network.min_stock - network.storage)
        if lacking > 0
    ]
    today = SavedPlan(Plan([network.arcs[a] for a in np.flatnonzero(network.contracted)], stock, built))
    if network.contracted.any():
        return today
    for name, other in others.items():
        if isinstance(other.plan, Plan) and stock:
            notice = f"No arc has the status contracted, so today's routes are taken to be those of {name}."
            return replace(today, plan=Plan(other.plan.active_arcs, stock, built), notices=[notice])
    raise InputError(
        "The instance does not say where things stand today. In arcs, give today's routes the status contracted, "
        "and in node_commodities give today's stock as min_stock. Or name a plan's folder with --plan."
    )
