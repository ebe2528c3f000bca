"""`straitwise export`"""

import argparse

from straitwise.api.exporting import export
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    options.add_objective(parser)
    parser.add_argument(
        "--out", metavar="FILE.mps", required=True, help="the file to write; .mps.gz compresses it"
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    console.say(f"Wrote the extensive form to {export(**options.keywords(arguments), comm=console.comm.mpi)}")
    return 0
