"""A draw is a whole crisis."""

import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.maritime.scenarios.sampling import library
from tests.support.crisis import crisis_tables
from tests.support.random_instances import frame


@pytest.fixture
def tables():
    tables = crisis_tables(((30, 0.06), (120, 0.03), (365, 0.01)))
    tables["scenarios"]["max_shortage_share"] = [1, 0.5, 1, 1]
    tables["scenarios"] = tables["scenarios"].iloc[[1, 0, 2, 3]]  # endings need not be neighbours
    tables["disruptions"]["capacity_factor"] = 0.3
    tables["scenario_commodities"] = frame("scenario price_factor demand_factor", [("closed", 1.5, 0.9)])
    return tables


def test_a_draw_has_one_severity_and_every_ending(tables):
    drawn = straitwise.tables(straitwise.sample(tables, 400, seed=1))
    crises = drawn["scenarios"].query("crisis != ''").groupby("crisis")
    assert len(crises) + (drawn["scenarios"].crisis == "").sum() == 400
    for _, endings in crises:
        assert list(endings.days) == [30, 120, 365]
        assert list(endings.max_shortage_share) == [0.5, 1, 1]
        assert list(endings.probability) == pytest.approx(np.array([0.06, 0.03, 0.01]) / len(crises))
    closed = drawn["disruptions"].query("capacity_factor < 1")
    assert closed.capacity_factor.nunique() == len(closed) == len(crises)
    factors = drawn["scenario_commodities"]
    assert np.log(factors.price_factor / 1.5).std() == pytest.approx(0.15, rel=0.25)
    assert (factors.demand_factor == 0.9).all()  # since a limit on shortage could not be kept otherwise


def test_a_sample_is_the_same_held_written_or_drawn_when_needed(tables, monkeypatch, tmp_path):
    held = straitwise.sample(tables, 90, seed=2, out=tmp_path)
    assert fingerprint(straitwise.load(tmp_path)) == fingerprint(held)
    monkeypatch.setattr(library, "_MOST_HELD", 0)
    monkeypatch.setattr(library, "BLOCK", 16)
    lazy, wanted = straitwise.sample(tables, 90, seed=2), np.array([70, 3, 4, 101, 3])
    assert fingerprint(lazy) == fingerprint(held)
    assert list(lazy.library.crises) == list(held.library.crises)
    np.testing.assert_array_equal(*(ScenarioData(i).stated_vectors(wanted) for i in (lazy, held)))
