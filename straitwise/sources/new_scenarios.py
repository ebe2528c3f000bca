"""Fresh draws from a model module: the scenarios that it numbers after those that it lists.

That is how mpi-sppy asks a module for a new sample. The listed scenarios give each family's probability and
deltas, and the new ones show what can happen within it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.tables.findings import quoted
from mpisppy_models.user_model.compiled import CompiledModel
from mpisppy_models.user_model.compiling import compile_module
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.scenario import places_among
from straitwise.sources.base import Draw

_STREAM = 1_000_000  # scenario numbers that each independent sample has to itself
_SEED_STRIDE, _STREAMS = 61, 2000  # modules pass a scenario's number to `np.random.seed`, which takes 32 bits
_PROBE, _LARGEST_PROBE = 16, 500  # two samples of 16 from one law fail to overlap 3 times in a billion
_MOST_TRIES = 4  # each draws four times as many, until every family has its share


class NewScenarios:
    """Raises `InputError`, with the reason as a clause, if the listed scenarios are no sample of the module's."""

    def __init__(
        self, module: ModelModule, listed: CompiledModel, progress: Callable[[int, int], None]
    ) -> None:
        self._module, self._listed, self._progress = module, listed, progress
        problem, moves = listed.problem, listed.problem.exposure.row_delta.any()
        self._by_family = list(listed.families) != list(problem.names) and bool(
            moves or np.ptp(problem.probability) > 1e-12
        )
        self._family, self.strata = pd.factorize(self._families_of(listed))
        if moves and not (self._by_family and np.array_equal(self._family, problem.exposure.family)):
            raise InputError("its deltas name single scenarios, and not families")
        mean = np.bincount(self._family, problem.probability) / np.bincount(self._family)
        if not np.allclose(problem.probability, mean[self._family], 1e-9, 0):
            raise InputError("they are not equally likely" + " within each family" * self._by_family)

    def require_alike(self) -> None:
        """Builds a few later scenarios and a few much later ones, which must look like draws from one law."""
        listed = self._listed.problem.n_scenarios
        count = int(np.clip(2 * listed * self._by_family, _PROBE, _LARGEST_PROBE))
        probe, family = self._built((listed, count), (listed + _STREAM, count))
        for missing in np.setdiff1d(self._family, family):
            raise InputError(f"none of its later scenarios was of the family {quoted(self.strata[missing])}")
        near, far = np.hsplit(probe.problem.parameters(np.arange(2 * count)), 2)
        if not len(near):
            raise InputError("its later scenarios are all the same")
        if ((near.max(axis=1) < far.min(axis=1)) | (far.max(axis=1) < near.min(axis=1))).any():
            raise InputError(
                "its later scenarios drift with their numbers, so they are not draws from one law"
            )

    def draw(self, draw: Draw, listed: CompiledModel) -> CompiledModel:
        """At least `draw.count` new scenarios, stratified by family, with the exposure that `listed` has."""
        problem, count = listed.problem, draw.count
        start = problem.n_scenarios + (draw.seed * _SEED_STRIDE % _STREAMS + sum(draw.stream[1:])) * _STREAM
        if count > _STREAM:
            raise InputError(f"A module gives at most {_STREAM:,} new scenarios at once. Ask for fewer.")
        for attempt in range(_MOST_TRIES):
            model, family = self._built((start, min(count * 4**attempt, _STREAM)))
            if (sizes := np.bincount(family, minlength=len(self.strata))).min() >= draw.least:
                break
        else:
            raise InputError(
                f"{len(family):,} new scenarios of {self._module.name} hold too few of the family "
                f"{quoted(self.strata[sizes.argmin()])}. Ask for more draws, or use --no-new-scenarios."
            )
        order = np.argsort(family, kind="stable")  # estimates take every other draw of a family for a half
        family = family[order]
        mass = np.bincount(
            self._family, problem.probability if draw.at is None else problem.probability_at(draw.at)
        )
        probability, share = mass[family] / sizes[family], 1 / sizes[family]
        exposure = Exposure.build(probability, family, [], [], [], problem.exposure.n_decisions)
        if draw.at is None and problem.exposure.row_delta.any():
            exposure = replace(problem.exposure, family=family, share=share)
        return replace(
            model,
            problem=model.problem.subset(order, probability, exposure),
            families=self.strata[family].tolist(),
        )

    def _families_of(self, model: CompiledModel) -> np.ndarray:
        return np.array(
            list(model.families) if self._by_family else ["all"] * model.problem.n_scenarios, dtype=object
        )

    def _built(self, *runs: tuple[int, int]) -> tuple[CompiledModel, Ints]:
        """The scenarios of some runs of numbers, each a start and a count, and the family of each."""
        module, first = self._module, self._listed.problem.first
        later = module.continued(runs)
        model = compile_module(later, None, 0, Communicator.alone(), self._progress, equally_likely=True)
        keys = model.problem.first.keys
        if len(keys) != len(first.keys) or places_among(
            keys, later.scenario_names[0], first.keys, module.scenario_names[0]
        ) != list(range(len(keys))):
            raise InputError("its later scenarios list another first stage, or list it in another order")
        families = self._families_of(model)
        family = pd.Index(self.strata).get_indexer(pd.Index(families))
        for stray in families[family < 0]:
            raise InputError(f"a later scenario is of the family {quoted(stray)}, which has no probability")
        return model, family
