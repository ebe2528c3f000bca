"""From a model module to a `Problem`, with the ranks sharing the building of the scenarios."""

import gc
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.common.gc_manager import PauseGC

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.memory import require_room
from mpisppy_models.base.stopping import poll
from mpisppy_models.parallel.communicator import Communicator, place
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.linear_model import LinearModel, Shape
from mpisppy_models.problem.stages import ParameterTable
from mpisppy_models.tables.findings import Findings, quoted
from mpisppy_models.tables.table import Table
from mpisppy_models.user_model.compiled import CompiledModel, Listed, compile_model
from mpisppy_models.user_model.deltas import DeltaSource, read_deltas
from mpisppy_models.user_model.merging import merge
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.own_scenario import own_scenario
from mpisppy_models.user_model.scenario import Scenario, digest_of, first_stage_of, read_scenario
from mpisppy_models.user_model.template import Template

_ROUNDING = 0.0101  # in the sum of the probabilities: 0.33 three times passes
_LARGE = 100_000  # numbers in a scenario, which then takes about a second to build


def compile_module(
    module: ModelModule,
    deltas: DeltaSource | None,
    exposure_scale: float,
    comm: Communicator,
    progress: Callable[[int, int], None] = lambda done, total: None,
    equally_likely: bool = False,
) -> CompiledModel:
    """Collective. Without `deltas`, those of the module's own `deltas_creator` apply, if it has one.

    `equally_likely` scenarios are new draws, whose own probabilities and deltas mean nothing.
    """
    findings, name, names = Findings(), module.name, module.scenario_names
    source = comm.agreed(module.own_deltas) if deltas is None and not equally_likely else deltas
    table = comm.agreed(lambda: None if source is None else read_deltas(source, findings))
    stated = comm.agreed(module.own_template)
    comm.require_same(stated is None, f"the template of {name}")
    if stated is None:
        with module.imports:  # an index may be of the module's own class, which pickle looks up by name
            file = getattr(module.module, "__file__", None)
            scenarios = read_in_shares(name, names, partial(read_scenario, module), comm, progress, file)
        compiled = comm.agreed(lambda: compile_scenarios(scenarios, table, findings, equally_likely))
    else:
        compiled = comm.agreed(
            lambda: _from_template(
                Template(name, module.create, names, stated), names, table, findings, equally_likely
            )
        )
    hooks = module.hooks if hasattr(module.module, "hub_and_spoke_dict_callback") else None
    problem = replace(compiled.problem, rho=partial(_own_rho, module), hooks=hooks)
    if hooks is not None:  # an extension reads the module's own components, which a compiled scenario lacks
        first = problem.first
        problem = replace(problem, create_scenario=lambda number: own_scenario(module, first, names[number]))
    return replace(compiled, problem=problem).at_scale(exposure_scale)


def compile_scenarios(
    scenarios: Sequence[Scenario], deltas: Table | None, findings: Findings, equally_likely: bool = False
) -> CompiledModel:
    """From scenarios that were each read on their own."""
    probability = _rescaled(
        None if equally_likely else _stated_probabilities(scenarios), len(scenarios), findings
    )
    names, families = [s.name for s in scenarios], [s.family for s in scenarios]
    with PauseGC():
        return _compiled(
            *merge(scenarios), scenarios[0].shape.n_first, (names, families, probability), deltas, findings
        )


def _from_template(
    template: Template, names: list[str], deltas: Table | None, findings: Findings, equally_likely: bool
) -> CompiledModel:
    template.check(with_probability=not equally_likely)
    is_stated = template.stated.probability is not None and not equally_likely
    probability = _rescaled(template.probability if is_stated else None, len(names), findings)
    n_first, listed = template.shape.n_first, (names, template.families, probability)
    if template.is_lazy:
        model = template.linear_model()
        identity = ("straitwise template 1", model, names), itertools.chain(template.batches(), [probability])
        compiled = compile_model(model, n_first, template.table, listed, deltas, findings.notices, identity)
    else:
        compiled = _compiled(*template.merged(), n_first, listed, deltas, findings)
    problem, tally_names = template.hinted(compiled.problem)
    return replace(compiled, problem=problem, tally_names=tally_names)


def _compiled(
    model: LinearModel, values: Floats, n_first: int, listed: Listed, deltas: Table | None, findings: Findings
) -> CompiledModel:
    """From every scenario's parameters, [parameter, scenario]."""
    table = ParameterTable(lambda chosen: values[:, chosen], values.shape[1])
    identity = ("straitwise model 1", model, listed[0]), (values, listed[2])
    return compile_model(model, n_first, table, listed, deltas, findings.notices, identity)


def _own_rho(module: ModelModule) -> Floats | None:
    """What the module's `_rho_setter` gives its first scenario, and NaN for variables that it leaves out."""
    if not hasattr(module.module, "_rho_setter"):
        return None
    model = module.create(module.scenario_names[0])
    rho = dict(module.own_rho(model))
    return np.array([rho.get(id(variable), np.nan) for variable in first_stage_of(model)])


def read_in_shares(
    title: str,
    names: Sequence[str],
    read: Callable[[str, dict[Shape, Shape]], Scenario],
    comm: Communicator,
    progress: Callable[[int, int], None] = lambda done, total: None,
    file: str | None = None,
) -> list[Scenario]:
    """Collective. Every scenario, in order. Each rank builds those that it will solve, and only numbers travel.

    There is no telling which files a module reads, so ranks on other hosts, in other folders or with another
    `file` must show that they agree. Each such place builds every scenario if they are small, or else the first.
    """
    shapes: dict[Shape, Shape] = {}
    known: dict[int, Scenario] = {}

    def built(numbers: range) -> dict[int, Scenario]:
        for number in (number for number in numbers if number not in known):
            poll()
            progress(number, len(names))
            with PauseGC():  # it would walk a growing model again and again
                known[number] = read(names[number], shapes)
            require_room(len(names), known[number].values.nbytes)
            if len(known[number].values) > _LARGE:
                gc.collect()  # a Pyomo model holds cycles, and this one may take a gigabyte
        return {number: known[number] for number in numbers}

    places = comm.allgather((*place(), file))
    here = [rank for rank, theirs in enumerate(places) if theirs == places[comm.rank]]
    share = range(len(names))[share_of(comm.rank, comm.size)]
    if len(here) < comm.size:
        local = range(len(names))[share_of(here.index(comm.rank), len(here))]
        compared = comm.agreed(lambda: built(local[:1] if comm.rank == here[0] else range(0)))
        if not any(comm.allgather(any(len(s.values) > _LARGE for s in compared.values()))):
            compared = comm.agreed(lambda: built(local))
            share = local if 0 in here else range(0)
        digests = comm.allgather(sum(map(digest_of, compared.values())))
        comm.require_same(sum(digests[rank] for rank in here), f"the scenarios of {title}")
    for part in comm.allgather(comm.agreed(lambda: built(share))):
        same = {id(s.shape): s.shape for s in part.values()}
        same = {key: shapes.setdefault(shape, shape) for key, shape in same.items()}
        known |= {number: replace(s, shape=same[id(s.shape)]) for number, s in part.items()}
    return [known[number] for number in range(len(names))]


def _stated_probabilities(scenarios: Sequence[Scenario]) -> Floats | None:
    unstated = [scenario.name for scenario in scenarios if scenario.probability is None]
    if 0 < len(unstated) < len(scenarios):
        raise InputError(
            f"Scenario {quoted(unstated[0])} has no number as its _mpisppy_probability, but others have. "
            "Give one to every scenario, or to none."
        )
    return None if unstated else np.array([scenario.probability for scenario in scenarios], dtype=float)


def _rescaled(probability: Floats | None, count: int, findings: Findings) -> Floats:
    """Probabilities that sum to 1 exactly. None stands for equal ones."""
    if probability is None:
        return np.full(count, 1 / count)
    total = float(probability.sum())
    if abs(total - 1) > _ROUNDING:
        raise InputError(
            f"The probabilities of the {count:,} scenarios sum to {total:.6g}, not 1. "
            "Check _mpisppy_probability and the number of scenarios."
        )
    if abs(total - 1) > 1e-9:
        findings.notices.append(f"The probabilities sum to {total:.9g}, so they were rescaled to 1.")
    return probability / total
