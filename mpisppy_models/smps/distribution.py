"""Independent blocks of random numbers, and the scenarios that enumerate or sample them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.memory import LEAST_BYTES_PER_SCENARIO, require_room
from mpisppy_models.base.stopping import poll
from mpisppy_models.smps.core import Element


@dataclass(frozen=True, eq=False)
class DiscreteBlock:
    """Numbers of the core that change together, through a list of outcomes."""

    elements: list[Element]
    values: Floats  # [element, outcome]
    probability: Floats  # [outcome]
    names: Sequence[str] = ()  # of the outcomes, where they are the file's scenarios


@dataclass(frozen=True, eq=False)
class ContinuousBlock:
    """Numbers of the core that follow one draw from a continuous law."""

    elements: list[Element]
    draw: Callable[[np.random.Generator, int], Floats]  # [element, draw]


Block = DiscreteBlock | ContinuousBlock


def count_scenarios(blocks: Sequence[Block]) -> int | None:
    """None if the distribution is continuous."""
    sizes = [len(block.probability) for block in blocks if isinstance(block, DiscreteBlock)]
    return math.prod(sizes) if len(sizes) == len(blocks) else None


class Scenarios:
    """A scenario is one outcome of each block. Only a sample stores them: a byte or so for each block."""

    def __init__(self, tables: Sequence[Floats], probability: Floats, drawn: Ints | None = None) -> None:
        self.probability, self.drawn = probability, drawn  # [scenario], and [block, scenario]
        self.sizes = np.array([table.shape[1] for table in tables], dtype=np.intp)
        self._block_of = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self.values = np.concatenate([np.empty(0), *(table.ravel() for table in tables)])
        widths = self.sizes[self._block_of]
        self._starts = np.cumsum(widths) - widths
        self._strides = np.cumprod(self.sizes[::-1])[::-1] // self.sizes if drawn is None else self.sizes

    @classmethod
    def enumerated(cls, blocks: Sequence[DiscreteBlock]) -> "Scenarios":
        """The last block changes fastest."""
        probability = np.ones(1)
        for block in blocks:
            probability = np.outer(probability, block.probability).ravel()
        return cls([block.values for block in blocks], probability)

    @classmethod
    def sampled(cls, blocks: Sequence[Block], count: int, seed: Sequence[int]) -> "Scenarios":
        """Independent draws. Each block has its own stream, so a larger sample extends a smaller one."""
        sizes = (2 if isinstance(block, DiscreteBlock) else 4 + 16 * len(block.elements) for block in blocks)
        require_room(count, LEAST_BYTES_PER_SCENARIO + sum(sizes))
        tables, drawn = [], []
        for number, block in enumerate(blocks):
            poll()
            generator = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], number)))
            if isinstance(block, ContinuousBlock):
                table, outcomes = block.draw(generator, count), np.arange(count)
            else:
                table = block.values
                outcomes = generator.choice(len(block.probability), count, p=block.probability)
            tables.append(table)
            drawn.append(outcomes.astype(np.min_scalar_type(table.shape[1])))
        return cls(tables, np.full(count, 1 / count), np.array(drawn) if drawn else None)

    def at(self, scenarios: Ints) -> Floats:
        """[element, scenario], with the blocks' elements in order."""
        if self.drawn is None:
            outcomes = np.asarray(scenarios) // self._strides[:, None] % self.sizes[:, None]
        else:
            outcomes = self.drawn[:, scenarios]
        return self.values[self._starts[:, None] + outcomes[self._block_of]]
