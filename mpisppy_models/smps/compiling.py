"""From SMPS files to a `Problem`: the core as one linear model, with a parameter for each random number."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.names import LazyNames
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import Column, LinearModel, Number, Row, Uncertain
from mpisppy_models.problem.stages import ParameterTable
from mpisppy_models.smps.core import Core, Element, read_core
from mpisppy_models.smps.distribution import Block, DiscreteBlock, Scenarios, count_scenarios
from mpisppy_models.smps.files import find_files
from mpisppy_models.smps.periods import read_periods
from mpisppy_models.smps.stoch import read_stoch
from mpisppy_models.tables.table import Table
from mpisppy_models.user_model.compiled import CompiledModel, compile_model

MOST_SCENARIOS = 5_000_000  # that are enumerated


@dataclass(frozen=True, eq=False)
class SmpsProblem:
    """What the three files state."""

    stoch_file: Path
    core: Core
    first_columns: set[str]
    second_period: str
    blocks: list[Block]
    notices: list[str]

    @property
    def enumerable(self) -> bool:
        return (count_scenarios(self.blocks) or np.inf) <= MOST_SCENARIOS

    def compile(
        self,
        sample: int | None = None,
        seed: Sequence[int] = (0,),
        deltas: Table | None = None,
        exposure_scale: float = 1.0,
    ) -> CompiledModel:
        """With every scenario, or else `sample` independent draws. `seed` may be followed by a stream."""
        names: Sequence[str] = ()
        if sample is not None:
            scenarios = Scenarios.sampled(self.blocks, sample, seed)
        elif self.enumerable:
            blocks = [block for block in self.blocks if isinstance(block, DiscreteBlock)]
            scenarios, names = Scenarios.enumerated(blocks), blocks[0].names if len(blocks) == 1 else ()
        else:
            raise self.needs_sample()
        names = names or LazyNames(len(scenarios.probability))
        layout = _Layout(self.core, [element for block in self.blocks for element in block.elements])
        model = layout.model(self.first_columns)

        def parameters(chosen: Ints) -> Floats:
            return layout.parameters(scenarios.at(chosen))

        drawn = () if scenarios.drawn is None else scenarios.drawn
        shapes = [len(block.elements) for block in self.blocks], scenarios.sizes.tolist()
        description = "straitwise smps 1", model, layout.ranged, shapes, isinstance(names, list) and names
        identity = description, (scenarios.values, scenarios.probability, *drawn)
        table, listed = ParameterTable(parameters, len(names)), (names, names, scenarios.probability)
        compiled = compile_model(
            model, len(self.first_columns), table, listed, deltas, list(self.notices), identity
        )
        if deltas is None:  # then a sample is one stratum
            compiled = replace(
                compiled,
                exposure=Exposure.build(
                    scenarios.probability, np.zeros(len(names)), [], [], [], len(self.first_columns)
                ),
            )
        return compiled.at_scale(exposure_scale)

    def needs_sample(self) -> InputError:
        """The refusal to enumerate a distribution that is continuous or too large."""
        count = count_scenarios(self.blocks)
        size = count and (f"{count:,}" if count < 10**13 else f"{Decimal(count):.1e}")
        what = f"{size} scenarios, and at most {MOST_SCENARIOS:,} are enumerated" if count else None
        return InputError(
            f"{self.stoch_file} has {what or 'a continuous distribution'}. "
            "Give --sample N, to solve on N scenarios drawn from it."
        )


def read_smps(path: str | os.PathLike[str], maximise: bool = False) -> SmpsProblem:
    """`path` is any one of the three files, or their folder. `maximise` overrules the core's sense."""
    core_file, time_file, stoch_file = files = find_files(path)
    core = read_core(core_file)
    periods = read_periods(time_file, core)
    stoch = read_stoch(stoch_file, core, periods)
    notices = [*core.notices, *stoch.notices]
    if len({file.name.lower().partition(".")[0] for file in files}) > 1:
        notices.append(f"{stoch_file} was read with {core_file.name} and {time_file.name}.")
    core = replace(core, numbers=core.numbers | stoch.certain, maximises=core.maximises or maximise)
    return SmpsProblem(stoch_file, core, periods.first_columns, periods.names[1], stoch.blocks, notices)


def read_mps(path: Path) -> tuple[LinearModel, list[str]]:
    """A single MPS file, and the notices about it."""
    core = read_core(path)
    return _Layout(core, []).model(set()), core.notices


class _Layout:
    """The parameters are the random elements, and then both sides of each row whose range is random."""

    def __init__(self, core: Core, elements: list[Element]) -> None:
        self._core, self._place = core, {element: i for i, element in enumerate(elements)}
        self.ranged = [
            (core.rows[row], self._number(("rhs", row)), place)
            for (kind, row, *_), place in self._place.items()
            if kind == "range"
        ]

    def parameters(self, values: Floats) -> Floats:
        """From the random elements' values, [element, scenario]."""
        sides: list[Floats] = []
        for kind, rhs, place in self.ranged:
            side = values[rhs.parameter] if isinstance(rhs, Uncertain) else rhs
            sides += [side + reach for reach in _reach(kind, values[place])]
        return np.vstack([values, *sides]) if sides else values

    def model(self, first_columns: set[str]) -> LinearModel:
        """The core as a minimisation, with the `first_columns` before the others."""
        core, sign = self._core, -1.0 if self._core.maximises else 1.0
        model = LinearModel(offset=self._number(("rhs", core.objective), -sign), maximises=core.maximises)
        for name in sorted(core.columns, key=lambda name: name not in first_columns):
            bounds = self._number(("lower", name)), self._number(("upper", name))
            cost = self._number(("entry", core.objective, name), sign)
            model.columns[name, None] = Column(*bounds, core.columns[name], cost)
        for name, kind in core.rows.items():
            if kind != "N":
                model.rows[name, None] = Row(*self._sides(name, kind), {})
        for element in core.numbers | self._place:
            if element[0] == "entry" and core.rows[element[1]] != "N" and (value := self._number(element)):
                model.rows[element[1], None].entries[element[2], None] = value
        return model

    def _sides(self, name: str, kind: str) -> tuple[Number, Number]:
        if ("range", name) in self._place:
            order = [place for _, _, place in self.ranged].index(self._place["range", name])
            lower = len(self._place) + 2 * order
            return Uncertain(0.0, 1.0, lower), Uncertain(0.0, 1.0, lower + 1)
        width = self._core.numbers.get(("range", name), 0.0 if kind == "E" else np.inf)
        lower_side, upper_side = (
            float(reach) if np.isinf(reach) else self._number(("rhs", name), shift=float(reach))
            for reach in _reach(kind, np.array(width))
        )
        return lower_side, upper_side

    def _number(self, element: Element, factor: float = 1.0, shift: float = 0.0) -> Number:
        if element in self._place:
            return Uncertain(shift, factor, self._place[element])
        return factor * self._core.value(element) + shift


def _reach(kind: str, width: Floats) -> tuple[Floats, Floats]:
    """How far a row with this range extends below and above its right side."""
    signed = width if kind == "E" else np.abs(width) if kind == "G" else -np.abs(width)
    return np.minimum(signed, 0.0), np.maximum(signed, 0.0)
