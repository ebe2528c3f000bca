"""Benders cuts from scenarios that carry their own flow covers (Bodur, Dash, Günlük and Luedtke, 2017).

A cover `G x + H z <= g` holds at every whole design, so it changes no plan's cost, but it raises the cost at
fractional ones. With multipliers `mu <= 0` on the covers, the cut is that of the scenario under the costs
`q - mu G`, plus `mu (g - H z)`. Like every cut, it is valid for any multipliers.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.lp.duality import Rows
from mpisppy_models.lp.highs import Program, Status, WarmStart
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import HUGE_BOUND, Batch
from mpisppy_models.recourse.solved import Solved
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.solvers.lshaped.flow_covers import Knapsacks, violated_covers

_IDLE_PASSES = 10  # after which a cover is dropped


class CoveredSolver(RecourseSolver):
    """Solves each scenario in a program of its own, with its covers. It gives cuts, but no costs or solutions."""

    def __init__(self, problem: Problem, plain: RecourseSolver) -> None:
        super().__init__(problem, plain.should_stop)
        self._plain, self._scenarios = plain, dict[int, _Scenario]()
        self._start: WarmStart | None = None

    def solve(
        self, scenarios: Ints, parameters: Floats, point: Floats, solutions: bool = True, stride: int = 1
    ) -> Solved:
        """A scenario whose program has no optimum gets its cut from the plain solver."""
        count = len(scenarios)
        constant, slope, failed = np.empty(count), np.empty((count, len(point))), []
        for place, scenario in enumerate(scenarios.tolist()):
            if self.should_stop():
                raise Stopped
            if scenario not in self._scenarios:
                batch = Batch(self.structure, parameters[:, [place]], np.ones(len(point)))
                self._scenarios[scenario] = _Scenario(
                    self._problem, batch, parameters[:, [place]], self.should_stop
                )
                self._start = self._scenarios[scenario].begin(point, self._start)
            cut = self._scenarios[scenario].cut_at(point)
            if cut is None:
                failed.append(place)
            else:
                constant[place], slope[place] = cut
        solved = Solved(
            constant, slope, np.zeros(count, dtype=bool), np.empty(count), np.empty((count, 0)), []
        )
        if failed:
            rest = self._plain.solve(scenarios[failed], parameters[:, failed], point, False)
            constant[failed], slope[failed] = rest.constant, rest.slope
            solved.feasibility_cuts = rest.feasibility_cuts
        return solved


class _Scenario:
    """A scenario's program, scaled, over its own columns and then the first stage's, which are fixed."""

    def __init__(
        self, problem: Problem, batch: Batch, parameters: Floats, should_stop: Callable[[], bool]
    ) -> None:
        self._should_stop = should_stop
        template, scaling, first = problem.recourse, problem.scaling, problem.first
        own, technology, width = batch.structure.entries, template.technology, batch.structure.n_columns
        self._batch, self._cost, self._units, self._n_rows = batch, batch.cost, scaling.first, own.shape[0]
        self._lower = np.concatenate([batch.lower[0], first.lower / scaling.first])
        self._upper = np.concatenate([batch.upper[0], first.upper / scaling.first])
        self._switch = np.full(len(self._lower), -1)
        self._switch[template.switched] = width + template.switch
        self._moving = np.concatenate([template.switched, width + np.arange(len(first.cost))]).astype(
            np.int32
        )
        entries = technology.values.at(parameters)[:, 0] * scaling.first[technology.column]
        matrix = Triplets(
            (self._n_rows, len(self._lower)),
            np.concatenate([own.row, technology.row]),
            np.concatenate([own.column, width + technology.column]),
            np.concatenate([own.value, entries / scaling.rows[technology.row]]),
        )
        sides = [
            side.at(parameters)[:, 0] / scaling.rows for side in (template.row_lower, template.row_upper)
        ]
        self._knapsacks = Knapsacks.of(Rows(matrix, *sides), self._switch)
        cost = np.concatenate([batch.cost[0], np.zeros(len(first.cost))])
        upper = np.where(self._upper < HUGE_BOUND, self._upper, np.inf)
        self._program = Program(cost, self._lower, upper, presolve="off", simplex_dual_edge_weight_strategy=1)
        self._program.add_rows(matrix, *sides)
        self._covers = _sparse(Triplets.of(np.empty((0, len(cost)))))
        self._limits, self._idle = np.empty(0), np.empty(0)

    def begin(self, point: Floats, start: WarmStart | None) -> WarmStart:
        """Solves with no covers from another scenario's basis, and returns its own."""
        self._program.start_from(start)
        self._solve_at(point)
        return self._program.warm_start()

    def cut_at(self, point: Floats) -> tuple[float, Floats] | None:
        """After one more round of covers. None if the program has no optimum."""
        if not self._solve_at(point):
            return None
        found = violated_covers(
            self._knapsacks, self._switch, self._lower, self._upper, self._program.values()
        )
        if len(found.upper):
            self._program.add_rows(found.matrix, found.lower, found.upper)
            self._covers = vstack([self._covers, _sparse(found.matrix)], format="csr")
            self._limits, self._idle = (
                np.append(self._limits, found.upper),
                np.pad(self._idle, (0, len(found.upper))),
            )
            if self._program.solve(should_stop=self._should_stop) is not Status.OPTIMAL:
                return None
        duals, batch = np.array(self._program.solution().row_dual), self._batch
        mu, width = np.minimum(duals[self._n_rows :], 0), batch.structure.n_columns
        priced = mu @ self._covers
        batch.cost = self._cost - priced[:width]
        constant, slope = batch.optimality_cuts(duals[None, : self._n_rows])
        scale = batch.structure.scaling.cost
        cut = constant[0] + scale * (mu @ self._limits), slope[0] - scale * priced[width:] / self._units
        self._idle = (self._idle + 1) * (mu == 0)
        if self._idle.max(initial=0) > _IDLE_PASSES:
            kept = self._idle <= _IDLE_PASSES // 2
            self._program.delete_rows((self._n_rows + np.flatnonzero(~kept)).astype(np.int32))
            self._covers, self._limits, self._idle = self._covers[kept], self._limits[kept], self._idle[kept]
        return cut

    def _solve_at(self, point: Floats) -> bool:
        template = self._batch.structure.template
        capacity, fixed = self._upper[template.switched] * point[template.switch], point / self._units
        lower, upper = np.concatenate([np.zeros(len(capacity)), fixed]), np.concatenate([capacity, fixed])
        self._program.set_bounds(self._moving, lower, upper)
        return self._program.solve(should_stop=self._should_stop) is Status.OPTIMAL


def _sparse(matrix: Triplets) -> csr_array:
    return csr_array((matrix.value, (matrix.row, matrix.column)), shape=matrix.shape)
