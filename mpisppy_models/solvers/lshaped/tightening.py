"""Shrinks the bounds behind the master's products, using "no worse than the best plan".

An optimal plan, with its true costs, satisfies every cut and that inequality. So it satisfies any bound
that they imply, and the master stays a relaxation of the problem.
"""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.lshaped.master import Master
from mpisppy_models.solvers.strategy.lshaped import FEW_AGGREGATES
from mpisppy_models.solvers.tracker import Bounds

_MARGIN = 1e-7  # of the objective, against the LP's tolerances
_PRECISION = 0.05  # of the gap: looser bounds are still valid, and need fewer cuts


class Tightener:
    """Minimises and maximises each product's form over the master, by one LP for each."""

    def __init__(self, master: Master, again_at: float) -> None:
        self._again_at, self._last_gap = again_at, np.inf
        self._master, self._variables, self._mccormick = master, master.variables, master.mccormick
        self._aggregates = aggregates = master.variables.aggregates
        self._dominance = aggregates.dominance() if aggregates.by_decision else None

    def tighten_if_due(self, bounds: Bounds) -> None:
        """Tightens once there is a gap, and again whenever it has fallen to the share `again_at`."""
        wanted = self._again_at and len(self._variables.products) and not bounds.finished
        if wanted and bounds.gap < self._again_at * self._last_gap:
            self._last_gap = bounds.gap
            self.tighten(bounds.objective, bounds.lower_bound)

    def tighten(self, best_objective: float, lower_bound: float) -> None:
        """Narrows the ranges of VaR and of the forms. The lower bound only sets the precision."""
        variables = self._variables
        self._margin = _MARGIN * max(abs(best_objective) / variables.cost_scale, 1)
        # A tolerance below the rounding of the duals would send every LP through all its rescues.
        self._tolerance = _PRECISION * max(best_objective - lower_bound, self._margin * variables.cost_scale)
        self._master.release()
        with self._master.objective_at_most(best_objective / variables.cost_scale + self._margin):
            if variables.risk.has_tail:
                self._tighten_var()
            bounds = self._by_group() if self._dominance is None else self._by_decision(self._dominance)
            self._mccormick.bound_forms(*bounds)

    def _lowest(self, forms: Floats) -> Floats:
        found = [self._master.lowest(form, self._tolerance, self._margin) for form in forms]
        return np.maximum(found, lowest(forms, self._variables.lower, self._variables.upper))

    def _tighten_var(self) -> None:
        variables = self._variables
        unit = np.eye(1, variables.count, variables.var)
        low, high = self._lowest(unit)[0], -self._lowest(-unit)[0]
        variables.lower[variables.var], variables.upper[variables.var] = low, max(low, high)
        self._master.release()

    def _terms(self, count: int) -> Floats:
        return self._variables.on_terms(np.eye(count, self._aggregates.count))

    def _by_group(self) -> tuple[Floats, Floats]:
        forms, form = self._mccormick.forms, self._aggregates.products.form
        if self._aggregates.count > max(len(forms), FEW_AGGREGATES):
            return self._lowest(forms), -self._lowest(-forms)
        # Bounding the few terms and adding up is nearly as tight as bounding each form, and much faster.
        terms = self._terms(self._aggregates.count)
        self._mccormick.bound_terms(self._lowest(terms))
        box = self._mccormick.term_floors, -self._lowest(-terms)
        return lowest(form, *box), -lowest(-form, *box)

    def _by_decision(self, dominance: Floats) -> tuple[Floats, Floats]:
        """These aggregates hardly touch the objective, so the LP would let them grow without limit.

        But each scenario's rise above its floor counts in them at most a known multiple of what it
        counts in its group, and the groups are held down by the objective.
        """
        variables, form, n_groups = self._variables, self._aggregates.products.form, self._aggregates.n_groups
        floors = variables.risk.term(variables.lower[variables.means], 0)
        rise = np.maximum(-self._lowest(-self._terms(n_groups)) - floors[:n_groups], 0)
        with np.errstate(invalid="ignore"):
            high = form[:, n_groups:] @ floors[n_groups:] + form.sum(axis=1) * (dominance[n_groups:] @ rise)
        return self._lowest(self._mccormick.forms), np.where(np.isnan(high), np.inf, high)
