"""Decides what each rank does."""

from dataclasses import dataclass

# Beyond this many scenarios for each rank, a rank does more good in the hub than in a spoke.
_BUSY_HUB_RANK = 500


@dataclass(frozen=True)
class Layout:
    """The first ranks are the hub's, the next the spoke's, and the rest sleep."""

    hub: int
    spoke: int

    @property
    def working(self) -> int:
        return self.hub + self.spoke


def lshaped_layout(ranks: int, scenarios: int) -> Layout:
    spare = ranks > scenarios or (ranks >= 3 and scenarios <= _BUSY_HUB_RANK * (ranks - 1))
    return Layout(hub=min(ranks - spare, scenarios), spoke=int(spare))


def share_of(rank: int, ranks: int) -> slice:
    """A rank's scenarios. Interleaving spreads hard families evenly when they are listed together."""
    return slice(rank, None, ranks)
