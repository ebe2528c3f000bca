"""`straitwise report`"""

import argparse

from straitwise.cli.console import Console
from straitwise.cli.progress import ProgressDisplay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        metavar="DIR",
        help="the --out folder of solve, evaluate, respond, compare, confidence, study or sweep",
    )
    add("--brief", action="store_true", help="write brief.html instead: the advice on two printed pages")
    add(
        "--disruption",
        metavar="NAME",
        help="the scenario or family to draw as the disruption (default: the one whose cost is nearest CVaR)",
    )
    add(
        "--calm",
        metavar="NAME",
        help="the scenario or family to draw beside it (default: one named like calm, or else the cheapest)",
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    console.comm.on_root(lambda: _write(arguments, console))
    return 0


def _write(arguments: argparse.Namespace, console: Console) -> None:
    from straitwise.report.build import FIGURES_FOLDER, write_report

    with ProgressDisplay(console) as display:
        chosen = {name: getattr(arguments, name) for name in ("disruption", "calm", "brief")}
        page = write_report(arguments.folder, **chosen, progress=display.activity)
    if arguments.brief:
        console.say(f"Wrote {page}. Print it from a browser, on A4 or Letter, for two pages or a PDF.")
    else:
        console.say(f"Wrote {page}, and its figures to {page.with_name(FIGURES_FOLDER)}")
