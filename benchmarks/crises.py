"""What crises and an extension cost in time, each against the same work without them.

python benchmarks/crises.py [plain] [sample] [endings] [few_long] [extension]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from harness import ROOT, Run, show, solve

import straitwise
from mpisppy_models.maritime.instance.tables import write_instance

Tables = dict[str, pd.DataFrame]


def with_endings(count: int, of_first: int | None = None) -> Tables:
    """Japan with `count` endings for each disruption, or `of_first` for the first, from a third to twice its days."""
    tables = straitwise.tables("japan")
    rows = tables["scenarios"]
    event = rows["crisis"].mask(rows["crisis"] == "", rows["scenario"])
    endings = []
    for name, own in rows.groupby(event, sort=False):
        days, size = np.average(own["days"], weights=own["probability"]), count
        if days and of_first:
            size, of_first = of_first, None
        lengths = np.geomspace(days / 3, min(2 * days, 365), size).round(1) if days else [0]
        odds = 1 / np.arange(1, len(lengths) + 1)
        endings += [
            (f"{name}_{k}", chance * own["probability"].sum(), own["family"].iloc[0], length, name)
            for k, (length, chance) in enumerate(zip(lengths, odds / odds.sum(), strict=True))
        ]
    columns = ["scenario", "probability", "family", "days", "crisis"]
    return tables | {"scenarios": pd.DataFrame(endings, columns=columns)}


def timed(instance: Tables | straitwise.Instance, *flags: object) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        write_instance(instance, folder)
        run = solve(Path(folder), *flags)
    assert run.result["status"] == "optimal", run.output
    return run


def compare(work: str, run: Run, other: Run, most: float) -> None:
    ratio = run.seconds / other.seconds
    measured = f"{run.seconds:.1f} s against {other.seconds:.1f} s: {ratio:.1f} times"
    show(work, measured, f"at most {most:g} times", ratio <= most)


def with_and_without_crises(*flags: object) -> tuple[Run, Run]:
    japan = straitwise.load("japan")
    return timed(japan, *flags), timed(japan.with_foresight(), *flags)


def plain() -> None:
    compare("japan, against the same tables without crises", *with_and_without_crises(), 2)


def sample() -> None:
    run, foresight = with_and_without_crises("--sample", 10_000)
    compare("japan, 10,000 draws, against no crises", run, foresight, 3)
    show("  its memory", f"{run.peak_bytes / 1e9:.2f} GB", "at most 1 GB", run.peak_bytes <= 1e9)


def endings() -> None:
    for flags in ((), ("--sample", 300)):
        many, few = (timed(with_endings(count), *flags) for count in (30, 3))
        compare(f"japan{', 300 draws' * bool(flags)}, 30 endings against 3", many, few, 10)
        solving = [replace(run, seconds=float(run.trace[-1]["seconds"])) for run in (many, few)]
        compare("  the solve alone", solving[0], solving[1], 10)


def few_long() -> None:
    one_long, short = (timed(with_endings(3, of_first), "--sample", 2000) for of_first in (30, None))
    compare("japan, 2,000 draws, one crisis with 30 endings", one_long, short, 3)


def extension() -> None:
    fleet = ROOT / "examples" / "extensions" / "tanker_fleet.py"
    run, without = (solve("india", "--sample", 100_000, *flags) for flags in (("--extension", fleet), ()))
    compare("india, 100,000 scenarios, with a fleet limit", run, without, 2)


if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (plain, sample, endings, few_long, extension)}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
