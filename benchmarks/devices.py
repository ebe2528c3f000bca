"""Switches off each device of the `Strategy` in turn, to see what it gains.

    python benchmarks/devices.py [--smps FOLDER] [--models FOLDER] [--cases NAME ...] [--devices NAME ...]

Each figure is the processor time of a solve without the device, over that with it. Reading and compiling are left
out. A device is tried only where the strategy uses it, and it should gain a tenth somewhere, or be deleted.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import networks

import straitwise
from mpisppy_models.base.progress import Progress
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.stabilisation import InOut, Stabilisation
from mpisppy_models.solvers.strategy.choice import choose_strategy
from straitwise.running.job import Job
from straitwise.sources.inputs import Input

# For each device, the method that has it and the choices that switch it off.
DEVICES: dict[str, tuple[str, dict[str, Any]]] = {
    "stabilisation": ("lshaped", {"lshaped.stabilisation": Stabilisation}),
    "levels": ("lshaped", {"lshaped.stabilisation": InOut}),
    "pilot scenario": ("lshaped", {"lshaped.pilot_gap": 0.0}),
    "aggregates": ("lshaped", {"lshaped.cut_per_scenario": True}),
    "common block": ("lshaped", {"lshaped.common_block": False}),
    "expected-value start": ("lshaped", {"lshaped.expected_value_start": False}),
    "reduced library": ("lshaped", {"lshaped.reduced_library": 0}),
    "rough passes": ("lshaped", {"lshaped.stride": 1}),
    "core point": ("lshaped", {"lshaped.core_point_step": 0.0}),
    "flow covers": ("lshaped", {"lshaped.covered_gaps": ()}),
    "rounding": ("lshaped", {"lshaped.rounding": False}),
    "flips": ("lshaped", {"lshaped.flips": False}),
    "dives": ("lshaped", {"lshaped.dives": False}),
    "tightening": ("lshaped", {"lshaped.retighten_at": 0.0}),
    "retightening": ("lshaped", {"lshaped.retighten_at": 1e-300}),  # only once
    "kernel": ("lshaped", {"recourse.kernel": False}),
    "ordering by likeness": ("lshaped", {"recourse.orders_by_likeness": False}),
    "own starts": ("lshaped", {"recourse.pivots_for_own_start": 10**9}),
    "rows as bounds": ("lshaped", {"recourse.rows_as_bounds": False}),
    "own programs": ("lshaped", {"recourse.own_programs": False}),
    "scaling and presolve": ("lshaped", {"recourse.presolves": False}),
    "fractional cuts": ("lshaped", {"lshaped.nodes_per_pass": 0}),
    "warm-up": ("ph", {"hedging.warm_up_rounds": 0}),
    "narrowed ranges": ("ph", {"hedging.tightens": False}),
    "levelled multipliers": ("ph", {"hedging.levels": False}),
    "hedging's flips": ("ph", {"hedging.flips": 0}),
}
_GAPS = {"ph": {"gap": 2e-3}}  # a Lagrangian bound may stall short of the usual gap
CAP = 2.0  # a solve is given up at this many times the usual one's time


@dataclass(frozen=True)
class Case:
    given: dict[str, Any]  # the input, as `straitwise.solve` takes it
    settings: dict[str, Any] = field(default_factory=dict)


def cases(folder: Path, smps: Path | None, models: Path | None) -> Iterator[tuple[str, Any]]:
    """Each case's name, and a function that makes it."""

    def network(size: str, scenarios: int, seed: int, days: bool = False, **settings: Any) -> Case:
        written = networks.write(
            networks.generate(size, scenarios, seed), folder / f"{size}{scenarios}-{seed}"
        )
        return Case({"instance": networks.with_days(written, seed) if days else written}, settings)

    yield "india", lambda: Case({"instance": "india"})
    for seed in (1, 2, 3):
        yield f"national_243_{seed}", lambda seed=seed: network("national", 243, seed)
    yield "national_10000", lambda: network("national", 10_000, 1)
    yield "national_days", lambda: network("national", 1000, 1, days=True)
    yield "india_300000", lambda: Case({"instance": "india", "sample": 300_000})
    yield "regional_9", lambda: network("regional", 9, 1, gap=2e-3)
    if smps is not None:
        for name in ("stormg2_27", "4node_256", "rand0_2000", "4node_32768", "sslp_5_25_50", "sslp_15_45_5"):
            yield name, lambda name=name: Case({"smps": smps / name})
        for name in ("ssn", "20term"):
            yield name, lambda name=name: Case({"smps": smps / name, "sample": 100})
    if models is not None:
        for name, count, options in (("capacity", 10, {"hours": 168}), ("unit_commitment", 50, {})):
            given = {"model": models / f"{name}.py", "num_scens": count, "options": options}
            yield name, lambda given=given: Case(given, {"risk_weight": 0})


class _Capped(Exception):
    """A solve has used up its processor time."""


def seconds(job: Job, choices: dict[str, Any], cap: float = float("inf")) -> float:
    """The processor time of a solve with these choices, or infinity beyond `cap`."""
    job, started = Job(job.source, replace(job.settings, strategy=choices), job.comm), time.process_time()

    def watch(_: Progress) -> None:
        if time.process_time() - started > cap:
            raise _Capped

    try:
        job.optimise(watch)
    except _Capped:
        return float("inf")
    return time.process_time() - started


def weigh(name: str, case: Case, devices: list[str]) -> None:
    """Prints a line for each method: its usual time, and the ratio for each device that it uses here."""
    given, comm = Input.take(dict(case.given)), Communicator.alone()
    source = given.open(1.0, comm)
    for method in dict.fromkeys(DEVICES[device][0] for device in devices):
        job = Job(
            source, given.settings(**{**_GAPS.get(method, {}), **case.settings, "method": method}), comm
        )
        usual, ratios = seconds(job, {}), []
        if usual < 2:  # so short that loading the solvers counts
            usual = seconds(job, {})
        strategy = choose_strategy(job.problem, job.settings, 1)
        for device in devices:
            owner, off = DEVICES[device]
            if device == "retightening" and not strategy.lshaped.retighten_at:
                continue
            if owner == method and strategy != choose_strategy(
                job.problem, replace(job.settings, strategy=off), 1
            ):
                ratio = seconds(job, off, CAP * usual) / usual
                ratios.append(f"{device} {ratio:.2f}" if ratio < CAP else f"{device} over {CAP:g}")
        print(f"{name}, {method}, {usual:.2f} s: {'; '.join(ratios)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--smps", type=Path, help="a folder with a folder for each public problem")
    parser.add_argument("--models", type=Path, help="a folder with capacity.py and unit_commitment.py")
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--devices", nargs="+", choices=DEVICES, default=list(DEVICES))
    arguments = parser.parse_args()
    straitwise.solve(sample=200)  # loads the solvers and the kernel
    with tempfile.TemporaryDirectory() as scratch:
        for name, make in cases(Path(scratch), arguments.smps, arguments.models):
            if arguments.cases is None or name in arguments.cases:
                weigh(name, make(), arguments.devices)
