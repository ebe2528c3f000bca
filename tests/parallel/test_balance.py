"""Scenarios move from a slow rank to the others, and the answers stay the same."""

from tests.support.commands import python

SLOW_RANK = """
import time
import numpy as np
import straitwise
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.strategy import RecourseStrategy
from scenario_creators.maritime import compile_problem
from tests.support.random_instances import random_tables

comm, problem = Communicator(), compile_problem(straitwise.load(random_tables(5, scenarios=150, floors=False)), 1.0)
point, risk, clock = problem.all_open(), Risk(0.5, 0.9), [0.0]
truth = Evaluator(problem, risk, Communicator.alone()).evaluate(point)
evaluator = Evaluator(problem, risk, comm, strategy=RecourseStrategy(batch=7, chunk=20, kernel=False))
solve, time.process_time = evaluator.solver.solve, lambda: clock[0]

def timed(scenarios, *arguments):
    clock[0] += len(scenarios) * (4 if comm.rank == 1 else 1)
    return solve(scenarios, *arguments)

evaluator.solver.solve, spent = timed, []
for _ in range(8):
    evaluator.balance.even_out()
    clock[0] = 0.0
    found = evaluator.evaluate(point)
    np.testing.assert_allclose([found.objective, *found.costs], [truth.objective, *truth.costs], rtol=1e-8)
    spent.append(max(comm.allgather(clock[0])))
assert sorted(np.concatenate(comm.allgather(evaluator.share.scenarios))) == list(range(150))
assert spent[0] == 200 and spent[-1] <= 1.2 * 150 / (1 + 1 + 1 / 4), spent
"""


def test_a_slow_rank_sheds_scenarios_until_it_keeps_pace():
    run = python("-m", "mpi4py", "-c", SLOW_RANK, ranks=3)
    assert run.returncode == 0, run.stderr
