"""`straitwise study`"""

import argparse

from straitwise.cli import options
from straitwise.cli.console import INFEASIBLE, Console
from straitwise.cli.progress import ProgressDisplay
from straitwise.studies.request import GAP, NAMES, SCALING_SECONDS, SIZES, TITLES
from straitwise.studies.run import study

_STATUS = {"infeasible": INFEASIBLE, "time_limit": 1}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    meanings = "; ".join(f"{name}: {title.lower()}" for name, title in TITLES.items())
    add("name", metavar="NAME", choices=NAMES, help=f"{meanings}; or all, for every one but odds")
    options.add_sources(parser)
    add("--out", metavar="DIR", help="write the tables, the figure and the finding to this folder")
    add(
        "--plan",
        metavar="DIR",
        help="for odds: the advice to test (default: a matching result in --out, or the optimum)",
    )
    add("--gap", type=float, help=f"relative gap to prove in each solve (default: {GAP})")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help=f"for each solve (default: none, but {SCALING_SECONDS:g} in scaling)",
    )
    add("--sizes", type=counts, metavar="N,N,...", help=f"of scaling's libraries (default: 9 to {SIZES[-1]})")
    options.add_objective(parser)
    parser.epilog = (
        "vmc, sensitivity and odds need an instance; the others take any source. "
        "--risk-weight, --alpha and --exposure-scale apply to frontier, sensitivity, odds and scaling. Scaling is "
        "risk-neutral and without exposure unless they are given. --seed also seeds the libraries that "
        "scaling and vmc draw."
    )


def counts(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def run(arguments: argparse.Namespace, console: Console) -> int:
    with ProgressDisplay(console) as display:  # each study's finding comes through the log, when it is done
        result = study(**options.keywords(arguments), progress=display.step, comm=console.comm.mpi)
    if arguments.out is not None:
        console.say(f"Wrote the files to {arguments.out}")
    return _STATUS.get(result.status, 0)
