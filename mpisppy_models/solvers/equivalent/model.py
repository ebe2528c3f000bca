"""The deterministic equivalent of some scenarios, in Rockafellar and Uryasev's form:

    min  c z + lambda VaR + sum_s probability[s] term[s] + sum_a y[a] D[a],    D[a] = sum_s delta[s,a] term[s],

with `term[s]` as in `objective.risk`. The rows of `objective.mccormick`, for `low <= D[a] <= high`,
stand for `y[a] D[a]`. They are exact while `D[a]` stays in that range, as it does at an optimal plan, so the
model is a relaxation with the same optimum. The first stage and VaR together are its `point`.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.lp.builder import LpBuilder
from mpisppy_models.objective.mccormick import ProductRow, mccormick_rows
from mpisppy_models.problem.blocks import (
    add_first_stage,
    add_scenarios,
    in_scenarios,
)
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.equivalent.ranges import Ranges

_FARTHEST_END = 1e6
# The range of scaled entries in which HiGHS's word on a MIP is taken: while the L-shaped method could prove
# the bound in its place, and when nothing else can.
_TRUSTED, _TOLERATED = (1e-7, 1e6), (1e-9, 1e9)


class BadlyScaled(Exception):
    """Raised on every rank by a method whose MIPs have numbers too far apart for their bounds to be trusted."""


@dataclass(frozen=True)
class Columns:
    """Where the parts of the model are among the program's columns."""

    first: Ints
    recourse: Ints  # [recourse column, scenario]
    terms: Ints  # [family], if there is exposure


class Equivalent:
    """Builds that model. Its objective is the scenarios' part of the whole, divided by their `weight`."""

    def __init__(self, problem: Problem, ranges: Ranges, scenarios: Ints, weight: float) -> None:
        self._problem, self._ranges, self._scenarios, self._weight = problem, ranges, scenarios, weight
        self.cost_scale, self._width = ranges.cost_scale, len(problem.first.cost) + 1
        exposure = problem.exposure
        families, self._family = np.unique(exposure.family[scenarios], return_inverse=True)
        own = np.isin(exposure.row_family, families) & (exposure.row_delta != 0)
        self._exposed, decision = np.unique(exposure.row_decision[own], return_inverse=True)
        self._delta = np.zeros((len(self._exposed), len(families)))  # [exposed decision, family]
        self._delta[decision, np.searchsorted(families, exposure.row_family[own])] = exposure.row_delta[own]
        self._share = exposure.share[scenarios]
        self._term_low: Floats = np.empty(0)
        if own.any():
            self._term_low = self._by_family(ranges.term_floors[scenarios])
        self._term_high = np.full(len(self._term_low), np.inf)
        self._low, self._high = np.full(len(self._exposed), -np.inf), np.full(len(self._exposed), np.inf)
        self.lower = np.append(problem.first.lower, -np.inf)
        self.upper = np.append(problem.relaxed_upper, np.inf)
        self.narrow(np.inf)

    def narrow(self, best_objective: float) -> None:
        """Shrinks the ranges to what a plan no worse than `best_objective` allows."""
        ranges, scenarios = self._ranges, self._scenarios
        var_low, var_high = ranges.var(best_objective)
        self.lower[-1], self.upper[-1] = max(self.lower[-1], var_low), min(self.upper[-1], var_high)
        if not len(self._exposed):
            return
        floors = ranges.term_floors[scenarios]
        room = np.maximum(ranges.term_ceilings[scenarios] - floors, 0)
        delta, least = self._delta[:, self._family] * self._share, ranges.least_probability[scenarios]
        slack = ranges.slack(best_objective)
        self._low = np.maximum(self._low, delta @ floors - _largest_rise(-delta, room, least, slack))
        self._high = np.minimum(self._high, delta @ floors + _largest_rise(delta, room, least, slack))

    def _by_family(self, terms: Floats) -> Floats:
        return (terms * self._share) @ (self._family[:, None] == np.arange(self._delta.shape[1]))

    def _usable_ends(self) -> Bools:
        """[low or high, product]. An end too far out would be a big-M that a MIP's tolerances turn into a leak."""
        unit = self.cost_scale * np.abs(self._delta).max(axis=1, initial=0)
        return np.abs([self._low, self._high]) < _FARTHEST_END * unit

    @property
    def is_exact(self) -> bool:
        """Whether every product has both of McCormick's rows."""
        return bool(self._usable_ends().all())

    def is_well_scaled(self) -> bool:
        """Whether a MIP solver's bound on this model can be trusted."""
        smallest, largest = self.build()[0].extremes(self.cost_scale)
        least, most = _TRUSTED if self._problem.suits_lshaped else _TOLERATED
        return least <= smallest and largest <= most

    def build(self) -> tuple[LpBuilder, Columns]:
        """The model within its present ranges. Building it for each solve costs little, and saves memory."""
        problem, risk, cost_scale, builder = self._problem, self._ranges.risk, self.cost_scale, LpBuilder()
        probability = problem.probability[self._scenarios] / self._weight
        first = add_first_stage(builder, problem, self.lower[:-1], self.upper[:-1])
        var = builder.columns(self.lower[-1], self.upper[-1], cost_scale, risk.threshold_weight)
        builder.name_columns(var, lambda: ["value_at_risk"])
        needs_costs = risk.has_tail or len(self._exposed) > 0
        weights = risk.term(probability, 0)
        recourse, costs = add_scenarios(
            builder, problem, self._scenarios, first, weights, cost_scale if needs_costs else None
        )
        builder.offset += problem.first.offset
        parts = [(costs, risk.term(1, 0))]
        if risk.has_tail:
            excess = builder.columns(0, np.inf, cost_scale, risk.term(0, probability))
            rows = builder.rows(np.zeros(len(costs)), np.inf, cost_scale)
            for columns, entry in zip((costs, var, excess), risk.excess_row(*np.eye(3)), strict=True):
                builder.put(rows, columns, entry)
            builder.name_columns(excess, in_scenarios(problem, self._scenarios, lambda: ["excess"]))
            builder.name_rows(rows, in_scenarios(problem, self._scenarios, lambda: ["excess_definition"]))
            parts.append((excess, risk.term(0, 1)))
        if not len(self._exposed):
            return builder, Columns(first, recourse, np.empty(0, dtype=int))
        terms = builder.columns(self._term_low, self._term_high, cost_scale)
        rows = builder.rows(np.zeros(len(terms)), 0, cost_scale)
        builder.put(rows, terms, -1)
        builder.name_columns(terms, lambda: (f"family_term[{i}]" for i in range(len(terms))))
        builder.name_rows(rows, lambda: (f"family_term_definition[{i}]" for i in range(len(terms))))
        for columns, weight in parts:
            builder.put(rows[self._family], columns, weight * self._share)
        self._add_mccormick_rows(builder, first[self._exposed], terms)
        return builder, Columns(first, recourse, terms)

    def _add_mccormick_rows(self, builder: LpBuilder, binaries: Ints, terms: Ints) -> None:
        unit = self.cost_scale * np.abs(self._delta).max(axis=1)
        products = builder.columns(-np.inf, np.inf, unit, 1 / self._weight)
        keys = [self._problem.first.keys[j] for j in self._exposed]
        builder.name_columns(products, lambda: (f"exposure({label(key)})" for key in keys))

        def add(which: Bools, row: ProductRow, delta: Floats) -> None:
            """For the chosen products, with `delta @ terms` as the form."""
            rows = builder.rows(np.broadcast_to(row.constant, which.shape)[which], np.inf, unit[which])
            builder.name_rows(rows, lambda: (f"mccormick({label(key)})" for key in compress(keys, which)))
            builder.put(rows, products[which], 1)
            builder.put(rows, binaries[which], -row.on_binary[which])
            builder.put(rows[:, None], terms, -row.on_form * delta[which])

        usable, floors = self._usable_ends(), self._term_low
        for which, row in zip(usable, mccormick_rows(self._low, self._high), strict=True):
            add(which, row, self._delta)
        # Without both ends of a range, the terms' floors alone still give a valid, looser, estimate.
        losses = np.minimum(self._delta, 0)
        add(~(usable[0] & usable[1]), ProductRow(-losses @ floors, self._delta @ floors, 1.0), losses)


def _largest_rise(delta: Floats, room: Floats, probability: Floats, slack: float) -> Floats:
    """Bounds each row of `delta @ rise`, for `0 <= rise <= room` and `probability @ rise <= slack`."""
    gain, weighed = np.maximum(delta, 0), probability > 0

    def within_room(gain: Floats) -> Floats:
        return -lowest(-gain, np.zeros(len(room)), room)

    if not np.isfinite(slack):
        return within_room(gain)
    rate = (gain[:, weighed] / probability[weighed]).max(axis=1, initial=0)
    return np.minimum(within_room(gain), rate * slack + within_room(gain * ~weighed))
