"""Runs Straitwise beside its peers and prints each ratio with its target. Run it on an idle machine.

python benchmarks/run.py                 everything: about an hour on two cores
python benchmarks/run.py india stock     some of it
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import networks
import pandas as pd
from harness import ROOT, Run, python, show, solve

NEUTRAL = ("--risk-weight", 0, "--exposure-scale", 0)
GIGABYTE = 1e9


class Bench:
    def __init__(self, arguments: argparse.Namespace, scratch: Path) -> None:
        self.seeds: list[int] = arguments.seeds
        self.cases: Path | None = arguments.cases and arguments.cases.resolve()
        self._generator, self._scratch = arguments.generator.resolve(), scratch
        self._runs: dict[tuple[Path, int], Run] = {}

    def instance(self, size: str, scenarios: int, seed: int) -> Path:
        folder = self._scratch / f"{size}_{scenarios}_{seed}"
        if not folder.exists():
            python([self._generator, folder, "--size", size, "--scenarios", scenarios, "--seed", seed])
        return folder

    def national(self, scenarios: int) -> Iterator[tuple[int, Path]]:
        return ((seed, self.instance("national", scenarios, seed)) for seed in self.seeds)

    def default_run(self, folder: Path, ranks: int) -> Run:
        if (folder, ranks) not in self._runs:
            self._runs[folder, ranks] = proven(solve(folder, ranks=ranks))
        return self._runs[folder, ranks]


def proven(run: Run) -> Run:
    if run.result["status"] != "optimal":
        sys.exit(f"A run ended as {run.result['status']}, with the gap {run.result['gap']}.")
    return run


def require_same(ours: Run, theirs: float) -> None:
    if abs(ours.result["objective"] - theirs) > 2e-4 * abs(theirs):
        sys.exit(f"The objectives differ: {ours.result['objective']} against {theirs}.")


def peer(name: str, folder: Path) -> tuple[Run, float]:
    run = python([ROOT / "benchmarks/peers.py", name, folder])
    return run, float(run.output.split()[-1])


def show_speedup(work: str, ours: Run, theirs: Run, target: float | None) -> None:
    ratio = theirs.seconds / ours.seconds
    measured = f"{ours.seconds:.1f} s against {theirs.seconds:.1f} s: {ratio:.2f}x"
    show(work, measured, *(() if target is None else (f">= {target}x", ratio >= target)))


def india(bench: Bench) -> None:
    seconds = proven(solve("india")).seconds
    show("india, one rank", f"{seconds:.1f} s", "< 3 s", seconds < 3)
    for seed, folder in bench.national(729):
        seconds = bench.default_run(folder, 1).seconds
        show(f"national 729, seed {seed}", f"{seconds:.1f} s", "< 10 s", seconds < 10)


def options(bench: Bench) -> None:
    for flags in (["--corridor-cuts"], ["--cuts", "scenario"]):
        folders = [folder for count in (81, 243) for _, folder in bench.national(count)]
        ratios = [proven(solve(f, *flags)).seconds / bench.default_run(f, 1).seconds for f in folders]
        spread = f"median {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}"
        show(f"{' '.join(flags)}: time over the default's", spread)


def extensive(bench: Bench) -> None:
    for seed, folder in bench.national(243):
        ours, (theirs, objective) = proven(solve(folder)), peer("stock-ef", folder)
        require_same(ours, objective)
        show_speedup(f"national 243, seed {seed}, the paper's extensive form", ours, theirs, 20)


def stock(bench: Bench) -> None:
    for seed, folder in bench.national(81):
        ours, (theirs, objective) = proven(solve(folder, *NEUTRAL)), peer("stock-lshaped", folder)
        require_same(ours, objective)
        show_speedup(f"national 81, seed {seed}, stock mpi-sppy", ours, theirs, 30)


def against_a_plain_pass(bench: Bench, scenarios: int, target: float, speedup: float | None) -> None:
    for seed, folder in bench.national(scenarios):
        two, plain = bench.default_run(folder, 2), peer("plain-pass", folder)[1]
        passes, memory = two.seconds / plain, two.peak_bytes / GIGABYTE
        measured = f"{two.seconds:.1f} s = {passes:.2f} plain passes of {plain:.1f} s; {memory:.2f} GB"
        show(
            f"national {scenarios:,}, seed {seed}, 2 ranks", measured, f"<= {target} passes", passes <= target
        )
        one = bench.default_run(folder, 1)
        require_same(two, one.result["objective"])
        counts = f"{two.result['iterations']} and {one.result['iterations']} passes"
        show_speedup(f"  against 1 rank ({counts})", two, one, speedup)
        ratio = two.peak_bytes / one.peak_bytes
        show(
            "  a rank's memory against 1 rank's",
            f"{ratio:.2f}x",
            *(("<= 0.7x", ratio <= 0.7) if speedup else ()),
        )


def large(bench: Bench) -> None:
    against_a_plain_pass(bench, 100_000, 0.3, None)


def million(bench: Bench) -> None:
    against_a_plain_pass(bench, 1_000_000, 0.15, 1.75)


def ten_million(bench: Bench) -> None:
    tenth, whole = (
        proven(solve("india", "--sample", n, "--seed", bench.seeds[0], ranks=8)) for n in (10**6, 10**7)
    )
    ratio, memory = whole.seconds / tenth.seconds, whole.peak_bytes / GIGABYTE
    measured = f"{whole.seconds:.0f} s = {ratio:.1f} times a million; {memory:.2f} GB"
    show("india, 10,000,000 drawn, 8 ranks", measured, "<= 12 times, <= 1 GB", ratio <= 12 and memory <= 1)


def projection(bench: Bench) -> None:
    folder = bench.instance("national", 1_000_000, bench.seeds[0])
    print(python([ROOT / "benchmarks/critical_path.py", "--", folder]).output, flush=True)


def first_solve(bench: Bench) -> None:
    for seed, folder in bench.national(100_000):
        with tempfile.TemporaryDirectory() as clone:
            for package in ("straitwise", "mpisppy_models", "scenario_creators", "data"):
                shutil.copytree(
                    ROOT / package, Path(clone, package), ignore=shutil.ignore_patterns("kernel-*")
                )
            words = ["-m", "straitwise", "solve", folder, "--out", "out"]
            first, later = (proven(python(words, 2, Path(clone))).seconds for _ in range(2))
        measured = f"{first:.1f} s against {later:.1f} s: {first / later:.2f}x"
        show(f"national 100,000, seed {seed}, kernel not compiled", measured, "<= 2.5x", first <= 2.5 * later)


def days(bench: Bench) -> None:
    for seed, folder in bench.national(10_000):
        without, timed = bench.default_run(folder, 1), proven(solve(networks.with_days(folder, seed)))
        ratio = timed.seconds / without.seconds
        measured = f"{timed.seconds:.1f} s against {without.seconds:.1f} s without: {ratio:.2f}x"
        show(f"national 10,000 with days and refill_cost, seed {seed}", measured, "<= 1.5x", ratio <= 1.5)


def families(bench: Bench) -> None:
    for seed, folder in bench.national(10_000):
        tables = networks.with_own_deltas(
            {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}, seed
        )
        own = bench.default_run(networks.write(tables, folder.with_name(f"own_deltas_{seed}")), 1)
        nine = bench.default_run(folder, 1)
        ratio = own.seconds / nine.seconds
        measured = f"{own.seconds:.1f} s against {nine.seconds:.1f} s with nine families: {ratio:.2f}x"
        show(f"national 10,000, seed {seed}, own deltas", measured, "<= 2x", ratio <= 2)


def regional(bench: Bench) -> None:
    for seed in bench.seeds:
        run = solve(bench.instance("regional", 81, seed), "--time-limit", 300, ranks=2)
        gap, seconds = run.result["gap"], run.seconds_to_gap(0.0025) or float("nan")
        measured = f"gap {gap:.3%}; 0.25% after {seconds:.0f} s"
        show(f"regional 81, seed {seed}, 2 ranks, 300 s", measured, "<= 0.25%", gap <= 0.0025)


def regional_neutral(bench: Bench) -> None:
    for seed in bench.seeds:
        words = (bench.instance("regional", 81, seed), *NEUTRAL, "--gap", 0.01, "--time-limit", 120)
        ours, theirs = proven(solve(*words)), solve(*words, "--method", "ef")
        unfinished = "" if theirs.result["status"] == "optimal" else " (cut short)"
        show_speedup(f"regional 81 to 1%, seed {seed}, extensive form{unfinished}", ours, theirs, 1)


def cases(bench: Bench) -> None:
    if bench.cases is None:
        show("network design cases", "skipped: give --cases FOLDER")
        return
    for folder in sorted([*bench.cases.glob("netdes*"), *bench.cases.glob("canad*")]):
        ours, theirs = proven(solve(folder, *NEUTRAL)), proven(solve(folder, *NEUTRAL, "--method", "ef"))
        require_same(ours, theirs.result["objective"])
        ratio = ours.seconds / theirs.seconds
        measured = f"{ours.seconds:.1f} s against the extensive form's {theirs.seconds:.1f} s: {ratio:.2f}x"
        show(folder.name, measured, "<= 3x", ratio <= 3)


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part
    for part in (
        india,
        options,
        extensive,
        stock,
        families,
        days,
        cases,
        regional,
        regional_neutral,
        large,
        million,
        ten_million,
        projection,
        first_solve,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument(
        "--generator",
        type=Path,
        default=ROOT / "benchmarks/networks.py",
        help="another script with the arguments of networks.py",
    )
    parser.add_argument("--cases", type=Path, help="a folder that holds instances named netdes* and canad*")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        python(["-m", "mpisppy_models.recourse.kernel.cache"])  # compiles it, if this is the first run
        bench = Bench(arguments, Path(scratch))
        for name in arguments.parts or PARTS:
            PARTS[name](bench)
