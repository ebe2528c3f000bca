"""The default library: episodes with their real lengths, and nothing that the data does not show."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import straitwise
from tests.maritime.scenarios.test_history import DATA, transits


def network(corridor="hormuz|malacca", period=365, **more):
    """Ten units a day on one route. The instance's own crisis shuts Hormuz and halves Malacca."""
    rows = {
        "settings": [{"setting": "period_days", "value": period}],
        "commodities": [{"commodity": "crude", "holding_cost": 6, "shortage_penalty": 50}],
        "nodes": [{"node": "Gulf"}, {"node": "Port"}],
        "node_commodities": [
            {"node": "Gulf", "commodity": "crude", "supply": 10 * period},
            {"node": "Port", "commodity": "crude", "demand": 10 * period, "storage": 10 * period},
        ],
        "arcs": [{"arc": "sea", "from": "Gulf", "to": "Port", "corridor": corridor, "activation_cost": 10}],
        "arc_commodities": [{"arc": "sea", "commodity": "crude", "capacity": 10 * period, "cost": 5}],
        "scenarios": [{"scenario": "calm", "probability": 0.9}, {"scenario": "crisis", "probability": 0.1}],
        "disruptions": [
            {"scenario": "crisis", "corridor": name, "capacity_factor": 0 if name == "hormuz" else 0.5}
            for name in corridor.split("|")
        ],
    }
    return {name: pd.DataFrame(table) for name, table in (rows | more).items()}


def record(days, *dips, level=200.0):
    """`dips` are (first day, length, factor)."""
    counts = np.full(days, level)
    for first, length, factor in dips:
        counts[first : first + length] = level * factor
    return counts


def scenarios(history):
    """A row for each scenario, with a column of factors for each corridor."""
    tables = straitwise.tables(history.instance.with_foresight())  # with rows for each ending
    factors = (
        tables["disruptions"]
        .query("commodity == ''")
        .pivot(index="scenario", columns="corridor", values="capacity_factor")
    )
    return straitwise.tables(history.instance)["scenarios"].set_index("scenario").join(factors).fillna(1)


def test_a_closed_week_costs_a_week():
    history = straitwise.history(transits(hormuz=record(364, (105, 7, 0))), network())
    result = straitwise.solve(history.instance, method="ef")
    assert result.objective == pytest.approx(10 + 6 * 70 + 5 * 3580)
    assert "rests on 1 separate episode." in str(history)


def test_corridors_that_failed_together_stay_together_and_others_apart():
    hormuz, malacca = record(3650, (500, 30, 0), (2000, 10, 0.5)), record(3650, (500, 30, 0.4), (2100, 5, 0))
    history = straitwise.history(transits(hormuz=hormuz, malacca=malacca), network())
    found = scenarios(history)[["probability", "days", "hormuz", "malacca"]].to_numpy()
    assert found == pytest.approx(
        np.array([[0.7, 0, 1, 1], [0.1, 30, 0, 0.4], [0.1, 10, 0.5, 1], [0.1, 5, 1, 0]])
    )
    assert history.separate_episodes == 3 and len(history.episodes) == 4


def test_a_closure_is_not_averaged_into_a_long_crisis():
    hormuz, malacca = record(3650, (900, 700, 0.6), (1000, 20, 0)), record(3650, (1300, 40, 0.1))
    found = scenarios(straitwise.history(transits(hormuz=hormuz, malacca=malacca), network()))
    assert found[["days", "hormuz", "malacca"]].to_numpy()[1:].tolist() == [
        [365, 0.6, 1],
        [20, 0, 1],
        [40, 0.6, 0.1],
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_period_is_expected_to_lose_what_the_record_lost(seed):
    rng, period, days = np.random.default_rng(seed), [30, 90, 365][seed % 3], 4000
    counts = {
        name: record(
            days, *((rng.integers(400, 3800), rng.integers(2, 150), rng.choice([0, 0.5])) for _ in "abc")
        )
        for name in ("hormuz", "malacca")
    }
    history = straitwise.history(transits(**counts), network(period=period), usual=dict.fromkeys(counts, 200))
    found = scenarios(history)
    for name, series in counts.items():
        expected = (found["probability"] * found["days"] * (1 - found[name])).sum()
        assert expected == pytest.approx((1 - series / 200).sum() * period / days, rel=1e-3)


def test_alike_episodes_are_the_endings_of_one_crisis():
    hormuz = record(3650, (500, 10, 0), (1500, 30, 0.2), (2500, 20, 0.5))
    history = straitwise.history(transits(hormuz=hormuz), network())
    found = scenarios(history)
    assert list(found["crisis"]) == ["", "hormuz_closed", "hormuz_closed", "hormuz_reduced"]
    assert list(found["hormuz"]) == pytest.approx([1, 0.15, 0.15, 0.5])
    assert "Only one length was seen for 'hormuz_reduced'" in history.instance.network.basis


def test_an_episode_that_has_not_ended_may_last_longer_and_every_result_says_so(tmp_path):
    straitwise.history(transits(hormuz=record(3650, (3550, 100, 0))), network(), out=tmp_path / "seen")
    endings = straitwise.tables(tmp_path / "seen")["scenarios"].query("crisis == 'hormuz_closed'")
    assert endings[["days", "probability"]].to_numpy() == pytest.approx(
        np.array([[100, 0.05], [200, 0.025], [365, 0.025]])
    )
    assert list(endings["scenario"].str.contains("assumed")) == [False, True, True]
    result = straitwise.solve(tmp_path / "seen", out=tmp_path / "plan")
    assert "(200, 365 days) and their odds are assumptions" in result.warnings[0]
    assert straitwise.sample(tmp_path / "seen", 9).warnings == tuple(result.warnings)
    for text in (" ".join(str(result).split()), straitwise.report(tmp_path / "plan").read_text()):
        assert "endings after 200, 365 days are assumptions" in text


@pytest.mark.parametrize("window", [None, 7])
def test_no_disruption_gets_the_family_calm(window):
    """The instance's crisis is mainly at Hormuz, and is further from a mild dip there than calm is."""
    base = network()
    frame = transits(hormuz=record(3640, (700, 28, 0.6)), malacca=record(3640, (1400, 28, 0.3)))
    found = scenarios(straitwise.history(frame, base, window=window))
    assert set(found["family"][found["hormuz"] < 0.7]) == {"crisis"}
    assert set(found["family"][found["malacca"] < 0.7]) == {"malacca_observed"}


def test_several_closures_a_year_add_up():
    counts = record(3 * 365, *((first, 10, 0) for first in range(70, 1095, 122)))
    found = scenarios(straitwise.history(transits(hormuz=counts), network()))
    assert found["days"].tolist() == [30] * 3 and found["hormuz"].tolist() == [0] * 3


@pytest.mark.parametrize("window", [None, 7])
def test_what_the_file_lacks_is_not_closed_unless_borrowed(window):
    base = network(
        scenario_arcs=[{"scenario": "crisis", "arc": "sea", "commodity": "crude", "capacity": 1}],
        scenario_nodes=[{"scenario": "crisis", "node": "Gulf", "commodity": "crude", "supply": 0}],
    )
    frame = transits(malacca=record(700, (105, 7, 0.5)))
    tables = straitwise.tables(straitwise.history(frame, base, window=window).instance)
    assert set(tables["disruptions"]["corridor"]) == {"malacca"}
    assert tables["scenario_arcs"].empty and tables["scenario_nodes"].empty
    borrowed = straitwise.history(frame, base, window=window, borrow=True)
    assert scenarios(borrowed)["hormuz"].min() == 0
    assert any("'hormuz', 'sea', 'Gulf'. They are borrowed" in notice for notice in borrowed.notices)


@pytest.mark.parametrize("mean", [0.4, 2, 6, 25])
def test_chance_dips_are_no_episodes_but_a_closure_in_thin_traffic_is(mean):
    rng, base = np.random.default_rng(1), straitwise.load(network())
    calm = (straitwise.history(transits(hormuz=rng.poisson(mean, 730)), base) for _ in range(8))
    assert sum(len(history.episodes) for history in calm) <= 1  # One record in a hundred may raise an alarm.
    length = round(10 + 60 / mean)
    frame = transits(hormuz=rng.poisson(record(730, (400, length, 0), level=mean)))
    (episode,) = straitwise.history(frame, base).episodes.itertuples()
    # Thin traffic blurs the edges, but not the loss.
    assert episode.days * (1 - episode.mean_factor) == pytest.approx(length, rel=0.2)


def test_thin_windows_hold_no_chance_closures():
    history = straitwise.history(
        transits(hormuz=np.random.default_rng(0).poisson(2, 364)), network(), window=7
    )
    assert scenarios(history)["hormuz"].min() == 1 and any("too thin" in n for n in history.notices)


def test_a_file_wholly_inside_a_crisis():
    frame = transits(hormuz=record(63, level=4))
    doubted = straitwise.history(frame, network())
    assert "far below its usual 85" in doubted.notices[0] and "--usual hormuz" in str(doubted)
    for usual, factor in ((None, 4 / 85), (40, 0.1)):
        found = scenarios(straitwise.history(frame, network(), usual={"Strait of Hormuz": usual}))
        assert list(found["days"]) == [63, 126, 252, 365]
        assert list(found["hormuz"]) == pytest.approx([factor] * 4, abs=1e-4)
    shut = straitwise.history(transits(hormuz=np.zeros(10)), network(), usual={"hormuz": None})
    assert shut.episodes["mean_factor"].tolist() == [0]
    with pytest.raises(straitwise.InputError, match="no figure is bundled"):
        straitwise.history(frame.rename(columns={"n_total": "capacity"}), network(), usual={"hormuz": None})


@pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
def test_real_traffic():
    path = DATA / "portwatch_four_chokepoints.csv"
    history = straitwise.history(path)
    assert history.episodes["start"].tolist() == [date(2021, 3, 23), date(2023, 12, 27), date(2026, 2, 28)]
    closure = scenarios(history).query("hormuz < 1").iloc[0]
    assert closure["days"] == 170 and closure["hormuz"] < 0.12 and closure["bab_suez"] < 0.55
    assert not any("far below" in notice for notice in history.notices)
    since = straitwise.history(pd.read_csv(path).query("date >= '2024-02'"))
    assert sum("far below" in notice for notice in since.notices) == 2  # both ends of the Red Sea
