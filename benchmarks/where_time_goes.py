"""Splits a solve on two ranks into the work that ranks share and the rest, and projects it to many cores.

    python benchmarks/where_time_goes.py FOLDER [flags of `straitwise solve`]
    python benchmarks/where_time_goes.py india --sample 1000000

Times are the root's processor time, so waiting is left out. The projection is Amdahl's law plus the messages at
a stated bandwidth and latency, with each part either fixed or in proportion to the scenarios, and with the same
number of passes. It is not a measurement.
"""

import importlib
import json
import math
import pickle
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from harness import python

RANKS = 2
BYTES_PER_SECOND = 1e9
SECONDS_PER_HOP = 1e-3  # a waiting rank's nap, which outweighs any network's latency
FIXED, SERIAL, SHARED, WAITING = "fixed", "serial, by scenario", "shared", "waiting"
# A part's time leaves out that of the parts that it calls. The reduced library's includes them.
PARTS = {
    "checking the tables": (SERIAL, "straitwise.sources.inputs:Input.read"),
    "parsing": (SHARED, "mpisppy_models.tables.delimited:_parse", "mpisppy_models.tables.delimited:_columns"),
    "running through the seed": (SERIAL, "straitwise.sources.maritime:sample_instance"),
    "input hash": (SERIAL, "straitwise.sources.maritime:fingerprint"),
    "compiling the model": (SERIAL, "straitwise.sources.maritime:compile_problem"),
    "aggregates": (
        SERIAL,
        "mpisppy_models.solvers.lshaped.oracle:ScenarioOracle.__init__",
        "mpisppy_models.solvers.lshaped.oracle:ScenarioOracle.survey",
        "mpisppy_models.solvers.lshaped.search:Variables",
        "mpisppy_models.solvers.lshaped.search:reduced_library",
    ),
    "parameters and ordering": (SHARED, "mpisppy_models.recourse.share:Share._chunk"),
    "reduced library": (FIXED, "mpisppy_models.solvers.lshaped.search:search"),
    "subproblems": (SHARED, "mpisppy_models.recourse.solver:RecourseSolver.solve"),
    "summing cuts": (SHARED, "mpisppy_models.solvers.lshaped.oracle:ScenarioOracle.ask"),
    "gathering a plan's costs": (
        SERIAL,
        "mpisppy_models.recourse.share:Share.in_scenario_order",
        "mpisppy_models.objective.risk:Risk.measure",
    ),
    "master and tree": (FIXED, "mpisppy_models.solvers.lshaped.cylinders:search"),
    "checkpoints": (SERIAL, "mpisppy_models.solvers.checkpointer:Checkpointer.save"),
    "result tables": (SERIAL, "straitwise.running.job:Job._result"),
    "formatting": (SHARED, "mpisppy_models.tables.csv_text:_cells"),
    "writing": (SERIAL, "straitwise.running.session:Session.save"),
    "waiting": (WAITING, "mpisppy_models.parallel.communicator:wait"),
}
START = "imports and the rest"

seconds: Counter[str] = Counter()
messages: list[tuple[str, int]] = []  # the part that sent it, and its bytes
running: list[str] = []


def timed(part: str, function: Any) -> Any:
    def wrapper(*arguments: Any, **options: Any) -> Any:
        if "reduced library" in running and part != "waiting":
            return function(*arguments, **options)
        started = time.thread_time()
        running.append(part)
        try:
            return function(*arguments, **options)
        finally:
            spent = time.thread_time() - started
            seconds[running.pop()] += spent
            seconds[running[-1] if running else START] -= spent

    return wrapper


def weighed(function: Any, parts: bool) -> Any:
    """With `parts`, every rank sends a part of its own."""

    def wrapper(comm: Any, value: Any = None, *arguments: Any, **options: Any) -> Any:
        if comm.size > 1:
            started = time.thread_time()
            size = len(pickle.dumps(value, protocol=5)) * (comm.size if parts else 1)
            messages.append((running[-1] if running else START, size))
            seconds[messages[-1][0]] -= time.thread_time() - started
        return function(comm, value, *arguments, **options)

    return wrapper


def measure(words: list[str]) -> None:
    """Runs on each rank."""
    from straitwise.cli.main import main

    importlib.import_module("mpisppy_models.solvers.lshaped.cylinders")  # before `search` is wrapped
    for part, (_, *places) in PARTS.items():
        for module, path in (place.split(":") for place in places):
            *classes, name = path.split(".")
            owner = importlib.import_module(module)
            owner = getattr(owner, classes[0]) if classes else owner
            setattr(owner, name, timed(part, getattr(owner, name)))
    from mpisppy_models.parallel.communicator import Communicator

    for name in ("broadcast", "_gather", "sum"):
        setattr(Communicator, name, weighed(getattr(Communicator, name), parts=name == "_gather"))
    if main(["solve", *words, "--out", "out"]) == 0 and Communicator().is_root:
        seconds[START] += time.thread_time()
        with Path("out", "scenario_costs.csv").open() as rows:
            print("\n" + json.dumps([seconds, messages, sum(1 for _ in rows) - 1]))


def report(words: list[str]) -> None:
    python(["-m", "mpisppy_models.recourse.kernel.cache"])
    words = [str(Path(word).resolve()) if Path(word).exists() else word for word in words]
    run = python([Path(__file__).resolve(), "--measure", *words], RANKS)
    spent, sent, scenarios = json.loads(
        next(line for line in run.output.splitlines() if line.startswith("[{"))
    )
    kinds, by_kind = {part: kind for part, (kind, *_) in PARTS.items()} | {START: FIXED}, Counter[str]()
    for part, own in Counter(spent).most_common():
        if kinds[part] != WAITING:
            alone = own * (RANKS if kinds[part] == SHARED else 1)
            by_kind[kinds[part]] += alone
            print(f"{part:<26}{alone:7.1f} s  {kinds[part]}")
    total, traffic = by_kind.total(), sum(size for _, size in sent)
    growing = sum(size for part, size in sent if kinds[part] == SERIAL)
    print(f"{scenarios:,} scenarios, {run.result['iterations']} passes, {run.seconds:.1f} s on {RANKS} ranks")
    print(f"{total:.1f} s of work for one rank; serial share {1 - by_kind[SHARED] / total:.1%}")
    print(f"{len(sent)} collective messages, {traffic / 1e6:.0f} MB in all")
    for count in (10**6, 10**7):
        scale = count / scenarios
        serial, shared = by_kind[FIXED] + by_kind[SERIAL] * scale, by_kind[SHARED] * scale
        for cores in (2, 32, 256):
            talking = (traffic + growing * (scale - 1)) / BYTES_PER_SECOND
            projected = serial + shared / cores + talking + len(sent) * math.log2(cores) * SECONDS_PER_HOP
            speedup = (serial + shared) / projected
            print(
                f"projected for {count:>10,} on {cores:>3} cores: {projected:6.1f} s, {speedup:.1f} times one"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2:])
    elif sys.argv[1:]:
        report(sys.argv[1:])
    else:
        sys.exit(__doc__)
