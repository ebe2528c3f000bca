"""Exposure on models whose costs have no bounds of their own. The optima are worked by hand."""

from types import SimpleNamespace

import pandas as pd
import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

import straitwise
from mpisppy_models.solvers import bounding


def solve(build, moved, method="lshaped"):
    """Two scenarios of probability 1/2; `guard` costs 1 and moves probability from the second to the first."""

    def scenario_creator(name):
        model = pyo.ConcreteModel()
        model.guard = pyo.Var(domain=pyo.Binary)
        model.cost = pyo.Objective(expr=model.guard + build(model, bad=name == "scen1"))
        sputils.attach_root_node(model, 0, [model.guard, model.stock])
        return model

    deltas = pd.DataFrame({"scenario": ["scen0", "scen1"], "variable": "guard", "delta": [moved, -moved]})
    module = SimpleNamespace(scenario_creator=scenario_creator)
    return straitwise.solve_model(module, num_scens=2, deltas=deltas, risk_weight=0, method=method, gap=1e-7)


def newsvendor(model, bad, items=1, most=None, salvage=0.5):
    """Stock costs 2, and a shortage 5. Demand is 10, or 30 in the bad scenario."""
    each = range(items)
    model.stock = pyo.Var(each, bounds=(0, most))
    model.short, model.left = pyo.Var(each, bounds=(0, None)), pyo.Var(each, bounds=(0, None))
    model.balance = pyo.Constraint(
        each, rule=lambda m, i: m.stock[i] + m.short[i] - m.left[i] == (30 if bad else 10)
    )
    return sum(2 * model.stock[i] + 5 * model.short[i] - salvage * model.left[i] for i in each)


@pytest.mark.parametrize("method", ["lshaped", "ph", "ef"])
def test_unbounded_stock_with_a_salvage_value(method):
    assert solve(newsvendor, 0.4, method).objective == pytest.approx(1 + 20 + 0.1 * 100, rel=1e-4)


@pytest.mark.parametrize("method", ["lshaped", "ef"])
@pytest.mark.parametrize(("items", "most"), [(1, None), (3, 50), (14, 50)])
def test_a_scenario_that_a_decision_rules_out(items, most, method):
    result = solve(lambda model, bad: newsvendor(model, bad, items, most), 0.5, method)
    assert result.objective == pytest.approx(1 + 20 * items)
    assert result.scenarios["probability"].tolist() == [1, 0]


@pytest.mark.parametrize("method", ["lshaped", "ef"])
@pytest.mark.parametrize("listed", [8, 0])
def test_a_scenario_that_would_gain_without_limit_on_its_own(method, listed, monkeypatch):
    """Leftovers sell at 3 in the bad scenario, but it is too unlikely to repay stock at 2."""
    monkeypatch.setattr(bounding, "_MOST_DECISIONS_TO_LIST", listed)
    result = solve(lambda model, bad: newsvendor(model, bad, salvage=3 if bad else 0), 0.1, method)
    assert result.objective == pytest.approx(2 * 30)


def test_refuses_when_no_bound_can_be_proven():
    """With the guard, the good scenario is likely enough to repay any stock: there is no optimum."""
    with pytest.raises(straitwise.InputError, match="need bounds on each scenario's cost"):
        solve(lambda model, bad: newsvendor(model, bad, salvage=0 if bad else 3), 0.3)
