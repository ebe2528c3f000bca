"""`--solver` and its options."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import pyomo.environ as pyo
import pytest

import straitwise
from straitwise.cli.main import main
from tests.support.small import strait_tables

OPTIMUM = 2562  # worked by hand: both routes and full stock
TANKS = Path(__file__).parents[1] / "auto" / "tanks.py"
needs_scip = pytest.mark.skipif(
    not find_spec("pyscipopt") or "scip_direct" not in pyo.SolverFactory,
    reason="needs SCIP and Pyomo's link to it",
)


@needs_scip
@pytest.mark.parametrize("method", ["ef", "stock-lshaped", "stock-ph"])
def test_scip_solves_the_full_objective(method):
    result = straitwise.solve(strait_tables(), method=method, solver="scip", max_iterations=15)
    assert (result.method, result.settings["solver"]) == (method, "scip")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4)
    assert OPTIMUM * (0.5 if method == "stock-ph" else 0.999) <= result.lower_bound <= OPTIMUM * (1 + 1e-7)
    assert not any("finished" in notice for notice in result.notices)


@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_solvers_that_are_programs(solver, program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    result = straitwise.solve(strait_tables(), method="ef", solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert not any("finished" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("solver", "options"),
    [pytest.param("scip", "limits/nodes=1 limits/gap=0.5", marks=needs_scip), ("highs", {"mipgap": 0.5})],
)
def test_options_reach_the_solver(solver, options):
    result = straitwise.solve_model(TANKS, risk_weight=0, solver=solver, solver_options=options)
    assert (result.method, result.status) == ("ef", "iteration_limit")
    assert result.lower_bound < 1714.9 < result.objective + 0.1


@needs_scip
def test_scip_is_stopped_at_the_time_limit():
    large = {"farms": 300, "towns": 200}
    assert straitwise.solve_model(TANKS, options=large, solver="scip", time_limit=3).status == "time_limit"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method ef --solver no_such", "'no_such', which Pyomo cannot find"),
        ("--method ph --solver cbc", "not for ph"),
        ("--method ef --solver-options presolve", "NAME=VALUE"),
        ("--method ef --solver-options no_such=1", "no_such"),
        pytest.param(
            "--method ef --solver scip --solver-options no/such=1", "scip_direct failed", marks=needs_scip
        ),
    ],
)
def test_a_bad_choice_is_named(flags, message, capsys):
    assert main(["solve", *flags.split()]) == 2
    assert message in capsys.readouterr().err
