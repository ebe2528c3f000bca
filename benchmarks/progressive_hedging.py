"""Progressive hedging's proven gaps, as whole commands with the full objective unless a row says otherwise.

python benchmarks/progressive_hedging.py [--rows ROW ...] [--time-scale F] [--smps FOLDER] [--models FOLDER]
    [--sizes FOLDER]

--smps holds dcap233_200 and dcap233_500 (see docs/smps.md), and --models holds depots_trucks.py.
--sizes is examples/sizes of mpi-sppy's repository, with its SIZES3.
A row whose folder is not given is left out. Each solve ends at its target.
"""

import argparse
import itertools
import re
import tempfile
from pathlib import Path

import harness
import networks

# The network, its scenarios, the seconds and the gap.
NETWORKS = {
    "national-10k": ("national", 10_000, 120, 0.005),
    "national-100k": ("national", 100_000, 300, 0.005),
    "regional": ("regional", 81, 300, 0.03),
}
ROWS = (*NETWORKS, "dcap", "dcap-500", "trucks", "sizes")
MOST_BYTES = 1e9
# A module for `--model`, around the example's own.
SIZES = """
import sys
sys.path.insert(0, {folder!r})
import sizes
_rho_setter = sizes._rho_setter
def scenario_names_creator(num_scens=None, start=None):
    return ["Scenario1", "Scenario2", "Scenario3"]
def scenario_creator(name, **_):
    return sizes.scenario_creator(name, scenario_count=3)
if __name__ == "__main__":
    from mpisppy.opt.ef import ExtensiveForm
    form = ExtensiveForm(dict(solver="highs"), scenario_names_creator(), scenario_creator)
    form.solve_extensive_form(solver_options=dict(mip_rel_gap=0.01, threads=1))
"""


def to_gap(
    name: str,
    words: list[object],
    seconds: float,
    target: float,
    arguments: argparse.Namespace,
    ranks: int = 0,
) -> None:
    ranks, limit = ranks or arguments.ranks, seconds * arguments.time_scale
    flags = ["--method", "ph", "--gap", target, "--time-limit", limit, "--out", "out"]
    run = harness.python(["-m", "straitwise", "solve", *words, *flags], ranks)
    gap, reached = run.result["gap"], "no gap" if run.result["gap"] is None else f"{run.result['gap']:.3%}"
    times = [float(at) for at in re.findall(r"^ *\d+ +(\d+\.\d) ", run.output, re.MULTILINE)]
    silence = max((later - earlier for earlier, later in itertools.pairwise(times)), default=0)
    harness.show(
        f"PH, {name}, {ranks} ranks",
        f"{reached} in {run.seconds:.1f} s, {run.peak_bytes / 1e6:.0f} MB, longest silence {silence:.1f} s",
        f"{100 * target:g}% in {limit:g} s, 1 GB",
        gap is not None and gap <= target and run.peak_bytes <= MOST_BYTES,
    )


def sizes(scratch: Path, arguments: argparse.Namespace) -> None:
    module = scratch / "three_sizes.py"
    module.write_text(SIZES.format(folder=str(arguments.sizes.resolve())))
    theirs = harness.python([module]).seconds
    for method, ranks in (("ef", 1), ("ph", arguments.ranks)):
        flags = ["--model", module, "--method", method, "--risk-weight", 0, "--gap", 0.01, "--out", "out"]
        run = harness.python(["-m", "straitwise", "solve", *flags], ranks)
        harness.show(
            f"sizes to 1%, {method}, {ranks} ranks",
            f"{run.seconds:.1f} s, against {theirs:.1f} s for mpi-sppy's extensive form",
            "no slower",
            run.result["status"] == "optimal" and run.seconds <= theirs,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--time-scale", type=float, default=1.0, help="multiplies every time limit")
    parser.add_argument("--ranks", type=int, default=4)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--smps", type=Path)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--sizes", type=Path)
    arguments = parser.parse_args()
    for row in arguments.rows:
        with tempfile.TemporaryDirectory() as scratch:
            if row in NETWORKS:
                size, count, seconds, target = NETWORKS[row]
                folder = networks.write(networks.generate(size, count, arguments.seed), Path(scratch))
                to_gap(f"{size}, {count:,} scenarios", [folder], seconds, target, arguments)
            elif row == "dcap" and arguments.smps:
                words = ["--smps", arguments.smps.resolve() / "dcap233_200"]
                to_gap("dcap233_200, risk-neutral", words, 100, 0.0005, arguments)
            elif row == "dcap-500" and arguments.smps:
                words = ["--smps", arguments.smps.resolve() / "dcap233_500"]
                for ranks in (1, 2):
                    to_gap("dcap233_500, risk-neutral", words, 80 / ranks, 0.001, arguments, ranks)
            elif row == "trucks" and arguments.models:
                words = ["--model", arguments.models.resolve() / "depots_trucks.py", "--num-scens", 50]
                to_gap("depots_trucks, risk-neutral", [*words, "--risk-weight", 0], 30, 0.02, arguments, 3)
            elif row == "sizes" and arguments.sizes:
                sizes(Path(scratch), arguments)


if __name__ == "__main__":
    main()
