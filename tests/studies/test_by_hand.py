"""Each study on networks whose answers can be worked out on paper."""

import math

import pytest
from pytest import approx

import straitwise
from tests.support.straits import straits


def test_correlation_is_worth_a_lot_when_two_straits_fail_together():
    # Independent, both straits are shut 9% of the time, and contracting the two looks safe. In truth that is
    # 30%, and the long way round pays for itself.
    study = straitwise.study("vmc", straits())
    row = study.table.set_index("counterfactual").loc["product"]
    assert row.correlated == approx(1010 + 0.7 * 100 + 0.3 * 200)
    assert row.independent == approx(21 + 0.91 * 100 + 0.09 * 5000)
    assert row.independent_design_cost == approx(21 + 0.7 * 100 + 0.3 * 5000)
    assert row.vmc == approx(451)
    assert row.kl == approx(0.7 * math.log(0.7 / 0.49) + 0.3 * math.log(0.3 / 0.09))
    assert "451.00" in study.finding[0]
    # The two plans cost 562 + 1029 rho and 1140, which cross at rho = 0.56.
    by_rho = study.tables["vmc_rho"].query("counterfactual == 'product'")
    assert list(by_rho.vmc) == approx([451] * 6 + [0] * 5)
    assert list(by_rho.independent) == approx([min(562 + 1029 * rho, 1140) for rho in by_rho.rho])


def test_independent_straits_have_no_value_of_correlation():
    tables = straits(closed=[("west",), ("east",), ("west", "east")], chance=0.75)
    table = straitwise.study("vmc", tables).table
    assert list(table.vmc) == [0, 0]
    assert list(table.kl) == approx([0, 0], abs=1e-12)


def test_independence_can_leave_no_feasible_plan():
    tables = straits([("west", 10, 100, 1), ("east", 11, 100, 1)], [("west",), ("east",)], floor=0.5)
    study = straitwise.study("vmc", tables)
    assert study.table.independent_design[0] == "none exists"
    assert study.tables["vmc_rho"].vmc[10] == 0
    assert "no feasible plan" in study.finding[0]


def test_value_of_the_stochastic_solution():
    # On average the strait carries 70 of the 100, and 30 short cost 1,500: less than going round.
    tables = straits([("west", 10, 100, 1), ("around", 2000, 100, 2)], [("west",)])
    row = straitwise.study("vss", tables).table.iloc[0]
    assert (row.sp, row.eev, row.ws) == approx((1580, 1580, 0.7 * 110 + 0.3 * 2200))
    # With twice the capacity, the average strait carries everything and hides the risk.
    study = straitwise.study("vss", straits([("west", 10, 200, 1), ("around", 1000, 100, 2)], [("west",)]))
    assert list(study.table.iloc[0][:5]) == approx([1140, 1580, 437, 440, 703])
    assert list(study.tables["vss_corridors"].only_sp) == [0, 1]


def test_an_infeasible_average_plan_is_reported_as_such():
    tables = straits([("west", 10, 200, 1), ("around", 1000, 100, 2)], [("west",)], floor=0.5)
    study = straitwise.study("vss", tables)
    row = study.table.iloc[0]
    assert (row.sp, row.eev, row.vss, row.ev_design) == (approx(1140), math.inf, math.inf, "infeasible")
    assert "infeasible" in study.finding[0] and "crisis0" in study.finding[0]


@pytest.mark.parametrize("order", [1, -1])
def test_a_tie_for_the_average_scenario_goes_to_the_safer_plan(order):
    # On average `risky` and `safe` are the same. The true best is the steady route, which costs more.
    routes = [("risky", 10, 1000, 1), ("safe", 10, 1000, 1)][::order]
    tables = straits([*routes, ("steady", 30, 100, 1)], [("risky",), ("risky",), ("risky", "safe")])
    row = straitwise.study("vss", tables).table.iloc[0]
    assert (row.sp, row.eev) == approx((130, 10 + 0.9 * 100 + 0.1 * 5000))


@pytest.mark.parametrize("order", [1, -1])
def test_value_of_exposure_with_a_tie_and_an_idle_arc(order):
    # The twins tie without exposure. `decoy` is too dear to use, but moves 0.02 k out of the crisis.
    twins = [("loud", 10, 100, 1), ("quiet", 10, 100, 1)][::order]
    exposure = [("loud", 0.1), ("decoy", -0.02)]
    tables = straits([*twins, ("decoy", 8, 100, 99)], [("loud", "quiet")], exposure=exposure)
    table = straitwise.study("vep", tables).table
    assert {0, 1} < set(table.k) and table.k.max() == approx(7)
    assert list(table.unaware) == approx([1580] * len(table))
    assert list(table.vep) == approx([max(0.02 * k * 4900 - 8, 0) for k in table.k])
    assert list(table.vep_from_idle_arcs) == approx(list(table.vep))


def test_scale_one_is_left_out_where_it_is_invalid():
    tables = straits(exposure=[("west", -0.6)])
    assert straitwise.study("vep", tables).table.k.max() == approx(0.5)
    with pytest.raises(straitwise.InputError, match=r"largest valid exposure scale is 0\.5"):
        straitwise.study("all", tables)


def test_the_frontier_marks_where_the_design_changes():
    # The strait alone costs 1,580 on average and 5,010 in the tail; with the detour, 2,640 and 2,710.
    tables = straits([("west", 10, 100, 1), ("around", 2500, 100, 2)], [("west",)])
    table = straitwise.study("frontier", tables).table
    best = [min(1580 + 3430 * w, 2640 + 70 * w, 2700) for w in table["lambda"]]
    assert list(table.objective) == approx(best)
    assert list(table["lambda"][table.design_changes]) == [0.4, 0.9]


def test_sensitivity():
    tables = straits([("west", 10, 100, 1)], [("west",)], storage=20)
    study = straitwise.study("sensitivity", tables, risk_weight=0)
    assert list(study.table.node) == ["port", "field"]
    assert list(study.table.value) == approx([0.7 * 1 + 0.3 * 50 - 0.5, 0])
    penalties = study.tables["sensitivity_penalties"]
    assert list(penalties.change) == approx([0.3 * 80 * 50 * (f - 1) for f in penalties.factor])
    # Any cap on the only corridor stops all shipping, so its contract is dropped.
    assert list(study.tables["sensitivity_caps"].change) == approx([0.7 * 80 * 49 - 10] * 2 + [0])


def test_scaling_agrees_across_methods_on_distinct_scenarios():
    table = straitwise.study("scaling", straits(), sizes=[4, 12]).table
    assert list(table.status) == ["optimal"] * 6
    assert list(table.distinct) == list(table.scenarios)
    for _, rows in table.groupby("scenarios"):
        assert list(rows.objective) == approx([rows.objective.min()] * 3, rel=2e-7)


def test_scaling_skips_larger_libraries_after_a_time_out():
    table = straitwise.study("scaling", straits(), sizes=[4, 12], time_limit=0).table
    assert list(table.status) == ["time_limit"] * 3 + ["skipped"] * 3
