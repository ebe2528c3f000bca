"""How the scenarios' programs are solved. These choices affect speed and memory, and never an answer."""

from dataclasses import dataclass

from mpisppy_models.problem.problem import Problem

# Work is scenarios times rows and columns. HiGHS does about a million in a second.
_WORK_WORTH_LOADING = 300_000  # in all; loading the kernel takes as long as a sixth of this
_USUAL_PASSES = 30  # of a small solve
_PASS_WORTH_WAITING = 3_000_000  # on each rank; a few such passes take HiGHS as long as compiling the kernel
_MOST_KEPT_SIZE = 3_000_000  # rows and columns in a rank's own programs, at about 500 bytes each
_BATCH_NUMBERS = 500_000  # in each array of a batch, so that it stays in the processor's cache


@dataclass(frozen=True, kw_only=True)
class RecourseStrategy:
    """The choices for one problem's second stage, and for any part of it that is solved apart."""

    # Scenarios that are solved in one call.
    batch: int
    # A program with more rows is large: a dense inverse loses to HiGHS's sparse factors, and pivots outweigh all else.
    large_rows: int = 1200

    # Whether the compiled kernel takes the other programs, and after how much work by HiGHS. A tiny solve ends first.
    kernel: bool = True
    kernel_delay: int = 0
    # If the kernel is still being compiled, the ranks sleep and leave the compiler a core.
    waits_for_kernel: bool = False

    # HiGHS scales a large program itself, presolves it when cold, and prices it by devex.
    presolves: bool = True
    # In a large program, a row with one recourse column becomes a bound on it.
    rows_as_bounds: bool = True
    # Each large scenario keeps its own warm model, with its factors.
    own_programs: bool = False
    # With own programs, a rank ends its pass after so many infeasible scenarios, since the point is lost anyway.
    most_infeasible: int = 3

    # Similar scenarios are put together, so that each starts from a nearly optimal basis...
    orders_by_likeness: bool = True
    # ...in chunks of at most so many, since ordering costs more for each scenario as they grow.
    chunk: int = 65_536
    # Where a neighbour's basis leaves more pivots than this, a scenario's own last basis is tried too.
    pivots_for_own_start: int = 8

    # Scenarios move to other ranks once a rank has twice been slower than the mean by this share, and these seconds.
    # Less may be noise, and moving a scenario costs about as much as solving it.
    tolerated_lag: float = 0.15
    tolerated_lag_seconds: float = 0.05

    # A rank keeps so much of its scenarios' parameters, and makes the rest again in every pass.
    cache_bytes: int = 1_200_000_000
    # A rank keeps so much of its scenarios' cuts before it drops those that cannot be in the tail.
    kept_cut_bytes: int = 50_000_000

    @classmethod
    def for_problem(cls, problem: Problem, ranks: int | None = None) -> "RecourseStrategy":
        """`ranks` share whole passes. Without it the strategy is for solving only a few of the scenarios."""
        size = sum(problem.recourse.matrix.shape)
        one_pass = problem.n_scenarios * size
        # A batch of scenarios with endings is solved in groups, and in several rounds, so it has to be larger.
        numbers = _BATCH_NUMBERS * (1 if problem.endings is None else 4)
        widest = max(size + len(problem.first.cost), len(problem.recourse.matrix.row) // 4, 1)
        return cls(
            batch=max(numbers // widest, 1),
            kernel_delay=0 if _USUAL_PASSES * one_pass >= _WORK_WORTH_LOADING else _WORK_WORTH_LOADING,
            waits_for_kernel=ranks is not None and one_pass >= _PASS_WORTH_WAITING * ranks,
            own_programs=ranks is not None
            and one_pass <= _MOST_KEPT_SIZE * ranks
            and problem.endings is None,
        )
