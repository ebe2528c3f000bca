"""The scenarios that one rank solves: which they are, their order, and their parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.likeness import by_likeness
from mpisppy_models.recourse.strategy import RecourseStrategy

_LONGEST_RUN = 1024  # of consecutive scenarios
_RUNS_PER_RANK = 32
_CHUNK_NUMBERS = 5_000_000  # in the parameters that are ordered together, and in one message
_ROUNDING = 1e-15


def dealt(count: int, rank: int, ranks: int) -> Ints:
    """Runs of scenarios go to the ranks in turn, which spreads a hard family however it is listed."""
    run = min(1 << max((count // (ranks * _RUNS_PER_RANK)).bit_length() - 1, 0), _LONGEST_RUN)
    own = (np.arange(rank * run, count, ranks * run)[:, None] + np.arange(run)).ravel()
    return own[own < count]


@dataclass(frozen=True)
class _Packed:
    """Parameters that are multiples of one another, like costs that follow one price, are held once."""

    distinct: Floats  # [distinct parameter, scenario]
    source: Ints  # [parameter]
    ratio: Floats  # [parameter, 1]

    @staticmethod
    def of(parameters: Floats) -> "_Packed":
        own, some = np.arange(len(parameters)), parameters[:, :: max(parameters.shape[1] // 256, 1)]
        with np.errstate(all="ignore"):
            mixes = some @ np.random.default_rng(0).uniform(1, 2, (some.shape[1], 2))
            signature = np.round(mixes[:, 0] / mixes[:, 1], 11)
            _, first, alike = np.unique(signature, return_index=True, return_inverse=True)
            source, largest = first[alike], np.abs(some).argmax(axis=1)
            ratio = some[own, largest] / some[source, largest]
            for k in np.flatnonzero(source != own):
                error = np.abs(ratio[k] * parameters[source[k]] - parameters[k])
                if not (error - _ROUNDING * np.abs(parameters[k]) <= 0).all():  # An infinity fails this.
                    source[k] = k
        kept, place = np.unique(source, return_inverse=True)
        return _Packed(parameters[kept], place, np.where(source == own, 1.0, ratio)[:, None])

    def at(self, columns: slice) -> Floats:
        parameters = self.distinct[self.source, columns]
        parameters *= self.ratio
        return parameters


class Share:
    """One rank's scenarios, with similar ones together. Their parameters are cached while they fit."""

    def __init__(self, problem: Problem, scenarios: Ints, strategy: RecourseStrategy) -> None:
        self._parameters, self._strategy, self._batch = problem.parameters, strategy, strategy.batch
        self.scenarios = np.array(scenarios)  # in the order of solving, once `batches` has reached them
        n_parameters = max(len(problem.parameters(self.scenarios[:1])), 1) if len(scenarios) else 1
        chunks = len(scenarios) // max(min(_CHUNK_NUMBERS // n_parameters, strategy.chunk), self._batch) + 1
        self._ends = sorted({len(scenarios) * chunk // chunks for chunk in range(chunks + 1)})
        self.places = [
            slice(first, min(first + self._batch, end))
            for start, end in pairwise(self._ends)
            for first in range(start, end, self._batch)
        ]
        self._ordered, self._cache, self._cached_bytes = 0, dict[int, _Packed](), 0

    def batches(self) -> Iterator[tuple[Ints, Floats]]:
        """The scenarios at each of `places`, with their parameters."""
        for start, end in pairwise(self._ends):
            packed = self._cache.get(start) or self._chunk(start, end)
            for first in range(start, end, self._batch):
                columns = slice(first - start, first - start + self._batch)
                yield self.scenarios[start:end][columns], packed.at(columns)

    def _chunk(self, start: int, end: int) -> _Packed:
        listed = np.sort(self.scenarios[start:end])
        parts = [
            self._parameters(listed[at : at + _LONGEST_RUN]) for at in range(0, len(listed), _LONGEST_RUN)
        ]
        packed = _Packed.of(np.hstack(parts))
        if end > self._ordered and self._strategy.orders_by_likeness:
            self.scenarios[start:end], self._ordered = listed[by_likeness(packed.distinct)], end
        order = np.searchsorted(listed, self.scenarios[start:end])
        packed = _Packed(packed.distinct.take(order, axis=1), packed.source, packed.ratio)
        if self._cached_bytes + packed.distinct.nbytes <= self._strategy.cache_bytes:
            self._cache[start] = packed
            self._cached_bytes += packed.distinct.nbytes
        return packed

    def in_scenario_order(self, own: np.ndarray, count: int, comm: Communicator) -> np.ndarray:
        """Collective, for shares that were `dealt`. Joins the ranks' values, given in the order of solving."""
        joined = np.empty((count, *own.shape[1:]), dtype=own.dtype)
        joined[self.scenarios] = own
        if comm.size > 1:
            shares = [dealt(count, rank, comm.size) for rank in range(comm.size)]
            step = max(_CHUNK_NUMBERS // comm.size // max(joined[0].size, 1), 1)
            for start in range(0, max(map(len, shares)), step):  # in pieces, since a message is copied thrice
                pieces = comm.allgather(joined[shares[comm.rank][start : start + step]])
                for share, piece in zip(shares, pieces, strict=True):
                    joined[share[start : start + step]] = piece
        return joined
