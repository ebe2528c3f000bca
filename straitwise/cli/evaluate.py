"""`straitwise evaluate`"""

import argparse
from pathlib import Path

from straitwise.api.plans import TODAY
from straitwise.api.solving import evaluate
from straitwise.cli import options
from straitwise.cli.console import INFEASIBLE, Console
from straitwise.results.files import SUMMARY_FILE
from straitwise.sources.kinds import KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_sources(parser)
    parser.add_argument(
        "--plan",
        metavar="DIR",
        nargs="+",
        action="extend",
        required=True,
        help="a result folder, edited or not, one of its files, or the word today; several are shown side by side",
    )
    options.add_objective(parser, fallback="as the plan was solved")
    options.add_output(parser)


def run(arguments: argparse.Namespace, console: Console) -> int:
    given = options.keywords(arguments, instance=None)
    plans = given.pop("plan")
    if len(plans) > 1 and not any(given.get(kind) for kind in KINDS) and not _is_plan(plans[-1]):
        given["instance"] = plans.pop()  # as in `evaluate --plan DIR INSTANCE`
    if len(plans) == 1:
        return console.deliver(evaluate(**given, plan=plans[0], comm=console.comm.mpi), arguments.out)
    comparison = evaluate(**given, plan=plans, comm=console.comm.mpi)
    console.say(comparison)
    console.note(notice for result in comparison.results.values() for notice in result.notices)
    if arguments.out is not None:
        console.say(f"\nWrote plans.csv, the chart and each plan's result to {arguments.out}")
    return 0 if comparison.table["objective"].notna().any() else INFEASIBLE


def _is_plan(word: str) -> bool:
    path = Path(word)
    if path.is_dir():
        return not any(path.glob("arcs.*")) and any(
            (path / name).exists() for name in (SUMMARY_FILE, "stock.csv")
        )
    return word == TODAY or path.suffix in (".json", ".csv")
