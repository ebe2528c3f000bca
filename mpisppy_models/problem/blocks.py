"""Lays scenarios side by side in one sparse program, from the compiled template."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.lp.builder import LpBuilder, Names
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import Slots


def add_first_stage(builder: LpBuilder, problem: Problem, lower: Floats, upper: Floats) -> Ints:
    """Adds the first stage's columns, between the given bounds, and its rows. Returns the columns."""
    first, scaling = problem.first, problem.scaling
    columns = builder.columns(lower, upper, scaling.first, first.cost, first.integer)
    # Rows are never shrunk: a plan has to meet them in the user's units.
    rows = builder.rows(first.row_lower, first.row_upper, np.minimum(scaling.first_rows, 1))
    builder.put(rows[first.matrix.row], columns[first.matrix.column], first.matrix.value)
    builder.name_columns(columns, lambda: map(label, first.keys))
    if len(first.row_keys) == len(rows):
        builder.name_rows(rows, lambda: map(label, first.row_keys))
    return columns


def add_scenarios(
    builder: LpBuilder,
    problem: Problem,
    scenarios: Ints,
    first: Ints,
    weights: Floats,
    cost_scale: float | None,
) -> tuple[Ints, Ints]:
    """Adds each scenario's recourse, whose cost `Q[s]` enters the objective with its weight.

    Returns the [recourse column, scenario] columns and, given a `cost_scale`, a column for each `Q[s]`.
    """
    template, parameters, scaling = problem.recourse, problem.parameters(scenarios), problem.scaling

    def filled(slots: Slots) -> Floats:
        return np.broadcast_to(slots.at(parameters), (len(slots.base), len(scenarios)))

    upper, cost, units = filled(template.upper), filled(template.cost), scaling.columns[:, None]
    first_cost, offset = filled(template.first_cost), filled(template.offset)[0]
    direct = cost * weights if cost_scale is None else 0
    recourse = builder.columns(filled(template.lower), upper, units, direct, template.integer[:, None])
    rows = builder.rows(filled(template.row_lower), filled(template.row_upper), scaling.rows[:, None])
    matrix, technology = template.matrix, template.technology
    builder.put(rows[matrix.row], recourse[matrix.column], filled(matrix.values))
    builder.put(rows[technology.row], first[technology.column, None], filled(technology.values))

    capacity = upper[template.switched]
    switches = builder.rows(-np.inf, np.zeros(capacity.shape), units[template.switched])
    builder.put(switches, recourse[template.switched], 1)
    builder.put(switches, first[template.switch, None], -capacity)
    builder.name_columns(recourse, in_scenarios(problem, scenarios, lambda: map(label, template.keys)))
    if len(template.row_keys) == len(rows):
        builder.name_rows(rows, in_scenarios(problem, scenarios, lambda: map(label, template.row_keys)))
    keys, switched = template.keys, template.switched
    builder.name_rows(
        switches, in_scenarios(problem, scenarios, lambda: (f"switch({label(keys[j])})" for j in switched))
    )

    if cost_scale is None:
        builder.add_costs(first, first_cost @ weights)
        builder.offset += float(offset @ weights)
        return recourse, np.empty(0, dtype=int)
    costs = builder.columns(-np.inf, np.inf, cost_scale, weights)
    definitions = builder.rows(offset, offset, cost_scale)
    builder.put(definitions, costs, 1)
    builder.put(definitions, recourse, -cost)
    builder.put(definitions, first[:, None], -first_cost)
    builder.name_columns(costs, in_scenarios(problem, scenarios, lambda: ["cost"]))
    builder.name_rows(definitions, in_scenarios(problem, scenarios, lambda: ["cost_definition"]))
    return recourse, costs


def in_scenarios(problem: Problem, scenarios: Ints, stems: Names) -> Names:
    """Names for a block of [stem, scenario]."""
    return lambda: (f"{stem}@{problem.names[s]}" for stem in stems() for s in scenarios.tolist())
