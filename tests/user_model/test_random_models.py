"""Every method against enumeration, on models that are nothing like the maritime one."""

import numpy as np
import pytest

import straitwise
from tests.support.random_models import RandomModel


def solved(model, method, **more):
    return straitwise.solve_model(
        model, deltas=model.deltas, method=method, gap=1e-6, **model.settings, **more
    )


def check_exact(model, method):
    optimum = model.optimum()
    if np.isinf(optimum):
        with pytest.raises(straitwise.InputError, match="no lowest cost"):
            solved(model, method)
        return
    result = solved(model, method)
    if np.isnan(optimum):
        assert (result.status, result.plan) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=3e-6, abs=3e-6)
    assert result.lower_bound <= result.objective <= result.upper_bound
    weight = model.settings["risk_weight"]
    parts = result.first_stage_cost + (1 - weight) * result.expected_recourse + weight * result.cvar
    assert parts == pytest.approx(result.objective, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("method", ["lshaped", "ef"])
@pytest.mark.parametrize("seed", [*range(16), 35, 112])
def test_exact_methods_find_the_optimum(seed, method):
    check_exact(RandomModel(seed), method)


def test_a_bound_of_1e9_that_never_binds_changes_nothing():
    model = RandomModel(485, integer_recourse=True)
    optimum = model.optimum()
    for scenario in model.scenarios:
        scenario.upper[np.isinf(scenario.upper)] = 1e9
    assert solved(model, "ef").objective == pytest.approx(optimum, rel=3e-6)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7, 10, 26])
@pytest.mark.parametrize("method", ["lshaped", "ef"])
def test_integer_recourse_is_solved_by_a_method_that_applies(seed, method):
    check_exact(RandomModel(seed, integer_recourse=True), method)


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 7, 8])
def test_hedging_brackets_the_optimum_with_a_true_cost(seed):
    model = RandomModel(seed)
    optimum = model.optimum()
    result, slack = solved(model, "ph", max_iterations=5), 3e-6 * max(1, abs(optimum))
    assert result.lower_bound - slack <= optimum <= result.upper_bound + slack
    true_cost = model.sign * model.best_with(result.first_stage["value"].tolist())
    assert result.objective == pytest.approx(true_cost, rel=1e-6, abs=1e-6)
