"""`straitwise confidence`"""

import argparse

from mpisppy_models.solvers.settings import METHODS
from straitwise.cli import options
from straitwise.cli.console import INFEASIBLE, Console
from straitwise.studies.confidence.run import DRAWS, LEVEL, REPLICATIONS, USUAL_SIZES, NoPlan, confidence


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    add = parser.add_argument
    add("--plan", metavar="DIR", help="a result folder (default: solve first, on --sample N if given)")
    add("--draws", type=int, metavar="N", help=f"new scenarios to evaluate the plan on (default: {DRAWS})")
    add(
        "--replications",
        type=int,
        metavar="R",
        help=f"new samples to solve for the gap bound; 0 leaves it out (default: {REPLICATIONS})",
    )
    add(
        "--replication-size",
        type=int,
        metavar="N",
        help="scenarios in each (default: as in the plan's sample, from {} to {})".format(*USUAL_SIZES),
    )
    add(
        "--new-scenarios",
        action=argparse.BooleanOptionalAction,
        help="for --model: insist on scenarios after its listed ones, or draw those again (default: new if it can)",
    )
    add("--level", type=float, help=f"the confidence asked for (default: {LEVEL})")
    add("--method", choices=METHODS, help="for each solve, as are the limits (default: as in solve)")
    options.add_objective(parser, fallback="as the plan was solved, or as in solve")
    options.add_limits(parser)
    add("--out", metavar="DIR", help="write confidence.json and the tables to this folder")


def run(arguments: argparse.Namespace, console: Console) -> int:
    try:
        result = confidence(
            **options.keywords(arguments),
            progress=lambda step: console.say(f"{step}..."),
            comm=console.comm.mpi,
        )
    except NoPlan as failure:
        console.warn(str(failure))
        return INFEASIBLE if failure.result.status == "infeasible" else 1
    console.say(f"\n{result}")
    console.note(result.notices)
    if arguments.out is not None:
        console.say(f"\nWrote confidence.json and the tables to {arguments.out}")
    return INFEASIBLE if result.status == "infeasible" else 0
