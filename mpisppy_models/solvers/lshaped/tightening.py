"""Shrinks the bounds behind the master's products, using "no worse than the best plan".

An optimal plan, with its true costs, satisfies every cut and that inequality. So it satisfies any bound
that they imply, and the master stays a relaxation of the problem.
"""

import numpy as np

from mpisppy_models.arrays import Floats
from mpisppy_models.linear.batch import lowest
from mpisppy_models.solvers.lshaped.master import Master, Proposal

_MARGIN = 1e-7  # of the objective, against the LP's tolerances
_MOST_FORMS = 64  # beyond this, forms are bounded through their terms rather than one by one


class Tightener:
    def __init__(self, master: Master) -> None:
        self._master = master
        self._dominance = master.aggregates.dominance() if master.aggregates.by_decision else None
        self._columns = np.arange(len(master.cost), dtype=np.int32)

    def tighten(self, best_objective: float) -> None:
        master, program = self._master, self._master.program
        if not len(master.product_columns):
            return
        self._margin = _MARGIN * max(abs(best_objective) / master.money, 1)
        limit = best_objective / master.money - master.offset + self._margin
        program.set_row_bounds(master.objective_row, np.array([-np.inf]), np.array([limit]))
        program.set_offset(0.0)
        program.set_options(simplex_strategy=4)  # primal: only the costs change
        try:
            if master.risk.weight > 0:
                self._tighten_var()
            low, high = self._by_decision() if self._dominance is not None else self._by_group()
            low = np.maximum(low, master.form_low)
            master.bound_forms(low, np.maximum(low, np.minimum(high, master.form_high)))
        finally:
            program.set_options(simplex_strategy=1)
            program.set_costs(self._columns, master.cost)
            program.set_offset(master.offset)
            program.set_row_bounds(master.objective_row, np.array([-np.inf]), np.array([np.inf]))

    def _lowest(self, forms: Floats) -> Floats:
        """A proven lower bound on each form."""
        master, bounds = self._master, []
        for form in forms:
            size = np.abs(form).max()
            if not 0 < size < np.inf:
                bounds.append(-np.inf)
                continue
            master.program.set_costs(self._columns, form / size)
            proposal = master.solve(self._margin * master.money * 1e3)
            found = (
                proposal.value / master.money - self._margin if isinstance(proposal, Proposal) else -np.inf
            )
            bounds.append(found * size)
        return np.array(bounds)

    def _tighten_var(self) -> None:
        master, column = self._master, self._master.var_column
        unit = (self._columns == column).astype(float)
        low, negated_high = self._lowest(np.array([unit, -unit]))
        master.lower[column] = max(master.lower[column], low)
        master.upper[column] = max(master.lower[column], min(master.upper[column], -negated_high))
        master.release()

    def _by_group(self) -> tuple[Floats, Floats]:
        master = self._master
        if len(master.forms) <= max(_MOST_FORMS, master.aggregates.count):
            return self._lowest(master.forms), -self._lowest(-master.forms)
        terms = master.in_columns(np.eye(master.aggregates.count))
        low = np.maximum(self._lowest(terms), lowest(terms, master.lower, master.upper))
        high = -np.maximum(self._lowest(-terms), lowest(-terms, master.lower, master.upper))
        return lowest(master.products.form, low, high), -lowest(-master.products.form, low, high)

    def _by_decision(self) -> tuple[Floats, Floats]:
        """These aggregates hardly touch the objective, so the LP would let them grow without limit.

        But each scenario's rise above its floor counts in them at most a known multiple of what it
        counts in its group, and the groups are held down by the objective.
        """
        master, dominance = self._master, self._dominance
        assert dominance is not None
        form, n_groups = master.products.form, master.aggregates.n_groups
        floors = (1 - master.risk.weight) * master.floors
        ratios = np.zeros_like(form)
        ratios[:, :n_groups] = dominance[n_groups:] * form.sum(axis=1, keepdims=True)
        known = np.isfinite(ratios).all(axis=1)
        high = np.full(len(form), np.inf)
        rise = -self._lowest(-master.in_columns(ratios[known])) - ratios[known] @ floors
        high[known] = form[known] @ floors + rise
        return self._lowest(master.forms), high
