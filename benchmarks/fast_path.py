"""`facilities` with exposure, built from one template against every scenario built on its own."""

import argparse
import math
import tempfile
from pathlib import Path

from harness import python, show

_LEAST = 10
_ORDINARY = "from scenario_creators.facilities import *\n\ndel template_creator\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=100_000)
    count = parser.parse_args().scenarios
    solve = ["-m", "straitwise", "solve", "--num-scens", count, "--out", "out", "--model"]
    python([*solve, "scenario_creators.facilities"])  # the first solve on a machine compiles the kernel
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ordinary.py").write_text(_ORDINARY)
        fast, slow = (
            python([*solve, model]) for model in ("scenario_creators.facilities", f"{folder}/ordinary.py")
        )
    if not math.isclose(fast.result["objective"], slow.result["objective"], rel_tol=1e-4):
        raise SystemExit(f"The two solves disagree:\n{fast.output}\n{slow.output}")
    show(f"{count:,} scenarios from a template", f"{fast.seconds:.1f} s, {fast.peak_bytes / 1e9:.2f} GB")
    show("each built on its own", f"{slow.seconds:.1f} s, {slow.peak_bytes / 1e9:.2f} GB")
    ratio = slow.seconds / fast.seconds
    show("the second over the first", f"{ratio:.1f}", f">= {_LEAST}", ratio >= _LEAST)


if __name__ == "__main__":
    main()
