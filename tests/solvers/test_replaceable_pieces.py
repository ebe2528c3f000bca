"""The examples of docs/development.md: a stabilisation and a risk measure that the solvers have never seen."""

import types
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils import sputils

import straitwise
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.stabilisation import Stabilisation
from straitwise.running.job import Job
from straitwise.sources.inputs import Input

DEMANDS = np.random.default_rng(0).gamma(4, 5, 60).round(1)


def scenario_creator(name):
    """Orders cost 2 each, and what is missing costs 5."""
    model = pyo.ConcreteModel()
    model.order, model.missing = pyo.Var(domain=pyo.Integers, bounds=(0, 80)), pyo.Var(bounds=(0, 100))
    model.demand = pyo.Constraint(expr=model.order + model.missing >= DEMANDS[int(name[1:])])
    model.cost = pyo.Objective(expr=2 * model.order + 5 * model.missing)
    sputils.attach_root_node(model, 2 * model.order, [model.order])
    return model


NEWSVENDOR = types.ModuleType("newsvendor")
NEWSVENDOR.scenario_creator = scenario_creator
NEWSVENDOR.scenario_names_creator = lambda count, start=None: [f"s{i}" for i in range(count)]


class Halfway(Stabilisation):
    """Passes halfway between the best point and the master's solution, until that no longer cuts it off."""

    cut_off = True

    def next_point(self, optimum, model_value, project):
        return (self.centre + optimum) / 2 if self.cut_off else optimum

    def observe(self, point, value, cut_off):
        super().observe(point, value, cut_off)
        self.cut_off = cut_off


@dataclass(frozen=True)
class ExpectedExcess(RiskMeasure):
    """`E[Q] + weight E[(Q - target)+]`."""

    weight: float
    target: float

    @property
    def weights(self):
        return 1.0, 0.0, self.weight

    @property
    def threshold_limits(self):
        return self.target, self.target


def test_a_new_stabilisation():
    made = []
    strategy = {"lshaped.stabilisation": lambda centre: made.append(Halfway(centre)) or made[-1]}
    result = straitwise.solve("india", strategy=strategy)
    assert result.objective == pytest.approx(59_495.33, abs=0.01)
    assert "cut_off" in vars(made[0])


@pytest.mark.parametrize("target", [-10, 25, 1000])
@pytest.mark.parametrize("method", ["lshaped", "ef", "ph"])
def test_a_new_risk_measure(method, target):
    class WithExcess(Settings):
        risk = ExpectedExcess(3.0, target)

    orders = np.arange(81)
    costs = 5 * np.maximum(DEMANDS - orders[:, None], 0)
    totals = 2 * orders + (costs + 3 * np.maximum(costs - target, 0)).mean(axis=1)
    comm = Communicator.alone()
    source = Input.take({"model": NEWSVENDOR, "num_scens": len(DEMANDS)}).open(1.0, comm)
    solution = Job(source, WithExcess(method=method, gap=1e-7, bundles=2), comm).optimise()
    assert solution.best.objective == pytest.approx(totals.min())
    assert (
        totals.min() * (0.99 if method == "ph" else 1 - 1e-6) <= solution.lower_bound <= totals.min() + 1e-6
    )


def test_the_result_records_the_strategy(tmp_path):
    straitwise.solve("india", textbook=True, strategy={"lshaped.flips": True}, out=tmp_path)
    recorded = straitwise.Result.load(tmp_path).strategy["lshaped"]
    assert (recorded["stabilisation"], recorded["dives"], recorded["flips"]) == ("Stabilisation", False, True)


def test_an_unknown_choice_is_refused():
    with pytest.raises(straitwise.InputError, match=r"no choice 'lshaped.dive'.*lshaped.dives"):
        straitwise.solve("india", strategy={"lshaped.dive": False})


def test_rounding_leans_to_the_side_with_more_options():
    def with_a_ban(name):
        model = scenario_creator(name)
        model.ban = pyo.Var(domain=pyo.Binary)
        model.banned = pyo.Constraint(expr=model.missing + 100 * model.ban <= 100)
        model._mpisppy_node_list[0].nonant_vardata_list.append(model.ban)
        return model

    module = types.ModuleType("banning")
    vars(module).update(scenario_creator=with_a_ban, scenario_names_creator=NEWSVENDOR.scenario_names_creator)
    problem = Input.take({"model": module, "num_scens": 3}).open(1.0, Communicator.alone()).problem
    assert problem.all_open().tolist() == [80, 0]
    assert problem.rounded_generously(np.array([3.3, 0.7]), 0.2).tolist() == [4, 0]
    assert problem.rounded_generously(np.array([3.1, 0.9]), 0.2).tolist() == [3, 1]
