"""A stop is heard inside one long linear program, whatever the method."""

import itertools
import math
import threading
from pathlib import Path

import pyomo.environ as pyo
import pytest

import straitwise
from mpisppy_models.parallel import signals
from mpisppy_models.solvers.external.choice import ExternalSolver
from mpisppy_models.solvers.native.polling import stoppable_solver
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Tracker
from tests.solvers.blend import scenario_creator

BLEND = Path(__file__).with_name("blend.py")  # each of its scenarios takes many seconds


@pytest.mark.parametrize("method", ["ef", "ph", "stock-lshaped", "stock-ph"])
def test_a_signal_ends_the_first_program(method, monkeypatch):
    timer = threading.Timer(0.5, monkeypatch.setattr, [signals, "stop_requested", True])
    result = straitwise.solve_model(
        BLEND, method=method, risk_weight=0, progress=lambda _: timer.ident or timer.start()
    )
    timer.join()
    assert (result.status, result.objective) == ("interrupted", None)


def test_highs_is_stopped_inside_a_solve_of_pyomos():
    """This leans on attributes of Pyomo's interface that are not public."""
    tracker, looks = Tracker(Settings(), 0.0), itertools.count()
    tracker.should_stop = lambda: next(looks) > 1
    plugin = pyo.SolverFactory(stoppable_solver(ExternalSolver("highs", {}), tracker, for_master=True))
    model = scenario_creator("low", specs=300)
    model.base.domain = pyo.UnitInterval
    results = plugin.solve(model)
    assert results.Problem[0].Lower_bound == -math.inf
    assert plugin._solver_model.getModelStatus().name == "kInterrupt"
