"""Decides what each rank does."""

import math
from dataclasses import dataclass

# Beyond this many scenarios for each rank, a rank does more good in the hub than in a spoke.
_BUSY_HUB_RANK = 500


def useful_ranks(scenarios: float, columns: float, hedging: bool) -> float:
    """How many ranks a problem with `columns` in each scenario can keep busy."""
    if math.inf in (scenarios, columns):
        most = math.inf
    elif hedging:
        most = scenarios * columns // 1000  # the smallest extensive form that is worth a rank
    else:
        most = scenarios * columns**2 // 4_000_000  # a millisecond of each pass
    return min(most, 3 * scenarios if hedging else scenarios + 1)


@dataclass(frozen=True)
class Layout:
    """The first ranks are the hub's, the next the spoke's, and the rest sleep."""

    hub: int
    spoke: int


def lshaped_layout(ranks: int, scenarios: int) -> Layout:
    spare = ranks > scenarios or (ranks >= 3 and scenarios <= _BUSY_HUB_RANK * (ranks - 1))
    return Layout(hub=min(ranks - spare, scenarios), spoke=int(spare))


@dataclass(frozen=True)
class HedgingLayout:
    """The ranks of the hub, of the Lagrangian spoke and of the incumbent spoke, in order. The rest sleep."""

    hub: int
    lagrangian: int
    incumbent: int


def ph_layout(ranks: int, bundles: int, spokes: str) -> HedgingLayout:
    """No cylinder has more ranks than bundles. With too few ranks for the spokes, the hub has them all."""
    bounds, plans = spokes in ("both", "lagrangian"), spokes in ("both", "incumbent")
    if ranks <= bounds + plans:
        bounds = plans = False
    incumbent = plans * min(1 + ranks // 16, bundles)
    lagrangian = bounds * min(max(2 * (ranks - incumbent) // 3, 1), bundles)
    return HedgingLayout(min(ranks - incumbent - lagrangian, bundles), lagrangian, incumbent)


def share_of(rank: int, ranks: int) -> slice:
    """A rank's scenarios. Interleaving spreads hard families evenly when they are listed together."""
    return slice(rank, None, ranks)
