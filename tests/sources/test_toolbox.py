"""Duals, a starting plan, a bare function and fresh draws."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

import straitwise
from mpisppy_models.parallel.communicator import Communicator
from scenario_creators import facilities
from straitwise.sources.base import Draw
from straitwise.sources.inputs import Input
from tests.support import commands, stall_smps
from tests.support.small import strait_tables


def depot(name, sign=1, whole=False, more=(0, 0, 0)):
    """A line at 1 a unit carries up to 12, stock at 2 up to its size, and the rest is short at 7."""
    m = pyo.ConcreteModel()
    m.open, m.size = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 9))
    m.line, m.used, m.short = (pyo.Var(bounds=(0, None)) for _ in range(3))
    m.trucks = pyo.Var(bounds=(0, 1), domain=pyo.Integers if whole else pyo.Reals)
    m.need = pyo.Constraint(
        expr=m.line + m.used + m.short + 2 * m.trucks >= (10, 20, 40)[int(name[4:]) % 3] + more[0]
    )
    m.pipe = pyo.Constraint(expr=pyo.inequality(more[1], 6 * m.open - 0.5 * m.line))
    m.held = pyo.Constraint(expr=m.used - m.size <= more[2])
    cost = m.open + 0.1 * m.size + m.line + 2 * m.used + 7 * m.short + 9 * m.trucks
    m.cost = pyo.Objective(expr=sign * cost, sense=pyo.minimize if sign > 0 else pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    sputils.attach_root_node(m, 0, [m.open, m.size])
    return m


@pytest.mark.parametrize("options", [{}, {"sign": -1}, {"whole": True}])
def test_duals_are_each_scenarios_slopes(options):
    result = straitwise.solve_model(depot, num_scens=3, options=options, duals=True)
    duals = result.duals.pivot(index="scenario", columns="constraint", values="dual")
    assert duals["need"].abs().tolist() == pytest.approx([1, 2, 7])
    for constraint, more in zip(("need", "pipe", "held"), 1e-3 * np.eye(3), strict=True):
        moved = straitwise.evaluate(None, result, model=depot, options={"more": tuple(more)})
        slopes = (moved.scenarios["cost"] - result.scenarios["cost"]) / 1e-3
        assert duals[constraint].tolist() == pytest.approx(slopes.tolist(), abs=1e-5)
    assert any("integer" in notice for notice in result.notices) == ("whole" in options)


def test_a_denouement_sees_the_duals():
    seen = {}
    module = SimpleNamespace(
        scenario_creator=depot, scenario_denouement=lambda _, name, m: seen.update({name: m.dual[m.need]})
    )
    straitwise.solve_model(module, num_scens=3)
    assert seen == pytest.approx({"scen0": 1, "scen1": 2, "scen2": 7})


def test_duals_of_files_on_two_ranks_and_a_start(tmp_path):
    stall, flags = (
        stall_smps.write(tmp_path),
        ["--duals", "--out", tmp_path / "out", "--start", tmp_path / "old"],
    )
    straitwise.evaluate(None, {"STOCK": 15, "AWNING": 0}, smps=stall, out=tmp_path / "old")
    run = commands.straitwise("solve", "--smps", stall, *flags, ranks=2)
    assert run.returncode == 0, run.stderr
    duals = pd.read_csv(tmp_path / "out" / "duals.csv").set_index(["scenario", "constraint"])["dual"]
    assert (duals["scen0", "DEMAND"], duals["scen2", "DEMAND"]) == pytest.approx((0, 3))


def test_a_solve_returns_nothing_worse_than_its_start():
    best = straitwise.solve_model(facilities, gap=1e-8)
    for method in ("lshaped", "ph"):
        quick = straitwise.solve_model(facilities, start=best, method=method, max_iterations=1)
        assert quick.objective == pytest.approx(best.objective)
        assert quick.trace["plan_from"].iloc[0] == "start"


def test_a_start_that_breaks_a_limit_is_not_used():
    tables = strait_tables()
    free = straitwise.solve(tables)
    tables["settings"] = pd.DataFrame({"setting": ["budget"], "value": [free.first_stage_cost / 2]})
    limited = straitwise.solve(tables, start=free)
    assert limited.objective == pytest.approx(straitwise.solve(tables).objective, rel=1e-4)
    assert any("did not start" in notice for notice in limited.notices)


def test_a_profit_without_a_stated_sense(tmp_path):
    stall_smps.write(
        tmp_path, *[("cor", f"COST      {cost}", f"COST      -{cost}") for cost in ("1.0", "2.0", "3.0")]
    )
    with pytest.raises(straitwise.InputError, match=r"no lowest cost.*--maximise"):
        straitwise.solve_smps(tmp_path)
    result = straitwise.solve_smps(tmp_path, maximise=True)
    assert straitwise.evaluate(None, result, smps=tmp_path).objective == pytest.approx(-32)


def source_of(model, **keywords):
    return Input.take(keywords, model=model).read(1, Communicator.alone())


def test_new_scenarios_keep_each_familys_probability_and_deltas():
    listed = source_of(facilities)
    plan = listed.point_of(
        {f"{v}[{d}]": float(v == "protect") for v in ("protect", "capacity") for d in facilities.HAULAGE}
    )
    assert not listed.resampled
    one, other, at_plan = (
        listed.draw(draw).problem
        for draw in (Draw(50, stream=(2, 1)), Draw(50, 1, stream=(2, 1)), Draw(50, stream=(1,), at=plan))
    )
    names = [*listed.problem.names, *one.names, *other.names, *at_plan.names]
    assert len(set(names)) == len(names) == 162
    expected = np.bincount(listed.problem.exposure.family, listed.problem.probability_at(plan))
    assert np.bincount(one.exposure.family, one.probability_at(plan)) == pytest.approx(expected)
    assert np.bincount(at_plan.exposure.family, at_plan.probability) == pytest.approx(expected)
    assert expected[1] == pytest.approx(0.12 * 0.2)


def test_confidence_on_new_scenarios_covers_the_cost_on_a_large_library():
    plan = straitwise.solve_model(facilities)
    found = straitwise.confidence(plan=plan, model=facilities, draws=1000, replications=0, level=0.999)
    truth = straitwise.evaluate(None, plan, model=facilities, num_scens=4000).objective
    assert found.low < truth < found.high and found.families["family"].tolist() == list(facilities.FAMILIES)


def weighted(name, family=None):
    model = depot(name)
    model._straitwise_family = family or name
    model._mpisppy_probability = (0.5, 0.3, 0.2)[int(name[4:]) % 3]
    return model


@pytest.mark.parametrize(
    ("model", "keywords", "reason"),
    [
        (lambda name: depot(name, more=(int(name[4:]), 0, 0)), {}, "drift"),
        (lambda name: depot(name if int(name[4:]) < 3 else "scen0"), {}, "all the same"),
        (lambda name: depot({"scen0": name, "scen1": name, "scen2": name}[name]), {}, "KeyError"),
        (weighted, {}, "not equally likely"),
        (lambda name: weighted(name, family="wet"), {}, "within each family"),
        (
            depot,
            {
                "deltas": pd.DataFrame(
                    {"scenario": ["scen0", "scen1"], "variable": "open", "delta": [0.1, -0.1]}
                )
            },
            "single scenarios",
        ),
        (depot, {"new_scenarios": False}, "declined"),
    ],
)
def test_a_module_that_has_no_new_scenarios_is_resampled_with_the_reason(model, keywords, reason):
    source = source_of(model, num_scens=3, **keywords)
    assert reason in source.resampled
    assert set(source.draw(Draw(30, stream=(1,))).problem.names) <= {"scen0", "scen1", "scen2"}
