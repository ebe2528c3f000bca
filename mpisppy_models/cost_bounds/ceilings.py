"""Proofs of the most that a scenario can cost at any feasible first stage. Infinity means not proven."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.highs import MipOutcome, Program, Status
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.whole_scenario import WholeScenario
from mpisppy_models.recourse.batch import lowest

_MOST_CORNERS = 4096
_SECONDS = 10.0
_OPTIONS = {"mip_rel_gap": 0.05}  # any feasible solution gives a ceiling


def by_one_response(scenario: WholeScenario, should_stop: Callable[[], bool]) -> float:
    """The cost of a second stage that is feasible whatever the first, such as leaving all demand unmet."""
    n, matrix = scenario.n_first, scenario.matrix
    early = matrix.column < n
    row, column, value = matrix.row[early], matrix.column[early], matrix.value[early]
    ends = value * np.array([scenario.lower[column], scenario.upper[column]])
    least, most = (np.bincount(row, end, matrix.shape[0]) for end in (ends.min(axis=0), ends.max(axis=0)))
    # Rows without the second stage hold for every feasible plan already.
    binds = np.isin(np.arange(matrix.shape[0]), matrix.row[~early])
    with np.errstate(invalid="ignore"):
        row_lower = np.where(binds & (scenario.row_lower > -np.inf), scenario.row_lower - least, -np.inf)
        row_upper = np.where(binds & (scenario.row_upper < np.inf), scenario.row_upper - most, np.inf)
    if not ((row_lower <= row_upper) & (row_lower < np.inf) & (row_upper > -np.inf)).all():
        return np.inf
    late = Triplets(matrix.shape, matrix.row[~early], matrix.column[~early], matrix.value[~early])
    program = _program(replace(scenario, matrix=late, row_lower=row_lower, row_upper=row_upper))
    paid_early = -float(lowest(-scenario.cost[:n], scenario.lower[:n], scenario.upper[:n]))
    return _solved_at(program, np.zeros(n), should_stop).objective + paid_early + scenario.offset


def by_convexity(scenario: WholeScenario, should_stop: Callable[[], bool]) -> float:
    """The cost is convex in the first stage, so it is largest at a corner of any region around it."""
    n, matrix = scenario.n_first, scenario.matrix
    binds = np.isin(np.arange(matrix.shape[0]), matrix.row[matrix.column >= n])
    matters = scenario.cost[:n] != 0
    matters[matrix.column[binds[matrix.row] & (matrix.column < n)]] = True
    moving = np.flatnonzero(matters & (scenario.lower[:n] < scenario.upper[:n]))
    lower, upper = np.where(matters, [scenario.lower[:n], scenario.upper[:n]], 0.0)
    if not np.isfinite([lower, upper]).all():
        return np.inf
    sides = np.where(binds, scenario.row_lower, -np.inf), np.where(binds, scenario.row_upper, np.inf)
    program = _program(replace(scenario, row_lower=sides[0], row_upper=sides[1]))

    def highest(points: Iterable[Floats], skip_infeasible: bool = False) -> float:
        most = -np.inf
        for point in points:
            found = _solved_at(program, point, should_stop)
            if found.status is Status.OPTIMAL:
                most = max(most, found.objective + scenario.offset)
            elif not (skip_infeasible and found.status is Status.INFEASIBLE):
                return np.inf
        return most if most > -np.inf else np.inf

    def grid(values: list[Floats]) -> Floats:
        points = np.tile(lower, (int(np.prod([len(v) for v in values])), 1))
        points[:, moving] = list(itertools.product(*values))
        return points

    # With whole numbers only, every plan can be tried, and then neither convexity nor feasibility is needed.
    if scenario.integer[moving].all() and np.log2((upper - lower)[moving] + 1).sum() <= np.log2(
        _MOST_CORNERS
    ):
        return highest(grid([np.arange(lower[j], upper[j] + 1) for j in moving]), skip_infeasible=True)
    whole = n + np.flatnonzero(scenario.integer[n:]).astype(np.int32)
    if len(whole):
        # Holding the second stage's integers at any values can only raise the cost, and makes it convex.
        found = _solved_at(program, lower, should_stop)
        if not found.solutions:
            return np.inf
        held = found.solutions[-1][whole].round()
        program.set_bounds(whole, held, held)
    if len(moving) <= np.log2(_MOST_CORNERS):
        return highest(grid([np.array([lower[j], upper[j]]) for j in moving]))

    # A simplex that holds the box has far fewer corners.
    def corners(start: Floats, edges: Floats) -> Iterator[Floats]:
        return (start + edges * (np.arange(n) == column) for column in (-1, *moving))

    edges = len(moving) * (upper - lower)
    return min(highest(corners(lower, edges)), highest(corners(upper, -edges)))


def _program(scenario: WholeScenario) -> Program:
    program = scenario.in_highs()
    program.set_integer(scenario.integer & (np.arange(len(scenario.cost)) >= scenario.n_first))
    return program


def _solved_at(program: Program, point: Floats, should_stop: Callable[[], bool]) -> MipOutcome:
    """Its objective is the cost of a feasible second stage, or infinite."""
    program.set_bounds(np.arange(len(point), dtype=np.int32), point, point)
    deadline = time.perf_counter() + _SECONDS
    if should_stop():
        return MipOutcome()
    if program.has_integers:
        return program.copy(**_OPTIONS).solve_mip(lambda: should_stop() or time.perf_counter() > deadline)
    # A MIP's thread and callbacks would cost more than a small LP itself.
    if (status := program.solve(_SECONDS, should_stop)) is not Status.OPTIMAL:
        return MipOutcome(status)
    return MipOutcome(status, objective=program.objective(), solutions=[program.values()])
