"""The value of storage at every site, against a separate extensive form for each."""

import pytest

import straitwise
from tests.support.planning import reserve_tables
from tests.support.random_instances import frame, random_tables
from tests.support.straits import straits


def separately(tables, row, **settings):
    sites = tables["node_commodities"].astype({"storage": float})
    sites.loc[(sites.node == row.node) & (sites.commodity == row.commodity), "storage"] += row.step
    before, after = (
        straitwise.solve(t, method="ef", gap=1e-9, **settings).objective
        for t in (tables, tables | {"node_commodities": sites})
    )
    return (before - after) / row.step


def test_a_step_of_storage_that_changes_the_arcs_is_found():
    # The detour saves 0.3 * 48 * (100 - storage): just over its 1,000 at a storage of 30, and under it at 31.
    tables = straits((("west", 10, 100, 1), ("around", 1000, 100, 2)), [("west",)], storage=30)
    row = straitwise.study("sensitivity", tables, risk_weight=0).table.iloc[0]
    with_same_arcs = 0.7 * 1 + 0.3 * 2 - 0.5
    assert row.value == pytest.approx(with_same_arcs + 1000 - 0.3 * 48 * 69)
    assert row.value == pytest.approx(separately(tables, row, risk_weight=0))


@pytest.mark.parametrize("seed", [2, 5])
def test_every_site_has_its_own_optimum(seed):
    tables = random_tables(seed, scenarios=3, floors=False)
    listed = straitwise.study("sensitivity", tables).table.merge(
        tables["node_commodities"][["node", "commodity"]]
    )
    assert listed.value.any()
    assert list(listed.value) == pytest.approx(
        [separately(tables, row) for row in listed.itertuples()], abs=1e-3
    )


def test_values_are_ranked_within_their_unit_by_steps_that_suit_the_site():
    tables = reserve_tables()
    tables["commodities"] = frame(
        "commodity unit holding_cost leftover_cost refill_cost shortage_penalty",
        [("crude", "Mbbl", 6, 0, 80, 400), ("lpg", "Mt", 100, 0, 660, 2200)],
    )
    tables["node_commodities"] = frame(
        "node commodity supply demand storage",
        [
            ("gulf", "crude", 365, 0, 0),
            ("port", "crude", 0, 365, 50),
            ("gulf", "lpg", 8, 0, 0),
            ("port", "lpg", 0, 8, 0.5),
        ],
    )
    tables["arc_commodities"].loc[1] = "direct", "lpg", 8, 44
    study = straitwise.study("sensitivity", tables, risk_weight=0)
    assert list(study.table.unit) == ["Mbbl", "Mbbl", "Mt", "Mt"]
    at_port = study.table.query("node == 'port'")
    assert list(at_port.step) == [1, 0.01]
    # A whole Mt would be more than the closure's 1.3 Mt needs, and seem to be worth less.
    assert list(at_port.value) == pytest.approx([0.1 * (400 - 80) - 6, 0.1 * (2200 - 660) - 100])
    assert "One more Mbbl of" in study.finding[0] and "One more Mt of" in study.finding[0]
