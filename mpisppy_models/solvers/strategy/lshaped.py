"""What the L-shaped method does on a problem of a given shape, and why. `benchmarks/devices.py` weighs each device."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.stabilisation import InOut, Level, Stabilisation

# Every node of a tree solves the master, so it has to stay small: a cut for each scenario only up to here.
FEW_AGGREGATES = 32
_USUAL_AGGREGATES = 14
# With a common block in the master, cuts are few and scenarios of one family differ more.
_AGGREGATES_WITH_A_BLOCK = 80
# With no tree the master is solved once for each pass, so it can afford many aggregates, which save passes.
_MOST_SINGLES_WITHOUT_A_TREE, _AGGREGATES_WITHOUT_A_TREE = 600, 100
_MOST_ENTRIES_OF_A_PASS = 100_000  # in its cuts, beyond which the master costs more than the passes saved
_POOL_ENTRIES = 400_000  # every solve of the master checks the whole pool

# A small scenario's cost has few kinks, and in-out steps reach them sooner than levels that halve the gap.
_LEAST_SIZE_FOR_LEVELS = 500  # rows and columns
# With `d` columns in the master, a projection costs as much as solving `d**3 / 30` rows and columns of scenarios.
_PROJECTION_SPEED = 30
_MOST_PROJECTED_COLUMNS = 500  # about two seconds, in which no stop is heard
# A first stage that appears in so many rows makes the expected-value LP dense, and nearly as hard as the problem.
# One scenario is then solved by cuts instead, to about the gap between its optimum and the library's.
_MOST_LINKS_FOR_AN_LP, _PILOT_GAP = 4000, 0.15

# Solving a reduced library takes as long as a few passes over a library that is 14 times as large.
_REDUCED_SCENARIOS, _FEWEST_TO_REDUCE = 180, 2500
# Similar scenarios share a basis only in a dense library.
_ROUGH_STRIDE, _FEWEST_FOR_ROUGH_PASSES = 8, 250_000
# From here on a tree seldom closes the gap, so a strong relaxation and its rounding matter more.
MANY_INTEGERS = 150
_MOST_COVERED_COLUMNS = (
    500_000  # on each rank, or about a gigabyte, since each scenario keeps its own program
)
# With more decisions than this that change the probabilities, loose products keep a tree from closing the gap.
# With fewer, the ranges are tightened again only after a far better plan.
_FEW_EXPOSED, _RETIGHTEN_OFTEN, _RETIGHTEN_SELDOM = 40, 0.35, 0.01


@dataclass(frozen=True, kw_only=True)
class LShapedStrategy:
    """The choices of the L-shaped method. The defaults are the textbook's (Birge and Louveaux, 2011).

    Attributes:
        stabilisation: Makes a `Stabilisation` from a first centre.
        cut_per_scenario: Whether each scenario is an aggregate of its own.
        aggregates: Otherwise, about how many there are.
        pool_cuts: How many idle cuts the pool keeps, or `pool_cuts_per_aggregate` for each if that is more.
        common_block: Whether the master holds a block that all scenarios share.
        expected_value_start: Whether the first pass is at the expected-value problem's optimum.
        failure_group_cuts: Whether to start with a cut for each of `Problem.failure_groups`.
        reduced_library: The scenarios in a small library that suggests the first plan, or 0.
        pilot_gap: Otherwise, the gap to which one scenario alone is solved to suggest it, or 0.
        stride: The passes on the relaxation solve one scenario in so many.
        core_point_step: How far an estimate moves each binary towards more options. At 0 every pass is exact.
        relaxation_gaps: The relaxation is solved to each of these gaps in turn, and a plan is sought after each.
        covered_gaps: The same again, with flow covers in the scenarios.
        rounding: Whether to round the relaxation's solution.
        flips: Whether to flip single binaries of the best plan.
        dives: Whether to dive for plans, at the root and between stretches of the tree.
        retighten_at: McCormick's ranges are tightened whenever the gap has fallen to this share, or never at 0.
        nodes_per_pass: The tree takes cuts at a fractional point once in so many nodes, or never at 0.
    """

    stabilisation: Callable[[Floats], Stabilisation] = Stabilisation
    cut_per_scenario: bool = True
    aggregates: int = _USUAL_AGGREGATES
    pool_cuts: int
    pool_cuts_per_aggregate: int = 60
    common_block: bool
    expected_value_start: bool
    failure_group_cuts: bool = False
    reduced_library: int = 0
    pilot_gap: float = 0.0
    stride: int = 1
    core_point_step: float = 0.0
    relaxation_gaps: tuple[float, ...]
    covered_gaps: tuple[float, ...] = ()
    rounding: bool = False
    flips: bool = False
    dives: bool = False
    retighten_at: float
    nodes_per_pass: int = 0

    @classmethod
    def for_problem(cls, problem: Problem, settings: Settings, ranks: int) -> "LShapedStrategy":
        """The textbook's choices if `settings` asks for them, and otherwise those that suit the shape."""
        count, width, integers = (
            problem.n_scenarios,
            len(problem.first.cost),
            int(problem.first.integer.sum()),
        )
        large = len(problem.recourse.technology.row) > _MOST_LINKS_FOR_AN_LP
        exposed = len(np.unique(problem.exposure.row_decision))
        textbook = cls(
            pool_cuts=_POOL_ENTRIES // (width + 1),
            common_block=problem.common is not None,
            expected_value_start=not integers and not large,
            relaxation_gaps=() if problem.recourse.integer.any() else (0.0,),
            retighten_at=_RETIGHTEN_OFTEN if exposed > _FEW_EXPOSED else _RETIGHTEN_SELDOM * (exposed > 0),
        )
        if settings.textbook:
            return textbook
        if integers:
            aggregates = _AGGREGATES_WITH_A_BLOCK if problem.common or problem.endings else _USUAL_AGGREGATES
        else:
            aggregates = count if count <= _MOST_SINGLES_WITHOUT_A_TREE else _AGGREGATES_WITHOUT_A_TREE
            aggregates = max(min(aggregates, _MOST_ENTRIES_OF_A_PASS // max(width, 1)), 1)
        columns = width + aggregates * (1 + settings.risk.has_tail)
        size = sum(problem.recourse.matrix.shape)
        levels = size >= max(_LEAST_SIZE_FOR_LEVELS, columns**3 * ranks / _PROJECTION_SPEED / count)
        many = integers >= MANY_INTEGERS
        covers = many and _suits_covers(problem, ranks)
        # A pass costs about as much as this many nodes, so cuts at fractional points take half of the tree's time.
        nodes_per_pass = 2 + int(count**0.75 * problem.recourse.matrix.shape[1] / max(width, 1) / 3)
        return replace(
            textbook,
            stabilisation=Level if levels and not integers and columns <= _MOST_PROJECTED_COLUMNS else InOut,
            pilot_gap=_PILOT_GAP if large and not integers and count > 1 else 0.0,
            cut_per_scenario=settings.cuts == "scenario" or count <= FEW_AGGREGATES,
            aggregates=aggregates,
            failure_group_cuts=settings.corridor_cuts,
            reduced_library=_REDUCED_SCENARIOS if count >= _FEWEST_TO_REDUCE else 0,
            stride=_ROUGH_STRIDE if count >= _FEWEST_FOR_ROUGH_PASSES else 1,
            # A binary at its bound leaves many optimal duals. Moving it by a hair picks one with a strong cut.
            core_point_step=1e-4 if integers else 0.0,
            relaxation_gaps=(1e-2, 2e-3, 5e-4) if many and not covers else (1e-2, 2e-3),
            covered_gaps=(2e-3, 5e-4, 1e-4, 2e-5) if covers else (),
            rounding=many,
            flips=many,
            dives=integers > 0,
            nodes_per_pass=nodes_per_pass if integers else 0,
        )


def _suits_covers(problem: Problem, ranks: int) -> bool:
    """Flow covers need linear recourse with switched columns, and one matrix for all scenarios."""
    recourse = problem.recourse
    return (
        len(recourse.switched) > 0
        and not recourse.integer.any()
        and problem.common is None
        and not len(recourse.matrix.values.varying)
        and problem.n_scenarios * recourse.matrix.shape[1] <= _MOST_COVERED_COLUMNS * ranks
    )
