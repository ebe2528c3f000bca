"""The shortcuts for large libraries, switched on for libraries small enough to enumerate."""

import numpy as np
import pytest

import straitwise
from mpisppy_models.cost_bounds import intervals
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.strategy import RecourseStrategy
from mpisppy_models.solvers.lshaped.aggregates import Aggregates, choose_groups
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.strategy.lshaped import FEW_AGGREGATES, LShapedStrategy
from scenario_creators.maritime import compile_problem
from tests.solvers.test_against_enumeration import check, random_objective
from tests.support.random_instances import random_tables
from tests.support.reference import Reference

SMALL = {
    "batch": 16,
    "chunk": 30,
    "cache_bytes": 3000,
    "kept_cut_bytes": 1,
    "kernel_delay": 0,
    "waits_for_kernel": True,
}


def problem_of(tables):
    return compile_problem(straitwise.load(tables), 1.0)


@pytest.mark.parametrize("seed", range(8))
def test_shortcuts_keep_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(intervals, "_FEWEST_TO_SHARE_A_RANGE", 1)
    choices = {"reduced_library": 20, "pool_cuts": 0, "pool_cuts_per_aggregate": 6, "nodes_per_pass": 1}
    choices |= dict.fromkeys(("rounding", "flips"), seed % 4 < 2)
    strategy = {f"lshaped.{name}": value for name, value in choices.items()}
    strategy |= {f"recourse.{name}": value for name, value in SMALL.items()}
    tables = random_tables(300 + seed, arcs=4, scenarios=70, own_deltas=seed % 2 == 1)
    check(tables, random_objective(seed), [{"method": "lshaped", "strategy": strategy}])


@pytest.mark.parametrize("seed", range(5))
def test_passes_give_true_costs_and_valid_cuts(seed):
    tables = random_tables(seed, arcs=7, scenarios=80, floors=False)
    problem, reference, rng = problem_of(tables), Reference(tables), np.random.default_rng(seed)

    def random_plan():
        point = problem.first.rounded(rng.uniform(0.2, 1, len(problem.first.cost)) * problem.first.upper)
        value = dict(zip(problem.first.keys, point, strict=True))
        active = [arc for arc in reference.arcs if value["contract", arc]]
        stock = np.array([value.get(("stock", site), 0) for site in reference.sites])
        return point, reference.scenario_costs(active, stock)

    (point, costs), (elsewhere, costs_elsewhere) = random_plan(), random_plan()
    evaluator = Evaluator(problem, Risk(0.5, 0.9), Communicator.alone(), strategy=RecourseStrategy(**SMALL))
    assert evaluator.evaluate(point).costs == pytest.approx(costs, rel=1e-8)
    estimate = evaluator.run(point, solve_at=(point + elsewhere) / 2)
    assert estimate.evaluation is None
    for (group, _), (constant, slope) in zip(evaluator.batches(), estimate.cuts, strict=True):
        assert (constant + slope @ point <= costs[group] + 1e-6).all()
        assert (constant + slope @ elsewhere <= costs_elsewhere[group] + 1e-6).all()


@pytest.mark.parametrize("own_deltas", [False, True])
@pytest.mark.parametrize("scenarios", [20, 200, 2000])
def test_a_few_aggregates_give_every_designs_probabilities(scenarios, own_deltas):
    problem = problem_of(random_tables(1, scenarios=scenarios, own_deltas=own_deltas))
    rng = np.random.default_rng(0)
    strategy = LShapedStrategy.for_problem(problem, Settings(), 1)
    own = np.arange(scenarios)
    labels = choose_groups(problem, strategy, own, lambda n: rng.integers(n, size=scenarios))
    aggregates = Aggregates(problem, np.unique(labels, return_inverse=True)[1], own, Communicator.alone())
    assert aggregates.count <= FEW_AGGREGATES + 2 * problem.exposure.n_decisions
    members, weights = aggregates.weights(np.arange(scenarios))
    for design in rng.integers(0, 2, (10, problem.exposure.n_decisions)):
        mass = aggregates.mass + aggregates.products.literals(design) @ aggregates.products.form
        assert mass.min() >= -1e-15
        assert mass[members] @ weights == pytest.approx(problem.probability_at(design), abs=1e-14)


def test_large_library_lists_a_few_flows_unless_asked_for_all():
    tables = random_tables(2, scenarios=1200, floors=False)
    few = straitwise.solve(tables)
    everything = straitwise.evaluate(tables, few, all_flows=True)
    assert 2 <= few.scenarios["detailed"].sum() <= 20
    assert set(few.flows["scenario"]) <= set(few.scenarios["scenario"][few.scenarios["detailed"]])
    assert everything.scenarios["detailed"].all()
    assert everything.objective == pytest.approx(few.objective, rel=1e-9)
    by_scenario = everything.shortages.groupby("scenario")["cost"].sum()
    listed = by_scenario.reindex(few.scenarios["scenario"], fill_value=0).to_numpy()
    assert listed == pytest.approx(everything.scenarios["shortage_cost"].to_numpy())
