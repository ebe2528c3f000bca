"""What a source of problems supplies."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Self

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.memory import require_room
from mpisppy_models.base.rules import require_whole
from mpisppy_models.maritime.scenarios.sampling.settings import Sampling
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import is_interrupted
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.settings import Settings
from straitwise.results.base import BaseResult
from straitwise.results.files import storable

_GRACE = 1.0  # seconds


@dataclass(frozen=True, kw_only=True)
class Given:
    """What the user gave for one source."""

    named: Any  # its path, name or object
    keywords: Mapping[str, Any]  # only those that its kind takes, and that were given
    earlier: Mapping[str, Any] = field(default_factory=dict)  # the settings of a plan that is to be judged


@dataclass(frozen=True)
class Draw:
    """A request for a sample. Each `stream` of a seed is independent of the others."""

    count: int
    seed: int = 0
    sampling: Sampling | None = None  # only an instance has a copula
    stream: tuple[int, ...] = ()
    least: int = 1  # draws in each stratum
    at: Floats | None = None  # a plan: draw under its probabilities, and leave exposure out

    def __post_init__(self) -> None:
        require_whole(self.count, "The number of scenarios to draw", self.least)
        require_whole(self.seed, "The seed (--seed)", 0)
        require_room(self.count)


class Source(ABC):
    """An input that has been read, at one exposure scale. Every rank holds the same."""

    name: str
    notices: Sequence[str] = ()
    record: Mapping[str, Any] = {}  # its own settings, which a result keeps beside the solver's
    explains = True  # whether `describe` may solve again, to say more of a plan
    maximises = False  # `problem` always minimises, so then it holds the negated objective
    if_unbounded = ""  # advice to add to the error of a problem that has no lowest cost
    # In a sample whose equal draws were merged into one scenario: the scenario of each draw.
    scenario_of_draw: Ints | None = None

    @classmethod
    @abstractmethod
    def read(cls, given: Given, exposure_scale: float, comm: Communicator) -> Self:
        """Collective. Reads what the user named, with all the scenarios that it lists."""

    @classmethod
    @abstractmethod
    def unread(cls, name: str, **fields: Any) -> BaseResult:
        """The result, with these `fields` and no plan, of a solve that stopped before it had its scenarios."""

    @classmethod
    def files(cls, given: Given) -> list[str]:
        """The files and folders that `read` would open; none if there is no telling."""
        return []

    @classmethod
    def size_up(cls, given: Given) -> tuple[float, float]:
        """The number of scenarios, and of columns in each, to judge how many ranks have work; infinite if unknown."""
        return inf, inf

    @property
    @abstractmethod
    def problem(self) -> Problem:
        """Raises `InputError` if the scenarios cannot be enumerated, and so must be sampled."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of the data, whatever the exposure scale. It ties a checkpoint or a sweep's run to them."""

    @property
    def draw_hash(self) -> str | None:
        """For a sample whose last digits depend on the processor: a hash of what it was drawn from, and how."""
        return None

    @abstractmethod
    def draw(self, draw: Draw) -> Self:
        """A sample, stratified by its `problem.exposure.family`: within a stratum, draws are independent."""

    @abstractmethod
    def point_of(self, plan: Any) -> Floats:
        """A result's `plan` as a first-stage point."""

    @abstractmethod
    def describe(
        self, best: Evaluation | None, settings: Settings, comm: Communicator, all_flows: bool, **fields: Any
    ) -> BaseResult:
        """Collective. The result in the source's own words, given the `fields` that all results have."""

    @property
    def problem_as_stated(self) -> Problem:
        """For duals: `problem` without any limit that the source tightened, since that could take a row's dual."""
        return self.problem

    @property
    def resampled(self) -> str:
        """A warning, if draws with a `stream` can only repeat the listed scenarios. Empty if they are fresh."""
        return ""

    @property
    def strata(self) -> Sequence[str]:
        """The names of the strata, in a sample that was drawn at a plan."""
        return ["all"]

    @property
    def fewest_draws(self) -> int:
        """The smallest sample that keeps every plan's probabilities: one from each family, with exposure."""
        exposure = self.problem.exposure
        return exposure.n_families if exposure.row_delta.any() else 1

    @property
    @abstractmethod
    def exposure(self) -> Exposure:
        """The deltas at scale 1, valid or not. A sample that was drawn at scale 0 may have lost them."""

    @abstractmethod
    def at_scale(self, exposure_scale: float) -> Self:
        """The same scenarios at another exposure scale, without reading them again."""

    def earlier_plan(self, hashes: set[str | None], point: Floats) -> Any:
        """The plan at `point`, if a checkpoint with these hashes is of an earlier release's version of this input."""
        return None

    def baseline_cost(self) -> float | None:
        """A cost that every plan pays, if it can dwarf what the decisions change."""
        return None

    def why_infeasible(
        self, suspects: Sequence[int], point: Floats | None, settings: Settings, comm: Communicator
    ) -> dict[str, Any]:
        """Collective. Fields of the result that say why the plan at `point` fails, or without one, any plan."""
        return {}

    def settings_record(self, settings: Settings) -> dict[str, Any]:
        return settings_record(settings) | storable(dict(self.record))


def settings_record(settings: Settings) -> dict[str, Any]:
    """As a result keeps them. It has the strategy under a key of its own."""
    return storable({name: value for name, value in vars(settings).items() if name != "strategy"})


def time_is_up(settings: Settings, seconds: float) -> Callable[[], bool]:
    """For the work that follows a solve of so many `seconds`. It may run a little past the time limit or a signal."""
    left = inf if settings.time_limit is None else max(settings.time_limit - seconds, 0)
    earliest = time.perf_counter() + _GRACE
    return lambda: (now := time.perf_counter()) > earliest and (now > earliest + left or is_interrupted())
