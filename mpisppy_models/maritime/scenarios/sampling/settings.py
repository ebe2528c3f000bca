"""How sampled scenarios scatter around the ones that they are drawn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mpisppy_models.base.rules import require_rules, within

COPULAS = ("gaussian", "t")
_WIDEST_SPREAD = 5  # far beyond any real market, and well short of overflow


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How drawn scenarios scatter around the listed ones. Each field is also a flag.

    Attributes:
        copula: `gaussian`, or `t`, under which extremes come together more often.
        degrees_of_freedom: Of the t copula. Fewer means more joint extremes.
        correlation: Between the shocks of any two corridors, from 0 to 1. Arcs and commodities share it too.
        pair_correlation: Pairs with their own, from -1 to 1, as in `[("hormuz", "cape", -0.2)]`.
        severity_spread: The standard deviation of the log-odds of a disrupted capacity.
        cost_spread: That of the logarithm of a cost or price.
        demand_spread: That of the logarithm of a supply or demand that a scenario changes.
        days_spread: That of the logarithm of a scenario's `days`, unless it is an ending of a crisis.
    """

    copula: str = "gaussian"
    degrees_of_freedom: float = 4.0
    correlation: float = 0.5
    pair_correlation: Sequence[tuple[str, str, float]] = ()
    severity_spread: float = 0.5
    cost_spread: float = 0.15
    demand_spread: float = 0.1
    days_spread: float = 0.3

    def __post_init__(self) -> None:
        rules = {
            "copula": (self.copula in COPULAS, " or ".join(COPULAS)),
            "degrees_of_freedom": (within(self.degrees_of_freedom, 1, math.inf), "a number, 1 or more"),
            "correlation": (within(self.correlation, 0, 1), "a number from 0 to 1"),
            "pair_correlation": (
                isinstance(self.pair_correlation, Sequence) and all(map(_is_pair, self.pair_correlation)),
                "two different corridors and a number from -1 to 1 for each pair",
            ),
        }
        for name in ("severity_spread", "cost_spread", "demand_spread", "days_spread"):
            rules[name] = (
                within(getattr(self, name), 0, _WIDEST_SPREAD),
                f"a number from 0 to {_WIDEST_SPREAD}",
            )
        require_rules(self, rules)


def _is_pair(pair: object) -> bool:
    return isinstance(pair, Sequence) and len(pair) == 3 and pair[0] != pair[1] and within(pair[2], -1, 1)
