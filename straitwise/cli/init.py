"""`straitwise init`"""

import argparse
import re
import shlex
import sys
from typing import Any

from mpisppy_models.base.errors import InputError
from straitwise.api.instances import init
from straitwise.cli.console import Console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-\d")  # so that -20.7,116.7 is a place and not a flag
    parser.add_argument(
        "path",
        metavar="PATH",
        nargs="?",
        default="my-network",
        help="a new folder, or a new workbook if it ends in .xlsx (default: my-network)",
    )
    parser.add_argument("--from", dest="source", metavar="INSTANCE", help="copy this instead of the starter")
    add = parser.add_argument_group("from a table of imports").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--imports", metavar="FILE", help="a table of supplier, commodity and quantity, or trade statistics")
    add(
        "--terminals",
        metavar="PORT",
        help="where the cargo lands: a name, a UN/LOCODE or LATITUDE,LONGITUDE",
        **many,
    )
    add("--importer", metavar="COUNTRY", help="if the file has several (default: that of the terminals)")
    add("--year", type=int, help="if the file has several (default: the last whole one)")
    add(
        "--stock", metavar="COMMODITY=AMOUNT", help="today's, as in crude=90d lng=2Mt, or 30d for all", **many
    )
    add(
        "--storage",
        metavar="COMMODITY=AMOUNT",
        help="today's, likewise (default: equal to the stock)",
        **many,
    )
    add(
        "--overland",
        metavar="COUNTRY=SHARE",
        help="what comes by pipeline, rail or road, as in Russia=40%%",
        **many,
    )


def run(arguments: argparse.Namespace, console: Console) -> int:
    console.comm.on_root(lambda: _write(arguments, console))
    guide = "Its sheet 'guide'" if arguments.path.lower().endswith(".xlsx") else "Its README.txt"
    path = shlex.quote(("./" if arguments.path.startswith("-") else "") + arguments.path)
    if arguments.imports:
        console.say(
            f"Wrote {arguments.path}. {guide} explains each column, and each row has its source. Now run:"
        )
        console.say(f"  straitwise solve {path} --out plan\n  straitwise report plan --brief")
    else:
        console.say(f"Wrote {arguments.path}. {guide} explains each column. Edit the tables, then run:")
        console.say(f"  straitwise check {path}\n  straitwise solve {path}")
    return 0


def _write(arguments: argparse.Namespace, console: Console) -> None:
    given = {
        "importer": arguments.importer,
        "year": arguments.year,
        "stock": _pairs(arguments.stock, "--stock"),
        "storage": _pairs(arguments.storage, "--storage"),
        "overland": _pairs(
            [word if "=" in word else f"{word}=1" for word in arguments.overland or ()], "--overland"
        ),
    }
    if not arguments.imports or arguments.source:
        init(
            arguments.path,
            source=arguments.source,
            imports=arguments.imports,
            terminals=arguments.terminals or (),
            **given,
        )
        return
    from mpisppy_models.maritime.instance.starter import require_new
    from straitwise.api.imports import from_imports

    require_new(arguments.path)  # before any question is asked
    ask = _ask if console.is_terminal and sys.stdin and sys.stdin.isatty() else None
    network = from_imports(arguments.imports, arguments.terminals or (), ask=ask, **given)
    network.save(arguments.path)
    console.say(f"{network}\n")


def _pairs(words: list[str] | None, flag: str) -> dict[str, str] | None:
    """`crude=90 days lng=2Mt` may have been typed without quotes, so a bare word joins the one before it."""
    pairs: dict[str, str] = {}
    for word in words or ():
        name, equals, amount = word.rpartition("=")
        if pairs and not equals and not word[:1].isdigit():
            pairs[next(reversed(pairs))] += f" {word}"
        elif (name or "all") in pairs:
            raise InputError(f"{flag} is given twice for {name or 'all'}. Keep one.")
        else:
            pairs[name or "all"] = amount
    return pairs or None


def _ask(question: str) -> str:
    try:
        return input(question)
    except EOFError:
        return ""
