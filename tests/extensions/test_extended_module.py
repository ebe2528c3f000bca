"""`straitwise.extend` and `scenario_creators.extended`, under mpi-sppy's own drivers."""

import re

import pyomo.environ as pyo
import pytest

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.tests.examples import farmer
from mpisppy.utils import sputils

import straitwise
from tests.support.commands import ROOT, python

# A town's profit, with a constant, no bounds on its costs, mpi-sppy's default probabilities, a limit on the
# first stage in one scenario only, and an option whose name the extensions use too.
TOWN = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_names_creator(num_scens, start=None):
    return ["scen0", "scen1", "scen2"]

def inparser_adder(cfg):
    cfg.add_to_config("alpha", "the cost of damage", float, 1.0)

def kw_creator(cfg):
    return {"damage_cost": cfg.alpha}

def scenario_creator(name, damage_cost):
    model = pyo.ConcreteModel()
    model.levee, model.pumps = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.NonNegativeReals)
    model.damage = pyo.Var(domain=pyo.NonNegativeReals)
    water = {"scen0": 0, "scen1": 40, "scen2": 100}[name]
    model.drain = pyo.Constraint(expr=model.pumps + model.damage >= water)
    if name == "scen1":
        model.room = pyo.Constraint(expr=model.pumps + model.levee <= 31)
    profit = 1000 - 50 * model.levee - 3 * model.pumps - damage_cost * model.damage
    model.obj = pyo.Objective(expr=profit, sense=pyo.maximize)
    sputils.attach_root_node(model, 0, [model.levee, model.pumps][:: 1 if name == "scen0" else -1])
    return model

def _rho_setter(model):
    print("own rho")
    return [(id(model.pumps), 0.2)]

def scenario_denouement(rank, name, model):
    print("denouement of", name, pyo.value(model.damage) >= 0)
"""
# With the levee and 30 pumps the damage costs 0, 80 and 560, with chances 1/3, 19/30 and 1/30.
MEAN, CVAR = 80 * 19 / 30 + 560 / 30, 80 + (560 - 80) / 30 / 0.2
OPTIMUM = 1000 - 50 - 90 - (0.6 * MEAN + 0.4 * CVAR)


def generic_cylinders(folder, *flags, ranks=None):
    (folder / "town.py").write_text(TOWN)
    (folder / "deltas.csv").write_text("scenario,variable,delta\nscen2,levee,-0.3\nscen1,levee,0.3\n")
    words = [
        "--base-model",
        "town",
        "--base-alpha",
        "8",
        "--deltas",
        "deltas.csv",
        "--risk-weight",
        "0.4",
        "--alpha",
        "0.8",
    ]
    module = ["-m", "mpisppy.generic_cylinders", "--module-name", "scenario_creators.extended"]
    run = python("-m", "mpi4py", *module, *words, *flags, ranks=ranks, cwd=folder)
    assert run.returncode == 0, run.stderr
    return run.stdout


def last_bounds(printed):
    return tuple(map(float, re.findall(r"(\S+) +(\S+) +\S+% +\S+\n", printed)[-1]))


def test_the_extensive_form(tmp_path):
    printed = generic_cylinders(tmp_path, "--EF", "--EF-solver-name", "highs")
    assert float(re.search(r"EF objective: (\S+)", printed)[1]) == pytest.approx(OPTIMUM)


def test_the_lshaped_hub(tmp_path):
    printed = generic_cylinders(
        tmp_path, *["--lshaped-hub", "--solver-name", "highs", "--max-iterations", "40"]
    )
    assert "WARNING" not in printed
    assert last_bounds(printed)[0] == pytest.approx(OPTIMUM, rel=1e-4)


def test_the_hedging_hub_with_the_modules_own_hooks(tmp_path):
    flags = "--solver-name highs --lagrangian --xhatshuffle --max-iterations 300 --rel-gap 0.01"
    printed = generic_cylinders(tmp_path, *flags.split(), ranks=3)
    bound, incumbent = last_bounds(printed)
    assert 0.98 * OPTIMUM < incumbent <= OPTIMUM + 1e-3 and OPTIMUM - 1e-3 <= bound < 1.02 * OPTIMUM
    assert "own rho" in printed and "denouement of scen2 True" in printed


def test_the_farmer_with_cvar():
    names = ["scen0", "scen1", "scen2"]
    creator = straitwise.extend(
        farmer.scenario_creator, names, {"crops_multiplier": 1}, risk_weight=1, alpha=0.7
    )
    form = sputils.create_EF(names, creator)
    pyo.SolverFactory("highs").solve(form)
    assert pyo.value(form.EF_Obj) == pytest.approx(-59_950)  # Birge and Louveaux's optimum for a bad harvest
    assert all(rho > 0 for _, rho in creator.rho_setter(creator("scen0")))
    with pytest.raises(straitwise.InputError, match="not among"):
        creator("scen3")


def test_the_example_in_the_manual_runs():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extensions.md").read_text(), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
