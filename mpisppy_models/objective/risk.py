"""Risk measures that are a minimum over one threshold `t`, with weights that are never negative:

    rho[Q] = min over t of  threshold_weight t + sum_s p[s] term[s],
    term[s] = mean_weight Q[s] + excess_weight (Q[s] - t)+.

Mean-CVaR, `(1 - lambda) E[Q] + lambda CVaR_alpha[Q]`, has this form with VaR as the threshold (Rockafellar and
Uryasev, 2000). `term` and `excess_row` state it once, for numbers, arrays and Pyomo's expressions alike.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats

_MASS_TOLERANCE = 1e-12


class RiskMeasure(ABC):
    """Turns the scenarios' costs into one number, and gives every method the rows that do so in a program."""

    threshold_limits = (-np.inf, np.inf)

    @property
    @abstractmethod
    def weights(self) -> tuple[float, float, float]:
        """Of the mean cost, of the threshold, and of the mean excess over the threshold."""

    @property
    def mean_weight(self) -> float:
        return self.weights[0]

    @property
    def threshold_weight(self) -> float:
        return self.weights[1]

    @property
    def excess_weight(self) -> float:
        return self.weights[2]

    @property
    def has_tail(self) -> bool:
        """False for a plain expectation, which needs no threshold and no excess."""
        return self.excess_weight > 0

    @property
    def tail_mass(self) -> float:
        """The probability of a cost above the best threshold, unless its limits hold that back."""
        return self.threshold_weight / self.excess_weight

    def term(self, cost: Any, excess: Any) -> Any:
        """What a scenario adds for each unit of its probability, given its cost and its excess."""
        return self.mean_weight * cost + self.excess_weight * excess

    def excess_row(self, cost: Any, threshold: Any, excess: Any) -> Any:
        """A program keeps this and the excess at 0 or more. `excess_row(*np.eye(3))` gives the coefficients."""
        return excess - cost + threshold

    def threshold(self, costs: Floats, probability: Floats) -> float:
        """The threshold at which the minimum is reached."""
        if not self.has_tail:
            return 0.0
        quantile = upper_quantiles(costs, probability, np.array([self.tail_mass]))[0]
        return float(np.clip(quantile, *self.threshold_limits))

    def threshold_range(
        self, floors: Floats, least_probability: Floats, ceilings: Floats
    ) -> tuple[float, float]:
        """Holds every plan's threshold, given bounds on each scenario's cost and on its probability."""
        if not self.has_tail:
            return 0.0, 0.0
        known = least_probability.sum() > self.tail_mass + 1e-9
        low = self.threshold(floors, least_probability) if known else floors.min()
        low, high = np.clip([low, max(low, ceilings.max())], *self.threshold_limits)
        return float(low), float(high)

    def measure(self, costs: Floats, probability: Floats) -> float:
        """The risk of these costs."""
        mean = float(probability @ costs)
        if not self.has_tail:
            return self.mean_weight * mean
        threshold = self.threshold(costs, probability)
        excess = float(probability @ np.maximum(costs - threshold, 0))
        return self.threshold_weight * threshold + self.term(mean, excess)

    def with_tail_of_at_least(self, mass: float) -> "RiskMeasure":
        """A measure with milder weights, which is the same where no scenario is less likely than `mass`."""
        return self


@dataclass(frozen=True)
class Risk(RiskMeasure):
    """Mean-CVaR: `(1 - weight) E[Q] + weight CVaR_alpha[Q]`."""

    weight: float
    alpha: float

    @property
    def weights(self) -> tuple[float, float, float]:
        return 1 - self.weight, self.weight, self.weight / (1 - self.alpha)

    @property
    def tail_mass(self) -> float:
        return 1 - self.alpha

    def with_tail_of_at_least(self, mass: float) -> "Risk":
        return Risk(self.weight, min(self.alpha, 1 - mass))


def upper_quantiles(costs: Floats, probability: Floats, tail_masses: Floats) -> Floats:
    """For each mass, the smallest possible cost that is exceeded with at most that probability."""
    possible = probability > 0
    costs, probability = costs[possible], probability[possible]
    if len(costs) > 10_000 and tail_masses.max() < 0.2:
        # Sorting only the top is enough when it holds the tail, as it nearly always does.
        top = costs >= np.quantile(costs[:: len(costs) // 5000], 1 - 3 * tail_masses.max(), method="lower")
        if probability[top].sum() > tail_masses.max() + 1e-9:
            costs, probability = costs[top], probability[top]
    order, masses = np.argsort(-costs), tail_masses + np.minimum(_MASS_TOLERANCE, 1e-9 * tail_masses)
    place = np.searchsorted(np.cumsum(probability[order]), masses, side="right")
    return costs[order[np.minimum(place, len(order) - 1)]]


def tail_of(costs: Floats, probability: Floats, alpha: float) -> tuple[float, float]:
    """VaR and CVaR."""
    var = float(upper_quantiles(costs, probability, np.array([1 - alpha]))[0])
    return var, var + float(probability @ np.maximum(costs - var, 0)) / (1 - alpha)
