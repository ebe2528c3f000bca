"""The library's messages. They go to the logger `straitwise`, from rank 0, and are silent unless it is set up.

A notice about the input or the solve is a warning. A step that was taken is information.
"""

import logging
from collections.abc import Iterable
from contextvars import ContextVar

logger = logging.getLogger("straitwise")
logger.addHandler(logging.NullHandler())
# Set by a command, whose progress and time limit count from the start of its process, imports included.
command_started: ContextVar[float | None] = ContextVar("command_started", default=None)


def log_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        logger.warning("%s", notice, extra={"is_notice": True})
