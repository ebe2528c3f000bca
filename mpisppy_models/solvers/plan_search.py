"""Looks for good plans by rounding and by local search. It proves nothing."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation

# A relaxation pays for only the part of a fixed charge that it uses, so even a small fraction is a hint.
SMALL_FRACTION, HALF = 0.2, 0.499


class PlanSearch:
    """Tries each plan once, and keeps the best. `evaluate` may give None for one that is infeasible or beaten."""

    def __init__(self, problem: Problem, evaluate: Callable[[Floats], Evaluation | None]) -> None:
        self._problem, self._evaluate = problem, evaluate
        self.best: Evaluation | None = None
        self.tried: set[bytes] = set()

    @property
    def objective(self) -> float:
        return np.inf if self.best is None else self.best.objective

    def keep(self, evaluation: Evaluation | None) -> bool:
        """Takes a plan that has been evaluated, here or elsewhere. Returns whether it is the best so far."""
        if evaluation is None or evaluation.objective >= self.objective:
            return False
        self.best = evaluation
        return True

    def offer(self, point: Floats) -> Evaluation | None:
        """Evaluates the nearest plan, unless it has been tried or breaks a row of the first stage."""
        plan = self._problem.rounded(point)
        if plan.tobytes() in self.tried or not self._problem.first.admits(plan):
            return None
        self.tried.add(plan.tobytes())
        evaluation = self._evaluate(plan)
        self.keep(evaluation)
        return evaluation

    def round(self, point: Floats, fractions: Iterable[float] = (SMALL_FRACTION, HALF)) -> None:
        """Offers one rounding for each fraction: see `Problem.rounded_generously`."""
        for fraction in fractions:
            self.offer(self._problem.rounded_generously(point, fraction))

    def flips(self, relaxed: Floats | None = None) -> Iterator[bool]:
        """Each step flips one binary of the best plan. It ends when a whole round has brought no gain.

        Given a solution of the relaxation, it flips only where the plan differs from that, most first.
        """
        binary, before = self._problem.first.binary, np.inf
        while self.best is not None and self.objective < before:
            before = self.objective
            if relaxed is None:
                columns = np.random.default_rng(len(self.tried)).permutation(np.flatnonzero(binary))
            else:
                doubt = np.abs(self.best.point - relaxed) * binary
                columns = np.argsort(-doubt)[: np.count_nonzero(doubt > SMALL_FRACTION)]
            for column in columns:
                plan = self.best.point.copy()
                plan[column] = 1 - plan[column]
                self.offer(plan)
                yield True
