"""`straitwise check`"""

import argparse

from straitwise.api.instances import check
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser)
    parser.add_argument("--exposure-scale", type=float, metavar="K", help="the scale to check (default: 1)")
    parser.add_argument(
        "--strict", action="store_true", help="exit 2 on a note too, such as unreachable demand"
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    given = options.keywords(arguments, exposure_scale=1.0)
    console.comm.on_root(lambda: console.say(check(**given)))
    return 0
