"""The master's columns, with their costs and bounds, scaled so that HiGHS's tolerances fit."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.problem.scaling import power_of_two
from mpisppy_models.recourse.batch import lowest
from mpisppy_models.solvers.lshaped.oracle import Survey, is_bound

TYPICAL_OBJECTIVE = 1024.0  # what the objective is scaled to


class Variables:
    """In order: the first stage, VaR, each aggregate's mean cost, its mean excess, and the products.

    A `block` that all scenarios share has its cost just before VaR, and its own columns last.
    The first stage is measured in `units`, and everything else in `cost_scale`.
    """

    def __init__(self, survey: Survey, size: float | None = None) -> None:
        """`size` is that of the objective. By default it is guessed from the first pass."""
        self.problem, self.risk, self.aggregates = survey.problem, survey.risk, survey.aggregates
        self.first, self.units, self.block = self.problem.first, self.problem.scaling.first, survey.block
        self.cost_scale = power_of_two((size or _guessed_size(survey)) / TYPICAL_OBJECTIVE)
        self._least_cost, n = survey.least_cost, len(self.units)
        self.var = n + bool(self.block)
        self.means = self.var + 1 + np.arange(self.aggregates.count)
        self.excesses = self.means + self.aggregates.count
        self.products = self.excesses[-1] + 1 + np.arange(len(self.aggregates.products.decision))
        self.count = (
            int(self.excesses[-1]) + 1 + len(self.products) + len(self.block.cost if self.block else ())
        )
        self.offset = self.first.offset / self.cost_scale
        self.cost = self.on_terms(self.aggregates.mass)
        self.cost[:n] = self.first.cost * self.units / self.cost_scale
        self.cost[self.var], self.cost[self.products] = self.risk.threshold_weight, 1
        self.lower, self.upper = self._bounds(survey)

    def on_terms(self, form: Floats) -> Floats:
        """Spreads coefficients on the aggregates' terms (see `RiskMeasure.term`) over the columns."""
        row = np.zeros((*form.shape[:-1], self.count))
        row[..., self.means] = self.risk.term(form, 0)
        row[..., self.excesses] = self.risk.term(0, form)
        return row

    def worthwhile_upper(self, best_objective: float) -> Floats:
        """Upper bounds on the first stage and VaR. Beyond them, one column's cost would lose to the best plan."""
        n, lower, upper = self.var, self.lower[: self.var + 1], self.upper[: self.var + 1].copy()
        least = self.offset + lowest(self.cost[:n], lower[:n], upper[:n])
        costly = np.flatnonzero((self.cost[:n] > 0) & (upper[:n] == np.inf))
        if np.isfinite(least + self._least_cost):
            least += self.risk.measure(np.array([self._least_cost]), np.ones(1)) / self.cost_scale
            upper[costly] = lower[costly] + (best_objective / self.cost_scale - least) / self.cost[costly]
        return upper

    def first_stage_bounds(self) -> tuple[Floats, Floats]:
        """Copies, in `units`."""
        return self.lower[: len(self.units)].copy(), self.upper[: len(self.units)].copy()

    def _bounds(self, survey: Survey) -> tuple[Floats, Floats]:
        lower, upper, n = np.full(self.count, -np.inf), np.full(self.count, np.inf), len(self.units)
        lower[self.var], upper[self.var] = survey.var_range
        lower[self.means], lower[self.excesses] = survey.floors, 0
        if len(self.products):
            upper[self.means], upper[self.excesses] = survey.ceilings, survey.excess_ceilings
        if not self.risk.has_tail:
            upper[self.excesses] = 0
        lower, upper = lower / self.cost_scale, upper / self.cost_scale
        lower[:n], upper[:n] = self.first.lower / self.units, self.problem.relaxed_upper / self.units
        if block := self.block:
            lower[n], upper[n] = np.divide(block.cost_range, self.cost_scale)
            lower[-len(block.cost) :], upper[-len(block.cost) :] = block.lower, block.upper
        return lower, np.maximum(lower, upper)


def _guessed_size(survey: Survey) -> float:
    problem, answer = survey.problem, survey.answer
    first = np.abs(problem.first.cost * problem.scaling.first)
    means = np.abs(answer.mean[is_bound(answer.mean)])
    size = (np.median(means) if len(means) else 0) + (np.median(first[first > 0]) if first.any() else 0)
    return float(size) or TYPICAL_OBJECTIVE
