"""Branch and cut in one tree, on the warm master.

HiGHS takes no cuts during a MIP solve, and starting a new tree after each pass costs far more than this.
"""

import heapq
import itertools
from dataclasses import dataclass, field

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.lp.highs import Status
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.lshaped.master import Proposal

_INTEGRAL = 1e-9
_NODES_PER_MIP_PASS = 2000  # about what a pass costs with integer recourse
_REPORT_EVERY = 50  # nodes
_IDLE_SOLVES = 20  # after which a cut is no longer a row; the next nodes often need it again
_LARGEST_GAIN = 1e100  # a node may have no bound yet
_MOST_REPEATS = 3  # of one solution, after its cuts were added


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    # The branching that made it: direction (0 down, 1 up), column, and how far that moved the column.
    origin: tuple[int, int, float] | None = field(compare=False, default=None)


class Tree:
    """Explores the node with the lowest bound first, and branches by pseudocosts, which it updates in place."""

    def __init__(self, loop: CutLoop, pseudocosts: Floats) -> None:
        self._loop, self._master, self._first = loop, loop.master, loop.problem.first
        self._numbers = itertools.count()
        self._open = [_Node(-np.inf, next(self._numbers), *self._master.variables.first_stage_bounds())]
        self._closed_bound = np.inf
        self._gain, self._branchings = pseudocosts
        self._estimated_designs: set[bytes] = set()
        self._has_integer_recourse = bool(loop.problem.recourse.integer.any())
        self.nodes, self.latest_point = 0, loop.problem.all_open()

    def search(self, node_limit: float = np.inf) -> bool:
        """Returns whether the tree is exhausted. It can be called again to go on."""
        loop, bounds = self._loop, self._loop.bounds
        while self._open and not bounds.finished and self.nodes < node_limit:
            loop.tightener.tighten_if_due(bounds)
            # The node stays on the heap until it is done with, so that a stop loses no bound.
            node = self._open[0]
            children = self._explore(node) if node.bound < loop.cutoff else self._close(node.bound)
            heapq.heappop(self._open)
            for child in children:
                heapq.heappush(self._open, child)
            waiting = self._open[0].bound if self._open else np.inf
            bounds.offer_bound(min(waiting, self._closed_bound, bounds.objective))
            self.nodes += 1
            if self.nodes % _REPORT_EVERY == 0:
                bounds.report()
        self._master.release()
        return not self._open

    @property
    def can_afford_a_dive(self) -> bool:
        """Whether the search so far has cost more than evaluating a plan."""
        return not self._has_integer_recourse or self.nodes >= _NODES_PER_MIP_PASS

    def _close(self, bound: float) -> list[_Node]:
        self._closed_bound = min(self._closed_bound, bound)
        return []

    def _explore(self, node: _Node) -> list[_Node]:
        loop, master = self._loop, self._master
        master.purge(_IDLE_SOLVES)
        period = loop.strategy.nodes_per_pass
        may_cut = period > 0 and (self.nodes + 1) % period == 0
        repeats, last = 0, np.empty(0)
        while True:
            master.restrict(node.lower, node.upper)
            proposal = master.solve(loop.tolerance, loop.cutoff)
            if proposal is Status.INFEASIBLE:
                return []
            if not isinstance(proposal, Proposal):
                return self._split(node, node.bound, node.lower)
            self._learn_gain(node, proposal.value)
            if proposal.bound >= loop.cutoff:
                return self._close(proposal.bound)
            point = np.where(self._first.integer, proposal.point.clip(node.lower, node.upper), proposal.point)
            self.latest_point = point
            distance = np.abs(point - np.round(point)) * self._first.integer
            if distance.max(initial=0) > _INTEGRAL:
                if not may_cut:
                    return self._branch(node, proposal, point, distance)
                loop.estimate(point, proposal.var)
                may_cut = False
                continue
            plan = self._first.rounded(point)
            # A plan whose evaluation takes MIPs waits until its bound is the lowest.
            waits = self._has_integer_recourse and plan.tobytes() in self._estimated_designs
            if waits and any(other.bound < proposal.bound for other in self._open[1:3]):
                return [_Node(proposal.bound, -next(self._numbers), node.lower, node.upper)]
            # A cut that the LP's tolerances swallow would be taken for ever.
            repeats = repeats + 1 if np.array_equal(proposal.columns, last) else 0
            last = proposal.columns
            if repeats > _MOST_REPEATS or not self._cut_off(plan, proposal):
                bound = max(proposal.bound, node.bound)
                return self._close(bound) if bound >= loop.cutoff else self._split(node, bound, point)

    def _split(self, node: _Node, bound: float, point: Floats) -> list[_Node]:
        """Where the relaxation is whole and yet too low, as under a big-M, fixing one more integer raises it."""
        free = self._first.integer & (node.lower < node.upper) & np.isfinite(node.upper - node.lower)
        if not free.any():
            return self._close(bound)
        column = int((free * (1 + self._master.needs_branching + np.abs(point - point.round()))).argmax())
        below, above = node.upper.copy(), node.lower.copy()
        below[column] = (node.lower[column] + node.upper[column]) // 2
        above[column] = below[column] + 1
        return [
            _Node(bound, -next(self._numbers), *box) for box in ((node.lower, below), (above, node.upper))
        ]

    def _cut_off(self, plan: Floats, proposal: Proposal) -> bool:
        """Takes cuts at a plan, exact ones only when they are needed. False if the master had it right."""
        loop, master, best = self._loop, self._master, self._loop.bounds.objective
        design = plan[self._first.integer].tobytes()
        if design not in self._estimated_designs:
            self._estimated_designs.add(design)
            estimate = loop.estimate(plan, proposal.var).estimate
            if self._has_integer_recourse:
                return True
            # An exact pass is due once the master has the plan nearly right, and it may still be the best.
            slack = best - loop.cutoff if best < np.inf else 0.0
            settled = estimate - proposal.value <= max(slack / 2, (best - estimate) / 10)
            if not (settled and estimate < loop.cutoff) and master.separate(proposal.columns, loop.tolerance):
                return True
        loop.evaluate(plan, proposal.var)
        return master.separate(proposal.columns, loop.tolerance)

    def _learn_gain(self, node: _Node, value: float) -> None:
        if node.origin is not None:
            direction, column, moved = node.origin
            self._gain[direction, column] += min(max(value - node.bound, 0), _LARGEST_GAIN) / max(moved, 0.01)
            self._branchings[direction, column] += 1
            node.origin = None

    def _branch(self, node: _Node, proposal: Proposal, point: Floats, distance: Floats) -> list[_Node]:
        """On the column with the largest product of estimated gains. One never tried counts as promising."""
        lower, upper = self._fixed_by_reduced_cost(node, proposal, distance)
        usual = self._gain.sum() / max(self._branchings.sum(), 1) or 1.0
        gain = np.where(self._branchings > 0, self._gain / np.maximum(self._branchings, 1), 3 * usual)
        down = point - np.floor(point)
        moves = np.array([down, 1 - down])
        score = np.maximum(gain * moves, 1e-3 * usual).prod(axis=0) * (distance > _INTEGRAL)
        column = int(score.argmax())
        below, above = upper.copy(), lower.copy()
        below[column], above[column] = np.floor(point[column]), np.ceil(point[column])
        bound = max(proposal.bound, node.bound)
        return [
            _Node(bound, -next(self._numbers), *box, (direction, column, moves[direction, column]))
            for direction, box in enumerate([(lower, below), (above, upper)])
        ]

    def _fixed_by_reduced_cost(
        self, node: _Node, proposal: Proposal, distance: Floats
    ) -> tuple[Floats, Floats]:
        rise = np.abs(proposal.reduced_costs)
        fixed = (proposal.bound + rise >= self._loop.cutoff) & self._first.integer & (distance <= _INTEGRAL)
        at_bound = np.where(proposal.reduced_costs > 0, node.lower, node.upper) == np.round(proposal.point)
        fixed &= (node.lower < node.upper) & at_bound
        if fixed.any():
            self._close(proposal.bound + rise[fixed].min())
        value = np.round(proposal.point)
        return np.where(fixed, value, node.lower), np.where(fixed, value, node.upper)
