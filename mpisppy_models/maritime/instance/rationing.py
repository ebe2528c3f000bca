"""The slices in which a node's demand can be cut: its commodity's tiers, and then the rest."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.instance.model import Network

BEYOND_TIERS = 0


class Slices:
    """Parallel arrays, with an entry for each slice of each given site. Tiers are numbered from 1."""

    def __init__(self, network: Network, sites: Ints) -> None:
        tiers, rows = network.tiers, []
        for site in sites.tolist():
            commodity, before = site % len(network.commodities), 0.0
            own = tiers.commodity == commodity
            for tier, (share, penalty) in enumerate(
                zip(tiers.share[own], tiers.penalty[own], strict=True), 1
            ):
                rows.append((site, tier, before, share, penalty))
                before += share
            rows.append((site, BEYOND_TIERS, before, 1.0, network.shortage_penalty[commodity]))
        site_of, tier_of, self._before, self._width, self.penalty = np.array(rows).reshape(-1, 5).T
        self.site, self.tier = site_of.astype(int), tier_of.astype(int)
        self._node_limit = network.max_shortage_share.ravel()[self.site]

    def shares(self, limit: Floats) -> Floats:
        """[slice, scenario]: the most of a node's demand in each slice, given each scenario's limit on all cuts.

        Cheaper slices fill first, so a limit on their sum only shortens the dearest ones, and needs no row.
        """
        room = np.minimum(self._node_limit[:, None], limit) - self._before[:, None]
        return np.clip(room, 0, self._width[:, None])
