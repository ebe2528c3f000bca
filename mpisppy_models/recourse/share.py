"""The scenarios that one rank solves: which they are, their order, and their parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.likeness import by_likeness
from mpisppy_models.recourse.strategy import RecourseStrategy

_LONGEST_RUN = 1024  # of consecutive scenarios, which a library gives fastest
_RUNS_PER_RANK = 32  # at least, so that each rank gets some of every kind
_CHUNK_NUMBERS = 5_000_000  # in the parameters that are ordered together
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
        self._parameters, self._strategy = problem.parameters, strategy
        self.scenarios = np.array(scenarios)  # in the order of solving, once `batches` has reached them
        n_parameters = max(len(problem.parameters(self.scenarios[:1])), 1) if len(scenarios) else 1
        self._longest_chunk = max(min(_CHUNK_NUMBERS // n_parameters, strategy.chunk), strategy.batch)
        self._ends, self._ordered, self._cache = [0], 0, dict[int, _Packed]()
        self._cut_into_chunks()

    def _cut_into_chunks(self) -> None:
        """Those of the scenarios that are in no chunk yet."""
        start, count = self._ends[-1], len(self.scenarios) - self._ends[-1]
        chunks, batch = count // self._longest_chunk + 1, self._strategy.batch
        self._ends = sorted({*self._ends, *(start + count * chunk // chunks for chunk in range(chunks + 1))})
        self.places = [
            slice(first, min(first + batch, end))
            for start, end in pairwise(self._ends)
            for first in range(start, end, batch)
        ]

    def exchange(self, kept: int, taken: Ints) -> None:
        """Keeps only the first `kept` scenarios, and adds others."""
        self.scenarios = np.concatenate([self.scenarios[:kept], taken])
        self._ends, self._ordered = (
            [*(end for end in self._ends if end < kept), kept],
            min(self._ordered, kept),
        )
        self._cache = {start: packed for start, packed in self._cache.items() if start < kept}
        self._cut_into_chunks()

    def batches(self) -> Iterator[tuple[Ints, Floats]]:
        """The scenarios at each of `places`, with their parameters."""
        for start, end in pairwise(self._ends):
            packed, batch = self._cache.get(start) or self._chunk(start, end), self._strategy.batch
            for first in range(0, end - start, batch):
                columns = slice(first, min(first + batch, end - start))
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
        if (
            sum(kept.distinct.nbytes for kept in (packed, *self._cache.values()))
            <= self._strategy.cache_bytes
        ):
            self._cache[start] = packed
        return packed
