"""The cuts found so far. Only those in use are rows of the master."""

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.lp.duality import WeightedRows
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.lshaped.mccormick import BIG_M
from mpisppy_models.solvers.lshaped.oracle import Answer, is_bound
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy
from mpisppy_models.solvers.tracker import MethodState

FEASIBILITY = -1  # the target of a cut that bounds no variable
_NOISE = 1e-13  # a scaled slope below this is rounding
# A slope moves into the constant if it is below the first, and changes the cut by less than the second.
_TINY, _NEGLIGIBLE = 1e-8, 1e-4


class CutPool:
    """Cut `i` says `variable[target[i]] >= constant[i] + slope[i] @ (first stage, VaR)`."""

    def __init__(self, variables: Variables, strategy: LShapedStrategy) -> None:
        self._variables, width = variables, variables.var + 1
        self._capacity = max(
            strategy.pool_cuts, strategy.pool_cuts_per_aggregate * variables.aggregates.count
        )
        self._money = np.full(width - len(variables.units), variables.cost_scale)  # the later columns' units
        self._best_objective, self._holds_everywhere = np.inf, True
        self.clock = self.count = 0  # the clock counts the master's solves
        self._storage = [np.empty((0, width)), np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int)]
        self.slope, self.constant, self.target, self.last_used = self._storage

    def learn(self, answer: Answer, best_objective: float) -> None:
        """Stores the cuts of a pass."""
        self._best_objective = best_objective
        several = ~self._variables.aggregates.single
        excess = answer.excess_cuts[:, several]
        distinct = excess[:, :, -2] != 0
        distinct[1:] &= excess[1:, :, -2] != excess[:-1, :, -2]
        cuts = np.vstack([answer.mean_cuts, excess[distinct]])
        targets = np.concatenate(
            [self._variables.means, self._variables.excesses[several][np.nonzero(distinct)[1]]]
        )
        known = is_bound(cuts[:, -1])
        self._store(cuts[known], targets[known])
        if answer.feasibility_cuts:
            cuts = np.array([[*cut.slope, *self._money * 0, cut.constant] for cut in answer.feasibility_cuts])
            cuts = np.unique(cuts, axis=0)
            self._store(cuts, np.full(len(cuts), FEASIBILITY))

    def saved(self) -> MethodState:
        """The cuts, in the user's units, and the groups that they refer to."""
        kept, group = slice(None if self._holds_everywhere else 0), self._variables.aggregates.group
        cuts = np.column_stack([self.slope, self.constant]) / self._cut_scale(self.target)
        groups = group.astype(np.min_scalar_type(group.max()))
        return {"groups": groups, "cuts": cuts[kept], "targets": self.target[kept].copy()}

    def restore(self, cuts: Floats, targets: Ints) -> None:
        """Takes saved cuts, unless they are from a master with other columns."""
        if cuts.shape[1] == self.slope.shape[1] + 1:
            self._store(cuts, targets)

    def _cut_scale(self, targets: Ints) -> Floats:
        row_unit = np.where(targets == FEASIBILITY, 1.0, self._variables.cost_scale)
        return np.array([*self._variables.units, *self._money, 1.0]) / row_unit[:, None]

    def _store(self, cuts: Floats, targets: Ints) -> None:
        """Each cut is a row over (first stage, VaR, 1), in the user's units."""
        cuts = cuts * self._cut_scale(targets)
        slope, constant = cuts[:, :-1], cuts[:, -1]
        lower, upper = self._variables.lower[: slope.shape[1]], self._variables.upper[: slope.shape[1]]
        # A binary's slope need not do more than bring the cut down to its target's floor.
        floor = np.where(targets == FEASIBILITY, 0.0, self._variables.lower[targets])
        free = np.flatnonzero(self._variables.first.binary & (lower < upper)[: -len(self._money)])
        slope[np.abs(slope) < _NOISE] = 0
        reach = _reach(slope, constant - floor, lower, upper)
        steep = (slope[:, free] < -BIG_M).any(axis=1) & (reach > BIG_M)
        if steep.any():
            # Under a big-M the cut must be brought down over a finite range: that of the plans worth finding.
            worthwhile = self._variables.worthwhile_upper(self._best_objective)
            self._holds_everywhere &= np.array_equal(worthwhile, upper)
            endless = steep[:, None] & (slope > 0) & (worthwhile == np.inf) & (lower > -np.inf)
            constant = constant + lowest(slope * endless, lower, upper)
            slope[endless] = 0
            reach[steep] = _reach(slope, constant - floor, lower, worthwhile)[steep]
        slope[:, free] = np.fmax(slope[:, free], -reach[:, None])
        # HiGHS would drop tiny entries, which could make the cut invalid.
        tiny = np.abs(slope) < np.minimum(_TINY, _NEGLIGIBLE / np.maximum(upper - lower, 1))
        constant = constant + lowest(slope * tiny, lower, upper)
        slope[tiny] = 0
        useful = ~(reach <= 0)
        self._append(slope[useful], constant[useful], targets[useful])

    def _append(self, slope: Floats, constant: Floats, target: Ints) -> None:
        count = self.count + len(target)
        if count > len(self._storage[0]):
            self._storage = [np.resize(array, (2 * count, *array.shape[1:])) for array in self._storage]
        for array, new in zip(self._storage, (slope, constant, target, self.clock), strict=True):
            array[self.count : count] = new
        self._show(count)

    def _show(self, count: int) -> None:
        self.count = count
        self.slope, self.constant, self.target, self.last_used = (array[:count] for array in self._storage)

    def weighted(self, cuts: Ints, duals: Floats) -> WeightedRows:
        """The sum of some cuts times their duals, over all the master's columns. They count as used."""
        self.last_used[cuts] = self.clock
        slopes, targets, constants = self.slope[cuts], self.target[cuts], duals * self.constant[cuts]
        slope = np.bincount(targets + 1, duals, self._variables.count + 1)[1:].astype(float)
        size = slope.copy()
        slope[: slopes.shape[1]], size[: slopes.shape[1]] = -duals @ slopes, duals @ np.abs(slopes)
        return WeightedRows(constants.sum(), np.abs(constants).sum(), slope, size)

    def violations(self, solution: Floats) -> Floats:
        """By how much each cut cuts off a solution of the master."""
        bounded = np.where(self.target == FEASIBILITY, 0.0, solution[self.target])
        return self.constant + self.slope @ solution[: self.slope.shape[1]] - bounded

    def evict(self, in_use: Bools) -> Ints | None:
        """When full, drops the idle cuts that were used longest ago. Returns each old cut's new index."""
        if self.count <= self._capacity + in_use.sum():
            return None
        idle = np.flatnonzero(~in_use)
        keep = in_use.copy()
        keep[idle[np.argsort(-self.last_used[idle], kind="stable")[: self._capacity * 2 // 3]]] = True
        for array in self._storage:
            array[: keep.sum()] = array[: self.count][keep]
        self._show(int(keep.sum()))
        return np.cumsum(keep) - 1


def _reach(slope: Floats, constant: Floats, lower: Floats, upper: Floats) -> Floats:
    """The most that each cut can be above 0 in the box."""
    with np.errstate(invalid="ignore"):
        return np.maximum(constant - lowest(-slope, lower, upper), 0)
