"""Plans from the master, with some integers fixed. Good plans prune the tree and tighten McCormick's rows."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop
from mpisppy_models.solvers.stabilisation import InOut

_WHOLE = 1e-6
_PASSES_PER_STAGE, _POLISHING_PASSES = 2, 6
# More options keep a plan feasible, and the relaxation then drops the decisions that became redundant.
_GENEROUS_FROM = 0.25


def dive(loop: CutLoop, start: Floats, gap: float, stages: int) -> None:
    """Fixes the integers in stages, the clearest first, with a few cuts after each; then polishes the plan."""
    master, problem, units = loop.master, loop.problem, loop.master.variables.units
    (lower, upper), point = master.variables.first_stage_bounds(), start
    for remaining in range(stages, 0, -1):
        fraction = np.abs(point - problem.rounded_generously(point, 1 - _WHOLE))
        undecided = np.flatnonzero(problem.first.integer & (fraction > _WHOLE))
        if not len(undecided):
            break
        chosen = undecided[np.argsort(-fraction[undecided])[: -(-len(undecided) // remaining)]]
        whole = problem.rounded_generously(point, _GENEROUS_FROM)[chosen]
        lower[chosen] = np.where(whole > point[chosen], whole, lower[chosen])
        upper[chosen] = np.where(whole > point[chosen], upper[chosen], whole)
        with master.restricted(lower, upper):
            centre = InOut(np.clip(point, lower * units, upper * units), step=0.5)
            proposal = loop.converge(centre, gap, _PASSES_PER_STAGE)
        if proposal is None or proposal.value >= loop.cutoff:
            return
        point = proposal.point
    polish(loop, problem.rounded_generously(point, _GENEROUS_FROM), gap, _POLISHING_PASSES)


def polish(loop: CutLoop, plan: Floats, gap: float, passes: int) -> None:
    """Improves the plan's continuous decisions, and evaluates it if it may be the best."""
    master, first, best = loop.master, loop.problem.first, InOut(plan, step=1.0)
    with master.restricted(
        *(np.where(first.integer, plan, end) for end in master.variables.first_stage_bounds())
    ):
        loop.converge(best, gap, passes)
    if best.value < loop.bounds.objective - loop.tolerance:
        loop.evaluate(first.rounded(best.centre))
