"""What a model module hands to mpi-sppy's own driver, so that its hubs and spokes do well on the extensions."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.extensions.extension import Extension
from mpisppy.utils import cfg_vanilla, sputils
from mpisppy.utils.xhat_eval import Xhat_Eval

from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import first_stage_variables
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.solvers.external.choice import QUIET_HIGHS
from mpisppy_models.solvers.native.scenarios import ExtendedScenarios


class BestValueAtRisk(Extension):
    """For a spoke that tries plans: fixes VaR at the plan's own, in place of one scenario's guess at it."""

    scenarios: ExtendedScenarios

    def __init__(self, optimiser: Any) -> None:
        super().__init__(optimiser)
        self._evaluator = Evaluator(self.scenarios.problem, self.scenarios.risk, Communicator.alone())
        self._point, self._var = np.empty(0), np.nan

    def pre_solve(self, subproblem: Any) -> None:
        problem, (*variables, var) = self.scenarios.problem, first_stage_variables(subproblem)
        if not var.fixed:
            return
        point = problem.rounded(
            np.array([variable.value for variable in variables[: len(problem.first.cost)]])
        )
        if not np.array_equal(point, self._point):
            self._point, self._var = point, np.nan
            if (found := self._evaluator.evaluate(point)) is not None:
                self._var = self.scenarios.risk.threshold(found.costs, problem.probability_at(point))
        if not np.isnan(self._var):
            var.fix(float(np.clip(self._var + problem.first.offset, var.lb, var.ub)), skip_validation=True)
            if sputils.is_persistent(subproblem._solver_plugin):
                subproblem._solver_plugin.update_var(var)


class NoStaleBound(Extension):
    """For a spoke that proves bounds: mpi-sppy would reuse a scenario's last one when new multipliers leave none."""

    def pre_solve(self, subproblem: Any) -> None:
        subproblem._mpisppy_data.outer_bound = None

    def post_solve(self, subproblem: Any, results: Any) -> Any:
        if subproblem._mpisppy_data.outer_bound is None:
            subproblem._mpisppy_data.outer_bound = -math.inf if self.opt.is_minimizing else math.inf
        return results


def value_at_risk_extension(scenarios: ExtendedScenarios) -> type[Extension]:
    """One that does nothing where there is no VaR, or where finding it would take a MIP for each scenario."""
    if not scenarios.risk.has_tail or scenarios.problem.recourse.integer.any():
        return Extension
    return type(BestValueAtRisk.__name__, (BestValueAtRisk,), {"scenarios": scenarios})


def without_old_objective(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """mpi-sppy's L-shaped method takes these names for its own, and Pyomo would warn for each scenario."""
    for name in ("obj", "objective"):
        if isinstance(old := model.component(name), pyo.Objective) and not old.active:
            model.del_component(old)
    return model


def prepare_cylinders(
    scenarios: ExtendedScenarios, hub: dict[str, Any], spokes: list[dict[str, Any]]
) -> None:
    """For mpi-sppy's `hub_and_spoke_dict_callback`."""
    problem, create = scenarios.problem, hub["opt_kwargs"]["scenario_creator"]
    if "sp_solver" in hub["opt_kwargs"]["options"]:
        hub["opt_kwargs"]["scenario_creator"] = lambda name, **kept: without_old_objective(
            create(name, **kept)
        )
    for cylinder in (hub, *spokes):
        options = cylinder["opt_kwargs"]["options"]
        if cylinder["opt_class"] is Xhat_Eval:
            cfg_vanilla.extension_adder(cylinder, value_at_risk_extension(scenarios))
        if cylinder.get("spoke_class") is LagrangianOuterBound:
            cfg_vanilla.extension_adder(cylinder, NoStaleBound)
        if "highs" in str(options.get("sp_solver")):
            for name in ("root_solver_options", "sp_solver_options"):
                options[name] = QUIET_HIGHS | options.get(name, {})
        if "highs" in str(options.get("solver_name")):
            options["solver_options_layers"].insert(0, sputils.solver_options_layer("default", QUIET_HIGHS))
            options["iterk_solver_options"].update(QUIET_HIGHS | options["iterk_solver_options"])
            if (
                problem.first.integer.any() or problem.recourse.integer.any()
            ):  # HiGHS solves no quadratic MIPs
                options["linearize_proximal_terms"] = options["linearize_binary_proximal_terms"] = True


def user_chose_rho(cfg: Any) -> bool:
    """It also fills in the default rho, which mpi-sppy requires even beside a `_rho_setter`."""
    chose = any(cfg.get(name) for name in ("default_rho", "sep_rho", "coeff_rho", "sensi_rho", "grad_rho"))
    if "default_rho" in cfg and cfg.default_rho is None:
        cfg["default_rho"] = 1.0
    return chose
