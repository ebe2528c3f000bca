import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import straitwise

FOLDER = Path(__file__).parents[2] / "data" / "japan"


@pytest.mark.parametrize("floor", [True, False])
def test_the_l_shaped_method_agrees_with_the_extensive_form(floor):
    tables = straitwise.tables("japan")
    if not floor:
        tables["node_commodities"]["min_stock"] = tables["commodities"]["min_cover_days"] = 0
    ours, whole = (straitwise.solve(tables, method=method, gap=1e-7) for method in ("lshaped", "ef"))
    assert ours.objective == pytest.approx(whole.objective, rel=1e-6)
    assert ours.days_of_cover == pytest.approx(whole.days_of_cover, abs=0.5)


def test_every_row_has_a_source_and_nothing_earns_a_note():
    for path in FOLDER.glob("*.csv"):
        assert path.stem == "settings" or pd.read_csv(path)["source"].notna().all(), path.name
    assert straitwise.check("japan").notices == []


def test_todays_routes_carry_todays_imports_and_fill_each_corridor():
    tables = straitwise.tables("japan")
    today = (
        tables["arcs"].query("status == 'contracted'")[["arc", "corridor"]].merge(tables["arc_commodities"])
    )
    demand = tables["node_commodities"].groupby("commodity")["demand"].sum()
    assert today.groupby("commodity")["capacity"].sum().to_dict() == pytest.approx(demand.to_dict())
    assert len(tables["corridor_commodities"]) == 11
    for row in tables["corridor_commodities"].itertuples():
        through = today["corridor"].str.contains(row.corridor) & (today["commodity"] == row.commodity)
        assert today["capacity"][through].sum() == pytest.approx(row.capacity)


def test_the_schedule_keeps_crude_for_a_closure_that_goes_on():
    result = straitwise.solve("japan")
    crude = result.drawdown.query("crisis == 'hormuz_closed' and commodity == 'crude'")
    left = np.interp(180, crude["to_day"], crude["stock_at_end"])
    later = crude.query("to_day > 180")
    assert not result.warnings and left > 0.25 * result.plan.stock["quantity"].max()
    assert (later["cut_per_day"] <= 0.25 * 119.5 / 365 + 1e-9).all()  # within the tiers


def test_a_checkpoint_of_the_earlier_japan_restarts_from_its_plan_but_no_other_does(tmp_path):
    stored = FOLDER.parents[1] / "tests" / "stored" / "release_0.2"
    folder, other = (
        shutil.copytree(stored / name, tmp_path / name) for name in ("japan_checkpoint", "lshaped_checkpoint")
    )
    then, start = (folder / "checkpoint.npz").read_bytes(), straitwise.evaluate("japan", folder)
    resumed = straitwise.solve("japan", out=folder, resume=True, max_iterations=1)
    assert resumed.trace["objective"].dropna().iloc[0] <= start.objective * (1 + 1e-9)
    assert any("restarted from its plan" in notice for notice in resumed.notices)
    assert (folder / "checkpoint.previous.npz").read_bytes() == then
    with pytest.raises(straitwise.InputError, match="from other data"):
        straitwise.solve("japan", out=other, resume=True)
