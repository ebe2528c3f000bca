"""Tables of imports in many layouts. Each holds 60 Mt of Saudi crude, 20 of American, and 10 of Qatari LNG."""

# ruff: noqa: E501
import pytest

import straitwise

TYPED = "supplier,commodity,quantity\nSaudi Arabia,crude,60\nUnited States,crude,20\nQatar,lng,10\n"
LAYOUTS = {
    "typed": TYPED,
    "units": "Origin;Product;Volume;Unit\nKSA;Crude "
    "oil;1204,9;kb/d\nUSA;crude;20000;kt\nQatar;LNG;13,605;bcm\nTotal;;;",
    "unit in the header": "supplier,commodity,quantity (kt/yr)\nSA,crude,60000\nUS,crude,20000\nQA,lng,10000",
    "unit under the header": "supplier,commodity,quantity\n,,kt\nSA,crude,60000\nUS,crude,20000\nQA,lng,10000",
    "no unit under the header": "supplier,commodity,quantity,price\n,,-,$\nSA,crude,60,600\nUS,crude,20,\nQA,lng,10,",
    "ports": "supplier,commodity,quantity,port\nRas Tanura,crude,60,\nUSA,crude,20,Houston\nQARLF,lng,10,",
    "a column for each commodity": "country,crude (Mt),LNG (kt)\nSaudi Arabia,60,\nUSA,20,\nQatar,,10000",
    "a column for each year": "supplier,commodity,2023,2024\nSA,crude,1,60\nUS,crude,1,20\nQA,lng,1,10",
    "months": "month,period,supplier,commodity,quantity\n"
    + "".join(
        f",2024-0{m},SA,crude,5\n,2024-0{m},US,crude,1.66667\n,2024-0{m},QA,lng,0.83333\n" for m in (1, 2)
    ),
    "BACI": """t,i,j,k,v,q
        2024,682,392,270900,36000000,60000000
        2024,842,392,270900,12000000,          NA
        2024,842,392,270900,0,0
        2024,634,392,271111,6000000,10000000
        2024,634,392,100199,5,5
        2024,682,410,270900,600,1
        2023,682,392,270900,600,1""",
    "Comtrade": """refYear,period,reporterCode,reporterISO,flowCode,partnerCode,partnerISO,cmdCode,motCode,qtyUnitAbbr,qty,netWgt,primaryValue
        2024,2024,392,JPN,M,0,W00,2709,0,l,9e10,8e10,4.8e10
        2024,2024,392,JPN,M,682,SAU,2709,0,l,7e10,6e10,3.6e10
        2024,2024,392,JPN,M,682,SAU,270900,0,l,7e10,6e10,3.6e10
        2024,2024,392,JPN,M,682,SAU,2709,2100,l,7e10,6e10,3.6e10
        2024,2024,392,JPN,M,842,USA,2709,0,l,2e10,2e10,1.2e10
        2024,2024,392,JPN,X,410,KOR,2709,0,l,2e9,2e9,1.2e9
        2024,2024,392,JPN,M,634,QAT,271111,0,kg,1e10,1e10,6e9""",
    "Comtrade's older one": """Year,Trade Flow,Reporter,Partner,Commodity Code,Commodity,Qty Unit,Qty,Netweight (kg),Trade Value (US$)
        2024,Import,Japan,World,2709,Oils,No Quantity,0,80000000000,48000000000
        2024,Import,Japan,Saudi Arabia,2709,Oils,No Quantity,0,60000000000,36000000000
        2024,Import,Japan,USA,2709,Oils,No Quantity,0,20000000000,12000000000
        2024,Import,Japan,Qatar,271111,Gas,No Quantity,0,10000000000,6000000000""",
    "WITS": """Reporter,TradeFlow,ProductCode,Product Description,Year,Partner,Trade Value 1000USD,Quantity,Quantity Unit
        Japan,Import,270900,Oils,2024, World,48000000,80000000000,Kg
        Japan,Import,270900,Oils,2024,Saudi Arabia,36000000,60000000000,Kg
        Japan,Import,270900,Oils,2024,United States,12000000,20000000000,Kg
        Japan,Import,271111,Gas,2024,Qatar,6000000,10000000000,Kg""",
    "Comext": """reporter,partner,product,flow,indicators,TIME_PERIOD,OBS_VALUE
        JP,SA,27090090,1,QUANTITY_IN_100KG,2024,600000000
        JP,SA,27090090,1,VALUE_IN_EUROS,2024,33000000000
        JP,EXT_EU27_2020,27090090,1,QUANTITY_IN_100KG,2024,800000000
        JP,US,27090090,1,QUANTITY_IN_100KG,2024,200000000
        JP,QA,27111100,1,QUANTITY_IN_100KG,2024,100000000""",
    "Comext in bulk": """DECLARANT_ISO,PARTNER_ISO,PRODUCT_NC,FLOW,PERIOD,VALUE_IN_EUROS,QUANTITY_IN_KG
        JP,SA,27090090,1,202452,33000000000,60000000000
        JP,US,27090090,1,202452,11000000000,20000000000
        JP,QA,27111100,1,202452,5000000000,10000000000""",
    "energy balances": """siec,partner,unit,geo,TIME_PERIOD,OBS_VALUE
        O4100_TOT,SA,THS_T,JP,2024,60000
        O4100_TOT,US,THS_T,JP,2024,20000
        O4100_TOT,TOTAL,THS_T,JP,2024,80000
        G3200,QA,MIO_M3,JP,2024,13605""",
}


@pytest.fixture
def build(tmp_path):
    def built(text, terminals="Chiba", **options):
        (tmp_path / "imports.csv").write_text(text)
        return straitwise.from_imports(tmp_path / "imports.csv", terminals, **options)

    return built


def home(network, column="demand"):
    sites = network.tables["node_commodities"].dropna(subset="demand")
    return dict(zip(sites["commodity"], sites[column], strict=True))


def basis(network):
    return network.tables["settings"].set_index("setting")["value"]["basis"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_imports(build, layout):
    network = build(LAYOUTS[layout])
    assert home(network) == pytest.approx({"crude": 80, "lng": 10}, rel=1e-3)
    gulf = network.tables["corridor_commodities"].query("corridor == 'hormuz'")
    assert gulf["capacity"].tolist() == pytest.approx([60, 10], rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Qatar", "Quatar", "row 4: no country or port is called 'Quatar'. Did you mean 'Qatar'"),
        ("Qatar", "Ras Lafan", "row 4: .*Did you mean 'Ras Laffan, Qatar'"),
        ("Qatar", "Kochi", "row 4: 'Kochi' is ambiguous"),
        ("Qatar", "", "row 4: supplier is empty"),
        ("lng", "lgn", "row 4: the commodity 'lgn' is not known. Did you mean 'l[np]g'"),
        ("lng", "coal", "Use crude, lng, lpg, fertilizer"),
        (",20", ",-20", "row 3: quantity is -20"),
        (",20", ",20%", "row 3: quantity is '20%'. Use an amount"),
        (",20", ",twenty", "row 3: quantity is 'twenty', which is not a number"),
        (",20", ",", "row 3: quantity is empty"),
        (",60", ",60000", "adds up to 60,020 Mt a year"),
        ("quantity", "quantty", "Did you mean 'quantity'"),
        ("quantity", "quantity (cargoes)", "cannot be converted from 'cargoes'"),
        ("supplier", "firm", "lacks 'supplier'"),
    ],
)
def test_mistakes_are_refused_with_their_row(build, old, new, words):
    with pytest.raises(straitwise.InputError, match=words):
        build(TYPED.replace(old, new))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"terminals": "Rotterdam"}, "several importers: Japan, South Korea"),
        ({"importer": "Japn"}, "Did you mean 'Japan'"),
        ({"importer": "India"}, "no imports of India"),
        ({"year": 2020}, "It has 2023, 2024"),
        ({"terminals": []}, "--terminals"),
        ({"stock": {"crude": "90"}}, "with its unit"),
        ({"stock": {"crude": "9000 Mt"}}, "days of imports. Check its unit"),
        ({"stock": {"lpg": 9}}, "'lpg' is not among the imports"),
        ({"stock": 90, "storage": "1 Mt"}, "cannot hold today's stock"),
        ({"overland": {"Russia": 0.5}}, "not among the suppliers"),
        ({"overland": {"Qatar": 40}}, "such as 40%"),
    ],
)
def test_options_that_are_refused(build, options, words):
    with pytest.raises(straitwise.InputError, match=words):
        build(LAYOUTS["BACI"], **options)


def test_an_absurd_quantity_is_worked_out_from_its_value(build):
    network = build(LAYOUTS["WITS"].replace("36000000,60000000000", "36000000,480000000000"))
    assert home(network)["crude"] == pytest.approx(80)
    assert "row 3 of imports.csv, 480 Mt of crude from Saudi Arabia has a unit value of 75" in basis(network)
    assert "unit value of 75" in network.notices[0]


def test_an_absurd_value_leaves_the_quantity_alone(build):
    network = build(LAYOUTS["WITS"].replace("States,12000000,", "States,12000000000,"))
    assert home(network)["crude"] == 80 and "its value is ignored" in basis(network)


def test_prices_are_converted_to_tonnes(build):
    text = "supplier,commodity,quantity,price\nSA,crude,60,80\nUS,crude,20,\nQA,lng,10,11"
    prices = build(text).tables["node_commodities"].set_index("node")["price"]
    assert prices["Saudi Arabia (Ras Tanura)"] == prices["United States (Corpus Christi)"] == 586.4
    assert prices["Qatar (Ras Laffan)"] == 572


def test_what_has_no_named_origin_is_spread(build):
    network = build(TYPED + "Others,crude,8")
    assert home(network)["crude"] == pytest.approx(88) and "no known origin" in basis(network)


def test_stock_is_given_or_asked_for_or_said_to_be_missing(build):
    assert home(build(TYPED, stock={"crude": "73 days", "LNG": "500 kt"}), "min_stock") == {
        "crude": 16,
        "lng": 0.5,
    }
    answers = iter(["lots", "117.28 million bbl", ""])
    network = build(TYPED, ask=lambda _: next(answers))
    assert home(network, "min_stock") == {"crude": 16, "lng": 0}
    assert "stock of LNG was not given" in basis(network) and "--stock lng=90d" in network.notices[-1]
