"""The value of the stochastic solution and the expected value of perfect information (Birge and Louveaux):

    VSS = EEV - SP        EVPI = SP - WS

SP is the optimum, EEV the expected cost of the expected-value problem's plan, and WS the wait-and-see cost.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.scenarios.counterfactual.mean import mean_scenario
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from scenario_creators.maritime import compile_shortened
from straitwise.presentation.formatting import number, per_cent, with_share
from straitwise.presentation.log import log_notices
from straitwise.studies.case import Case
from straitwise.studies.designs import Tables, designs_of
from straitwise.studies.figures import draw_vss
from straitwise.studies.regret import Misled, misled_plan
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

COLUMNS = ["sp", "eev", "ws", "vss", "evpi", "vss_percent", "evpi_percent", "ev", "ev_design"]
_MOST_MIXED = 2000  # scenarios of the truth that help to break a tie
_MANY = 10_000  # scenarios; their separate solves take minutes


def investigate(truth: Case, runner: StudyRunner, request: Request) -> StudySolution:
    if (count := truth.outcomes.n_scenarios) > _MANY and runner.comm.is_root:
        log_notices(
            [f"EVPI takes a solve for each of {count:,} scenarios. Add --sample 1000 for a quick estimate."]
        )
    best = runner.optimum("the stochastic plan", truth)
    problem, mean = _foreseen_and_mean(truth)

    def blend(share_of_truth: float) -> Case:
        return replace(truth, derived=_mixture(problem, mean, share_of_truth))

    (average,) = runner.each(
        "the plan for the average scenario",
        [blend(0)],
        lambda wrong: misled_plan(runner, wrong, truth, best, blend),
    )
    if average is not None and average.actual is not None and average.actual.objective < best.objective:
        best = average.actual
    sp, ws = best.objective, _wait_and_see(truth, problem, best, runner)
    eev, ev, design, contrast, tables = math.nan, math.nan, "none exists", [], Tables()
    if average is not None:
        eev, ev = average.true_cost, average.planned.objective
        design = "infeasible" if average.actual is None else "feasible"
        text, tables = designs_of(truth).contrast(best.point, truth.fitted(average.planned.point))
        contrast = [text]
    row = [
        sp,
        eev,
        ws,
        eev - sp,
        sp - ws,
        per_cent(eev - sp, abs(sp)),
        per_cent(sp - ws, abs(sp)),
        ev,
        design,
    ]
    known = "the scenario, and the day on which a crisis will end," if truth.has_crises else "the scenario"
    return StudySolution(
        finding=[
            _verdict(truth, best, average, runner),
            f"Knowing {known} before deciding would bring the expected cost down to {number(ws)}. "
            f"So a perfect forecast (EVPI) is worth {with_share(sp - ws, abs(sp))}.",
            *contrast,
            "All costs here are risk-neutral, with fixed probabilities. If several plans are best for the "
            "average scenario, the one that does best in the real scenarios counts.",
        ],
        tables={
            "vss": (
                "The stochastic plan (sp), the average scenario's plan (eev) and perfect information (ws)",
                pd.DataFrame([row], columns=COLUMNS),
            ),
            **tables,
        },
        caption="Expected cost with perfect information, with the stochastic plan and with the plan for the "
        "average scenario; and how the two plans differ.",
        draw=draw_vss,
    )


def _foreseen_and_mean(truth: Case) -> tuple[Problem, Floats]:
    """The problem with each ending of a crisis as a scenario of its own, and its mean scenario's parameters."""
    if truth.is_maritime:
        # Its parameters are capacities cut to what can be used, whose mean would be too low.
        instance = truth.instance.with_foresight()
        problem, parameters = compile_shortened(instance)
        loosest = instance.library.shortage_limits.argmax(axis=0, keepdims=True)
        return problem, parameters(loosest, *mean_scenario(instance))
    problem = truth.problem
    possible = np.flatnonzero(problem.probability)
    batches = np.array_split(possible, len(possible) // 1000 + 1)
    return problem, np.sum(
        [problem.parameters(some) @ problem.probability[some, None] for some in batches], axis=0
    )


def _mixture(problem: Problem, mean: Floats, share: float) -> Problem:
    """The mean scenario, and unless `share` is 0, the problem's own after it with that much of the probability."""
    own = problem.spread_sample(_MOST_MIXED)[: None if share else 0]
    weight = problem.probability[own] + 1e-300
    mixed = problem.subset(np.append(0, own), np.append(1 - share, share * weight / weight.sum()))

    def parameters(scenarios: Ints) -> Floats:
        return np.where(scenarios == 0, mean, mixed.parameters(scenarios))

    return replace(mixed, parameters=parameters, recourse_floor=-np.inf, recourse_ceiling=np.inf, common=None)


def _wait_and_see(truth: Case, problem: Problem, best: Evaluation, runner: StudyRunner) -> float:
    """The expected optimum if each scenario of `problem` were known before the plan is chosen."""
    scenarios = np.flatnonzero(problem.probability)
    committed = truth.problem.first.cost_of(best.point) + best.costs

    def saving(scenario: int) -> float:
        alone = runner.solve(replace(truth, derived=problem.subset(np.array([scenario]), np.ones(1))))
        return 0.0 if alone is None else max(committed[scenario] - alone.objective, 0.0)

    savings = runner.each("each scenario known in advance", scenarios.tolist(), saving)
    return best.objective - float(problem.probability[scenarios] @ savings)


def _verdict(truth: Case, best: Evaluation, average: Misled | None, runner: StudyRunner) -> str:
    sp = best.objective
    if average is None:
        return (
            "The average scenario has no feasible plan, so the value of the stochastic solution (VSS) is "
            f"undefined. The stochastic plan's expected cost is {number(sp)}."
        )
    if average.actual is None:
        found = truth.evaluator.run(truth.fitted(average.planned.point), keep_cuts=False)
        example = "".join(
            f", such as {truth.problem.names[cut.scenario]}" for cut in found.feasibility_cuts[:1]
        )
        fault = "breaks a shortage limit" if truth.is_maritime else "has no second stage"
        return (
            f"The plan for the average scenario is infeasible: it {fault} in some real scenario{example}. So "
            "the value of the stochastic solution (VSS) is infinite. The stochastic plan is feasible in all of "
            f"them, at an expected cost of {number(sp)}."
        )
    if average.true_cost - sp > runner.tolerance(sp):
        return (
            f"Planning for the average scenario costs {with_share(average.true_cost - sp, abs(sp))} more than "
            f"planning for all of them: {number(average.true_cost)} against {number(sp)}. That is the value of the "
            "stochastic solution (VSS)."
        )
    reason = (
        "only one scenario is possible"
        if np.count_nonzero(truth.outcomes.probability) == 1
        else "the plan for the average scenario is also best for all the scenarios together"
    )
    return f"The value of the stochastic solution (VSS) is zero: {reason}. The expected cost is {number(sp)}."
