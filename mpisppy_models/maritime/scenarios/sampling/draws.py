"""A library too large to hold. It keeps its seed, and draws the rows of whichever scenarios are asked for."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.helping import Ranks, helpers
from mpisppy_models.base.stopping import poll
from mpisppy_models.maritime.instance.model import ROW_TABLES, Library, ScenarioRows
from mpisppy_models.maritime.scenarios.library_rows import row_tables
from mpisppy_models.maritime.scenarios.sampling.copula import Copula, Shocks
from mpisppy_models.maritime.scenarios.sampling.rows import Scatter

BLOCK = 1024
_NAMES_AT_A_TIME = 65_536


class Draws:
    """Gives the rows of any scenarios of a sample. Shocks are drawn by block, and the last takes what is left."""

    def __init__(
        self, scatter: Scatter, parent: Ints, draw: Ints | None, rng: np.random.Generator, block: int
    ) -> None:
        """`parent` has each draw's listed event, and `draw` each scenario's draw, unless they are one to one."""
        self._scatter, self._parent, self._draw = scatter, parent, draw
        self._ends = np.append(np.arange(max(len(parent) // block, 1)) * block, len(parent))
        items = np.array([self._item_counts(a, b).sum(axis=1) for a, b in pairwise(self._ends)]).T
        self._copula = Copula(scatter.sampling, scatter.network.corridors, np.diff(self._ends), items, rng)

    def _item_counts(self, start: int, end: int) -> Ints:
        return self._scatter.item_counts[:, self._parent[start:end]]

    def _shocks(self, block: int) -> Shocks:
        return self._copula.shocks(block, self._item_counts(*self._ends[block : block + 2]))

    def rows_for(self, scenarios: Ints) -> ScenarioRows:
        draws = np.asarray(scenarios) if self._draw is None else self._draw[scenarios]
        order = np.argsort(draws, kind="stable")
        listed, parts = draws[order], []
        blocks, firsts = np.unique(np.searchsorted(self._ends, listed, side="right") - 1, return_index=True)
        for block, wanted in zip(blocks, np.split(listed, firsts[1:]), strict=False):
            parts.append(self._shocks(block).of(wanted - self._ends[block]))
        shocks = Shocks.joined(parts or [self._shocks(0).of(listed)])
        in_order = (np.diff(order) == 1).all()
        return self._scatter.rows(self._parent[draws], shocks if in_order else shocks.of(np.argsort(order)))

    def survey(self) -> tuple[Floats, ScenarioRows]:
        """Each draw's days, and every parent's rows under the mildest and the worst shocks that were drawn.

        Each number is monotone in its shock, so all the draws' lie between those.
        """
        blocks, lows, highs, days = len(self._ends) - 1, [], [], [np.empty(0)]
        ranks = helpers.get().at_the_same_work(self._ends.tobytes()) if blocks > 1 else Ranks()

        def look_at_own_blocks() -> None:
            for block in range(blocks * ranks.rank // ranks.size, blocks * (ranks.rank + 1) // ranks.size):
                poll()
                shocks = self._shocks(block)
                days.append(self._scatter.days(self._parent[slice(*self._ends[block : block + 2])], shocks))
                kinds = (*shocks.severity, *shocks.cost, *shocks.items)
                lows.append([kind.min(initial=np.inf) for kind in kinds])
                highs.append([kind.max(initial=-np.inf) for kind in kinds])

        ranks.agreed(look_at_own_blocks)
        lows, highs = ([row for rows in ranks.allgather(own) for row in rows] for own in (lows, highs))
        parents = np.flatnonzero(np.bincount(self._parent))
        counts, halves = self._scatter.item_counts[:, parents], []
        for extreme in (np.min(lows, axis=0), np.max(highs, axis=0)):
            of_corridors, of_items = np.split(extreme, [-len(counts)])
            severity, cost = np.split(np.repeat(of_corridors[:, None], len(parents), axis=1), 2)
            halves.append(Shocks(severity, cost, tuple(map(np.full, counts.sum(axis=1), of_items)), counts))
        return ranks.joined(np.concatenate(days)), self._scatter.rows(
            np.tile(parents, 2), Shocks.joined(halves)
        )


class DrawnNames(Sequence[str]):
    """Names such as `closure_17`: the parent's name, and the number of the draw."""

    def __init__(self, names: Sequence[str], parent: Ints, draw: Ints | None = None) -> None:
        self._names, self._parent, self._draw = names, parent, draw

    def __len__(self) -> int:
        return len(self._parent)

    def __getitem__(self, at: Any) -> Any:
        names, draw = self._names, range(len(self))[at] if self._draw is None else self._draw[at].tolist()
        if isinstance(draw, int):
            return f"{names[self._parent[at]]}_{draw + 1}"
        return tuple([f"{names[p]}_{n + 1}" for p, n in zip(self._parent[at].tolist(), draw, strict=True)])

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _NAMES_AT_A_TIME):
            yield from self[start : start + _NAMES_AT_A_TIME]


class DrawnLibrary(Library):
    """Its tables of rows are drawn whole only if somebody reads them."""

    _draws: Draws | None = None  # None in a copy made by `dataclasses.replace`, which has its tables
    _extremes: ScenarioRows

    @staticmethod
    def of(draws: Draws, extremes: ScenarioRows, **fields: Any) -> "DrawnLibrary":
        library = object.__new__(DrawnLibrary)
        vars(library).update(fields, _draws=draws, _extremes=extremes)
        library.__post_init__()
        return library

    def __getattr__(self, name: str) -> Any:
        if name not in ROW_TABLES or self._draws is None:
            raise AttributeError(name)
        vars(self).update(row_tables(self._draws.rows_for(np.arange(len(self.names)))))
        return vars(self)[name]

    def rows_for(self, scenarios: Ints) -> ScenarioRows:
        return super().rows_for(scenarios) if self._draws is None else self._draws.rows_for(scenarios)

    @property
    def extremes(self) -> ScenarioRows:
        return super().extremes if self._draws is None else self._extremes
