"""Which policy limits bind, and what each costs: the optimum with the limit, less the optimum without it.

Arcs are binary, so there are no shadow prices, and a limit with slack can still shut out a better plan. Each limit is
therefore lifted in turn and the instance solved again. With the bounds [L, U] from the solve, and [L', U'] without it,

    L - U'  <=  the limit's cost  <=  U - L'.

Limits that seem slack are first lifted together: if that saves nothing, none of them binds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import Instance, Network
from straitwise.analysis.solving_again import Variations
from straitwise.analysis.timing import with_scenario_floors
from straitwise.presentation.formatting import amount, counted, listed, quantity, share
from straitwise.presentation.log import logger
from straitwise.results.fields import result_table
from straitwise.results.plan import Plan

_TIGHT = 1e-6
_SLOW = 10  # seconds
_NOTHING = 1e-3  # of the cost over calm
_MOST_BARRED = 5  # beyond which they count as one limit


@dataclass(frozen=True)
class Limit:
    """A policy limit, and how to lift it."""

    name: str  # the column or setting
    subject: str
    level: str
    field: str  # of the network or the library, in which the entries `where` become `lifted`
    where: Any
    lifted: float
    tight: bool | np.bool_ = False
    of_scenarios: bool = False


def limits_of(instance: Instance, stock: Floats, built: Floats, first_stage_cost: float) -> Iterator[Limit]:
    """Those that the instance sets. `stock` and `built` are the plan's, by [node, commodity]."""
    network, library = instance.network, instance.library
    if np.isfinite(budget := network.budget):
        value = f"{amount(budget)} {network.currency}".strip()
        yield Limit("budget", "", value, "budget", (), np.inf, first_stage_cost >= budget * (1 - _TIGHT))
    for c, name in enumerate(network.commodities):
        if network.required_cover[c] > 0:
            tight = stock[:, c].sum() <= network.required_cover[c] * (1 + _TIGHT)
            days = f"{amount(network.min_cover_days[c])} days"
            yield Limit("min_cover_days", name, days, "min_cover_days", c, 0, tight)
        if (least := network.min_stock[:, c]).any():
            tight = (stock[:, c] <= least * (1 + _TIGHT))[least > 0].any()
            value = quantity(least.sum(), network.units[c])
            yield Limit("min_stock", name, value, "min_stock", np.s_[:, c], 0, tight)
        if (most := network.max_shortage_share[:, c].min()) < 1:
            yield Limit("max_shortage_share", name, share(most), "max_shortage_share", np.s_[:, c], 1)
        if ((most := network.max_build[:, c]) > 0).any() and (built[:, c] >= most * (1 - _TIGHT))[
            most > 0
        ].any():
            value = quantity(most.sum(), network.units[c])
            yield Limit("max_build", name, value, "max_build", (most > 0, c), np.inf, True)
    if len(capped := np.flatnonzero(library.shortage_limits < 1)):
        subject = listed([library.names[s] for s in capped.tolist()], most=3)
        level = share(library.shortage_limits.min())
        yield Limit(
            "scenario_max_shortage_share", subject, level, "max_shortage_share", capped, 1, of_scenarios=True
        )
    for k, corridor in enumerate(network.corridors):
        if network.max_share[k] < 1:
            yield Limit("max_share", corridor, share(network.max_share[k]), "max_share", k, 1)
        for c in np.flatnonzero(np.isfinite(network.max_demand_share[k])).tolist():
            subject = f"{network.commodities[c]} through {corridor}"
            value = share(network.max_demand_share[k, c])
            yield Limit("max_demand_share", subject, value, "max_demand_share", (k, c), np.inf)
    barred = np.flatnonzero(network.barred)
    for arcs in barred[:, None] if len(barred) <= _MOST_BARRED else [barred]:
        yield Limit(
            "barred", listed([network.arcs[a] for a in arcs]), counted(len(arcs), "route"), "barred", arcs, 0
        )
    if network.contracted.any():
        yield Limit("contracted", "", counted(network.contracted.sum(), "route"), "contracted", np.s_[:], 0)


def _lifted(instance: Instance, limits: Sequence[Limit]) -> Instance:
    for limit in limits:
        values = np.array(getattr(instance.library if limit.of_scenarios else instance.network, limit.field))
        values[limit.where] = limit.lifted
        changed: dict[str, Any] = {limit.field: values if values.ndim else float(values)}
        if limit.of_scenarios:
            instance = with_scenario_floors(instance, values)
        else:
            instance = replace(instance, network=replace(instance.network, **changed))
    return instance


def limit_costs(instance: Instance, limits: list[Limit], variations: Variations | None) -> pd.DataFrame:
    """Collective. Without `variations`, the limits are only listed."""
    rows = [
        {"limit": one.name, "subject": one.subject, "level": one.level, "binds": "unknown"} for one in limits
    ]
    if variations is not None and limits:
        if variations.allowance.comm.is_root and variations.solved["seconds"] > _SLOW:
            logger.info("Solving again, to find the cost of %s.", counted(len(limits), "limit"))
        slack, together = [limit for limit in limits if not limit.tight], None
        for row, limit in sorted(zip(rows, limits, strict=True), key=lambda pair: not pair[1].tight):
            if together is None and not limit.tight:
                together = _without(slack, instance, variations)
            settled = together and (together.get("binds") == "no" or len(slack) == 1)
            row |= together if together and settled else _without([limit], instance, variations)
    return result_table("limits", rows).sort_values("cost", ascending=False, kind="stable", ignore_index=True)


def _without(limits: Sequence[Limit], instance: Instance, variations: Variations) -> dict[str, Any]:
    if (other := variations.solve(_lifted(instance, limits))) is None:
        return {}
    solved = variations.solved
    objective, bound, stake = solved["objective"], solved["lower_bound"], variations.stake
    at_least, at_most = max(bound - other.objective, 0.0), max(objective - other.lower_bound, 0.0)
    row = {"cost": max(objective - other.objective, 0.0), "at_least": at_least, "at_most": at_most}
    if at_least > 1e-9 * abs(objective):
        return row | {"binds": "yes", "without_it": _difference(solved["plan"], other.plan, instance.network)}
    if at_most <= max(_NOTHING * stake, 1e-8 * abs(objective)):
        return row | {"binds": "no", "cost": 0.0, "at_least": 0.0}
    return row


def _difference(plan: Plan, other: Plan, network: Network) -> str:
    """What the other plan does instead."""
    changed = zip(("contract", "drop"), other._arcs_against(plan), strict=True)
    parts = [f"{verb} {listed(arcs, most=4)}" for verb, arcs in changed if arcs]
    for name, own_unit, demand in zip(
        network.commodities, network.units, network.demand.sum(axis=0), strict=True
    ):
        scale, unit = (network.period_days / demand, "days") if demand > 0 else (1, own_unit)
        ours, theirs = (
            scale * p.stock["quantity"][p.stock["commodity"] == name].sum() for p in (plan, other)
        )
        if abs(ours - theirs) > 0.005 * max(ours, theirs):
            parts.append(f"hold {quantity(theirs, unit)} of {name} instead of {amount(ours)}")
        ours, theirs = (p.built["quantity"][p.built["commodity"] == name].sum() for p in (plan, other))
        if abs(ours - theirs) > 0.005 * max(ours, theirs):
            parts.append(
                f"build {quantity(theirs, own_unit)} of storage for {name} instead of {amount(ours)}"
            )
    return "; ".join(parts) or "keep the routes and the total stock, and use them differently"
