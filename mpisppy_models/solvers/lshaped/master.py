"""The master problem's linear relaxation, kept warm in HiGHS.

Columns: the first stage, VaR, each aggregate's mean cost, each aggregate's mean excess over VaR, and the
products with binary decisions. Everything is scaled inside; what goes in and out is in the user's units.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.arrays import Floats, Ints
from mpisppy_models.errors import InputError, SolverError
from mpisppy_models.linear.batch import lowest
from mpisppy_models.linear.highs import Program, Status
from mpisppy_models.linear.problem import Problem, power_of_two
from mpisppy_models.linear.recourse import Stopped
from mpisppy_models.linear.sparse import Triplets
from mpisppy_models.solvers.lshaped.oracle import Answer, Oracle
from mpisppy_models.solvers.lshaped.pool import FEASIBILITY, CutPool
from mpisppy_models.solvers.tracker import Tracker

_TOLERANCE = 1e-9
_TYPICAL_OBJECTIVE = 1024.0
_POOL_ENTRIES = 400_000
_MOST_FEASIBILITY_ROWS = 20
_FIXED_ROW = -1


@dataclass(frozen=True)
class Proposal:
    """An optimal solution of the relaxation under its present bounds."""

    value: float
    point: Floats
    var: float
    columns: Floats  # scaled
    reduced_costs: Floats  # of the first stage, in money for each scaled unit


class Master:
    def __init__(self, problem: Problem, oracle: Oracle, first_answer: Answer, tracker: Tracker) -> None:
        self.first, self.aggregates, self._tracker = problem.first, oracle.aggregates, tracker
        self.risk, self.products = tracker.settings.risk, oracle.aggregates.products
        self.units = problem.first_stage_units
        self.money = _money_unit(problem, first_answer)
        n, count = len(self.units), self.aggregates.count
        self.var_column = n
        self.mean_columns = np.arange(count) + n + 1
        self.excess_columns = self.mean_columns + count
        self.product_columns = np.arange(len(self.products.decision)) + n + 1 + 2 * count
        self.offset = self.first.offset / self.money
        self.cost = self.in_columns(self.aggregates.mass)
        self.cost[: n + 1] = [*(self.first.cost * self.units / self.money), self.risk.weight]
        self.cost[self.product_columns] = 1
        self.floors = self.aggregates.means(oracle.floors) / self.money
        self.lower, self.upper = self._initial_bounds(oracle)
        self._importance = self.in_columns(self.aggregates.mass + np.abs(self.products.form).sum(axis=0))
        # A single scenario has no excess cuts: its excess follows from its cost.
        self._importance[self.mean_columns] += self._importance[self.excess_columns] * self.aggregates.single

        self.program = Program(
            self.cost,
            self.lower,
            self.upper,
            presolve="off",
            simplex_dual_edge_weight_strategy=1,
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
        )
        self.program.set_offset(self.offset)
        self.pool = CutPool(n + 1, max(_POOL_ENTRIES // (n + 1), 60 * count))
        self._row_cut = np.empty(0, dtype=int)
        self._clock = 0
        self._add_fixed_rows()

    def in_columns(self, form: Floats) -> Floats:
        """Spreads coefficients on the aggregates' mean-CVaR terms over the columns."""
        row = np.zeros(
            (*form.shape[:-1], len(self.units) + 1 + 2 * self.aggregates.count + len(self.product_columns))
        )
        row[..., self.mean_columns] = (1 - self.risk.weight) * form
        row[..., self.excess_columns] = self.risk.excess_weight * form
        return row

    def _initial_bounds(self, oracle: Oracle) -> tuple[Floats, Floats]:
        lower, upper = np.full(len(self.cost), -np.inf), np.full(len(self.cost), np.inf)
        n, ceilings = len(self.units), self.aggregates.means(oracle.ceilings) / self.money
        lower[:n], upper[:n] = self.first.lower / self.units, self.first.upper / self.units
        lower[self.mean_columns], lower[self.excess_columns] = self.floors, 0
        if self.risk.weight == 0:
            lower[n] = upper[n] = upper[self.excess_columns] = 0
        else:
            lower[n], upper[n] = oracle.floors.min() / self.money, oracle.ceilings.max() / self.money
        if len(self.product_columns):
            upper[self.mean_columns] = ceilings
            if self.risk.weight > 0:
                upper[self.excess_columns] = np.maximum(oracle.ceilings.max() / self.money - lower[n], 0)
        return lower, upper

    def _add_fixed_rows(self) -> None:
        first, count, width = self.first, self.aggregates.count, len(self.cost)
        self.objective_row = self.add_fixed(
            Triplets.of(self.cost[None]), np.array([-np.inf]), np.array([np.inf])
        )
        rows = first.matrix.dense() * self.units
        size = np.abs(rows).max(axis=1, initial=1e-300)
        self.add_fixed(Triplets.of(rows / size[:, None]), first.row_lower / size, first.row_upper / size)
        if self.risk.weight > 0:
            # By convexity, the mean excess is at least the excess of the mean.
            columns = np.column_stack(
                [self.excess_columns, self.mean_columns, np.full(count, self.var_column)]
            )
            jensen = Triplets(
                (count, width), np.repeat(np.arange(count), 3), columns.ravel(), np.tile([1.0, -1, 1], count)
            )
            self.add_fixed(jensen, np.zeros(count), np.full(count, np.inf))

        self.forms = self.in_columns(self.products.form)
        own = np.zeros_like(self.forms)
        own[np.arange(len(own)), self.product_columns] = 1
        free = np.full(len(own), np.inf)
        self._when_off = self.add_fixed(Triplets.of(own), -free, free)
        self._when_on = self.add_fixed(Triplets.of(own - self.forms), -free, free)
        self.bound_forms(
            lowest(self.forms, self.lower, self.upper), -lowest(-self.forms, self.lower, self.upper)
        )

    def add_fixed(self, matrix: Triplets, lower: Floats, upper: Floats) -> Ints:
        """Adds rows that stay. Their indices hold only if no cut has been added yet."""
        self.program.add_rows(matrix, lower, upper)
        self._row_cut = np.append(self._row_cut, np.full(len(lower), _FIXED_ROW))
        return np.arange(len(self._row_cut) - len(lower), len(self._row_cut), dtype=np.int32)

    def bound_forms(self, low: Floats, high: Floats) -> None:
        """McCormick's lower envelope: `product >= low * literal`, `product >= form - high * (1 - literal)`."""
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            raise InputError(
                "Decision-dependent probabilities need finite bounds on each scenario's cost. "
                "Give every second-stage variable that has a cost a lower and an upper bound."
            )
        self.form_low, self.form_high = low, high
        negated, free = self.products.negated, np.full(len(low), np.inf)
        sign = np.where(negated, 1.0, -1.0)
        self.program.set_entries(self._when_off, self.products.decision, sign * low)
        self.program.set_row_bounds(self._when_off, low * negated, free)
        self.program.set_entries(self._when_on, self.products.decision, sign * high)
        self.program.set_row_bounds(self._when_on, -high * ~negated, free)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Bounds the first stage for now, in scaled units; `release` undoes it."""
        self.program.set_bounds(np.arange(len(lower), dtype=np.int32), lower, upper)

    def release(self) -> None:
        self.restrict(self.lower, self.upper)

    def relaxed_value(self, answer: Answer) -> float:
        """What the relaxation's objective would be at the answer's point, were all cuts known."""
        if answer.feasibility_cuts:
            return np.inf
        terms = ((1 - self.risk.weight) * answer.mean + self.risk.excess_weight * answer.excess) / self.money
        literal, form = self.products.literals(answer.point), self.products.form @ terms
        products = np.maximum(self.form_low * literal, form - self.form_high * (1 - literal)).sum()
        recourse = self.money * (self.aggregates.mass @ terms + products) + self.risk.weight * answer.var
        return self.first.cost_of(answer.point) + recourse

    def learn(self, answer: Answer) -> None:
        """Puts the answer's cuts in the pool."""
        scale = np.array([*self.units, self.money, 1.0])
        several = ~self.aggregates.single
        excess = answer.excess_cuts[:, several]
        distinct = excess[:, :, -2] != 0
        distinct[1:] &= excess[1:, :, -2] != excess[:-1, :, -2]
        cuts = np.vstack([answer.mean_cuts, excess[distinct]])
        targets = np.concatenate([self.mean_columns, self.excess_columns[several][np.nonzero(distinct)[1]]])
        known = cuts[:, -1] > -1e50
        self._store(cuts[known] * scale / self.money, targets[known])
        if answer.feasibility_cuts:
            cuts = np.array([[*cut.slope, 0, cut.constant] for cut in answer.feasibility_cuts]) * scale
            cuts = np.unique(cuts, axis=0)
            self._store(cuts, np.full(len(cuts), FEASIBILITY))

    def _store(self, cuts: Floats, targets: Ints) -> None:
        slope, constant = cuts[:, :-1], cuts[:, -1]
        lower, upper = self.lower[: slope.shape[1]], self.upper[: slope.shape[1]]
        # A binary's slope need not do more than bring the cut down to its target's floor.
        floor = np.where(targets == FEASIBILITY, 0.0, self.lower[targets])
        with np.errstate(invalid="ignore"):
            reach = np.maximum(constant - lowest(-slope, lower, upper) - floor, 0)
        free = np.flatnonzero(self.first.binary & (lower < upper)[:-1])
        slope[:, free] = np.fmax(slope[:, free], -reach[:, None])
        # HiGHS would drop tiny entries, which could make the cut invalid.
        tiny = (np.abs(slope) < 10 * _TOLERANCE) & np.isfinite(upper - lower)
        constant = constant + lowest(slope * tiny, lower, upper)
        slope[tiny] = 0
        useful = ~(reach <= 0)
        self.pool.add(slope[useful], constant[useful], targets[useful], self._clock)

    def separate(self, columns: Floats, tolerance: float) -> bool:
        """Brings in the pool's most violated cuts, unless they matter less than `tolerance` money."""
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
        harm = violation[others] * self._importance[pool.target[others]] * self.money
        order = np.argsort(harm)
        cumulative = np.cumsum(harm[order])
        matters = cumulative > max(tolerance, 0.05 * harm.sum())
        chosen = np.concatenate([violated[feasibility][:_MOST_FEASIBILITY_ROWS], others[order][matters]])
        self.activate(chosen)
        return len(chosen) > 0

    def activate(self, cuts: Ints) -> None:
        if not len(cuts):
            return
        pool, slopes = self.pool, Triplets.of(-self.pool.slope[cuts])
        bounding = np.flatnonzero(pool.target[cuts] != FEASIBILITY)
        matrix = Triplets(
            (len(cuts), len(self.cost)),
            np.concatenate([slopes.row, bounding]),
            np.concatenate([slopes.column, pool.target[cuts][bounding]]),
            np.concatenate([slopes.value, np.ones(len(bounding))]),
        )
        self.program.add_rows(matrix, pool.constant[cuts], np.full(len(cuts), np.inf))
        self._row_cut = np.concatenate([self._row_cut, cuts])
        pool.last_used[cuts] = self._clock

    def shed(self, idle_for: int) -> None:
        """Takes out the rows that have not been tight in the last `idle_for` solves."""
        is_cut = self._row_cut != _FIXED_ROW
        idle = np.flatnonzero(is_cut)[self.pool.last_used[self._row_cut[is_cut]] < self._clock - idle_for]
        if len(idle) > 10 + is_cut.sum() // 4:
            self.program.delete_rows(idle.astype(np.int32))
            self._row_cut = np.delete(self._row_cut, idle)
        is_cut, in_use = self._row_cut != _FIXED_ROW, np.zeros(self.pool.count, dtype=bool)
        in_use[self._row_cut[is_cut]] = True
        renumbered = self.pool.evict(in_use)
        if renumbered is not None:
            self._row_cut[is_cut] = renumbered[self._row_cut[is_cut]]

    def solve(self, tolerance: float, cutoff: float = np.inf) -> Proposal | Status:
        """Solves over the whole pool, to within `tolerance` money, or until the value passes `cutoff`."""
        self._clock += 1
        while True:
            if self._tracker.should_stop():
                raise Stopped
            status = self.program.solve(self._tracker.seconds_left)
            if status is Status.UNBOUNDED and self._activate_all():
                continue
            if status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return status
            if status is Status.STOPPED:
                raise Stopped
            if status is Status.FAILED:
                raise SolverError(
                    "HiGHS failed on the master problem. Check for costs of very different sizes."
                )
            solution, value = self.program.solution(), self.program.objective() * self.money
            columns = np.array(solution.col_value)
            if value >= cutoff or not self.separate(columns, tolerance):
                break
        tight = self._row_cut[np.array(solution.row_dual) != 0]
        self.pool.last_used[tight[tight != _FIXED_ROW]] = self._clock
        n = len(self.units)
        point = np.clip(columns[:n] * self.units, self.first.lower, self.first.upper)
        return Proposal(
            value, point, columns[n] * self.money, columns, np.array(solution.col_dual[:n]) * self.money
        )

    def _activate_all(self) -> bool:
        missing = np.setdiff1d(np.arange(self.pool.count), self._row_cut)
        self.activate(missing)
        return len(missing) > 0


def _money_unit(problem: Problem, answer: Answer) -> float:
    first = np.abs(problem.first.cost * problem.first_stage_units)
    means = np.abs(answer.mean[answer.mean > -1e50])
    size = (np.median(means) if len(means) else 0) + (np.median(first[first > 0]) if first.any() else 0)
    return power_of_two(size / _TYPICAL_OBJECTIVE) if size > 0 else 1.0
