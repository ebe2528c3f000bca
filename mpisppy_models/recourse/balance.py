"""Moves scenarios from slow ranks to fast ones between passes, so that no share holds the others up."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.share import Share
from mpisppy_models.recourse.strategy import RecourseStrategy


class Balance:
    """Keeps the processor time of the ranks' last two passes. One slow pass may be chance, but not two."""

    def __init__(self, share: Share, comm: Communicator, strategy: RecourseStrategy) -> None:
        self._share, self._comm, self._strategy = share, comm, strategy
        self._of_ranks: list[Floats] = []
        self._of_batches = np.empty(0)

    def record(self, of_ranks: Floats, of_batches: Floats) -> None:
        """Takes a pass's seconds on every rank, and on each of this rank's batches."""
        self._of_ranks, self._of_batches = [*self._of_ranks[-1:], of_ranks], of_batches

    def even_out(self) -> None:
        """Collective. A slow rank gives up the end of its share, which the fast ones divide by the time they lack."""
        if len(self._of_ranks) < 2:
            return
        share, strategy, latest = self._share, self._strategy, self._of_ranks[-1]
        excess = np.min([seconds / max(seconds.mean(), 1e-9) - 1 for seconds in self._of_ranks], axis=0)
        excess = excess * latest.mean()
        if excess.max() <= max(strategy.tolerated_lag * latest.mean(), strategy.tolerated_lag_seconds):
            return
        sizes = np.array([place.stop - place.start for place in share.places], dtype=int)
        seconds = np.repeat(self._of_batches / sizes, sizes)
        kept = max(int((np.cumsum(seconds[::-1]) > excess[self._comm.rank]).sum()), min(len(seconds), 1))
        offers = self._comm.allgather((share.scenarios[kept:], seconds[kept:]))
        scenarios, seconds = (np.concatenate(arrays) for arrays in zip(*offers, strict=True))
        lack = np.cumsum(np.maximum(latest.mean() - latest, 0))
        taker = np.searchsorted(lack / lack[-1] * seconds.sum(), np.cumsum(seconds) - seconds / 2)
        share.exchange(kept, scenarios[np.minimum(taker, self._comm.size - 1) == self._comm.rank])
        self._of_ranks = []
