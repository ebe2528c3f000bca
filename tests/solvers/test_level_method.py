"""The level method, its projection, and the pilot scenario, on problems small enough for a reference."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import straitwise
from mpisppy_models.solvers.lshaped.projection import nearest
from mpisppy_models.solvers.stabilisation import Level
from tests.support.random_programs import RandomProgram

LEVELS = {"lshaped.stabilisation": Level, "lshaped.pilot_gap": 0.05, "lshaped.expected_value_start": False}


@pytest.mark.parametrize("seed", range(5))
def test_the_projection_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    matrix, inside, weights = rng.normal(size=(40, 6)), rng.normal(size=6), rng.uniform(0.1, 3, 6)
    sides, centre = matrix @ inside - rng.uniform(0, 2, 40), inside + 5 * rng.normal(size=6)
    expected = minimize(
        lambda x: np.sum((weights * (x - centre)) ** 2),
        inside,
        constraints=LinearConstraint(matrix, sides),
        tol=1e-12,
    )
    assert nearest(matrix, sides, centre, inside, weights) == pytest.approx(expected.x, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 6, 8, 9, 10, 11, 13, 15, 16, 18, 20, 21, 23, 5098])
def test_levels_find_the_optimum(seed, tmp_path):
    program = RandomProgram(seed)
    result = straitwise.solve(
        smps=program.write(tmp_path),
        method="lshaped",
        gap=1e-7,
        max_iterations=200,
        strategy=LEVELS,
        **program.risk,
    )
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(program.optimum(), rel=1e-6, abs=1e-6),
    )


def test_levels_work_with_exposure_and_a_tail():
    steps = []

    class Counted(Level):
        def next_point(self, optimum, model_value, project):
            return super().next_point(
                optimum, model_value, lambda *at: steps.append(project(*at)) or steps[-1]
            )

    result = straitwise.solve("india", strategy={"lshaped.stabilisation": Counted})
    assert result.objective == pytest.approx(59_495.33, abs=0.01)
    assert steps and all(step is not None for step in steps)
