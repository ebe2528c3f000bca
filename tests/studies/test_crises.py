"""The studies on crises of unknown length: none may plan with foresight."""

import numpy as np
import pytest
from pytest import approx

import straitwise
from mpisppy_models.maritime.scenarios.counterfactual import independence, overlaps
from mpisppy_models.maritime.scenarios.counterfactual.states import corridor_states
from tests.support.crisis import crisis_tables
from tests.support.random_instances import frame


@pytest.fixture
def tables():
    """Tanks for 60 days, which are best rationed by half from the first day. Foresight would claim 26,932."""
    tables = crisis_tables()
    tables["node_commodities"]["storage"] = [0, 60]
    return tables


def two_straits():
    """Either strait can carry everything, and they tend to close together. Only a closure of `strait` moves prices."""
    tables = crisis_tables()
    tables["arcs"].loc[1] = "other", "gulf", "port", "sound", 10
    tables["arc_commodities"].loc[1] = "other", "crude", 500, 3
    tables["scenarios"] = frame(
        "scenario probability days crisis",
        [
            ("calm", 0.8, 0, ""),
            *(("both_30", 0.06, 30, "both"), ("both_120", 0.04, 120, "both")),
            *(("sound_10", 0.07, 10, "sound"), ("sound_200", 0.03, 200, "sound")),
        ],
    )
    tables["disruptions"] = frame(
        "scenario corridor capacity_factor",
        [("both", "strait", 0), ("both", "sound", 0), ("sound", "sound", 0)],
    )
    tables["scenario_commodities"] = frame("scenario price_factor", [("both", 1.1)])
    return tables


def test_only_the_perfect_forecast_knows_the_ending(tables):
    row = straitwise.study("vss", tables).table.iloc[0]
    # The average closure lasts 9 days. With 9 in stock, 51 or 111 are cut, half of demand at 150 and the rest at 400.
    cuts = [days / 2 * 150 + (days / 2 - 9) * 400 + 9 * 80 - days * 72 for days in (60, 120)]
    # In the crisis, all 9 are drawn before day 60: a unit saves 320 there in both endings.
    assert (row.sp, row.eev) == approx((27037, 10 + 54 + 26280 + 0.05 * sum(cuts)))
    assert row.ws == approx(26932 - 0.9 * 360)


def test_the_frontier_has_the_optimum_of_each_risk_setting(tables):
    tables["node_commodities"][["max_build", "build_cost"]] = [[0, 0], [60, 4]]
    study = straitwise.study("frontier", tables)
    for row in study.tables["frontier_grid"].iloc[::5].to_dict("records"):
        alone = straitwise.solve(tables, risk_weight=row["lambda"], alpha=row["alpha"], method="ef", gap=1e-9)
        assert row["objective"] == approx(alone.objective, rel=1e-6)
    assert (study.table.built.iloc[0], study.table.built.iloc[-1]) == approx((0, 60))


def test_odds_varies_the_endings(tables, tmp_path):
    cases = straitwise.study("odds", tables, risk_weight=0, out=tmp_path).tables["odds_cases"]
    varied = cases.query("longest_factor != 1")
    assert list(varied.longest_share) == approx([1 / 11, 1 / 3, 2 / 3, 10 / 11])
    for row in varied.itertuples():
        tables["scenarios"]["probability"] = [0.9, 0.1 * (1 - row.longest_share), 0.1 * row.longest_share]
        assert row.objective == approx(
            straitwise.solve(tables, risk_weight=0, method="ef", gap=1e-9).objective
        )


def test_a_penalty_is_scaled_with_its_tiers(tables):
    row = straitwise.study("sensitivity", tables, risk_weight=0).tables["sensitivity_penalties"].iloc[-1]
    assert (row.factor, row.change) == approx((2, 0.05 * (30 + 60) * 150))


def test_the_average_scenario_has_the_mean_capacity_for_a_commodity(tables):
    tables["corridor_commodities"] = frame("corridor commodity capacity", [("strait", "crude", 365)])
    tables["disruptions"]["capacity_factor"] = 0.25
    # For 9 days a quarter passes. The rest comes from stock, at 6 to hold and 80 to buy back.
    assert straitwise.study("vss", tables).table.ev[0] == approx(10 + 26280 + 0.75 * 9 * (6 + 80 - 72))


@pytest.mark.parametrize("most", [40, 1])
def test_independent_crises_keep_each_corridors_days_and_overlap_by_chance(most, monkeypatch):
    monkeypatch.setattr(overlaps, "MOST_JOINT_CRISES", most)
    instance = straitwise.load(two_straits())
    view = independence.product(instance, corridor_states(instance))
    hit, days = corridor_states(view.instance).hit, view.instance.days
    assert (view.assumed * days) @ hit == approx((view.true * days) @ hit)
    strait, sound = ([view.true @ (hit[:, k] & (days > day)) for day in range(365)] for k in (0, 1))
    assert (view.assumed * days) @ hit.all(axis=1) == approx(np.dot(strait, sound))
    dear = np.isin(np.arange(len(days)), view.instance.library.commodity_factors.scenario)
    assert list(dear) == list(hit[:, 0]) and view.instance.library.has_crises


def test_the_value_of_correlation_is_that_of_separate_solves():
    instance = straitwise.load(two_straits())
    row = straitwise.study("vmc", instance).table.iloc[0]
    how = {"risk_weight": 0, "method": "ef", "gap": 1e-9}
    misled = straitwise.solve(independence.product(instance, corridor_states(instance)).at(0), **how)
    true_cost = straitwise.evaluate(instance, misled).objective
    assert (row.independent, row.correlated) == approx(
        (misled.objective, straitwise.solve(instance, **how).objective)
    )
    assert row.vmc == approx(true_cost - row.correlated, abs=0.01) and row.vmc > 100


def test_without_scatter_confidence_gives_the_true_cost_and_chances(tables):
    """The long closure outlasts the rationed stock."""
    tables["scenarios"]["days"] = [0, 60, 150]
    how = {
        "alpha": 0.92,
        "cost_spread": 0,
        "draws": 40,
        "replications": 2,
        "replication_size": 5,
        "gap": 1e-9,
    }
    found, solved = (
        straitwise.confidence(tables, **how),
        straitwise.solve(tables, alpha=0.92, method="ef", gap=1e-9),
    )
    assert [found.low, found.high] == approx([solved.objective] * 2)
    assert found.gap_bound == approx(0, abs=1e-3)
    assert (found.rationing_chance["estimate"], found.shortage_chance["estimate"]) == approx((0.1, 0.05))
    assert found.families.draws.sum() == 40 and "shortage beyond rationing is 5%" in str(found)


def test_a_crisis_that_breaks_a_limit_counts_as_one_infeasible_draw(tables):
    tables["disruptions"]["capacity_factor"] = 0.25  # half of demand, which is just enough
    tables["scenarios"]["max_shortage_share"] = 0.5
    found = straitwise.confidence(tables, straitwise.Plan(["direct"]), draws=600)
    assert found.status == "infeasible" and found.infeasible_probability == approx(0.05, abs=0.015)
    assert found.infeasible_draws == found.families.infeasible_draws.sum() < found.families.draws[1]
