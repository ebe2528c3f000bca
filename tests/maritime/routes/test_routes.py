import pandas as pd
import pytest
import searoute

import straitwise
from mpisppy_models.maritime.routes.chokepoints import CHOKEPOINTS
from mpisppy_models.maritime.routes.voyages import position
from mpisppy_models.maritime.scenarios.history.chokepoints import map_chokepoints
from straitwise.report.lanes import passages_of
from tests.support import commands


def arcs(*places, **options):
    return straitwise.routes(*places, **options).tables["arcs"]


@pytest.mark.parametrize(
    ("source", "terminal", "closed"),
    [("Ras Tanura", "Chiba", []), ("Houston", "Yokohama", ["panama"]), ("Mumbai", "Rotterdam", ["suez"])],
)
def test_distances_agree_with_searoutes_own_router(source, terminal, closed):
    found = straitwise.routes(source, terminal, speed=15).tables
    ends = found["nodes"][["longitude", "latitude"]].to_numpy().tolist()
    theirs = searoute.searoute(
        *ends, units="naut", restrictions=["northwest", *closed], append_orig_dest=True
    )
    ours = found["arcs"][found["arcs"]["detour_round"].str.contains("".join(closed))].iloc[0]
    assert ours["distance_nm"] == pytest.approx(theirs.properties["length"], rel=0.02)
    assert ours["days_at_sea"] == pytest.approx(ours["distance_nm"] / 15 / 24, abs=0.01)


@pytest.mark.parametrize(
    ("source", "terminal", "passed", "no_way_round"),
    [
        ("Ras Tanura", "Chiba", "hormuz|malacca|south_china_sea", {"hormuz"}),
        ("Bandar Abbas", "Mumbai", "hormuz", {"hormuz"}),
        ("Fujairah", "Mumbai", "", set()),
        ("Bintulu", "Chiba", "south_china_sea", {"south_china_sea"}),
        ("Novorossiysk", "Mumbai", "bosporus|suez|bab_el_mandeb", {"bosporus"}),
        ("Primorsk", "Barcelona, Spain", "danish_straits|dover|gibraltar", {"danish_straits"}),
        ("Houston", "Chiba", "panama", set()),
        ("Prince Rupert", "Chiba", "", set()),
        ("Santos", "Shanghai", "cape|sunda|south_china_sea|taiwan_strait", set()),
    ],
)
def test_chokepoints_and_detours(source, terminal, passed, no_way_round):
    shortest, *detours = arcs(source, terminal).itertuples()
    assert shortest.corridor == passed and shortest.detour_round == ""
    avoided = {name for detour in detours for name in detour.detour_round.split("|")}
    assert set(passed.split("|")) - avoided - {""} == no_way_round
    for detour in detours:
        assert detour.distance_nm > shortest.distance_nm
        assert not set(detour.detour_round.split("|")) & set(detour.corridor.split("|"))


def test_a_closed_malacca_cannot_be_slipped_past():
    assert arcs("Fujairah", "Singapore", avoid="Strait of Malacca")["corridor"][0] == "sunda"
    assert arcs("Fujairah", "Chiba", avoid=["malacca", "sunda"])["corridor"][0] == "lombok"
    with pytest.raises(straitwise.InputError, match=r"No route avoids .*'Ras Tanura' to 'Chiba'"):
        arcs("Ras Tanura", "Chiba", avoid=list(CHOKEPOINTS))


def test_every_way_to_name_a_place(tmp_path):
    expected = arcs("Dampier", "Chiba")["distance_nm"][0]
    (tmp_path / "ports.csv").write_text("Name;Lat;Lon;Role\nA;-20,66;116,7;Source\nChiba;;;terminal\n")
    (tmp_path / "named.csv").write_text("port,country,role\nDampier,Australia,source\nChiba,JP,terminal\n")
    for found in (
        arcs(["port of DAMPIÉR"], ["JPCHB"]),
        arcs({"A": (-20.66, 116.7)}, {"B": "Chiba, Japan"}),
        arcs("20.66S 116.7E", "B=35.57,140.07"),
        arcs(ports=tmp_path / "ports.csv"),
        arcs(ports=tmp_path / "named.csv"),
        arcs(terminals="Chiba", ports=pd.DataFrame({"port": ["Dampier"], "role": ["source"]})),
    ):
        assert found["distance_nm"][0] == pytest.approx(expected, abs=10)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ("Rotterdm", "Did you mean 'Rotterdam, Netherlands'"),
        ("Yokohama, China", "Did you mean 'Yokohama, Japan'"),
        ("Portland", "ambiguous. Which do you mean: 'Portland, Australia' at -38"),
        ("Kochi", "ambiguous. Which do you mean: 'Kochi, India' at 9.97,76.24 .INCOK.; 'Kochi, Japan'"),
        ("A=", "names no place"),
        ("140.1,35.6", "latitude first"),
        ("A=47,100", "overland"),
        ("Chiba=26.6,50.2", "Two places are called 'Chiba'"),
    ],
)
def test_places_that_are_refused(place, words):
    with pytest.raises(straitwise.InputError, match=words):
        arcs(place, "Chiba")


def test_the_tables_are_an_instances_and_edits_are_kept(tmp_path):
    words = ["routes", "--from", "Ras Tanura", "-20.66,116.7", "--to", "Chiba", "--freight", "crude=2"]
    done = commands.straitwise(*words, "--out", "net", cwd=tmp_path)
    assert done.returncode == 0 and "no way round hormuz" in done.stdout
    for name, text in {
        "commodities": "commodity,holding_cost,shortage_penalty\ncrude,1,500",
        "node_commodities": "node,commodity,supply,demand\nRas Tanura,crude,10,0\nChiba,crude,0,10",
        "scenarios": "scenario\nshut",
        "disruptions": "scenario,corridor,capacity_factor\nshut,malacca,0",
    }.items():
        (tmp_path / "net" / f"{name}.csv").write_text(text)
    written = pd.read_csv(tmp_path / "net" / "arcs.csv").set_index("arc")
    result = straitwise.solve(tmp_path / "net", method="ef")
    assert result.objective == pytest.approx(20 * written["days_at_sea"]["ras_tanura_chiba_round_malacca"])
    assert not any("ignored" in notice for notice in straitwise.check(tmp_path / "net").notices)
    with pytest.raises(straitwise.InputError, match="would be lost"):
        straitwise.routes("Houston", "Chiba", out=tmp_path / "net")
    assert pd.read_csv(tmp_path / "net" / "arcs.csv").set_index("arc").equals(written)


@pytest.mark.parametrize("name", CHOKEPOINTS)
def test_routes_history_and_the_map_know_the_same_chokepoints(name):
    title = CHOKEPOINTS[name].title
    assert map_chokepoints([title], [name, f"{name}_bypass"], []) == {name: [title]}
    assert passages_of(f"{title}|inland") == [[name]]
    assert abs(position(name) - CHOKEPOINTS[name].gates[0][0]).max() < 4
