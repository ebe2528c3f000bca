"""Keeps the ranks that a small problem has no work for from importing the solver.

The first few ranks start at once. The rest wait while the root sizes up the input, and unless it calls them
they import only this module and mpi4py. The guess affects speed alone: any number of ranks gives the answer.
"""

import argparse
import hashlib
import math
import os
from collections.abc import Sequence
from pathlib import Path

from mpisppy_models.base.errors import InputError
from mpisppy_models.parallel.communicator import Communicator, place

FEWEST_WORKING = 3  # a hub and both spokes
_SMALL_BYTES = 2**21  # a larger input is worth every rank, and they should not wait while the root reads it
_LARGE_SAMPLE = 100_000  # and so is a sample of this size
_ON_THE_ROOT = ("check", "init", "sample", "history", "report", "export", "sweep")
_ONE_PROBLEM = ("solve", "evaluate", "compare")


def working_ranks(
    world: Communicator, words: Sequence[str], arguments: argparse.Namespace | None
) -> Communicator | None:
    """Collective. None on a rank that is to idle. `arguments` are the root's, or None if there is no work."""
    if world.size <= FEWEST_WORKING + 1:  # too few to spare to be worth the wait
        return world
    if arguments is not None and words[0] in _ONE_PROBLEM and not _is_plainly_large(arguments):
        import straitwise.sources.inputs  # noqa: F401 (the root needs it now, and the first ranks soon after)
    count, paths = world.broadcast(_demand(words, arguments) if world.is_root else None)
    # If a rank sees other bytes, all read the input in full, and then refuse it if the contents differ.
    if count >= world.size or len(set(world.allgather((*words, _digest(paths) if paths else place())))) > 1:
        return world
    return world.split(world.rank < count)


def _demand(words: Sequence[str], arguments: argparse.Namespace | None) -> tuple[float, list[str]]:
    """How many ranks have work, and the files and folders that they would read, if those are known."""
    from mpisppy_models.parallel.layout import useful_ranks

    if arguments is None or words[0] in _ON_THE_ROOT:
        return FEWEST_WORKING, [os.devnull]
    if words[0] not in _ONE_PROBLEM or _is_plainly_large(arguments):
        return math.inf, []
    from straitwise.sources.inputs import Input

    typed = {name: value for name, value in vars(arguments).items() if value is not None}
    try:
        given = Input.take(dict(typed))
        paths = given.source_class.files(given)
        if _digest(paths) is None:
            return math.inf, []
        scenarios, columns = given.source_class.size_up(given)
    except (InputError, OSError):
        return FEWEST_WORKING, []  # they will report it
    for name in ("deltas", "extension", "plan", "start") if paths else ():
        paths += typed[name] if isinstance(typed.get(name), list) else [typed.get(name, os.devnull)]
    hedging = words[0] == "compare" or typed.get("method", "lshaped") not in ("auto", "lshaped", "ef")
    if "stock" in str([typed.get("method"), typed.get("methods")]):
        columns = math.inf  # in Pyomo, any scenario is worth a rank
    count = useful_ranks(given.sample or scenarios, columns, hedging)
    return max(FEWEST_WORKING, count, 3 * typed.get("bundles", 0)), paths


def _is_plainly_large(arguments: argparse.Namespace) -> bool:
    """Whether that shows before the sources are imported, for which the other ranks would wait a second."""
    named = getattr(arguments, "instance", None)
    return (getattr(arguments, "sample", None) or 0) >= _LARGE_SAMPLE or _digest(
        [named or os.devnull]
    ) is None


def _digest(paths: Sequence[str]) -> str | None:
    """Of the bytes in files and folders. None if they are not small, or cannot be read."""
    digest = hashlib.sha256()
    try:
        entries = [p for path in dict.fromkeys(map(Path, paths)) for p in [path, *sorted(path.glob("*"))]]
        files = [entry for entry in entries if entry.is_file()]
        if sum(file.stat().st_size for file in files) > _SMALL_BYTES:
            return None
        for file in files:
            digest.update(os.fsencode(file) + hashlib.sha256(file.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()
