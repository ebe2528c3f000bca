import random
from pathlib import Path

import numpy as np
import pytest

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.tables.dates import read_dates
from mpisppy_models.tables.numbers import Numbers
from mpisppy_models.tables.sheet import Cells
from tests.maritime.instance.dialects import Dialect, plain_tables, random_tables

INDIA = Path(__file__).parents[3] / "data" / "india"


@pytest.mark.parametrize("seed", range(60))
def test_random_instances_in_random_dialects(seed, tmp_path):
    tables = random_tables(seed)
    instance = load_instance(Dialect.random(seed).write_folder(tables, tmp_path))
    assert list(instance.network.nodes) == tables["nodes"]["node"].tolist()
    assert instance.network.capacity.sum(axis=1).tolist() == tables["arc_commodities"]["capacity"].tolist()
    assert instance.library.probability.tolist() == tables["scenarios"]["probability"].tolist()
    assert fingerprint(instance) == fingerprint(load_instance(tables))


@pytest.mark.parametrize("seed", range(12))
def test_india_saved_again(seed, tmp_path):
    dialect, tables, expected = Dialect.random(seed), plain_tables(INDIA), fingerprint(load_instance("india"))
    assert fingerprint(load_instance(dialect.write_folder(tables, tmp_path / "folder"))) == expected
    book = dialect.write_workbook(tables, tmp_path / "india.xlsx", numbers_as_text=seed % 2)
    assert fingerprint(load_instance(book)) == expected


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200", "3.5"], [1200, 3.5]),
        (["1,200", "3,5"], [1.2, 3.5]),
        (["1.200", "1.200.000"], [1200, 1200000]),
        (["0,125", "1,125"], [0.125, 1.125]),
        (["12,34,567", "1 234.5", "1'000"], [1234567, 1234.5, 1000]),
        (["7%", "0,5 %", "1,5E+3"], [0.07, 0.005, 1500]),
        (["(5)", "\N{MINUS SIGN}5", "5-", "$1,200.50", "3 €"], [-5, -5, -5, 1200.5, 3]),
    ],
)
def test_numbers(cells, values):
    numbers = Numbers.read(Cells.of(cells))
    assert numbers.values(numbers.mark(None)).tolist() == values


@pytest.mark.parametrize("text", ["1,2,3", "1_000", "0x10", "10²", "1 2", "1.2.3", "-", "%", "e5", "1,23.4"])
def test_what_is_no_number(text):
    numbers = Numbers.read(Cells.of([text]))
    assert np.isnan([numbers.values("."), numbers.values(",")]).all()


@pytest.mark.parametrize("separator", ";,")
def test_another_table_may_decide_a_number_and_says_so(load, separator):
    instance = load(
        commodities='commodity;holding_cost;shortage_penalty\noil;"0,5";30\ngas;1;60'.replace(";", separator),
        arc_commodities="arc;commodity;capacity;cost\nnorth;oil;1.200;3".replace(";", separator),
    )
    assert instance.network.capacity[0, 0] == 1200
    assert "read as 1200" in instance.notices[0]


def test_three_decimals_in_a_clean_file_are_decimals(load):
    instance = load(arc_commodities="arc,commodity,capacity,cost\nnorth,oil,80,1.125")
    assert instance.network.cost[0, 0] == 1.125 and not instance.notices


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Île", "cp1252"),
        ("São Tomé", "cp1252"),
        ("Новороссийск морской порт", "cp1251"),
        ("横浜港のターミナル", "cp932"),
    ],
)
def test_code_pages_are_read_with_a_notice(load, name, page):
    instance = load(nodes=f"node\nwell\nNA\nharbour\n{name}".encode(page))
    assert instance.network.nodes[3] == name and name in instance.notices[0]


def test_a_name_in_a_utf8_table_settles_the_code_page(load):
    instance = load(
        scenarios="scenario\nGdańsk".encode("cp1250"),
        disruptions="scenario,corridor\nGdan\u0301sk,belt\nGdańsk,sound",
    )
    assert instance.library.names == ("Gdańsk",)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%y-%m-%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%A, %B %d, %Y",
        "%Y/%m/%d 00:00:00+00",
        "%Y-%m-%dT00:00:00.000Z",
        "%m/%d/%Y, 12:00 AM",
        "%Y-%m-%d 05:30:00+05:30",
    ],
)
def test_dates(pattern):
    days = np.arange("2024-02-20", "2024-03-20", dtype="datetime64[D]")
    assert (
        read_dates(Cells.of([f"{day:{pattern}}" for day in days.tolist()]), "t", np.arange(29)) == days
    ).all()


def test_dates_as_numbers_and_in_other_zones():
    cells = Cells.of(["45292", "1704067200000", "1704067200", "2023-12-31T19:00:00-05:00"])
    assert read_dates(cells, "t", np.arange(4)).astype(str).tolist() == ["2024-01-01"] * 4


@pytest.mark.parametrize(
    ("cells", "words"),
    [(["03/04/2024", "04/04/2024"], "row 0.*ambiguous"), (["2024-01-01", "2024-02-30"], "row 1.*not a date")],
)
def test_bad_dates(cells, words):
    with pytest.raises(InputError, match=words):
        read_dates(Cells.of(cells), "t", np.arange(2))


def damaged(data, rng):
    pieces = [
        b",",
        b";",
        b'"',
        b"\n",
        b"\r",
        b"\t",
        b"\0",
        b"\xff",
        b"\xc3",
        b"-",
        b"%",
        b"e400",
        b"|",
        b"9" * 30,
    ]
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randint(0, len(data))
        data[at : at + rng.choice([0, 0, 1, 5, 999])] = rng.choice([*pieces, b"", rng.randbytes(3)])
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_damaged_files_load_or_are_refused_clearly(seed, tmp_path):
    rng, refused = random.Random(seed), 0
    dialect = Dialect.random(seed) if seed % 2 else Dialect()
    paths = sorted(dialect.write_folder(random_tables(seed), tmp_path).iterdir())
    for _ in range(30):
        originals = {path: path.read_bytes() for path in rng.sample(paths, 2)}
        for path, data in originals.items():
            path.write_bytes(damaged(data, rng))
        try:
            assert np.isfinite(load_instance(tmp_path).network.cost).all()
        except InputError as error:
            refused += 1
            assert all(".csv" in p.lower() and p.isprintable() and len(p) < 900 for p in error.problems)
        for path, data in originals.items():
            path.write_bytes(data)
    assert refused


def test_a_no_break_space_is_a_space(load):
    instance = load(
        scenarios="scenario\nbig storm",
        arcs="arc,from,to,corridor\nnorth,well,harbour,sound|great\xa0belt\nsouth,NA,harbour,",
        corridors="corridor\ngreat belt",
        disruptions="scenario,corridor,capacity_factor\nbig\u202fstorm,great belt,0",
    )
    assert instance.library.names == ("big storm",) and len(instance.network.corridors) == 2
