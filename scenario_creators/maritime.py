"""The maritime model as an ordinary mpi-sppy model module.

    python -m mpisppy.generic_cylinders --module-name scenario_creators.maritime \\
        --instance india --EF --EF-solver-name highs

Scenarios are called `scen0`, `scen1`, ... here, in the order of the `scenarios` table. A crisis is one of them,
with all its endings.
"""

import time
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.columns import Columns
from mpisppy_models.maritime.formulation.endings import endings_of
from mpisppy_models.maritime.formulation.maritime import build_scenario, first_stage_of
from mpisppy_models.maritime.formulation.names import CALM
from mpisppy_models.maritime.instance.exposure import by_event, exposure_of
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.magnitudes import wide_ranges
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import CommonBlock, Problem, compile_template
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.endings import put_risk_inside
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker

# mpi-sppy asks for scenario names and rho without saying of what, so `kw_creator` leaves its options here.
_configured: dict[str, Any] = {
    "keywords": {"instance": "india", "risk_weight": 0.5, "alpha": 0.95, "exposure_scale": 1.0}
}


def compile_problem(instance: Instance, exposure_scale: float) -> Problem:
    """The model in the form that Straitwise's solvers take."""
    library, data = instance.library, ScenarioData(instance)
    exposure = by_event(instance, exposure_of(instance, valid_at=exposure_scale))
    probability = (
        np.bincount(library.events, library.probability) if library.has_crises else library.probability
    )
    create_scenario = partial(_plain_scenario, data, probability)
    template = create_scenario(0)
    first, recourse = compile_template(template, template.uncertain)
    calm = np.array([name.startswith(f"{CALM}.") for name, _ in recourse.keys], dtype=bool)
    calm_share = int(np.searchsorted(data.varying, data.layout.calm_share.start))
    return Problem(
        first,
        recourse,
        parameters=data.varying_values,
        create_scenario=create_scenario,
        names=library.event_names,
        probability=probability,
        exposure=exposure.scaled(exposure_scale),
        recourse_floor=0.0,
        recourse_ceiling=data.recourse_ceiling(),
        failure_groups=[np.flatnonzero(arcs) for arcs in instance.network.crosses.T if arcs.any()],
        wide_ranges=partial(wide_ranges, instance),
        tallies=Columns(instance.network, first.keys, recourse.keys).tallies(),
        common=CommonBlock(calm, calm_share)
        if calm.any() and not calm.all() and not library.has_crises
        else None,
        endings=endings_of(instance, data, recourse) if library.has_crises else None,
    )


def _plain_scenario(data: ScenarioData, probability: Floats, scenario: int) -> pyo.ConcreteModel:
    model = build_scenario(data, scenario)
    variables = [variable for variable in first_stage_of(model) if len(variable)]
    sputils.attach_root_node(model, model.first_stage_cost, variables)
    # mpi-sppy sorts the variables by name; the solvers expect the arcs in the instance's order.
    model._mpisppy_node_list[0].nonant_vardata_list = [v for variable in variables for v in variable.values()]
    model._mpisppy_probability = float(probability[scenario])
    return model


@lru_cache(maxsize=2)
def _problem(instance: Instance | str, exposure_scale: float) -> Problem:
    return compile_problem(load_instance(instance), exposure_scale)


def scenario_creator(
    scenario_name: str,
    instance: Instance | str = "india",
    risk_weight: float = 0.5,
    alpha: float = 0.95,
    exposure_scale: float = 1.0,
) -> pyo.ConcreteModel:
    """One scenario with the full objective. A weight or scale of 0 leaves that extension out."""
    number = sputils.extract_num(scenario_name)
    if risk_weight == 0 and exposure_scale == 0:
        return _problem(instance, 0.0).create_scenario(number)
    return _extended(instance, risk_weight, alpha, exposure_scale).create(number)


@lru_cache(maxsize=2)
def _extended(instance: Instance | str, risk_weight: float, alpha: float, exposure_scale: float) -> Any:
    from mpisppy_models.solvers.native.scenarios import extended_scenarios

    tracker = Tracker(Settings(risk_weight=risk_weight, alpha=alpha), time.perf_counter())
    alone = Communicator.alone()
    problem = bounded_problem(
        put_risk_inside(_problem(instance, exposure_scale), tracker, alone), tracker, alone
    )
    scenarios = None if problem is None else extended_scenarios(problem, tracker, alone)
    if scenarios is None:
        raise InputError("No plan is feasible for this instance. `straitwise solve` says why.")
    return scenarios


def _rho_setter(scenario: pyo.ConcreteModel) -> list[tuple[int, float]]:
    """For the options that `kw_creator` last saw. A rho that the user chose holds for all but VaR."""
    return _extended(*_configured["keywords"].values()).rho_setter(
        scenario, _configured.get("chose_rho", False)
    )


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    if num_scens is None:
        num_scens = _configured.get("scenarios") or _problem("india", 0.0).n_scenarios
    return [f"scen{i}" for i in range(start or 0, (start or 0) + num_scens)]


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_optional()
    cfg.add_to_config("instance", "a folder of tables or a bundled instance", str, "india")
    cfg.add_to_config("risk_weight", "lambda, the weight of CVaR", float, 0.5)
    cfg.add_to_config("alpha", "the confidence level of CVaR", float, 0.95)
    cfg.add_to_config("exposure_scale", "k, the multiplier of the exposure deltas", float, 1.0)


def kw_creator(cfg: Any) -> dict[str, Any]:
    from mpisppy_models.solvers.native.hooks import user_chose_rho

    count = _configured["scenarios"] = _problem(cfg.instance, cfg.exposure_scale).n_scenarios
    if cfg.get("num_scens") not in (None, count):
        raise InputError(f"{cfg.instance} has {count} scenarios. Leave out --num-scens, or give {count}.")
    cfg.quick_assign("num_scens", int, count)
    _configured["chose_rho"] = user_chose_rho(cfg)
    _configured["keywords"] = {name: cfg[name] for name in _configured["keywords"]}
    return dict(_configured["keywords"])


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    from mpisppy_models.solvers.native.hooks import prepare_cylinders

    prepare_cylinders(_extended(*_configured["keywords"].values()), hub, spokes)


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this hook; a maritime scenario has nothing to release or report."""
