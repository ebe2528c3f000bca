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


def insurance(outcome: PlanOutcome, evaluator: Evaluator) -> pd.DataFrame:
    """Collective. The candidates that the limits allow, those that save the most for their cost first."""
    first, plan, rows = outcome.problem.first, outcome.evaluation, []
    with contextlib.suppress(Stopped):
        for row, point in _candidates(outcome):
            if not first.admits(point := outcome.points.completed(point)) or not (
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
    """More stock where there is room for it, and then the cheapest arcs that the plan passes over."""
    network, stock, plan = outcome.network, outcome.columns.stock, outcome.evaluation.point
    room = np.maximum(
        np.minimum(outcome.storage[stock.place, stock.commodity], outcome.problem.first.upper[stock.column])
        - plan[stock.column],
        0,
    )
    for c, demand in enumerate(network.demand.sum(axis=0)):
        free, wanted = room * (stock.commodity == c), _MORE_DAYS * demand / network.period_days
        if (more := min(wanted, free.sum())) > 0.05 * wanted:
            point = plan.copy()
            point[stock.column] += free * (more / free.sum()) * (1 - 1e-12)
            yield {"action": "add stock", "commodity": network.commodities[c], "quantity": more}, point
    closed = np.flatnonzero((plan[: len(network.arcs)] == 0) & ~network.barred)
    for arc in closed[np.argsort(network.activation_cost[closed], kind="stable")][:_MOST_ARCS]:
        yield (
            {"action": "contract", "arc": network.arcs[arc]},
            np.where(np.arange(len(plan)) == arc, 1.0, plan),
        )
