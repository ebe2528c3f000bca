"""Crises of unknown length, rationing and new storage: by hand, and against a reference that is written separately."""

import csv
import json
from dataclasses import replace

import highspy
import numpy as np
import pytest

import straitwise
from mpisppy_models.maritime.formulation.courses import course_of
from mpisppy_models.maritime.instance.under_way import from_day
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse import chain_pieces
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.recourse.solver import RecourseSolver
from scenario_creators.maritime import compile_problem
from tests.support import commands
from tests.support.planning import PlanningReference, crisis_tables, reserve_tables
from tests.support.random_instances import frame, write_tables

EXPECTED = commands.SHARED / "crises" / "expected.csv"
ROWS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else []


def closure(*endings):
    """The port of `reserve_tables` with room for 60 days, where half of demand can be cut at 150."""
    tables = reserve_tables()
    tables["node_commodities"]["storage"] = [0, 60]
    rows = [(f"day_{days}", chance, days, "closed") for days, chance in endings]
    calm = ("calm", 1 - sum(chance for _, chance in endings), 0, "")
    tables["scenarios"] = frame("scenario probability days crisis", [calm, *rows])
    return tables | {"shortage_tiers": frame("commodity share penalty", [("crude", 0.5, 150)])}


def evaluated(instance, risk, stock=60.0):
    problem = compile_problem(instance, 0.0)
    point = np.append([1.0, stock], np.zeros(len(problem.first.cost) - 2))
    return problem, evaluator_for(problem, risk, Communicator.alone()).evaluate(point)


@commands.needs_shared
@pytest.mark.parametrize(("number", "row"), list(enumerate(ROWS)), ids=[row["case"] for row in ROWS])
def test_known_optimum_is_reproduced(number, row):
    objective = {name: float(row[name]) for name in ("risk_weight", "alpha", "exposure_scale")}
    method = ("lshaped", "ef", "ph")[number % 3]
    result = straitwise.solve(EXPECTED.parent / row["case"], method=method, gap=1e-8, **objective)
    assert result.lower_bound <= float(row["objective"]) * (1 + 1e-9)
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-6 if method == "ph" else 2e-8)


@pytest.mark.parametrize("seed", [1, 4, 6, 12, 13])
def test_methods_agree_with_enumeration(seed):
    tables = crisis_tables(seed, huge=[None, None, np.inf, 1e12][seed % 4])
    objective = {"risk_weight": [0, 0.3, 0.7, 1, 0.5][seed % 5], "alpha": [0.5, 0.8, 0.95][seed % 3]}
    reference = PlanningReference(tables, **objective)
    optimum = reference.optimum()
    result = straitwise.solve(tables, method=["lshaped", "ef"][seed % 2], gap=1e-7, **objective)
    if optimum == np.inf:
        assert result.status == "infeasible"
        assert result.causes or result.unmet_demand
        return
    assert result.objective == pytest.approx(optimum, rel=3e-7)
    assert result.objective == pytest.approx(reference.cost_of(result.plan), rel=1e-7)
    assert result.lower_bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(20, 25))
def test_any_plan_gets_the_cost_of_its_best_var(seed):
    tables, rng = crisis_tables(seed, floors=False), np.random.default_rng(seed)
    sites = tables["node_commodities"]
    built = sites.assign(quantity=sites["max_build"] * rng.random(len(sites)))
    stock = sites.assign(quantity=(sites["storage"] + built["quantity"]) * rng.random(len(sites)))
    plan, objective = straitwise.Plan(tables["arcs"]["arc"], stock, built), {"risk_weight": 0.9, "alpha": 0.6}
    cost = straitwise.evaluate(tables, plan, **objective).objective or np.inf
    assert cost == pytest.approx(PlanningReference(tables, **objective).cost_of(plan), rel=1e-8)


@pytest.mark.parametrize("seed", [1, 4, 9])
def test_pricing_the_accounts_out_changes_no_cost_and_gives_valid_cuts(seed):
    tables = crisis_tables(seed, floors=False)
    tables["scenarios"]["max_shortage_share"] = 1
    problem = compile_problem(straitwise.load(tables), 0.0)
    inside, every = with_risk_inside(problem, problem.endings, Risk(0.8, 0.7)), np.arange(problem.n_scenarios)
    fast, whole, point = (
        RecourseSolver(inside),
        RecourseSolver(replace(inside, endings=None)),
        problem.all_open(),
    )
    costs = evaluator_for(problem, Risk(0, 0), Communicator.alone()).evaluate(point).costs
    points = [np.append(point[:-1], var) for var in np.outer(costs, [0.999, 1.0001]).ravel()]
    truth = np.array([whole.solve(every, inside.parameters(every), at).costs for at in points])
    for at, expected in zip(points, truth, strict=True):
        solved = fast.solve(every, inside.parameters(every), at)
        assert solved.costs == pytest.approx(expected, rel=1e-8)
        assert (solved.constant + np.array(points) @ solved.slope.T <= truth * (1 + 1e-8) + 1e-6).all()


@pytest.mark.parametrize("most_cut", [1, 0.02])
def test_commodities_that_are_solved_apart_cost_what_they_do_together(most_cut, monkeypatch):
    monkeypatch.setattr(chain_pieces, "_LEAST_WORK", 0)
    tables = straitwise.tables("japan")
    tables["scenarios"]["max_shortage_share"] = most_cut
    problem = compile_problem(straitwise.load(tables), 0.0)
    inside, every = with_risk_inside(problem, problem.endings, Risk(0.8, 0.9)), np.arange(problem.n_scenarios)
    apart, whole = RecourseSolver(inside), RecourseSolver(replace(inside, endings=None))
    point, parameters = np.append(problem.all_open()[:-1], 125_000), inside.parameters(every)
    point[np.flatnonzero(problem.first.binary)[2::3]] = 0
    found, truth = (solver.solve(every, parameters, point) for solver in (apart, whole))
    assert len(apart.endings.accounts.block(inside, apart.endings.accounts.parts).pieces) == 3
    assert (found.exact == truth.exact).all() and found.exact.any()
    assert found.exact.all() == (most_cut == 1) == (not found.feasibility_cuts)
    for values in (found.costs, found.constant + found.slope @ point):
        assert values[found.exact] == pytest.approx(truth.costs[found.exact], rel=1e-8)
    matrix, technology, rows = inside.recourse.matrix, inside.recourse.technology, inside.recourse.row_lower
    activity = np.zeros((matrix.shape[0], len(every)))
    np.add.at(activity, matrix.row, matrix.values.at(parameters) * found.solutions.T[matrix.column])
    np.add.at(activity, technology.row, technology.values.at(parameters) * point[technology.column, None])
    assert (activity >= rows.at(parameters) - 1e-5)[:, found.exact].all()


@pytest.mark.parametrize("weight", [0, 0.6, 1])
def test_the_objective_alone_is_that_of_an_evaluation(weight):
    problem, found = evaluated(
        straitwise.load(closure((60, 0.05), (120, 0.05), (200, 0))), Risk(weight, 0.92)
    )
    evaluator = evaluator_for(problem, Risk(weight, 0.92), Communicator.alone())
    for guess in (0, 1e6):
        assert evaluator.objective(np.append(found.point[:-1], guess)) == pytest.approx(found.objective, 1e-8)


def test_demand_is_rationed_from_the_first_day():
    """A unit drawn early saves 70 in both endings, and costs 320 in the longer."""
    tables = closure((60, 0.05), (120, 0.05))
    result = straitwise.solve(tables, risk_weight=0)
    assert result.scenarios["cost"].tolist() == pytest.approx([26_280, 28_860, 31_440])
    assert (result.objective, result.var, result.cvar) == pytest.approx((27_037, 28_860, 31_440))
    assert straitwise.solve(
        straitwise.load(tables).with_foresight(), risk_weight=0
    ).objective == pytest.approx(26_932)


@pytest.mark.parametrize(
    ("endings", "risk", "costs", "drawn"),
    [
        # The long ending has no chance, so the stock goes first. After that the tier is used, and only then the rest.
        ([(60, 0.1), (120, 0.0)], Risk(0, 0.95), [26_280, 26_760, 38_940], [60, 0]),
        # Only the long ending counts. Any split of the stock serves it, and drawing early serves the short one.
        ([(60, 0.05), (90, 0.05)], Risk(1, 0.99), [26_280, 27_810, 29_100], [45, 15]),
    ],
)
def test_ties_are_broken_by_cost(endings, risk, costs, drawn):
    instance = straitwise.load(closure(*endings))
    problem, found = evaluated(instance, risk)
    assert found.costs == pytest.approx(costs)
    course = course_of(instance, problem, risk, found.point, 2)
    assert -np.diff(course.stock.sum(axis=(1, 2))) == pytest.approx(drawn)


def test_a_crisis_under_way_refills_to_the_plans_stock():
    instance = straitwise.load(closure((60, 0.05), (120, 0.05)))
    _, found = evaluated(from_day(instance, "closed", 100, np.array([[0.0], [4.0]])), Risk(0, 0.95))
    assert found.costs == pytest.approx([10 * 150 + 6 * 400 + 60 * 80 + 245 * 72])


def test_a_short_crisis_is_solved_without_the_parts_of_a_long_one():
    problem = compile_problem(straitwise.load(closure(*((10 * k, 0.005) for k in range(1, 21)))), 0.0)
    solver = RecourseSolver(problem)
    solver.solve(np.arange(1), problem.parameters(np.arange(1)), problem.all_open())
    assert solver.endings.accounts.block(problem, 1).problem.recourse.matrix.shape[0] < 5
    assert max(solver.endings._blocks) == 1


@pytest.mark.parametrize("method", ["lshaped", "stock-lshaped"])
def test_ranks_stop_and_resume(method, tmp_path):
    tables = crisis_tables(4)
    words = ["solve", write_tables(tables, tmp_path / "in"), "--method", method, "--out", tmp_path / "out"]
    if method == "lshaped":
        commands.straitwise(*words, "--gap", 1e-7, "--max-iterations", 1)
    run = commands.straitwise(*words, "--gap", 1e-7, "--max-iterations", 60, "--resume", ranks=2)
    assert run.returncode == 0, run.stderr
    objective = json.loads((tmp_path / "out" / "result.json").read_text())["objective"]
    assert objective == pytest.approx(PlanningReference(tables).optimum(), rel=1e-6)


def test_the_export_and_mpisppys_own_driver_have_the_same_optimum(tmp_path):
    tables, highs = crisis_tables(4), highspy.Highs()
    optimum, folder = PlanningReference(tables).optimum(), write_tables(tables, tmp_path / "in")
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(straitwise.export(folder, out=tmp_path / "model.mps")))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum, rel=2e-4)
    words = [
        "--module-name",
        "scenario_creators.maritime",
        "--instance",
        folder,
        "--EF",
        "--EF-solver-name",
        "highs",
    ]
    run = commands.python("-m", "mpisppy.generic_cylinders", *words, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert float(run.stdout.split("EF objective:")[1].split()[0]) == pytest.approx(optimum, rel=2e-4)
