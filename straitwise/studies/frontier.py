"""The mean-CVaR frontier: sweeps of the risk weight, of the confidence level, and of both."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.objective.risk import Risk, tail_of
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import counted, listed, number, with_share
from straitwise.studies.case import Case
from straitwise.studies.designs import designs_of
from straitwise.studies.figures import draw_frontier
from straitwise.studies.request import Request
from straitwise.studies.result import StudySolution
from straitwise.studies.runner import StudyRunner

WEIGHTS = tuple(step / 10 for step in range(11))
ALPHAS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.99)
GRID_WEIGHTS, GRID_ALPHAS = WEIGHTS[::2], (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
COLUMNS = [
    *("lambda", "alpha", "objective", "first_stage_cost", "expected_recourse", "var", "cvar"),
    *("total_expected", "total_cvar", "tail_scenarios", "design", "design_changes"),
]
# A weight of 1 is blind to the mean and 0 to the tail, so plans tie there. Solving this close finds the
# tied plan that is best by the other measure.
_NUDGE = 1e-3
_ROUNDING = 1e-11


class _Plans:
    """Every plan found, with its cost in each scenario. Each is a candidate under every risk setting."""

    def __init__(self, case: Case, found: list[Evaluation]) -> None:
        self.designs = designs_of(case)
        self._found = list({plan.point.tobytes() + plan.costs.tobytes(): plan for plan in found}.values())
        self._probability = [case.outcomes.probability_at(plan.point) for plan in self._found]
        self._first = np.array([case.problem.first.cost_of(plan.point) for plan in self._found])
        self._mean = np.array(
            [p @ plan.costs for p, plan in zip(self._probability, self._found, strict=True)]
        )
        self._tails: dict[float, np.ndarray] = {}
        self.numbered: list[Floats] = []

    def table(self, risks: list[Risk], row_length: int) -> pd.DataFrame:
        table = pd.DataFrame([self._row(risk) for risk in risks])
        table["design_changes"] = (table.design != table.design.shift()) & (table.index % row_length > 0)
        return table

    def _row(self, risk: Risk) -> dict[str, Any]:
        if risk.alpha not in self._tails:
            pairs = zip(self._found, self._probability, strict=True)
            self._tails[risk.alpha] = np.array([tail_of(plan.costs, p, risk.alpha) for plan, p in pairs])
        var, cvar = self._tails[risk.alpha].T
        first, mean = self._first, self._mean
        objective = first + (1 - risk.weight) * mean + risk.weight * cvar
        tied = np.ones(len(first), dtype=bool)
        for measure in (objective, first + mean, first + cvar):
            tied &= measure <= measure[tied].min() + _ROUNDING * abs(measure[tied].min())
        at = int(tied.argmax())
        plan = self._found[at]
        in_tail = (plan.costs > var[at] + 1e-9 * abs(var[at])) & (self._probability[at] > 0)
        figures = [risk.weight, risk.alpha, objective[at], first[at], mean[at], var[at], cvar[at]]
        figures += [first[at] + mean[at], first[at] + cvar[at], int(in_tail.sum())]
        if (place := self.designs.position(plan.point, self.numbered)) == len(self.numbered):
            self.numbered.append(plan.point)
        return dict(zip(COLUMNS, figures, strict=False), **self.designs.sizes(plan.point), design=place + 1)

    def changes(self, table: pd.DataFrame, setting: str) -> str:
        """Where along a table the design changes, and how."""
        steps = [
            f"between {before[setting]:g} and {after[setting]:g} "
            f"({self.designs.change(*(self.numbered[row['design'] - 1] for row in (before, after)))})"
            for before, after in pairwise(table.to_dict("records"))
            if after["design_changes"]
        ]
        if not steps:
            return f"One design is best at every {setting} tried."
        return f"The design changes with {setting} {listed(steps, most=4)}."


def investigate(base: Case, runner: StudyRunner, request: Request) -> StudySolution:
    weight, alpha = float(runner.limits.risk_weight), float(runner.limits.alpha)
    neutral = replace(base, risk=Risk(0.0, alpha))
    by_weight = [Risk(w, alpha) for w in sorted({*WEIGHTS, weight})]
    by_alpha = [Risk(weight, a) for a in sorted({*ALPHAS, alpha})]
    grid = [Risk(w, a) for a in GRID_ALPHAS for w in GRID_WEIGHTS]
    wanted = [risk for risk in dict.fromkeys([*by_weight, *by_alpha, *grid]) if risk.weight > 0]
    wanted += [Risk(_NUDGE, alpha), *(Risk(1 - _NUDGE, risk.alpha) for risk in wanted if risk.weight == 1)]
    found = [runner.optimum("the risk-neutral plan", neutral)]

    def solve(risk: Risk) -> Evaluation | None:
        case = replace(neutral, risk=risk)
        return runner.solve(case, start=case.best_of(found))

    # The first few, spread over the grid, give the rest good plans to start from.
    found += filter(None, runner.each("some risk settings", wanted[::6], solve))
    found += filter(
        None, runner.each("the other risk settings", [r for r in wanted if r not in wanted[::6]], solve)
    )

    plans = _Plans(neutral, found)
    weights, alphas = plans.table(by_weight, len(by_weight)), plans.table(by_alpha, len(by_alpha))
    both = plans.table(grid, len(GRID_WEIGHTS))
    return StudySolution(
        finding=[
            _verdict(weights, runner, plans.changes(weights, "lambda")),
            _about_alpha(alphas, plans.changes(alphas, "alpha")),
            f"Over the grid of both settings the objective runs from {number(both.objective.min())} to "
            f"{number(both.objective.max())}, with {counted(both.design.nunique(), 'design')}. A design is "
            "all that is decided beforehand. Where designs tie, the one with the lower expected cost is shown.",
        ],
        tables={
            "frontier": (f"The risk weight lambda, at alpha {alpha:g}", weights),
            "frontier_alpha": (f"The confidence level alpha, at lambda {weight:g}", alphas),
            "frontier_grid": ("Both settings together", both),
            "frontier_designs": (
                "How each design differs from design 1",
                pd.DataFrame({"design": range(1, len(plans.numbered) + 1)}).join(
                    plans.designs.differences(plans.numbered)
                ),
            ),
        },
        caption="Total cost on average and in the tail as the risk weight and the confidence level change. "
        "Dotted lines, and the borders in the grid, mark where the design changes.",
        draw=draw_frontier,
    )


def _verdict(table: pd.DataFrame, runner: StudyRunner, changes: str) -> str:
    neutral, averse = table.iloc[0], table.iloc[-1]
    gain, price = neutral.total_cvar - averse.total_cvar, averse.total_expected - neutral.total_expected
    tail = f"the worst {100 * (1 - neutral.alpha):.4g}% of outcomes"
    if gain <= runner.tolerance(neutral.total_cvar):
        return (
            f"Caution buys nothing here: the plan with the lowest expected cost, {number(neutral.total_expected)}, "
            f"also has the lowest cost in {tail}, {number(neutral.total_cvar)}."
        )
    return (
        f"Going from risk-neutral (lambda 0) to fully cautious (lambda 1) lowers the mean total cost of {tail} "
        f"by {with_share(gain, abs(neutral.total_cvar))}, and raises the expected total cost by "
        f"{with_share(price, abs(neutral.total_expected))}. {changes}"
    )


def _about_alpha(table: pd.DataFrame, changes: str) -> str:
    low, high = table.iloc[0], table.iloc[-1]
    text = (
        f"At lambda {low['lambda']:g}, the CVaR of the scenario costs goes from {number(low.cvar)} at alpha "
        f"{low.alpha:g} to {number(high.cvar)} at {high.alpha:g}. {changes}"
    )
    if high.tail_scenarios == 0:
        start = table.alpha[
            table.alpha > table.alpha[table.tail_scenarios > 0].to_numpy().max(initial=-1)
        ].min()
        text += f" From alpha {start:g} the tail is just the worst case, so a higher alpha changes nothing."
    return text
