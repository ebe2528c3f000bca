"""Turns SIGTERM, SIGUSR1 and Ctrl-C into a request to stop.

It imports nothing heavy, so that a command can listen before NumPy and MPI have loaded.
"""

import math
import signal
import time
from collections.abc import Callable
from types import FrameType

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_ECHO_SECONDS = 1.0  # a launcher may pass on a Ctrl-C that the terminal has already delivered
_LAST_RESORT_SECONDS = 8

# A plain flag: a handler that took a lock could find it held by the code that it interrupted.
stop_requested = False
_first_ctrl_c = math.inf
_listening = False


def listen() -> None:
    """From now on a signal only sets `stop_requested`. A second Ctrl-C raises KeyboardInterrupt."""
    global _listening
    _listening = True
    _handle_with(_request_stop)


def stop_abruptly() -> None:
    """For work that has no use for half an answer: any signal, even one already heard, raises."""
    if _listening:
        _handle_with(_raise)
        if stop_requested:
            _raise(signal.SIGINT, None)


def _handle_with(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, handler)


def _request_stop(number: int, frame: FrameType | None) -> None:
    global stop_requested, _first_ctrl_c
    stop_requested = True
    if number == signal.SIGINT:
        if time.monotonic() > _first_ctrl_c + _ECHO_SECONDS:
            _raise(number, frame)
        _first_ctrl_c = min(_first_ctrl_c, time.monotonic())


def _raise(_number: int, _frame: FrameType | None) -> None:
    _handle_with(lambda _number, _frame: None)  # lets the clean-up run
    signal.alarm(_LAST_RESORT_SECONDS)  # ends the process even if a library swallows the exception
    raise KeyboardInterrupt
