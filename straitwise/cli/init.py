"""`straitwise init`"""

import argparse
import shlex

from straitwise.api.instances import init
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="PATH",
        nargs="?",
        default="my-network",
        help="a new folder, or a new workbook if it ends in .xlsx (default: my-network)",
    )
    parser.add_argument("--from", dest="source", metavar="INSTANCE", help="copy this instead of the starter")


def run(arguments: argparse.Namespace, console: Console) -> int:
    console.comm.on_root(lambda: init(arguments.path, source=arguments.source))
    guide = "Its sheet 'guide'" if arguments.path.lower().endswith(".xlsx") else "Its README.txt"
    path = shlex.quote(("./" if arguments.path.startswith("-") else "") + arguments.path)
    console.say(f"Wrote {arguments.path}. {guide} explains each column. Edit the tables, then run:")
    console.say(f"  straitwise check {path}\n  straitwise solve {path}")
    return 0
