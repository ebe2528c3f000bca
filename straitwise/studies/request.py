"""The names of the studies, and what they can be asked beside the settings of a solve."""

from dataclasses import dataclass
from typing import Any

TITLES = {
    "vss": "The value of planning for uncertainty",
    "vmc": "The value of modelling correlation",
    "vep": "The value of modelling exposure",
    "frontier": "The price of caution",
    "scaling": "Solution time as the library grows",
    "sensitivity": "Where to invest next",
    "odds": "Doubt about the odds",
}
PARTS_OF_ALL = tuple(name for name in TITLES if name != "odds")
FOR_ANY_SOURCE = ("vss", "vep", "frontier", "scaling")
NAMES = (*TITLES, "all")
GAP = 1e-7
SIZES = (9, 27, 81, 243, 729, 2187, 6561)
SCALING_SECONDS = 20.0


@dataclass(frozen=True)
class Request:
    """The sizes of the samples that `scaling` draws, the seed of every sample, and the plan that `odds` doubts."""

    sizes: list[int]
    seed: int
    advice: Any = None  # a SavedPlan; without one, `odds` takes the optimum
