"""The estimates and confidence interval of mean-CVaR from a stratified sample of scenario costs."""

import math
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.objective.risk import Risk, tail_of


@dataclass(frozen=True)
class Design:
    """How a sample was drawn. The draws of a stratum are independent, adjacent, and at least two.

    A draw has one outcome, or if it is a crisis, one for each ending.
    """

    probability: Floats  # [draw]
    stratum: Ints  # [draw]
    draw: Ints  # [outcome]
    share: Floats  # [outcome]: its probability, given its draw

    def by_draw(self, values: Floats | Bools) -> Floats:
        """Each draw's mean over its outcomes."""
        return np.bincount(self.draw, self.share * values).astype(float)


@dataclass(frozen=True)
class Interval:
    """For a mean-CVaR cost. `expected_recourse`, `var` and `cvar` are the sample's own."""

    estimate: float
    low: float
    high: float
    standard_error: float
    expected_recourse: float
    var: float
    cvar: float


def terms(costs: Floats, risk: Risk, threshold: float | Floats) -> Floats:
    """Their mean is the mean-CVaR cost if `threshold` is the VaR, and more at any other threshold."""
    excess = np.maximum(costs - threshold, 0)
    return (1 - risk.weight) * costs + risk.weight * threshold + risk.excess_weight * excess


def cost_interval(costs: Floats, design: Design, risk: Risk, level: float) -> Interval:
    """From the cost of each outcome.

    A VaR fitted to the very draws that it is applied to makes the cost too low on average, and one from
    the other half of the draws makes it too high. The interval starts from the first and ends from the second.
    """
    probability, stratum, draw = design.probability, design.stratum, design.draw
    var, cvar = tail_of(costs, probability[draw] * design.share, risk.alpha)
    odd = np.arange(len(stratum)) % 2 == 1
    mass, threshold = np.bincount(stratum, probability), np.empty(len(costs))
    for half in (odd, ~odd):
        weight = (mass / np.bincount(stratum[half]))[stratum[draw]] * design.share
        threshold[~half[draw]] = tail_of(costs[half[draw]], weight[half[draw]], risk.alpha)[0]
    fitted, crossed = (design.by_draw(terms(costs, risk, at)) for at in (var, threshold))
    estimate = float(probability @ fitted)
    error, reach_down = _margin(fitted, probability, stratum, level)
    reach_up = _margin(crossed, probability, stratum, level)[1]
    high = max(float(probability @ crossed) + reach_up, estimate + reach_down)
    return Interval(
        estimate, estimate - reach_down, high, error, float(probability @ design.by_draw(costs)), var, cvar
    )


def chance_interval(happens: Bools, design: Design, level: float) -> dict[str, float]:
    """The probability of the outcomes in which something happens, with Korn and Graubard's interval.

    That is Clopper and Pearson's, for the size of a simple sample that would have the same variance. Where the draws
    show no variance, Kish's effective size stands in, so that an event which was never seen is not called impossible.
    """
    from scipy.special import betaincinv

    values, tail = design.by_draw(happens), (1 - level) / 2
    chance = min(float(design.probability @ values), 1.0)
    variance = _margin(values, design.probability, design.stratum, level)[0] ** 2
    size = (
        chance * (1 - chance) / variance
        if variance > 1e-24
        else 1 / float(design.probability @ design.probability)
    )
    hits, misses = size * chance, size * (1 - chance)
    low, high = (
        betaincinv(hits, misses + 1, tail) if hits else 0,
        betaincinv(hits + 1, misses, 1 - tail) if misses else 1,
    )
    return {"estimate": chance, "low": float(low), "high": float(high)}


def upper_limit(values: Floats, level: float) -> float:
    """One-sided, for the mean of independent values."""
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return float(values.mean()) + _student(len(values) - 1, level) * error


def _margin(values: Floats, probability: Floats, stratum: Ints, level: float) -> tuple[float, float]:
    """The standard error of the weighted mean, and half the width of its interval."""
    size, mass = np.bincount(stratum), np.bincount(stratum, probability)
    deviation = values - (np.bincount(stratum, values) / size)[stratum]
    variances = mass**2 * np.bincount(stratum, deviation**2) / (size - 1) / size
    total = float(variances.sum())
    if total == 0:
        return 0.0, 0.0
    freedom = 1 / float(((variances / total) ** 2 / (size - 1)).sum())  # Welch and Satterthwaite's
    return math.sqrt(total), _student(freedom, (1 + level) / 2) * math.sqrt(total)


def _student(freedom: float, probability: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, probability))
