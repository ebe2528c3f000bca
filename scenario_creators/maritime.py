"""The maritime model as an ordinary mpi-sppy model module.

    python -m mpisppy.generic_cylinders --module-name scenario_creators.maritime \\
        --instance india --EF --EF-solver-name highs

Scenarios are called `scen0`, `scen1`, ... here, in the order of the `scenarios` table. A crisis is one of them,
with all its endings.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.base.names import LazyNames
from mpisppy_models.cost_bounds.bounds import CostBounds
from mpisppy_models.maritime.formulation.columns import Columns
from mpisppy_models.maritime.formulation.endings import endings_of
from mpisppy_models.maritime.formulation.maritime import build_scenario
from mpisppy_models.maritime.formulation.names import CALM
from mpisppy_models.maritime.instance.exposure import by_event, exposure_of
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.magnitudes import wide_ranges
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.endings import put_risk_inside
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from mpisppy_models.user_model.template import compile_template

# mpi-sppy asks for scenario names and rho without saying of what, so `kw_creator` leaves its options here.
_KEYWORDS = {"instance": "india", "risk_weight": 0.5, "alpha": 0.95, "exposure_scale": 1.0}
_configured: dict[str, Any] = _KEYWORDS | {"chose_rho": False}


def scenario_creator(
    scenario_name: str,
    instance: Instance | str = "india",
    risk_weight: float = 0.5,
    alpha: float = 0.95,
    exposure_scale: float = 1.0,
) -> pyo.ConcreteModel:
    """One scenario with the full objective. A weight or scale of 0 leaves CVaR or exposure out."""
    number, loaded = sputils.extract_num(scenario_name), _loaded(instance)
    if risk_weight or exposure_scale:
        return _with_objective(loaded, risk_weight, alpha, exposure_scale).create(number)
    model = build_scenario(_data(loaded), number)
    variables = [variable for variable in model.first_stage if len(variable)]
    sputils.attach_root_node(model, model.first_stage_cost, variables)
    # mpi-sppy sorts the variables by name; the solvers expect the arcs in the instance's order.
    model._mpisppy_node_list[0].nonant_vardata_list = [v for variable in variables for v in variable.values()]
    model._mpisppy_probability = float(loaded.library.event_probability[number])
    return model


def template_creator(
    scenario_names: Sequence[str],
    instance: Instance | str = "india",
    risk_weight: float = 0.5,
    alpha: float = 0.95,
    exposure_scale: float = 1.0,
) -> dict[str, Any] | None:
    """The fast path: the plain scenarios are one model, and differ only in its Param `uncertain`.

    With CVaR or exposure in them they also differ in their cost ranges, and are built one by one.
    """
    loaded = _loaded(instance)
    data, network, probability = _data(loaded), loaded.network, loaded.library.event_probability
    if risk_weight or exposure_scale or len(scenario_names) != len(probability):
        return None
    arcs, has_common_calm = (
        np.array(network.arcs, dtype=object),
        data.has_calm_part and not data.parts.has_endings,
    )
    return {
        "parameters": lambda chosen: {"uncertain": data.varying_values(chosen).T},
        "probability": probability,
        "checks": 1,
        "cost_floor": 0.0 if data.proof.no_revenue else -np.inf,
        "cost_ceiling": data.recourse_ceiling(),
        "failure_groups": lambda m: [
            [m.contract[a] for a in arcs[on]] for on in network.crosses.T if on.any()
        ],
        "common_block": CALM if has_common_calm and data.proof.proportional_calm else None,
    }


def compile_problem(instance: Instance, exposure_scale: float, check: bool = False) -> Problem:
    """The model in the form that Straitwise's solvers take, through the two functions above.

    `check` compares the template with a scenario that is built the ordinary way.
    """
    return _compiled(instance, exposure_scale, check)


def compile_shortened(instance: Instance) -> tuple[Problem, Callable[..., Floats]]:
    """The problem without exposure, and a function for the parameters of scenarios that end after given days.

    The function takes the arguments of `ScenarioData.varying_values`.
    """
    data, ends = _data(instance), list[Floats]()
    problem = _compiled(
        instance, 0.0, False, parameters=lambda s: {"uncertain": data.varying_values(s, *ends).T}
    )

    def parameters(scenarios: Ints, *days_and_stated: Floats) -> Floats:
        ends.extend(days_and_stated)
        try:
            return problem.parameters(scenarios)
        finally:
            ends.clear()

    return problem, parameters


def _compiled(instance: Instance, exposure_scale: float, check: bool, **restated: Any) -> Problem:
    library = instance.library
    plain: dict[str, Any] = {"instance": instance, "risk_weight": 0, "exposure_scale": 0}
    exposure = by_event(instance, exposure_of(instance, valid_at=exposure_scale)).scaled(exposure_scale)
    names = LazyNames(len(library.event_probability))
    stated = (template_creator(names, **plain) or {}) | restated
    problem = compile_template(partial(scenario_creator, **plain), names, stated, exposure, check)
    problem = replace(
        problem,
        names=LazyNames(len(names), library.event_name) if library.has_crises else library.names,
        wide_ranges=partial(wide_ranges, instance),
        tallies=Columns(instance.network, problem.first.keys, problem.recourse.keys).tallies(),
    )
    if not library.has_crises:
        return problem
    floor = (
        problem.recourse_floor if problem.recourse_floor > -np.inf else _least_cost_with_foresight(instance)
    )
    return replace(
        problem, endings=endings_of(instance, _data(instance), problem.recourse), recourse_floor=floor
    )


def _least_cost_with_foresight(instance: Instance) -> float:
    """A floor under every ending's cost, and so under VaR, where an extension earns money."""
    bounds = CostBounds(compile_problem(instance.with_foresight(), 0.0), Communicator.alone(), lambda: False)
    bounds.raise_floors(by_cuts=False)
    return bounds.applied().recourse_floor if bounds.floors.min() < np.inf else 0.0


_loaded = lru_cache(maxsize=2)(load_instance)


@lru_cache(maxsize=2)
def _data(instance: Instance) -> ScenarioData:
    """An extension is first tried on a model that assumes nothing, to see which limits it leaves valid."""
    data = ScenarioData(instance)
    return data if instance.extension is None else ScenarioData(instance, build_scenario(data, 0).proof)


@lru_cache(maxsize=2)
def _with_objective(instance: Instance, risk_weight: float, alpha: float, exposure_scale: float) -> Any:
    from mpisppy_models.solvers.native.scenarios import extended_scenarios

    tracker = Tracker(Settings(risk_weight=risk_weight, alpha=alpha), time.perf_counter())
    alone = Communicator.alone()
    inside = put_risk_inside(compile_problem(instance, exposure_scale), tracker, alone)
    problem = bounded_problem(inside, tracker, alone)
    scenarios = None if problem is None else extended_scenarios(problem, tracker, alone)
    if scenarios is None:
        raise InputError("No plan is feasible for this instance. `straitwise solve` says why.")
    return scenarios


def _configured_scenarios() -> Any:
    objective = (_configured[name] for name in ("risk_weight", "alpha", "exposure_scale"))
    return _with_objective(_loaded(_configured["instance"]), *objective)


def _rho_setter(scenario: pyo.ConcreteModel) -> list[tuple[int, float]]:
    """For the options that `kw_creator` last saw. A rho that the user chose holds for all but VaR."""
    return _configured_scenarios().rho_setter(scenario, _configured["chose_rho"])


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    if num_scens is None:
        num_scens = len(_loaded(_configured["instance"]).library.event_probability)
    return [f"scen{i}" for i in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_optional()
    cfg.add_to_config("instance", "a folder of tables or a bundled instance", str, "india")
    cfg.add_to_config("risk_weight", "lambda, the weight of CVaR", float, 0.5)
    cfg.add_to_config("alpha", "the confidence level of CVaR", float, 0.95)
    cfg.add_to_config("exposure_scale", "k, the multiplier of the exposure deltas", float, 1.0)


def kw_creator(cfg: Any) -> dict[str, Any]:
    from mpisppy_models.solvers.native.hooks import user_chose_rho

    keywords = {name: cfg[name] for name in _KEYWORDS}
    _configured.update(keywords, chose_rho=user_chose_rho(cfg))
    exposure_of(_loaded(_configured["instance"]), valid_at=cfg.exposure_scale)
    count = len(scenario_names_creator(None))
    if cfg.get("num_scens") not in (None, count):
        raise InputError(f"{cfg.instance} has {count} scenarios. Leave out --num-scens, or give {count}.")
    cfg.quick_assign("num_scens", int, count)
    return keywords


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    from mpisppy_models.solvers.native.hooks import prepare_cylinders

    prepare_cylinders(_configured_scenarios(), hub, spokes)


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this hook; a maritime scenario has nothing to release or report."""
