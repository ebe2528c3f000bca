"""The value of endogenous probabilities (Sharma and Lau). At each exposure scale k,

VEP = the cost under p(y) of the plan that is best for k = 0 - the optimum under p(y).
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.objective.exposure import format_scale
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import counted, listed, number, per_cent, with_share
from straitwise.studies import designs
from straitwise.studies.case import Case
from straitwise.studies.figures import draw_vep
from straitwise.studies.regret import misled_plan
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

COLUMNS = [
    *("k", "aware", "unaware", "vep", "vep_percent", "vep_from_idle_arcs"),
    *("aware_arcs", "idle_arcs", "unaware_arcs", "aware_stock", "unaware_stock", "largest_shift"),
]
_PAPER_SCALES = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0)


def scales_up_to(largest: float) -> list[float]:
    """The paper's where they are valid, the largest valid one, and quarters if those would be too coarse."""
    if largest == math.inf:
        return [0.0, 1.0]
    scales = {k for k in _PAPER_SCALES if k <= largest * (1 + 1e-12)}
    if not 2 <= largest <= 10:
        scales |= {float(f"{largest * quarter / 4:.2g}") for quarter in (1, 2, 3)}
    if largest > max(scales) * (1 + 1e-12):
        scales.add(largest)
    return sorted(scales)


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    instance, network = base.instance, base.instance.network
    largest = exposure_of(instance).largest_scale(instance.library.probability)
    cases = [base.on(instance, k) for k in scales_up_to(largest)]
    unaware = runner.optimum("the plan that ignores exposure", cases[0])
    found: list[Evaluation] = []

    def solve(case: Case) -> Evaluation | None:
        return runner.solve(case, start=case.best_of([unaware]))

    if 0 < largest < math.inf:
        found = list(filter(None, runner.each("plans that allow for exposure", cases[1:], solve)))
        unaware = _best_of_tied(runner, cases[0], cases[-1], found[-1])
    # Scenario costs do not depend on k, so every plan found is a candidate at every k.
    plans = [unaware, *(min([unaware, *found], key=case.reweigh) for case in cases[1:])]
    table = pd.DataFrame(
        [_row(case, aware, unaware) for case, aware in zip(cases, plans, strict=True)], columns=COLUMNS
    )
    arcs = pd.DataFrame(
        [
            (case.exposure_scale, network.arcs[arc], bool(now), bool(idle), bool(before))
            for case, aware in zip(cases, plans, strict=True)
            for arc, (now, idle, before) in enumerate(
                zip(
                    designs.active(network, aware),
                    designs.idle(case, aware),
                    designs.active(network, unaware),
                    strict=True,
                )
            )
            if now != before or idle
        ],
        columns=["k", "arc", "in_aware", "idle", "in_unaware"],
    )
    return StudySolution(
        finding=_finding(table, arcs, largest, runner),
        tables={
            "vep": (
                "Expected cost of the plans that allow for exposure and that ignore it, at each scale k",
                table,
            ),
            "vep_arcs": ("Arcs on which the two plans differ, or that carry nothing", arcs),
        },
        caption="The cost of ignoring exposure as its scale grows, with the part due to arcs that carry "
        "nothing; and the arcs that each plan contracts.",
        draw=draw_vep,
    )


def _best_of_tied(runner: StudyRunner, fixed: Case, exposed: Case, aware: Evaluation) -> Evaluation:
    """Cost is linear in k, so the tied plan that does best at the largest k does best at every k."""

    def blend(share_of_truth: float) -> Case:
        return exposed.on(exposed.instance, share_of_truth * exposed.exposure_scale)

    (misled,) = runner.each("ties", [fixed], lambda wrong: misled_plan(runner, wrong, exposed, aware, blend))
    assert misled is not None  # feasibility does not depend on k
    return misled.planned


def _row(case: Case, aware: Evaluation, unaware: Evaluation) -> list[float]:
    network, problem = case.instance.network, case.problem
    idle, point = designs.idle(case, aware), aware.point.copy()
    point[: len(idle)][idle] = 0
    best, ignoring = case.reweigh(aware), case.reweigh(unaware)
    without_idle = case.reweigh(replace(aware, point=point))
    return [
        *(case.exposure_scale, best, ignoring, ignoring - best, per_cent(ignoring - best, best)),
        float(np.clip(without_idle - best, 0, ignoring - best)),
        *(designs.arc_count(network, aware), int(idle.sum()), designs.arc_count(network, unaware)),
        *(designs.total_stock(network, aware), designs.total_stock(network, unaware)),
        float(np.abs(problem.probability_at(aware.point) - problem.probability).max()),
    ]


def _finding(table: pd.DataFrame, arcs: pd.DataFrame, largest: float, runner: StudyRunner) -> list[str]:
    if largest == math.inf:
        return [
            "This instance has no exposure: no arc changes the probabilities, so the value of endogenous "
            "probabilities (VEP) is zero at every scale k. Add an exposure table to study it."
        ]
    if largest == 0:
        return [
            "No exposure scale above 0 is valid, because some arc takes probability from a scenario that has "
            "none. Correct the exposure table to study the value of endogenous probabilities (VEP)."
        ]
    last = table.iloc[-1]
    row = table[table.k <= 1].iloc[-1]
    scale = "as given (k = 1)" if row.k == 1 else f"at its largest valid scale (k = {format_scale(largest)})"
    if row.vep > runner.tolerance(row.aware):
        verdict = (
            f"Ignoring that routes change the odds of disruption costs {with_share(row.vep, row.aware)} with "
            f"exposure {scale}: {number(row.unaware)} against {number(row.aware)}. That is the value of "
            "endogenous probabilities (VEP)."
        )
    else:
        verdict = (
            f"The value of endogenous probabilities (VEP) is zero with exposure {scale}: the plan that ignores "
            f"it is still the best, at {number(row.aware)}."
        )
    if last.k > row.k:
        value = with_share(last.vep, last.aware) if last.vep > runner.tolerance(last.aware) else "still zero"
        verdict += f" At the largest valid scale, k = {format_scale(largest)}, it is {value}."
    shown = row if row.vep > runner.tolerance(row.aware) else last
    return [
        verdict,
        *([_about_idle(shown, arcs)] if shown.vep > runner.tolerance(shown.aware) else []),
        "All costs here are risk-neutral. If several plans are best without exposure, the one that does best "
        "with it counts.",
    ]


def _about_idle(row: pd.Series, arcs: pd.DataFrame) -> str:
    opening = (
        f"At k = {format_scale(row.k)} the best plan contracts {counted(int(row.aware_arcs), 'arc')}, against "
        f"{int(row.unaware_arcs)} when exposure is ignored."
    )
    if not row.idle_arcs:
        return (
            f"{opening} All of them carry cargo in some scenario, so none of the value comes from idle arcs."
        )
    names = listed(list(arcs.arc[(arcs.k == row.k) & arcs.idle]), most=10)
    return (
        f"{opening} Arcs that carry nothing in any scenario account for {number(row.vep_from_idle_arcs)} of "
        f"the VEP, or {per_cent(row.vep_from_idle_arcs, row.vep):.0f}%. They are {names}. An idle arc pays only by "
        "moving probability, so trust that part only if a contract without cargo really changes the odds."
    )
