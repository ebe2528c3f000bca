"""Orderings that must hold on any instance, and optima checked by enumeration."""

import numpy as np
import pytest
from pytest import approx

import straitwise
from tests.support.random_instances import random_tables
from tests.support.reference import Reference


def studied(name, seed, **options):
    tables = random_tables(seed, arcs=4, **options)
    study = straitwise.study(name, tables)
    if study.status == "infeasible":
        assert Reference(tables, 0, exposure_scale=0).optimum() == np.inf
        assert study.table.empty
    else:
        assert study.status == "complete"
    return tables, study


def only(tables, scenario):
    kept = {name: t[t.scenario == scenario] if "scenario" in t else t for name, t in tables.items()}
    return kept | {"scenarios": kept["scenarios"].assign(probability=1.0)}


@pytest.mark.parametrize("seed", range(6))
def test_ws_sp_and_eev_are_in_order(seed):
    tables, study = studied("vss", seed)
    for row in study.table.itertuples():
        assert row.ws <= row.sp <= row.eev
        assert row.sp == approx(Reference(tables, 0, exposure_scale=0).optimum(), rel=1e-6)
        possible = tables["scenarios"].query("probability > 0")
        alone = [Reference(only(tables, name), 0, exposure_scale=0).optimum() for name in possible.scenario]
        assert row.ws == approx(possible.probability @ alone, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_vmc_is_never_negative(seed):
    _, study = studied("vmc", seed, scenarios=3)
    for name in ("vmc", "vmc_rho", "vmc_gamma") if len(study.table) else ():
        table = study.tables[name].query("independent_design != 'none exists'")
        assert (table.vmc >= 0).all() and (table.kl >= 0).all()
        if name == "vmc_rho":
            assert list(table.vmc[table.rho == 1]) == [0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_vep_is_never_negative_and_zero_without_exposure(seed):
    tables, study = studied("vep", seed, scenarios=4)
    if len(table := study.table):
        assert (table.k[0], table.vep[0]) == (0, 0)
        assert (table.vep >= 0).all() and (table.vep_from_idle_arcs <= table.vep).all()
        last = table.iloc[-1]
        assert last.aware == approx(Reference(tables, 0, exposure_scale=last.k).optimum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_cvar_never_rises_with_lambda(seed):
    tables, study = studied("frontier", seed, scenarios=5, floors=False)
    grid = study.tables["frontier_grid"]
    for sweep in (study.table, *(rows for _, rows in grid.groupby("alpha"))):
        assert np.diff(sweep.total_cvar).max() <= 1e-6
        assert np.diff(sweep.total_expected).min() >= -1e-6
    row = grid.iloc[7 * seed + 3]
    assert row.objective == approx(Reference(tables, row["lambda"], row.alpha).optimum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_storage_is_worth_what_enumeration_saves(seed):
    tables, study = studied("sensitivity", seed, scenarios=3, floors=False)
    top, before = study.table.iloc[0], Reference(tables).optimum()
    sites = tables["node_commodities"] = tables["node_commodities"].astype({"storage": float})
    sites.loc[(sites.node == top.node) & (sites.commodity == top.commodity), "storage"] += top.step
    assert top.value * top.step == approx(before - Reference(tables).optimum(), abs=1e-3)
    assert (study.table.value >= 0).all()
