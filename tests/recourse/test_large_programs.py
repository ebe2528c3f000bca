"""What is done for programs too large for the kernel, switched on for small ones and checked against SciPy."""

from dataclasses import replace

import numpy as np
import pytest

from mpisppy_models.recourse.program import FoldedProgram, ScenarioProgram
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.recourse.strategy import RecourseStrategy
from tests.recourse.test_kernel import COUNT, FIRST, KINDS, Case

LARGE = RecourseStrategy(batch=COUNT, large_rows=0, own_programs=True, most_infeasible=COUNT)
EVERYONE = np.arange(COUNT)


@pytest.mark.parametrize("kind", KINDS)
def test_costs_and_cuts_are_right_without_a_rescue(kind, monkeypatch):
    solve, kinds = ScenarioProgram.solve, []
    monkeypatch.setattr(
        ScenarioProgram, "solve", lambda self, stop: kinds.append(type(self)) or solve(self, stop)
    )
    for seed in range(8 if kind == "limits" else 2):
        case = Case(kind, seed)
        solver = RecourseSolver(case.problem, strategy=LARGE)
        points = [np.full(FIRST, 0.5), np.array([1, 0.4, 0.6]), np.array([0, 0.9, 0.1])]
        truths = [case.costs_at(point) for point in points]
        for point, truth in zip(points, truths, strict=True):
            solved = solver.solve(EVERYONE, case.problem.parameters(EVERYONE), point)
            assert np.where(solved.exact, solved.costs, np.inf) == pytest.approx(truth, rel=1e-7, abs=1e-7)
            assert bool(solved.feasibility_cuts) == np.isinf(truth).any()
            for other, other_truth in zip(points, truths, strict=True):
                assert (solved.constant + solved.slope @ other <= other_truth + 1e-6).all()
                for cut in solved.feasibility_cuts:
                    assert cut.constant + cut.slope @ point > 0
                    assert cut.constant + cut.slope @ other <= 1e-7 or other_truth[cut.scenario] == np.inf
    assert kinds.count(FoldedProgram) >= 0.95 * len(kinds)


def test_a_pass_ends_early_at_an_infeasible_point_and_still_says_so_when_asked_again():
    case, point = Case("infeasible", 0), np.full(FIRST, 0.5)
    truth, solver = (
        case.costs_at(point),
        RecourseSolver(case.problem, strategy=replace(LARGE, most_infeasible=1)),
    )
    assert np.isinf(truth[:-1]).any()
    for _ in range(2):
        solved = solver.solve(EVERYONE, case.problem.parameters(EVERYONE), point)
        assert len(solved.feasibility_cuts) == 1
        assert not solved.exact[np.isinf(truth).argmax() :].any()
        assert (solved.constant + solved.slope @ point <= truth + 1e-6).all()
