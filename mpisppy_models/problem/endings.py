"""Scenarios that can end at several times, while the decisions cannot know which.

Such a scenario is a chain of parts. It may end after any of them, and all endings that last through a part share
that part's decisions. So the risk measure cannot be applied afterwards to separate costs. It goes inside instead,
with its threshold (VaR) as the last column of the first stage:

    Q[k]      = part_cost[0] + ... + part_cost[k] + closing_cost[k] + calm_share[k] calm_cost
    T(z, VaR) = min  sum_k chance[k] ((1 - lambda) Q[k] + lambda / (1 - alpha) (Q[k] - VaR)+)
    objective = first-stage cost + lambda VaR + sum over scenarios of p(z) T

That is an ordinary risk-neutral problem, since no decision changes the chances within a scenario.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem.stages import RecourseTemplate

CALM, ACCOUNT = -1, -2  # in place of a column's part


@dataclass(frozen=True, eq=False)
class Chain:
    """Where the formulas above are in a recourse template. Arrays of columns and parameters are by part.

    Each cost has a column and one row, `column >= what it adds up`. Those columns, and the ones for `Q` and its
    excess, are the accounts. The calm block shares no row with a part, and its only parameter is `calm_scale`.
    """

    recourse: RecourseTemplate
    part: Ints  # [recourse column]: its part, CALM or ACCOUNT
    at_ending: Bools  # [recourse column]: whether it counts only for the ending that follows its part
    # Columns
    part_cost: Ints
    closing_cost: Ints
    calm_cost: Ints  # one, or none
    ending_cost: Ints
    excess_over_var: Ints
    # Parameters
    mean_weight: Ints  # of Q in the objective; the chance itself until a risk measure is put in
    excess_weight: Ints
    may_end: Ints  # 1 if there is an ending, even one of no chance
    calm_share: Ints
    calm_scale: int | None  # 1 if some ending has a calm rest, else 0


@dataclass(frozen=True, eq=False)
class Endings:
    """A problem's endings, as parallel arrays."""

    chain: Chain
    names: Sequence[str]
    scenario: Ints  # of the problem
    part: Ints  # that it follows
    chance: Floats  # given its scenario
    risk: RiskMeasure | None = None  # once it is inside the problem
    breaks_ties: bool = False  # whether solutions must be cheap in the endings that the objective ignores
    prepared: Any = None  # the problem with a solve's risk measure inside and its cost bounds proven, if made

    def subset(self, scenarios: Ints) -> "Endings":
        """Those of the given scenarios, which are numbered afresh."""
        kept, owner = self.of(scenarios)
        names = [self.names[ending] for ending in kept.tolist()]
        return replace(self, names=names, scenario=owner, part=self.part[kept], chance=self.chance[kept])

    def of(self, scenarios: Ints) -> tuple[Ints, Ints]:
        """The endings of the given scenarios, and the position in `scenarios` that owns each."""
        order, starts = self._by_scenario
        count = starts[scenarios + 1] - starts[scenarios]
        owner = np.repeat(np.arange(len(scenarios)), count)
        return order[np.arange(len(owner)) + (starts[scenarios] - np.cumsum(count) + count)[owner]], owner

    @cached_property
    def _by_scenario(self) -> tuple[Ints, Ints]:
        return np.argsort(self.scenario, kind="stable"), np.append(0, np.bincount(self.scenario).cumsum())


class Outcomes:
    """The endings of a problem, with the names and probabilities that a problem has for its scenarios."""

    def __init__(
        self, endings: Endings, probability: Floats, exposure: Exposure, at: Callable[[Floats], Floats]
    ) -> None:
        """The arguments are the problem's own. `at` gives its probabilities at a plan."""
        self._scenario, self._chance, self._at = endings.scenario, endings.chance, at
        self.names, self.n_scenarios = endings.names, len(endings.scenario)
        self.probability = probability[self._scenario] * self._chance
        share = exposure.share[self._scenario] * self._chance
        self.exposure = replace(exposure, family=exposure.family[self._scenario], share=share)

    def probability_at(self, point: Floats) -> Floats:
        return self._at(point)[self._scenario] * self._chance
