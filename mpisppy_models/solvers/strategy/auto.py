"""How `--method auto` divides the work between a decomposition and the extensive form, and why."""

from dataclasses import dataclass

from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.settings import Settings

# A pass of the L-shaped method gives one cut for each scenario, and the master needs a few for each first-stage
# variable. So passes are many where the variables outnumber the scenarios, while the extensive form is then small.
# With integers the margin is wider, since the extensive form's tree also grows with the scenarios.
_WIDTH_PER_SCENARIO, _WIDTH_PER_SCENARIO_WITH_INTEGERS = 3, 20
_NARROW = 30  # with fewer first-stage variables, passes are few whatever the scenarios
_LARGE_SCENARIO = 50  # times the first stage: solving scenarios one by one then pays even over many passes
# Hedging solves the whole library several times over, which pays only once the one MIP has become hard.
_FEW_SCENARIOS, _FEW_INTEGERS = 16, 300
_MOST_COLUMNS = 500_000  # beyond this the extensive form takes gigabytes, and minutes for its first bound
# HiGHS seldom solves an LP, or the root of a MIP, faster than this. It cannot win sooner, nor be paused in that root.
_LP_COLUMNS_PER_SECOND, _MIP_COLUMNS_PER_SECOND = 10_000, 1500
_SHORTEST_DELAY, _CHEAP_ROUNDS = 1.5, 5


@dataclass(frozen=True, kw_only=True)
class AutoStrategy:
    """The choices of `--method auto`.

    Attributes:
        decomposition: The method that runs beside the extensive form: `lshaped` or `ph`.
        extensive_form: Whether that runs at all.
        favoured: Whether the shape favours it. If not, it waits for `delay`, and runs while the other is slow.
        delay: Seconds of work for which the decomposition runs alone.
        delay_iterations: The same in iterations. Hedging's bounds come a round at a time, so it needs several.
        head_start: Seconds for which a favoured extensive form runs alone, where the two share a rank.
        spoke: Whether it has a rank of its own.
        shares: Its share of a rank's time when it is ahead, level and behind.
    """

    decomposition: str
    extensive_form: bool
    favoured: bool
    delay: float
    delay_iterations: int
    head_start: float = 2.0
    spoke: bool
    shares: tuple[float, float, float] = (0.88, 0.5, 0.07)

    @classmethod
    def for_problem(cls, problem: Problem, settings: Settings, ranks: int) -> "AutoStrategy":
        """A setting that only the decomposition has is taken as a wish for that method alone."""
        count, width, size = problem.n_scenarios, len(problem.first.cost), len(problem.recourse.keys)
        columns = width + count * size
        if problem.suits_lshaped:
            margin = _WIDTH_PER_SCENARIO_WITH_INTEGERS if problem.first.integer.any() else _WIDTH_PER_SCENARIO
            favoured = width >= max(margin * count, _NARROW, size / _LARGE_SCENARIO)
        else:
            favoured = count <= _FEW_SCENARIOS or count * int(problem.recourse.integer.sum()) <= _FEW_INTEGERS
        has_integers = problem.first.integer.any() or problem.recourse.integer.any()
        speed = _MIP_COLUMNS_PER_SECOND if has_integers else _LP_COLUMNS_PER_SECOND
        steered = settings.textbook or settings.corridor_cuts or settings.cuts != Settings.cuts
        return cls(
            decomposition="lshaped" if problem.suits_lshaped else "ph",
            extensive_form=columns <= _MOST_COLUMNS and not (steered and problem.suits_lshaped),
            favoured=favoured,
            delay=0.0 if favoured else max(columns / speed, _SHORTEST_DELAY),
            delay_iterations=0 if problem.suits_lshaped else _CHEAP_ROUNDS,
            # An outsider gets a rank only if the decomposition then loses at most a quarter of its own.
            spoke=ranks >= 2 if favoured else ranks > min(count, 3),
        )
