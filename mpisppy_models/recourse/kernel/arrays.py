"""The arrays that the compiled code works on. It allocates none of its own.

Each row gets a slack variable, so that with `z` the first stage a scenario's program is

    min cost x    subject to    [matrix, -I] x = 0,    lower - technology z <= x <= upper - technology z

where `technology` is zero except for the slacks, and a switched column's upper bound is `upper * z[switch]`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpisppy_models.base.arrays import Bools, Floats

Index = NDArray[np.uint32]  # unsigned, so that Numba does not test each one for counting from the end

UNSOLVED, OPTIMAL, INFEASIBLE, BOUNDED = 0, 1, 2, 3
BASIC, AT_LOWER, AT_UPPER, AT_ZERO = 0, 1, -1, 2  # a variable's status; only a free one rests at zero
NO_BASIS = 3
_VECTOR = 8  # rows of the inverse are padded to whole vector registers


class Lines(NamedTuple):
    """A sparse matrix, compressed by row or by column."""

    start: Index
    other: Index
    value: Floats


class Template(NamedTuple):
    """One scenario's scaled program. Every array of its numbers is a view of `numbers`."""

    numbers: Floats
    # For each number that varies: `numbers[place] = base + coefficient * parameters[parameter]`.
    place: Index
    base: Floats
    coefficient: Floats
    parameter: Index
    cost: Floats  # [variable]
    lower: Floats
    upper: Floats
    columns: Lines
    rows: Lines
    technology: Lines  # by first-stage column; `other` is the slack variable
    switched: Index
    switch: Index
    unswitched: Bools  # [variable]
    varying_matrix: int  # how many entries vary
    varying_technology: int


class State(NamedTuple):
    """A basis with its inverse and its solution. A slot is a position in the basis."""

    head: Index  # [slot], the basic variable
    status: NDArray[np.int8]  # [variable]
    inverse: Floats  # [slot, row]
    transposed: Floats  # [row, slot], the same, so that columns too are contiguous
    weight: Floats  # [slot], the squared norm of its row of the inverse; 0 until it is needed
    age: NDArray[np.int64]  # [1], pivots since the inverse was built
    effort: NDArray[np.int64]  # [1], two for each pivot and one for each other change of basis
    lower: Floats  # [variable], at the first-stage point
    upper: Floats
    x: Floats  # [variable], for those that are not basic
    basic_x: Floats  # [slot]
    residual: Floats  # [row], of the equations, which `basic_x` has yet to absorb
    duals: Floats  # [row]
    priced: Floats  # [variable], the duals times its column
    reduced: Floats  # [variable]
    # The rest is scratch space.
    shift: Floats  # [variable]
    opening: Floats  # [variable]
    pivot_row: Floats  # [variable]
    ratio: Floats  # [variable], the dual step at which it would enter
    reach: Floats  # [variable], the same with a tolerance
    candidates: Index
    inverse_row: Floats  # [row]
    row_support: Index
    pivot_column: Floats  # [slot]
    column_support: Index
    wanted: NDArray[np.int8]  # [variable], a status


class Job(NamedTuple):
    """Scenarios to solve at a point, and their answers. A cut is a slope over the first stage, then a constant."""

    parameters: Floats  # [parameter, scenario]
    point: Floats
    basis: NDArray[np.int8]  # statuses to start from, replaced by the last ones; it may have no columns
    verdict: NDArray[np.int8]
    cost: Floats  # where optimal
    solution: Floats  # where optimal; no columns if it is not wanted
    cut: Floats  # unless unsolved
    feasibility_cut: Floats  # where infeasible
    stride: int = 1  # one scenario in so many is solved, and the others only take cuts from its basis


def slack_basis(n_rows: int, n_columns: int) -> State:
    """The state in which every row's slack is basic. Its inverse is built on first use."""
    size, width = n_rows + n_columns, -(-n_rows // _VECTOR) * _VECTOR
    by_row = ("weight", "basic_x", "residual", "duals", "inverse_row", "pivot_column")
    floats: dict[str, Any] = {name: _aligned(width if name in by_row else size) for name in State._fields}
    return State(**floats)._replace(
        head=np.arange(n_columns, size, dtype=np.uint32),
        status=np.repeat(np.array([AT_LOWER, BASIC], dtype=np.int8), [n_columns, n_rows]),
        inverse=_aligned(n_rows * width).reshape(n_rows, width),
        transposed=_aligned(n_rows * width).reshape(n_rows, width),
        age=np.array([np.iinfo(np.int32).max], dtype=np.int64),
        effort=np.zeros(1, dtype=np.int64),
        candidates=np.zeros(size, dtype=np.uint32),
        row_support=np.zeros(width, dtype=np.uint32),
        column_support=np.zeros(width, dtype=np.uint32),
        wanted=np.zeros(size, dtype=np.int8),
    )


def _aligned(size: int) -> Floats:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + _VECTOR)
    start = -spare.ctypes.data // spare.itemsize % _VECTOR
    return spare[start : start + size]


def new_job(parameters: Floats, point: Floats, n_columns: int, n_statuses: int) -> Job:
    """A job with room for its answers: `n_columns` of each solution, and `n_statuses` of each basis."""
    count = parameters.shape[1]
    return Job(
        np.ascontiguousarray(parameters, dtype=float),
        np.array(point, dtype=float),
        np.full((count, n_statuses), NO_BASIS, dtype=np.int8),
        np.full(count, UNSOLVED, dtype=np.int8),
        np.zeros(count),
        np.zeros((count, n_columns)),
        np.zeros((count, len(point) + 1)),
        np.empty((count, len(point) + 1)),
    )


def words(value: Any) -> np.ndarray:
    """A tuple of arrays and integers as Numba lays it out in memory. It does not keep the arrays alive."""
    if isinstance(value, tuple):
        return np.concatenate([words(part) for part in value])
    if not isinstance(value, np.ndarray):
        return np.array([value], dtype=np.int64)
    assert value.flags.c_contiguous
    return np.array([0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides])


def empty_problem() -> tuple[Template, State, Job]:
    """Three scenarios with no row and no column, which show the types."""
    floats, index = np.zeros(0), np.zeros(0, dtype=np.uint32)
    lines = Lines(np.zeros(1, dtype=np.uint32), index, floats)
    varying, bounds = (index, floats, floats, index), (floats, floats, floats)
    template = Template(floats, *varying, *bounds, lines, lines, lines, index, index, floats > 0, 0, 0)
    return template, slack_basis(0, 0), new_job(np.zeros((0, 3)), floats, 0, 0)
