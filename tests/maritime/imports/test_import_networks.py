import random

import pandas as pd
import pytest

import straitwise
from mpisppy_models.maritime.imports import exporters
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.hazards import AT_RISK, CRISES, crises_for
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.routes.gazetteer import Port, read_bundled
from mpisppy_models.maritime.routes.voyages import approach
from tests.support import commands

EXPORTERS = sorted({row["country"] for row in read_bundled(exporters.__package__, "exporters.csv")})


def build(rows, terminals, **options):
    frame = pd.DataFrame(rows, columns=["supplier", "commodity", "quantity"])
    return straitwise.from_imports(frame, terminals, **{"stock": 30} | options)


def routes(network):
    return network.tables["arcs"].merge(network.tables["arc_commodities"], on="arc").set_index("arc")


def today(network):
    arcs = routes(network).query("status == 'contracted'")
    return arcs.groupby("corridor")["capacity"].sum().to_dict()


@pytest.mark.parametrize(
    ("supplier", "commodity", "terminal", "expected"),
    [
        ("Kazakhstan", "crude", "Trieste", {"bosporus": 100}),
        ("Azerbaijan", "crude", "Trieste", {"": 100}),
        ("South Sudan", "crude", "Sikka", {"bab_el_mandeb": 100}),
        ("Russia", "crude", "Burgas", {"": 400 / 4.6, "danish_straits|dover|gibraltar|bosporus": 60 / 4.6}),
        ("Oman", "lng", "Dahej", {"": 100}),
        ("UAE", "crude", "Sikka", {"hormuz": 65, "": 35}),
        ("Saudi Arabia", "crude", "Trieste", {"hormuz|bab_el_mandeb|suez": 35, "suez": 65}),
        ("Canada", "lpg", "Chiba", {"": 100}),
        ("United States", "lpg", "Chiba", {"panama": 100}),
        ("Morocco", "fertilizer", "Santos", {"": 100}),
        ("Kazakhstan", "crude", "Ningbo", {"overland": 100}),
        ("Canada", "crude", "Houston", {"overland": 95, "": 5}),
        ("Czechia", "lpg", "Hamburg", {"overland": 100}),
        ("Hungary", "fertilizer", "Hamburg", {"overland": 100}),
        ("Iran", "lpg", "Karachi", {"overland": 100}),
        ("Kenya", "fertilizer", "Mumbai", {"": 100}),
    ],
)
def test_where_exporters_load(supplier, commodity, terminal, expected):
    assert today(build([(supplier, commodity, 100)], terminal)) == pytest.approx(expected)


def test_overland_supply_is_stated_and_can_be_set():
    rows = [("Russia", "crude", 100)]
    network = build(rows, "Ningbo")
    assert today(network)["overland"] == 40 and "--overland RU=" in network.notices[0]
    assert "40 Mt of crude from Russia" in network.tables["settings"]["value"].iloc[-1]
    assert today(build(rows, "Ningbo", overland={"Russia": "10%"}))["overland"] == 10


def test_every_port_in_the_table_of_exporters_is_by_the_sea():
    for country in EXPORTERS:
        for commodity in GOODS:
            for terminal in (
                Port("Chiba", 35.6, 140.1),
                Port("Mumbai", 18.9, 72.8),
                Port("Sines", 37.9, -8.9),
            ):
                found = exporters.loadings(country, commodity, terminal)
                assert sum(each.share for each in found) == pytest.approx(1)
                assert all(approach(*each.port.point).miles_overland < 60 for each in found)


def test_detours_pipelines_and_extra_cargo_are_on_standby():
    network = build([("Saudi Arabia", "crude", 50), ("Norway", "crude", 10)], "Chiba")
    standby = routes(network).query("lead_days > 0")
    assert (standby["status"] == "").all() and (standby["activation_cost"] > 0).all()
    assert standby["corridor"]["Crude from Saudi Arabia (Ras Tanura), by Lombok"] == "hormuz|lombok"
    assert standby["capacity"]["Crude from Saudi Arabia (pipeline to Yanbu)"] == 20
    assert standby.index.str.startswith("Extra crude").sum() == 2
    limits = network.tables["corridor_commodities"].set_index("corridor")["capacity"]
    assert limits["hormuz"] == 50  # The detour passes it too, and is no hedge.


@pytest.mark.parametrize(
    ("seed", "terminals"), [(0, ["Ulsan", "Incheon"]), (1, ["Fos", "Le Havre"]), (2, ["Santos"])]
)
def test_calm_has_todays_flows(seed, terminals):
    rng = random.Random(seed)
    rows = [(name, good, rng.lognormvariate(0, 1.5)) for good in GOODS for name in rng.sample(EXPORTERS, 8)]
    network = build(rows, terminals)
    assert not straitwise.check(network.tables).notices
    calm = {
        name: frame
        for name, frame in network.tables.items()
        if name not in ("disruptions", "scenario_commodities")
    }
    result = straitwise.solve(
        calm | {"scenarios": pd.DataFrame({"scenario": ["calm"], "days": 0})}, method="ef"
    )
    contracted = routes(network).query("status == 'contracted'")
    sites = network.tables["node_commodities"]
    paid = contracted.merge(sites, left_on=["from", "commodity"], right_on=["node", "commodity"])
    assert result.expected_recourse == pytest.approx(paid["capacity"] @ (paid["price"] + paid["cost"]))
    for good in GOODS:
        imported = sum(quantity for _, commodity, quantity in rows if commodity == good)
        assert sites["demand"][sites["commodity"] == good].sum() == pytest.approx(imported, abs=1e-4)


def test_many_terminals_and_suppliers_stay_a_small_network():
    ports = ["Chiba", "Kawasaki", "Yokkaichi", "Sakai", "Mizushima", "Kiire", "Tomakomai", "Sendai", "Oita"]
    rows = [(name, "crude", 1) for name in EXPORTERS[::2]]
    assert len(routes(build(rows, ports))) <= 1.2 * len(routes(build(rows, ports[:1]))) < 50


@pytest.mark.parametrize("seed", range(20))
def test_crises_fit_in_a_year_and_some_are_joint(seed):
    rng = random.Random(seed)
    traffic = {name: rng.uniform(1, 9) for name in rng.sample(AT_RISK, rng.randint(2, len(AT_RISK)))}
    crises = crises_for(traffic)
    assert sum(crisis.probability for crisis in crises) <= 0.9 + 1e-12
    assert {name for crisis in crises for name in crisis.chokepoints} == set(traffic)
    assert any(len(crisis.chokepoints) > 1 for crisis in crises)
    for crisis in crises:
        assert len({days for days, _ in crisis.endings}) == len(crisis.endings) > 1
        if crisis.published:  # However it was fitted, it loses as many days.
            (given,) = (each for each in CRISES if each.name == crisis.name)
            lost = [
                each.probability * sum(d * share for d, share in each.endings) for each in (crisis, given)
            ]
            assert lost[0] == pytest.approx(lost[1], rel=0.05)


def test_the_command_writes_a_folder_or_a_workbook_with_sources(tmp_path):
    (tmp_path / "in.csv").write_text("supplier,commodity,quantity\nIraq,crude,5\nQatar,lng,2")
    words = [
        "--imports",
        "in.csv",
        "--terminals",
        "Kochi",
        "--importer",
        "India",
        "--stock",
        "crude=73",
        "days",
    ]
    done = commands.straitwise("init", "net", *words, cwd=tmp_path)
    assert (
        done.returncode == 0 and "Kochi, India" in done.stdout and "stock of LNG was not given" in done.stderr
    )
    options = {"imports": tmp_path / "in.csv", "terminals": "Cochin", "stock": {"crude": "1 Mt"}}
    book = straitwise.init(tmp_path / "net.xlsx", **options)
    assert fingerprint(straitwise.load(book)) == fingerprint(straitwise.load(tmp_path / "net"))
    for name, frame in pd.read_excel(book, sheet_name=None, engine="openpyxl").items():
        assert name in ("guide", "nodes", "settings") or frame["source"].notna().all()
    with pytest.raises(straitwise.InputError, match="exists already"):
        straitwise.init(tmp_path / "net", **options)


def test_thailands_absurd_row():
    if not (path := commands.ROOT.parent / "shared/data/baci_five_importers.csv").exists():
        pytest.skip("needs ../shared/data")
    network = straitwise.from_imports(path, "Map Ta Phut", year=2024)
    assert "151.7 Mt of crude from United Arab Emirates has a unit value of 97" in network.notices[0]
    assert 40 < network.tables["node_commodities"]["demand"][0] < 55
