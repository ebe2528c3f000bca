"""Simulates a solve with one core for each rank, from real ranks that share this machine's few cores.

    python benchmarks/critical_path.py --ranks 2 8 32 -- FOLDER [flags of `straitwise solve`]
    python benchmarks/critical_path.py --ranks 8 --steps 20 -- india --sample 10000000

Each rank has a clock that advances by the processor time that it uses, and not while it waits. At a collective
call, every rank of the call takes the slowest one's clock, plus the time of the message. The last clock is the
critical path. The serial share is the one that explains it by Amdahl's law, against a run on one rank.

It leaves out the start of MPI and a slow file system. Ranks that share a core also share its caches, which
makes them slower than they would be. Messages between a hub and its spokes are not timed, since neither waits.
"""

import argparse
import json
import math
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import python

BYTES_PER_SECOND = 1e9
SECONDS_PER_HOP = 1e-4
NAP_SHARE, LONGEST_NAP = 1 / 32, 0.02  # a waiting rank oversleeps by up to this, as in `parallel.waiting`
NONBLOCKING = (
    "Ibarrier",
    "Ibcast",
    "Iallgather",
    "Iallgatherv",
    "Igatherv",
    "Iscatterv",
    "Iallreduce",
    "Idup",
)
# These spin, which is waiting too. mpi-sppy calls them.
BLOCKING = ("Split", "Barrier", "Allreduce", "Bcast", "barrier", "allgather", "allreduce", "bcast", "gather")
ON_PAPER = 256
MARK = "critical path: "


class Clock:
    """One rank's simulated time, and where the critical path has grown."""

    def __init__(self) -> None:
        self.now, self.work, self.calls, self.bytes = 0.0, 0.0, 0, 0
        self.steps: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])  # the slowest and the mean rank
        self._read, self._since_call, self._paused = 0.0, 0.0, False

    def _advance(self) -> None:
        used = time.process_time() - self._read
        self.now, self.work, self._since_call = self.now + used, self.work + used, self._since_call + used

    def untimed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, with the clock stopped while it runs."""

        def wrapper(*arguments: Any, **options: Any) -> Any:
            if self._paused:
                return function(*arguments, **options)
            self._advance()
            self._paused = True
            try:
                return function(*arguments, **options)
            finally:
                self._read, self._paused = time.process_time(), False

        return wrapper

    def meet(self, states: list[tuple[float, float, float]], place: str) -> None:
        """Takes each rank's `state`."""
        clocks, spent, sizes = zip(*states, strict=True)
        nap = min((max(clocks) - min(clocks)) * NAP_SHARE, LONGEST_NAP)
        message = max(sizes) / BYTES_PER_SECOND + math.log2(len(states)) * SECONDS_PER_HOP + nap
        self.steps[place][0] += max(clocks) + message - (self.now - self._since_call)
        self.steps[place][1] += sum(spent) / len(spent)
        self.now, self._since_call = max(clocks) + message, 0.0
        self.calls, self.bytes = self.calls + 1, self.bytes + int(max(sizes))

    def state(self, size: int) -> tuple[float, float, float]:
        return self.now, self._since_call, size


def _size(buffer: Any) -> int:
    try:
        return memoryview(buffer[0] if isinstance(buffer, list) and buffer else buffer).nbytes
    except TypeError:
        return 0


def _caller() -> str:
    frame = sys._getframe(1)
    while frame.f_back and ("/parallel/" in frame.f_code.co_filename or frame.f_globals is globals()):
        frame = frame.f_back
    return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno} {frame.f_code.co_name}"


def measure(words: list[str]) -> None:
    """Runs on each rank."""
    from array import array

    clock = Clock()
    mpi = clock.untimed(lambda: __import__("mpi4py.MPI").MPI)()
    from mpisppy_models.parallel import waiting

    plain, waiting.wait_until = mpi.Intracomm, clock.untimed(waiting.wait_until)

    @clock.untimed
    def meet(comm: Any, size: int) -> None:
        states = array("d", [0.0] * 3 * comm.size)
        waiting.wait(plain.Iallgather(comm, own := array("d", clock.state(size)), states))
        del own
        clock.meet(list(zip(*[iter(states)] * 3, strict=True)), _caller())

    def timed(name: str) -> Callable[..., Any]:
        call = clock.untimed(getattr(plain, name)) if name in BLOCKING else getattr(plain, name)

        def method(comm: Any, *arguments: Any, **options: Any) -> Any:
            is_vote = (
                bool(arguments) and arguments[0] is mpi.IN_PLACE
            )  # the supervisor's, which nobody awaits
            if comm.size > 1 and not is_vote:
                meet(comm, max(map(_size, arguments), default=0))
            answer = call(comm, *arguments, **options)
            return type(comm)(answer) if name == "Split" else answer

        return method

    mpi.Intracomm = type("Timed", (plain,), {name: timed(name) for name in (*NONBLOCKING, *BLOCKING)})
    mpi.COMM_WORLD = world = mpi.Intracomm(mpi.COMM_WORLD)
    from straitwise.cli import main

    def reporting(words: list[str], solve: Callable[[list[str]], int] = main.main) -> int:
        status = solve(words)
        meet(world, 0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        peaks = plain.gather(world, peak)
        if world.rank == 0:
            found = {name: vars(clock)[name] for name in ("now", "calls", "bytes", "steps")}
            print("\n" + MARK + json.dumps(found | {"peaks": peaks}))
        return status

    main.main, sys.argv[1:] = reporting, [*words, "--out", "out"]
    main.run("solve")


def simulate(words: list[str], ranks: int, steps: int) -> float:
    """Prints a line for the run, and its longest `steps`. Returns the critical path in seconds."""
    run = python([Path(__file__).resolve(), "--measure", *words], ranks)
    found = json.loads(run.output.rpartition(MARK)[2].splitlines()[0])
    root, others = found["peaks"][0] / 1e9, max(found["peaks"][1:], default=0) / 1e9
    print(
        f"{ranks:>3} ranks: {found['now']:6.1f} s, {run.result['iterations']} iterations, {run.result['status']}; "
        f"{found['calls']} calls with {found['bytes'] / 1e6:.0f} MB; {root:.2f} GB on the root, {others:.2f} elsewhere",
        flush=True,
    )
    for place, (slowest, mean) in sorted(found["steps"].items(), key=lambda step: -step[1][0])[:steps]:
        print(f"{slowest:15.2f} s, the mean rank {mean:6.2f} s, up to {place}")
    return found["now"]


def report(words: list[str], counts: list[int], steps: int, alone: float | None) -> None:
    python(["-m", "mpisppy_models.recourse.kernel.cache"])
    words = [str(Path(word).resolve()) if Path(word).exists() else word for word in words]
    alone = alone or simulate(words, 1, 0)
    for ranks in counts:
        path = simulate(words, ranks, steps)
        serial = max((ranks * path / alone - 1) / (ranks - 1), 0)
        print(
            f"{alone / path:15.2f} times as fast as one rank; serial share {serial:.1%}, "
            f"which on paper gives {1 / (serial + (1 - serial) / ON_PAPER):.1f} times on {ON_PAPER} cores"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2:])
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--ranks", type=int, nargs="*", default=[2, 8, 32])
    parser.add_argument("--steps", type=int, default=0, help="show so many of the longest steps")
    parser.add_argument("--alone", type=float, help="the seconds on one rank, if an earlier run gave them")
    parser.add_argument("words", nargs="+")
    given = parser.parse_args()
    report(given.words, given.ranks, given.steps, given.alone)
