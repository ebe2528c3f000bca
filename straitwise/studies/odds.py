"""Doubt about the odds: how the advice depends on each family's probability, length and endings.

For a plan x and a case c, regret(x, c) = cost_c(x) - min cost_c. The minimax-regret plan (Savage, 1951)
has the smallest worst regret over the cases; it is chosen among the plans that are optimal in some case.
"""

import math

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.counterfactual.odds import longest_endings
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from straitwise.presentation.formatting import (
    amount,
    counted,
    listed,
    number,
    per_cent,
    quantity,
    share,
    with_share,
)
from straitwise.studies.case import Case
from straitwise.studies.designs import NetworkDesigns
from straitwise.studies.doubts import Doubt, doubts_about
from straitwise.studies.figures import draw_odds
from straitwise.studies.insurance import additions, insurance_sentences, insurance_table
from straitwise.studies.minimax import cost_in, plan_costs
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

COLUMNS = [
    *("family", "probability", "days", "lowest_probability", "highest_probability", "shortest_days"),
    *("longest_days", "worst_regret", "worst_regret_percent"),
]
_ABOUT_ENDINGS = (
    "The longest ending of each crisis also got a tenth to ten times its odds. In every case the schedule for "
    "drawing stock is fitted to that case's odds, and only contracts, stock and storage stay as advised. "
)
_ABOUT_INSURANCE = "These additions are the cheapest insurance against wrong odds."
_FACTORS = ["odds_factor", "days_factor", "longest_factor"]


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    instance, designs = base.instance, NetworkDesigns(base)
    advice = best = runner.optimum("the best plan at the stated odds", base)
    if request.advice is not None:
        given = base.evaluate(runner.comm.agreed(lambda: base.source.point_of(request.advice.plan)))
        if given is None:
            raise InputError(
                "The plan breaks a shortage limit at the stated odds. `straitwise evaluate` shows where."
            )
        advice = given
    by_family = doubts_about(base, advice)
    doubts = [Doubt(base), *(doubt for own in by_family.values() for doubt in own)]

    def solve(doubt: Doubt) -> Evaluation | None:
        return runner.solve(doubt.case, start=doubt.case.evaluate(advice.point))

    found = [best, *runner.each("other odds", doubts[1:], solve)]
    points = designs.distinct([plan.point for plan in [advice, *found] if plan])
    optimum = np.array([math.inf if plan is None else plan.objective for plan in found])
    costs = plan_costs(runner, [doubt.case for doubt in doubts], points, optimum)
    feasible = np.isfinite(optimum)
    optimum = np.fmin(optimum, np.nanmin(costs, axis=0))
    regret = np.where(feasible, costs - np.where(feasible, optimum, 0), np.nan)  # [plan, case]
    # A given plan was solved to a wider gap, and what that left over is no reason to change it.
    left_over = min(regret[0, 0], Settings.gap * abs(optimum[0]))
    regret[regret <= [runner.tolerance(cost) + left_over for cost in optimum]] = 0
    worst = regret[:, feasible].max(axis=1)  # NaN for a plan that was ruled out early
    safest = int(np.lexsort((regret[:, 0], worst))[0])
    winners = [math.nan if plan is None else 1 + designs.position(plan.point, points) for plan in found]

    plans = pd.DataFrame(
        {
            "plan": np.arange(1, len(points) + 1),
            "worst_regret": worst,
            "extra_cost": regret[:, 0],
            "least_worst_regret": np.arange(len(points)) == safest,
        }
    ).join(designs.differences(points))
    cases = _cases(instance, list(by_family), doubts, optimum, regret[[0, safest]], winners)
    summary = _by_family(cases)
    stock, arcs = designs.sites(), pd.DataFrame({"arc": instance.network.arcs})
    for name, point in (("advice", advice.point), ("least_worst_regret", points[safest])):
        stock[name], arcs[name] = designs.by_site(point).ravel(), designs.active(point)

    added, doubted = additions(designs, advice.point, points[1:]), [0, *np.flatnonzero(regret[0, 1:] > 0) + 1]
    insured = runner.each(
        "insurance", doubted, lambda c: [cost_in(doubts[c].case, point) for point in added.values()]
    )
    with np.errstate(invalid="ignore"):
        extra = np.transpose(insured).reshape(len(added), len(doubted)) - costs[0, doubted]
    conditions = [_if(_describe(instance, doubts[c], doubts[c].family)) for c in doubted]
    insurance = insurance_table(list(added), extra, conditions)
    sentences = insurance_sentences(insurance, instance.network.currency)

    verdict = _verdict(
        cases, plans.iloc[safest], advice.objective, designs.quantity_changes(points[0], points[safest])
    )
    return StudySolution(
        finding=[
            verdict if request.advice else f"{_restated(base, advice)} {verdict}",
            *[" ".join([_ABOUT_INSURANCE, *sentences])] * bool(sentences),
            *_about_changes(summary, cases),
            _conditions(base, len(by_family), cases),
        ],
        tables={
            "odds": (
                "The range tried in which the advice stays best, and the worst regret of keeping it",
                summary,
            ),
            "odds_insurance": ("Additions to the advice that may save more than they cost", insurance),
            "odds_cases": (
                "Each case: its best plan, and the regret of the advice and of the safest plan",
                cases,
            ),
            "odds_plans": ("Each plan found, against the advice (plan 1)", plans),
            "odds_arcs": ("Arcs of the advice and of the plan with the least worst regret", _used(arcs)),
            "odds_stock": ("Stock of the advice and of the plan with the least worst regret", _used(stock)),
        },
        caption="The regret of keeping the advice as one family's odds, length or endings change; a filled marker "
        "means that another plan is better there. Last: the plans with the least worst regret.",
        draw=draw_odds,
        facts={
            "insurance": sentences,
            "advice_from_result": request.advice is not None,
            "advice_objective": request.advice.objective if request.advice else advice.objective,
        },
    )


def _describe(instance: Instance, doubt: Doubt, family: int | None) -> pd.Series:
    """The family in that case. Its `days` are its scenarios' mean, and `longest_share` counts its longest endings."""
    changed = doubt.case.instance
    members = instance.library.family == family
    share = exposure_of(changed).share[members]
    return pd.Series(
        {
            "family": instance.library.families[family or 0],
            **{name: getattr(doubt, name) for name in _FACTORS},
            "probability": round(changed.library.probability[members].sum(), 12),
            "days": round(share @ changed.days[members], 9),
            "longest_share": round(share @ longest_endings(changed)[members], 12),
        }
    )


def _cases(
    instance: Instance,
    families: list[int],
    doubts: list[Doubt],
    optimum: Floats,
    regret: Floats,
    winners: list[float],
) -> pd.DataFrame:
    """Each family also has a row for the stated odds. `regret` is that of the advice, and of the safest plan."""
    rows = []
    for family in families:
        for c, doubt in ((c, doubt) for c, doubt in enumerate(doubts) if doubt.family in (None, family)):
            feasible = math.isfinite(optimum[c])
            rows.append(
                {
                    **_describe(instance, doubt, family),
                    "objective": optimum[c],
                    "plan": 1 if regret[0, c] == 0 else winners[c],
                    "advice_changes": regret[0, c] != 0,  # NaN, where no plan is feasible, is a change too
                    "regret": regret[0, c],
                    "regret_percent": per_cent(regret[0, c], optimum[c]) if feasible else math.nan,
                    "safest_regret": regret[1, c],
                    "exposure_scale": doubt.case.exposure_scale,
                    "status": "feasible" if feasible else "infeasible",
                }
            )
    return pd.DataFrame(rows)


def _by_family(cases: pd.DataFrame) -> pd.DataFrame:
    def holds(rows: pd.DataFrame, column: str, stated: float) -> tuple[float, float]:
        """The unbroken range around the stated value in which the advice stays best."""
        values, changes = rows[column], rows[column][rows.advice_changes]
        below, above = changes[changes < stated], changes[changes > stated]
        inside = values[(values > max(below, default=-1)) & (values < min(above, default=math.inf))]
        return inside.min(), inside.max()

    rows = []
    for family, own in cases.groupby("family", sort=False):
        stated, worst = own.iloc[0], own.iloc[int(own.regret.argmax())]
        by_odds = holds(
            own[(own.days_factor == 1) & (own.longest_factor == 1)], "probability", stated.probability
        )
        by_days = holds(own[(own.odds_factor == 1) & (own.longest_factor == 1)], "days", stated.days)
        rows.append(
            [family, stated.probability, stated.days, *by_odds, *by_days, worst.regret, worst.regret_percent]
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.sort_values("worst_regret", ascending=False, kind="stable", ignore_index=True)


def _used(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table.advice > 0) | (table.least_worst_regret > 0)].reset_index(drop=True)


def _if(case: pd.Series) -> str:
    changes = [f"has a probability of {share(case.probability)}"] * int(case.odds_factor != 1)
    average = " on average" if case.longest_share < 1 else ""
    changes += [f"lasts {case.days:.4g} days{average}"] * int(case.days_factor != 1)
    if case.longest_factor != 1:
        changes.append(f"runs to its longest ending {share(case.longest_share)} of the time")
    return f"if {case.family} {' and '.join(changes)}" if changes else "at the stated odds"


def _restated(base: Case, advice: Evaluation) -> str:
    network, designs = base.instance.network, NetworkDesigns(base)
    chosen = designs.active(advice.point)
    new = [arc for arc, is_new in zip(network.arcs, chosen & ~network.contracted, strict=True) if is_new]
    routes = f"contract {counted(len(new), 'route')} ({listed(new)})" if new else "contract no new route"
    if kept := int(network.contracted.sum()):
        routes += f" beside today's {kept:,}"
    held = zip(network.commodities, network.units, designs.by_site(advice.point).sum(axis=0), strict=True)
    stock = [f"{quantity(total, unit)} of {name}" for name, unit, total in held if amount(total) != "0"]
    return f"At the stated odds, the advice is to {routes}, and to hold {listed(stock) or 'no stock'}."


def _verdict(cases: pd.DataFrame, safest: pd.Series, objective: float, stock: list[str]) -> str:
    tried = cases[(cases[_FACTORS] != 1).any(axis=1)]
    if not len(tried):
        return (
            "There are no odds to doubt: the instance has one family of scenarios, and it disrupts nothing."
        )
    worst = cases.iloc[int(cases.regret.argmax())]
    if worst.regret == 0:
        which = "that has a feasible plan" if (tried.status == "infeasible").any() else "tried"
        return (
            f"The advice does not rest on the odds: it stays best in every case {which}, of {len(tried):,}."
        )
    text = f"The advice changes in {int(tried.advice_changes.sum()):,} of {counted(len(tried), 'case')}. "
    if math.isinf(worst.regret):
        text += f"Keeping it would break a shortage limit {_if(worst)}."
    else:
        most = with_share(worst.regret, worst.objective)
        text += f"Keeping it costs at most {most} more than the best plan, {_if(worst)}."
    if math.isinf(safest.worst_regret):
        return f"{text} Every plan found breaks one in some case."
    if safest.plan == 1:
        return f"{text} No other plan found has a smaller worst regret."
    changes = [
        f"{verb} {listed(names.split('; '))}"
        for verb, names in (("adds", safest.arcs_added), ("drops", safest.arcs_dropped))
        if names
    ]
    changes += [f"holds {listed(stock)}"] if stock else ["moves stock between sites"] * int(not changes)
    return (
        f"{text} For comparison, the plan with the least worst regret {listed(changes)}. It costs "
        f"{with_share(safest.extra_cost, objective)} more at the stated odds, and at most "
        f"{number(safest.worst_regret)} more than the best plan in any case."
    )


def _about_changes(summary: pd.DataFrame, cases: pd.DataFrame) -> list[str]:
    sentences = []
    for _, row in summary[summary.worst_regret > 0].head(4).iterrows():
        own = cases[cases.family == row.family]
        odds = " to ".join(dict.fromkeys(map(share, (row.lowest_probability, row.highest_probability))))
        days = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (row.shortest_days, row.longest_days)))
        ranges = [f"a probability of {odds}"] * (own.odds_factor.nunique() > 1)
        ranges += [f"a length of {days} days"] * (own.days_factor.nunique() > 1)
        regret = "is infinite" if math.isinf(row.worst_regret) else f"reaches {number(row.worst_regret)}"
        sentences.append(
            f"For {row.family} (stated: {share(row.probability)}, {row.days:.4g} days) the advice is best at "
            f"{', and at '.join(ranges)}; at the other values tried its regret {regret}."
        )
    if sentences and len(steady := summary.family[summary.worst_regret == 0]):
        sentences.append(f"Nothing tried for {listed(list(steady))} gives a better plan.")
    if len(hopeless := cases[cases.status == "infeasible"]):
        sentences.append(
            f"No plan at all is feasible in {counted(len(hopeless), 'case')}, such as {_if(hopeless.iloc[0])}; "
            "those do not count in the regrets."
        )
    return [" ".join(sentences)] if sentences else []


def _conditions(base: Case, varied: int, cases: pd.DataFrame) -> str:
    total = len(base.instance.library.families)
    which = "Each family" if varied == total else f"Each of the {varied} costliest of the {total:,} families"
    currency = base.instance.network.currency
    lowered = (cases.exposure_scale < base.exposure_scale).any()
    return (
        f"{which} was varied on its own: its odds from a tenth to ten times, at the expense of calm alone; its "
        "length from a quarter to four times, within the period; and the largest of both together. "
        f"{_ABOUT_ENDINGS * base.has_crises}The advice may change anywhere between two values tried. A "
        f"family's length is its scenarios' mean. Costs{currency and ', in ' + currency + ','} are the objective "
        f"at risk weight {base.risk.weight:g}, alpha {base.risk.alpha:g} and exposure scale {base.exposure_scale:g}"
        f"{', or the largest valid one where that is less' if lowered else ''}."
    )
