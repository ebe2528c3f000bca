"""One HiGHS model that takes the numbers of one scenario after another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.recourse.batch import Batch, Structure, rows

FEASIBILITY_TOLERANCE = 1e-7
# The rows are scaled already, and a warm solve takes too few pivots to repay steepest-edge weights.
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "primal_feasibility_tolerance": FEASIBILITY_TOLERANCE,
    "dual_feasibility_tolerance": 1e-9,
}


class ScenarioProgram:
    """A scenario's scaled program in HiGHS. It keeps its basis when another scenario or point is loaded."""

    def __init__(self, structure: Structure, kept: Bools | None = None, **options: Any) -> None:
        """It has only the `kept` rows, by default all. The `options` are HiGHS's."""
        self._structure, entries = structure, structure.entries
        kept = np.ones(structure.n_rows, dtype=bool) if kept is None else kept
        self._kept, self._place = np.flatnonzero(kept), np.cumsum(kept, dtype=np.int32) - 1
        self._columns = np.arange(structure.n_columns, dtype=np.int32)
        self._rows = np.arange(len(self._kept), dtype=np.int32)
        template, inside = structure.template, kept[entries.row]
        self._varying_bounds = np.union1d(template.lower.varying, template.upper.varying).astype(np.int32)
        zeros, sides = np.zeros(max(structure.n_columns, 1)), np.zeros(len(self._kept))
        self.lp = Program(zeros, zeros, zeros, **_OPTIONS | options)  # HiGHS ignores a model with no column.
        row, column = self._place[entries.row[inside]], entries.column[inside]
        self.lp.add_rows(Triplets((len(sides), len(zeros)), row, column, entries.value[inside]), sides, sides)
        self._batch: Batch | None = None
        self._entries = entries.value

    def load(self, batch: Batch, position: int) -> None:
        """Within one batch, it changes only the numbers that differ between scenarios."""
        template, new = self._structure.template, batch is not self._batch
        self._batch, costs = batch, self._columns if new else template.cost.varying
        self.lp.set_costs(costs, rows(batch.cost, position)[costs])
        self._load_bounds(batch, position, new)
        if new or len(batch.row_lower) > 1 or len(batch.row_upper) > 1:
            sides = (rows(side, position)[self._kept] for side in (batch.row_lower, batch.row_upper))
            self.lp.set_row_bounds(self._rows, *sides)
        if len(template.matrix.values.varying):
            # Changing an entry makes HiGHS scale and factorise again.
            matrix, changed = template.matrix, np.flatnonzero(batch.entries[position] != self._entries)
            self._entries = batch.entries[position].copy()
            values = self._entries[changed]
            self.lp.set_entries(self._place[matrix.row[changed]], matrix.column[changed], values)

    def _load_bounds(self, batch: Batch, position: int, everything: bool) -> None:
        changed = self._columns if everything else self._varying_bounds
        self.lp.set_bounds(
            changed, rows(batch.lower, position)[changed], rows(batch.upper, position)[changed]
        )

    def solve(self, should_stop: Callable[[], bool]) -> Status:
        return self.lp.solve(should_stop=should_stop)

    def solution(self) -> tuple[Any, Any]:
        """The columns' values and the rows' duals."""
        solution = self.lp.solution()
        return solution.col_value[: self._structure.n_columns], solution.row_dual

    def dual_ray(self) -> Floats | None:
        return self.lp.dual_ray()


class FoldedProgram(ScenarioProgram):
    """Holds each row with a single recourse column, such as `output <= capacity z`, as a bound on that column.

    A smaller basis makes every pivot cheaper. Where such a row gives the bound on which a column rests, its dual
    is the column's reduced cost over its entry.
    """

    def __init__(self, structure: Structure, **options: Any) -> None:
        entries = structure.entries
        single = (np.bincount(entries.row, minlength=structure.n_rows)[entries.row] == 1) & (
            entries.value != 0
        )
        single[structure.template.matrix.values.varying] = False
        self._row, self._column, self._entry = (
            entries.row[single],
            entries.column[single],
            entries.value[single],
        )
        super().__init__(structure, ~np.isin(np.arange(structure.n_rows), self._row), **options)

    def _load_bounds(self, batch: Batch, position: int, everything: bool) -> None:
        sides = np.array([rows(side, position)[self._row] for side in (batch.row_lower, batch.row_upper)])
        least, most = np.where(self._entry > 0, sides, sides[::-1]) / self._entry
        lower, upper = rows(batch.lower, position).copy(), rows(batch.upper, position).copy()
        np.maximum.at(lower, self._column, least)
        np.minimum.at(upper, self._column, most)
        self._gives_bound = least == lower[self._column], most == upper[self._column]
        self._crossing, self._cost = lower - upper, rows(batch.cost, position)
        self.lp.set_bounds(self._columns, np.minimum(lower, upper), upper)

    def solve(self, should_stop: Callable[[], bool]) -> Status:
        crossed = self._crossing.max(initial=0) > FEASIBILITY_TOLERANCE
        return Status.INFEASIBLE if crossed else super().solve(should_stop)

    def solution(self) -> tuple[Any, Any]:
        values, duals = super().solution()
        return values, self._unfolded(duals, self._cost)

    def dual_ray(self) -> Floats | None:
        """Over all the rows. Where two bounds on a column cross, the rows that give them are the proof."""
        if self._crossing.max(initial=0) > FEASIBILITY_TOLERANCE:
            worst = (self._columns == self._crossing.argmax()).astype(float)
            return self._row_duals(worst) + self._row_duals(-worst)
        ray = super().dual_ray()
        return None if ray is None else self._unfolded(ray, 0.0)

    def _unfolded(self, kept_duals: Floats, cost: Floats | float) -> Floats:
        structure, duals = self._structure, np.zeros(self._structure.n_rows)
        duals[self._kept], entries = kept_duals, structure.entries
        priced = np.bincount(entries.column, duals[entries.row] * self._entries, structure.n_columns)
        return duals + self._row_duals(np.subtract(cost, priced))

    def _row_duals(self, reduced: Floats) -> Floats:
        """Moves each column's reduced cost to one of the rows that give its bound."""
        gives = np.flatnonzero(np.where(reduced[self._column] > 0, *self._gives_bound))
        columns, first = np.unique(self._column[gives], return_index=True)
        duals = np.zeros(self._structure.n_rows)
        duals[self._row[gives[first]]] = reduced[columns] / self._entry[gives[first]]
        return duals
