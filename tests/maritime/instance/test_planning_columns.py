import numpy as np
import pandas as pd
import pytest

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.starter import write_explained
from mpisppy_models.maritime.instance.tables import to_tables, write_instance

INDIA = load_instance("india")


def settings(**values):
    return pd.DataFrame({"setting": list(values), "value": list(values.values())})


def planned():
    tables = to_tables(INDIA)
    tables["settings"] = settings(period_days=360, budget=1450.461, currency="M$, 2025", basis="=made up")
    tables["commodities"] = tables["commodities"].assign(unit="kt", refill_cost=3, min_cover_days=2)
    tables["commodities"].loc[0, "leftover_cost"] = 0
    tables["node_commodities"].loc[0, ["price", "min_stock", "max_draw"]] = 7, 1, 9
    tables["arcs"].loc[:1, "status"] = ["Contracted", "barred"]
    tables["arcs"].loc[2, "lead_days"] = 12
    tables["scenarios"].loc[1, "days"] = 30
    tables["corridors"].loc[0, "capacity"] = 500
    tables["corridor_commodities"].loc[0] = "hormuz", INDIA.network.commodities[0], 0.4
    scenario, node = INDIA.library.names[1], INDIA.network.nodes[0]
    tables["scenario_nodes"] = pd.DataFrame(
        [{"scenario": scenario, "node": node, "commodity": INDIA.network.commodities[0], "price": 9}]
    )
    return tables


def test_every_planning_column_survives_tables_a_folder_and_a_workbook(tmp_path):
    instance = load_instance(planned())
    assert len(instance.planning_values()) == 15
    assert instance.days[:2].tolist() == [360, 30]
    assert instance.network.leftover_cost[:2].tolist() == [0, INDIA.network.holding_cost[1]]
    write_instance(instance, tmp_path / "folder")
    write_explained(instance, tmp_path / "book.xlsx")
    for source in (to_tables(instance), tmp_path / "folder", tmp_path / "book.xlsx"):
        again = load_instance(source)
        assert fingerprint(again) == fingerprint(instance) != fingerprint(INDIA)
        network = again.network
        assert (network.units[0], network.currency, network.basis) == ("kt", "M$, 2025", "=made up")


def test_words_and_defaults_leave_the_hash_alone():
    tables = to_tables(INDIA)
    assert "days" not in tables["scenarios"]
    tables["settings"] = settings(period_days=365, currency="INR")
    tables["scenarios"]["days"] = 365
    tables["commodities"]["unit"] = "kt"
    tables["commodities"]["leftover_cost"] = tables["commodities"]["holding_cost"]
    assert fingerprint(load_instance(tables)) == fingerprint(INDIA)


OTHER_MEANINGS = [
    ("arcs", "status", "planned"),
    ("arcs", "lead_days", "10-14"),
    ("arcs", "days", 21),
    ("scenarios", "days", 500),
    ("node_commodities", "price", "Brent + 2"),
    ("corridors", "capacity", "wide"),
    ("commodities", "refill_cost", -1),
]


@pytest.mark.parametrize(("table", "column", "value"), OTHER_MEANINGS)
def test_a_column_that_meant_something_else_is_ignored_unless_the_instance_plans(
    table, column, value, tmp_path
):
    old, new = to_tables(INDIA), planned()
    old[table][column] = value
    write_instance(INDIA, tmp_path)
    old[table].to_csv(tmp_path / f"{table}.csv", index=False)
    for source in (old, tmp_path):
        instance = load_instance(source)
        assert fingerprint(instance) == fingerprint(INDIA)
        assert any(column in notice and "something else" in notice for notice in instance.notices)
    new[table] = new[table].drop(columns="lead_days", errors="ignore").assign(**{column: value})
    with pytest.raises(InputError, match=column):
        load_instance(new)


@pytest.mark.parametrize(
    "table", [pd.DataFrame({"key": ["alpha"], "to": [0.9]}), settings(budget="tight"), settings(solver="x")]
)
def test_a_table_of_other_settings_is_ignored(table):
    instance = load_instance(to_tables(INDIA) | {"settings": table})
    assert fingerprint(instance) == fingerprint(INDIA)
    assert any("settings" in notice and "ignored" in notice for notice in instance.notices)


@pytest.mark.parametrize(
    ("table", "column", "cells"),
    [
        ("arcs", "status", ["barred", "contarcted"]),
        ("arcs", "status", ["barred", "planned"]),
        ("arcs", "status", ["bared"]),
        ("arcs", "stauts", ["barred"]),
        ("arcs", "lead_days", [10, "10-14"]),
        ("arcs", "lead_days", ["1O"]),
        ("arcs", "lead_days", ["25 days"]),
        ("arcs", "leed_days", [25]),
        ("scenarios", "days", [30, 500]),
        ("node_commodities", "price", [70, -75]),
        ("corridors", "capacity", [100, "wide"]),
    ],
)
def test_a_typo_in_a_planning_column_is_refused(table, column, cells):
    tables = to_tables(INDIA)
    tables[table][column] = pd.Series(cells, dtype=object)
    with pytest.raises(InputError, match=f"table {table}.*{column}"):
        load_instance(tables)


@pytest.mark.parametrize(
    "table",
    [
        {"settings": settings(budget=100, period_days="a year")},
        {"settings": settings(budgte=100)},
        {"corridor_commodities": {"corridor": ["hormuz"], "commodity": ["crdue"], "max_demand_share": [0.4]}},
        {"corridor_commodities": {"corridor": ["hormuz"], "goods": ["crude"], "max_demand_share": [0.4]}},
    ],
)
def test_a_typo_in_a_planning_table_is_refused(table):
    with pytest.raises(InputError, match=next(iter(table))):
        load_instance(to_tables(INDIA) | {name: pd.DataFrame(rows) for name, rows in table.items()})


def test_only_the_column_at_fault_is_ignored():
    tables = to_tables(INDIA)
    tables["arcs"]["status"] = "planned"
    tables["scenarios"]["days"] = 20
    assert np.all(load_instance(tables).days == 20)


@pytest.mark.parametrize("given", [{"period_days": 0}, {"budget": -1}, {"budgte": 5}])
def test_bad_settings_are_refused(given):
    with pytest.raises(InputError, match="settings, row"):
        load_instance(planned() | {"settings": settings(**given)})


@pytest.mark.parametrize(
    ("table", "column", "other", "typo"),
    [
        ("node_commodities", "max_build", "under study", [50, "5O"]),
        ("node_commodities", "build_cost", "high", [-3]),
        ("scenarios", "max_shortage_share", "see the annex", [1.5]),
        ("corridor_commodities", "capacity", "wide", ["12 kt"]),
    ],
)
def test_the_columns_of_crises_are_told_apart_likewise(table, column, other, typo):
    tables = planned()
    before = fingerprint(load_instance(tables))
    tables[table][column] = other
    instance = load_instance(tables)
    assert fingerprint(instance) == before and any("something else" in notice for notice in instance.notices)
    tables[table][column] = pd.Series(typo, dtype=object)
    with pytest.raises(InputError, match=column):
        load_instance(tables)
