"""Days, prices and limits, against a reference that is written separately."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.recourse.solver import RecourseSolver
from scenario_creators.maritime import compile_problem
from tests.solvers.test_against_enumeration import random_objective
from tests.support import commands
from tests.support.planning import PlanningReference, planning_tables, reserve_tables
from tests.support.random_instances import frame, random_tables, write_tables

EXPECTED = commands.SHARED / "planning" / "expected.csv"
ROWS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else []


@commands.needs_shared
@pytest.mark.parametrize(("number", "row"), list(enumerate(ROWS)), ids=[row["case"] for row in ROWS])
def test_known_optimum_is_reproduced(number, row):
    objective = {name: float(row[name]) for name in ("risk_weight", "alpha", "exposure_scale")}
    method = ("lshaped", "ef", "ph")[number % 3]
    result = straitwise.solve(EXPECTED.parent / row["case"], method=method, gap=1e-8, **objective)
    assert result.objective == pytest.approx(float(row["objective"]), rel=2e-8)


@pytest.mark.parametrize("seed", range(15))
def test_methods_agree_with_enumeration(seed):
    tables, objective = planning_tables(seed, huge=[None, 1e12, 1e20][seed % 3]), random_objective(seed)
    reference = PlanningReference(tables, **objective)
    optimum = reference.optimum()
    for method in ("lshaped", "ef"):
        result = straitwise.solve(tables, method=method, gap=1e-7, **objective)
        if optimum == np.inf:
            assert result.status == "infeasible"
            assert result.causes or result.unmet_demand
            continue
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=3e-7)
        assert result.objective == pytest.approx(reference.cost_of(result.plan), rel=1e-7)
        assert result.lower_bound <= optimum * (1 + 1e-7)
        assert not any("breaks" in notice for notice in result.notices)


@pytest.mark.parametrize("seed", range(12))
def test_a_wasteful_plan_gets_its_true_cost(seed):
    tables = planning_tables(100 + seed, huge=1e12, scenarios=3)
    sites = tables["node_commodities"]
    stock = sites.assign(
        quantity=np.minimum(sites["storage"], 5000 * np.random.default_rng(seed).random(len(sites)))
    )
    plan = straitwise.Plan(tables["arcs"]["arc"], stock)
    result = straitwise.evaluate(tables, plan)
    assert (result.objective or np.inf) == pytest.approx(PlanningReference(tables).cost_of(plan), rel=1e-8)


@pytest.mark.parametrize("floors", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_no_limit_that_the_solvers_see_is_huge(seed, floors):
    tables = random_tables(seed, floors=floors)
    tables["corridors"]["max_share"] = [0.5, 1, 1]
    tables["node_commodities"][["supply", "storage"]] = 1e20
    tables["arcs"]["capacity"] = tables["arc_commodities"]["capacity"] = 1e20
    data = ScenarioData(straitwise.load(tables))
    assert max(data.vectors(np.arange(1)).max(), data.most_stock.max(), data.most_released.max()) < 1e5
    assert data.recourse_ceiling() < 1e7


def test_diluting_a_share_in_a_cycle_is_not_cut_off():
    """To pass 100 through a strait capped at 1%, 9,900 must sail in a circle, at 0.01 each."""
    tables = {
        "commodities": frame("commodity holding_cost shortage_penalty", [("gas", 1, 100)]),
        "nodes": frame("node", zip("abc", strict=True)),
        "node_commodities": frame(
            "node commodity supply demand max_shortage_share",
            [("a", "gas", 1e20, 0, 1), ("b", "gas", 0, 100, 0)],
        ),
        "arcs": frame(
            "arc from to corridor", [("in", "a", "b", "strait"), ("on", "b", "c", ""), ("back", "c", "b", "")]
        ),
        "arc_commodities": frame(
            "arc commodity capacity cost", ((a, "gas", 1e20, 0.01) for a in ("in", "on", "back"))
        ),
        "corridors": frame("corridor max_share", [("strait", 0.01)]),
        "scenarios": frame("scenario", [("only",)]),
    }
    assert straitwise.solve(tables).objective == pytest.approx(100)


def test_unlimited_arcs_under_a_share_cap_are_paid_for_in_the_relaxation():
    """A thousandth of a contract must not carry all demand, however much might be shipped to dilute the cap."""
    tables = {
        "commodities": frame("commodity holding_cost shortage_penalty", [("gas", 5, 1000)]),
        "nodes": frame("node", zip("ab", strict=True)),
        "node_commodities": frame(
            "node commodity supply demand storage", [("a", "gas", np.inf, 0, 0), ("b", "gas", 0, 100, np.inf)]
        ),
        "arcs": frame("arc from to corridor", [("near", "a", "b", "strait"), ("far", "a", "b", "")]),
        "arc_commodities": frame(
            "arc commodity capacity cost", ((a, "gas", np.inf, 1) for a in ("near", "far"))
        ),
        "corridors": frame("corridor max_share", [("strait", 0.23)]),
        "scenarios": frame("scenario", [("only",)]),
    }
    problem, only = compile_problem(straitwise.load(tables), 0.0), np.arange(1)
    whole, sliver = (
        RecourseSolver(problem).solve(only, problem.parameters(only), np.array([0, far, 0])).costs[0]
        for far in (1, 0.05)
    )
    assert whole == pytest.approx(100)
    assert sliver > 10 * whole


@commands.needs_shared
def test_many_unlimited_arcs_under_a_share_cap_are_solved():
    result = straitwise.solve(commands.SHARED / "faults" / "solving" / "unlimited_under_a_cap")
    assert (result.status, result.objective) == ("optimal", pytest.approx(11_323.03, rel=1e-4))


def test_duals_are_those_of_the_limits_as_stated():
    tables = reserve_tables()
    tables["node_commodities"]["storage"], tables["scenarios"]["days"] = 0, 365
    duals = (
        straitwise.solve(tables, duals=True).duals.query("scenario == 'calm'").set_index("constraint")["dual"]
    )
    assert duals["flow_balance[port,crude]"] == pytest.approx(72)
    assert duals.get("arc_capacity[direct,crude]", 0) == 0


def test_a_scenario_may_state_a_demand_that_is_0_in_every_scenario():
    zero = frame("scenario node commodity demand", [("closed", "gulf", "crude", 0)])
    result = straitwise.solve(reserve_tables() | {"scenario_nodes": zero}, risk_weight=0)
    assert result.objective == pytest.approx(26_698)


def test_a_floor_in_the_calm_part_binds_only_where_there_is_one():
    tables = reserve_tables()
    tables["node_commodities"] = tables["node_commodities"].assign(storage=[0, 400], max_shortage_share=0)
    tables["arcs"]["status"] = "barred"
    tables["scenarios"]["days"] = 365
    assert straitwise.solve(tables).objective == pytest.approx(365 * (6 + 80))
    tables["scenarios"]["days"] = [365, 364]
    (unmet,) = straitwise.solve(tables).unmet_demand
    assert (unmet["scenario"], unmet["demand"], unmet["missing"]) == (
        "closed",
        pytest.approx(365),
        pytest.approx(1),
    )


@pytest.mark.parametrize("method", ["lshaped", "ph"])
def test_ranks_stop_and_resume(method, tmp_path):
    tables = planning_tables(4, scenarios=12)
    words = ["solve", write_tables(tables, tmp_path / "in"), "--method", method, "--out", tmp_path / "out"]
    commands.straitwise(*words, "--gap", 1e-7, "--max-iterations", 1)
    run = commands.straitwise(*words, "--gap", 1e-7, "--max-iterations", 30, "--resume", ranks=3)
    assert run.returncode == 0, run.stderr
    objective = json.loads((tmp_path / "out" / "result.json").read_text())["objective"]
    assert objective == pytest.approx(PlanningReference(tables).optimum(), rel=1e-6)


def test_mpisppys_own_driver_solves_it(tmp_path):
    tables = planning_tables(4, scenarios=4)
    words = [
        "--module-name",
        "scenario_creators.maritime",
        "--instance",
        write_tables(tables, tmp_path / "in"),
    ]
    run = commands.python(
        "-m", "mpisppy.generic_cylinders", *words, "--EF", "--EF-solver-name", "highs", cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    objective = float(run.stdout.split("EF objective:")[1].split()[0])
    assert objective == pytest.approx(PlanningReference(tables).optimum(), rel=2e-4)


@pytest.mark.parametrize("seed", range(10))
def test_the_calm_part_solved_once_is_the_calm_part_solved_with_each_scenario(seed):
    tables = planning_tables(seed, scenarios=6)
    tables["scenarios"].loc[:1, "days"] = [0, np.nan]
    problem, everyone = compile_problem(straitwise.load(tables), 0.0), np.arange(6)
    assert problem.common is not None
    solvers = RecourseSolver(problem), RecourseSolver(replace(problem, common=None))
    points = (
        np.random.default_rng(seed).choice([0, 0.5, 1, 1], (4, len(problem.first.cost))) * problem.first.upper
    )
    split, whole = (
        [s.solve(everyone, problem.parameters(everyone), point) for point in points] for s in solvers
    )
    for one, other in zip(split, whole, strict=True):
        assert (one.exact == other.exact).all()
        assert bool(one.feasibility_cuts) == bool(other.feasibility_cuts)
        spent = (one.solutions * problem.recourse.cost.at(problem.parameters(everyone)).T).sum(axis=1)
        for costs in (one.costs, spent):
            assert costs[one.exact] == pytest.approx(other.costs[one.exact])
        for point, there in zip(points, whole, strict=True):
            assert (one.constant + one.slope @ point <= there.costs + 1e-6)[there.exact].all()
