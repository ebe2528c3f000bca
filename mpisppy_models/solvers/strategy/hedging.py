"""What progressive hedging does on a problem of a given shape, and why. `benchmarks/devices.py` weighs each device."""

import math
from dataclasses import dataclass, replace

from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.settings import Settings

# A larger bundle gives a tighter bound, but HiGHS takes more than seconds for a MIP with more columns than this.
_MOST_COLUMNS = 4500
# With fewer scenarios, the L-shaped method's master is no smaller than the bundle's MIP.
_FEWEST_TO_DECOMPOSE = 12
# Decomposed bundles cost the same passes however many there are, so there are just enough to share among ranks.
_ROOT_OF_SCENARIOS_PER_PAIR = 80
# The work of a pass is its scenarios times their rows times their columns, and a MIP counts as at least the second
# figure. All the flips are tried where a pass is no more than the first, or about 20 ms.
_LIGHT_PASS, _LEAST_MIP = 10_000_000, 1_000_000
_FLIPS = 120
# Bundles of a few scenarios disagree. There are at least a dozen, and not so many that a round takes minutes.
_UNLIKE_SCENARIOS, _FEWEST_TO_SHOW, _MOST_TO_SHOW = 4, 12, 32
# How hard a MIP is shows only in solving it. So bundles with integer recourse start at a size at which starting
# HiGHS costs as much as its search, and grow from there.
_FIRST_BUNDLE_INTEGERS = 40
_BOX_COLUMNS_PER_SECOND, _MOST_BOX_COLUMNS = (
    10_000,
    500_000,
)  # presolve settles most integers within a small box


@dataclass(frozen=True, kw_only=True)
class HedgingStrategy:
    """The choices of progressive hedging. The defaults are the textbook's (Rockafellar and Wets, 1991).

    Attributes:
        bundles: How many there are. It does not depend on the ranks, so neither does a checkpoint.
        decomposes: Whether a bundle is solved by the L-shaped method, and not as one MIP.
        merges: Whether `bundles` is only the first number, which is halved until the gap closes.
        merge_until: Merging goes straight on until a round takes this many times the quickest round's time.
            From then on, each number of bundles is first hedged until the bound stalls.
        box_seconds: The time for solving the whole problem in a small box around the best plan, or 0.
        bundle_seconds: The first and the longest time for one bundle. It doubles after a round that needed more.
        warm_up_rounds: Rounds of the bundles' LP relaxations, which give a first bound and first plans cheaply.
        relaxed_start: Whether iteration 0 solves relaxations. Its MIPs would repeat the Lagrangian ones.
        patience: Hedging ends after so many iterations without a better plan, or in the textbook a smaller gap.
        ascent_steps: Level-method steps on the multipliers for each iteration. At 0 the hub's own give the bounds.
        ascent_patience: The bound has stalled after so many steps in which the gap has not shrunk by a tenth.
        level: The share of the way to the dual model's peak that a step aims for.
        mip_tolerance: The absolute gap of a bundle's MIP, as a share of what its round may gain.
        tightens: Whether LPs narrow the ranges of VaR and of McCormick's products as the gap falls.
        levels: Whether to try multipliers with which each bundle ranks the known plans as the whole problem does.
        flips: How many single binaries of the best plan are flipped after a round.
    """

    bundles: int
    decomposes: bool
    merges: bool = False
    merge_until: float = 3.0
    box_seconds: float = 0.0
    bundle_seconds: tuple[float, float] = (15.0, 120.0)
    warm_up_rounds: int = 0
    relaxed_start: bool = False
    patience: int = 50
    ascent_steps: int = 0
    ascent_patience: int = 12
    level: float = 0.5
    mip_tolerance: float = 0.05
    tightens: bool = True
    levels: bool = False
    flips: int = 0

    @classmethod
    def for_problem(cls, problem: Problem, settings: Settings, ranks: int) -> "HedgingStrategy":
        """The textbook's choices if `settings` asks for them, and otherwise those that suit the shape."""
        recourse, count = problem.recourse, problem.n_scenarios
        bundles = min(settings.bundles or (count if settings.textbook else _bundle_count(problem)), count)
        work = max(math.prod(recourse.matrix.shape), _LEAST_MIP * bool(recourse.integer.any()), 1) * count
        textbook = cls(bundles=bundles, decomposes=_pays_to_decompose(problem, bundles))
        if settings.textbook:
            return textbook
        if not problem.suits_lshaped:
            return _for_integer_recourse(problem, textbook, merges=settings.bundles is None)
        return replace(
            textbook,
            warm_up_rounds=3,
            relaxed_start=True,
            patience=8,
            ascent_steps=2,
            # Whoever gives a time limit would rather have it used than be told early that the bound is slow.
            ascent_patience=12 if settings.time_limit is None else 48,
            levels=True,
            flips=math.ceil(_FLIPS * min(_LIGHT_PASS / work, 1.0)),
        )


def _for_integer_recourse(problem: Problem, textbook: HedgingStrategy, merges: bool) -> HedgingStrategy:
    """Every evaluation is a MIP for each scenario, and relaxations say little, so there is no search by trial."""
    count, columns = problem.n_scenarios, problem.n_scenarios * len(problem.recourse.keys)
    first = math.ceil(count / math.ceil(_FIRST_BUNDLE_INTEGERS / problem.recourse.integer.sum()))
    return replace(
        textbook,
        bundles=min(max(first, 2), count) if merges else textbook.bundles,
        merges=merges,
        box_seconds=1 + columns / _BOX_COLUMNS_PER_SECOND if columns <= _MOST_BOX_COLUMNS else 0.0,
        relaxed_start=True,
        patience=2 if merges else 8,
        ascent_steps=2,
        ascent_patience=3 if merges else 12,
    )


def bundles_that_disagree(problem: Problem) -> int:
    """For showing the method. The usual few bundles each resemble the whole so well that they need no hedging."""
    enough = min(max(problem.n_scenarios // _UNLIKE_SCENARIOS, _FEWEST_TO_SHOW), _MOST_TO_SHOW)
    return min(max(2 * _bundle_count(problem), enough), problem.n_scenarios)


def _bundle_count(problem: Problem) -> int:
    """An even number, so that two ranks share them equally."""
    if _pays_to_decompose(problem, 2):
        return 2 * math.ceil(math.sqrt(problem.n_scenarios) / _ROOT_OF_SCENARIOS_PER_PAIR)
    return 2 * math.ceil(problem.n_scenarios * max(len(problem.recourse.keys), 1) / _MOST_COLUMNS / 2)


def _pays_to_decompose(problem: Problem, bundles: int) -> bool:
    size = problem.n_scenarios / bundles
    large = size >= _FEWEST_TO_DECOMPOSE and size * len(problem.recourse.keys) > _MOST_COLUMNS
    return large and problem.suits_lshaped
