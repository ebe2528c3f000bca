"""Times `straitwise study all` on India.

python benchmarks/studies.py [--ranks N] [any flag of `straitwise study`]
"""

import argparse
import re

from harness import python, show, solve

TARGET_SECONDS = 180


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--ranks", type=int, default=1)
    arguments, flags = parser.parse_known_args()
    one = solve("india", ranks=arguments.ranks).seconds
    run = python(["-m", "straitwise", "study", "all", "india", *flags, "--out", "out"], arguments.ranks)
    starts: dict[str, float] = {}
    for seconds, name in re.findall(r"^ *([\d.]+) s  (\w+):", run.output, re.MULTILINE):
        starts.setdefault(name, float(seconds))
    for (name, start), end in zip(starts.items(), [*list(starts.values())[1:], run.seconds], strict=True):
        show(f"study {name}", f"{end - start:.1f} s")
    show(
        f"study all, India, {arguments.ranks} rank(s)",
        f"{run.seconds:.1f} s, {run.seconds / one:.0f} times one solve",
        f"under {TARGET_SECONDS} s",
        run.seconds < TARGET_SECONDS,
    )


if __name__ == "__main__":
    main()
