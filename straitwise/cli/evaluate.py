"""`straitwise evaluate`"""

import argparse

from straitwise.api.solving import evaluate
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    parser.add_argument(
        "--plan", metavar="DIR", required=True, help="a result folder, edited or not, or one of its files"
    )
    options.add_objective(parser, fallback="as the plan was solved")
    options.add_output(parser)


def run(arguments: argparse.Namespace, console: Console) -> int:
    given = options.keywords(arguments, instance=None)
    return console.deliver(evaluate(**given, comm=console.comm.mpi), arguments.out)
