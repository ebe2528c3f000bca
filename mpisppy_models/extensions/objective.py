"""A scenario's objective, restated so that CVaR and exposure can be added alone or together, in either order:

    first stage + lambda VaR + (probability * term + sum_a delta[a] product[a]) / q.

`term` is `Risk.term`, `q` is the fixed probability that mpi-sppy weighs the scenario by, and `product[a]` stands
for `y[a] term` through the two of McCormick's (1976) rows that the sign of `delta[a]` calls for. They are exact
while `term` is in its range, and overstate the cost outside it. So a range need only hold at an optimal plan.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from mpisppy_models.base.errors import InputError
from mpisppy_models.objective.mccormick import mccormick_rows
from mpisppy_models.objective.risk import Risk, RiskMeasure

Range = tuple[float, float]


@dataclass
class ObjectiveParts:
    """What a scenario's objective is built from, as costs to be minimised."""

    sign: int  # -1 if the model maximises
    first_stage_cost: Any
    term_range: Range
    risk: RiskMeasure = field(default_factory=lambda: Risk(0.0, 0.0))
    probability: float = 1.0  # this and the deltas are divided by `q`
    deltas: list[tuple[Any, float]] = field(default_factory=list)


def parts_of(model: pyo.ConcreteModel, cost_range: Range, first_stage_cost: Any = None) -> ObjectiveParts:
    """On first use, adds the block `straitwise`, whose `cost` is the objective without the first stage's.

    `first_stage_cost` is by default the root node's. A cost is a negated profit, in `cost_range` too.
    """
    if not hasattr(model, "straitwise"):
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        sign = 1 if objective.is_minimizing() else -1
        if first_stage_cost is None:
            first_stage_cost = sign * model._mpisppy_node_list[0].cost_expression
        block = model.straitwise = pyo.Block()
        block.cost = pyo.Var(bounds=finite_bounds(cost_range[0], math.inf))
        block.cost_definition = pyo.Constraint(expr=block.cost == sign * objective.expr - first_stage_cost)
        block.parts = ObjectiveParts(sign, first_stage_cost, cost_range)
        # mpi-sppy's L-shaped method looks for the objective on the model itself, and takes the name `obj`.
        objective.deactivate()
        model.straitwise_objective = pyo.Objective(expr=0.0, sense=objective.sense)
    return model.straitwise.parts


def restate(model: pyo.ConcreteModel) -> None:
    """Rebuilds the objective from its parts."""
    block, parts = model.straitwise, model.straitwise.parts
    certain, term = parts.first_stage_cost, block.cost
    if parts.risk.has_tail:
        certain, term = (
            certain + parts.risk.threshold_weight * block.var,
            parts.risk.term(block.cost, block.excess),
        )
    weighted = parts.probability * term
    if parts.deltas:
        block.del_component("exposure")
        block.exposure = pyo.Block()
        weighted += _shift(block.exposure, parts.deltas, term, *parts.term_range)
    model._mpisppy_node_list[0].cost_expression = parts.sign * certain
    model.straitwise_objective.expr = parts.sign * (certain + weighted)


def _shift(block: pyo.Block, deltas: list[tuple[Any, float]], term: Any, low: float, high: float) -> Any:
    if not math.isfinite(high - low):
        raise unbounded_cost_error()
    block.product, block.mccormick = pyo.Var(range(len(deltas))), pyo.ConstraintList()
    for product, (binary, delta) in zip(block.product.values(), deltas, strict=True):
        sign, ends = (1, (low, high)) if delta > 0 else (-1, (high, low))
        for row in mccormick_rows(*ends):
            block.mccormick.add(sign * (product - row.at(binary, term)) >= 0)
    return pyo.quicksum(delta * block.product[i] for i, (_, delta) in enumerate(deltas))


def unbounded_cost_error() -> InputError:
    return InputError(
        "Decision-dependent probabilities need finite bounds on each scenario's cost. "
        "Give every second-stage variable that has a cost a lower and an upper bound."
    )


def finite_bounds(lower: float, upper: float) -> tuple[float | None, float | None]:
    return float(lower) if math.isfinite(lower) else None, float(upper) if upper < math.inf else None
