"""The cuts found so far. Only those in use are rows of the master."""

import numpy as np

from mpisppy_models.arrays import Bools, Floats, Ints

FEASIBILITY = -1  # the target of a cut that bounds no variable


class CutPool:
    """Cut `i` says `variable[target[i]] >= constant[i] + slope[i] @ (first stage, VaR)`."""

    def __init__(self, width: int, capacity: int) -> None:
        self._capacity = capacity
        self.count = 0
        self._slope = np.empty((0, width))
        self._constant = np.empty(0)
        self._target = np.empty(0, dtype=int)
        self._last_used = np.empty(0, dtype=int)

    @property
    def slope(self) -> Floats:
        return self._slope[: self.count]

    @property
    def constant(self) -> Floats:
        return self._constant[: self.count]

    @property
    def target(self) -> Ints:
        return self._target[: self.count]

    @property
    def last_used(self) -> Ints:
        return self._last_used[: self.count]

    def add(self, slope: Floats, constant: Floats, target: Ints, now: int) -> None:
        start, self.count = self.count, self.count + len(target)
        if self.count > len(self._target):
            room = 2 * self.count
            self._slope = np.resize(self._slope, (room, slope.shape[1]))
            self._constant, self._target, self._last_used = (
                np.resize(array, room) for array in (self._constant, self._target, self._last_used)
            )
        new = slice(start, self.count)
        self._slope[new], self._constant[new], self._target[new], self._last_used[new] = (
            slope,
            constant,
            target,
            now,
        )

    def violations(self, solution: Floats) -> Floats:
        bounded = np.where(self.target == FEASIBILITY, 0.0, solution[self.target])
        return self.constant + self.slope @ solution[: self._slope.shape[1]] - bounded

    def evict(self, in_use: Bools) -> Ints | None:
        """When full, drops the idle cuts that were used longest ago. Returns each old cut's new index."""
        if self.count <= self._capacity + in_use.sum():
            return None
        idle = np.flatnonzero(~in_use)
        keep = in_use.copy()
        keep[idle[np.argsort(-self.last_used[idle], kind="stable")[: self._capacity * 2 // 3]]] = True
        for array in (self._slope, self._constant, self._target, self._last_used):
            array[: keep.sum()] = array[: self.count][keep]
        self.count = int(keep.sum())
        return np.cumsum(keep) - 1
