"""The `straitwise` command.

Each name in COMMANDS is a module here with `add_arguments(parser)` and `run(arguments, console) -> status`.
Only the chosen one is imported.
"""

import argparse
import contextlib
import ctypes
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

import straitwise
from mpisppy_models.parallel import signals
from straitwise.presentation.log import command_started

if TYPE_CHECKING:
    from straitwise.cli.console import Console

COMMANDS = {
    "solve": "find the best plan for an instance",
    "check": "validate and summarise an instance",
    "evaluate": "give the true cost of a saved plan",
    "respond": "say what to draw, buy and cut from a given day of a crisis",
    "whatif": "try one closure on several plans: its cost, its shortage, and the routes that take over",
    "explore": "open a page on which to try closures and plans, and solve again",
    "compare": "run several methods with one time budget and compare their bounds",
    "export": "write the extensive form as an MPS file, for another solver to check",
    "init": "write an instance to edit, from a table of imports or as a starter",
    "routes": "write the sea routes between ports, with their chokepoints and detours",
    "sample": "draw a library of scenarios and write it as an instance",
    "study": "measure what uncertainty, correlation, exposure, caution and storage are worth, or doubt the odds",
    "confidence": "bound a plan's true cost and its gap, to judge a sample's size",
    "history": "build scenarios from observed chokepoint transits",
    "report": "turn a folder of results into a page to read, and figures for papers",
    "sweep": "solve a grid of settings, here or on SLURM",
}
# These wind down on a signal and keep what they have. Any other command ends at once, with no result.
_STOP_GENTLY = ("solve", "compare", "sweep")


def run(*command: str) -> NoReturn:
    """The process's entry point. The drivers put their own words before the user's."""
    signals.listen()
    # One thread for each rank: the matrices are small, and the ranks already fill the cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(300_000)  # importing Pyomo and pandas makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = main([*command, *sys.argv[1:]])
    from mpi4py import MPI

    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    MPI.Finalize()
    # C's exit skips Python's slow teardown, and any HiGHS thread that ignored a stop. `os._exit` would also
    # skip the handler in which MPICH signs off, and its launcher would then kill the other ranks.
    ctypes.PyDLL(None).exit(status)
    raise SystemExit(status)


def main(words: Sequence[str]) -> int:
    """Runs one command on every rank and returns its exit status. Only rank 0 prints."""
    started = time.perf_counter()
    from mpisppy_models.parallel.communicator import Communicator
    from mpisppy_models.parallel.supervisor import abort, describe, supervised
    from straitwise.cli.console import Console

    world = Communicator()
    console, clock = Console(world, started), command_started.set(started)
    status: int | None = 1
    try:
        with supervised(world):
            status = _run_command(words, console)
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) and world.size > 1:
            # It struck each rank at another place, so MPI cannot be closed in order. The root goes first.
            time.sleep(0 if world.is_root else 2)
            abort(error)
        if (result := getattr(error, "result", None)) is not None:
            console.say(result)  # a failed write must not cost the plan
        message, failure_status = describe(error)
        console.warn(message)
        status = None if status is None else failure_status
    finally:
        command_started.reset(clock)
    # Idle ranks end as the root does.
    return status if status is not None and console.comm is world else world.broadcast(status)


def _run_command(words: Sequence[str], console: "Console") -> int | None:
    """Narrows `console.comm` to the ranks that have work. The others get None."""
    from mpisppy_models.parallel.launcher import require_one_job
    from straitwise.cli.idle import FEWEST_WORKING, working_ranks

    def parsed() -> argparse.Namespace | int:
        try:
            with console.root_only():
                return _parser(words).parse_args(words)
        except SystemExit as stop:
            return int(stop.code or 0)

    world = console.comm
    arguments = parsed() if world.rank < FEWEST_WORKING else None
    working = working_ranks(world, words, None if isinstance(arguments, int) else arguments)
    if working is None:
        return None
    console.comm, arguments = working, parsed() if arguments is None else arguments
    if isinstance(arguments, int):
        return arguments
    require_one_job(world.size)
    if words[0] not in _STOP_GENTLY:
        signals.stop_abruptly()
    with console.showing_log():
        return arguments.run(arguments, console)


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="straitwise",
        description="Choose sea routes and stock before chokepoints fail.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"straitwise {straitwise.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # No abbreviated flags: a later flag could make one ambiguous, and break a user's script.
        command = commands.add_parser(
            name, help=purpose, description=purpose.capitalize() + ".", allow_abbrev=False
        )
        if name in words[:1]:
            module = importlib.import_module(f"straitwise.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
