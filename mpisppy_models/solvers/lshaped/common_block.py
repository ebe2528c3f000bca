"""Keeps a block that all scenarios share in the master: partial decomposition (Crainic and others, 2021).

With `Q[s](z) = Q_own[s](z) + w[s] C(z)`, the master gets the block's columns `x`, its rows, and a column

    common >= cost x,       so that its cuts can read      Q[s] >= own cut[s](z) + w[s] common.

`C` is one program, with sharp kinks that no averaging smooths. Cuts would need a pass for each of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.duality import Rows
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.blocks import add_scenarios
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.recourse.common import split

_WIDEST_RANGE = 1e6  # of its scaled limits and of its costs; beyond it, cuts are the safer way


@dataclass(frozen=True)
class MasterBlock:
    """The common block in the master, with unscaled costs. Its rows span the first stage, then its columns."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: Rows

    @staticmethod
    def of(problem: Problem) -> "MasterBlock | None":
        """None if the problem has no common block, or its numbers lie too far apart."""
        if problem.common is None:
            return None
        builder, n = LpBuilder(), len(problem.first.cost)
        first = builder.columns(0, 0, problem.scaling.first)
        add_scenarios(builder, split(problem)[1], np.zeros(1, dtype=int), first, np.ones(1), None)
        (lower, upper, units, cost, _), (*sides, row_units), _ = builder.unscaled()
        matrix, cost = builder.scaled_matrix(), cost * units
        sizes, costs = (
            np.abs(np.concatenate([lower / units, upper / units, matrix.value])),
            np.abs(cost[cost != 0]),
        )
        if sizes.max() > _WIDEST_RANGE or costs.max(initial=0) > _WIDEST_RANGE * costs.min(initial=np.inf):
            return None
        return MasterBlock(
            cost[n:], (lower / units)[n:], (upper / units)[n:], Rows(matrix, *sides / row_units)
        )

    @property
    def cost_range(self) -> tuple[float, float]:
        """The least and the most that the block can cost."""
        low, negated_high = lowest(np.array([self.cost, -self.cost]), self.lower, self.upper)
        return float(low), -float(negated_high)

    def master_rows(self, width: int, cost_scale: float) -> list[Rows]:
        """For a master that has `common` just after the first stage, and the block's columns last."""
        matrix, start = self.rows.matrix, width - len(self.cost)
        n, defines = matrix.shape[1] - len(self.cost), np.zeros((1, width))
        defines[0, n], defines[0, start:] = 1, -self.cost / cost_scale
        column = np.where(matrix.column < n, matrix.column, matrix.column - n + start)
        moved = Triplets((matrix.shape[0], width), matrix.row, column, matrix.value)
        return [replace(self.rows, matrix=moved), Rows(Triplets.of(defines), np.zeros(1), np.full(1, np.inf))]
