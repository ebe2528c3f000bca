"""Confidence intervals, on an instance whose true cost is known in closed form."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import straitwise
from straitwise import Plan, Sampling
from tests.support import commands
from tests.support.random_instances import frame, write_tables
from tests.support.small import strait_tables

SPREAD, ALPHA = 0.3, 0.9
SETTINGS = {"sampling": Sampling(cost_spread=SPREAD), "alpha": ALPHA}


def freight_tables():
    """One route that never closes, and no storage but 10 units. Contracting it makes dear freight likelier."""
    tables = strait_tables()
    tables["arcs"], tables["arc_commodities"] = tables["arcs"][:1], tables["arc_commodities"][:1]
    tables["commodities"]["holding_cost"] = 5.0
    tables["scenarios"] = frame("scenario probability", [("calm", 0.95), ("dear", 0.05)])
    tables["disruptions"] = frame("scenario corridor cost_factor", [("dear", "strait", 2.0)])
    tables["exposure"] = frame("family arc delta", [("calm", "through", -0.1), ("dear", "through", 0.1)])
    return tables


def true_cost(stock):
    """The freight rate is a mixture of two lognormals, with means 2 and 4."""
    weights, means = np.array([0.85, 0.15]), np.array([2.0, 4.0])

    def score(rate):
        return (np.log(means / rate) - SPREAD**2 / 2) / SPREAD

    var = optimize.brentq(lambda rate: weights @ stats.norm.cdf(score(rate)) - (1 - ALPHA), 0.1, 100)
    cvar = weights @ (means * stats.norm.cdf(score(var) + SPREAD)) / (1 - ALPHA)
    return 20 + 5 * stock + (100 - stock) * (weights @ means + cvar) / 2


def plan_with(stock):
    return Plan(["through"], [{"node": "port", "commodity": "gas", "quantity": stock}])


def test_intervals_cover_the_true_cost_about_as_often_as_they_claim():
    instance, plan, truth = straitwise.load(freight_tables()), plan_with(0), true_cost(0)
    runs = [
        straitwise.confidence(instance, plan, seed=seed, draws=500, replications=0, level=0.9, **SETTINGS)
        for seed in range(200)
    ]
    # Three standard deviations of a binomial share, on either side of 0.9.
    assert 0.836 <= np.mean([run.low <= truth <= run.high for run in runs]) <= 0.964
    estimates = [run.estimate for run in runs]
    assert np.mean([run.standard_error for run in runs]) == pytest.approx(np.std(estimates), rel=0.15)


def test_the_gap_bound_covers_the_true_gap_and_tells_good_plans_from_bad():
    instance, true_gap = straitwise.load(freight_tables()), true_cost(10) - true_cost(0)
    how = {"draws": 500, "replications": 4, "replication_size": 100, "level": 0.9, **SETTINGS}
    poor = [straitwise.confidence(instance, plan_with(10), seed=seed, **how).gap_bound for seed in range(12)]
    assert true_gap > 10
    assert np.sum(np.array(poor) >= true_gap) >= 9
    assert np.median(poor) < 2 * true_gap
    assert straitwise.confidence(instance, plan_with(0), **how).gap_bound < true_gap


def test_without_scatter_the_interval_is_the_plans_cost():
    tables = strait_tables()
    result = straitwise.confidence(
        tables, sampling=Sampling(cost_spread=0), draws=40, replications=2, gap=1e-8
    )
    assert [result.low, result.high] == pytest.approx([straitwise.solve(tables, gap=1e-8).objective] * 2)
    assert result.gap_bound == pytest.approx(0, abs=1e-3)


def test_the_interval_for_the_chance_of_shortage_covers_it():
    """The strait falls short when its capacity is below the median: in half of the closures."""
    tables = strait_tables()
    tables["arc_commodities"].loc[0, "capacity"], tables["disruptions"]["capacity_factor"] = 200, 0.5
    instance = straitwise.load(tables)
    runs = (
        straitwise.confidence(instance, Plan(["through"]), seed=k, draws=300, replications=0)
        for k in range(30)
    )
    chances = [run.shortage_chance for run in runs]
    assert sum(chance["low"] <= 0.1 <= chance["high"] for chance in chances) >= 26
    assert max(chance["high"] - chance["low"] for chance in chances) < 0.06


def test_infeasible_draws_are_counted(tmp_path):
    """The plan needs half of the strait's capacity, which is the median of what is left."""
    tables = strait_tables(max_shortage_share=0.5)
    tables["disruptions"]["capacity_factor"] = 0.5
    write_tables(tables, tmp_path / "instance")
    (tmp_path / "result.json").write_text(json.dumps({"active_arcs": ["through"], "stock": []}))
    run = commands.straitwise(
        "confidence", tmp_path / "instance", "--plan", tmp_path, "--draws", 900, "--out", tmp_path
    )
    saved = json.loads((tmp_path / "confidence.json").read_text())
    assert (run.returncode, saved["status"], saved["estimate"], saved["gap_bound"]) == (
        3,
        "infeasible",
        None,
        None,
    )
    assert saved["infeasible_probability"] == pytest.approx(0.2 / 2, abs=0.02)
    assert "shut" in run.stdout


def test_the_figures_are_the_same_on_any_number_of_ranks(tmp_path):
    write_tables(freight_tables(), tmp_path / "instance")
    flags = ["--sample", 30, "--seed", 2, "--cost-spread", SPREAD, "--draws", 700, "--replications", 4]
    run = commands.straitwise("confidence", tmp_path / "instance", *flags, "--out", tmp_path, ranks=3)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("with 95% confidence") >= 1
    saved = json.loads((tmp_path / "confidence.json").read_text())
    # The spread comes from the saved plan.
    alone = straitwise.confidence(tmp_path / "instance", tmp_path / "plan", seed=2, draws=700, replications=4)
    for name in ("low", "high", "gap_bound", "in_sample_objective"):
        assert saved[name] == getattr(alone, name)


@pytest.mark.parametrize(
    "mistake",
    [
        {"level": 95},
        {"draws": 3},
        {"replications": 1},
        {"replication_size": 0},
        {"plan": Plan([]), "sample": 5},
    ],
)
def test_refusals(mistake):
    with pytest.raises(straitwise.InputError, match=f"--{next(iter(mistake)).replace('_', '-')}"):
        straitwise.confidence(strait_tables(), **mistake)
