"""`straitwise sample`"""

import argparse

from straitwise.api.instances import sample
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser, sampling=False)
    parser.add_argument("--out", metavar="DIR", required=True, help="a folder for the new instance")
    options.add_sampling(parser, "--scenarios", required=True)


def run(arguments: argparse.Namespace, console: Console) -> int:
    def draw() -> None:
        library = sample(**options.keywords(arguments, instance="india")).library
        counts = f"{len(library.names):,} scenarios in {len(library.families):,} families"
        console.say(f"Wrote {counts} to {arguments.out}")

    console.comm.on_root(draw)
    return 0
