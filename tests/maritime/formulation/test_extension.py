"""Extensions of the maritime model: right optima, true bounds, clear errors, and the examples."""

import json
import re

import numpy as np
import pyomo.environ as pyo
import pytest

import straitwise
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.extension import load_extension
from tests.support import commands
from tests.support.extended import EXTENSIONS
from tests.support.planning import crisis_tables, planning_tables, reserve_tables
from tests.support.random_instances import frame

EXAMPLES = commands.ROOT / "examples" / "extensions"


@pytest.mark.parametrize("seed", [0, 3, 6, 9, 15, 22])
def test_an_extension_agrees_with_enumeration(seed):
    mirrored, make = EXTENSIONS[seed % 4], crisis_tables if seed in (3, 22) else planning_tables
    tables, objective = (
        make(seed, huge=np.inf, floors=False),
        {"risk_weight": [0, 0.3, 0.7, 1, 0.5][seed % 5]},
    )
    optimum = mirrored(tables, **objective).optimum()
    result = straitwise.solve(tables, extension=[mirrored.first_stage, mirrored.part], gap=1e-7, **objective)
    assert result.objective == pytest.approx(optimum, rel=3e-7)
    assert result.lower_bound <= optimum + 1e-7 * abs(optimum)


def shipped(result):
    return result.flows.groupby(["scenario", "arc", "commodity"])["quantity"].sum()


def test_the_fleet_example_limits_cargo_at_sea():
    result = straitwise.solve("india", extension=EXAMPLES / "tanker_fleet.py", method="ef")
    days = result.routes.set_index("arc")["corridor"].map(
        {"hormuz": 12, "direct": 16, "bab_suez": 36, "cape": 56}
    )
    at_sea = shipped(result).mul(days.fillna(0), level="arc").groupby("scenario").sum() / 365
    assert at_sea.max() == pytest.approx(150 + result.plan.added["chartered"])
    assert result.plan.added["chartered"] > 0


def test_the_take_or_pay_example_charges_for_what_is_not_taken():
    plain = straitwise.solve("india", risk_weight=0)
    result = straitwise.evaluate("india", plain.plan, risk_weight=0, extension=EXAMPLES / "take_or_pay.py")
    taken = shipped(result).unstack("scenario", fill_value=0)
    untaken = (550 - taken.loc["ras_laffan_dahej", "lng"]).clip(0) + (
        450 - taken.loc["dampier_kochi", "lng"]
    ).clip(0)
    fines = 6 * untaken[plain.scenarios["scenario"]].to_numpy()
    extra = (result.scenarios["cost"] - plain.scenarios["cost"]).to_numpy()
    assert fines.max() > 1000
    assert (extra >= fines - 1e-6).all()


def test_the_substitution_example_burns_oil_for_gas():
    tables = reserve_tables()
    tables["commodities"] = frame(
        "commodity holding_cost shortage_penalty", [("crude", 6, 400), ("lng", 6, 500)]
    )
    tables["node_commodities"].loc[2] = ["port", "lng", 0, 0, 100, 0]
    tables["scenarios"], tables["disruptions"] = frame("scenario", [("only",)]), None
    tables["node_commodities"]["storage"] = 0
    result = straitwise.solve(tables, extension=EXAMPLES / "substitution.py")
    assert result.objective == pytest.approx(10 + (365 + 13) * 72 + 10 * 40 + 90 * 500)


def test_a_result_records_the_extension_and_never_runs_it_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fee.py").write_text(
        "open('ran', 'w').close()\ndef extend_first_stage(model, tables):\n    return 5\n"
    )
    found = straitwise.solve(reserve_tables(), extension="fee.py", out="out")
    record = json.loads((tmp_path / "out" / "result.json").read_text())["settings"]["extension"]
    assert record == load_extension("fee.py").record()
    (tmp_path / "ran").unlink()
    later = straitwise.evaluate(reserve_tables(), "out")
    assert later.objective == pytest.approx(found.objective - 5)
    assert any("fee.py" in notice and "lacks it" in notice for notice in later.notices)
    assert not (tmp_path / "ran").exists()
    assert not any(
        "fee.py" in n for n in straitwise.evaluate(reserve_tables(), "out", extension="fee.py").notices
    )


def test_the_hash_of_a_function_follows_the_values_that_it_uses():
    def fee(amount):
        return load_extension(lambda model, tables: amount).digest

    assert fee(1) == fee(1) != fee(2)


PART = "import pyomo.environ as pyo\ndef extend_part(part, share, tables):\n    x = part.flow['direct', 'crude']\n    "


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("def extend_part(part, share, tables)\n", "SyntaxError"),
        ("x = 1\n", "no function to call"),
        ("def extend_parts(part, share, tables): pass\n", "Did you mean extend_part"),
        ("def extend_part(part): pass\n", "a function of (part, share, tables)"),
        (PART + "part.flow['nowhere', 'crude']", "failed in extend_part, at line 4: KeyError"),
        (PART + "return x * x", "the cost of extend_part is not linear"),
        (
            PART + "part.c = pyo.Constraint(expr=x * part.model().contract['direct'] <= 1)",
            "part_1.c is not linear",
        ),
        (PART + "part.c = pyo.Constraint(expr=x / share <= 1)", "divides by"),
        (PART + "return pyo.value(share) * x", "multiply by them"),
        (PART + "return x if share > 0 else 0", "multiply by them"),
        (PART + "return x <= 1", "Return a cost"),
        (PART + "return float('nan') * x", "holds the number nan"),
        (PART + "part.o = pyo.Objective(expr=x)", "is an objective"),
        (PART + "part.leftover = pyo.Var()", "needs the name leftover"),
    ],
)
def test_a_broken_extension_gets_a_clear_error(text, said, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=re.escape(said)) as caught:
        straitwise.solve(reserve_tables(), extension=tmp_path / "mine.py")
    assert "mine.py" in str(caught.value)


def test_an_extension_that_nothing_meets_is_named_as_a_cause():
    def too_much(part, share, tables):
        part.least = pyo.Constraint(expr=part.flow["direct", "crude"] >= 5000 * share)

    result = straitwise.solve(reserve_tables(), extension=too_much)
    assert result.status == "infeasible"
    assert ["too_much" in cause for cause in result.causes] == [True]


def test_whole_ships_in_each_part():
    def extend_part(part, share, tables):
        part.ships = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 20))
        part.holds = pyo.Constraint(expr=part.flow["direct", "crude"] <= 100 * part.ships)
        return 7 * part.ships

    result = straitwise.solve(reserve_tables(), extension=extend_part, risk_weight=0, gap=1e-8)
    assert result.objective == pytest.approx(26_698 + 4 * 7)


def test_the_page_goes_from_nothing_to_a_report(tmp_path):
    page = (commands.ROOT / "docs" / "extend-the-model.md").read_text()
    (tmp_path / "fleet.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    run = commands.straitwise(
        "solve", "india", "--extension", "fleet.py", "--out", "out", cwd=tmp_path, ranks=2
    )
    assert run.returncode == 0, run.stderr
    assert "chartered" in run.stdout
    assert "chartered" in straitwise.write_report(tmp_path / "out").read_text()
