"""The Benders master problem's linear relaxation, kept warm in HiGHS with only the cuts that it needs:

    min  c z + lambda VaR + sum_k mass[k](y) ((1 - lambda) mean[k] + lambda / (1 - alpha) excess[k])

over the first stage `z = (y, W)`, subject to its own rows, the optimality cuts of `cut_sums` on each aggregate
`k`, and the feasibility cuts. `mass[k](y)` is affine, so its products with the costs get McCormick rows.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.lp.duality import WeightedRows, dual_bound
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.solvers.lshaped.first_stage import FirstStageRows
from mpisppy_models.solvers.lshaped.mccormick import McCormickRows
from mpisppy_models.solvers.lshaped.oracle import Answer
from mpisppy_models.solvers.lshaped.pool import FEASIBILITY, CutPool
from mpisppy_models.solvers.lshaped.projection import nearest
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy
from mpisppy_models.solvers.tracker import Bounds

# Tighter than the subproblems', so that a point which meets a feasibility cut here meets it there.
_TOLERANCE = 1e-9
_MOST_FEASIBILITY_ROWS = 20  # that one round brings in from the pool
_NEGLIGIBLE_HARM = 0.05  # the violated cuts that together matter less than this share stay in the pool
_IDLE_WHILE_TIGHTENING = 4  # solves; each of those LPs needs other cuts
_COST_WEIGHT = 0.03  # of the cost columns in a projection's norm; at 0 its solution would not be unique
LOOSE = 1e7  # scaled; the simplex method would park a column on such a bound, and lose its small digits
_FIXED_ROW = -1
_OBJECTIVE_ROW = np.array([0], dtype=np.int32)
_OPTIONS = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 2,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}
# At these tolerances the simplex method can cycle for ever, above all the primal. A rescue then takes over.
_PRIMAL_SIMPLEX = {"simplex_strategy": 4, "simplex_iteration_limit": 5000}
_DUAL_PIVOTS_PER_COLUMN = 100
# Cuts of very different sizes can defeat one setting and not another. No setting can make a bound false.
_RESCUES: tuple[dict[str, Any], ...] = (
    {"dual_feasibility_tolerance": 1e-10},
    {"simplex_scale_strategy": 0, "dual_feasibility_tolerance": 1e-10},
    {"presolve": "on"},
    {"primal_feasibility_tolerance": 1e-6},
)


@dataclass(frozen=True)
class Proposal:
    """An optimal solution of the relaxation under its present bounds."""

    value: float
    bound: float  # what the duals prove; the value, but for rounding
    point: Floats
    var: float
    columns: Floats  # scaled
    reduced_costs: Floats  # of the first stage, in money for each scaled unit


class Master:
    """The relaxation, with a `pool` of all its cuts. Its methods raise `Stopped` when `bounds` says to stop."""

    def __init__(self, variables: Variables, bounds: Bounds, strategy: LShapedStrategy) -> None:
        self.problem, self.variables, self._bounds = variables.problem, variables, bounds
        self._all_columns = np.arange(variables.count, dtype=np.int32)
        self._program = Program(variables.cost, variables.lower, variables.upper, **_OPTIONS)
        self._program.set_offset(variables.offset)
        self._add_fixed_rows()
        self._first_rows = FirstStageRows(self.problem, self._program)
        self.mccormick = McCormickRows(variables, self._program)
        self.pool = CutPool(variables, strategy)
        pivots = _PRIMAL_SIMPLEX["simplex_iteration_limit"] + _DUAL_PIVOTS_PER_COLUMN * variables.count
        self._dual_simplex = {"simplex_strategy": 1, "simplex_iteration_limit": pivots}
        self._program.set_options(**self._dual_simplex)
        self._row_cut: Ints = np.full(self._program.n_rows, _FIXED_ROW)  # each row's place in the pool
        self._n_fixed = len(self._row_cut)
        self._lower, self._upper = variables.lower.copy(), variables.upper.copy()
        # [lower or upper, column]: loose bounds, which the LP gets only once they turn out to bind.
        self._withheld = np.array([-variables.lower, variables.upper]) >= LOOSE
        self.release()
        # Once its bounds or its cuts give the master a lowest value, "unbounded" is a numerical failure.
        self.known_bounded = not (
            self._withheld[:, : variables.var].any() or self._withheld[0, variables.means].any()
        )
        self._focus: Floats | None = None  # an objective that stands in for the master's own

    def _add_fixed_rows(self) -> None:
        variables, block, add = self.variables, self.variables.block, self._program.add_rows
        add(Triplets.of(variables.cost[None]), np.array([-np.inf]), np.array([np.inf]))
        for rows in block.master_rows(variables.count, variables.cost_scale) if block else ():
            add(rows.matrix, rows.lower, rows.upper)
        if variables.risk.has_tail:
            # A scenario's row holds for each aggregate's means too, and is exact for a single scenario.
            count, row = variables.aggregates.count, variables.risk.excess_row(*np.eye(3))
            columns = np.column_stack([variables.means, np.full(count, variables.var), variables.excesses])
            entries = np.repeat(np.arange(count), 3), columns.ravel(), np.tile(row, count)
            add(Triplets((count, variables.count), *entries), np.zeros(count), np.full(count, np.inf))

    def set_objective(self, cost: Floats, offset: float) -> None:
        """Replaces the objective, in scaled units. The cuts stay valid."""
        changed = np.flatnonzero(cost != self.variables.cost)
        self.variables.cost, self.variables.offset = cost, offset
        self._program.set_costs(self._all_columns, cost)
        self._program.set_offset(offset)
        self._program.set_entries(_OBJECTIVE_ROW.repeat(len(changed)), changed, cost[changed])

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Bounds the first stage for now, in scaled units; `release` undoes it."""
        variables, n = self.variables, len(lower)
        self._lower[:n], self._upper[:n] = lower, upper
        self._program.set_bounds(
            self._all_columns[:n],
            np.where(self._withheld[0, :n] & (lower == variables.lower[:n]), -np.inf, lower),
            np.where(self._withheld[1, :n] & (upper == variables.upper[:n]), np.inf, upper),
        )
        self._first_rows.restrict(lower, upper)
        self.mccormick.restrict(lower, upper)

    @property
    def needs_branching(self) -> Bools:
        """[first-stage column]: binaries whose rows hold only once they are fixed."""
        wanted, rows = self._first_rows.has_big_m, self.mccormick
        wanted[rows.products.decision[rows.far.any(axis=0)]] = True
        return wanted

    def release(self) -> None:
        """Returns to the variables' own bounds."""
        self.restrict(self.variables.lower, self.variables.upper)

    @contextlib.contextmanager
    def restricted(self, lower: Floats, upper: Floats) -> Iterator[None]:
        """`restrict`, and then `release`."""
        self.restrict(lower, upper)
        try:
            yield
        finally:
            self.release()

    def project(self, proposal: Proposal, centre: Floats, level: float) -> Floats | None:
        """The point nearest to `centre` at which the objective is at most `level`, as it is at the `proposal`."""
        variables, pool, n, inside = self.variables, self.pool, len(centre), proposal.columns
        fixed, identity = self._program.leading_rows(self._n_fixed), np.eye(variables.count)
        bounding, cuts = pool.target != FEASIBILITY, identity[pool.target]
        cuts[~bounding], cuts[:, : variables.var + 1] = 0, -pool.slope
        two_sided = np.vstack([fixed.matrix.dense(), identity])
        limit = level / variables.cost_scale - variables.offset
        matrix = np.vstack([cuts, two_sided, -two_sided, -variables.cost])
        sides = np.concatenate(
            [pool.constant, fixed.lower, self._lower, -fixed.upper, -self._upper, [-limit]]
        )
        start = np.append(centre / variables.units, inside[n:])
        costs = pool.constant + pool.slope @ start[: variables.var + 1]
        np.maximum.at(start, pool.target[bounding], costs[bounding])
        # All of the first stage gets one weight: what a unit of it typically costs or saves.
        prices = np.abs(
            np.append(variables.cost[:n], pool.slope[bounding][-variables.aggregates.count :, :n])
        )
        weights = np.maximum(_COST_WEIGHT * np.abs(variables.cost), _COST_WEIGHT**3)
        weights[:n] = np.median(prices[prices > 0]) if prices.any() else 1.0
        weights[self._lower == self._upper] = np.inf
        found = nearest(matrix, sides, np.clip(start, self._lower, self._upper), inside, weights)
        return None if found is None else self._point_of(found)

    def solve_in_box(self, centre: Floats, radius: float, tolerance: float) -> Proposal | Status:
        """Solves within `radius` units of a point. The costs get a floor too, since some may have no cut yet."""
        variables, n = self.variables, len(centre)
        lower, upper = np.full(variables.count, -(radius**2)), np.full(variables.count, np.inf)
        lower[:n], upper[:n] = centre / variables.units - radius, centre / variables.units + radius
        self._withheld &= [lower > variables.lower, (upper < variables.upper) | (upper == np.inf)]
        with self.restricted(np.maximum(lower, variables.lower), np.minimum(upper, variables.upper)):
            return self.solve(tolerance)

    def _enforce_broken_bounds(self, columns: Floats) -> bool:
        broken = self._withheld & [columns < self._lower, columns > self._upper]
        if broken.any():
            self._withheld &= ~broken
            self.restrict(self._lower, self._upper)
        return bool(broken.any())

    @contextlib.contextmanager
    def objective_at_most(self, limit: float) -> Iterator[None]:
        """Makes the objective a constraint, in scaled units, so that `lowest` can bound other things."""
        program, variables, free = self._program, self.variables, np.array([np.inf])
        program.set_row_bounds(_OBJECTIVE_ROW, -free, np.array([limit - variables.offset]))
        program.set_offset(0.0)
        program.set_options(**_PRIMAL_SIMPLEX)
        try:
            yield
        finally:
            self._focus = None
            program.set_options(**self._dual_simplex)
            program.set_costs(self._all_columns, variables.cost)
            program.set_offset(variables.offset)
            program.set_row_bounds(_OBJECTIVE_ROW, -free, free)

    def lowest(self, form: Floats, tolerance: float, margin: float) -> float:
        """A lower bound on a linear form of the columns, within `objective_at_most`."""
        size = np.abs(form).max()
        if size == 0:
            return 0.0
        self._focus = form
        self._program.set_costs(self._all_columns, form / size)
        self.purge(_IDLE_WHILE_TIGHTENING)
        if not isinstance(proposal := self.solve(tolerance), Proposal):
            return -np.inf
        return (proposal.bound / self.variables.cost_scale - margin) * size

    def relaxed_value(self, answer: Answer) -> float:
        """What the relaxation's objective would be at the answer's point, were all cuts known."""
        if answer.feasibility_cuts:
            return np.inf
        variables, risk, point = self.variables, self.variables.risk, answer.query.point
        terms, scale = risk.term(answer.mean, answer.excess), variables.cost_scale
        products = scale * self.mccormick.lowest_sum(point, terms / scale)
        recourse = variables.aggregates.mass @ terms + products + risk.threshold_weight * answer.var
        return variables.first.cost_of(point) + float(recourse)

    def separate(self, columns: Floats, tolerance: float) -> bool:
        """Brings in the pool's most violated cuts, unless they would raise the objective by under `tolerance`."""
        pool = self.pool
        violation = pool.violations(columns)
        violation[self._row_cut[self._row_cut != _FIXED_ROW]] = 0
        violated = np.flatnonzero(violation > 10 * _TOLERANCE)
        if not len(violated):
            return False
        violated = violated[np.argsort(-violation[violated])]
        feasibility = pool.target[violated] == FEASIBILITY
        others = violated[~feasibility]
        others = others[np.unique(pool.target[others], return_index=True)[1]]
        harm = violation[others] * self._importance(columns)[pool.target[others]] * self.variables.cost_scale
        order = np.argsort(harm)
        cumulative = np.cumsum(harm[order])
        matters = cumulative > max(tolerance, _NEGLIGIBLE_HARM * harm.sum())
        chosen = np.concatenate([violated[feasibility][:_MOST_FEASIBILITY_ROWS], others[order][matters]])
        self._activate(chosen)
        return len(chosen) > 0

    def _importance(self, columns: Floats) -> Floats:
        """Roughly how much the objective would rise with each column."""
        variables, aggregates = self.variables, self.variables.aggregates
        if self._focus is None:
            importance = variables.on_terms(aggregates.mass + self.mccormick.mass_in_play(columns))
        else:
            importance = variables.on_terms(aggregates.mass) + np.abs(self._focus)
        # A single scenario has no excess cuts: its excess follows from its cost.
        importance[variables.means] += importance[variables.excesses] * aggregates.single
        return importance

    def _activate(self, cuts: Ints) -> None:
        if not len(cuts):
            return
        pool, slopes = self.pool, Triplets.of(-self.pool.slope[cuts])
        bounding = np.flatnonzero(pool.target[cuts] != FEASIBILITY)
        matrix = Triplets(
            (len(cuts), self.variables.count),
            np.concatenate([slopes.row, bounding]),
            np.concatenate([slopes.column, pool.target[cuts][bounding]]),
            np.concatenate([slopes.value, np.ones(len(bounding))]),
        )
        self._program.add_rows(matrix, pool.constant[cuts], np.full(len(cuts), np.inf))
        self._row_cut = np.concatenate([self._row_cut, cuts])
        pool.last_used[cuts] = self.pool.clock

    def purge(self, idle_for: int) -> None:
        """Takes the cuts that were not tight in the last `idle_for` solves out of the LP. They stay in the pool."""
        is_cut = self._row_cut != _FIXED_ROW
        idle = np.flatnonzero(is_cut)[self.pool.last_used[self._row_cut[is_cut]] < self.pool.clock - idle_for]
        if len(idle) > 10 + is_cut.sum() // 4:
            self._program.delete_rows(idle.astype(np.int32))
            self._row_cut = np.delete(self._row_cut, idle)
        is_cut, in_use = self._row_cut != _FIXED_ROW, np.zeros(self.pool.count, dtype=bool)
        in_use[self._row_cut[is_cut]] = True
        renumbered = self.pool.evict(in_use)
        if renumbered is not None:
            self._row_cut[is_cut] = renumbered[self._row_cut[is_cut]]

    def solve(self, tolerance: float, cutoff: float = np.inf) -> Proposal | Status:
        """Solves over the whole pool, to the absolute `tolerance`, or until the bound passes `cutoff`.

        `INFEASIBLE` is proven. `FAILED` means that no setting of HiGHS gave an answer.
        """
        self.pool.clock += 1
        rescues = iter(_RESCUES)
        best: Proposal | Status = Status.FAILED
        status = self._run()
        while True:
            if status is Status.UNBOUNDED:
                if len(missing := np.setdiff1d(np.arange(self.pool.count), self._row_cut)):
                    self._activate(missing)
                    status = self._run()
                    continue
                if self._focus is not None or not self.known_bounded:
                    return status
            if status is Status.INFEASIBLE and self._proves_infeasible():
                return status
            if status is Status.OPTIMAL:
                solution = self._program.solution()
                value = self._program.objective() * self.variables.cost_scale
                columns = np.array(solution.col_value)
                if value < cutoff and (
                    self.separate(columns, tolerance) or self._enforce_broken_bounds(columns)
                ):
                    status = self._run()
                    continue
                proposal = self._proposal(value, columns, np.array(solution.row_dual))
                if proposal.value - proposal.bound <= tolerance or proposal.bound >= cutoff:
                    return proposal
                best = proposal if isinstance(best, Status) or proposal.bound > best.bound else best
            rescue = next(rescues, None)
            if rescue is None:
                return best
            self._program.set_options(**rescue, **self._dual_simplex)
            self._program.start_from(None)
            status = self._run()
            self._program.set_options(**_OPTIONS, **({} if self._focus is None else _PRIMAL_SIMPLEX))

    def _run(self) -> Status:
        bounds = self._bounds
        status = Status.STOPPED if bounds.should_stop() else self._program.solve(bounds.seconds_left)
        if status is Status.STOPPED:
            raise Stopped
        return status

    def _weighted_rows(self, duals: Floats) -> WeightedRows:
        fixed, tight = self._n_fixed, np.flatnonzero(duals[self._n_fixed :] > 0) + self._n_fixed
        cuts = self.pool.weighted(self._row_cut[tight], duals[tight])
        return self._program.leading_rows(fixed).weighted(duals[:fixed]) + cuts

    def _proves_infeasible(self) -> bool:
        ray, lower, upper = self._program.dual_ray(), self._lower, self._upper
        if ray is None:
            return bool((lower > upper).any())
        nothing, near = np.zeros(len(lower)), np.clip(0, lower, upper)
        return dual_bound(self._weighted_rows(ray), nothing, lower, upper, near)[0] > 0

    def _proposal(self, value: float, columns: Floats, duals: Floats) -> Proposal:
        variables, n, focus = self.variables, len(self.variables.units), self._focus
        cost = variables.cost if focus is None else focus / np.abs(focus).max()
        bound, reduced = dual_bound(self._weighted_rows(duals), cost, self._lower, self._upper, columns)
        point, scale = self._point_of(columns), variables.cost_scale
        bound = (bound + variables.offset * (focus is None)) * scale
        return Proposal(value, bound, point, columns[variables.var] * scale, columns, reduced[:n] * scale)

    def _point_of(self, columns: Floats) -> Floats:
        first, scaled = self.variables.first, columns[: len(self.variables.units)]
        point = np.where(np.abs(scaled) > _TOLERANCE, scaled, 0.0) * self.variables.units
        return np.clip(point, first.lower, first.upper)
