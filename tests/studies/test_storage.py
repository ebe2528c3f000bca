"""The value of storage at every site, against a separate extensive form for each."""

import pytest

import straitwise
from tests.support.random_instances import random_tables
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
