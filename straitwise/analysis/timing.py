"""When shortage begins in a disruption, how deep it goes, and how stock falls.

The LP says how much is short in a part of the period, but not when, and it has many optima. So each scenario
is solved again as if its disruption had ended on day t. With U[c](t) the shortage of commodity c in those days,

    first day = the largest t with U[c](t) = 0            depth = max over t of U[c]'(t) / daily demand for c

Stock thus comes first, as fast as `max_draw` and the routes can bring it to where it is needed. Within a part U is
piecewise linear and, as a rule, convex: it is steepest at the part's end, and secant steps from there reach its root.
A first day is always one at which U was found to be 0, so where convexity fails it errs early.
"""

import contextlib
import copy
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.maritime.formulation.columns import CALM_PART, Columns
from mpisppy_models.maritime.instance.model import Instance, Library, Network, Tiers
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.maritime.scenarios.counterfactual.library import NO_EXPOSURE
from mpisppy_models.maritime.scenarios.library_rows import row_tables
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.solver import RecourseSolver
from scenario_creators.maritime import compile_shortened
from straitwise.analysis.allowance import Allowance

_STEP = 0.05  # days, over which a slope is taken
_MOST_SECANT_STEPS = 20
_BATCH = 200


@dataclass(frozen=True)
class Outcome:
    """Of disruptions that end on given days, by [disruption, commodity]. NaN where one is infeasible."""

    cost: Floats  # [disruption]
    shortage: Floats  # in the days of disruption
    calm_shortage: Floats
    stock: Floats
    purchases: Floats  # these and the freight at calm rates
    freight: Floats
    tallies: Floats  # [disruption, tally], as `Columns.cuts` reads them


def _sums(network: Network, problem: Problem) -> Floats:
    """[sum, recourse column]: adds up a solution to each field of `Outcome` in turn, after its cost."""
    columns = Columns(network, problem.first.keys, problem.recourse.keys)
    cut, drawn, flow = columns.shortage, columns.drawn, columns.flow
    weighted = [(cut, cut.part != CALM_PART), (cut, cut.part == CALM_PART), (columns.leftover, 1)]
    weighted += [
        (drawn, network.price[drawn.place, drawn.commodity]),
        (flow, network.cost[flow.place, flow.commodity]),
    ]
    sums = np.zeros((len(weighted), len(network.commodities), len(problem.recourse.keys)))
    for matrix, (variable, weight) in zip(sums, weighted, strict=True):
        matrix[variable.commodity, variable.column] = weight
    return np.vstack([*sums, columns.tallies()])


class Timing:
    """Some scenarios of an instance, under one plan, with disruptions that can be cut short."""

    def __init__(self, instance: Instance, scenarios: Ints, point: Floats, allowance: Allowance) -> None:
        self._instance, self._scenarios, self._allowance = instance, scenarios, allowance
        self._days = instance.days[scenarios]
        library, parents = instance.library, np.append(scenarios, 0)  # the last one stands for calm
        chosen = Library(
            names=[library.names[s] for s in parents.tolist()],
            probability=np.full(len(parents), 1 / len(parents)),
            families=("all",),
            family=np.zeros(len(parents), dtype=np.intp),
            exposure=NO_EXPOSURE,
            days=np.append(self._days, 0.0),
            **row_tables(library.rows_for(parents)),
        )
        self._data = ScenarioData(replace(instance, library=chosen))
        self._problem, self._parameters = compile_shortened(replace(instance, library=chosen))
        self._solver, self._sums = RecourseSolver(self._problem), _sums(instance.network, self._problem)
        self._hold(point)

    def _hold(self, point: Floats) -> None:
        self._point = point[: len(self._problem.first.keys)]  # Without crises there is no column for VaR.
        self.calm = self.ending(np.array([len(self._scenarios)]), np.zeros(1))

    def under(self, point: Floats) -> "Timing":
        """The same scenarios under another plan, without compiling them again."""
        other = copy.copy(self)
        other._hold(point)
        return other

    def ending(self, rows: Ints, days: Floats) -> Outcome:
        """`rows` are positions among the chosen scenarios."""
        costs, sums = np.empty(len(rows)), np.empty((len(rows), len(self._sums)))
        for start in range(0, len(rows), _BATCH):
            part = slice(start, start + _BATCH)
            if days.any() and self._allowance.should_stop():
                raise Stopped
            solved = self._solver.solve(rows[part], self._parameters(rows[part], days[part]), self._point)
            values = np.where(solved.solutions > self._problem.negligible, solved.solutions, 0.0)
            costs[part] = np.where(solved.exact, solved.costs, np.nan)
            sums[part] = np.where(solved.exact[:, None], values @ self._sums.T, np.nan)
        return Outcome(
            costs, *np.split(sums, len(self._instance.network.commodities) * np.arange(1, 6), axis=1)
        )

    def onsets(self) -> tuple[Floats, Floats]:
        """Collective. The first day and the depth by [scenario, commodity]; NaN without shortage, or without time."""
        comm, network = self._allowance.comm, self._instance.network
        found = np.full((2, len(self._scenarios), len(network.commodities)), np.nan)
        mine = np.arange(len(self._scenarios))[share_of(comm.rank, comm.size)]
        with contextlib.suppress(Stopped):
            for start in range(0, len(mine), _BATCH):
                found[:, mine[start : start + _BATCH]] = self._onsets(mine[start : start + _BATCH])
        for rows, values in comm.allgather((mine, found[:, mine])):
            found[:, rows] = values
        return found[0].round(3), found[1].round(6)

    def _onsets(self, rows: Ints) -> tuple[Floats, Floats]:
        network, data, days = self._instance.network, self._data, self._days[rows]
        first = np.full((len(rows), len(network.commodities)), np.nan)
        rate = np.zeros_like(first)
        for start, end in zip(data.part_starts, [*data.part_starts[1:], np.inf], strict=True):
            live = np.flatnonzero(days > start)
            late = np.minimum(days[live], end)
            times = np.array([late, late - np.minimum(_STEP, (late - start) / 2)])
            short = np.array([self.ending(rows[live], time).shortage for time in times])
            rate[live] = np.maximum(rate[live], (short[0] - short[1]) / (times[0] - times[1])[:, None])
            row, commodity = np.nonzero((short[0] > 0) & np.isnan(first[live]))
            first[live[row], commodity] = self._roots(
                rows[live[row]], commodity, start, times[:, row], short[:, row, commodity]
            )
        demand = (
            data.stated_vectors(rows)[data.layout.demand].reshape(*network.demand.shape, -1).sum(axis=0).T
        )
        depth = rate * network.period_days / np.where(demand > 0, demand, np.inf)
        # A network that cannot meet demand even in calm is short from the end of the disruption, at the latest.
        calm_depth = self.calm.calm_shortage / np.where(
            network.demand.any(axis=0), network.demand.sum(axis=0), 1
        )
        chronic = (days < network.period_days)[:, None] & (calm_depth > 0)
        first = np.where(chronic, np.fmin(first, days[:, None]), first)
        depth = np.where(chronic, np.maximum(depth, calm_depth), depth)
        unknown = np.isnan(first + depth)  # also where a shorter disruption is infeasible, for its calm rest
        return np.where(unknown, np.nan, first), np.where(unknown, np.nan, depth.clip(0, 1))

    def _roots(self, rows: Ints, commodity: Ints, start: float, times: Floats, short: Floats) -> Floats:
        """Secant steps down to `start`, where U is 0. `times` and `short` hold the last two points, the later first."""
        roots, left = np.full(len(rows), start), np.arange(len(rows))
        for _ in range(_MOST_SECANT_STEPS):
            roots[left[short[1] == 0]] = times[1, short[1] == 0]
            slope = (short[0] - short[1]) / (times[0] - times[1])
            guess = np.where(
                slope > 0, times[1] - short[1] / np.where(slope > 0, slope, 1), (start + times[1]) / 2
            )
            guess = np.minimum(guess, times[1] - 1e-4)
            go_on = (short[1] > 0) & (guess > start + 1e-4)
            left, guess = left[go_on], guess[go_on]
            if not len(left):
                break
            found = self.ending(rows[left], guess).shortage[np.arange(len(left)), commodity[left]]
            times, short = np.array([times[1, go_on], guess]), np.array([short[1, go_on], found])
        return roots


def unrationed(instance: Instance) -> Instance:
    """The instance in which nothing is rationed, no floor holds, and stock is drawn only to prevent shortage.

    Where stock is cheaper than cargo, a short disruption would use more of it than a long one can spare by the same
    day, and its days would lie on no one path. So stock is given a cost between cargo and shortage.
    """
    network = instance.network
    penalty, tiers = network.shortage_penalty, network.tiers
    sparing = replace(
        network,
        refill_cost=penalty,
        shortage_penalty=2 * penalty,
        given_leftover_cost=0 * penalty,
        tiers=Tiers(tiers.commodity[:0], tiers.share[:0], tiers.penalty[:0]),
    )
    return without_floors(replace(instance, network=sparing))


def without_floors(instance: Instance) -> Instance:
    """The instance with no `max_shortage_share`, of a node or of a scenario."""
    network = replace(instance.network, max_shortage_share=np.ones_like(instance.network.max_shortage_share))
    return with_scenario_floors(replace(instance, network=network), None)


def with_scenario_floors(instance: Instance, max_shortage_share: Floats | None) -> Instance:
    library = copy.copy(instance.library)  # A large sample stays undrawn, which `replace` would not leave it.
    vars(library)["max_shortage_share"] = max_shortage_share
    return replace(instance, library=library)
