"""Any two-stage model module, with CVaR and decision-dependent probabilities, for mpi-sppy's own driver.

    python -m mpisppy.generic_cylinders --module-name scenario_creators.extended \\
        --base-model MODULE --deltas FILE --risk-weight 0.5 --alpha 0.95 --EF --EF-solver-name highs

The base module's own flags work as before. One that shares a name with ours gets the prefix `--base-`.
"""

import argparse
import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from pyomo.common.config import ConfigDict

from mpisppy_models.base.errors import InputError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.native.hooks import prepare_cylinders, user_chose_rho
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.user_model.extending import ExtendedCreator
from mpisppy_models.user_model.module import ModelModule, imported
from scenario_creators import maritime

_OPTIONS = {
    "deltas": ("a table of scenario, variable and delta", str, None),
    "risk_weight": ("lambda, the weight of CVaR", float, Settings.risk_weight),
    "alpha": ("the confidence level of CVaR", float, Settings.alpha),
    "exposure_scale": ("k, the multiplier of the deltas", float, Settings.exposure_scale),
}
# The base module's callbacks that hold for the extended scenarios too.
_PASSED_ON = (
    "custom_writer",
    "ef_dict_callback",
    "ef_root_nonants_solution_writer",
    "ef_tree_solution_writer",
    "first_stage_solution_writer",
    "id_fix_list_fct",
    "tree_solution_writer",
)
# mpi-sppy calls most callbacks without saying for which model.
_state = SimpleNamespace(base=None, imports=None, module=None, creator=None, chose_rho=False)


def inparser_adder(cfg: Any) -> None:
    cfg.add_to_config("base_model", "the module to extend: its dotted name, or its file's path", str, None)
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--base-model")  # needed now, for the flags that it brings
    if (name := parser.parse_known_args()[0].base_model) is not None:
        with _bad_input_ends_the_run():
            _state.base, _state.imports = imported(name)
        with _state.imports:
            getattr(_state.base, "inparser_adder", lambda _: None)(cfg)
    if _state.base is maritime:
        return
    for name, declaration in _OPTIONS.items():
        if name in cfg:
            theirs = ConfigDict.get(cfg, name)
            cfg.add_to_config(f"base_{name}", theirs._description, theirs._domain, theirs.value())
            del cfg[name]
        cfg.add_to_config(name, *declaration)
    if "num_scens" not in cfg:
        cfg.num_scens_optional()


def get_mpisppy_helper_object(cfg: Any) -> Any:
    """What mpi-sppy is to take for the module. The maritime one has both extensions already."""
    if _state.base is maritime:
        return maritime
    if hasattr(_state.base, "get_mpisppy_helper_object"):
        with _state.imports:
            _state.base = _state.base.get_mpisppy_helper_object(_base_view(cfg))
    return sys.modules[__name__]


def kw_creator(cfg: Any) -> dict[str, Any]:
    """Collective."""
    with _bad_input_ends_the_run():
        if cfg.get("base_model") is None:
            raise InputError("Give --base-model MODULE, the model to extend.")
        if cfg.get("cvar"):
            raise InputError("--cvar would add CVaR a second time. Use --risk-weight and --alpha instead.")
        settings = Settings(risk_weight=cfg.risk_weight, alpha=cfg.alpha, exposure_scale=cfg.exposure_scale)
        if _state.base is None:
            _state.base, _state.imports = imported(cfg.base_model)
        _state.module = ModelModule.configured(_state.base, _state.imports, cfg.base_model, _base_view(cfg))
        _state.creator = ExtendedCreator(_state.module, cfg.deltas, settings, Communicator())
    _state.chose_rho = user_chose_rho(cfg)
    return {}


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    return _state.module.scenario_names[start or 0 :][:num_scens]


def scenario_creator(scenario_name: str) -> Any:
    return _state.creator(scenario_name)


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    if _state.module.has_denouement:
        _state.module.denouement(rank, scenario_name, scenario)


def _rho_setter(scenario: Any) -> list[tuple[int, float]]:
    """The base module's own values come first, then a rho that the user chose, and then ours."""
    return _state.creator.rho_setter(scenario, _state.chose_rho)


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[dict[str, Any]], cfg: Any) -> None:
    prepare_cylinders(_state.creator.scenarios, hub, spokes)
    if hasattr(_state.base, "hub_and_spoke_dict_callback"):
        with _state.imports:
            _state.base.hub_and_spoke_dict_callback(hub, spokes, _base_view(cfg))


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in _PASSED_ON:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    callback = getattr(_state.base, name)

    def with_its_imports(*arguments: Any, **keywords: Any) -> Any:
        with _state.imports:
            return callback(*arguments, **keywords)

    return with_its_imports


def _base_view(cfg: Any) -> Any:
    """The options under the names that the base module gave them."""
    shared = [name for name in _OPTIONS if f"base_{name}" in cfg]
    view = copy.deepcopy(cfg) if shared else cfg
    for name in shared:
        del view[name]
        view.quick_assign(name, None, cfg[f"base_{name}"])
    return view


@contextmanager
def _bad_input_ends_the_run() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if Communicator().is_root:
            sys.stderr.write(f"error: {error}\n")
        raise SystemExit(2) from None
