"""The L-shaped master of one bundle. Multipliers and the proximal term change only its objective."""

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.solvers.lshaped.master import Master
from mpisppy_models.solvers.lshaped.oracle import Answer, Survey
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.ph.proximal import Proximal, tangents_for
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy
from mpisppy_models.solvers.tracker import Bounds


class _Variables(Variables):
    """The master's usual columns, and then the pieces of the proximal term: [side, curved variable, piece]."""

    def __init__(self, survey: Survey, curved: Bools, var_range: Floats) -> None:
        super().__init__(survey)
        shape = 2, int(curved.sum()), len(tangents_for(curved))
        self.pieces = self.count + np.arange(np.prod(shape)).reshape(shape)
        self.count += self.pieces.size
        self.cost, self.lower, self.upper = (
            np.pad(values, (0, self.pieces.size)) for values in (self.cost, self.lower, self.upper)
        )
        # VaR is the whole library's, and may lie outside this bundle's costs.
        low, high = var_range / self.cost_scale
        if self.risk.has_tail:
            least = min(low, survey.least_cost / self.cost_scale)
            self.upper[self.excesses] = self.upper[self.means] - least
        self.lower[self.var], self.upper[self.var] = low, high

    def worthwhile_upper(self, best_objective: float) -> Floats:
        """A cut has to hold under all multipliers, so no plan's cost limits it."""
        return self.upper[: self.var + 1].copy()


class BundleMaster(Master):
    """A master whose objective also has Lagrange multipliers on (first stage, VaR), and may have a proximal term."""

    variables: _Variables

    def __init__(
        self, survey: Survey, bounds: Bounds, strategy: LShapedStrategy, curved: Bools, var_range: Floats
    ) -> None:
        """Adds a piecewise-linear proximal term for each variable that is `curved`. The others are binary."""
        self._curved, variables = curved, _Variables(survey, curved, var_range)
        self._own_cost, self._own_offset = variables.cost.copy(), variables.offset
        self._point_units = np.append(variables.units, variables.cost_scale)
        super().__init__(variables, bounds, strategy)
        self.set_lagrangian_objective(np.zeros(len(curved)), None, var_range)

    def _add_fixed_rows(self) -> None:
        """Each curved variable, less its pieces on one side and plus those on the other, is its centre."""
        super()._add_fixed_rows()
        pieces, free = self.variables.pieces, np.full(self._curved.sum(), np.inf)
        own, (side, variable, _) = np.arange(len(free)), np.indices(pieces.shape)
        self._distances = (self._program.n_rows + own).astype(np.int32)
        parts = (own, variable), (np.flatnonzero(self._curved), pieces), (np.ones(len(own)), 2 * side - 1)
        row, column, value = (np.append(*part) for part in parts)
        self._program.add_rows(
            Triplets((len(own), self.variables.count), row, column, value.astype(float)), -free, free
        )

    def set_lagrangian_objective(
        self, multipliers: Floats, proximal: Proximal | None, var_range: Floats
    ) -> None:
        """Minimises the bundle's own cost, plus `multipliers @ (first stage, VaR)`, plus any proximal term."""
        variables, curved, units = self.variables, self._curved, self._point_units
        self._proximal = proximal
        self._slope = multipliers if proximal is None else multipliers + proximal.slopes(curved)
        cost = self._own_cost.copy()
        cost[: len(units)] += self._slope * units / variables.cost_scale
        if proximal is None:
            variables.upper[variables.pieces], free = 0, np.full(len(self._distances), np.inf)
            self._program.set_row_bounds(self._distances, -free, free)
        else:
            lengths, slopes = proximal.pieces(curved)
            variables.upper[variables.pieces] = lengths / units[curved, None]
            cost[variables.pieces] = slopes * units[curved, None] / variables.cost_scale
            self._program.set_row_bounds(self._distances, *[(proximal.centre / units)[curved]] * 2)
        variables.lower[variables.var], variables.upper[variables.var] = var_range / variables.cost_scale
        self.set_objective(cost, self._own_offset)
        self.release()

    @property
    def var_range(self) -> Floats:
        """The present bounds on VaR."""
        variables = self.variables
        return np.array([variables.lower, variables.upper])[:, variables.var] * variables.cost_scale

    def value(self, own_cost: float, point: Floats) -> float:
        """The objective at a point, VaR included, that costs the bundle `own_cost`."""
        pieces = 0.0 if self._proximal is None else self._proximal.cost_of_pieces(self._curved, point)
        return own_cost + float(self._slope @ point) + pieces

    def relaxed_value(self, answer: Answer) -> float:
        if answer.feasibility_cuts:
            return np.inf
        return self.value(super().relaxed_value(answer), np.append(answer.query.point, answer.var))
