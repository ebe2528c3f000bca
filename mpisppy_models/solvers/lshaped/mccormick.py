"""The master's products of a binary decision and a cost, `product = literal * form`, as `objective.mccormick` rows.

An end of a form's range that is too far out to be a coefficient is enforced by branching instead.
"""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.extensions.objective import unbounded_cost_error
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.objective.mccormick import mccormick_rows
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.lshaped.variables import Variables

BIG_M = 1e8  # scaled; beside a coefficient this large, the LP's tolerances would let a binary leak


class McCormickRows:
    """Keeps those rows in the master's program, as the ranges `low <= form <= high` shrink."""

    def __init__(self, variables: Variables, program: Program) -> None:
        self._variables, self._program = variables, program
        self.products = products = variables.aggregates.products
        self.forms = variables.on_terms(products.form)
        own = np.zeros_like(self.forms)
        own[np.arange(len(own)), variables.products] = 1
        self._rows = [self._add_rows(own - row.on_form * self.forms) for row in mccormick_rows(0, 0)]
        self._worst_shift = np.minimum(products.form, 0).sum(axis=0)
        # With aggregates for each decision, McCormick's first row says this already.
        self._has_floor_row = len(own) > 0 and not variables.aggregates.by_decision
        if self._has_floor_row:
            self._floor_row = self._add_rows(
                own.sum(axis=0, keepdims=True) - variables.on_terms(self._worst_shift)
            )
        self.term_floors = np.full(variables.aggregates.count, -np.inf)
        self.low, self.high = np.full(len(own), -np.inf), np.full(len(own), np.inf)
        self.far = np.zeros((2, len(own)), dtype=bool)  # [low or high, product]
        if len(own):
            box = variables.lower, variables.upper
            self.bound_forms(lowest(self.forms, *box), -lowest(-self.forms, *box))
            self.bound_terms(variables.risk.term(variables.lower[variables.means], 0))

    def _add_rows(self, matrix: Floats) -> Ints:
        first, free = self._program.n_rows, np.full(len(matrix), np.inf)
        self._program.add_rows(Triplets.of(matrix), -free, free)
        return np.arange(first, first + len(matrix), dtype=np.int32)

    def bound_forms(self, low: Floats, high: Floats) -> None:
        """Narrows the ranges to these, where they are narrower."""
        self.low = np.maximum(low, self.low)
        self.high = np.maximum(self.low, np.minimum(high, self.high))
        self.far = np.abs([self.low, self.high]) >= BIG_M
        stated = mccormick_rows(*np.where(self.far, 0.0, [self.low, self.high]))
        negated, free = self.products.negated, np.full(len(low), np.inf)
        for rows, row, far in zip(self._rows, stated, self.far, strict=True):
            self._program.set_entries(rows, self.products.decision, np.where(negated, 1, -1) * row.on_binary)
            self._program.set_row_bounds(rows, np.where(far, -np.inf, row.at(negated, 0)), free)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """A row with a far end holds only where the first stage's bounds fix its literal."""
        for literal, (rows, far) in enumerate(zip(self._rows, self.far, strict=True)):
            if far.any():
                fixed = (self.products.literals(lower) == literal) & (lower == upper)[self.products.decision]
                side = np.where(fixed, 0.0, -np.inf)[far]
                self._program.set_row_bounds(rows[far], side, np.full(len(side), np.inf))

    def bound_terms(self, floors: Floats) -> None:
        """Above its floor, an aggregate's term counts at least with the mass that no design can remove.

        Unlike McCormick's rows this needs no upper bound, so it is tight from the first iteration.
        """
        self.term_floors = np.maximum(floors, self.term_floors)
        if self._has_floor_row:
            floors = self._floors_that_count()
            if not np.isfinite(floors).all():
                raise unbounded_cost_error()
            row = np.repeat(self._floor_row, len(self.low))
            self._program.set_entries(row, self.products.decision, -self.products.form @ floors)
            self._program.set_row_bounds(row[:1], np.array([-self._worst_shift @ floors]), np.array([np.inf]))

    def _floors_that_count(self) -> Floats:
        return np.where(self.products.form.any(axis=0), self.term_floors, 0.0)

    def lowest_sum(self, point: Floats, terms: Floats) -> float:
        """The least that the rows let the products add up to."""
        literal, form = self.products.literals(point), self.products.form
        low, high = np.maximum(self.low, -BIG_M), np.minimum(self.high, BIG_M)
        total = np.maximum(*(row.at(literal, form @ terms) for row in mccormick_rows(low, high))).sum()
        if not self._has_floor_row:
            return float(total)
        floors = self._floors_that_count()
        return float(max(total, literal @ form @ floors + self._worst_shift @ (terms - floors)))

    def mass_in_play(self, columns: Floats) -> Floats:
        """For each aggregate, at most how much mass the products give it near this solution."""
        if not self._variables.aggregates.by_decision:
            return np.abs(self.products.form).sum(axis=0)
        literal = self.products.literals(columns)
        least = self.forms @ columns - np.minimum(self.high, BIG_M) * (1 - literal)
        slack = columns[self._variables.products] - least
        return ((literal > 0.9) | (slack <= 1e-9)) @ self.products.form
