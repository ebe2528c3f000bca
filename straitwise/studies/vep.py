"""The value of endogenous probabilities (Sharma and Lau). At each exposure scale k,

VEP = the cost under p(y) of the plan that is best for k = 0 - the optimum under p(y).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.objective.exposure import format_scale
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import counted, listed, number, per_cent, with_share
from straitwise.studies.case import Case
from straitwise.studies.designs import Designs, NetworkDesigns, designs_of
from straitwise.studies.figures import draw_vep
from straitwise.studies.regret import misled_plan
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

COLUMNS = ["k", "aware", "unaware", "vep", "vep_percent"]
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
    largest = base.source.exposure.largest_scale(base.outcomes.probability)
    cases = [base.at_scale(k) if k else base for k in scales_up_to(largest)]
    unaware = runner.optimum("the plan that ignores exposure", cases[0])
    found: list[Evaluation] = []

    def solve(case: Case) -> Evaluation | None:
        return runner.solve(case, start=case.best_of([unaware]))

    if 0 < largest < math.inf:
        found = list(filter(None, runner.each("plans that allow for exposure", cases[1:], solve)))
        unaware = _best_of_tied(runner, cases[0], cases[-1], found[-1])
    # Scenario costs do not depend on k, so every plan found is a candidate at every k.
    plans = [unaware, *(min([unaware, *found], key=case.reweigh) for case in cases[1:])]
    pairs, designs = list(zip(cases, plans, strict=True)), designs_of(base)
    table = pd.DataFrame([_row(case, aware, unaware, designs) for case, aware in pairs])
    if isinstance(designs, NetworkDesigns):
        details = {
            "vep_arcs": ("Arcs on which the two plans differ, or that carry nothing", _arcs(designs, pairs))
        }
    else:
        changes = table[["k"]].join(designs.differences([plan.point for plan in plans]))
        details = {"vep_plans": ("How the best plan differs from the one that ignores exposure", changes)}

    def describe(row: pd.Series) -> str:
        if "vep_arcs" in details:
            return _about_idle(row, details["vep_arcs"][1])
        change = designs.change(unaware.point, plans[list(table.k).index(row.k)].point)
        return f"At k = {format_scale(row.k)}, allowing for exposure takes {change}."

    title = "Expected cost of the plans that allow for exposure and that ignore it, at each scale k"
    return StudySolution(
        finding=_finding(table, describe, largest, runner),
        tables={"vep": (title, table), **details},
        caption="The cost of ignoring exposure as its scale grows, and the two plans beside each other.",
        draw=draw_vep,
    )


def _arcs(designs: NetworkDesigns, plans: list[tuple[Case, Evaluation]]) -> pd.DataFrame:
    """The first of the `plans` ignores exposure."""
    rows, before = [], designs.active(plans[0][1].point)
    for case, aware in plans:
        now, idle = designs.active(aware.point), designs.idle(aware)
        shown = np.flatnonzero((now != before) | idle)
        rows += [(case.exposure_scale, designs.arcs[arc], now[arc], idle[arc], before[arc]) for arc in shown]
    return pd.DataFrame(rows, columns=["k", "arc", "in_aware", "idle", "in_unaware"])


def _best_of_tied(runner: StudyRunner, fixed: Case, exposed: Case, aware: Evaluation) -> Evaluation:
    """Cost is linear in k, so the tied plan that does best at the largest k does best at every k."""

    def blend(share_of_truth: float) -> Case:
        return exposed.at_scale(share_of_truth * exposed.exposure_scale)

    (misled,) = runner.each("ties", [fixed], lambda wrong: misled_plan(runner, wrong, exposed, aware, blend))
    assert misled is not None  # feasibility does not depend on k
    return misled.planned


def _row(case: Case, aware: Evaluation, unaware: Evaluation, designs: Designs) -> dict[str, Any]:
    best, ignoring, outcomes = case.reweigh(aware), case.reweigh(unaware), case.outcomes
    figures = case.exposure_scale, best, ignoring, ignoring - best, per_cent(ignoring - best, abs(best))
    row: dict[str, Any] = dict(zip(COLUMNS, figures, strict=True))
    if isinstance(designs, NetworkDesigns):
        idle, point = designs.idle(aware), aware.point.copy()
        point[: len(idle)][idle] = 0
        without_idle = case.reweigh(replace(aware, point=point))
        row["vep_from_idle_arcs"], row["idle_arcs"] = (
            np.clip(without_idle - best, 0, ignoring - best),
            idle.sum(),
        )
    for name, plan in (("aware", aware), ("unaware", unaware)):
        row |= {f"{name}_{column}": size for column, size in designs.sizes(plan.point).items()}
    return row | {"largest_shift": np.abs(outcomes.probability_at(aware.point) - outcomes.probability).max()}


def _finding(
    table: pd.DataFrame, describe: Callable[[pd.Series], str], largest: float, runner: StudyRunner
) -> list[str]:
    if largest == math.inf:
        return [
            "The input has no exposure: no decision changes the probabilities, so the value of endogenous "
            "probabilities (VEP) is zero at every scale k. To study it, give an instance an exposure table, or "
            "a model --deltas."
        ]
    if largest == 0:
        return [
            "No exposure scale above 0 is valid, because some decision takes probability from a scenario that has "
            "none. Correct the deltas to study the value of endogenous probabilities (VEP)."
        ]
    last = table.iloc[-1]
    row = table[table.k <= 1].iloc[-1]
    scale = "as given (k = 1)" if row.k == 1 else f"at its largest valid scale (k = {format_scale(largest)})"
    if row.vep > runner.tolerance(row.aware):
        verdict = (
            f"Ignoring that decisions change the odds costs {with_share(row.vep, abs(row.aware))} with "
            f"exposure {scale}: {number(row.unaware)} against {number(row.aware)}. That is the value of "
            "endogenous probabilities (VEP)."
        )
    else:
        verdict = (
            f"The value of endogenous probabilities (VEP) is zero with exposure {scale}: the plan that ignores "
            f"it is still the best, at {number(row.aware)}."
        )
    if last.k > row.k:
        value = (
            with_share(last.vep, abs(last.aware)) if last.vep > runner.tolerance(last.aware) else "still zero"
        )
        verdict += f" At the largest valid scale, k = {format_scale(largest)}, it is {value}."
    shown = row if row.vep > runner.tolerance(row.aware) else last
    return [
        verdict,
        *([describe(shown)] if shown.vep > runner.tolerance(shown.aware) else []),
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
