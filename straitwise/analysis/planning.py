"""What a result says of an instance with planning columns: days, the cost over calm, today's position and limits."""

from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from straitwise.analysis import today
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.details import MOST_DETAILED
from straitwise.analysis.limit_costs import limit_costs
from straitwise.analysis.outcome import PlanOutcome
from straitwise.analysis.timing import Outcome, Timing, stock_by_day

_CHARTED = 4
_POLICY = {"budget", "min_cover_days", "min_stock", "contracted", "barred", "max_demand_share"}


def planning_fields(
    outcome: PlanOutcome, known: dict[str, Any], settings: Settings, may_solve: bool
) -> dict[str, Any]:
    """Collective. `known` has the result's other fields. The cheapest come first, in case time runs out."""
    instance, allowance = outcome.instance, Allowance(outcome.comm, known["seconds"], settings.time_limit)
    fields: dict[str, Any] = known | {"period_days": float(instance.network.period_days)}
    fields["scenarios"] = known["scenarios"].assign(days=instance.days)
    first, depth = np.full((2, *outcome.shortage.shape), np.nan)
    if allowance.remains():
        worst, point = _worst(outcome), outcome.evaluation.point
        timed = np.union1d(_short(outcome, outcome.evaluation), worst[outcome.shortage[worst].any(axis=1)])
        timing = Timing(instance, timed, point, allowance)
        first[timed], depth[timed] = timing.onsets()
        timelines = (
            stock_by_day(instance, worst, point, first[worst], allowance) if outcome.comm.is_root else None
        )
        if (timelines := outcome.comm.broadcast(timelines)) is not None:
            fields["stock_by_day"] = timelines
        fields |= _over_calm(outcome, timing.calm, fields)
    fields |= _onset_tables(outcome, first, depth, fields)
    if today.is_stated(instance.network):
        allowance.renew()
        fields |= _today(outcome, allowance, fields["commodities"], settings)
    if known["method"] != "evaluate":
        # The paper's own limits do not justify solving a large library again.
        wanted = len(first) <= MOST_DETAILED or bool(_POLICY & instance.planning_values().keys())
        allowance.renew()
        with_costs = may_solve and wanted and known["status"] == "optimal"
        fields["limits"] = limit_costs(instance, settings, fields, allowance if with_costs else None)
    return fields


def _worst(outcome: PlanOutcome) -> Ints:
    """The dearest disruptions, of different families where there are enough."""
    order = np.argsort(-outcome.evaluation.costs, kind="stable")
    order = order[(outcome.instance.days[order] > 0) & outcome.stock.any()]
    dearest = np.sort(np.unique(outcome.instance.library.family[order], return_index=True)[1])
    return order[np.sort(pd.unique(np.append(dearest, np.arange(min(len(order), _CHARTED))))[:_CHARTED])]


def _short(outcome: PlanOutcome, evaluation: Evaluation) -> Ints:
    """The scenarios with a shortage; in a large library, the dearest of them."""
    short = np.flatnonzero(outcome.shortage_in(evaluation).any(axis=1))
    dearest = short[np.argsort(-evaluation.costs[short], kind="stable")[:MOST_DETAILED]]
    return np.union1d(dearest, np.intersect1d(short, outcome.detailed))


def _over_calm(outcome: PlanOutcome, calm: Outcome, fields: dict[str, Any]) -> dict[str, Any]:
    if np.isnan(cost := float(calm.cost[0])):  # The base tables alone break a service floor.
        return {}
    network, costs = outcome.network, fields["costs"]
    own = {
        "expected leftover stock": calm.stock[0] @ network.leftover_cost,
        "expected shortage": calm.calm_shortage[0] @ network.shortage_penalty,
    }
    own[costs["item"][2]] = cost - sum(own.values())

    def above(amounts: pd.Series, baseline: pd.Series | float) -> pd.Series:
        return (amounts - baseline).mask((amounts - baseline).abs() <= 1e-9 * cost, 0.0)

    return {
        "calm_cost": cost,
        "extra_cost": fields["objective"] - cost,
        "costs": costs.assign(over_calm=above(costs["cost"], costs["item"].map(own).fillna(0.0))),
        "scenarios": fields["scenarios"].assign(over_calm=above(fields["scenarios"]["cost"], cost)),
    }


def _onset_tables(
    outcome: PlanOutcome, first: Floats, depth: Floats, fields: dict[str, Any]
) -> dict[str, Any]:
    short = outcome.shortage > 0
    first, depth = np.where(short, first, np.nan), np.where(short, depth, np.nan)
    scenario, commodity = np.nonzero(short)
    table = {
        "scenario": fields["scenarios"]["scenario"].to_numpy()[scenario],
        "commodity": np.array(outcome.network.commodities, dtype=object)[commodity],
        "quantity": outcome.shortage[short],
        "first_day": first[short],
        "depth": depth[short],
    }
    return {
        "shortage_days": pd.DataFrame(table),
        "scenarios": fields["scenarios"].assign(
            first_shortage_day=np.fmin.reduce(first, axis=1), shortage_depth=np.fmax.reduce(depth, axis=1)
        ),
        "commodities": fields["commodities"].assign(
            shortage_chance=outcome.probability @ short, first_shortage_day=np.fmin.reduce(first, axis=0)
        ),
    }


def _today(
    outcome: PlanOutcome, allowance: Allowance, table: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    network, columns = outcome.network, outcome.columns
    position = today.Today(
        network, outcome.problem, columns.stock, outcome.evaluation, outcome.risk, allowance
    )
    stock, shortage = outcome.by_commodity(columns.stock, position.point), None
    table = table.assign(stock_today=stock, days_of_cover_today=outcome.cover(stock))
    changes, short_in_calm = position.changes(), []
    if position.evaluation is not None:
        shortage, first = outcome.shortage_in(position.evaluation), np.full(len(stock), np.nan)
        if len(changes) and len(timed := _short(outcome, position.evaluation)) and allowance.remains():
            timing = Timing(outcome.instance, timed, position.point, allowance)
            first = np.fmin.reduce(np.where(shortage[timed] > 0, timing.onsets()[0], np.nan), axis=0)
            short_in_calm = [network.commodities[c] for c in np.flatnonzero(timing.calm.calm_shortage[0] > 0)]
        table = table.assign(
            worst_shortage_today=shortage.max(axis=0),
            shortage_chance_today=outcome.problem.probability_at(position.point) @ (shortage > 0),
            first_shortage_day_today=first if len(changes) else table["first_shortage_day"],
        )
    summary = position.summary(shortage) | {"short_in_calm": short_in_calm}
    if short_in_calm or summary["status"] == "infeasible":
        summary |= today.without_caps(outcome.instance, position.point, settings, allowance)
    return {"today": summary, "changes": changes, "commodities": table}
