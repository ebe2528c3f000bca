"""`straitwise compare`"""

import argparse

from mpisppy_models.solvers.settings import METHODS, Settings
from straitwise.api.solving import DEFAULT_METHODS, DEFAULT_SECONDS, compare
from straitwise.cli import options
from straitwise.cli.console import INFEASIBLE, Console
from straitwise.cli.progress import ProgressDisplay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    parser.add_argument(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help=f"any of {', '.join(METHODS)} (default: {' '.join(DEFAULT_METHODS)})",
    )
    options.add_objective(parser)
    parser.add_argument("--gap", type=float, help=f"relative gap to prove (default: {Settings.gap})")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"each method's budget (default: {DEFAULT_SECONDS:g})",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="write the table, traces, plot and results to this folder"
    )
    options.add_hedging(parser)
    options.add_solver(parser)


def run(arguments: argparse.Namespace, console: Console) -> int:
    with ProgressDisplay(console) as display:
        comparison = compare(**options.keywords(arguments), progress=display.method, comm=console.comm.mpi)
    console.say(comparison)
    if arguments.out is not None:
        console.say(f"\nWrote comparison.csv, traces.csv, the plot and each result to {arguments.out}")
    if comparison.best_method is not None:
        console.note(comparison.results[comparison.best_method].notices)
        return 0
    infeasible = [result for result in comparison.results.values() if result.status == "infeasible"]
    console.warn(str(infeasible[0]) if infeasible else "No method found a plan. Raise --time-limit.")
    return INFEASIBLE if infeasible else 1
