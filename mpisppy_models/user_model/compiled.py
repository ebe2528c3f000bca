"""A linear model with random numbers in it, as a `Problem`. Model modules and SMPS files both end here."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.stopping import poll
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import LinearModel, Number, Uncertain
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.scenario_program import ScenarioProgram
from mpisppy_models.problem.stages import FirstStage, RecourseTemplate, split_stages
from mpisppy_models.tables.table import Table
from mpisppy_models.user_model.deltas import exposure_from


class LazyNames(Sequence[str]):
    """Names that are made when asked for, since there may be millions."""

    def __init__(self, count: int, name_of: Callable[[int], str] = "scen{}".format) -> None:
        self._numbers, self._name_of = range(count), name_of

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[str]:
        return map(self._name_of, self._numbers)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._numbers[index]
        return list(map(self._name_of, chosen)) if isinstance(chosen, range) else self._name_of(chosen)


@dataclass(frozen=True, eq=False)
class RandomModel:
    """A linear model, and the scenarios that give its parameters their values."""

    model: LinearModel  # its first `n_first` columns are the first stage
    n_first: int
    parameters: Callable[[Ints], Floats]  # [parameter, scenario] for the given scenarios
    # Enough of those columns to show every form of the bounds and of the first stage's rows. Without them, the
    # first stage's own bounds and rows may hold no parameter.
    versions: Floats | None
    names: Sequence[str]
    families: Sequence[str]
    probability: Floats
    identity: tuple[object, Iterable[Any]]  # a description and arrays that settle all of the above


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model as the solvers take it. `problem` is a minimisation, whatever the model's own sense."""

    problem: Problem
    exposure: Exposure  # at scale 1
    maximises: bool
    families: Sequence[str]  # [scenario]
    fingerprint: str
    notices: list[str]
    tally_names: Sequence[str] = ()

    def at_scale(self, exposure_scale: float) -> "CompiledModel":
        """With the deltas multiplied. Raises `InputError` if a probability could then be negative."""
        problem = self.problem
        self.exposure.require_valid(problem.probability, exposure_scale, problem.names)
        return replace(self, problem=replace(problem, exposure=self.exposure.scaled(exposure_scale)))

    def as_one_family(self) -> "CompiledModel":
        """Without exposure, and with all scenarios in one stratum."""
        probability, n_first = self.problem.probability, len(self.problem.first.cost)
        exposure = Exposure.build(probability, np.zeros(len(probability)), [], [], [], n_first)
        return replace(self, problem=replace(self.problem, exposure=exposure), exposure=exposure)


def compile_model(source: RandomModel, deltas: Table | None, notices: list[str]) -> CompiledModel:
    """Splits the model into its stages, and reads the deltas against them. The exposure scale is 1."""
    model, names, probability = source.model, source.names, source.probability
    poll()
    first, recourse = stages_of(model, source.n_first, source.versions)
    exposure = exposure_from(deltas, names, source.families, probability, first)

    def create_scenario(scenario: int) -> Any:
        program = ScenarioProgram.of(first, recourse, source.parameters(np.array([scenario])))
        return program.in_pyomo(first, float(probability[scenario]))

    def every_version() -> Iterable[Floats]:
        """Enough scenarios' parameters to show every form of the limits, a few at a time."""
        if source.versions is not None:
            return np.array_split(
                source.versions, 1 + source.versions.shape[1] * len(model.columns) // 10**6, axis=1
            )
        return map(source.parameters, np.array_split(np.arange(len(names)), 1 + len(names) // 1024))

    limits = (recourse.lower, recourse.upper), (recourse.row_lower, recourse.row_upper)
    crossed = (first.lower > first.upper).any() or (first.row_lower > first.row_upper).any()
    crossed = crossed or any(
        (low.at(part) > high.at(part)).any() for part in every_version() for low, high in limits
    )
    problem = Problem(
        first,
        recourse,
        source.parameters,
        create_scenario,
        names,
        probability,
        exposure,
        contradictory=bool(crossed),
    )
    poll()
    fingerprint = fingerprint_of(*source.identity, exposure)
    return CompiledModel(problem, exposure, model.maximises, source.families, fingerprint, notices)


def stages_of(
    model: LinearModel, n_first: int, versions: Floats | None
) -> tuple[FirstStage, RecourseTemplate]:
    """The first `n_first` columns are the first stage. `versions` is as in `RandomModel`."""
    first_cost = np.array(
        [_if_certain(column.cost) for column in itertools.islice(model.columns.values(), n_first)]
    )
    first, recourse = split_stages(model, first_cost, _if_certain(model.offset), versions)
    return _with_whole_bounds(first), recourse


def fingerprint_of(description: object, arrays: Iterable[Any], exposure: Exposure) -> str:
    """The hash that ties a result or a checkpoint to a model. It must stay the same from release to release."""
    digest = hashlib.sha256(ascii(description).encode())
    of_exposure = exposure.family, exposure.row_family, exposure.row_decision, exposure.row_delta
    for array in itertools.chain(arrays, of_exposure):
        poll()
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def _if_certain(cost: Number) -> float:
    """What every scenario charges alike is first-stage cost.

    The root node's cost expression is not used: modules disagree on its sign and on what it holds.
    The objective is the same however it is split, since a constant passes through the mean and CVaR.
    """
    return 0.0 if isinstance(cost, Uncertain) else cost


def _with_whole_bounds(first: FirstStage) -> FirstStage:
    return replace(
        first,
        lower=np.where(first.integer, np.ceil(first.lower - 1e-9), first.lower) + 0.0,
        upper=np.where(first.integer, np.floor(first.upper + 1e-9), first.upper),
    )
