"""The bounded dual simplex method, on an explicit inverse of the basis.

With `B` the basic columns of `A x = 0`: the duals are `y = c_B B^-1`, the reduced costs `d = c - y A`, and
`x_B = -B^-1 A_N x_N`. Resting each nonbasic variable on the bound that the sign of `d` asks for makes any basis
dual feasible, so the dual method alone serves for new costs, bounds and right sides. A missing bound is
replaced by a distant one. The row that leaves is chosen by dual steepest edge, and the column that enters
by the bound-flipping ratio test with Harris's tolerance.

The inverse of a network's basis is mostly zeros. It is stored dense, and every loop skips its zeros.
"""

import numpy as np
from numba import njit

from mpisppy_models.recourse.kernel.arrays import (
    AT_LOWER,
    AT_UPPER,
    AT_ZERO,
    BASIC,
    INFEASIBLE,
    OPTIMAL,
    UNSOLVED,
    Floats,
    Index,
    Lines,
    State,
    Template,
)

DISTANT = 1e7  # a bound further away than this is not rested on
NOISE = 1e-9  # in a reduced cost
_PRIMAL_TOLERANCE = 1e-9
_HARRIS_TOLERANCE = 1e-10
_SMALLEST_PIVOT, _SMALLEST_CHOSEN_PIVOT = 1e-8, 1e-6
_ZERO = 1e-13

# Nothing is allocated, so references need no counting. Sums may be reordered, but infinities keep their meaning.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
compiled = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)


@compiled
def clear(vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


@compiled
def add_line(target: Floats, factor: float, lines: Lines, line: int) -> None:
    """Adds a multiple of one row or column of a sparse matrix to `target`."""
    for k in range(lines.start[np.uint64(line)], lines.start[np.uint64(line + 1)]):
        target[lines.other[k]] += factor * lines.value[k]


@compiled
def _add_row(target: Floats, factor: float, matrix: Floats, row: int) -> None:
    for k in range(len(target)):
        target[k] += factor * matrix[row, k]


@compiled
def _support(vector: Floats, support: Index) -> int:
    """Lists the entries that are not zero, and removes those that are only rounding."""
    count = 0
    for i in range(len(vector)):
        kept = abs(vector[i]) > _ZERO
        vector[i] = vector[i] if kept else 0.0
        support[np.uint64(count)] = i
        count += kept
    return count


@compiled
def combine_rows(target: Floats, factors: Floats, rows: Lines) -> None:
    """`target = factors A`"""
    clear(target)
    for i in range(len(rows.start) - 1):
        if factors[i] != 0:
            add_line(target, factors[i], rows, i)


@compiled
def _load_row(state: State, slot: int) -> None:
    row = state.inverse_row
    for k in range(len(row)):
        row[k] = state.inverse[slot, k]


@compiled
def _load_column(state: State, columns: Lines, variable: int) -> None:
    clear(state.pivot_column)
    for k in range(columns.start[variable], columns.start[variable + 1]):
        _add_row(state.pivot_column, columns.value[k], state.transposed, np.int64(columns.other[k]))


@compiled
def _subtract_outer(matrix: Floats, left: Floats, at: Index, right: Floats, across: Index) -> None:
    sparse = 8 * len(across) < len(right)
    for i in at:
        factor = left[i]
        if sparse:
            for k in across:
                matrix[i, k] -= factor * right[k]
        else:
            for k in range(len(right)):
                matrix[i, k] -= factor * right[k]


@compiled
def _exchange(state: State, slot: int, entering: int) -> int:
    """Updates the inverse, given the slot's row of it and the entering column. Returns the work done."""
    row, column = state.inverse_row, state.pivot_column
    scale = 1 / column[slot]
    column[slot] -= 1
    for i in range(len(column)):
        column[i] *= scale
    across = state.row_support[: _support(row, state.row_support)]
    down = state.column_support[: _support(column, state.column_support)]
    _subtract_outer(state.inverse, column, down, row, across)
    _subtract_outer(state.transposed, row, across, column, down)
    for i in down:
        state.weight[i] = 0.0
    state.head[slot], state.status[entering] = entering, BASIC
    state.age[0] += 1
    state.effort[0] += 1
    return (len(across) + len(down)) * len(row) // 4


@compiled
def reset_to_slacks(state: State) -> None:
    """Makes every row's slack basic, whose inverse is exact."""
    status, head = state.status, state.head
    n_columns = len(status) - len(head)
    for j in range(len(status)):
        status[j] = BASIC if j >= n_columns else AT_LOWER if status[j] == BASIC else status[j]
    for i in range(len(head)):
        for k in range(len(state.duals)):
            state.inverse[i, k] = state.transposed[i, k] = 0.0
        state.inverse[i, i] = state.transposed[i, i] = -1.0
        head[i], state.weight[i] = n_columns + i, 0.0
    state.age[0] = 0


@compiled
def change_basis(state: State, columns: Lines) -> int:
    """Takes the statuses in `state.wanted`, but for dependent columns. Returns the work done."""
    status, wanted, head, work = state.status, state.wanted, state.head, len(state.head) ** 2
    for j in range(len(status) - 1, -1, -1):
        if wanted[j] == BASIC and status[j] != BASIC:
            _load_column(state, columns, j)
            slot, largest = -1, _SMALLEST_CHOSEN_PIVOT
            for i in range(len(head)):
                if abs(state.pivot_column[i]) > largest and wanted[head[i]] != BASIC:
                    slot, largest = i, abs(state.pivot_column[i])
            if slot >= 0:
                status[head[slot]] = AT_LOWER
                _load_row(state, slot)
                work += _exchange(state, slot, j)
    for j in range(len(status)):
        status[j] = status[j] if status[j] == BASIC or wanted[j] == BASIC else wanted[j]
        state.x[j] = state.priced[j] = 0.0
    for i in range(len(state.duals)):
        state.duals[i] = state.basic_x[i] = state.residual[i] = 0.0
    return work


@compiled
def follow_costs(state: State, cost: Floats) -> bool:
    """Corrects the duals until no basic variable has a reduced cost. Returns whether they moved."""
    moved = False
    for i in range(len(state.head)):
        j = state.head[i]
        error = cost[j] - state.priced[j]
        if abs(error) > _ZERO + 1e-15 * abs(cost[j]):
            _add_row(state.duals, error, state.inverse, i)
            moved = True
    return moved


@compiled
def _absorb_residual(state: State) -> None:
    for k in range(len(state.head)):
        if abs(state.residual[k]) > 10 * _ZERO:
            _add_row(state.basic_x, -state.residual[k], state.transposed, k)
            state.residual[k] = 0.0


@compiled
def rest_on_bounds(state: State, template: Template) -> None:
    """Makes the basis dual feasible, and finds its solution."""
    status, x, target = state.status, state.x, state.pivot_row
    for j in range(len(status)):
        state.reduced[j] = template.cost[j] - state.priced[j]
    for j in range(len(status)):  # without branches, so that it is vectorised
        side, lower, upper, reduced = status[j], state.lower[j], state.upper[j], state.reduced[j]
        floor, ceiling = (upper if upper < 0 else 0.0) - DISTANT, (lower if lower > 0 else 0.0) + DISTANT
        has_lower, has_upper = lower >= floor, upper <= ceiling
        tolerance = _HARRIS_TOLERANCE if has_lower & has_upper else NOISE
        rises = (reduced < -tolerance) | ((reduced <= tolerance) & has_upper & ((side < 0) | ~has_lower))
        falls = (reduced > tolerance) | has_lower
        low, high = lower if has_lower else floor, upper if has_upper else ceiling
        rest = high if rises else low if falls else 0.0
        target[j] = x[j] if side == BASIC else rest
        status[j] = (AT_UPPER if rises else AT_LOWER if falls else AT_ZERO) * (side != BASIC)
    count = 0
    for j in range(len(status)):
        state.candidates[np.uint64(count)] = j
        count += target[j] != x[j]
    for j in state.candidates[:count]:
        add_line(state.residual, target[j] - x[j], template.columns, np.int64(j))
        x[j] = target[j]
    _absorb_residual(state)


@compiled
def _leaving(state: State) -> tuple[int, float]:
    """The slot that is furthest outside its bounds for its weight, or -1, and its signed excess."""
    slot, best, slot_excess = -1, 0.0, 0.0
    for i in range(len(state.head)):
        j, value = state.head[i], state.basic_x[i]
        excess = max(value - state.upper[j], state.lower[j] - value)
        if excess > _PRIMAL_TOLERANCE:
            if state.weight[i] == 0:
                norm = 0.0
                for k in range(len(state.duals)):
                    norm += state.inverse[i, k] * state.inverse[i, k]
                state.weight[i] = norm
            if excess * excess > best * state.weight[i]:
                slot, best = i, excess * excess / state.weight[i]
                slot_excess = excess if value > state.upper[j] else -excess
    return slot, slot_excess


@compiled
def _entering(state: State, columns: Lines, excess: float) -> int:
    """Flips variables to their other bound while that leaves some excess. -1 if it always does."""
    row, candidates, ratio, status = state.pivot_row, state.candidates, state.ratio, state.status
    sign, slope, touched, count, passed = np.copysign(1.0, excess), abs(excess), 0, 0, 0
    for j in range(len(row)):
        candidates[np.uint64(touched)] = j
        touched += abs(row[j]) > _SMALLEST_PIVOT
    for j in candidates[:touched]:
        candidates[count] = j
        helps = (sign * row[j] * status[j] > 0) | (status[j] == AT_ZERO)
        count += helps & (state.lower[j] < state.upper[j])
    for j in candidates[:count]:
        inverse = sign / row[j]
        ratio[j] = state.reduced[j] * inverse
        state.reach[j] = max(ratio[j], 0.0) + _HARRIS_TOLERANCE * abs(inverse)
    while passed < count:
        reach, entering, largest, end = np.inf, np.int64(-1), 0.0, passed
        for j in candidates[passed:count]:
            reach = state.reach[j] if state.reach[j] < reach else reach
        for k in range(np.uint64(passed), np.uint64(count)):
            j = candidates[k]
            if ratio[j] <= reach:
                slope -= row[j] * sign * (_destination(state, j, sign * row[j]) - state.x[j])
                candidates[k], candidates[end] = candidates[end], j
                end += 1
                if abs(row[j]) > largest:
                    entering, largest = np.int64(j), abs(row[j])
        if entering < 0 or slope <= _PRIMAL_TOLERANCE:
            for j in candidates[:passed]:
                value = _destination(state, j, sign * row[j])
                add_line(state.residual, value - state.x[j], columns, np.int64(j))
                state.x[j], status[j] = value, AT_UPPER if sign * row[j] > 0 else AT_LOWER
            if passed:
                _absorb_residual(state)
            return int(entering)
        passed = end
    return -1


@compiled
def _destination(state: State, variable: int, direction: float) -> float:
    return state.upper[variable] if direction > 0 else state.lower[variable]


@compiled
def iterate(state: State, template: Template, most_work: int) -> tuple[int, int]:
    """Returns the verdict and the work done. If infeasible, `inverse_row` is a ray of the dual."""
    work, size = 0, len(state.status)
    for _ in range(100 + 4 * size):
        slot, excess = _leaving(state)
        if slot < 0:
            return OPTIMAL, work
        _load_row(state, slot)
        ray = state.inverse_row
        for k in range(len(ray)):
            ray[k] = ray[k] if abs(ray[k]) > _ZERO else 0.0
        combine_rows(state.pivot_row, ray, template.rows)
        entering = _entering(state, template.columns, excess)
        if entering < 0:
            for k in range(len(ray)):
                ray[k] *= np.copysign(1.0, excess)
            return INFEASIBLE, work

        _load_column(state, template.columns, entering)
        pivot, leaving = state.pivot_column[slot], state.head[slot]
        if work > most_work or not abs(pivot - state.pivot_row[entering]) <= 1e-7 * abs(pivot):
            break
        dual_step = state.reduced[entering] / pivot
        for j in range(size):
            state.reduced[j] -= dual_step * state.pivot_row[j]
        state.x[leaving] = _destination(state, leaving, excess)
        state.status[leaving] = AT_UPPER if excess > 0 else AT_LOWER
        primal_step = (state.basic_x[slot] - state.x[leaving]) / pivot
        for k in range(len(ray)):
            state.duals[k] += dual_step * ray[k]
            state.basic_x[k] -= primal_step * state.pivot_column[k]
        state.basic_x[slot] = state.x[entering] + primal_step
        state.effort[0] += 1
        work += len(template.rows.value) + size + _exchange(state, slot, entering)
    return UNSOLVED, work
