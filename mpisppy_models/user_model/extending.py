"""Wraps anyone's `scenario_creator` with CVaR and exposure, for mpi-sppy's own drivers."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from mpi4py import MPI

from mpisppy_models.base.errors import InputError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import supervised
from mpisppy_models.solvers.bounding import bounded_problem
from mpisppy_models.solvers.native.hooks import value_at_risk_extension
from mpisppy_models.solvers.native.scenarios import extended_scenarios
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from mpisppy_models.tables.findings import quoted
from mpisppy_models.user_model.compiling import compile_module
from mpisppy_models.user_model.deltas import DeltaSource
from mpisppy_models.user_model.module import ModelModule
from mpisppy_models.user_model.own_scenario import own_scenario


class ExtendedCreator:
    """A `scenario_creator` with CVaR and exposure.

    Attributes:
        xhat_extension: An mpi-sppy `Extension` class for spokes that try plans. It gives each its best VaR.
    """

    def __init__(
        self, module: ModelModule, deltas: DeltaSource | None, settings: Settings, comm: Communicator
    ) -> None:
        """Collective."""
        tracker = Tracker(settings, time.perf_counter())
        with supervised(comm):
            problem = bounded_problem(
                compile_module(module, deltas, settings.exposure_scale, comm).problem,
                tracker,
                comm,
                for_mips=True,
            )
            scenarios = None if problem is None else extended_scenarios(problem, tracker, comm)
        if scenarios is None:
            raise InputError(f"No plan is feasible: no first stage of {module.name} suits every scenario.")
        self._module, self.scenarios = module, scenarios
        self.xhat_extension = value_at_risk_extension(scenarios)
        self._number = {name: number for number, name in enumerate(module.scenario_names)}

    def __call__(self, scenario_name: str) -> pyo.ConcreteModel:
        if scenario_name not in self._number:
            raise InputError(
                f"{quoted(scenario_name)} is not among the scenarios that were extended, so no bounds are proven "
                "for it. Extend all of them together."
            )
        model = own_scenario(self._module, self.scenarios.problem.first, scenario_name)
        if hasattr(model, "straitwise"):
            raise InputError(f"{self._module.name} is extended already. Extend the plain model.")
        return self.scenarios.extend(model, self._number[scenario_name])

    def rho_setter(self, model: pyo.ConcreteModel, var_only: bool = False) -> list[tuple[int, float]]:
        """For mpi-sppy's argument of that name: the `id` and rho of each first-stage variable."""
        rho = dict(self.scenarios.rho_setter(model, var_only))
        if hasattr(model, "straitwise"):  # and not a bundle, in which the module would not find its variables
            rho |= self._module.own_rho(model)
        return list(rho.items())


def extend(
    scenario_creator: Callable[..., pyo.ConcreteModel],
    scenario_names: Sequence[str],
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    *,
    deltas: DeltaSource | None = None,
    risk_weight: float = Settings.risk_weight,
    alpha: float = Settings.alpha,
    exposure_scale: float = Settings.exposure_scale,
    comm: MPI.Intracomm | None = None,
) -> ExtendedCreator:
    """Wraps a linear two-stage `scenario_creator` with CVaR and decision-dependent probabilities.

    It builds each scenario once, to prove the bounds that the extensions need.

    Args:
        scenario_creator: As mpi-sppy takes it, as are the next two.
        deltas: As in `solve_model`, as are the objective's settings.
        comm: Ranks that share the work, and must all make the call. By default each rank works alone.

    Returns:
        A `scenario_creator` for those names, which takes no keywords. Its `rho_setter` is for progressive hedging.
    """
    settings = Settings(risk_weight=risk_weight, alpha=alpha, exposure_scale=exposure_scale)
    creator = partial(scenario_creator, **(scenario_creator_kwargs or {}))
    source: Any = SimpleNamespace(__name__="the model", scenario_creator=lambda name: creator(name))
    module = ModelModule(source, scenario_names=scenario_names)
    return ExtendedCreator(
        module, deltas, settings, Communicator.alone() if comm is None else Communicator(comm)
    )
