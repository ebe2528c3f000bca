"""`straitwise explore`"""

import argparse
import signal

from mpisppy_models.base.errors import InputError
from straitwise.cli import options
from straitwise.cli.console import Console
from straitwise.explore.server import explore


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "instance",
        metavar="INSTANCE",
        nargs="?",
        help="a folder of tables, a workbook or a bundled name (default: japan)",
    )
    parser.add_argument(
        "--plan", metavar="DIR", help="the advice to start from (default: solve when the page opens)"
    )
    parser.add_argument("--port", type=int, help="the port on 127.0.0.1 (default: any free one)")
    parser.add_argument(
        "--no-browser", dest="browser", action="store_false", help="only print the page's address"
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    if console.comm.size > 1:
        raise InputError("explore runs as one process. Start it without mpiexec.")
    # When the terminal is closed, the solve and the scratch files must go too.
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    explore(**options.keywords(arguments))
    return 0
