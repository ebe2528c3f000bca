"""Solves the linear recourse of batches of scenarios: by the compiled kernel where that pays, else by HiGHS."""

from collections.abc import Callable

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.common import SplitSolver
from mpisppy_models.recourse.endings import EndingsSolver
from mpisppy_models.recourse.highs import HighsSolver
from mpisppy_models.recourse.kernel.cache import loader
from mpisppy_models.recourse.kernel.solver import KernelSolver
from mpisppy_models.recourse.solved import Solved
from mpisppy_models.recourse.starts import Starts
from mpisppy_models.recourse.strategy import RecourseStrategy

_FAIR_TRIAL = 200  # scenarios, after which a kernel that fails on most is dropped


class RecourseSolver:
    """Gives the costs, solutions and cuts of any scenarios at a first-stage point. It works on one rank."""

    def __init__(
        self,
        problem: Problem,
        should_stop: Callable[[], bool] = lambda: False,
        strategy: RecourseStrategy | None = None,
    ) -> None:
        self._problem, self.should_stop = problem, should_stop
        self.strategy = strategy = strategy or RecourseStrategy.for_problem(problem)
        self.highs = HighsSolver(problem, should_stop, strategy)
        self.structure = self.highs.structure
        self._kernel: KernelSolver | None = None
        self._work = self._tried = self._failed = 0
        self.split = self.endings = None
        # A problem whose template was changed, as by added rows, is solved whole.
        if problem.endings is not None and problem.endings.chain.recourse is problem.recourse:
            self.endings = EndingsSolver(
                problem, problem.endings, lambda part: RecourseSolver(part, should_stop, strategy).solve
            )
        if problem.common is not None:
            self.split = SplitSolver(
                problem, problem.common, lambda part: RecourseSolver(part, should_stop, strategy).solve
            )

    def solve(
        self, scenarios: Ints, parameters: Floats, point: Floats, solutions: bool = True, stride: int = 1
    ) -> Solved:
        """With a `stride`, only one scenario in so many need be solved. The others' cuts are valid, but lower."""
        if self.split is not None:
            return self.split.solve(scenarios, parameters, point, solutions, stride)
        if self.endings is not None:
            return self.endings.solve(scenarios, parameters, point, solutions, stride)
        kernel = self._kernel_for(len(scenarios))
        if kernel is None:
            return self.highs.solve(scenarios, parameters, point)
        solved, failed = kernel.solve(scenarios, parameters, point, solutions, stride)
        self._tried, self._failed = self._tried + len(scenarios), self._failed + len(failed)
        if len(failed):
            rest = self.highs.solve(scenarios[failed], parameters[:, failed], point)
            for name in ("constant", "slope", "exact", "costs", *["solutions"] * solutions):
                getattr(solved, name)[failed] = getattr(rest, name)
            solved.feasibility_cuts += rest.feasibility_cuts
        return solved

    def _kernel_for(self, count: int) -> KernelSolver | None:
        strategy, size = self.strategy, self.structure.n_rows + self.structure.n_columns
        if self.highs.large or not strategy.kernel or 2 * self._failed > max(self._tried, _FAIR_TRIAL):
            return None
        self._work += count * size
        if self._kernel is None and self._work >= strategy.kernel_delay:
            walk = loader.wait(self.should_stop) if strategy.waits_for_kernel else loader.get()
            starts = Starts(size, strategy.pivots_for_own_start)
            self._kernel = (
                None if walk is None else KernelSolver(self._problem, walk, self.should_stop, starts)
            )
        return self._kernel
