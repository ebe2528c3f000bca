"""A module's own Pyomo scenario, made ready for mpi-sppy's hubs."""

from typing import Any

import pyomo.environ as pyo

from mpisppy_models.extensions.objective import finite_bounds
from mpisppy_models.problem.stages import FirstStage
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.scenario import matched_first_stage


def own_scenario(module: ModelModule, first: FirstStage, name: str) -> pyo.ConcreteModel:
    """The scenario as the module builds it, with its first stage in the compiled problem's order and limits."""
    model = module.create(name)
    root = model._mpisppy_node_list[0]
    variables = matched_first_stage(model, name, first.keys, module.scenario_names[0])
    surrogates = [variable for variable in root.nonant_vardata_list if variable in root.surrogate_vardatas]
    root.nonant_vardata_list, root.nonant_ef_suppl_vardata_list = variables + surrogates, []
    _impose(first, variables, model)
    return model


def _impose(first: FirstStage, variables: list[Any], model: pyo.ConcreteModel) -> None:
    """Every scenario's limits on the first stage: mpi-sppy's L-shaped method takes one scenario's for all."""
    for variable, lower, upper in zip(variables, first.lower, first.upper, strict=True):
        variable.bounds = finite_bounds(lower, upper)
    bodies: list[Any] = [0.0] * len(first.row_lower)
    for row, column, value in zip(
        first.matrix.row, first.matrix.column, first.matrix.value.tolist(), strict=True
    ):
        bodies[row] += value * variables[column]
    model.straitwise_first_stage = pyo.ConstraintList()
    for body, sides in zip(bodies, map(finite_bounds, first.row_lower, first.row_upper), strict=True):
        if not isinstance(body, float) and sides != (None, None):
            model.straitwise_first_stage.add((sides[0], body, sides[1]))
