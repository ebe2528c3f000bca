"""A linear model with random numbers in it, as a `Problem`. Model modules and files all end here."""

import hashlib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.stopping import poll
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import LinearModel
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import ParameterTable, split_stages
from mpisppy_models.problem.whole_scenario import in_pyomo
from mpisppy_models.tables.table import Table
from mpisppy_models.user_model.deltas import exposure_from

Listed = tuple[Sequence[str], Sequence[str], Floats]  # the scenarios' names, families and probabilities


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model as the solvers take it. `problem` is a minimisation, whatever the model's own sense."""

    problem: Problem
    exposure: Exposure  # at scale 1
    maximises: bool
    families: Sequence[str]  # [scenario]
    fingerprint: (
        str  # ties a result or a checkpoint to the model, so it must stay the same from release to release
    )
    notices: list[str]
    tally_names: Sequence[str] = ()

    def at_scale(self, exposure_scale: float) -> "CompiledModel":
        """With the deltas multiplied. Raises `InputError` if a probability could then be negative."""
        problem = self.problem
        self.exposure.require_valid(problem.probability, exposure_scale, problem.names)
        return replace(self, problem=replace(problem, exposure=self.exposure.scaled(exposure_scale)))


def compile_model(
    model: LinearModel,
    n_first: int,
    table: ParameterTable,
    scenarios: Listed,
    deltas: Table | None,
    notices: list[str],
    identity: tuple[object, Iterable[Any]],
) -> CompiledModel:
    """Splits the model into its stages, and reads the deltas against them. The exposure scale is 1.

    Args:
        n_first: How many of the leading columns are the first stage.
        identity: A description and arrays that settle all of the above, for the hash.
    """
    (names, families, probability), (description, arrays) = scenarios, identity
    first, recourse = split_stages(model, n_first, table)
    exposure = exposure_from(deltas, names, families, probability, first)
    digest = hashlib.sha256(ascii(description).encode())
    of_exposure = exposure.family, exposure.row_family, exposure.row_decision, exposure.row_delta
    for array in itertools.chain(arrays, of_exposure):
        poll()
        digest.update(array.astype("<f8").tobytes())
    crossed = bool((first.lower > first.upper).any()) or table.crosses(model)
    problem: Problem = Problem(
        first,
        recourse,
        table.of,
        lambda s: in_pyomo(problem, s),
        names,
        probability,
        exposure,
        contradictory=crossed,
    )
    return CompiledModel(problem, exposure, model.maximises, families, digest.hexdigest(), notices)
