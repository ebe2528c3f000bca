"""`straitwise solve`"""

import argparse

from mpisppy_models.solvers.settings import CUTS, METHODS, Settings
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    parser.add_argument("--method", choices=METHODS, help="default: lshaped for an instance, else auto")
    options.add_objective(parser)
    options.add_limits(parser)
    parser.add_argument("--max-iterations", type=int, metavar="N", help="stop after this many iterations")
    options.add_output(parser)
    parser.add_argument("--resume", action="store_true", help="continue from the checkpoint in --out, if any")
    parser.add_argument("--start", metavar="DIR", help="begin with the plan in this result folder")
    lshaped = parser.add_argument_group("L-shaped method")
    lshaped.add_argument(
        "--cuts",
        choices=CUTS,
        help=f"a few sums of cuts, or one for each scenario (default: {Settings.cuts})",
    )
    lshaped.add_argument(
        "--corridor-cuts",
        action=argparse.BooleanOptionalAction,
        help=f"start with a cut for each corridor's closure (default: {'on' if Settings.corridor_cuts else 'off'})",
    )
    options.add_hedging(parser)
    options.add_solver(parser)


def run(arguments: argparse.Namespace, console: Console) -> int:
    # Late, because ranks may be waiting to hear from the root whether they have work.
    from straitwise.api.solving import solve
    from straitwise.cli.progress import ProgressDisplay

    with ProgressDisplay(console) as display:
        result = solve(**options.keywords(arguments), progress=display.bounds, comm=console.comm.mpi)
    return console.deliver(result, arguments.out)
