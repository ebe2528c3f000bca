"""Everything that a result says of a plan. Planning columns add days, the cost over calm, today and the limits."""

from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.objective.risk import tail_of
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import relative_gap
from straitwise.analysis import today
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.days import day_fields, find_onsets
from straitwise.analysis.details import MOST_DETAILED
from straitwise.analysis.foresight import worth_of_foresight
from straitwise.analysis.insurance import insurance
from straitwise.analysis.limit_costs import limit_costs, limits_of
from straitwise.analysis.outcome import PlanOutcome, beyond_tiers, figures_of
from straitwise.analysis.points import Points
from straitwise.analysis.solving_again import Variations
from straitwise.analysis.timing import Outcome

_POLICY = {"budget", "min_cover_days", "min_stock", "contracted", "barred", "max_demand_share", "max_build"}


def plan_fields(
    instance: Instance,
    problem: Problem,
    best: Evaluation,
    settings: Settings,
    comm: Communicator,
    all_flows: bool,
    known: dict[str, Any],
    may_solve: bool,
) -> dict[str, Any]:
    """Collective. The fields of a `Result` with this plan, given those `known` that every result has."""
    allowance = Allowance(comm, known["seconds"], settings.time_limit)
    may_solve = may_solve and known["status"] == "optimal"
    position = None
    if today.is_stated(instance.network):
        position = today.Today(Points(instance, problem), problem, best, settings.risk, allowance)
        if may_solve:
            position.strike_losses()
            if position.plan is not best:
                best, known = (
                    position.plan,
                    _trimmed(figures_of(problem, position.plan, settings.alpha), known),
                )
    outcome = PlanOutcome(instance, problem, best, settings.risk, comm, all_flows)
    fields = known | outcome.fields() | {"notices": [*known["notices"], *outcome.notices]}
    fields["warnings"] = outcome.points.breaches(best.point)
    if not instance.planning_values():
        return fields
    # The cheapest figures come first, in case time runs out.
    fields, onsets = day_fields(outcome, allowance, fields)
    if onsets.calm is not None:
        fields |= _over_calm(outcome, onsets.calm, fields)
    small, variations = len(outcome.probability) <= MOST_DETAILED, Variations(settings, fields, allowance)
    if instance.library.has_crises:
        allowance.renew()
        fields["foresight"] = worth_of_foresight(outcome, variations, may_solve and small)
    if position is not None:
        allowance.renew()
        fields |= _today(outcome, position, allowance, fields["commodities"], settings)
    if known["method"] != "evaluate":
        # The paper's own limits do not justify solving a large library again.
        wanted = may_solve and (small or bool(_POLICY & instance.planning_values().keys()))
        limits = list(limits_of(instance, outcome.held, outcome.built, fields["first_stage_cost"]))
        allowance.renew()
        fields["limits"] = limit_costs(instance, limits, variations if wanted else None)
        if may_solve and small:
            allowance.renew()
            evaluator = position.evaluator if position else allowance.evaluator(problem, settings.risk)
            fields["insurance"] = insurance(outcome, evaluator)
    return fields


def _trimmed(figures: dict[str, float], known: dict[str, Any]) -> dict[str, Any]:
    """The known fields, once the solve's plan has given way to a better one with these figures."""
    objective, trace = figures["objective"], known["trace"]
    bound = min(known["lower_bound"], objective)
    bounds = {"objective": objective, "lower_bound": bound, "gap": relative_gap(objective, bound)}
    trace = pd.concat([trace, trace.tail(1).assign(**bounds, phase="trim")], ignore_index=True)
    return known | figures | bounds | {"trace": trace}


def _over_calm(outcome: PlanOutcome, calm: Outcome, fields: dict[str, Any]) -> dict[str, Any]:
    if np.isnan(cost := float(calm.cost[0])):  # The base tables alone break a service floor.
        return {}
    network, costs = outcome.network, fields["costs"]
    own = {
        "expected leftover stock": calm.stock[0] @ network.leftover_cost,
        **outcome.shortage_costs(outcome.cuts_in(calm.tallies), np.ones(1)),
    }
    own[outcome.supply_item] = cost - sum(own.values())

    def above(amounts: pd.Series, baseline: pd.Series | float) -> pd.Series:
        return (amounts - baseline).mask((amounts - baseline).abs() <= 1e-9 * cost, 0.0)

    served = network.demand.sum(axis=0) - calm.calm_shortage[0]
    price, freight = np.array([calm.purchases[0], calm.freight[0]]) / np.where(served > 0, served, np.inf)
    refill = np.where(network.refill_cost > 0, network.refill_cost, np.nan)
    return {
        "commodities": fields["commodities"].assign(
            calm_price=np.where(price > 0, price, refill), calm_unit_cost=price + freight
        ),
        "calm_cost": cost,
        "extra_cost": fields["objective"] - cost,
        "costs": costs.assign(over_calm=above(costs["cost"], costs["item"].map(own).fillna(0.0))),
        "scenarios": fields["scenarios"].assign(over_calm=above(fields["scenarios"]["cost"], cost)),
    }


def _today(
    outcome: PlanOutcome, position: today.Today, allowance: Allowance, table: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    evaluation, summary = position.evaluate()
    stock = outcome.points.by_site(outcome.columns.stock, position.point).sum(axis=0)
    table = table.assign(stock_today=stock, days_of_cover_today=outcome.cover(stock))
    changes, short_in_calm = position.changes(evaluation), []
    if evaluation is not None:
        probability = outcome.problem.outcomes.probability_at(evaluation.point)
        cuts, first = outcome.cuts_in(evaluation.tallies), np.full(len(stock), np.nan)
        if (shortage := cuts.total).any() and len(changes):
            onsets = find_onsets(outcome, evaluation, allowance, outcome.detailed[:0])
            first = np.fmin.reduce(onsets.first_day, axis=0)
            if onsets.calm is not None:
                short_in_calm = table["commodity"][onsets.calm.calm_shortage[0] > 0].tolist()
        table = table.assign(
            worst_shortage_today=shortage.max(axis=0),
            shortage_chance_today=probability @ (shortage > 0),
            first_shortage_day_today=first if len(changes) else table["first_shortage_day"],
        )
        if outcome.has_tiers:
            table["worst_beyond_tiers_today"] = beyond_tiers(cuts).max(axis=0)
            summary["rationing_chance"] = float(probability @ cuts.rationed.any(axis=1))
            summary["beyond_tiers_chance"] = float(probability @ beyond_tiers(cuts).any(axis=1))
        normal = table["calm_unit_cost"].to_numpy() if "calm_unit_cost" in table else 0 * stock
        avoided = _harm(outcome, evaluation, normal) - _harm(outcome, outcome.evaluation, normal)
        summary |= figures_of(outcome.problem, evaluation, settings.alpha)
        summary["shortage_chance"] = float(probability @ shortage.any(axis=1))
        summary["shortage_avoided"], summary["shortage_avoided_in_tail"] = avoided.tolist()
    summary["short_in_calm"] = short_in_calm
    if short_in_calm or summary["status"] == "infeasible":
        summary |= today.without_caps(outcome.instance, position.point, settings, allowance)
    return {"today": summary, "changes": changes, "commodities": table}


def _harm(outcome: PlanOutcome, evaluation: Evaluation, normal_cost: Floats) -> Floats:
    """What shortage costs beyond the goods that it spares: on average, and over the outcomes that make up CVaR."""
    costs, probability = evaluation.costs, outcome.problem.outcomes.probability_at(evaluation.point)
    cuts = outcome.cuts_in(evaluation.tallies)
    harm = cuts.cost.sum(axis=1) - cuts.total @ normal_cost
    var, mass = tail_of(costs, probability, outcome.risk.alpha)[0], 1 - outcome.risk.alpha
    above, at = probability * (costs > var), probability * (costs == var)
    return np.array([probability @ harm, (above + at * (mass - above.sum()) / at.sum()) @ harm / mass])
