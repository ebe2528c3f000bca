"""The expected-value problem: one scenario with every parameter at its mean. Its optimum is a good start."""

from collections.abc import Callable

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import Status
from mpisppy_models.problem.blocks import add_first_stage, add_scenarios
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.lshaped.master import LOOSE


def expected_value_point(problem: Problem, should_stop: Callable[[], bool]) -> Floats | None:
    """From the linear relaxation. None if that has no optimum in time, or only on a loose bound."""
    builder, average, only = LpBuilder(), problem.expected_value(), np.zeros(1, dtype=int)
    if np.isnan(average.parameters(only)).any():
        return None
    vars(average)["scaling"] = problem.scaling
    first = add_first_stage(builder, problem, problem.first.lower, problem.relaxed_upper)
    add_scenarios(builder, average, only, first, np.ones(1), None)
    program = builder.program(
        builder.cost, problem.scaling.cost, relaxed=True, primal_feasibility_tolerance=1e-9
    )
    try:
        if program.solve(should_stop=should_stop) is not Status.OPTIMAL:
            return None
    except Stopped:
        return None  # The first pass stops every rank.
    scaled = program.values()[first]
    point = np.clip(scaled * problem.scaling.first, problem.first.lower, problem.first.upper)
    return point if np.abs(scaled).max(initial=0) < LOOSE else None
