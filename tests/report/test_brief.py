"""The brief: its items, its labels, and its length in print."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import straitwise
from straitwise import InputError, write_report
from tests.support import commands
from tests.support.crisis import crisis_tables
from tests.support.pages import Report
from tests.support.random_instances import frame
from tests.support.small import strait_tables

NAMES = {"gulf": "ras_tanura", "port": "chiba_port", "closed": "hormuz_shut", "strait": "bab_el_mandeb"}


@pytest.fixture(scope="module")
def advice():
    tables = crisis_tables()
    tables["settings"] = frame("setting value", [("currency", "M$"), ("basis", "Made up. Nothing is real.")])
    tables["commodities"]["unit"] = "Mt"
    tables["node_commodities"] = tables["node_commodities"].assign(storage=[0, 30], min_stock=[0, 10])
    tables["arcs"] = frame(
        "arc from to corridor activation_cost status lead_days",
        [
            ("direct", "gulf", "port", "strait", 10, "contracted", 0),
            ("spare_1", "gulf", "port", "", 20, "", 40),
            ("spare_2", "gulf", "port", "cape", 4000, "", 10),
        ],
    )
    tables["arc_commodities"] = frame(
        "arc commodity capacity cost",
        [(arc, "crude", q, 2) for arc, q in zip(tables["arcs"]["arc"], (730, 146, 365), strict=True)],
    )
    return straitwise.solve({name: table.replace(NAMES) for name, table in tables.items()})


def brief_of(result, folder):
    result.save(folder)
    assert write_report(folder, brief=True) == folder / "brief.html"
    return Report(folder, "brief.html")


def test_the_brief_has_every_item_in_plain_labels(advice, tmp_path):
    page = brief_of(advice, tmp_path)
    mean, tail = (advice.today[key] - getattr(advice, key) - 140 for key in ("expected_recourse", "cvar"))
    for item in (
        "Contract Ras Tanura to Chiba Port; add 20 Mt of crude to stock (from 10 to 30 days).",
        "M$ more to pay a year 140",
        "M$ to pay once, for the stock 1,400",
        f"Net gain {mean:,.0f} {tail:,.0f}",
        "Shortage avoided",
        "Trading on prices",
        "Ras Tanura to Chiba Port up to 146 Mt of crude 40 days 20",
        "Days of oil, the IEA's way 9 27",
        "In the worst crisis: Hormuz shut",
        "ration a day",
        "Contracting Ras Tanura to Chiba Port by Cape of Good Hope costs 4,000 M$ a year",
        "Nothing is real.",
        "fills the tanks",
    ):
        assert item in page.text
    assert "_" not in page.text
    assert len(page.images) == 1


def test_names_stay_text_in_a_brief(copy, odd_names):
    done = commands.straitwise("report", copy, "--brief")
    assert (done.returncode, "brief.html" in done.stdout) == (0, True)
    page = Report(copy, "brief.html")
    assert not {"b", "script"} & set(page.tags)
    assert odd_names["around"] in page.text
    assert "no gain over today is given" in page.text


def test_a_brief_needs_a_plan_and_spares_the_users_file(advice, tmp_path):
    straitwise.solve(strait_tables(max_shortage_share=0.1), out=tmp_path)
    with pytest.raises(InputError, match="holds no plan"):
        write_report(tmp_path, brief=True)
    (tmp_path / "brief.html").write_text("mine")
    with pytest.raises(InputError, match="not made by Straitwise"):
        brief_of(advice, tmp_path)


def overgrown(result):
    """With far more contracts, steps, warnings and assumptions than two pages hold."""
    arcs = [f"A standby route with a long name, by way of several straits, number {i}" for i in range(70)]
    contract = result.changes[result.changes["arc"] != ""]
    more = {
        name: pd.concat([getattr(result, name), *(rows.assign(arc=arc) for arc in arcs)], ignore_index=True)
        for name, rows in (
            ("changes", contract),
            ("routes", result.routes[1:2]),
            ("cargo", result.cargo[1:2]),
        )
    }
    steps = [
        result.drawdown[:1].assign(from_day=day, to_day=day + 1, drawn_per_day=day / 80) for day in range(80)
    ]
    return replace(
        result,
        **more,
        drawdown=pd.concat(steps),
        warnings=[f"Warning {i}: " + "something is amiss, " * 50 for i in range(6)],
        basis="It is assumed that WIDE WORDS MAKE LONG LINES, and that there are many of them. " * 40,
    )


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_two_pages(browser, advice, india, tmp_path, paper):
    page = browser.new_page()
    for result in (advice, overgrown(advice), straitwise.Result.load(india)):
        brief_of(result, tmp_path)
        page.goto((tmp_path / "brief.html").as_uri())
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
