"""A module's `hub_and_spoke_dict_callback`, its `Extension` and its `dual` suffix."""

from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.extensions.extension import Extension
from mpisppy.utils import sputils

import straitwise

DEMAND = {
    "low": (0.5, 50),
    "middle": (0.3, 100),
    "high": (0.2, 150),
}  # the best stock is 100, at a cost of 130


def scenario_creator(name, sense=1):
    model = pyo.ConcreteModel()
    model.stock, model.short = pyo.Var(bounds=(0, 200)), pyo.Var(domain=pyo.NonNegativeReals)
    model.need = pyo.Constraint(expr=model.stock + model.short >= DEMAND[name][1])
    model.cost = pyo.Objective(expr=sense * (model.stock + 3 * model.short), sense=sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    sputils.attach_root_node(model, sense * model.stock, [model.stock])
    model._mpisppy_probability = DEMAND[name][0]
    return model


def solve(method, extension=None, options=(), **settings):
    def callback(hub, spokes, cfg):
        hub["opt_kwargs"]["extensions"] = extension
        hub["opt_kwargs"]["options"].update(options)

    module = SimpleNamespace(scenario_creator=scenario_creator, hub_and_spoke_dict_callback=callback)
    return straitwise.solve_model(
        module, scenario_names=list(DEMAND), method=method, risk_weight=0, **settings
    )


def recorder(calls):
    hooks = ("pre_iter0", "pre_solve", "enditer", "post_everything")
    return type("Recorder", (Extension,), {h: lambda *_, h=h: calls.append(h) for h in hooks})


@pytest.mark.parametrize("method", ["stock-ph", "stock-lshaped", "lshaped", "ef", "ph", "auto"])
def test_hooks_are_called_or_named(method):
    calls = []
    result = solve(method, recorder(calls), **({"textbook": True} if method == "ph" else {}))
    assert result.objective == pytest.approx(130, rel=1e-3)
    assert (calls[0], calls[-1], calls.count("pre_iter0")) == ("pre_iter0", "post_everything", 1)
    assert "enditer" in calls
    named = any("does not call pre_solve of the extension Recorder" in notice for notice in result.notices)
    assert ("pre_solve" in calls) == (method == "stock-ph") == (not named)


def test_an_extension_sees_the_scenarios_by_name_with_their_duals():
    duals = {}

    class Reader(Extension):
        def post_iter0(self):
            duals.update({name: s.dual[s.need] for name, s in self.opt.local_scenarios.items()})

    solve("stock-ph", Reader, max_iterations=2)
    assert duals == pytest.approx(dict.fromkeys(DEMAND, 1.0))  # alone, each meets more demand from stock
    assert "failed in post_iter0" in solve("lshaped", Reader).notices[0]


def test_options_apply_to_the_native_hub_and_are_named_elsewhere():
    assert solve("stock-ph", options={"PHIterLimit": 1}).iterations <= 2
    assert "only the extensions" in solve("lshaped", options={"PHIterLimit": 1}).notices[0]


@pytest.mark.parametrize("method", ["stock-ph", "stock-lshaped"])
def test_a_module_with_hooks_keeps_its_sense(method):
    result = solve(method, model_option={"sense": -1})
    assert (result.status, result.objective, result.notices) == ("optimal", pytest.approx(-130, rel=1e-3), [])
