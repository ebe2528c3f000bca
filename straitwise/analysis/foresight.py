"""What it would be worth to know, on the first day of every crisis, how long it will last."""

import contextlib

from mpisppy_models.base.errors import Stopped
from scenario_creators.maritime import compile_problem
from straitwise.analysis.outcome import PlanOutcome
from straitwise.analysis.solving_again import Variations


def worth_of_foresight(
    outcome: PlanOutcome, variations: Variations, may_solve: bool
) -> dict[str, float | None]:
    """Collective. The fall in the objective `with_this_plan`; and its `worth` with the plan that is then best.

    Empty without time. The worth is None unless `may_solve`.
    """
    settings, allowance = variations.settings, variations.allowance
    knowing, objective, kept = outcome.instance.with_foresight(), outcome.evaluation.objective, None
    if allowance.remains():
        problem = compile_problem(knowing, settings.exposure_scale)
        with contextlib.suppress(Stopped):
            point = outcome.evaluation.point[: len(problem.first.keys)]
            kept = allowance.evaluator(problem, settings.risk).evaluate(point)
    if kept is None:
        return {}

    def fall_to(cost: float) -> float:
        return objective - cost if objective - cost > 1e-8 * abs(objective) else 0.0

    best = variations.solve(knowing) if may_solve else None
    worth = None if best is None else fall_to(min(best.objective, kept.objective))
    return {"worth": worth, "with_this_plan": fall_to(kept.objective)}
