"""Finds among a compiled problem's columns what a template's module points out in its Pyomo model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.repn.standard_repn import generate_standard_repn

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.problem.problem import CommonBlock, Problem
from mpisppy_models.problem.pyomo_reader import key_of


def tallies(problem: Problem, sums: Mapping[str, Any]) -> Floats:
    """[tally, recourse column], from a linear expression for each tally."""
    column_of, first = {key: j for j, key in enumerate(problem.recourse.keys)}, set(problem.first.keys)
    matrix = np.zeros((len(sums), len(column_of)))
    for row, (name, expression) in zip(matrix, sums.items(), strict=True):
        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        keys, numbers = list(map(key_of, form.linear_vars)), (form.constant, *form.linear_coefs)
        if (
            not form.is_linear()
            or first.intersection(keys)
            or not all(isinstance(n, int | float) for n in numbers)
            or form.constant
        ):
            raise InputError(f"the tally {name} must be a sum of second-stage variables times plain numbers.")
        for key, coefficient in zip(keys, form.linear_coefs, strict=True):
            if key in column_of:  # or else no row holds the variable
                row[column_of[key]] = coefficient
    return matrix


def failure_groups(problem: Problem, groups: Sequence[Sequence[Any]]) -> list[Ints]:
    """The first-stage columns of each group of binary variables."""
    binaries = {problem.first.keys[j]: j for j in np.flatnonzero(problem.first.binary).tolist()}
    found = [
        np.array([binaries.get(key_of(variable), -1) for variable in group], dtype=int) for group in groups
    ]
    if any((group < 0).any() for group in found):
        raise InputError('"failure_groups" may list only binary first-stage variables.')
    return [group for group in found if len(group)]


def common_block(problem: Problem, block: str) -> CommonBlock | None:
    """None unless the Pyomo block is linear, shares no row with the rest, and differs only by one scale."""
    recourse, matrix = problem.recourse, problem.recourse.matrix
    columns = np.array([name.startswith(f"{block}.") for name, _ in recourse.keys], dtype=bool)
    rows = np.isin(np.arange(matrix.shape[0]), matrix.row[columns[matrix.column]])
    if columns.all() or not columns.any() or (rows[matrix.row] != columns[matrix.column]).any():
        return None
    own = recourse.part(rows, columns)
    limits = own.lower, own.upper, own.row_lower, own.row_upper, own.technology.values
    weights = np.unique(np.concatenate([slots.parameter for slots in limits]))
    if own.integer.any() or len(own.cost.varying) or len(own.matrix.values.varying) or len(weights) != 1:
        return None
    if any(slots.base[np.isfinite(slots.base)].any() for slots in limits):
        return None
    sample = problem.parameters(problem.spread_sample(64))[weights[0]]
    return CommonBlock(columns, int(weights[0])) if sample.min() >= 0 and sample.max() > 0 else None
