"""Public SMPS problems, as whole commands to a gap of 1e-4, against HiGHS's extensive form and SCIP's Benders.

python benchmarks/smps.py FOLDER [--rows linear large integer large-integer] [--only NAME ...] [--cap 300]

FOLDER holds each problem in a folder of its own, or as files named after it; docs/smps.md says where they
come from. The peers get the same scenarios and one thread. Writing their input is not timed. A peer that reaches
the cap counts as the cap, so a ratio against it is then a lower bound. --only also takes names outside the rows.
"""

import argparse
import gzip
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import harness
import numpy as np

from mpisppy_models.smps.compiling import read_smps
from mpisppy_models.smps.distribution import Scenarios
from mpisppy_models.smps.files import find_files

GAP, SAMPLE = 1e-4, 500
ROWS = {
    "linear": ("stormg2_1000", "rand0_2000", "4node_256", "ssn", "20term"),
    "large": ("lands", "4node_32768"),
    "integer": ("sslp_5_25_50", "sslp_15_45_5", "sslp_10_50_50"),
    "large-integer": ("sslp_10_50_500",),
}
# Each prints the optimum, if it proves one.
HIGHS = f"""
import sys, highspy
highs = highspy.Highs()
for option in (("output_flag", False), ("threads", 1), ("mip_rel_gap", {GAP})):
    highs.setOptionValue(*option)
highs.readModel(sys.argv[1])
highs.run()
if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
    print("optimum", highs.getObjectiveValue())
"""
SCIP = f"""
import sys, pyscipopt
model = pyscipopt.Model()
model.hideOutput()
model.setParams({{"reading/storeader/usebenders": True, "limits/gap": {GAP}}})
model.readProblem(sys.argv[1])
model.optimize()
if model.getStatus() in ("optimal", "gaplimit"):
    print("optimum", model.getObjVal())
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    objective: float | None  # if it was proven
    capped: bool = False

    def agrees(self, other: "Timing") -> bool:
        if self.objective is None or other.objective is None:
            return False
        return abs(self.objective - other.objective) <= 3 * GAP * max(1, abs(other.objective))

    def __str__(self) -> str:
        ending = "" if self.objective is not None else ", capped" if self.capped else ", no optimum"
        return f"{self.seconds:.1f} s{ending}"


def find(folder: Path, name: str) -> Path:
    for path in sorted(folder.rglob("*")):
        if path.name.lower().split(".")[0].replace("-", "_") == name and (
            path.is_dir() or ".sto" in path.name.lower()
        ):
            return path.resolve()
    sys.exit(f"{folder} has no folder or stoch file called {name}.")


def source_flags(path: Path) -> list[object]:
    return ["--smps", path, *([] if read_smps(path).enumerable else ["--sample", SAMPLE])]


def ours(path: Path, ranks: int, cap: float) -> Timing:
    flags = [*source_flags(path), "--gap", GAP, "--time-limit", cap, "--out", "out"]
    run = harness.python(["-m", "straitwise", "solve", *flags], ranks)
    proven = run.result["status"] == "optimal"
    return Timing(run.seconds, run.result["objective"] if proven else None, not proven)


def peer(program: str, file: Path, cap: float) -> Timing:
    started = time.perf_counter()
    try:
        run = subprocess.run(
            [sys.executable, "-c", program, file], capture_output=True, text=True, timeout=cap, check=False
        )
    except subprocess.TimeoutExpired:
        return Timing(cap, None, capped=True)
    if run.returncode > 0:  # a crash of the solver itself is its result, but this is our mistake
        sys.exit(f"A peer could not be run on {file}:\n{run.stderr}")
    found = re.search(r"^optimum (\S+)", run.stdout, re.MULTILINE)
    return Timing(time.perf_counter() - started, float(found[1]) if found else None)


@cache
def extensive_form(path: Path, cap: float) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "whole.mps")
        harness.python(["-m", "straitwise", "export", *source_flags(path), "--out", file])
        return peer(HIGHS, file, cap)


def benders(path: Path, cap: float) -> Timing:
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"problem.{ending}") for ending in ("cor", "tim", "sto")]
        for original, file in zip(find_files(path), files, strict=True):
            file.write_bytes((gzip.decompress if original.suffix == ".gz" else bytes)(original.read_bytes()))
        if not read_smps(path).enumerable:
            files[2].write_text(sample_as_scenarios(path))
        Path(scratch, "problem.smps").write_text("".join(f"{file.name}\n" for file in files))
        return peer(SCIP, Path(scratch, "problem.smps"), cap)


def sample_as_scenarios(path: Path) -> str:
    """The draws of `--sample`, for random right sides, costs and entries."""
    smps = read_smps(path)
    rhs, elements = (
        smps.core.set_names.get("RHS", "RHS"),
        [e for block in smps.blocks for e in block.elements],
    )
    lines = ["STOCH", "SCENARIOS     DISCRETE"]
    for number, drawn in enumerate(Scenarios.sampled(smps.blocks, SAMPLE, (0,)).at(np.arange(SAMPLE)).T):
        lines.append(f" SC S{number} ROOT {1 / SAMPLE} {smps.second_period}")
        lines += [
            f"    {(e[2:] or [rhs])[0]} {e[1]} {value}" for e, value in zip(elements, drawn, strict=True)
        ]
    return "\n".join([*lines, "ENDATA", ""])


def against_peers(paths: dict[str, Path], cap: float, each: float | None, mean: float | None) -> None:
    ratios = []
    for name, path in paths.items():
        own, whole, scip = ours(path, 1, cap), extensive_form(path, cap), benders(path, cap)
        right = own.objective is not None and (whole.objective is None or own.agrees(whole))
        ratios.append(whole.seconds / own.seconds if right else float("nan"))
        measured = f"{own}, objective {own.objective}; HiGHS {whole}: {ratios[-1]:.1f} times"
        harness.show(
            f"{name}, 1 rank",
            measured,
            f"{each:g} times" if each else "",
            ratios[-1] >= each if each else None,
        )
        differs = scip.objective is not None and own.objective is not None and not scip.agrees(own)
        measured = f"{scip}" + f", with ANOTHER OPTIMUM, {scip.objective}" * differs
        # Two optima that differ, or a crash, say nothing of speed.
        ahead = right and own.seconds < scip.seconds if scip.capped or scip.agrees(own) else None
        harness.show(f"{name}, SCIP's Benders", measured, "behind ours", ahead)
    if mean and ratios:
        overall = statistics.geometric_mean(ratios) if np.isfinite(ratios).all() else float("nan")
        harness.show(
            f"Geometric mean of {len(ratios)}", f"{overall:.1f} times", f"{mean:g} times", overall >= mean
        )


def on_two_ranks(paths: dict[str, Path], cap: float, allowed: float) -> None:
    for name, path in paths.items():
        own = ours(path, 2, max(cap, allowed))
        met = own.objective is not None and own.seconds <= allowed
        harness.show(
            f"{name}, 2 ranks", f"{own}, objective {own.objective}", f"proven in {allowed:.0f} s", met
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--only", nargs="+", metavar="NAME", default=[])
    parser.add_argument("--cap", type=float, default=300, help="seconds for each run")
    arguments = parser.parse_args()
    folder, cap, only = arguments.folder, arguments.cap, arguments.only
    print(f"Each run is capped at {cap:g} s.")
    for row in arguments.rows:
        paths = {name: find(folder, name) for name in ROWS[row] if name in only or not only}
        if row in ("linear", "integer"):
            against_peers(paths, cap, *((2, 10) if row == "linear" else (None, 4)))
        elif paths:
            on_two_ranks(
                paths,
                cap,
                extensive_form(find(folder, "stormg2_1000"), cap).seconds if row == "large" else 300,
            )
    others = [name for name in only if not any(name in names for names in ROWS.values())]
    against_peers({name: find(folder, name) for name in others}, cap, None, None)


if __name__ == "__main__":
    main()
