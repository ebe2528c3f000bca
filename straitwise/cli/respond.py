"""`straitwise respond`"""

import argparse

from mpisppy_models.base.errors import InputError
from straitwise.api.responding import respond
from straitwise.cli import options
from straitwise.cli.console import INFEASIBLE, Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance(parser, sampling=False)
    options.add_extension(parser)
    add = parser.add_argument
    add(
        "--plan",
        metavar="DIR",
        required=True,
        help="a result folder, edited or not, one of its files, or today",
    )
    add("--crisis", metavar="NAME", required=True, help="the crisis that is under way")
    add("--day", metavar="D", type=float, required=True, help="the days that it has lasted so far")
    add(
        "--stock",
        metavar="COMMODITY=QUANTITY",
        nargs="+",
        action="extend",
        help="the stock that is really left (default: what the plan's schedule leaves)",
    )
    options.add_objective(parser, fallback="as the plan was solved")
    add("--out", metavar="DIR", help="write drawdown.csv and the other tables to this folder")


def run(arguments: argparse.Namespace, console: Console) -> int:
    given = options.keywords(arguments, instance=None)
    given["stock"] = _quantities(arguments.stock or [])
    response = respond(**given, comm=console.comm.mpi)
    console.say(response)
    console.note(notice for notice in response.notices if notice not in response.warnings)
    if arguments.out is not None:
        console.say(f"\nWrote drawdown.csv and the other tables to {arguments.out}")
    return INFEASIBLE if response.status == "infeasible" else 0


def _quantities(words: list[str]) -> dict[str, float]:
    stock: dict[str, float] = {}
    for word in words:
        name, _, number = word.rpartition("=")
        if name in stock:
            raise InputError(f"--stock names {name!r} twice. Give its total once.")
        try:
            stock[name] = float(number if name else "")
        except ValueError:
            raise InputError(
                f"--stock {word!r} is not COMMODITY=QUANTITY. Give a plain number in the commodity's unit, "
                "as in crude=40.5."
            ) from None
    return stock
