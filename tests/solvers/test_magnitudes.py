"""Huge limits, tiny quantities and extreme settings: the right answer, or a refusal that names the cells."""

import csv
from pathlib import Path

import numpy as np
import pytest

import straitwise
from mpisppy_models.lp.highs import Program, Status
from mpisppy_models.lp.sparse import Triplets
from tests.support.awkward import faults
from tests.support.random_instances import frame
from tests.support.small import strait_tables

CASES = Path(__file__).parent / "magnitudes"
METHODS = ("lshaped", "ef", "ph")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "row", list(csv.DictReader((CASES / "expected.csv").open())), ids=lambda row: row["case"]
)
def test_known_optima(row, method):
    objective = {name: float(row[name]) for name in ("risk_weight", "alpha", "exposure_scale")}
    result, optimum = (
        straitwise.solve(CASES / row["case"], method=method, **objective),
        float(row["objective"]),
    )
    assert result.status == "optimal" or method == "ph"  # a Lagrangian bound may stall
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert result.lower_bound <= optimum * (1 + 1e-8)


@pytest.mark.parametrize("seed", [*range(40), 53, 66, 166, 176, 212, 1105, 2767, 3255, 4343])
def test_awkward_instances_agree_with_enumeration(seed):
    assert faults(seed) == []


def crude_and_isotope():
    """The isotope's courier costs 2,000, and the crude's tanker 100. The crude costs 1,000 to ship."""
    return {
        "commodities": frame(
            "commodity holding_cost shortage_penalty", [("crude", 1, 1e-5), ("isotope", 1, 5e4)]
        ),
        "nodes": frame("node", [("gulf",), ("port",)]),
        "node_commodities": frame(
            "node commodity supply demand max_shortage_share",
            [
                ("gulf", "crude", 1e9, 0, 1),
                ("port", "crude", 0, 1e9, 1),
                ("gulf", "isotope", 1, 0, 1),
                ("port", "isotope", 0, 0.02, 0),
            ],
        ),
        "arcs": frame(
            "arc from to corridor activation_cost capacity",
            [("tanker", "gulf", "port", "sea", 100, 2e9), ("courier", "gulf", "port", "air", 2000, 2e9)],
        ),
        "arc_commodities": frame(
            "arc commodity capacity cost",
            [("tanker", "crude", 1e9, 1e-6), ("courier", "isotope", 1, 1000), ("courier", "crude", 1e9, 1)],
        ),
        "corridors": frame("corridor max_share", [("air", 0.5)]),
        "scenarios": frame("scenario", [("calm",)]),
    }


@pytest.mark.parametrize("method", METHODS)
def test_a_small_commodity_counts_in_rows_that_it_shares(method):
    assert straitwise.solve(crude_and_isotope(), method=method).objective == pytest.approx(3120)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_demand_counts_beside_a_huge_one_of_the_same_commodity(method):
    tables = crude_and_isotope()
    tables["nodes"].loc[2] = ["clinic"]
    tables["node_commodities"].loc[3] = ["clinic", "crude", 0, 0.02, 0]
    tables["arcs"].loc[1, "to"] = "clinic"
    assert straitwise.solve(tables, method=method).objective == pytest.approx(3100.02)

    tables["node_commodities"].loc[1, "demand"] = 1e18
    with pytest.raises(straitwise.InputError, match=r"0\.02") as refusal:
        straitwise.solve(tables, method=method)
    assert "the demand of 'port', 'crude' in node_commodities is 1e+18" in str(refusal.value)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e15, 1e20])
@pytest.mark.parametrize("storage", [10.0, 1000.0], ids=["paid", "avoided"])
def test_a_prohibitive_penalty(storage, penalty, method):
    def solved(penalty, method):
        tables = strait_tables()
        tables["commodities"]["shortage_penalty"] = penalty
        tables["node_commodities"]["storage"] = storage * (tables["node_commodities"]["storage"] > 0)
        return straitwise.solve(tables, method=method, gap=1e-6)

    # Above some penalty the plan no longer changes, so the cost is linear in it.
    low, high = (solved(moderate, "ef").objective for moderate in (1e3, 2e3))
    optimum = high + round((high - low) / 1e3, 6) * (penalty - 2e3)
    result = solved(penalty, method)
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert result.lower_bound <= optimum * (1 + 1e-7)


def test_an_error_blames_no_magnitudes_that_are_not_there(monkeypatch):
    for name in ("solve", "solve_cold"):
        monkeypatch.setattr(Program, name, lambda *_, **__: Status.FAILED)
    with pytest.raises(straitwise.SolverError) as failure:
        straitwise.solve(strait_tables())
    assert "magnitude" not in str(failure.value)


def test_a_bound_pays_for_the_dual_infeasibility_that_highs_tolerates():
    program = Program(np.array([1.0, -1e-8]), np.zeros(2), np.array([5.0, 1e10]), presolve="off")
    program.add_rows(Triplets.of(np.array([[1.0, 0.0], [1.0, 1.0]])), np.ones(2), np.full(2, np.inf))
    assert program.proven_bound() == pytest.approx(-99)
