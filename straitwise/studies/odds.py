"""Doubt about the odds: how the advice depends on each family's probability and length.

For a plan x and a case c, regret(x, c) = cost_c(x) - min cost_c. The minimax-regret plan (Savage, 1951)
has the smallest worst regret over the cases; it is chosen among the plans that are optimal in some case.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.counterfactual.odds import with_days, with_probability
from mpisppy_models.recourse.evaluation import Evaluation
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
from straitwise.studies.figures import draw_odds
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

ODDS_FACTORS = (0.1, 0.2, 0.5, 2.0, 5.0, 10.0)
DAYS_FACTORS = (0.25, 0.5, 2.0, 4.0)
COLUMNS = [
    *("family", "probability", "days", "lowest_probability", "highest_probability", "shortest_days"),
    *("longest_days", "worst_regret", "worst_regret_percent"),
]
_MOST_FAMILIES = 12
_UNHEARD_OF = 0.01  # stands in for a probability of 0, which no factor would move


@dataclass(frozen=True, eq=False)
class _Doubt:
    """One family with other odds, another length, or both."""

    family: int
    odds_factor: float
    days_factor: float
    case: Case


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    instance, designs = base.instance, NetworkDesigns(base)
    advice = runner.optimum("the advice at the stated odds", base)
    families = _costliest_families(base, advice)
    doubts = [doubt for family in families for doubt in _doubts(base, family)]

    def solve(doubt: _Doubt) -> Evaluation | None:
        case = doubt.case
        start = case.best_of([advice]) if doubt.days_factor == 1 else case.evaluate(advice.point)
        return runner.solve(case, start=start)

    points = [advice.point, *(plan.point for plan in runner.each("other odds", doubts, solve) if plan)]
    points = designs.distinct(points)
    doubts = [_Doubt(-1, 1, 1, base), *doubts]
    costs = np.array(runner.each("each plan in each case", doubts, lambda d: _costs(d.case, points))).T
    optimum = costs.min(axis=0)
    feasible = np.isfinite(optimum)
    regret = np.where(feasible, costs - np.where(feasible, optimum, 0), np.nan)  # [plan, case]
    regret[regret <= [runner.tolerance(cost) for cost in optimum]] = 0
    worst = np.nanmax(regret, axis=1)
    safest = int(np.lexsort((costs[:, 0], worst))[0])

    plans = pd.DataFrame(
        {
            "plan": np.arange(1, len(points) + 1),
            "worst_regret": worst,
            "extra_cost": regret[:, 0],
            "least_worst_regret": np.arange(len(points)) == safest,
        }
    ).join(designs.differences(points))
    cases = _cases(instance, families, doubts, optimum, regret, safest)
    summary = _by_family(cases)
    stock = pd.MultiIndex.from_product([instance.network.nodes, instance.network.commodities]).to_frame(
        index=False, name=["node", "commodity"]
    )
    for name, point in (("advice", advice.point), ("least_worst_regret", points[safest])):
        stock[name] = designs.by_site(point).ravel()
    arcs = pd.DataFrame({"arc": instance.network.arcs})
    arcs["advice"], arcs["least_worst_regret"] = (
        p[: len(arcs)] > 0.5 for p in (advice.point, points[safest])
    )
    changes = designs.quantity_changes(points[0], points[safest])
    verdict = _verdict(cases, plans.iloc[safest], advice.objective, changes)
    return StudySolution(
        finding=[
            f"{_restated(base, advice)} {verdict}",
            *_about_changes(summary, cases),
            _conditions(base, len(families), cases),
        ],
        tables={
            "odds": (
                "The range tried in which the advice stays best, and the worst regret of keeping it",
                summary,
            ),
            "odds_cases": (
                "Each case: its best plan, and the regret of the advice and of the safest plan",
                cases,
            ),
            "odds_plans": ("Each plan found, against the advice (plan 1)", plans),
            "odds_arcs": ("Arcs of the advice and of the plan with the least worst regret", _used(arcs)),
            "odds_stock": ("Stock of the advice and of the plan with the least worst regret", _used(stock)),
        },
        caption="The regret of keeping the advice as one family's odds (left) or length (middle) changes; a "
        "filled marker means that another plan is better there. Right: the plans with the least worst regret.",
        draw=draw_odds,
    )


def _costliest_families(base: Case, advice: Evaluation) -> list[int]:
    """All of a few families. Of many, those whose odds weigh most in the objective."""
    library = base.instance.library
    weight = np.maximum(library.probability, _UNHEARD_OF / len(library.names))
    stake = np.bincount(library.family, weight * (advice.costs - advice.costs.min()))
    return sorted(np.argsort(-stake, kind="stable")[:_MOST_FAMILIES].tolist())


def _doubts(base: Case, family: int) -> list[_Doubt]:
    instance, library = base.instance, base.instance.library
    members = library.family == family
    stated = float(library.probability[members].sum())
    odds = [f for f in ODDS_FACTORS if stated > 0 or f > 1] if stated < 1 - 1e-12 else []
    tables = (library.disruptions, library.arc_overrides, library.node_overrides)
    lengths, seen = [], {instance.days[members].tobytes()}
    for factor in DAYS_FACTORS if any(members[rows.scenario].any() for rows in tables) else ():
        days = with_days(instance, factor).days[members].tobytes()  # the period's length caps them
        lengths += [factor] * (days not in seen)
        seen.add(days)
    factors = [*((f, 1.0) for f in odds), *((1.0, f) for f in lengths)]
    if odds and max(lengths, default=0) > 1:
        factors.append((odds[-1], lengths[-1]))

    def case(odds_factor: float, days_factor: float) -> Case:
        changed = with_days(instance, days_factor, members)
        if odds_factor != 1:
            weight = odds_factor * (stated or _UNHEARD_OF)
            changed = with_probability(changed, family, weight / (weight + 1 - stated))
        largest = exposure_of(changed).largest_scale(changed.library.probability)
        return base.on(changed, min(base.exposure_scale, largest))

    return [_Doubt(family, *pair, case(*pair)) for pair in factors]


def _costs(case: Case, points: list[Floats]) -> list[float]:
    return [math.inf if plan is None else plan.objective for plan in map(case.evaluate, points)]


def _cases(
    instance: Instance,
    families: list[int],
    doubts: list[_Doubt],
    optimum: Floats,
    regret: Floats,
    safest: int,
) -> pd.DataFrame:
    """Each family also has a row for the stated odds."""
    rows = []
    for family in families:
        members = instance.library.family == family
        for c, doubt in ((c, doubt) for c, doubt in enumerate(doubts) if doubt.family in (-1, family)):
            changed, feasible = doubt.case.instance, math.isfinite(optimum[c])
            rows.append(
                {
                    "family": instance.library.families[family],
                    "odds_factor": float(doubt.odds_factor),
                    "days_factor": float(doubt.days_factor),
                    "probability": changed.library.probability[members].sum(),
                    "days": exposure_of(instance).share[members] @ changed.days[members],
                    "objective": optimum[c],
                    "plan": 1 + regret[:, c].argmin() if feasible else math.nan,
                    "advice_changes": regret[0, c] != 0,  # NaN, where no plan is feasible, is a change too
                    "regret": regret[0, c],
                    "regret_percent": per_cent(regret[0, c], optimum[c]) if feasible else math.nan,
                    "safest_regret": regret[safest, c],
                    "exposure_scale": doubt.case.exposure_scale,
                    "status": "feasible" if feasible else "infeasible",
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(days=table.days.round(9), probability=table.probability.round(12))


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
        by_odds = holds(own[own.days_factor == 1], "probability", stated.probability)
        by_days = holds(own[own.odds_factor == 1], "days", stated.days)
        rows.append(
            [family, stated.probability, stated.days, *by_odds, *by_days, worst.regret, worst.regret_percent]
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.sort_values("worst_regret", ascending=False, kind="stable", ignore_index=True)


def _used(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table.advice > 0) | (table.least_worst_regret > 0)].reset_index(drop=True)


def _if(case: pd.Series) -> str:
    changes = [f"has a probability of {share(case.probability)}"] * int(case.odds_factor != 1)
    changes += [f"lasts {case.days:.4g} days"] * int(case.days_factor != 1)
    return f"if {case.family} {' and '.join(changes)}"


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
    tried = cases[(cases.odds_factor != 1) | (cases.days_factor != 1)]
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
        f"{text} The safest plan found {listed(changes)}. It costs {with_share(safest.extra_cost, objective)} more "
        f"at the stated odds, and at most {number(safest.worst_regret)} more than the best plan in any case."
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
        f"{which} was varied on its own: its odds from a tenth to ten times, with the others' probabilities in "
        "proportion; its length from a quarter to four times, within the period; and the largest of both "
        "together. The advice may change anywhere between two values tried. A family's length is "
        f"its scenarios' mean. Costs{currency and ', in ' + currency + ','} are the objective at risk "
        f"weight {base.risk.weight:g}, alpha {base.risk.alpha:g} and exposure scale {base.exposure_scale:g}"
        f"{', or the largest valid one where that is less' if lowered else ''}."
    )
