"""Solves one program with an external solver, in a process of its own, which can be stopped whatever it is doing."""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ending

from mpisppy_models.base.errors import InputError
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.lp.highs import MipOutcome, Status
from mpisppy_models.solvers.external.choice import ExternalSolver

_GRACE_SECONDS = 1.0  # in which a solver that is told to stop may still hand over its best solution
_STATUS = {
    Ending.optimal: Status.OPTIMAL,
    Ending.infeasible: Status.INFEASIBLE,
    # As with HiGHS, the caller finds out which it is. Pyomo says `other` for GLPK's infeasible LPs.
    **dict.fromkeys((Ending.unbounded, Ending.infeasibleOrUnbounded, Ending.other), Status.FAILED),
}


def solve_externally(
    builder: LpBuilder,
    cost_scale: float,
    solver: ExternalSolver,
    gap: float,
    seconds: float,
    should_stop: Callable[[], bool],
) -> MipOutcome:
    """As `Program.solve_mip` would on `builder.program`, with the builder's offset included."""
    with tempfile.TemporaryDirectory() as folder:
        task, answer, log = (Path(folder, name) for name in ("task", "answer", "log"))
        task.write_bytes(pickle.dumps((_scaled(builder, cost_scale), solver, gap, time.time() + seconds)))
        command, environment = (
            [sys.executable, "-m", __name__, folder],
            {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        with log.open("w") as output:
            child = subprocess.Popen(
                command, stdout=output, stderr=output, env=os.environ | environment, start_new_session=True
            )
        try:
            while child.poll() is None and not should_stop():
                time.sleep(0.05)
            if stopped := child.poll() is None:
                os.killpg(child.pid, signal.SIGINT)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(_GRACE_SECONDS)
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
                child.wait()
        if answer.exists():
            return pickle.loads(answer.read_bytes())
        if stopped:
            return MipOutcome()
        *_, last = ["it gave no message", *log.read_text(errors="replace").strip().splitlines()]
        raise InputError(
            f"The solver {solver.name} failed: {last}. Check --solver-options, or use another --solver."
        )


def _scaled(builder: LpBuilder, cost_scale: float) -> tuple[Any, ...]:
    (lower, upper, units, cost, integer), rows, (row, column, value) = builder.unscaled()
    row, column = row.astype(int), column.astype(int)
    entries = row, column, value * units[column] / rows[2, row]
    objective = cost * units / cost_scale, builder.offset / cost_scale
    return lower / units, upper / units, integer > 0, objective, rows[:2] / rows[2], entries


def _model(
    lower: Any, upper: Any, integer: Any, objective: Any, sides: Any, entries: Any
) -> pyo.ConcreteModel:
    def finite(values: Any) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in values.tolist()]

    model, (cost, offset) = pyo.ConcreteModel(), objective
    model.x = pyo.Var(range(len(cost)), domain=lambda _, j: pyo.Integers if integer[j] else pyo.Reals)
    x, terms = list(model.x.values()), [list[Any]() for _ in sides[0]]
    for variable, low, high, start in zip(
        x, finite(lower), finite(upper), np.clip(0, lower, upper), strict=True
    ):
        variable.bounds = low, high
        variable.set_value(float(start), skip_validation=True)  # it stays so if no row or cost holds it
    for row, column, value in zip(*(part.tolist() for part in entries), strict=True):
        terms[row].append(value * x[column])
    model.rows = pyo.ConstraintList()
    for low, own, high in zip(finite(sides[0]), terms, finite(sides[1]), strict=True):
        if (low, high) != (None, None):
            body = pyo.quicksum(own) if own else 0 * x[0]
            model.rows.add(body == low if low == high else (low, body, high))
    model.cost = pyo.Objective(
        expr=pyo.quicksum(c * v for c, v in zip(cost.tolist(), x, strict=True) if c) + offset
    )
    return model


def _solve(program: tuple[Any, ...], solver: ExternalSolver, gap: float, deadline: float) -> MipOutcome:
    model, plugin = _model(*program), pyo.SolverFactory(solver.name)
    plugin.options.update(solver.options(gap) | solver.time_limit(deadline - time.time()))
    signal.signal(signal.SIGINT, lambda *_: None)  # it is meant for the solver
    results = plugin.solve(model, load_solutions=False)
    outcome = MipOutcome(_STATUS.get(results.solver.termination_condition, Status.STOPPED))
    if outcome.status is Status.INFEASIBLE:
        outcome.bound = math.inf
    elif outcome.status is not Status.FAILED:
        if len(results.solution):
            results.solver.status = pyo.SolverStatus.ok  # or Pyomo would refuse the best solution at a limit
            model.solutions.load_from(results)
            outcome.solutions.append(np.array([variable.value for variable in model.x.values()], dtype=float))
        if isinstance(bound := results.problem.lower_bound, int | float) and math.isfinite(bound):
            outcome.bound = bound
    return outcome


if __name__ == "__main__":
    found = _solve(*pickle.loads(Path(sys.argv[1], "task").read_bytes()))
    Path(sys.argv[1], "unfinished").write_bytes(pickle.dumps(found))
    Path(sys.argv[1], "unfinished").rename(Path(sys.argv[1], "answer"))
