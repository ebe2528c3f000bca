"""Solves scenario after scenario, each from the basis of the one before, and checks every answer.

For any duals `y` at all, with `d = c - y A` and the bounds `l(z)`, `u(z)` of `arrays`,

    Q(z) >= sum_j  max(d[j], 0) l[j](z) + min(d[j], 0) u[j](z)

which is the scenario's cut. An answer counts as optimal only if its solution meets every row and bound, and its
cost meets that cut. With `c = 0` and a ray for `y`, a positive value shows infeasibility. Both are computed from
the scenario's own numbers, so an error in the inverse can cost time but cannot change a result.
"""

import numpy as np

from mpisppy_models.recourse.kernel.arrays import (
    AT_LOWER,
    BOUNDED,
    INFEASIBLE,
    NO_BASIS,
    OPTIMAL,
    UNSOLVED,
    Floats,
    Job,
    State,
    Template,
)
from mpisppy_models.recourse.kernel.simplex import (
    DISTANT,
    NOISE,
    change_basis,
    combine_rows,
    compiled,
    follow_costs,
    iterate,
    reset_to_slacks,
    rest_on_bounds,
)

_FEASIBILITY = 2e-8
_CLEARLY_INFEASIBLE = 1e-6  # closer calls are left to HiGHS, so that there is one standard for them
_DUALITY_GAP = 1e-10
_HUGE_BOUND = 1e8  # against which a tiny reduced cost is noise, as in `Batch`
_ROUNDING = 1e-11
_OLDEST_INVERSE = 2000  # in pivots
_WORK_PER_CALL = 100_000_000  # in arithmetic operations, roughly: about a tenth of a second


@compiled
def _fill(template: Template, parameters: Floats, scenario: int) -> None:
    for k in range(len(template.place)):
        varied = template.coefficient[k] * parameters[template.parameter[k], scenario]
        template.numbers[template.place[k]] = template.base[k] + varied


@compiled
def _place_bounds(state: State, template: Template, point: Floats, new: bool) -> None:
    if new or template.varying_technology:
        combine_rows(state.shift, point, template.technology)
    for j in range(len(state.lower)):
        state.lower[j] = template.lower[j] - state.shift[j]
        state.upper[j] = template.upper[j] * state.opening[j] - state.shift[j]


@compiled
def _start(state: State, template: Template, job: Job, scenario: int, attempt: int) -> int:
    """First the basis as it is, or the scenario's own; then that with a new inverse; then the slack basis."""
    own = attempt == 0 and job.basis.shape[1] > 0 and job.basis[scenario, 0] != NO_BASIS
    afresh = attempt > 0 or template.varying_matrix > 0 or state.age[0] > _OLDEST_INVERSE
    if not (own or afresh):
        return 0
    for j in range(len(state.status)):
        state.wanted[j] = job.basis[scenario, j] if own else state.status[j] if attempt < 2 else AT_LOWER
    if afresh:
        reset_to_slacks(state)
    return change_basis(state, template.columns)


@compiled
def _drop_wrong_signs(duals: Floats, template: Template) -> bool:
    """A row has no dual on a side where it has no limit. Returns whether any had one."""
    first_slack, dropped = len(template.cost) + 1 - len(template.rows.start), False
    lower, upper = template.lower[first_slack:], template.upper[first_slack:]
    for i in range(len(lower)):
        wrong = ((duals[i] > 0) & (lower[i] == -np.inf)) | ((duals[i] < 0) & (upper[i] == np.inf))
        duals[i] = 0.0 if wrong else duals[i]
        dropped |= wrong
    return dropped


@compiled
def _write_cut(
    cut: Floats, state: State, template: Template, priced: Floats, cost_weight: float, point: Floats
) -> float:
    """Returns the cut's value at the point."""
    reduced, constant = state.reduced, 0.0
    for j in range(len(reduced)):
        d = cost_weight * template.cost[j] - priced[j]
        lower, upper = template.lower[j], template.upper[j]
        bound = lower if d > 0 else upper
        d = 0.0 if (abs(d) <= NOISE) & (abs(bound) >= _HUGE_BOUND) else d
        reduced[j] = d
        constant += d * bound if (d > 0) | ((d != 0) & template.unswitched[j]) else 0.0
    technology, value = template.technology, constant
    for column in range(len(point)):
        slope = 0.0
        for k in range(technology.start[column], technology.start[column + 1]):
            slope -= reduced[technology.other[k]] * technology.value[k]
        cut[column] = slope
    for k in range(len(template.switched)):
        j = template.switched[k]
        cut[template.switch[k]] += min(reduced[j], 0.0) * template.upper[j]
    cut[len(point)] = constant
    for column in range(len(point)):
        value += cut[column] * point[column]
    return value


@compiled
def _checked_cost(state: State, template: Template, bound: float) -> float:
    """The solution's cost, or NaN unless it is feasible and meets the bound."""
    x, residual, sound = state.x, state.residual, True
    for i in range(len(state.head)):
        j, value = state.head[i], state.basic_x[i]
        value = 0.0 if abs(value) < _ROUNDING else value
        value = state.lower[j] if value < state.lower[j] else value
        x[j] = state.basic_x[i] = state.upper[j] if value > state.upper[j] else value
    rows = template.rows
    for i in range(len(state.head)):
        total = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            total += rows.value[k] * x[rows.other[k]]
        residual[i] = total  # It is corrected along with the next scenario's changes.
        sound &= abs(residual[i]) <= _FEASIBILITY
    cost = size = 0.0
    for j in range(len(x)):
        sound &= (x[j] >= state.lower[j]) & (x[j] <= state.upper[j]) & (abs(x[j]) < DISTANT / 2)
        cost += template.cost[j] * x[j]
        size += abs(template.cost[j] * x[j])
    return cost if sound and abs(cost - bound) <= _DUALITY_GAP * (1 + size) else np.nan


@compiled
def walk(template: Template, state: State, job: Job, start: int) -> int:
    """Answers the scenarios from `start` on. Returns where it paused, so that a stop can be heard."""
    parameters, point = job.parameters, job.point
    for j in range(len(state.opening)):
        state.opening[j] = 1.0
    for k in range(len(template.switched)):
        state.opening[template.switched[k]] = point[template.switch[k]]
    work, lends = 0, False
    for scenario in range(start, len(job.verdict)):
        if work > _WORK_PER_CALL:
            return scenario
        _fill(template, parameters, scenario)
        # Attempt -1 does not solve: it takes a cut from the basis of the scenario before.
        verdict, borrows = UNSOLVED, scenario % job.stride != 0 and lends
        for attempt in range(-1 if borrows else 0, 3):
            work += 0 if attempt < 0 else _start(state, template, job, scenario, attempt)
            stale, claim = follow_costs(state, template.cost), BOUNDED
            if attempt >= 0:
                if stale:
                    combine_rows(state.priced, state.duals, template.rows)
                _place_bounds(state, template, point, scenario == start)
                rest_on_bounds(state, template)
                claim, pivoting = iterate(state, template, 3 * _WORK_PER_CALL - work)
                work, stale = work + pivoting, pivoting > 0
            work += 4 * len(template.rows.value) + len(state.head) ** 2 // 4
            if _drop_wrong_signs(state.duals, template) | stale:
                combine_rows(state.priced, state.duals, template.rows)
            bound = _write_cut(job.cut[scenario], state, template, state.priced, 1.0, point)
            if claim == BOUNDED:
                verdict = BOUNDED if np.isfinite(bound) else UNSOLVED
            elif claim == OPTIMAL:
                job.cost[scenario] = _checked_cost(state, template, bound)
                if np.isfinite(job.cost[scenario]):
                    verdict = OPTIMAL
                    for j in range(job.solution.shape[1]):
                        job.solution[scenario, j] = state.x[j]
            elif claim == INFEASIBLE:
                ray, largest = state.inverse_row, 0.0
                _drop_wrong_signs(ray, template)
                for i in range(len(ray)):
                    largest = max(largest, abs(ray[i]))
                for i in range(len(ray)):
                    ray[i] /= largest
                combine_rows(state.pivot_row, ray, template.rows)
                cut = job.feasibility_cut[scenario]
                violation = _write_cut(cut, state, template, state.pivot_row, 0.0, point)
                if _CLEARLY_INFEASIBLE < violation < np.inf and bound < np.inf:
                    verdict = INFEASIBLE
            if verdict != UNSOLVED or work > 3 * _WORK_PER_CALL:
                break
        job.verdict[scenario] = verdict
        lends = (verdict != UNSOLVED and verdict != INFEASIBLE) and not template.varying_matrix
        for j in range(job.basis.shape[1]):
            job.basis[scenario, j] = state.status[j]
        if verdict == UNSOLVED:
            state.age[0] = _OLDEST_INVERSE + 1
    return len(job.verdict)
