"""`straitwise routes`"""

import argparse
import re

from straitwise.api.routes import routes
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser._negative_number_matcher = re.compile(r"-\d")  # so that -20.7,116.7 is a place and not a flag
    place = "a port's name, as in Chiba or 'Portland, Australia', or [NAME=]LATITUDE,LONGITUDE"
    add("ports", metavar="PORTS.csv", nargs="?", help="a table of places, with the columns port and role")
    add("--sources", "--from", metavar="PLACE", nargs="+", action="extend", help=f"each is {place}")
    add("--terminals", "--to", metavar="PLACE", nargs="+", action="extend", help="likewise")
    add("--speed", metavar="KNOTS", type=float, help="for the days at sea (default: 13)")
    add("--avoid", metavar="CHOKEPOINT", nargs="+", action="extend", help="keep every route out of these")
    add(
        "--freight",
        metavar="COMMODITY=COST",
        type=_freight,
        nargs="+",
        action="extend",
        help="the cost of one unit for one day at sea, to write arc_commodities.csv too",
    )
    add("--out", metavar="DIR", help="a folder for nodes.csv and arcs.csv")


def run(arguments: argparse.Namespace, console: Console) -> int:
    def find() -> None:
        arguments.freight = dict(arguments.freight or ())
        found = routes(**options.keywords(arguments))
        console.say(found)
        if arguments.out:
            console.say(f"\nWrote {', '.join(f'{name}.csv' for name in found.tables)} to {arguments.out}")

    console.comm.on_root(find)
    return 0


def _freight(text: str) -> tuple[str, float]:
    commodity, _, cost = text.rpartition("=")
    try:
        return commodity.strip(), float(cost)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like crude=0.1, not {text!r}") from None
