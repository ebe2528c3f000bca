"""A plan's disruptions day by day: when demand is first cut, how the stock falls, and each crisis's schedule."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.maritime.instance.model import NO_CRISIS
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.analysis import schedules
from straitwise.analysis.allowance import Allowance
from straitwise.analysis.details import MOST_DETAILED
from straitwise.analysis.outcome import PlanOutcome, beyond_tiers
from straitwise.analysis.schedules import Schedule
from straitwise.analysis.timing import Outcome, Timing, unrationed
from straitwise.results.fields import result_table

_CHARTED, _CHART_POINTS = 4, 49


@dataclass(frozen=True)
class Onsets:
    """Of the cuts under one plan, by [scenario, commodity]. NaN where there is none, or it was not worked out."""

    first_day: Floats
    depth: Floats
    beyond_tiers_from: Floats
    schedules: dict[int, Schedule]  # by scenario
    calm: Outcome | None


def find_onsets(outcome: PlanOutcome, evaluation: Evaluation, allowance: Allowance, also: Ints) -> Onsets:
    """Collective. For the dearest scenarios with a cut, as time allows. Those in `also` always get their schedule."""
    instance, comm, cuts = outcome.instance, outcome.comm, outcome.cuts_in(evaluation.tallies)
    short = np.flatnonzero(cuts.total.any(axis=1))
    dearest = short[np.argsort(-evaluation.costs[short], kind="stable")[:MOST_DETAILED]]
    has_time, scheduled = allowance.remains(), schedules.follows_a_schedule(instance)
    wanted = (
        np.union1d(dearest, np.intersect1d(short, np.append(outcome.detailed, also)))
        if has_time
        else also[:0]
    )
    first, depth, beyond = np.full((3, *cuts.total.shape), np.nan)
    calm = None
    if has_time:
        timed = wanted[~scheduled[wanted]]
        timing = Timing(instance, timed, evaluation.point, allowance)
        calm, (first[timed], depth[timed]) = timing.calm, timing.onsets()
    read = np.union1d(wanted, also)
    given = (instance, outcome.problem, outcome.risk, evaluation.point, read[scheduled[read]])
    found, days = _from_root(comm, lambda: schedules.schedules_of(*given)), instance.days
    calm_depth = (
        0.0
        if calm is None
        else calm.calm_shortage[0] / np.maximum(outcome.network.demand.sum(axis=0), 1e-300)
    )
    for s, schedule in found.items():
        # What is cut on none of the days of disruption is cut in the calm that follows them.
        first[s] = np.fmin(schedule.first_day(schedule.rationed + schedule.beyond_tiers, days[s]), days[s])
        beyond[s] = np.fmin(schedule.first_day(schedule.beyond_tiers, days[s]), days[s])
        depth[s] = np.fmax(schedule.depth(days[s]), calm_depth * (days[s] < outcome.network.period_days))
    first[cuts.total <= 0] = depth[cuts.total <= 0] = beyond[beyond_tiers(cuts) <= 0] = np.nan
    return Onsets(first, depth, beyond, found, calm)


def day_fields(
    outcome: PlanOutcome, allowance: Allowance, known: dict[str, Any]
) -> tuple[dict[str, Any], Onsets]:
    """Collective. The result's fields, with what days add to those `known`."""
    instance, library, worst = outcome.instance, outcome.instance.library, _dearest(outcome)
    crisis = np.full(len(instance.days), NO_CRISIS) if library.crisis is None else library.crisis
    endings = outcome.detailed[crisis[outcome.detailed] != NO_CRISIS]
    onsets = find_onsets(outcome, outcome.evaluation, allowance, np.union1d(endings, worst))
    fields: dict[str, Any] = (
        known | {"period_days": float(instance.network.period_days)} | _onset_tables(outcome, onsets, known)
    )
    if outcome.stock.any():
        fields["stock_by_day"] = _from_root(
            outcome.comm, lambda: _stock_lines(outcome, onsets, worst, allowance)
        )
    if library.crisis is not None:
        shown = (s for s in np.union1d(endings, worst).tolist() if crisis[s] != NO_CRISIS)
        by_crisis = {library.crises[crisis[s]]: onsets.schedules[s] for s in shown}
        fields["drawdown"] = schedules.drawdown_table(instance.network.commodities, by_crisis.items())
        fields["crises"] = schedules.crises_table(fields["scenarios"])
    return fields, onsets


def _dearest(outcome: PlanOutcome) -> Ints:
    """The dearest disruptions. A crisis counts once, by its dearest ending, and its longest stands for it."""
    instance, order = outcome.instance, np.argsort(-outcome.evaluation.costs, kind="stable")
    order = order[instance.days[order] > 0]
    if not instance.library.has_crises:
        return order[:_CHARTED]
    firsts = np.sort(np.unique(instance.library.events[order], return_index=True)[1])
    return schedules.longest_endings(instance, order[firsts[:_CHARTED]])


def _stock_lines(outcome: PlanOutcome, onsets: Onsets, worst: Ints, allowance: Allowance) -> pd.DataFrame:
    """As scheduled, or else if stock is drawn only to prevent shortage. Not collective."""
    instance, network, rows = outcome.instance, outcome.network, []
    timed = [s for s in worst.tolist() if s not in onsets.schedules]
    with contextlib.suppress(Stopped):
        if timed and not allowance.should_stop():
            timing = Timing(unrationed(instance), np.array(timed), outcome.evaluation.point, allowance)
        for s in worst.tolist():
            if s in onsets.schedules:
                days, stock = onsets.schedules[s].days, onsets.schedules[s].stock
            elif allowance.should_stop():
                break
            else:
                length = instance.days[s]
                days = np.concatenate(
                    [np.linspace(0, length, _CHART_POINTS), onsets.first_day[s], network.lead_days]
                )
                days = np.unique(days[days <= length])
                stock = timing.ending(np.full(len(days), timed.index(s)), days).stock
            for commodity, line in zip(network.commodities, stock.T, strict=True):
                rows += [
                    (instance.library.names[s], commodity, *pair) for pair in zip(days, line, strict=True)
                ]
    return result_table("stock_by_day", rows).dropna().reset_index(drop=True)


def _onset_tables(outcome: PlanOutcome, onsets: Onsets, known: dict[str, Any]) -> dict[str, Any]:
    short, first = outcome.shortage > 0, onsets.first_day
    scenario, commodity = np.nonzero(short)
    table = {
        "scenario": known["scenarios"]["scenario"].to_numpy()[scenario],
        "commodity": np.array(outcome.network.commodities, dtype=object)[commodity],
        "quantity": outcome.shortage[short],
        "first_day": first[short],
        "depth": onsets.depth[short],
    }
    if outcome.has_tiers:
        table["beyond_tiers"] = beyond_tiers(outcome.cuts)[short]
        table["beyond_tiers_from_day"] = onsets.beyond_tiers_from[short]
    return {
        "shortage_days": pd.DataFrame(table),
        "scenarios": known["scenarios"].assign(
            days=outcome.instance.days,
            first_shortage_day=np.fmin.reduce(first, axis=1),
            shortage_depth=np.fmax.reduce(onsets.depth, axis=1),
        ),
        "commodities": known["commodities"].assign(
            shortage_chance=outcome.probability @ short, first_shortage_day=np.fmin.reduce(first, axis=0)
        ),
    }


def _from_root(comm: Communicator, work: Callable[[], Any]) -> Any:
    return comm.broadcast(comm.agreed(lambda: work() if comm.is_root else None))
