"""How the scenarios' programs are solved. These choices affect speed and memory, and never an answer."""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.problem.problem import Problem

# Work is scenarios times rows and columns. HiGHS does about a million in a second.
_WORK_WORTH_LOADING = 300_000  # in all; loading the kernel takes as long as a sixth of this
_USUAL_PASSES = 30  # of a small solve
_PASS_WORTH_WAITING = 3_000_000  # on each rank; a few such passes take HiGHS as long as compiling the kernel
MOST_KERNEL_ROWS = 1200  # beyond which a dense inverse loses to HiGHS's sparse factors
_BATCH_NUMBERS = 500_000  # in each array of a batch, so that it stays in the processor's cache


@dataclass(frozen=True)
class RecourseStrategy:
    """The choices for one problem's second stage."""

    # Whether the compiled kernel is used, and after how much work by HiGHS. A tiny solve ends before that.
    kernel: bool
    kernel_delay: int
    # If the kernel is still being compiled, the ranks sleep and leave the compiler a core.
    waits_for_kernel: bool
    # Scenarios that are solved in one call.
    batch: int
    # Similar scenarios are put together, so that each starts from a nearly optimal basis...
    orders_by_likeness: bool = True
    # ...in chunks of at most so many, since ordering costs more for each scenario as they grow.
    chunk: int = 65_536
    # Where a neighbour's basis leaves more pivots than this, a scenario's own last basis is tried too.
    pivots_for_own_start: int = 8
    # A rank keeps so much of its scenarios' parameters, and makes the rest again in every pass.
    cache_bytes: int = 1_200_000_000
    # A rank keeps so much of its scenarios' cuts before it drops those that cannot be in the tail.
    kept_cut_bytes: int = 50_000_000

    @classmethod
    def for_problem(cls, problem: Problem, ranks: int | None = None) -> "RecourseStrategy":
        """`ranks` share whole passes. Without it the strategy is for solving only a few of the scenarios."""
        matrix = problem.recourse.matrix
        rows, size = matrix.shape[0], sum(matrix.shape)
        if problem.common is not None:
            in_block = len(np.unique(matrix.row[problem.common.columns[matrix.column]]))
            rows = max(in_block, rows - in_block)
        one_pass = problem.n_scenarios * size
        return cls(
            kernel=rows <= MOST_KERNEL_ROWS or problem.endings is not None,
            kernel_delay=0 if _USUAL_PASSES * one_pass >= _WORK_WORTH_LOADING else _WORK_WORTH_LOADING,
            waits_for_kernel=ranks is not None and one_pass >= _PASS_WORTH_WAITING * ranks,
            batch=max(_BATCH_NUMBERS // max(size + len(problem.first.cost), 1), 1),
        )
