"""Mean-CVaR for any two-stage mpi-sppy scenario, in Rockafellar and Uryasev's (2000) form."""

import pyomo.environ as pyo

from mpisppy_models.extensions.objective import Range, finite_bounds, parts_of, restate
from mpisppy_models.objective.risk import RiskMeasure


def add_cvar(model: pyo.ConcreteModel, risk: RiskMeasure, cost_range: Range, var_range: Range) -> None:
    """Makes the objective `first stage + (1 - weight) Q + weight (VaR + excess / (1 - alpha))`.

    `cost_range` bounds this scenario's `Q`, and `var_range` the VaR variable, which joins the first
    stage. A free VaR variable would make Lagrangian subproblems unbounded.
    """
    parts, (low, high) = parts_of(model, cost_range), cost_range
    block = model.straitwise
    block.var = pyo.Var(bounds=finite_bounds(*var_range))
    block.excess = pyo.Var(domain=pyo.NonNegativeReals)
    block.excess_definition = pyo.Constraint(expr=risk.excess_row(block.cost, block.var, block.excess) >= 0)
    model._mpisppy_node_list[0].nonant_vardata_list.append(block.var)
    parts.risk, parts.term_range = risk, (risk.term(low, 0), risk.term(high, max(high - var_range[0], 0)))
    restate(model)
