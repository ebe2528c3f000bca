"""One bundle's MIP: its deterministic equivalent, with multipliers and a proximal term on its point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import Status
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.equivalent.model import Equivalent
from mpisppy_models.solvers.equivalent.ranges import MARGIN
from mpisppy_models.solvers.ph.proximal import Proximal

_MIP_OPTIONS = {
    "mip_rel_gap": 0.0,
    "dual_feasibility_tolerance": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,
}
# With integers in the first stage alone, a good start leaves little for HiGHS's heuristics and restarts.
_FOR_LINEAR_RECOURSE = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_RANGE_SECONDS = 1.5  # for one LP, which cannot be interrupted


@dataclass
class BundleSolution:
    """A solution is a row: its cost without multipliers or proximal terms, its point, and its terms."""

    bound: float  # proven, however the solve ended; infinite if the bundle is infeasible
    solutions: Floats  # the best last
    cut_short: bool = False


class Subproblem(Equivalent):
    """A bundle that is solved as one MIP."""

    @property
    def nothing(self) -> Floats:
        """A table of no solutions."""
        return np.empty((0, 1 + self._width + len(self._term_low)))

    def solve(
        self,
        multipliers: Floats,
        tolerance: float,
        should_stop: Callable[[], bool],
        proximal: Proximal | None = None,
        start: Floats | None = None,
        relaxed: bool = False,
    ) -> BundleSolution:
        """Minimises the cost plus `multipliers @ point`, to an absolute `tolerance`."""
        builder, columns = self.build()
        own_cost, offset = builder.cost, builder.offset
        slope = multipliers if proximal is None else multipliers + self._add_proximal(builder, proximal)
        cost = np.append(own_cost, builder.cost[len(own_cost) :])
        cost[: self._width] += slope
        options = (
            _MIP_OPTIONS if self._problem.recourse.integer.any() else _MIP_OPTIONS | _FOR_LINEAR_RECOURSE
        )
        program = builder.program(
            cost, self.cost_scale, relaxed, mip_abs_gap=tolerance / self.cost_scale, **options
        )
        units = builder.units[: len(own_cost)]
        branches = not relaxed and self._problem.first.integer.any()
        start = (
            np.clip(start, self.lower, self.upper) / units[: self._width]
            if start is not None and branches
            else None
        )
        outcome = program.solve_mip(should_stop, start)
        if outcome.status in (Status.FAILED, Status.UNBOUNDED):
            return BundleSolution(-np.inf, self.nothing)
        values = np.reshape(outcome.solutions, (-1, len(cost)))[:, : len(units)] * units
        return BundleSolution(
            outcome.bound * self.cost_scale + offset if proximal is None else -np.inf,
            np.column_stack([values @ own_cost + offset, values[:, : self._width], values[:, columns.terms]]),
            outcome.status is Status.STOPPED,
        )

    def solutions_at(self, points: Floats, costs: Floats) -> Floats:
        """Solutions made from evaluated plans, given the [point, own scenario] costs."""
        problem, risk = self._problem, self._ranges.risk
        plans, var = points[:, :-1], points[:, -1]
        terms = risk.term(costs, np.maximum(costs - var[:, None], 0))
        weighted = terms @ problem.probability[self._scenarios]
        by_family = terms[:, :0]
        if len(self._exposed):
            by_family = self._by_family(terms)
            weighted += (plans[:, self._exposed] @ self._delta * by_family).sum(axis=1)
        certain = plans @ problem.first.cost + problem.first.offset + risk.threshold_weight * var
        return np.column_stack([certain + weighted / self._weight, points, by_family])

    def in_range(self, solutions: Floats) -> Floats:
        """Those of the solutions that the present ranges allow."""
        lower, upper = np.append(self.lower, self._term_low), np.append(self.upper, self._term_high)
        values = solutions[:, 1:]
        leeway = 1e-6 * (1 + np.abs(values))
        return solutions[((values >= lower - leeway) & (values <= upper + leeway)).all(axis=1)]

    def tighten(
        self, multipliers: Floats, bound: float, limit: float, should_stop: Callable[[], bool]
    ) -> None:
        """Shrinks the ranges, given that the cost plus `multipliers @ point` is at most `limit`."""
        if not len(self._exposed) and not self._ranges.risk.has_tail:
            return
        builder, built = self.build()
        terms = built.terms
        cost = builder.cost
        cost[: self._width] += multipliers
        limit += MARGIN * (abs(limit) + self.cost_scale) - builder.offset
        builder.put(builder.rows(-np.inf, limit, self.cost_scale), np.arange(len(cost)), cost)
        program = builder.program(cost, self.cost_scale, relaxed=True)
        if should_stop() or program.solve(_RANGE_SECONDS) is not Status.OPTIMAL:
            return
        program.set_options(simplex_strategy=4)  # primal: only the costs change
        columns = np.arange(len(cost), dtype=np.int32)

        def least(column: int, sign: float) -> float:
            program.set_costs(columns, sign * (columns == column))
            bound = -np.inf if should_stop() else program.proven_bound(_RANGE_SECONDS)
            return (bound - 1e-5 * (1 + abs(bound))) * self.cost_scale if np.isfinite(bound) else -np.inf

        var = self._width - 1
        self.lower[var] = max(self.lower[var], least(var, 1))
        self.upper[var] = min(self.upper[var], -least(var, -1))
        if not len(terms):
            return
        self._term_low = np.maximum(self._term_low, [least(term, 1) for term in terms])
        self._term_high = np.minimum(self._term_high, [-least(term, -1) for term in terms])
        self._low = np.maximum(self._low, lowest(self._delta, self._term_low, self._term_high))
        self._high = np.minimum(self._high, -lowest(-self._delta, self._term_low, self._term_high))

    def _add_proximal(self, builder: LpBuilder, proximal: Proximal) -> Floats:
        """Adds columns for the variables that are not binary, and returns the slopes for those that are."""
        curved = ~np.append(self._problem.first.binary, False)
        centre, units = proximal.centre[curved], builder.units[: self._width][curved]
        rows, (lengths, slopes) = builder.rows(centre, centre, units), proximal.pieces(curved)
        builder.put(rows, np.flatnonzero(curved), 1)
        for sign in (1, -1):
            builder.put(rows[:, None], builder.columns(0, lengths, units[:, None], slopes), sign)
        return proximal.slopes(curved)
