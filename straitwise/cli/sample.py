"""`straitwise sample`"""

import argparse

from straitwise.api.instances import sample
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser, sampling=False)
    parser.add_argument("--out", metavar="DIR", required=True, help="a folder for the new instance")
    options.add_extension(parser)
    options.add_sampling(parser, "--scenarios", required=True)


def run(arguments: argparse.Namespace, console: Console) -> int:
    def draw() -> None:
        library = sample(**options.keywords(arguments, instance="india")).library
        counts = f"{len(library.names):,} scenarios in {len(library.families):,} families"
        endings = f", with every ending of {len(library.crises):,} drawn crises," * library.has_crises
        console.say(f"Wrote {counts}{endings} to {arguments.out}")
        if arguments.extension is not None:
            console.say("The folder holds only tables, so give --extension again when you solve it.")

    console.comm.on_root(draw)
    return 0
