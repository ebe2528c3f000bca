"""A two-stage problem compiled to arrays: all that a solver knows about a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import InputError, SolverError
from mpisppy_models.base.names import LazyNames
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem.endings import Endings, Outcomes
from mpisppy_models.problem.magnitudes import wide_ranges
from mpisppy_models.problem.scaling import TYPICAL_QUANTITY, Scaling, scaling_of
from mpisppy_models.problem.stages import FirstStage, RecourseTemplate

_PROBABILITY_ROUNDING = 1e-14  # relative to the terms that a probability is the sum of
_HUGE = 1e7  # in a column's units
_DUST = 1e-9  # of a column's unit
_SAMPLE_FOR_A_MEAN = 2000


@dataclass(frozen=True)
class CommonBlock:
    """Recourse columns that share no row with the others, and whose only parameter scales every limit."""

    columns: Bools
    weight: int  # that parameter, which is never negative, and above 0 in some scenario


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `first.cost z` plus the risk of the scenarios' costs `Q[s](z)`, under probabilities `p[s](z)`."""

    first: FirstStage
    recourse: RecourseTemplate
    parameters: Callable[[Ints], Floats]  # [parameter, scenario] for the given scenarios
    create_scenario: Callable[[int], pyo.ConcreteModel]  # risk-neutral, with its root node attached
    names: Sequence[str]
    probability: Floats
    exposure: Exposure  # its decisions are the first columns of the first stage
    recourse_floor: float = -np.inf  # an optimal plan's cost lies between these in every scenario
    recourse_ceiling: float = np.inf
    rho: Callable[[], Floats | None] = lambda: None  # the model's own for hedging; NaN where it has none
    failure_groups: Sequence[Ints] = ()  # sets of binary decisions that a scenario can disable together
    tallies: Floats | None = None  # [tally, recourse column]: sums to record for every scenario
    wide_ranges: Callable[[], list[str]] = list  # sentences that name the input's most unlike cells
    common: CommonBlock | None = None  # only a shortcut: `recourse` holds the block too
    endings: Endings | None = None  # where a scenario can end at several times, not known in advance
    hooks: Callable[[dict[str, Any], list[dict[str, Any]]], None] | None = None  # hub_and_spoke_dict_callback
    contradictory: bool = False  # some lower bound is above its upper bound, so no plan is feasible

    @property
    def n_scenarios(self) -> int:
        return len(self.probability)

    @property
    def awaits_risk(self) -> bool:
        """Whether it has endings, and no risk measure has been put inside it yet."""
        return self.endings is not None and self.endings.risk is None

    @cached_property
    def outcomes(self) -> "Problem | Outcomes":
        """What an evaluation's costs are of: the endings if there are any, and else the scenarios."""
        if self.endings is None or not self.awaits_risk:
            return self
        return Outcomes(self.endings, self.probability, self.exposure, self.probability_at)

    @property
    def suits_lshaped(self) -> bool:
        """Integer recourse is not convex, and has exact cuts only at binary plans."""
        return not self.recourse.integer.any() or bool(self.first.binary.all())

    def probability_at(self, point: Floats) -> Floats:
        """`p[s](y) = probability[s] + sum_a delta[s,a] y[a]`."""
        return self._shifted(self.exposure.shift(point[: self.exposure.n_decisions]))

    @cached_property
    def least_probability(self) -> Floats:
        """[scenario]: what no design can remove."""
        return self._shifted(self.exposure.worst_shift())

    def _shifted(self, shift: Floats) -> Floats:
        shifted = self.probability + shift
        return np.where(shifted > _PROBABILITY_ROUNDING * self.probability, shifted, 0.0)

    def subset(self, scenarios: Ints, probability: Floats, exposure: Exposure | None = None) -> "Problem":
        """The problem on some scenarios alone, with new probabilities. By default no decision changes those."""

        def create_scenario(position: int) -> pyo.ConcreteModel:
            model = self.create_scenario(int(scenarios[position]))
            model._mpisppy_probability = float(probability[position])
            return model

        return replace(
            self,
            parameters=lambda positions: self.parameters(scenarios[positions]),
            create_scenario=create_scenario,
            names=LazyNames(len(scenarios), lambda position: self.names[int(scenarios[position])]),
            probability=probability,
            exposure=exposure
            or Exposure.build(probability, 0 * scenarios, [], [], [], self.exposure.n_decisions),
            endings=self.endings.subset(scenarios) if self.endings and self.awaits_risk else self.endings,
        )

    def expected_value(self) -> "Problem":
        """One scenario with every parameter at its mean, which is NaN where infinities cancel."""
        sample = self.spread_sample(_SAMPLE_FOR_A_MEAN)
        weights = self.probability[sample] + 1e-300
        with np.errstate(invalid="ignore"):
            mean = self.parameters(sample) @ (weights / weights.sum())[:, None]
        return replace(self.subset(sample[:1], np.ones(1)), parameters=lambda _: mean)

    def equivalent(self, risk: RiskMeasure) -> RiskMeasure:
        """A tail thinner than every scenario is the worst case, and then milder weights give the same risk."""
        exposure, least = self.exposure, self.least_probability
        if not risk.has_tail or risk.tail_mass >= least[least > 0].min(initial=1.0) / 2:
            return risk
        step, moves = np.full(exposure.n_families, np.inf), exposure.row_delta != 0
        np.minimum.at(step, exposure.row_family[moves], np.abs(exposure.row_delta[moves]))
        possible = exposure.share > 0
        thinnest = np.where(least > 0, least, step[exposure.family] * np.where(possible, exposure.share, 1))
        return risk.with_tail_of_at_least(float(thinnest.min(initial=1.0)) / 2)

    @cached_property
    def restricts(self) -> Bools:
        """[first-stage column]: those that only take options from the scenarios as they grow.

        A capacity gives options, and a ban or a commitment takes them. Heuristics lean to the side with more.
        """
        recourse, sample = self.recourse, self.parameters(self.spread_sample(8))
        technology, count = recourse.technology, len(self.first.cost)
        entries = technology.values.at(sample)
        floored, capped = (
            np.isfinite(side.at(sample)[technology.row]).sum(axis=1) > 0
            for side in (recourse.row_lower, recourse.row_upper)
        )
        raises, lowers = (entries > 0).any(axis=1), (entries < 0).any(axis=1)
        gives = np.bincount(technology.column, (raises & floored) | (lowers & capped), count) > 0
        gives[recourse.switch] = True
        return ~gives & (np.bincount(technology.column, raises | lowers, count) > 0)

    def rounded_generously(self, point: Floats, fraction: float) -> Floats:
        """A plan in which each integer goes to the side with more options, once it is `fraction` of the way."""
        whole = np.where(self.restricts, np.floor(point + fraction), np.ceil(point - fraction))
        return self.rounded(np.where(self.first.integer, whole, point))

    def rounded(self, point: Floats) -> Floats:
        """The nearest plan within the first stage's bounds, without a solver's dust."""
        return self.first.rounded(np.where(np.abs(point) < _DUST * self.scaling.first, 0.0, point))

    @cached_property
    def relaxed_upper(self) -> Floats:
        """The first stage's upper bounds, without huge ones, on which the simplex method would park a free column.

        They stay where some cost is negative, since they may be all that keeps the objective finite.
        """
        first, recourse, sample = self.first, self.recourse, self.parameters(self.spread_sample(64))
        costs = (first.cost, recourse.cost.at(sample), recourse.first_cost.at(sample))
        if any((values < 0).any() for values in (*costs, first.lower, recourse.lower.at(sample))):
            return first.upper
        return np.where(~first.integer & (first.upper >= _HUGE * self.scaling.first), np.inf, first.upper)

    def all_open(self, times: float = 1.0) -> Floats:
        """The point that leaves the scenarios most options, up to `times` the largest requirement."""
        large = np.maximum(self.first.lower, 0) + times * TYPICAL_QUANTITY * self.scaling.first
        return self.first.rounded(np.where(np.isfinite(self.first.upper) & ~self.restricts, large, 0.0))

    def spread_sample(self, count: int) -> Ints:
        """Up to `count` scenarios, the same on every rank."""
        if self.n_scenarios <= count:
            return np.arange(self.n_scenarios)
        return np.sort(np.random.default_rng(0).choice(self.n_scenarios, count, replace=False))

    @cached_property
    def scaling(self) -> Scaling:
        return scaling_of(self.first, self.recourse, self.parameters(self.spread_sample(64)))

    @property
    def negligible(self) -> Floats:
        """[recourse column]: values up to this are the solver's noise."""
        return 1e-7 * self.scaling.columns

    def far_apart(self) -> list[str]:
        """Sentences that name numbers of the input which are many orders of magnitude apart."""
        return self.wide_ranges() or wide_ranges(
            self.first, self.recourse, self.parameters(self.spread_sample(64))
        )

    def failure(self, what: str) -> InputError | SolverError:
        """The error for a solve that went wrong. It blames the input only for numbers found far apart."""
        found = self.far_apart()
        if not found:
            return SolverError(what)
        remedy = "Bring such numbers closer: a limit or a penalty need only be large enough to be decisive."
        return InputError(" ".join([what, "Double precision cannot decide this input.", *found, remedy]))


def first_stage_variables(model: pyo.ConcreteModel) -> list[Any]:
    return model._mpisppy_node_list[0].nonant_vardata_list
