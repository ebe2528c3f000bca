"""Valid problems that the L-shaped method once refused, or never finished."""

import time

import numpy as np
import pytest

import straitwise
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.methods import run_method
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from straitwise.sources.inputs import Input
from tests.support.random_programs import RandomProgram, faults

# Its first point is infeasible in one scenario, and sales leave that scenario's cost without a floor.
PLANT = {
    "cor": """NAME plant
ROWS
 N cost
 L site
 L capacity
 G minload
 L permit
 E balance
COLUMNS
    M 'MARKER' 'INTORG'
    units cost 1 site 1
    units capacity -2 minload -1
    M 'MARKER' 'INTEND'
    make capacity 1 minload 1
    make permit 1 balance 1
    buy cost 4 balance 1
    sell cost -3 balance -1
RHS
    RHS site 10 permit 6
    RHS balance 2
BOUNDS
 UP BND units 10
""",
    "tim": "TIME plant\nPERIODS\n    units site T1\n    make capacity T2\n",
    "sto": "STOCH plant\nINDEP DISCRETE\n    RHS permit 6 T2 0.5\n    RHS permit 12 T2 0.5\n",
}


@pytest.mark.parametrize("textbook", [False, True])
def test_a_scenario_with_no_cut_and_no_floor(textbook, tmp_path):
    for ending, text in PLANT.items():
        (tmp_path / f"plant.{ending}").write_text(f"{text}ENDATA\n")
    result = straitwise.solve(smps=tmp_path, method="lshaped", textbook=textbook)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-15))


@pytest.mark.parametrize(
    "seed", [50, 55, 60, 216], ids=["core_point_infeasible", "again", "loose_bound", "master_cycles"]
)
def test_random_problems_that_once_failed(seed, tmp_path):
    assert not faults(seed, tmp_path)


def test_a_loose_bound_that_does_bind(tmp_path):
    core = "NAME far\nROWS\n N cost\n L first\n G second\nCOLUMNS\n x cost -1 first 0\n x second -0.5\n"
    core += " y cost 1 second 1\nRHS\n RHS first 1\nBOUNDS\n UP BND x 1e9\n"
    stoch = "STOCH far\nINDEP DISCRETE\n RHS second 1 T2 0.5\n RHS second 3 T2 0.5\n"
    for ending, text in {
        "cor": core,
        "tim": "TIME far\nPERIODS\n x first T1\n y second T2\n",
        "sto": stoch,
    }.items():
        (tmp_path / f"far.{ending}").write_text(f"{text}ENDATA\n")
    result = straitwise.solve(smps=tmp_path, method="lshaped", gap=1e-9)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1e9 + 5e8 + 2, rel=1e-9))


@pytest.mark.parametrize("seed", [9, 29])
def test_a_subset_is_aggregated_by_its_new_probabilities(seed, tmp_path):
    program, comm = RandomProgram(seed), Communicator.alone()
    problem = Input.take({"smps": program.write(tmp_path)}).open(1.0, comm).problem
    program.probability = np.append(0.99, np.full(program.count - 1, 0.01 / (program.count - 1)))
    program.lower[: program.n_first] = problem.first.lower[:] = np.maximum(problem.first.lower, -50)
    program.upper[: program.n_first] = problem.first.upper[:] = np.minimum(problem.first.upper, 50)
    settings = Settings(gap=1e-7, strategy={"lshaped.aggregates": 2}, **program.risk)
    subset = problem.subset(np.arange(program.count), program.probability)
    solution = run_method(subset, Tracker(settings, time.perf_counter()), comm)
    assert solution.status == "optimal"
    assert solution.lower_bound == pytest.approx(program.optimum(), rel=1e-6)
