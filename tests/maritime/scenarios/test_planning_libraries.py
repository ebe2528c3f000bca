"""Samples, counterfactual libraries and studies of instances with days."""

import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.maritime.scenarios.counterfactual.independence import product
from mpisppy_models.maritime.scenarios.counterfactual.library import calm
from mpisppy_models.maritime.scenarios.counterfactual.mean import mean_scenario
from mpisppy_models.maritime.scenarios.counterfactual.states import corridor_states
from tests.support.planning import planning_tables, reserve_tables
from tests.support.random_instances import frame


def test_days_are_scattered_around_their_own_within_the_period():
    tables = reserve_tables()
    tables["scenarios"] = frame(
        "scenario days", [("calm", 0), ("closed", 60), ("long", 350), ("lasting", None)]
    )
    drawn = straitwise.sample(tables, 4000, seed=1)
    none, closed, long, lasting = (drawn.days[drawn.library.family == family] for family in range(4))
    assert (none == 0).all()
    assert (lasting == 365).all()
    assert closed.mean() == pytest.approx(60, rel=0.04)
    assert np.log(closed).std() == pytest.approx(0.3, rel=0.1)
    assert long.min() < long.max() == 365
    assert set(straitwise.sample(tables, 40, days_spread=0).days) == {0, 60, 350, 365}


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_scenario_has_the_expected_totals(seed):
    instance = straitwise.load(planning_tables(seed, scenarios=5))
    data, (days, mean) = ScenarioData(instance), mean_scenario(instance)
    expected = data.stated_vectors(np.arange(5)) @ (instance.library.probability * instance.days)
    totals = mean[:, 0] * days
    assert totals[data.layout.rates] == pytest.approx(expected[data.layout.rates])
    assert totals[data.layout.cost] == pytest.approx(expected[data.layout.cost])


def test_independent_corridors_keep_their_own_days():
    tables = reserve_tables()
    tables["arcs"].loc[1] = "around", "gulf", "port", "cape", 10
    tables["scenarios"] = frame(
        "scenario probability days", [("calm", 0.7, 0), ("closed", 0.1, 60), ("storm", 0.2, 9)]
    )
    tables["disruptions"].loc[1] = "storm", "cape", 0.5
    instance = straitwise.load(tables)
    both = product(instance, corridor_states(instance))
    chance = {days: both.assumed[both.instance.days == days].sum() for days in (0, 9, 60)}
    assert chance == pytest.approx({0: 0.9 * 0.8, 9: 0.9 * 0.2, 60: 0.1})


def test_a_calm_period_costs_its_purchases():
    assert straitwise.solve(calm(straitwise.load(reserve_tables()))).objective == pytest.approx(10 + 365 * 72)


def test_the_value_of_the_stochastic_solution_by_hand():
    (row,) = straitwise.study("vss", reserve_tables()).tables["vss"].to_dict("records")
    # The mean scenario closes for 6 days, so its plan is 54 short in the closure.
    assert row["eev"] == pytest.approx(26698 - 54 * 6 + 0.1 * 54 * (400 - 80))
    assert row["ws"] == pytest.approx(26698 - 0.9 * 360)


@pytest.mark.parametrize("name", ["vmc", "vep", "frontier", "sensitivity"])
def test_studies_run(name):
    assert straitwise.study(name, planning_tables(4, scenarios=4)).tables


def test_confidence_covers_the_cost_of_a_plan():
    plan = straitwise.Plan(["direct"], [{"node": "port", "commodity": "crude", "quantity": 200}])
    found = straitwise.confidence(
        reserve_tables(), plan, risk_weight=0, draws=2000, replications=2, level=0.999
    )
    assert found.low < 26698 + 140 * 6 < found.high
