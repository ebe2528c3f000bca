"""The bounds on the master's columns, against each plan's scenario costs, and their tightening."""

import itertools
import sys

import numpy as np
import pytest

import straitwise
from mpisppy_models.lp.highs import Program
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.solvers.lshaped.oracle import Query, ScenarioOracle
from mpisppy_models.solvers.lshaped.variables import Variables
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.strategy.choice import choose_strategy
from scenario_creators.maritime import compile_problem
from tests.support.random_instances import random_tables


@pytest.mark.parametrize("alpha", [0.5, 0.95])
@pytest.mark.parametrize("seed", range(6))
def test_no_plans_means_excesses_or_var_are_cut_off(seed, alpha):
    """Tiny demands in most scenarios put their ceilings below the least VaR, within one aggregate."""
    tables = random_tables(seed, arcs=3, scenarios=60, floors=False)
    sites, names = tables["node_commodities"], tables["scenarios"]["scenario"]
    tables["scenario_nodes"] = (
        sites.loc[sites["demand"] > 0, ["node", "commodity"]]
        .merge(names, how="cross")
        .assign(demand=lambda rows: np.where(rows["scenario"].isin(names[::3]), 5000.0, 1.0))
    )
    problem, risk = compile_problem(straitwise.load(tables), 1.0), Risk(0.5, alpha)
    first, strategy = problem.first, choose_strategy(problem, Settings(), 1).lshaped
    oracle = ScenarioOracle(Evaluator(problem, risk, Communicator.alone()), strategy)
    variables = Variables(oracle.survey(first.lower))
    columns = np.r_[variables.var, variables.means, variables.excesses]
    for design in itertools.product([0, 1], repeat=first.binary.sum()):
        plan = first.lower.copy()
        plan[first.binary] = design
        answer = oracle.ask(Query(plan))
        values = np.r_[answer.var, answer.mean, answer.excess] / variables.cost_scale
        assert (values >= variables.lower[columns] - 1e-6).all()
        assert (values <= variables.upper[columns] + 1e-6).all()


def test_tightening_at_a_closed_gap_needs_no_rescue(monkeypatch):
    cold, start_from = [], Program.start_from

    def noted(program, start):
        cold.extend([program] * (start is None and sys._getframe(1).f_globals["__name__"].endswith("master")))
        start_from(program, start)

    monkeypatch.setattr(Program, "start_from", noted)
    result = straitwise.solve("india", strategy={"lshaped.retighten_at": np.inf})
    assert result.objective == pytest.approx(59_495.33, abs=0.01)
    assert not cold
