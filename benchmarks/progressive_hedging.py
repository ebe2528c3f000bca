"""Progressive hedging's proven gap with the default objective, on India and on three national networks.

python benchmarks/progressive_hedging.py [FOLDER ...]

Folders, if given, replace the generated networks. Each solve ends at a gap of 0.1%.
"""

import argparse
import tempfile
from pathlib import Path

import harness
import networks

LAST_GAP = 0.001


def measure(name: str, instance: str | Path, target: float, arguments: argparse.Namespace) -> None:
    flags = ("--method", "ph", "--gap", LAST_GAP, "--time-limit", arguments.time_limit)
    run = harness.solve(instance, *flags, ranks=arguments.ranks)
    gap, times = run.result["gap"], {goal: run.seconds_to_gap(goal) for goal in (0.02, 0.01, LAST_GAP)}
    reached = ", ".join(f"{100 * goal:g}% at {seconds:.1f} s" for goal, seconds in times.items() if seconds)
    harness.show(
        f"PH, {name}, {arguments.ranks} ranks",
        "no gap" if gap is None else f"gap {gap:.3%}; {reached}",
        f"{target:.0%} in {arguments.time_limit:g} s",
        gap is not None and gap <= target,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--ranks", type=int, default=4)
    parser.add_argument("--time-limit", type=float, default=180)
    parser.add_argument("--scenarios", type=int, default=81)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    measure("India", "india", 0.01, arguments)
    for folder in arguments.folders:
        measure(folder.name, folder.resolve(), 0.02, arguments)
    for seed in [] if arguments.folders else arguments.seeds:
        with tempfile.TemporaryDirectory() as scratch:
            folder = networks.write(networks.generate("national", arguments.scenarios, seed), Path(scratch))
            measure(f"national, {arguments.scenarios} scenarios, seed {seed}", folder, 0.02, arguments)


if __name__ == "__main__":
    main()
