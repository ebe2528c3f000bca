import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.starter import write_explained
from mpisppy_models.maritime.instance.tables import to_tables, write_instance
from tests.maritime.instance.dialects import plain_tables, random_tables
from tests.support.paper_network import paper_network
from tests.support.schema_page import as_markdown

REPO = Path(__file__).parents[3]


def test_defaults_and_positions(load):
    instance = load(
        disruptions="scenario,corridor,commodity,admissible\nstorm,belt,gas,no\nquiet,sound,all,\n"
    )
    network, library = instance.network, instance.library
    assert network.nodes == ("well", "NA", "harbour")
    assert network.supply.tolist() == [[90, 0], [0, 0], [0, 0]]
    assert network.demand.tolist() == [[0, 0], [0, 0], [70, 0]]
    assert (network.max_shortage_share == 1).all() and (network.storage == 0).all()
    assert (network.tail.tolist(), network.head.tolist()) == ([0, 1], [2, 2])
    assert np.isinf(network.shared_capacity).all() and np.isnan(network.latitude).all()
    assert network.listed.tolist() == [[True, False], [False, True]]
    assert network.cost.tolist() == [[3, 0], [0, 9]]
    assert network.corridors == ("sound", "belt")
    assert network.crosses.tolist() == [[True, True], [False, False]]
    assert library.probability.tolist() == [0.5, 0.5] and library.families == ("quiet", "storm")
    rows = library.disruptions
    assert (rows.scenario.tolist(), rows.corridor.tolist(), rows.commodity.tolist()) == (
        [0, 1],
        [0, 1],
        [-1, 1],
    )
    assert rows.admissible.tolist() == [True, False] and rows.cost_factor.tolist() == [1, 1]
    assert instance.notices == ()


def test_listed_corridors_need_no_arcs_and_crossed_ones_no_listing(load):
    network = load(corridors="corridor,max_share\ncanal,0.3\nbelt,0.6\n").network
    assert dict(zip(network.corridors, network.max_share, strict=True)) == {
        "canal": 0.3,
        "belt": 0.6,
        "sound": 1,
    }


def test_an_empty_family_is_the_scenarios_own_name(load):
    library = load(scenarios="scenario,family\na,rough\nb,\nc,rough\n").library
    assert (library.families, library.family.tolist()) == (("rough", "b"), [0, 1, 0])


def test_overrides_keep_nan_for_the_base_value(load):
    rows = load(scenario_arcs="scenario,arc,commodity,cost\nstorm,north,oil,8\n").library.arc_overrides
    assert rows.cost.tolist() == [8] and np.isnan(rows.capacity).all()


def test_rounded_probabilities_are_rescaled_with_a_notice(load):
    instance = load(scenarios="scenario,probability\na,0.333\nb,0.333\nc,0.333\n")
    assert instance.library.probability == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert "0.999" in instance.notices[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"arc_commodities": "arc,commodity,capacity,cost\nsouth,oil,5,1\n"}, "row 3: no route"),
        ({"disruptions": "scenario,corridor,cost_factor\nstorm,belt,2\nstorm,belt,3\n"}, "row 3: an earlier"),
        ({"nodes": "node,country\nwell,x\nNA,y\nharbour,z\n"}, "'country' is ignored"),
        ({"corridors": "corridor,max_share\nSound,0.5\nbelt,\n"}, "Did you mean 'Sound'"),
        ({"scenarios": "early,0\nscenario,probability\nlate,1\n"}, "row 1: everything above"),
        ({"scenario_costs": "scenario,cost\nstorm,4\n"}, "'scenario_costs.csv', so it is ignored"),
    ],
)
def test_doubtful_input_loads_with_a_notice(load, changes, words):
    (notice,) = load(**changes).notices
    assert words in notice


@pytest.mark.parametrize("seed", range(5))
def test_tables_folders_and_workbooks_round_trip_exactly(seed, tmp_path):
    tables = random_tables(seed)
    tables["arc_commodities"]["cost"] = np.random.default_rng(seed).random(5) * 10.0 ** np.arange(-20, 30, 10)
    tables["nodes"].loc[4:] = None
    tables["nodes"] = pd.concat([tables["nodes"], pd.DataFrame({"node": ["=1+1", "'=1+1", "-5", "a\nb"]})])
    instance = load_instance(tables)
    write_instance(instance, tmp_path / "folder")
    write_explained(instance, tmp_path / "book.xlsx")
    for source in (to_tables(instance), tmp_path / "folder", tmp_path / "book.xlsx"):
        again = load_instance(source)
        assert again.network.nodes[4:] == ("=1+1", "'=1+1", "-5", "a\nb")
        assert again.network.cost.sum(axis=1).tolist() == tables["arc_commodities"]["cost"].tolist()
        assert fingerprint(again) == fingerprint(instance)


def test_writing_over_an_instance_leaves_none_of_its_tables(load, tmp_path):
    small = load()
    write_instance(paper_network(), tmp_path / "out")
    write_instance(small, tmp_path / "out")
    assert fingerprint(load_instance(tmp_path / "out")) == fingerprint(small)


def test_fingerprint_follows_every_number_but_not_the_name_or_row_order():
    instance = paper_network()
    tables = to_tables(instance)
    shuffled = {name: tables[name][::-1] for name in ("disruptions", "exposure", "arc_commodities")}
    assert fingerprint(replace(load_instance(tables | shuffled), name="other")) == fingerprint(instance)
    seen = {fingerprint(instance)}
    for name, frame in tables.items():
        for column in set(frame.select_dtypes(float) if len(frame) else ()) - {"probability", "delta"}:
            changed = frame.assign(**{column: frame[column].fillna(1) / 2})
            seen.add(digest := fingerprint(load_instance(tables | {name: changed})))
            assert digest != fingerprint(instance), (name, column)
    assert len(seen) > 18


def test_frames_are_left_alone_and_may_be_indexed_by_name():
    tables = to_tables(paper_network())
    instance = load_instance(tables | {"nodes": tables["nodes"].set_index("node").convert_dtypes()})
    tables["commodities"].loc[0, "holding_cost"] = 99
    assert fingerprint(instance) == fingerprint(paper_network())


def test_a_folder_with_tables_wins_over_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "india").mkdir()
    (tmp_path / "india" / "result.json").write_text("{}")
    (tmp_path / "india" / "scenarios.csv").write_text("scenario,cost\n")
    assert len(load_instance("india").network.arcs) == 28
    shutil.rmtree(tmp_path / "india")
    write_instance(paper_network(), tmp_path / "india")
    assert len(load_instance("india").network.arcs) == 3
    with pytest.raises(InputError, match="Did you mean 'india'"):
        load_instance("indai")


def test_the_reference_cases_load_as_pandas_reads_them():
    cases = sorted((REPO.parent / "shared" / "cases").glob("*/arcs.csv"))
    if not cases:
        pytest.skip("../shared/cases is absent")
    for path in cases:
        instance, tables = load_instance(path.parent), plain_tables(path.parent)
        assert list(instance.network.arcs) == tables["arcs"]["arc"].tolist()
        assert instance.network.cost.sum() == pytest.approx(tables["arc_commodities"]["cost"].sum())
        assert len(instance.library.disruptions.scenario) == len(tables.get("disruptions", ()))


def test_the_manual_lists_the_schema():
    assert as_markdown() in (REPO / "docs" / "instances.md").read_text(encoding="utf-8")
