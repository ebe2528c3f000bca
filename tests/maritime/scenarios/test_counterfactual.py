"""Counterfactual libraries, checked by the numbers that each scenario gives the model."""

import numpy as np
import pytest
from pytest import approx

import straitwise
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.maritime.scenarios.counterfactual import independence
from mpisppy_models.maritime.scenarios.counterfactual.mean import mean_scenario
from mpisppy_models.maritime.scenarios.counterfactual.states import corridor_states
from tests.support.random_instances import frame, random_tables
from tests.support.straits import straits


def numbers(instance):
    return ScenarioData(instance).stated_vectors(np.arange(len(instance.library.names)))


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_scenario_has_the_mean_numbers(seed):
    instance = straitwise.load(random_tables(seed))
    assert mean_scenario(instance)[1][:, 0] == approx(numbers(instance) @ instance.library.probability)


@pytest.mark.parametrize(("seed", "scenarios"), [(0, 4), (1, 5), (2, 6), (3, 300), (4, 300)])
def test_the_product_keeps_each_corridor_and_removes_dependence(seed, scenarios):
    instance = straitwise.load(random_tables(seed, scenarios=scenarios))
    view = independence.product(instance, corridor_states(instance))
    assert view.complete == (scenarios < 10)
    states = corridor_states(view.instance)
    for true, assumed in zip(states.marginals(view.true), states.marginals(view.assumed), strict=True):
        assert assumed == approx(true, abs=1e-9)
    together = (states.hit.T * view.assumed) @ states.hit
    apart = np.outer(together.diagonal(), together.diagonal())
    assert np.triu(together, 1) == approx(np.triu(apart, 1), abs=1e-12 if view.complete else 0.05)


def test_a_closure_written_in_scenario_arcs_belongs_to_its_corridor():
    tables = straits()
    rows = [("crisis0", arc, "oil", 0) for arc in ("west", "east")] + [("calm", "west", "oil", 100)]
    tables["scenario_arcs"] = frame("scenario arc commodity capacity", rows)
    del tables["disruptions"]
    instance = straitwise.load(tables)
    view = independence.product(instance, corridor_states(instance))
    assert sorted(view.assumed[2:]) == approx([0.09, 0.21, 0.21, 0.49])
