"""Reads one scenario of a model module into numbers, and refuses what cannot be solved exactly."""

import hashlib
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.problem.linear_model import Key, Shape, label
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.pyomo_reader import key_of, read_numbers
from mpisppy_models.tables.findings import quoted
from mpisppy_models.user_model.module import ModelModule


@dataclass(frozen=True)
class Scenario:
    """One scenario of a module, as numbers."""

    name: str
    family: str
    probability: float | None
    shape: Shape
    values: Floats  # one for each of the shape's codes

    @classmethod
    def read(cls, name: str, model: Any) -> "Scenario":
        """Raises `InputError` for what cannot be solved exactly."""
        shape, numbers = read_numbers(model, first_stage_of(model))
        return cls(name, family_of(name, model), probability_of(model), shape, np.array(numbers, dtype=float))

    def sharing(self, shapes: dict[Shape, Shape]) -> "Scenario":
        """With the equal shape among those seen before, which saves memory and work."""
        return replace(self, shape=shapes.setdefault(self.shape, self.shape))


@contextmanager
def blaming(model_name: str, part: str) -> Iterator[None]:
    """Names a part of the model, such as a scenario, in our refusals and in Pyomo's errors."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{model_name}, {part}: {error}") from None


def read_scenario(module: ModelModule, name: str, shapes: dict[Shape, Shape]) -> Scenario:
    """Builds one scenario the ordinary way."""
    model = module.create(name)
    with blaming(module.name, f"scenario {quoted(name)}"):
        scenario = Scenario.read(name, model).sharing(shapes)
        scenario.shape.require_finite(scenario.values)
    return scenario


def places_among(own: Sequence[Key], scenario: str, wanted: Sequence[Key], wanted_scenario: str) -> list[int]:
    """Matches one scenario's first stage by name to another's of the same size."""
    position = {key: i for i, key in enumerate(wanted)}
    shared = position.keys() & own
    unmatched = [key for key in wanted if key not in shared]
    for key in (key for key in own if key not in shared):
        twin = next((k for k in unmatched if _renamed(k, wanted_scenario, key, scenario)), None)
        if twin is None:
            raise InputError(
                f"Scenario {quoted(scenario)} has the first-stage variable {label(key)}, where "
                f"{quoted(wanted_scenario)} has {label(unmatched[0])}. List the same ones in every scenario."
            )
        position[key] = position[twin]
        unmatched.remove(twin)
    return [position[key] for key in own]


def digest_of(scenario: Scenario) -> int:
    """The same in any process, although the order of a set, a sum's last digits and an address are not."""

    def hashes(keys: Sequence[Key]) -> Any:
        texts = (re.sub(r" at 0x\w+", "", ascii(key)).encode() for key in [*keys, None])
        return np.array([2 * zlib.crc32(text) + 1 for text in texts], dtype=np.uint64)

    shape, (row, column, kind) = scenario.shape, scenario.shape.slots
    weights = hashes(shape.rows)[row] * hashes(shape.columns)[column] * (2 * kind + 1).astype(np.uint64)
    rounded = (np.clip(scenario.values, -1e38, 1e38) + 0.0).astype(np.float32).view(np.uint32)
    heading = scenario.name, scenario.family, shape.maximises, f"{scenario.probability or 0:.8g}"
    return int.from_bytes(hashlib.sha256(ascii((heading, int(weights @ rounded))).encode()).digest())


def _renamed(key: Key, scenario: str, other_key: Key, other_scenario: str) -> bool:
    """Whether two variables' names differ only by their scenarios' names or numbers."""
    one, other = label(key), label(other_key)
    if one == other or one.replace(scenario, other_scenario) == other:
        return True
    numbers = tuple("".join(re.findall(r"\d+$", name)) for name in (scenario, other_scenario))
    parts, other_parts = (re.split(r"(\d+)", name) for name in (one, other))
    return len(parts) == len(other_parts) and all(
        a == b or (a, b) == numbers for a, b in zip(parts, other_parts, strict=True)
    )


def matched_first_stage(model: Any, name: str, wanted: Sequence[Key], wanted_name: str) -> list[Any]:
    """The model's first-stage variables, in the order of `wanted`."""
    variables = first_stage_of(model)
    places = places_among(list(map(key_of, variables)), name, wanted, wanted_name)
    return [variables[i] for i in np.argsort(places)]


def load_values(
    model: Any, name: str, first_name: str, problem: Problem, plan: Floats, recourse: Floats
) -> None:
    """Sets the model's variables to a solution. `first_name` is that of the module's first scenario."""
    values = dict(zip(problem.recourse.keys, recourse.tolist(), strict=True))
    first = matched_first_stage(model, name, problem.first.keys, first_name)
    values |= zip(map(key_of, first), plan.tolist(), strict=True)
    for variable in model.component_data_objects(pyo.Var):
        if (value := values.get(key_of(variable))) is not None:
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def first_stage_of(model: Any) -> list[Any]:
    """The variables of the root node, which every scenario must decide alike."""
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"scenario_creator returned a {type(model).__name__}. Return a ConcreteModel.")
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError("it has no first stage. Declare one with mpisppy.utils.sputils.attach_root_node.")
    if len(nodes) > 1:
        raise InputError(f"it has {len(nodes) + 1} stages. Straitwise solves models of two stages only.")
    root = nodes[0]
    # As in mpi-sppy's extensive form: surrogates follow from the others, and supplements are enforced.
    listed = [v for v in root.nonant_vardata_list if v not in root.surrogate_vardatas]
    first = list({id(v): v for v in [*listed, *root.nonant_ef_suppl_vardata_list]}.values())
    if not first:
        raise InputError("its root node lists no variables. List the first stage in attach_root_node.")
    return first


def family_of(name: str, model: Any) -> str:
    return str(getattr(model, "_straitwise_family", name))


def probability_of(model: Any) -> float | None:
    """None if the scenario states no number."""
    value = getattr(model, "_mpisppy_probability", None)
    if value is None or (isinstance(value, str) and value == "uniform"):
        return None
    number = value if isinstance(value, str) else pyo.value(value)
    if not isinstance(number, Real) or not 0 <= float(number) <= 1:
        raise InputError(f'_mpisppy_probability is {number!r}. Use a number from 0 to 1, or "uniform".')
    return float(number)


def load_duals(model: Any, duals: Mapping[Key, float]) -> None:
    """Fills the model's `dual` suffix. A row of the first stage alone is constant under a plan, and gets 0."""
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        model.dual[constraint] = duals.get(key_of(constraint), 0.0)
