"""`study odds` by hand, and its shortcuts against separate solves."""

import json
import math

import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.scenarios.counterfactual.odds import with_probability
from straitwise.studies import minimax
from tests.support.planning import reserve_tables
from tests.support.random_instances import frame
from tests.support.straits import straits

ROUTES = (("west", 10, 100, 1), ("around", 1000, 100, 2))


def test_the_detour_pays_above_a_probability_and_a_length_worked_by_hand(tmp_path):
    tables = straits(ROUTES, [("west",)], chance=0.2)
    tables["scenarios"]["days"] = [0, 73]
    study = straitwise.study("odds", tables, risk_weight=0, out=tmp_path)
    cases = study.tables["odds_cases"].query("family == 'crisis0'")
    shut = (cases.probability * cases.days / 365).to_numpy()
    strait, both, detour = 110 + 4900 * shut, 1110 + 100 * shut, np.full(len(shut), 1200.0)
    best = np.min([strait, both, detour], axis=0)
    assert list(cases.objective) == pytest.approx(best)
    assert list(cases.regret) == pytest.approx(strait - best, abs=1e-6)
    assert cases.query("advice_changes")[["odds_factor", "days_factor"]].to_numpy().tolist() == [[10, 4]]
    plans = study.tables["odds_plans"]
    assert list(plans.worst_regret) == pytest.approx([(strait - best).max(), (both - best).max()])
    assert list(plans.arcs_added) == ["", "around"]
    assert "Doubt about the odds" in straitwise.report(tmp_path).read_text()


def test_the_safest_plan_and_the_range_in_which_the_advice_holds():
    study = straitwise.study("odds", straits(ROUTES, [("west",)], chance=0.1), risk_weight=0)
    # The detour pays from a probability of 1000 / 4800. The odds of 1 to 9 are doubled before that, and not after.
    row = study.table.set_index("family").loc["crisis0"]
    assert (row.lowest_probability, row.highest_probability) == pytest.approx((1 / 91, 2 / 11))
    assert row.worst_regret == pytest.approx(4800 * 10 / 19 - 1000)
    safest = study.tables["odds_plans"].query("least_worst_regret").iloc[0]
    assert (safest.worst_regret, safest.extra_cost) == pytest.approx((1000 - 4800 / 91, 1000 - 480))
    assert study.finding[0].startswith("At the stated odds, the advice is to contract 1 route (")
    assert "the plan with the least worst regret adds around." in study.finding[0]


def test_a_longer_closure_can_make_the_advice_or_every_plan_infeasible(tmp_path):
    tables = straits(ROUTES[:1], [("west",)], storage=50, floor=0)
    tables["scenarios"]["days"] = [0, 73]
    tables["commodities"]["holding_cost"] = 5.0
    study = straitwise.study("odds", tables, out=tmp_path)
    cases = study.tables["odds_cases"].query("family == 'crisis0' and odds_factor == 1").set_index("days")
    assert (cases.regret[146], cases.status[292]) == (math.inf, "infeasible")
    assert list(study.tables["odds_stock"].iloc[0, 2:]) == pytest.approx([20, 40])


@pytest.mark.parametrize("closed", [[], [("west",)]])
def test_families_that_are_certain_or_unheard_of(closed, tmp_path):
    cases = straitwise.study("odds", straits(closed=closed, chance=0), out=tmp_path).tables["odds_cases"]
    tried = cases.query("odds_factor != 1 and days_factor == 1")
    assert list(tried.probability) == pytest.approx([2 / 102, 5 / 105, 10 / 110] * len(closed))


@pytest.mark.parametrize("probability", [0.01, 0.2])
def test_added_probability_and_exposure_come_from_calm_alone(probability):
    instance = straitwise.load("india")
    before, calm = instance.library.probability, np.arange(9) == 0
    changed = with_probability(instance, 3, probability, calm)
    design = np.random.default_rng(0).random(len(instance.network.arcs))
    old, new = (exposure_of(each).shift(design) for each in (instance, changed))
    ratio = np.where(np.arange(9) == 3, probability / before[3], 1)
    assert changed.library.probability[1:] == pytest.approx((ratio * before)[1:])
    assert new[1:] == pytest.approx((ratio * old)[1:])
    assert (changed.library.probability.sum(), new.sum()) == pytest.approx((1, 0))


def test_a_likelier_mild_disruption_never_lowers_the_cost():
    tables = straits([("west", 10, 100, 1), ("east", 10, 20, 0.5)], [("west",), ("east",)], chance=0.2)
    cases = (
        straitwise.study("odds", tables)
        .tables["odds_cases"]
        .query("family == 'crisis1' and days_factor == 1")
    )
    assert (np.diff(cases.sort_values("odds_factor").objective) > 0).all()


def test_the_advice_is_that_of_the_result_beside_it_and_has_its_insurance(tmp_path):
    tables = straits(ROUTES, [("west",)], chance=0.1)
    straitwise.solve(tables, risk_weight=0, out=tmp_path)
    study = straitwise.study("odds", tables, out=tmp_path)
    saved = json.loads((tmp_path / "odds.json").read_text())
    assert saved["advice_from_result"] and study.settings["risk_weight"] == 0
    assert "the advice is to" not in str(study)
    (row,) = study.tables["odds_insurance"].itertuples()
    assert (row.change, row.premium) == ("Contracting around", pytest.approx(1000 - 480))
    assert row.most_saved == pytest.approx(4800 * 10 / 19 - 1000)
    assert saved["insurance"][0].startswith("Contracting around costs 520 more")
    assert "the advice is to" in str(straitwise.study("odds", tables, risk_weight=1, out=tmp_path))


def test_ruling_plans_out_early_finds_the_same_safest_plan(monkeypatch):
    tables = reserve_tables()
    tables["scenarios"] = frame(
        "scenario probability days", [("calm", 0.9, 0), ("closed", 0.07, 45), ("long", 0.03, 80)]
    )
    tables["disruptions"].loc[1] = "long", "strait", 0.3
    found = []
    for fewest in (1, 100):
        monkeypatch.setattr(minimax, "_FEWEST_PLANS", fewest)
        found.append(straitwise.study("odds", tables).tables["odds_plans"])
    early, whole = found
    assert early.worst_regret.isna().any() and whole.worst_regret.notna().all()
    assert early.worst_regret.min() == pytest.approx(whole.worst_regret.min())
