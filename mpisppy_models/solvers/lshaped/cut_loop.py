"""The Benders iteration: solve the master, choose a point, ask the oracle there, and add its cuts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError, Stopped
from mpisppy_models.lp.highs import Status
from mpisppy_models.solvers.lshaped.master import Master, Proposal
from mpisppy_models.solvers.lshaped.oracle import Answer, Oracle, Query
from mpisppy_models.solvers.lshaped.tightening import Tightener
from mpisppy_models.solvers.lshaped.variables import TYPICAL_OBJECTIVE
from mpisppy_models.solvers.stabilisation import Stabilisation
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy
from mpisppy_models.solvers.tracker import Bounds

# Shares of the gap that was asked for: what the master may get wrong, and how far below the best plan to prune.
_TOLERANCE, _PRUNING = 0.02, 0.95
_WIDEST_GAP = 1e-3  # a wider one does not loosen the master's tolerance any further
_IDLE_SOLVES = 8  # after which a cut is no longer a row of the master
_FIRST_BOX, _LARGEST_BOX = 4096.0, 1e12  # in the first stage's units
_BOX_GROWTH, _BOX_LEAP = 1.5, 32.0  # the second where a pass has taught the master nothing
_NO_LIMIT = 1e19  # since people type 1e20 for "none"


class CutLoop:
    """Joins an oracle and a master. Whoever supplies the oracle sees its plans, and enters them in `bounds`.

    Attributes:
        stride, covers: How estimates are asked for at present; see `Query`.
    """

    def __init__(
        self,
        oracle: Oracle,
        master: Master,
        bounds: Bounds,
        strategy: LShapedStrategy,
        suggestions: Callable[[], Query | None] = lambda: None,
    ) -> None:
        """`suggestions` is asked after each pass for a plan from elsewhere, which is then evaluated too."""
        self.master, self.bounds, self.strategy, self.problem = master, bounds, strategy, master.problem
        self._oracle, self._suggestions = oracle, suggestions
        self.stride, self.covers = strategy.stride, False
        self.tightener = Tightener(master, strategy.retighten_at)

    @property
    def tolerance(self) -> float:
        """The absolute tolerance on the objective."""
        best = self.bounds.objective
        size = abs(best) if best < np.inf else self.master.variables.cost_scale * TYPICAL_OBJECTIVE
        return _TOLERANCE * min(self.bounds.target_gap(), _WIDEST_GAP) * max(size, 1.0)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this holds nothing worth finding."""
        best = self.bounds.objective
        return best - _PRUNING * self.bounds.target_gap() * max(abs(best), 1.0) if best < np.inf else best

    def evaluate(self, point: Floats, var: float | None = None) -> Answer:
        """Takes exact cuts at a plan, and its true cost."""
        return self._ask(Query(point, var))

    def estimate(self, point: Floats, var: float | None = None) -> Answer:
        """Takes strong cuts at any point, as cheaply as the strategy allows."""
        problem, first, step = self.problem, self.problem.first, self.strategy.core_point_step
        if not (step or self.covers or problem.recourse.integer.any()):
            return self._ask(Query(point, var, stride=self.stride))
        moved = np.where(problem.restricts, np.minimum(point, 1 - step), np.maximum(point, step))
        duals_at = np.where(first.binary & (first.lower < first.upper), moved, point)
        query = Query(point, var, duals_at=duals_at, stride=self.stride, covers=self.covers)
        answer = self._ask(query)
        cuts = answer.feasibility_cuts
        if cuts and all(cut.constant + cut.slope @ point < cut.violation / 2 for cut in cuts):
            return self._ask(replace(query, duals_at=point))  # It may be only the move that is infeasible.
        return answer

    def _ask(self, query: Query) -> Answer:
        if self.bounds.out_of_iterations() or self.bounds.should_stop():
            raise Stopped
        answer = self._oracle.ask(replace(query, cutoff=self.bounds.objective))
        self.master.pool.learn(answer, self.bounds.objective)
        if (suggestion := self._suggestions()) is not None:
            self._ask(suggestion)
        return answer

    def converge(
        self, stabilisation: Stabilisation, gap: float, passes: float = np.inf, proves: bool = False
    ) -> Proposal | None:
        """Adds cuts until the master's value is within `gap` of the best point's, or for so many `passes`.

        Returns the master's last solution, or None if it has none. `proves` says that the master is not
        restricted, so that its values are lower bounds for the whole problem.
        """
        master, bounds, last = self.master, self.bounds, np.empty(0)
        while True:
            master.purge(_IDLE_SOLVES)
            proposal = master.solve(self.tolerance)
            if not isinstance(proposal, Proposal):
                if proves and proposal is Status.INFEASIBLE:
                    bounds.offer_bound(bounds.objective)
                return None
            if proves:
                bounds.offer_bound(min(proposal.bound, bounds.objective))
            close = stabilisation.value - proposal.value <= gap * max(abs(proposal.value), 1.0)
            # A cut that the LP's tolerances swallow would be taken for ever.
            stuck = np.array_equal(proposal.columns, last)
            if close or stuck or passes <= 0 or proposal.bound >= self.cutoff or bounds.finished:
                return proposal
            passes -= 1
            point = stabilisation.next_point(
                proposal.point, proposal.value, partial(master.project, proposal)
            )
            value = master.relaxed_value(self.estimate(point, proposal.var))
            cut_off = master.separate(proposal.columns, self.tolerance)
            stabilisation.observe(point, value, cut_off)
            if np.array_equal(point, proposal.point):
                last = proposal.columns
                if not cut_off:
                    return proposal

    def make_bounded(self, start: Floats) -> None:
        """Takes cuts in ever larger boxes around `start`, until the master has a lowest value."""
        master, radius, last, any_feasible = self.master, _FIRST_BOX, start, False
        ends = np.abs([self.problem.first.lower, self.problem.first.upper])
        largest = _BOX_LEAP * (ends / master.variables.units).max(
            initial=_LARGEST_BOX, where=ends < _NO_LIMIT
        )
        while master.solve(self.tolerance) is Status.UNBOUNDED:
            if radius > largest:
                if not any_feasible:
                    break
                raise InputError("The model has no lowest cost. Bound the first-stage variables.")
            boxed, growth = master.solve_in_box(start, radius, self.tolerance), _BOX_LEAP
            if isinstance(boxed, Proposal) and not np.array_equal(boxed.point, last):
                last, value = boxed.point, master.relaxed_value(self.estimate(boxed.point, boxed.var))
                any_feasible |= value < np.inf
                if value - boxed.value > _WIDEST_GAP * abs(boxed.value):
                    growth = _BOX_GROWTH if value < np.inf else 1.0
            radius *= growth
        master.known_bounded = True
