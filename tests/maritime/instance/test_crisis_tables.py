"""Reading, checking and writing crises, tiers and their kin."""

import numpy as np
import pytest

import straitwise
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.parts import Parts
from mpisppy_models.maritime.instance.tables import to_tables
from tests.support.planning import crisis_tables

ENDINGS = "scenario,days,crisis\nquiet,0,\nbrief,30,storm\nlong,90,storm\n"
HITS = "scenario,corridor,capacity_factor\n"


def test_a_row_may_name_a_crisis_or_each_of_its_endings(load):
    by_crisis = load(scenarios=ENDINGS, disruptions=HITS + "storm,sound,0.5\n")
    by_ending = load(scenarios=ENDINGS, disruptions=HITS + "long,sound,0.5\nbrief,sound,0.5\n")
    assert fingerprint(by_crisis) == fingerprint(by_ending) != fingerprint(by_crisis.with_foresight())
    assert by_crisis.library.disruptions.scenario.tolist() == [1, 2]
    assert (
        list(by_crisis.library.families)
        == list(map(by_crisis.library.event_name, (0, 1)))
        == ["quiet", "storm"]
    )
    assert to_tables(by_ending)["disruptions"]["scenario"].tolist() == ["storm"]


@pytest.mark.parametrize("seed", range(4))
def test_written_tables_give_the_same_instance(seed):
    instance = load_instance(crisis_tables(seed, huge=[None, np.inf][seed % 2]))
    assert fingerprint(load_instance(to_tables(instance))) == fingerprint(instance)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"disruptions": HITS + "long,sound,0.5\n"}, ["disruptions.csv, row 2", "'brief'", "Write 'storm'"]),
        ({"disruptions": HITS + "storm,sound,0.5\nlong,belt,0\n"}, ["disruptions.csv, row 3", "'long'"]),
        ({"disruptions": HITS + "strom,sound,0.5\n"}, ["disruptions.csv, row 2", "Did you mean 'storm'"]),
        (
            {"scenario_commodities": "scenario,price_factor\nbrief,2\nlong,3\n"},
            ["scenario_commodities.csv, row 2", "differ only in days"],
        ),
        (
            {"scenarios": "scenario,days,crisis,family\nbrief,30,storm,a\nlong,90,storm,b\n"},
            ["scenarios.csv, row 3", "one family"],
        ),
        ({"scenarios": ENDINGS + "storm,5,\n"}, ["scenarios.csv, row 5", "Rename"]),
        (
            {"shortage_tiers": "commodity,share,penalty\noil,0.6,5\ngas,0.6,5\noil,0.5,9\n"},
            ["shortage_tiers.csv, row 2, 4", "add up to 1.1"],
        ),
        (
            {"shortage_tiers": "commodity,share,penalty\noil,0.6,31\n"},
            ["shortage_tiers.csv, row 2", "Lower the penalty"],
        ),
    ],
)
def test_contradictions_are_refused_with_their_place(refusal, changes, said):
    problems = refusal(**{"scenarios": ENDINGS} | changes)
    assert [text for text in said if text not in problems] == []


@pytest.mark.parametrize(
    "scenarios", ["scenario,days,crisis\na,9,yes\nb,30,yes\nc,0,no\n", "scenario,crisis\na,war\nb,war\nc,\n"]
)
def test_an_older_column_called_crisis_is_ignored(load, scenarios):
    hits = HITS + "a,sound,0.5\nb,belt,0\n"
    older = load(scenarios=scenarios, disruptions=hits)
    plain = load(scenarios="\n".join(row.rpartition(",")[0] for row in scenarios.split()), disruptions=hits)
    assert fingerprint(older) == fingerprint(plain)
    assert any("crisis" in notice and "ignored" in notice for notice in older.notices)


def test_scenarios_that_differ_only_in_days_get_a_warning(load):
    hits = HITS + "brief,sound,0.5\nlong,sound,0.5\n"
    (warning,) = load(scenarios=ENDINGS.replace("storm", ""), disruptions=hits).warnings
    assert "'brief', 'long' differ only in days" in warning
    assert not load(scenarios=ENDINGS, disruptions=hits).warnings
    assert not load(scenarios=ENDINGS.replace("storm", ""), disruptions=hits + "long,belt,0\n").warnings


def test_parts_end_at_every_lead_and_ending(load):
    arcs = "arc,from,to,lead_days\nnorth,well,harbour,10\nsouth,NA,harbour,40\n"
    parts = Parts(load(scenarios=ENDINGS, arcs=arcs))
    assert parts.edges(np.arange(2)).T.tolist() == [[0, 0, 0, 0, 0], [0, 10, 30, 40, 90]]
    assert parts.ending_part.tolist() == [0, 1, 3]


def test_one_capacity_for_unlike_units_gets_a_note(folder):
    tables = {
        "commodities": "commodity,holding_cost,shortage_penalty,unit\noil,1,30,Mbbl\ngas,2,60,Mt\n",
        "arc_commodities": "arc,commodity,capacity,cost\nnorth,oil,80,3\nnorth,gas,20,9\n",
        "corridors": "corridor,capacity\nsound,90\nbelt,\n",
        "disruptions": HITS + "storm,sound,0.05\n",
    }
    (note,) = straitwise.check(folder(**tables)).notices
    assert "corridors.csv, row 2" in note and "corridor_commodities" in note
    with pytest.raises(InputError, match="strict"):
        straitwise.check(folder(**tables), strict=True)
    each = "corridor,commodity,capacity\nsound,oil,80\nsound,gas,10\n"
    assert not straitwise.check(folder(**tables, corridor_commodities=each), strict=True).notices
