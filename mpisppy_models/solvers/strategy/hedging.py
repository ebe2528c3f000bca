"""What progressive hedging does on a problem of a given shape, and why."""

from dataclasses import dataclass

from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.settings import Settings


@dataclass(frozen=True, kw_only=True)
class HedgingStrategy:
    """The choices of progressive hedging."""

    bundles: int | None

    @classmethod
    def for_problem(cls, problem: Problem, settings: Settings, ranks: int) -> "HedgingStrategy":
        return cls(bundles=settings.bundles or (problem.n_scenarios if settings.textbook else None))
