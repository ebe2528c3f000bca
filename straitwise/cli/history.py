"""`straitwise history`"""

import argparse
from pathlib import Path

from straitwise.api.history import DETAILS, history
from straitwise.cli import options
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("transits", metavar="TRANSITS.csv", help="chokepoint transits, as CSV, JSON or a workbook")
    add("--instance", help="gives the network, the period and the families (default: india)")
    add("--out", metavar="DIR", required=True, help="a new folder for the new instance")
    add(
        "--map",
        metavar="CHOKEPOINT=CORRIDOR",
        type=_placement,
        action="append",
        help="put a chokepoint on a corridor, or on none with CHOKEPOINT=; may be repeated",
    )
    add("--measure", metavar="COLUMN", help="what to count, such as n_tanker or a+b (default: all transits)")
    add(
        "--calm",
        metavar=("FROM", "TO"),
        nargs=2,
        help="take the mean between these dates as the baseline (default: found from the data)",
    )
    add(
        "--usual",
        metavar="CHOKEPOINT[=SHIPS]",
        type=_usual,
        action="append",
        help="take this traffic a day as the baseline, or else the bundled figure; may be repeated",
    )
    add("--borrow", action="store_true", help="give corridors without data the closures of the families")
    add(
        "--window",
        metavar="DAYS",
        type=int,
        help="make each window a scenario that lasts the whole period (default: episodes, with their days)",
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    def build() -> None:
        arguments.usual = dict(arguments.usual or ())
        console.say(history(**options.keywords(arguments)))
        out = Path(arguments.out)
        console.say(f"\nWrote the instance to {out}, and the plot and these tables to {out / DETAILS}")

    console.comm.on_root(build)
    return 0


def _placement(text: str) -> tuple[str, str]:
    chokepoint, equals, corridor = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write it like malacca=east, not {text!r}")
    return chokepoint.strip(), corridor.strip()


def _usual(text: str) -> tuple[str, float | None]:
    chokepoint, equals, ships = text.partition("=")
    try:
        return chokepoint.strip(), float(ships) if equals else None
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like hormuz=85, not {text!r}") from None
