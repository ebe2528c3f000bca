"""Bounds on the scenarios' costs at an optimal plan, from the cheapest proof to the dearest.

Exposure multiplies those costs by binaries, which is linear only between bounds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.cost_bounds.intervals import cost_range
from mpisppy_models.lp.highs import Program
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.whole_scenario import WholeScenario
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.recourse.evaluation import Evaluator

T = TypeVar("T")

_MARGIN = 1e-5  # relative, against the tolerances of the programs that give the bounds
_NEGLIGIBLE_PROBABILITY = 1e-9
_MOST_LPS, _MOST_COLUMNS = 500, 50_000  # an LP for each scenario takes about a second up to these
_HUGE = 1e7  # in a column's units
_WIDEST = (
    1e5  # a MIP's integrality tolerance, times a range so much wider than the objective, shows in the gap
)
_BATCH = 1024  # scenarios whose parameters are held at once


class CostBounds:
    """`floors` and `ceilings` by scenario. They start from the variables' bounds, and may be infinite.

    A floor of plus infinity proves that no plan serves that scenario. Every method is collective, and
    raises `Stopped` on every rank if any was stopped.
    """

    def __init__(self, problem: Problem, comm: Communicator, should_stop: Callable[[], bool]) -> None:
        self._problem, self._comm, self._should_stop = problem, comm, should_stop
        count, first, width = problem.n_scenarios, problem.first, len(problem.recourse.keys)
        self.is_small = count <= _MOST_LPS and count * width <= _MOST_COLUMNS
        self._box = np.array([first.lower, first.upper]) / problem.scaling.first  # holds every optimal plan
        self._paid = np.pad(first.cost * problem.scaling.first, (0, width)) / problem.scaling.cost
        batches = np.split(np.arange(count), range(_BATCH, count, _BATCH))
        ranges = self._shared(lambda batch: cost_range(problem, problem.parameters(batch)), batches)
        self.floors, self.ceilings = np.hstack(ranges)

    @property
    def has_huge_limits(self) -> bool:
        """Whether a bound such as 1e9 stands for none. The ranges that rest on it are then too wide for a MIP."""
        scenario = self._program(0)
        limits = np.abs(np.append(scenario.lower, scenario.upper))
        return bool(((limits >= _HUGE) & (limits < np.inf)).any())

    def applied(self) -> Problem:
        """The problem with the lowest floor and the highest ceiling."""
        floor, ceiling = float(self.floors.min()), float(self.ceilings.max())
        return replace(self._problem, recourse_floor=-padded(-floor), recourse_ceiling=padded(ceiling))

    def raise_floors(self, by_cuts: bool = True) -> None:
        """Each scenario's least cost with a first stage of its own, free of charge and fractional.

        That takes an LP for each. A large library gets one only where there is no floor, or the scenario may
        be infeasible; `by_cuts` gives its others the least value of their cut at the most generous plan.
        """
        problem, wanted = self._problem, np.full(len(self.floors), self.is_small)
        if by_cuts and not self.is_small:
            evaluator = Evaluator(problem, Risk(0, 0), self._comm, self._should_stop)
            floors, point = np.empty(len(evaluator.share.scenarios)), problem.all_open()

            def collect(place: slice, _: Floats, __: Floats, constant: Floats, slope: Floats) -> None:
                floors[place] = constant + lowest(slope, problem.first.lower, problem.first.upper)

            found = evaluator.run(point, point, keep_cuts=False, collect=collect)
            self.floors = np.fmax(self.floors, evaluator.in_scenario_order(floors))
            wanted[[cut.scenario for cut in found.feasibility_cuts]] = True
        wanted |= self.floors == -np.inf
        relaxed = self._box[0], problem.relaxed_upper / problem.scaling.first
        least = self._each(wanted, lambda _, scenario: self._least_cost(scenario.within(*relaxed)))
        self.floors[wanted] = np.maximum(self.floors[wanted], least)

    def lower_ceilings(
        self, prove: Callable[[WholeScenario, Callable[[], bool]], float], wanted: Bools
    ) -> None:
        """By one of the proofs in `ceilings.py`."""
        found = self._each(wanted, lambda _, scenario: prove(scenario, self._should_stop))
        self.ceilings[wanted] = np.minimum(self.ceilings[wanted], found)

    def use_plan(self, objective: float) -> None:
        """An optimal plan is no worse than one with this `objective`.

        CVaR is at least the mean, and a scenario's probability never falls below what no decision can
        remove. So the slack between `objective` and the lowest conceivable mean limits each scenario.
        """
        problem, kept, money = self._problem, self._problem.least_probability, self._problem.scaling.cost
        least = self._each(kept >= 0, lambda _, s: self._least_cost(replace(s, cost=s.cost + self._paid)))
        sure = kept > _NEGLIGIBLE_PROBABILITY
        if not np.isfinite(least).all() or not sure.any():
            return
        slack = padded(objective) - problem.first.offset - kept @ least - (1 - kept.sum()) * least.min()
        totals = np.full(len(kept), np.inf)  # ceilings on each scenario's cost with the first stage's
        totals[sure] = [padded(total) for total in least[sure] + max(slack, 0) / kept[sure]]

        region, box = self._region(self._program(int(kept.argmax())), totals[kept.argmax()]), self._box
        for side, j in np.argwhere(np.abs(box) >= _HUGE).tolist():
            sign = 1 - 2 * side
            found = -padded(-self._minimum(region, sign * np.eye(1, len(self._paid), j)[0]))
            box[side, j] = sign * max(found, sign * box[side, j])
        self._box = np.where(problem.first.integer, [np.ceil(box[0]), np.floor(box[1])], box)
        self.ceilings = np.minimum(self.ceilings, totals - money * self._minimum(region, self._paid))
        unknown = too_wide(self.floors, objective)
        least = self._each(unknown, lambda s, scenario: self._least_cost(scenario, totals[s]))
        self.floors[unknown] = np.maximum(self.floors[unknown], np.where(least < np.inf, least, -np.inf))

    def _program(self, scenario: int) -> WholeScenario:
        return WholeScenario.of(self._problem, scenario).within(*self._box)

    def _region(self, scenario: WholeScenario, most_total: float) -> Program:
        """Where the scenario's cost and the first stage's are together at most `most_total`."""
        program = scenario.in_highs(presolve="off", dual_feasibility_tolerance=1e-9)
        if most_total < np.inf:
            limit = np.array([most_total / self._problem.scaling.cost - scenario.offset])
            program.add_rows(Triplets.of((scenario.cost + self._paid)[None]), np.array([-np.inf]), limit)
        return program

    def _least_cost(self, scenario: WholeScenario, most_total: float = np.inf) -> float:
        return self._region(scenario, most_total).proven_bound(None, self._should_stop) + scenario.offset

    def _minimum(self, region: Program, cost: Floats) -> float:
        """Over a region that is known not to be empty. Minus infinity unless the duals prove more."""
        region.set_costs(np.arange(len(cost), dtype=np.int32), cost)
        bound = self._comm.agreed(lambda: region.proven_bound(None, self._should_stop))
        return bound if bound < np.inf else -np.inf

    def _each(self, wanted: Bools, compute: Callable[[int, WholeScenario], float]) -> Floats:
        """Shares out the `wanted` scenarios. `compute` works in scaled units, and the result is in money."""
        found = self._shared(lambda s: compute(s, self._program(s)), np.flatnonzero(wanted).tolist())
        return np.array(found, dtype=float) * self._problem.scaling.cost

    def _shared(self, compute: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """`compute` of every item. The ranks take the items in turn."""

        def own(item: Any) -> T:
            if self._should_stop():
                raise Stopped
            return compute(item)

        comm = self._comm
        parts = comm.allgather(comm.agreed(lambda: list(map(own, items[share_of(comm.rank, comm.size)]))))
        return [parts[place % comm.size][place // comm.size] for place in range(len(items))]


def too_wide(bounds: Floats, objective: float) -> Bools:
    """Which floors or ceilings are infinite, or so far beyond a plan's cost that a dearer proof is worth trying."""
    return np.abs(bounds) > _WIDEST * max(abs(objective), 1.0)


def padded(ceiling: float) -> float:
    """Zero stays zero: a bound a hair away from it would put a tiny entry into a matrix."""
    return ceiling + _MARGIN * max(abs(ceiling), 1.0) if ceiling and np.isfinite(ceiling) else ceiling + 0.0
