"""Random SMPS problems against their extensive forms. `tests.support.random_programs` runs many more."""

from collections import Counter

import pytest

import straitwise
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.integer import IntegerEvaluator
from mpisppy_models.recourse.kernel.cache import loader
from mpisppy_models.recourse.kernel.solver import KernelSolver
from tests.support.random_programs import RandomProgram, faults

ONCE_WRONG = [21, 78]


@pytest.mark.parametrize("seed", [*range(19), *ONCE_WRONG])
def test_the_methods_find_the_optimum(seed, tmp_path):
    assert not faults(seed, tmp_path, ("lshaped", "ef"))


def test_the_problems_reach_every_part_of_the_solver(tmp_path, monkeypatch):
    assert loader.wait()
    reached = Counter()

    def count(owner, method, part, test):
        real = getattr(owner, method)

        def counting(*arguments, **keywords):
            answer = real(*arguments, **keywords)
            reached[part] += bool(test(answer, *arguments))
            return answer

        monkeypatch.setattr(owner, method, counting)

    count(KernelSolver, "solve", "kernel", lambda answer, *_: answer[0].exact.any())
    count(IntegerEvaluator, "run", "integer cuts", lambda answer, *_: answer.evaluation)
    count(Evaluator, "run", "feasibility cuts", lambda answer, *_: answer.feasibility_cuts)
    count(
        Evaluator, "__init__", "reduced library", lambda _, __, problem, *___: 50 < problem.n_scenarios < 300
    )
    for seed in (0, 1, 2, 4, 7):
        program = RandomProgram(seed)
        straitwise.solve(smps=program.write(tmp_path), method="lshaped", **program.risk)
    assert not faults(19, tmp_path)
    assert min(reached.values()) > 0 and len(reached) == 4, reached
