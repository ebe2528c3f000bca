"""`straitwise whatif`"""

import argparse

from straitwise.api.whatif import whatif
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser, sampling=False)
    options.add_extension(parser)
    lists = {
        "--plan": (
            "DIR",
            "result folders or their files, or the word today for today's position (default: today)",
        ),
        "--close": ("CORRIDOR[=FACTOR]", "corridors to close; with a factor, the share that still passes"),
        "--without": ("NODE_OR_ARC", "suppliers or routes to remove"),
    }
    for flag, (metavar, purpose) in lists.items():
        parser.add_argument(flag, metavar=metavar, nargs="+", action="extend", help=purpose)
    parser.add_argument(
        "--like", metavar="SCENARIO", help="a scenario or crisis to start from, with its prices"
    )
    parser.add_argument(
        "--days",
        metavar="N",
        type=float,
        help="how long it lasts (default: as --like, or else the whole period)",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="a folder for whatif.csv, the other tables and the chart"
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    console.say(whatif(**options.keywords(arguments), comm=console.comm.mpi))
    if arguments.out is not None:
        console.say(f"\nWrote whatif.csv, the other tables and the chart to {arguments.out}")
    return 0
