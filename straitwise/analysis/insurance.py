"""What a plan leaves out at the stated odds, but would be cheap protection if they are wrong.

Each candidate is added to the plan, and every scenario solved again. Its `saving` is the most that it saves in one
scenario. With s[k] its saving in scenario k, it pays on average if the disruptions are this many times as likely:

    odds_factor = cost / sum over k of p[k] s[k]
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.recourse.evaluation import Evaluator
from straitwise.analysis.outcome import PlanOutcome
from straitwise.results.fields import result_table

_MOST_ARCS = 30
_MORE_DAYS = 10  # of stock
_ROUNDING = 0.01  # of those days


def insurance(outcome: PlanOutcome, evaluator: Evaluator) -> pd.DataFrame:
    """Collective. The candidates that the limits allow, those that save the most for their cost first."""
    first, plan, rows = outcome.problem.first, outcome.evaluation, []
    with contextlib.suppress(Stopped):
        for row, point in _candidates(outcome):
            if not outcome.points.admits(point := outcome.points.completed(point)) or not (
                found := evaluator.evaluate(point)
            ):
                continue
            saved = plan.costs - found.costs
            saved[np.abs(saved) <= 1e-9 * np.abs(plan.costs)] = 0
            cost, mean = first.cost_of(point) - first.cost_of(plan.point), outcome.probability @ saved
            row |= {"cost": cost, "net_cost": found.objective - plan.objective, "saving": saved.max()}
            if saved.max() > 0:
                row["scenario"] = outcome.instance.library.names[int(saved.argmax())]
            rows.append(row | {"odds_factor": cost / mean if mean > 0 else np.nan})
    table = result_table("insurance", rows)
    return table.loc[(-table["saving"] / table["cost"]).sort_values(kind="stable").index].reset_index(
        drop=True
    )


def _candidates(outcome: PlanOutcome) -> Iterator[tuple[dict[str, Any], Floats]]:
    """More stock, in new storage if none is free, and then the cheapest arcs that the plan passes over."""
    network, columns, plan = outcome.network, outcome.columns, outcome.evaluation.point
    free, buildable = (
        np.maximum(outcome.storage - outcome.held, 0),
        np.maximum(network.max_build - outcome.built, 0),
    )
    for c, demand in enumerate(network.demand.sum(axis=0)):
        wanted = _MORE_DAYS * demand / network.period_days
        builds = free[:, c].sum() < _ROUNDING * wanted
        room = np.minimum((buildable if builds else free)[:, c], wanted)
        if (more := min(wanted, room.sum())) > _ROUNDING * wanted:
            point = plan.copy()
            for variable in (columns.stock, columns.built)[: 1 + builds]:
                own = variable.commodity == c
                point[variable.column[own]] += room[variable.place[own]] * (more / room.sum())
            action = "build and add stock" if builds else "add stock"
            yield {"action": action, "commodity": network.commodities[c], "quantity": more}, point
    closed = np.flatnonzero((plan[: len(network.arcs)] == 0) & ~network.barred)
    for arc in closed[np.argsort(network.activation_cost[closed], kind="stable")][:_MOST_ARCS]:
        yield (
            {"action": "contract", "arc": network.arcs[arc]},
            np.where(np.arange(len(plan)) == arc, 1.0, plan),
        )
