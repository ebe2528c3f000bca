"""Serves the page to this computer alone."""

import contextlib
import secrets
import tempfile
import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from mpisppy_models.base.errors import InputError
from mpisppy_models.tables.limits import MAX_FILE_BYTES
from straitwise.presentation.log import logger

if TYPE_CHECKING:
    from mpisppy_models.maritime.instance.load import InstanceSource
    from straitwise.results.saved import PlanSource

_LOOPBACK = "127.0.0.1"


def explore(
    instance: "InstanceSource" = "japan",
    plan: "PlanSource | None" = None,
    *,
    port: int = 0,
    browser: bool = True,
) -> None:
    """Opens a page on which to try closures and plans, and serves it until Ctrl-C.

    It needs the extra `explore`. Call it from one process, not under `mpiexec`.

    Args:
        instance: As in `solve`. Its files are never changed.
        plan: The advice to start from. Without one, the page solves the instance when it opens.
        port: The port on 127.0.0.1. The default is any free one.
        browser: Whether to open the page. Its address is logged in any case.
    """
    if missing := [name for name in ("flask", "waitress") if find_spec(name) is None]:
        raise InputError(
            f"explore needs {' and '.join(missing)}. In the folder that you installed Straitwise from, run: "
            'pip install ".[explore]"'
        )
    from waitress.server import create_server

    from straitwise.explore.app import create_app
    from straitwise.explore.workspace import Workspace

    if not 0 <= port <= 65535:
        raise InputError(f"port (--port) is {port}. Use a number up to 65535, or leave it out.")
    token = secrets.token_urlsafe(24)
    with (
        tempfile.TemporaryDirectory(prefix="straitwise-") as scratch,
        contextlib.closing(Workspace(Path(scratch), instance, plan)) as workspace,
    ):
        try:
            server = create_server(
                create_app(workspace, token), host=_LOOPBACK, port=port, max_request_body_size=MAX_FILE_BYTES
            )
        except OSError as error:
            raise InputError(f"Cannot listen on port {port}: {error.strerror}. Leave out --port.") from None
        address = f"http://{_LOOPBACK}:{server.effective_port}/{token}/"  # type: ignore[union-attr]
        logger.info(
            "The page is at %s\nAnyone on this computer who has that address can use it. Ctrl-C ends it.",
            address,
        )
        if browser:
            webbrowser.open(address)
        with contextlib.closing(server), contextlib.suppress(KeyboardInterrupt):
            server.run()
