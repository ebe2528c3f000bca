import random
import zipfile

import pytest

from benchmarks.workbook_writers import ERROR, WRITERS, Percent, write_frames
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.tables import to_tables
from mpisppy_models.tables import limits
from tests.maritime.instance.conftest import SMALL
from tests.maritime.instance.test_dialects import damaged

SITES = ["node", "commodity", "demand"]
every_format = pytest.mark.parametrize("suffix", WRITERS)


@pytest.fixture
def book(tmp_path):
    def write(suffix, merged=None, **changes):
        sheets = {name: [line.split(",") for line in text.splitlines()] for name, text in SMALL.items()}
        WRITERS[suffix](sheets | changes, tmp_path / f"book{suffix}", merged or {})
        return tmp_path / f"book{suffix}"

    return write


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old.encode() in data for data in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old.encode(), new.encode(), 1))
    return path


@pytest.mark.parametrize("suffix", [".xlsb", ".xls", ".ods"])
def test_india_is_the_same_in_every_format(suffix, tmp_path):
    india = load_instance("india")
    write_frames(to_tables(india), tmp_path / f"india{suffix}")
    assert fingerprint(load_instance(tmp_path / f"india{suffix}")) == fingerprint(india)


@every_format
def test_names_stay_text(book, suffix):
    names = ["well", "NA", "harbour", "001", "1e5", "TRUE", "@SUM(A1)", "<b>&", "袖ケ浦", 7]
    nodes = load_instance(book(suffix, nodes=[["node"], *([name] for name in names)])).network.nodes
    assert nodes == tuple(map(str, names))


@every_format
def test_an_error_is_not_an_empty_cell(book, suffix):
    with pytest.raises(InputError, match="sheet node_commodities, row 2: demand shows a spreadsheet error"):
        load_instance(book(suffix, node_commodities=[SITES, ["harbour", "oil", ERROR]]))


@every_format
def test_merged_cells(book, suffix):
    sites = [SITES, ["harbour", "oil", 70], ["", "gas", 5]]
    instance = load_instance(book(suffix, {"node_commodities": (1, 2, 0)}, node_commodities=sites))
    assert instance.network.demand[2].tolist() == [70, 5]
    sites[2] = ["harbour", "gas", ""]
    with pytest.raises(InputError, match="row 2: demand is in a merged cell"):
        load_instance(book(suffix, {"node_commodities": (1, 2, 2)}, node_commodities=sites))


@every_format
def test_a_stray_cell_far_away_is_refused(book, suffix, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 1_000_000)
    with pytest.raises(
        InputError, match="sheet nodes is too large: its values reach column 201 and row 60,001"
    ):
        load_instance(book(suffix, nodes={0: ["node"], 60_000: [""] * 200 + [1]}))


@pytest.mark.parametrize("suffix", [".xlsb", ".ods"])
def test_a_workbook_that_unpacks_absurdly_is_refused(book, suffix):
    with zipfile.ZipFile(path := book(suffix), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * 21_000_000)
    with pytest.raises(InputError, match="unpacks to 21,0"):
        load_instance(path)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "words"),
    [
        (
            ".ods",
            "<table:table-row>",
            '<table:table-row table:number-rows-repeated="999999999">',
            "too large",
        ),
        (
            ".ods",
            "<table:table-cell ",
            '<table:table-cell table:number-columns-repeated="99999999" ',
            "too large",
        ),
        (".ods", "<text:p>", '<text:p><text:s text:c="9999999999"/>', "too large"),
        (".ods", "<office:document", '<!DOCTYPE a [<!ENTITY b "c">]><office:document', "not a readable"),
        (".ods", "<text:p>", "<text:p>" + "<a>" * 200, "nested too deeply"),
        (".xlsb", "<Relationships>", "<a>" * 200, "nested too deeply"),
        (".xlsx", "<sheets>", "<a>" * 200, "nested too deeply"),
    ],
    ids=range(7),
)
def test_repeats_and_nesting_are_limited(book, suffix, old, new, words):
    with pytest.raises(InputError, match=words):
        load_instance(rewritten(book(suffix), old, new))


def test_ods_as_libreoffice_writes_it(book):
    path = book(".ods", node_commodities=[[*SITES, "storage", "supply"], ["harbour", "oil", 70]])
    whole = fingerprint(load_instance(path))
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = f'<table:table-row table:number-rows-repeated="1048000">{padding}</table:table-row>'
    rewritten(path, "</table:table>", rows + "</table:table>")
    comment = "<office:annotation><text:p>Ask first</text:p></office:annotation>\n"
    rewritten(path, "<text:p>well", comment + "<text:p><text:span>we</text:span>ll")
    assert fingerprint(load_instance(path)) == whole
    network = load_instance(rewritten(path, '"70"', '"70" table:number-columns-repeated="2"')).network
    assert (network.demand[2, 0], network.storage[2, 0], network.supply[2, 0]) == (70, 70, 0)


@pytest.mark.parametrize("suffix", [".xlsb", ".xls", ".ods"])
def test_damaged_workbooks_load_or_are_refused_clearly(book, suffix):
    rng, path, refused = random.Random(1), book(suffix), 0
    whole = path.read_bytes()
    for _ in range(25):
        path.write_bytes(whole)
        if suffix == ".xls":
            path.write_bytes(damaged(whole, rng))
        else:
            with zipfile.ZipFile(path) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            victim = rng.choice(list(parts))
            with zipfile.ZipFile(path, "w") as archive:
                for name, data in parts.items():
                    archive.writestr(name, damaged(data, rng) if name == victim else data)
        try:
            assert load_instance(path).network.commodities
        except InputError as error:
            refused += 1
            assert all(path.name in problem for problem in error.problems)
    assert refused


def test_a_table_may_be_a_workbook_but_its_export_wins(folder, tmp_path):
    WRITERS[".ods"]({"Sheet1": [["scenario"], ["only"]]}, tmp_path / "scenarios.ods", {})
    assert load_instance(folder(scenarios=None)).library.names == ("only",)
    instance = load_instance(folder())
    assert (
        instance.library.names == ("quiet", "storm") and "'scenarios.ods' is ignored" in instance.notices[0]
    )


def test_a_fraction_under_a_percent_header_earns_a_notice(book):
    instance = load_instance(book(".ods", corridors=[["corridor", "max_share (%)"], ["belt", 0.6]]))
    assert instance.network.max_share[0] == 0.6 and "read as 60%" in instance.notices[0]


@every_format
@pytest.mark.parametrize("header", ["cost_factor (%)", "cost_factor"])
def test_a_percentage_is_read_as_its_cell_shows_it(book, suffix, header):
    factors = [12, 0.07, 1.125]
    rows = [
        ["storm", corridor, Percent(x)]
        for corridor, x in zip(["belt", "sound", "belt"], factors, strict=True)
    ]
    instance = load_instance(book(suffix, disruptions=[["scenario", "corridor", header], *rows]))
    assert instance.library.disruptions.cost_factor.tolist() == factors
    assert not any("%" in notice for notice in instance.notices)


@pytest.mark.parametrize("column", ["supply", "price"])
@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_formula_that_nothing_computed_is_not_zero(book, suffix, column):
    cell = 123456 if suffix == ".ods" else "=70*1"
    path = book(suffix, node_commodities=[[*SITES, column], ["harbour", "oil", 70, cell]])
    if suffix == ".xlsx":
        rewritten(path, "</f><v />", "</f><v>0</v>")  # as XlsxWriter stores it
    elif suffix == ".ods":
        rewritten(path, '"123456"', '"0" table:formula="of:=70*1"')
    with pytest.raises(InputError, match=f"row 2: {column} is a formula with no saved result"):
        load_instance(path)


def test_a_formula_that_a_spreadsheet_computed_may_be_zero(book):
    path = book(
        ".xlsx", node_commodities=[[*SITES, "supply", "price"], ["harbour", "oil", 70, "=1-1", "=2-2"]]
    )
    rewritten(rewritten(path, "</f><v />", "</f><v>0</v>"), "</f><v />", "</f><v>0</v>")
    instance = load_instance(rewritten(path, 'fullCalcOnLoad="1"', ""))
    assert not instance.network.supply.any() and "every formula has the saved result 0" in instance.notices[0]


@pytest.mark.parametrize("dimension", ["A0:C3", "", "C9:A1", "1:3", "A1:XFD1048576", "B2"])
def test_a_sheets_stated_dimension_is_only_a_hint(book, dimension):
    whole = fingerprint(load_instance(path := book(".xlsx")))
    assert fingerprint(load_instance(rewritten(path, 'ref="A1:C3"', f'ref="{dimension}"'))) == whole
