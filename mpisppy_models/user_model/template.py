"""The fast path: one model with mutable Params stands for every scenario of a module.

A module asks for it with a `template_creator`, which supplies the Params' values in bulk. Its own
`scenario_creator` builds the template, and then a few more scenarios that the template must reproduce.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.problem.linear_model import ENTRY, LinearModel, Uncertain
from mpisppy_models.problem.parameters import Parameters
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.pyomo_reader import read_numbers
from mpisppy_models.problem.stages import ParameterTable, Slots, split_stages
from mpisppy_models.tables.findings import did_you_mean, listing, quoted
from mpisppy_models.user_model.hints import common_block, failure_groups, tallies
from mpisppy_models.user_model.merging import Union, with_parameters
from mpisppy_models.user_model.scenario import Scenario, blaming, family_of, first_stage_of, probability_of

Values = Mapping[str, ArrayLike]  # [scenario, index] by a Param's name

_NUMBERS_TO_CHECK, _FEWEST_CHECKS, _MOST_CHECKS = 2000, 2, 16  # checks of a small model take milliseconds
_TOLERANCE = 1e-9
_SAME_VALUES = (
    "Let template_creator give the values that scenario_creator does, in the order of the Param's index."
)
_SAME_MODEL = (
    "Make whatever differs between scenarios a mutable Param, and let template_creator give the values that "
    "scenario_creator does."
)


@dataclass(frozen=True)
class Statement:
    """The keys of the dict that a `template_creator` returns. docs/own-model.md describes them."""

    parameters: Values | Callable[[Ints], Values]
    probability: ArrayLike | None = None
    families: Sequence[str] | None = None
    checks: int | None = None
    cost_floor: float = -math.inf
    cost_ceiling: float = math.inf
    tallies: Callable[[Any], Mapping[str, Any]] | None = None
    failure_groups: Callable[[Any], Sequence[Sequence[Any]]] | None = None
    common_block: str | None = None

    @classmethod
    def of(cls, returned: Any, count: int) -> "Statement":
        """Refuses what does not describe `count` scenarios."""
        known = [field.name for field in fields(cls)]
        for key in (
            (str(key) for key in returned if key not in known) if isinstance(returned, Mapping) else ()
        ):
            raise InputError(
                f"the key {quoted(key)} means nothing.{did_you_mean(key, known)} Use {listing(known, 20)}."
            )
        if not isinstance(returned, Mapping) or "parameters" not in returned:
            raise InputError('it must return None, or a dict with the key "parameters".')
        self = cls(
            **{key: value for key, value in returned.items() if value is not None or key == "parameters"}
        )
        for key in ("probability", "families"):
            if (value := getattr(self, key)) is not None and (
                not hasattr(value, "__len__") or len(value) != count
            ):
                raise InputError(f'"{key}" must have one entry for each of the {count:,} scenarios.')
        if not (
            isinstance(self.cost_floor, Real)
            and isinstance(self.cost_ceiling, Real)
            and self.cost_floor <= self.cost_ceiling
        ):
            raise InputError(
                '"cost_floor" and "cost_ceiling" must be numbers, the first no larger than the second.'
            )
        if self.checks is not None and not (isinstance(self.checks, Integral) and self.checks > 0):
            raise InputError(f'"checks" is {self.checks!r}. Use a whole number, 1 or more.')
        return self


class Template:
    """The first scenario of a module, with its Params kept symbolic."""

    def __init__(self, title: str, create: Callable[[str], Any], names: Sequence[str], returned: Any) -> None:
        """`returned` is from the `template_creator` of the module `title`, for the scenarios `names`."""
        self._title, self._create, self._names = title, create, names
        self._model = model = create(names[0])
        with blaming(title, "template_creator"):
            self.stated = stated = Statement.of(returned, len(names))
            self.is_lazy = callable(stated.parameters)
            given = (
                stated.parameters(np.zeros(1, dtype=int))
                if callable(stated.parameters)
                else stated.parameters
            )
            if not isinstance(given, Mapping):
                raise InputError(
                    '"parameters" must be a dict of arrays by Param, or a function that returns one.'
                )
            self._params = {name: _mutable_params(model, name) for name in given}
            self._given = None if self.is_lazy else self._stacked(given, len(names))
            self.probability = np.asarray(
                np.full(len(names), 1 / len(names)) if stated.probability is None else stated.probability,
                dtype=float,
            ).reshape(len(names))
            self.families = names if stated.families is None else list(map(str, stated.families))
            if not (self.probability >= 0).all():
                raise InputError('"probability" must hold numbers from 0 to 1.')
        self._symbols = Parameters(param for params in self._params.values() for param in params)
        with blaming(title, f"scenario {quoted(names[0])}"):
            self.shape, self._numbers = read_numbers(model, first_stage_of(model), self._symbols.number)
        self._slots, self.table = Slots(self._numbers), ParameterTable(self.parameters, len(names))

    def parameters(self, chosen: Ints) -> Floats:
        """[parameter, scenario]"""
        stated: Any = self.stated.parameters
        with blaming(self._title, "template_creator"):
            given = (
                self._stacked(stated(chosen), len(chosen)) if self._given is None else self._given[:, chosen]
            )
            return self._symbols.completed(given)

    def batches(self) -> Iterator[Floats]:
        """Every scenario's parameters in turn. Refuses those that make a number of the model unusable."""
        start = 0
        for batch in self.table.batches():
            for scenario in np.flatnonzero(~np.isfinite(batch).all(axis=0)).tolist():
                with blaming(self._title, f"scenario {quoted(self._names[start + scenario])}"):
                    self.shape.require_finite(self._slots.at(batch[:, [scenario]])[:, 0])
            start += batch.shape[1]
            yield batch

    def linear_model(self) -> LinearModel:
        """Its parameters are those of `parameters`."""
        return self.shape.filled(self._numbers)

    def merged(self) -> tuple[LinearModel, Floats]:
        """The model and the parameters of all scenarios, just as `merge` would give them."""
        table, numbers = np.hstack(list(self.batches())), list(self._numbers)
        if self.stated.common_block is not None:  # its weight must stay one parameter
            return self.linear_model(), table
        uses = ((place, use) for place, use in enumerate(self._numbers) if isinstance(use, Uncertain))
        varying = ((place, use.constant + use.coefficient * table[use.parameter]) for place, use in uses)
        numbers, parameters = with_parameters(numbers, varying, len(self._names))
        return self.shape.filled(numbers), parameters

    def check(self, with_probability: bool = True) -> None:
        """Builds a few scenarios the ordinary way, and refuses any that the template does not reproduce."""
        for number in (0, *self._to_check()):
            name = self._names[number]
            model = self._create(name) if number else self._model
            with blaming(self._title, f"scenario {quoted(name)}"):
                self._check_numbers(number, model)
                self._check_labels(number, model, with_probability)

    def hinted(self, problem: Problem) -> tuple[Problem, list[str]]:
        """The problem with all else that the module states, and the names of its tallies."""
        stated, model = self.stated, self._model
        with blaming(self._title, "template_creator"):
            sums = dict(stated.tallies(model)) if stated.tallies else {}
            groups = stated.failure_groups(model) if stated.failure_groups else ()
            return replace(
                problem,
                recourse_floor=float(stated.cost_floor),
                recourse_ceiling=float(stated.cost_ceiling),
                tallies=tallies(problem, sums) if sums else None,
                failure_groups=failure_groups(problem, groups),
                common=None if stated.common_block is None else common_block(problem, stated.common_block),
            ), list(map(str, sums))

    def _stacked(self, given: Values, count: int) -> Floats:
        blocks = []
        for name, params in self._params.items():
            values = np.asarray(given.get(name), dtype=float)
            if values.shape[:1] != (count,) or values.size != count * len(params):
                raise InputError(
                    f"the values of {name} have the shape {values.shape}. Give a row for each of the {count:,} "
                    f"scenarios, and in it a number for each of the Param's {len(params):,} indices."
                )
            blocks.append(values.reshape(count, len(params)).T)
        return blocks[0] if len(blocks) == 1 else np.vstack([np.empty((0, count)), *blocks])

    def _to_check(self) -> list[int]:
        """The first scenario of each family, the last of all, and then others at random."""
        count = len(self._names)
        wanted = self.stated.checks or np.clip(
            _NUMBERS_TO_CHECK // len(self._numbers), _FEWEST_CHECKS, _MOST_CHECKS
        )
        firsts = (
            []
            if self.stated.families is None
            else np.flatnonzero(~pd.Index(self.families).duplicated())[:wanted].tolist()
        )
        others = np.random.default_rng(0).choice(count, min(count, wanted + 1), replace=False).tolist()
        return [number for number in dict.fromkeys([*firsts, count - 1, *others]) if number][:wanted]

    def _check_numbers(self, number: int, model: Any) -> None:
        parameters = self.parameters(np.array([number]))
        if number == 0:  # its rows are the template's, so only its Params can differ
            params = [param for params in self._params.values() for param in params]
            values = np.array([pyo.value(param) for param in params], dtype=float)
            _require_close(
                lambda place: params[place].name, values, parameters[: len(params), 0], _SAME_VALUES
            )
            return
        expected = Scenario(self._names[0], "", None, self.shape, self._slots.at(parameters)[:, 0])
        built = Scenario.read(self._names[number], model)
        union = Union([expected, built])
        # Pyomo leaves out a variable whose coefficients are all 0, and then its bounds do not matter.
        values = union.values(expected)
        _, column, kind = union.shape.slots
        found = union.values(built, np.where((column >= 0) & (kind != ENTRY), values, union.absent))
        _require_close(union.shape.describe, found, values, _SAME_MODEL)

    def _check_labels(self, number: int, model: Any, with_probability: bool) -> None:
        name, families = self._names[number], self.families
        if with_probability:
            built = probability_of(model)
            if not math.isclose(
                1 / len(self._names) if built is None else built, self.probability[number], rel_tol=_TOLERANCE
            ):
                raise InputError(
                    f"its _mpisppy_probability is {built}, but the template's is {self.probability[number]:.9g}. "
                    'Let template_creator return the same under "probability".'
                )
        stated = families[number]
        if hasattr(model, "_straitwise_family") and family_of(name, model) != stated:
            raise InputError(
                f"its _straitwise_family is {quoted(family_of(name, model))}, but the template's is {quoted(stated)}. "
                'Let template_creator return the same under "families".'
            )


def compile_template(
    scenario_creator: Callable[[str], Any],
    names: Sequence[str],
    returned: Mapping[str, Any],
    exposure: Exposure,
    check: bool = True,
) -> Problem:
    """The `Problem` of a module whose data have been validated already, so that no pass over them is needed.

    `check` may be off for a variation of a model that has passed it.
    """
    template = Template("The model", scenario_creator, names, returned)
    if check:
        template.check()
    stages = split_stages(template.linear_model(), template.shape.n_first, template.table)
    problem = Problem(
        *stages,
        template.parameters,
        lambda number: scenario_creator(names[number]),
        names,
        template.probability,
        exposure,
    )
    return template.hinted(problem)[0]


def _mutable_params(model: Any, name: str) -> list[Any]:
    first_stage_of(model)  # refuses what is no scenario at all
    found = model.find_component(name) if isinstance(name, str) else None
    if (
        found is None
        or getattr(found, "ctype", None) is not pyo.Param
        or not found.parent_component().mutable
    ):
        known = [param.name for param in model.component_objects(pyo.Param) if param.mutable]
        raise InputError(
            f"the model has no mutable Param {quoted(str(name))}.{did_you_mean(str(name), known)} "
            "Declare it with pyo.Param(..., mutable=True)."
        )
    return list(found.values()) if found.is_indexed() else [found]


def _require_close(what: Callable[[int], str], built: Floats, stated: Floats, remedy: str) -> None:
    for place in np.flatnonzero(~np.isclose(built, stated, _TOLERANCE, _TOLERANCE, equal_nan=True)).tolist():
        raise InputError(
            f"{what(place)} is {built[place]:.12g} when the scenario is built "
            f"on its own, but {stated[place]:.12g} in the template. {remedy}"
        )
