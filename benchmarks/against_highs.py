"""Every two-stage problem in a folder of SMPS files, by default, beside plain HiGHS on its extensive form.

python benchmarks/against_highs.py FOLDER [--models FOLDER] [--only NAME ...] [--maximise NAME ...] [--cap 300]

Both sides are whole commands on one core, to a gap of 1e-4, and writing HiGHS's input is not timed. A distribution
that cannot be listed is sampled. --models holds tanks.py, depots.py and unit_commitment.py. The output is a
Markdown table, with the losses too.
"""

import argparse
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import harness
import smps
from smps import Timing

from mpisppy_models.base.errors import InputError
from mpisppy_models.smps.compiling import read_smps
from mpisppy_models.smps.distribution import count_scenarios

MOST_COLUMNS = 2_000_000  # of an extensive form that is worth writing
MODELS = (("tanks", 2), ("depots", 10), ("unit_commitment", 10), ("unit_commitment", 50))


def problems(arguments: argparse.Namespace) -> Iterator[tuple[str, int, float, list[object]]]:
    """Each one's name, scenarios, columns in the extensive form, and flags. It says why it leaves any out."""
    for path in sorted(p for p in arguments.folder.resolve().rglob("*") if ".sto" in p.name.lower()):
        name = path.parent.name if len(list(path.parent.glob("*.sto*"))) == 1 else path.name.split(".")[0]
        if arguments.only and name not in arguments.only:
            continue
        try:
            read = read_smps(path)
        except InputError as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
            continue
        count = count_scenarios(read.blocks) if read.enumerable else smps.SAMPLE
        flags = smps.source_flags(path) + ["--maximise"] * (name in arguments.maximise)
        yield name, count, count * len(read.core.columns), flags
    for name, count in MODELS if arguments.models else ():
        if not arguments.only or name in arguments.only:
            module = arguments.models.resolve() / f"{name}.py"
            yield name, count, 0, ["--model", module, "--num-scens", count, "--risk-weight", 0]


def timed(work: Callable[[], Timing], by_processor: bool) -> Timing:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, timing = spent(), work()
    return Timing(spent() - before, timing.objective, timing.capped) if by_processor else timing


def row(flags: list[object], columns: float, arguments: argparse.Namespace) -> list[str]:
    """The method that did our work, both times, and their ratio."""
    result, cap = {}, arguments.cap

    def ours() -> Timing:
        limits = ["--gap", smps.GAP, "--time-limit", cap, "--out", "out"]
        run = harness.python(["-m", "straitwise", "solve", *flags, *limits])
        result.update(run.result)
        proven = result["status"] == "optimal"
        return Timing(run.seconds, result["objective"] if proven else None, not proven)

    own = timed(ours, arguments.processor_time)
    said = f"{own}" + (f", at a gap of {result['gap']:.2%}" if own.capped and result["gap"] else "")
    if columns > MOST_COLUMNS:
        return [result["method"], said, "too large", ""]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "whole.mps")
        harness.python(["-m", "straitwise", "export", *flags, "--out", file])
        whole = timed(lambda: smps.peer(smps.HIGHS, file, cap), arguments.processor_time)
    if whole.objective is not None and result.get("sense") == "maximize":  # the file minimises its negative
        whole = Timing(whole.seconds, -whole.objective)
    if own.objective is None:
        verdict = "" if whole.objective is None else "a loss"
    elif whole.objective is not None and not own.agrees(whole):
        verdict = f"THE OPTIMA DIFFER: {own.objective} and {whole.objective}"
    else:
        verdict = f"{'over ' * (whole.objective is None)}{whole.seconds / own.seconds:.2g}"
    return [result["method"], said, f"{whole}", verdict]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", default=[])
    parser.add_argument(
        "--maximise", nargs="+", metavar="NAME", default=[], help="profits whose files state no sense"
    )
    parser.add_argument("--cap", type=float, default=300, help="seconds for each run")
    parser.add_argument(
        "--processor-time", action="store_true", help="in place of the clock's, on a busy machine"
    )
    given = parser.parse_args()
    print("| Problem | Scenarios | Method | Ours | HiGHS | Times as fast |\n|---|---|---|---|---|---|")
    for title, scenarios, size, words in problems(given):
        print(f"| `{title}` | {scenarios:,} | {' | '.join(row(words, size, given))} |", flush=True)
