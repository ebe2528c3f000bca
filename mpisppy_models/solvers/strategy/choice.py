"""The one place where a solve's strategy is chosen. No choice can change the optimum, only the time to reach it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.strategy import RecourseStrategy
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.strategy.auto import AutoStrategy
from mpisppy_models.solvers.strategy.hedging import HedgingStrategy
from mpisppy_models.solvers.strategy.lshaped import LShapedStrategy


@dataclass(frozen=True)
class Strategy:
    """Which devices a solve uses. It has one part for each solver."""

    lshaped: LShapedStrategy
    hedging: HedgingStrategy
    recourse: RecourseStrategy
    auto: AutoStrategy

    def record(self) -> dict[str, Any]:
        """As plain values for JSON. A class is given by its name."""
        return {
            part: {name: _plain(value) for name, value in choices.items()}
            for part, choices in asdict(self).items()
        }

    def changed(self, name: str, value: Any) -> "Strategy":
        """With another value for one choice, named as in `lshaped.dives`."""
        known = [f"{part}.{choice}" for part, choices in self.record().items() for choice in choices]
        if name not in known:
            raise InputError(f"The strategy has no choice '{name}'. Use one of {', '.join(known)}.")
        part, choice = name.split(".")
        return replace(self, **{part: replace(getattr(self, part), **{choice: value})})


def choose_strategy(problem: Problem, settings: Settings, ranks: int) -> Strategy:
    """Chooses from the problem's shape, and then applies the choices that `settings.strategy` names."""
    strategy = Strategy(
        LShapedStrategy.for_problem(problem, settings, ranks),
        HedgingStrategy.for_problem(problem, settings, ranks),
        RecourseStrategy.for_problem(problem, ranks),
        AutoStrategy.for_problem(problem, settings, ranks),
    )
    for name, value in settings.strategy.items():
        strategy = strategy.changed(name, value)
    return strategy


def _plain(value: Any) -> Any:
    if callable(value):
        return getattr(value, "__name__", repr(value))
    if isinstance(value, tuple):
        return list(value)
    return value.item() if hasattr(value, "item") else value
