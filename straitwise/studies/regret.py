"""The true cost of a simpler model's optimal plan, with ties broken in the simpler model's favour."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.studies.case import Case
from straitwise.studies.runner import StudyRunner

# An optimum of the wrong model with a little of the truth mixed in, if it is still optimal without it,
# is the best of the tied plans. A larger share tells them apart more finely, so it is tried first.
_SHARES_OF_TRUTH = (1e-2, 1e-3, 1e-4)


@dataclass(frozen=True)
class Misled:
    """The wrong model's plan, evaluated in both."""

    planned: Evaluation
    actual: Evaluation | None  # None if it is infeasible in truth

    @property
    def true_cost(self) -> float:
        return math.inf if self.actual is None else self.actual.objective


def misled_plan(
    runner: StudyRunner,
    wrong: Case,
    truth: Case,
    true_optimum: Evaluation,
    blend: Callable[[float], Case] | None,
) -> Misled | None:
    """None if the wrong model has no feasible plan. Not collective.

    `blend(t)` is (1 - t) wrong + t truth. It may be None if `wrong` holds some of the truth already.
    """
    informed = wrong.evaluate(true_optimum.point)
    planned = runner.solve(wrong, start=informed)
    if planned is None:
        return None
    tied_up_to = planned.objective + runner.tolerance(planned.objective)

    def if_tied(plan: Evaluation) -> Evaluation | None:
        there = wrong.evaluate(plan.point)
        return there if there is not None and there.objective <= tied_up_to else None

    if informed is not None and informed.objective <= tied_up_to:
        return Misled(informed, true_optimum)
    found = Misled(planned, truth.evaluate(planned.point))
    for share in _SHARES_OF_TRUTH:
        if blend is None or share * (found.true_cost - true_optimum.objective) <= runner.tolerance(
            planned.objective
        ):
            break  # What a better plan would gain in this mixture is within the gap.
        case = blend(share)
        nudged = runner.solve(case, start=case.evaluate(planned.point))
        if nudged is not None and np.array_equal(nudged.point, planned.point):
            break
        if nudged is not None and (tied := if_tied(nudged)) is not None:
            return min(found, Misled(tied, truth.evaluate(tied.point)), key=lambda plan: plan.true_cost)
    return found
