"""What each warm start of the studies is worth: `study sensitivity` in CPU seconds, with one switched off at a time.

python benchmarks/study_devices.py [INSTANCE ...]
"""

import sys
import time
from typing import Any
from unittest.mock import patch

import numpy as np

import straitwise
from straitwise.studies.runner import StudyRunner

DEVICES = ("nothing", "starting plan", "known bound", "pseudocosts")


def seconds(instance: str, off: str) -> float:
    run = StudyRunner.run

    def without(
        self: StudyRunner, case: Any, settings: Any, comm: Any, start: Any = None, floor: float = -np.inf
    ) -> Any:
        if off == "pseudocosts":
            self._pseudocosts = None
        return run(
            self,
            case,
            settings,
            comm,
            None if off == "starting plan" else start,
            -np.inf if off == "known bound" else floor,
        )

    began = time.process_time()
    with patch.object(StudyRunner, "run", without):
        straitwise.study("sensitivity", instance)
    return time.process_time() - began


if __name__ == "__main__":
    for name in sys.argv[1:] or ["india", "japan"]:
        straitwise.solve(name)  # pays for the imports
        print(
            name, *(f"without {off}: {seconds(name, off):.2f} s" for off in DEVICES), sep="\n  ", flush=True
        )
