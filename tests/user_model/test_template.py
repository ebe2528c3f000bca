"""The fast path gives what building every scenario gives, and refuses a template that does not."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

import straitwise
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.user_model.compiling import compile_module
from mpisppy_models.user_model.module import ModelModule
from scenario_creators import facilities

COUNT = 40
_rng = np.random.default_rng(0)
DATA = {
    "demand": _rng.uniform(5, 20, (COUNT, 2)),
    "price": _rng.uniform(2, 6, COUNT),
    "calm": _rng.random(COUNT),
}


def mill(change=lambda model, number: None, lazy=False, **stated):
    """A module whose coefficients are sums, products, quotients and functions of its Params."""
    built = []

    def scenario_creator(name):
        built.append(number := int(name[4:]))
        m = pyo.ConcreteModel()
        m.demand = pyo.Param(
            "ab", mutable=True, initialize=dict(zip("ab", DATA["demand"][number], strict=True))
        )
        m.price, m.calm = (pyo.Param(mutable=True, initialize=DATA[key][number]) for key in ("price", "calm"))
        m.size, m.open = pyo.Var(bounds=(0, 100)), pyo.Var(domain=pyo.Binary)
        m.make, m.short = (
            pyo.Var("ab", bounds=lambda m, k: (0, 2 * m.demand[k] - 3)),
            pyo.Var("ab", bounds=(0, None)),
        )
        m.room = pyo.Constraint(expr=m.make["a"] / m.price + pyo.exp(-m.calm) * m.make["b"] <= m.size)
        m.need = pyo.Constraint(
            "ab", rule=lambda m, k: m.make[k] + m.short[k] >= m.demand[k] + m.demand["a"] / 4
        )
        m.usual = pyo.Block()
        m.usual.sell = pyo.Var(bounds=(0, 9 * m.calm))
        m.usual.room = pyo.Constraint(expr=m.usual.sell <= m.calm * (m.size + m.open))
        penalty = m.price * m.demand["a"] / 10 + m.price**2
        m.cost = pyo.Objective(
            expr=4 * m.size + m.open + penalty * sum(m.short.values()) - m.usual.sell + m.price
        )
        sputils.attach_root_node(m, 0, [m.size, m.open])
        change(m, number)
        return m

    def template_creator(names):
        parameters = (lambda chosen: {key: values[chosen] for key, values in DATA.items()}) if lazy else DATA
        return {"parameters": parameters, **stated}

    return SimpleNamespace(scenario_creator=scenario_creator, template_creator=template_creator, built=built)


def ordinary(module):
    return SimpleNamespace(**{name: v for name, v in vars(module).items() if name != "template_creator"})


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("common_block", [None, "usual"])
def test_a_template_gives_the_ordinary_optimum_from_a_few_scenarios(lazy, common_block):
    module = mill(
        lazy=lazy, checks=3, common_block=common_block, tallies=lambda m: {"unmet": sum(m.short.values())}
    )
    fast = straitwise.solve_model(module, num_scens=COUNT, gap=1e-8, method="lshaped", alpha=0.8)
    assert len(module.built) == 4
    slow = straitwise.solve_model(ordinary(module), num_scens=COUNT, gap=1e-8, method="ef", alpha=0.8)
    assert fast.objective == pytest.approx(slow.objective)
    short = fast.second_stage[fast.second_stage.variable.str.startswith("short")]
    assert fast.scenarios["unmet"].sum() == pytest.approx(short["value"].sum())


@pytest.mark.parametrize("lazy", [False, True])
def test_a_first_stage_limit_that_varies_holds_in_every_scenario(lazy):
    module = mill(lambda m, _: m.size.setub(m.price / 2), lazy, checks=1)
    assert straitwise.solve_model(module, num_scens=COUNT).plan["size"] == pytest.approx(
        DATA["price"].min() / 2
    )


def test_facilities_is_the_same_model_either_way():
    fast, slow = (
        compile_module(ModelModule(module, 30), None, 1, Communicator.alone())
        for module in (facilities, ordinary(facilities))
    )
    assert fast.fingerprint == slow.fingerprint and fast.tally_names == ["shortage"]


@pytest.mark.parametrize(
    ("change", "is_used"),
    [
        (lambda m, _: None, True),
        (lambda m, _: m.usual.sell.setub(5), False),
        (lambda m, _: m.usual.sell.setub(m.price), False),
        (lambda m, _: m.add_component("tie", pyo.Constraint(expr=m.usual.sell <= m.make["a"])), False),
    ],
)
def test_a_common_block_is_used_only_if_it_is_one(change, is_used):
    module = ModelModule(mill(change, common_block="usual", checks=1), COUNT)
    assert (compile_module(module, None, 1, Communicator.alone()).problem.common is not None) == is_used


def later(change):
    return lambda model, number: number and change(model)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (
            mill(later(lambda m: m.short["b"].setub(77))),
            r"scen39': the upper bound of short\[b\] is 77 .* but inf",
        ),
        (mill(later(lambda m: m.need["a"].deactivate())), r"the lower side of need\[a\] is -inf"),
        (
            mill(later(lambda m: setattr(m, "more", pyo.Constraint(expr=m.short["a"] <= 50)))),
            "upper side of more",
        ),
        (
            mill(later(lambda m: m.cost.set_value(m.cost.expr + m.size))),
            "coefficient of size in the objective is 5",
        ),
        (mill(later(lambda m: setattr(m.make["a"], "domain", pyo.Integers))), r"integrality of make\[a\]"),
        (mill(later(lambda m: setattr(m, "_mpisppy_probability", 0.5))), "_mpisppy_probability is 0.5"),
        (mill(lambda m, _: setattr(m, "_straitwise_family", "wet")), "_straitwise_family is 'wet'"),
        (
            mill(parameters=DATA | {"demand": DATA["demand"][:, ::-1]}),
            r"scen0': demand\[a\] is .* order of the",
        ),
        (mill(parameters={"demand": DATA["demand"], "calm": DATA["calm"]}), "scen39'.* a mutable Param"),
        (mill(parameters=DATA | {"demand": DATA["demand"].T}), r"demand have the shape \(2, 40\)"),
        (mill(parameters={"prize": DATA["price"]}), "no mutable Param 'prize'. Did you mean 'price'"),
        (
            mill(parameters=DATA | {"price": np.where(np.arange(40) == 7, np.nan, DATA["price"])}, checks=1),
            "scen7'.*nan",
        ),
        (mill(parameters=lambda chosen: 1 / 0), "template_creator failed at .*ZeroDivisionError"),
        (mill(probabilty=[]), "Did you mean 'probability'"),
        (mill(families=["wet"]), "one entry for each of the 40"),
        (mill(tallies=lambda m: {"all": m.size}), "tally all must be"),
        (mill(failure_groups=lambda m: [[m.size]]), "only binary"),
        (mill(cost_ceiling=-50), "cost_ceiling"),
    ],
)
def test_a_mismatch_is_refused_by_name(module, message):
    with pytest.raises(straitwise.InputError, match=message):
        straitwise.solve_model(module, num_scens=COUNT, risk_weight=0, method="ef")
