"""The value of the stochastic solution and the expected value of perfect information (Birge and Louveaux):

    VSS = EEV - SP        EVPI = SP - WS

SP is the optimum, EEV the expected cost of the expected-value problem's plan, and WS the wait-and-see cost.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.maritime.scenarios.counterfactual.library import mixture
from mpisppy_models.maritime.scenarios.counterfactual.mean import mean_instance
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import counted, listed, number, per_cent, with_share
from straitwise.studies import designs
from straitwise.studies.case import Case
from straitwise.studies.figures import draw_vss
from straitwise.studies.regret import Misled, misled_plan
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import NoPlanError, StudyRunner

COLUMNS = ["sp", "eev", "ws", "vss", "evpi", "vss_percent", "evpi_percent", "ev", "ev_design"]


def investigate(truth: Case, runner: StudyRunner, request: Request) -> StudySolution:
    instance, mean = truth.instance, mean_instance(truth.instance)
    best = runner.optimum("the stochastic plan", truth)

    def plan_for_mean(wrong: Case) -> Misled | None:
        return misled_plan(runner, wrong, truth, best, lambda t: truth.on(mixture(mean, instance.library, t)))

    (average,) = runner.each("the plan for the average scenario", [truth.on(mean)], plan_for_mean)
    if average is None:
        raise NoPlanError("infeasible")
    if average.actual is not None and average.actual.objective < best.objective:
        best = average.actual
    sp, eev, ws = best.objective, average.true_cost, _wait_and_see(truth, best, runner)
    verdict = "infeasible" if average.actual is None else "feasible"
    row = [sp, eev, ws, eev - sp, sp - ws, per_cent(eev - sp, sp), per_cent(sp - ws, sp)]
    corridors, arcs, stock = _differences(truth, best, average.planned)
    return StudySolution(
        finding=[
            _verdict(truth, best, average, runner),
            f"Knowing the scenario before deciding would bring the expected cost down to {number(ws)}. "
            f"So a perfect forecast (EVPI) is worth {with_share(sp - ws, sp)}.",
            _contrast(corridors, arcs, stock),
            "All costs here are risk-neutral, with fixed probabilities. If several plans are best for the "
            "average scenario, the one that does best in the real scenarios counts.",
        ],
        tables={
            "vss": (
                "The stochastic plan (sp), the average scenario's plan (eev) and perfect information (ws)",
                pd.DataFrame([[*row, average.planned.objective, verdict]], columns=COLUMNS),
            ),
            "vss_corridors": ("Arcs contracted in each corridor", corridors),
            "vss_arcs": ("Arcs that either plan contracts", arcs),
            "vss_stock": ("Stock of each commodity", stock),
        },
        caption="Expected cost with perfect information, with the stochastic plan and with the plan for the "
        "average scenario; and the arcs that the two plans contract.",
        draw=draw_vss,
    )


def _wait_and_see(truth: Case, best: Evaluation, runner: StudyRunner) -> float:
    """The expected optimum if each scenario were known before the plan is chosen."""
    problem = truth.problem
    scenarios = np.flatnonzero(problem.probability)
    committed = problem.first.cost_of(best.point) + best.costs

    def saving(scenario: int) -> float:
        alone = runner.solve(replace(truth, derived=problem.subset(np.array([scenario]), np.ones(1))))
        return 0.0 if alone is None else max(committed[scenario] - alone.objective, 0.0)

    savings = runner.each("each scenario known in advance", scenarios.tolist(), saving)
    return best.objective - float(problem.probability[scenarios] @ savings)


def _differences(case: Case, stochastic: Evaluation, average: Evaluation) -> tuple[pd.DataFrame, ...]:
    network = case.instance.network
    sp, ev = designs.active(network, stochastic), designs.active(network, average)
    corridors = pd.DataFrame(
        [
            (name, *(int((arcs & chosen).sum()) for chosen in (arcs, sp, ev, sp & ~ev, ev & ~sp)))
            for name, arcs in designs.corridor_groups(network)
        ],
        columns=["corridor", "arcs", "sp_arcs", "ev_arcs", "only_sp", "only_ev"],
    )
    names = np.array(network.corridors, dtype=object)
    crossed = ["|".join(names[row]) for row in network.crosses]
    arcs = pd.DataFrame({"arc": network.arcs, "corridor": crossed, "in_sp": sp, "in_ev": ev})
    stock = {
        "commodity": network.commodities,
        "sp_stock": designs.stock_of(case, stochastic.point).sum(axis=0),
        "ev_stock": designs.stock_of(case, average.point).sum(axis=0),
    }
    return corridors, arcs[sp | ev].reset_index(drop=True), pd.DataFrame(stock)


def _verdict(truth: Case, best: Evaluation, average: Misled, runner: StudyRunner) -> str:
    sp, library = best.objective, truth.instance.library
    if average.actual is None:
        found = truth.evaluator.run(average.planned.point, keep_cuts=False)
        example = "".join(f", such as {library.names[cut.scenario]}" for cut in found.feasibility_cuts[:1])
        return (
            f"The plan for the average scenario is infeasible: it breaks a shortage limit in some real "
            f"scenario{example}. So the value of the stochastic solution (VSS) is infinite. The stochastic "
            f"plan meets every limit, at an expected cost of {number(sp)}."
        )
    if average.true_cost - sp > runner.tolerance(sp):
        return (
            f"Planning for the average scenario costs {with_share(average.true_cost - sp, sp)} more than planning "
            f"for all of them: {number(average.true_cost)} against {number(sp)}. That is the value of the "
            "stochastic solution (VSS)."
        )
    reason = (
        "only one scenario is possible"
        if np.count_nonzero(library.probability) == 1
        else "the plan for the average scenario is also best for the whole library"
    )
    return f"The value of the stochastic solution (VSS) is zero: {reason}. The expected cost is {number(sp)}."


def _contrast(corridors: pd.DataFrame, arcs: pd.DataFrame, stock: pd.DataFrame) -> str:
    sentences = [
        f"The stochastic plan contracts {counted(int(arcs.in_sp.sum()), 'arc')}, and the plan for the average "
        f"scenario {int(arcs.in_ev.sum())}."
    ]
    for verb, column in (("adds", "only_sp"), ("does without", "only_ev")):
        rows = corridors[corridors[column] > 0]
        places = (
            f"{count} in {name or 'no corridor'}"
            for name, count in zip(rows.corridor, rows[column], strict=True)
        )
        if len(rows):
            sentences.append(f"The stochastic plan {verb} {listed(list(places))}.")
    moved = stock[~np.isclose(stock.sp_stock, stock.ev_stock, rtol=1e-6)]
    changes = [f"{number(sp)} of {name} against {number(ev)}" for name, sp, ev in moved.to_numpy()]
    sentences.append(
        f"It stocks {listed(changes)}." if changes else "Both hold the same total of each commodity in stock."
    )
    return " ".join(sentences)
