"""Improves a plan's continuous decisions while its integers stay fixed, which is a convex problem.

It descends by cutting planes inside a box. This only finds plans: no bound is taken from it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mpisppy_models.arrays import Floats
from mpisppy_models.linear.highs import Status
from mpisppy_models.linear.whole_model import money_unit
from mpisppy_models.solvers.ph.blocks import Sketch, add_first_stage
from mpisppy_models.solvers.pricing import Pass, Pricer

_MOST_PASSES = 50
_MOST_GROUPS = 8
_FIRST_RADIUS = 0.1  # of each decision's range


def polish(
    pricer: Pricer, point: Floats, tolerance: float, price: Callable[[Floats, bool], Pass]
) -> Iterator[bool]:
    """Yields after each call to `price`, which keeps what it likes. Collective."""
    problem, first, risk = pricer.problem, pricer.problem.first, pricer.risk
    money, probability = money_unit(problem), problem.probability_at(point)
    groups = min(problem.n_scenarios, _MOST_GROUPS)
    span = np.minimum(first.upper - first.lower, np.maximum(np.abs(point), 1024 * problem.first_stage_units))
    span[first.integer] = 0
    centre, best, radius = point, np.inf, _FIRST_RADIUS
    cuts: list[Floats] = []  # [mean of each group and then CVaR, constant and then slopes]
    walls: list[Floats] = []
    for _ in range(_MOST_PASSES):
        found = price(point, True)
        yield True
        walls += [np.append(cut.constant, cut.slope) for cut in found.feasibility_cuts[:5]]
        if found.pricing is not None:
            cuts.append(_summed_cuts(pricer, found, probability, groups))
            if found.pricing.objective < best:
                centre, best, radius = point, found.pricing.objective, radius * (1.5 if best < np.inf else 1)

        sketch, reach = Sketch(), span * (radius if cuts else 1e3)
        columns = add_first_stage(
            sketch, problem, np.maximum(first.lower, centre - reach), np.minimum(first.upper, centre + reach)
        )
        if cuts:
            estimates = sketch.columns(-np.inf, np.inf, money, [*[1 - risk.weight] * groups, risk.weight])
            table = np.array(cuts)
            rows = sketch.rows(table[..., 0], np.inf, money)
            sketch.put(rows, estimates, 1)
            sketch.put(rows[..., None], columns, -table[..., 1:])
        if walls:
            table = np.array(walls)
            sketch.put(sketch.rows(-np.inf, -table[:, 0], 1)[:, None], columns, table[:, 1:])
        program = sketch.program(sketch.cost, money, relaxed=True, primal_feasibility_tolerance=1e-9)
        if program.solve() is not Status.OPTIMAL:
            return
        if cuts and best - (program.objective() * money + first.offset) < tolerance:
            return
        point = first.rounded((program.values() * sketch.units)[columns])


def _summed_cuts(pricer: Pricer, found: Pass, probability: Floats, groups: int) -> Floats:
    tail = np.empty(len(probability))
    order, mass = np.argsort(-found.costs), 1 - pricer.risk.alpha
    tail[order] = np.diff(np.minimum(np.cumsum(probability[order]), mass), prepend=0) / mass
    total = np.zeros((groups + 1, 1 + len(pricer.problem.first.cost)))
    for scenarios, (constant, slope) in zip(pricer.groups, found.cuts, strict=True):
        in_group = scenarios * groups // len(probability) == np.arange(groups)[:, None]
        weights = np.vstack([in_group * probability[scenarios], tail[scenarios]])
        total += weights @ np.column_stack([constant, slope])
    return pricer.team.sum(total)
