"""A stop is heard inside one long linear program, whatever the method."""

import threading
from pathlib import Path

import pytest

import straitwise
from mpisppy_models.parallel import signals

BLEND = Path(__file__).with_name("blend.py")  # each of its scenarios takes many seconds


@pytest.mark.parametrize("method", ["ef", "ph", "stock-lshaped", "stock-ph"])
def test_a_signal_ends_the_first_program(method, monkeypatch):
    timer = threading.Timer(0.5, monkeypatch.setattr, [signals, "stop_requested", True])
    result = straitwise.solve_model(
        BLEND, method=method, risk_weight=0, progress=lambda _: timer.ident or timer.start()
    )
    timer.join()
    assert (result.status, result.objective) == ("interrupted", None)
