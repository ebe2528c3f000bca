"""From a model module to a `Problem`, with the ranks sharing the building of the scenarios."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.stopping import poll
from mpisppy_models.parallel.communicator import Communicator, place
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.linear_model import Shape
from mpisppy_models.tables.findings import Findings, quoted
from mpisppy_models.user_model.compiled import CompiledModel, RandomModel, compile_model
from mpisppy_models.user_model.deltas import DeltaSource, read_deltas
from mpisppy_models.user_model.merging import merge
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.scenario import Scenario, digest_of, first_stage_of, read_scenario

_ROUNDING = 0.0101  # in the sum of the probabilities: 0.33 three times passes


def compile_module(
    module: ModelModule,
    deltas: DeltaSource | None,
    exposure_scale: float,
    comm: Communicator,
    progress: Callable[[int, int], None] = lambda done, total: None,
    equally_likely: bool = False,
) -> CompiledModel:
    """Collective. Without `deltas`, those of the module's own `deltas_creator` apply, if it has one."""
    findings, names = Findings(), module.scenario_names
    source = comm.agreed(module.own_deltas) if deltas is None else deltas
    table = comm.agreed(lambda: None if source is None else read_deltas(source, findings))
    with module.imports:  # an index may be of the module's own class, which pickle looks up by name
        by_name = {scenario.name: scenario for scenario in _built(module, comm, progress)}
    scenarios = [by_name[name] for name in names]

    # From here on every rank holds the same numbers, so each raises the same errors.
    probability = (
        np.full(len(names), 1 / len(names)) if equally_likely else _probabilities(scenarios, findings)
    )
    model, parameters = merge(scenarios)
    random_model = RandomModel(
        model,
        scenarios[0].shape.n_first,
        lambda chosen: parameters[:, chosen],
        parameters,
        names,
        [scenario.family for scenario in scenarios],
        probability,
        (("straitwise model 1", model, names), (parameters, probability)),
    )
    compiled = compile_model(random_model, table, findings.notices).at_scale(exposure_scale)
    return replace(compiled, problem=replace(compiled.problem, rho=partial(_own_rho, module)))


def _own_rho(module: ModelModule) -> Floats | None:
    """What the module's `_rho_setter` gives its first scenario, and NaN for variables that it leaves out."""
    if not hasattr(module.module, "_rho_setter"):
        return None
    model = module.create(module.scenario_names[0])
    rho = dict(module.own_rho(model))
    return np.array([rho.get(id(variable), np.nan) for variable in first_stage_of(model)])


def _built(module: ModelModule, comm: Communicator, progress: Callable[[int, int], None]) -> list[Scenario]:
    """Collective. There is no telling which files a module reads, so each place builds every scenario."""
    places = comm.allgather((*place(), getattr(module.module, "__file__", None)))
    here = [rank for rank, theirs in enumerate(places) if theirs == places[comm.rank]]
    names, share = module.scenario_names, share_of(here.index(comm.rank), len(here))

    shapes: dict[Shape, Shape] = {}

    def built(count: int, name: str) -> Scenario:
        poll()
        progress(min(count * len(here), len(names)), len(names))
        return read_scenario(module, name, shapes)

    own = comm.agreed(lambda: list(itertools.starmap(built, enumerate(names[share]))))
    if len(here) < comm.size:
        digests = comm.allgather(sum(map(digest_of, own)))
        comm.require_same(sum(digests[rank] for rank in here), f"the scenarios of {module.name}")
    return [scenario for part in comm.allgather(own if 0 in here else []) for scenario in part]


def _probabilities(scenarios: Sequence[Scenario], findings: Findings) -> Floats:
    unstated = [scenario.name for scenario in scenarios if scenario.probability is None]
    if len(unstated) == len(scenarios):
        return np.full(len(scenarios), 1 / len(scenarios))
    if unstated:
        raise InputError(
            f"Scenario {quoted(unstated[0])} has no number as its _mpisppy_probability, but others have. "
            "Give one to every scenario, or to none."
        )
    probability = np.array([scenario.probability for scenario in scenarios], dtype=float)
    total = float(probability.sum())
    if abs(total - 1) > _ROUNDING:
        raise InputError(
            f"The probabilities of the {len(scenarios):,} scenarios sum to {total:.6g}, not 1. "
            "Check _mpisppy_probability and the number of scenarios."
        )
    if abs(total - 1) > 1e-9:
        findings.notices.append(f"The probabilities sum to {total:.9g}, so they were rescaled to 1.")
    return probability / total
