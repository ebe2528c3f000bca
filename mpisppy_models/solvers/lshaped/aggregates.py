"""Writes the probabilities as a mixture of a few fixed distributions, so that the master stays small.

`p[s](y) = sum_k mass[k](y) weight[k,s]`, where no mass is ever negative. The master then needs only the
mean cost and the mean excess under each distribution `k`, which is called an aggregate.

Scenarios whose deltas are in proportion to their probabilities share an aggregate. When too few do,
the probability that no design can remove is split into groups, and each decision gets two more
aggregates: the mass that it adds when taken, and the mass that it leaves when not taken.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.objective.exposure import Exposure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.solvers.strategy.lshaped import FEW_AGGREGATES, LShapedStrategy

_MOST_CLUSTERS = 24  # of one kind of scenario


@dataclass(frozen=True)
class Products:
    """The objective holds `literal[i] * (form[i] @ g)`, with `g` the aggregates' mean-CVaR terms."""

    decision: Ints
    negated: Bools  # the literal is `1 - y` rather than `y`
    form: Floats  # [product, aggregate]

    def literals(self, point: Floats) -> Floats:
        """Each product's `y`, or `1 - y`, at the point."""
        return np.where(self.negated, 1 - point[self.decision], point[self.decision])


class Aggregates:
    """The fixed distributions that `p(y)` is a mixture of: the groups, then those of each decision, if any."""

    def __init__(self, problem: Problem, group: Ints, own: Ints, comm: Communicator) -> None:
        """Collective. `group` has every scenario's, and each rank looks only at its `own`."""
        self.group, self._problem, self._exposure = group, problem, problem.exposure
        exposure, (self._family_size, kind) = problem.exposure, _sizes_and_kinds(problem)
        self.n_groups = max(comm.allgather(int(group[own].max(initial=0)))) + 1

        def by_group(weights: Floats | None) -> Floats:
            return comm.sum(np.bincount(group[own], weights, self.n_groups).astype(float))

        family = np.zeros(self.n_groups, dtype=int)  # of some member of each group
        family[group[own]] = exposure.family[own]
        family = np.max(comm.allgather(family), axis=0)
        self.by_decision = any(comm.allgather((kind[exposure.family[own]] != kind[family][group[own]]).any()))
        self._total, self._members = by_group(self._sizes(own)), by_group(None)
        if self.by_decision:
            self._by_family, self.products = _by_decision(exposure, self.n_groups)
            self.mass = np.concatenate([self._total, np.zeros(len(self._by_family))])
        else:
            self._by_family = np.empty((0, exposure.n_families))
            self.mass = by_group(problem.probability[own])
            self.products = _by_group(exposure, self._family_size[family], family, self._total)
        self.count = len(self.mass)
        self.single = np.concatenate([self._members == 1, np.zeros(len(self._by_family), dtype=bool)])

    def _sizes(self, scenarios: Ints) -> Floats:
        if self.by_decision:
            return self._problem.least_probability[scenarios]
        return self._family_size[self._exposure.family[scenarios]] * self._exposure.share[scenarios]

    def _in_group(self, scenarios: Ints) -> Floats:
        """Each scenario's weight in its group. A group with no size weighs its members equally."""
        group = self.group[scenarios]
        total = self._total[group]
        return np.divide(self._sizes(scenarios), total, out=1 / self._members[group], where=total > 0)

    def weights(self, scenarios: Ints) -> tuple[Ints, Floats]:
        """The aggregates that the scenarios may belong to, and [aggregate, scenario] weights."""
        own = self.group[scenarios]
        groups = np.flatnonzero(np.bincount(own))
        place = np.searchsorted(groups, own)
        weights = np.zeros((len(groups), len(scenarios)))
        weights[place, np.arange(len(scenarios))] = self._in_group(scenarios)
        if not self.by_decision:
            return groups, weights
        shifted = self._by_family[:, self._exposure.family[scenarios]] * self._exposure.share[scenarios]
        return np.concatenate([groups, np.arange(self.n_groups, self.count)]), np.vstack([weights, shifted])

    def means(self, values: Floats, scenarios: Ints) -> Floats:
        """These scenarios' part of each aggregate's mean of a value. It may be infinite."""

        def weighted(weights: Floats, values: Floats) -> Floats:
            return weights * np.where(weights > 0, values, 0)

        exposure, group = self._exposure, self.group[scenarios]
        by_group = np.bincount(group, weighted(self._in_group(scenarios), values), self.n_groups).astype(
            float
        )
        if not self.by_decision:
            return by_group
        shares = weighted(exposure.share[scenarios], values)
        by_family = np.bincount(exposure.family[scenarios], shares, exposure.n_families).astype(float)
        if np.isfinite(by_family).all():
            return np.concatenate([by_group, self._by_family @ by_family])
        return np.concatenate([by_group, weighted(self._by_family, by_family).sum(axis=1)])

    def dominance(self) -> Floats:
        """[aggregate, group]: the largest ratio of a scenario's weight in the one to that in the other."""
        ratios = np.zeros((self.count, self.n_groups))
        for group in range(self.n_groups):
            members = np.flatnonzero(self.group == group)
            for chunk in np.array_split(members, len(members) // 20_000 + 1):
                aggregates, weights = self.weights(chunk)
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratio = np.where(weights > 0, weights / weights[0], 0).max(axis=1)
                ratios[aggregates, group] = np.maximum(ratios[aggregates, group], ratio)
        return ratios


def choose_groups(
    problem: Problem, strategy: LShapedStrategy, own: Ints, clusters: Callable[[int], Ints]
) -> Ints:
    """A label for the group of each of the `own` scenarios. Keeps unlike exposure apart, and then unlike scenarios.

    A sum of unlike cuts is weak. `clusters(n)` sorts `own` into at most `n` sets of similar ones, and may reorder it.
    """
    exposure, count = problem.exposure, problem.n_scenarios
    if strategy.cut_per_scenario:
        return own
    if not problem.first.integer.any():
        return own * min(strategy.aggregates, count) // count
    few = exposure.n_families <= FEW_AGGREGATES
    kind = np.arange(exposure.n_families) if few else _sizes_and_kinds(problem)[1]
    if kind.max() >= FEW_AGGREGATES + 2 * len(np.unique(exposure.row_decision)):
        kind = np.zeros_like(kind)
    parts = max(min(strategy.aggregates // (int(kind.max()) + 1), _MOST_CLUSTERS), 1)
    cluster = clusters(parts) if parts > 1 else 0
    return kind[exposure.family[own]] * parts + cluster


def _sizes_and_kinds(problem: Problem) -> tuple[Floats, Ints]:
    """By family. Those of one kind have probabilities in proportion to their sizes, whatever the design."""
    exposure, families = problem.exposure, problem.exposure.n_families
    baseline = np.bincount(exposure.family, problem.probability)
    size = np.where(
        baseline > 0, baseline, np.bincount(exposure.row_family, np.abs(exposure.row_delta), families)
    )
    # Families that agree on a random mix of their relative deltas, to rounding, agree on all of them.
    mix = np.random.default_rng(0).uniform(1, 2, exposure.n_decisions + 1)
    mixed = mix[-1] * baseline + np.bincount(
        exposure.row_family, exposure.row_delta * mix[exposure.row_decision], families
    )
    signature = np.divide(mixed, size, out=np.zeros(families), where=size > 0)
    order = np.argsort(signature)
    kind = np.empty(families, dtype=int)
    kind[order] = np.cumsum(np.diff(signature[order], prepend=signature[order[0]]) > 1e-13)
    return size, kind


def _by_group(exposure: Exposure, family_size: Floats, family: Ints, total: Floats) -> Products:
    """One product for each decision. Each group has the size `total`, and a member from a `family` of some size."""
    decisions, row_product = np.unique(exposure.row_decision, return_inverse=True)
    families, place = np.unique(family, return_inverse=True)
    wanted = np.isin(exposure.row_family, families)
    deltas = np.zeros((len(decisions), len(families)))
    deltas[row_product[wanted], np.searchsorted(families, exposure.row_family[wanted])] = exposure.row_delta[
        wanted
    ]
    form = deltas[:, place] * np.divide(total, family_size, out=np.zeros(len(total)), where=family_size > 0)
    used = form.any(axis=1)
    return Products(decisions[used], np.zeros(used.sum(), dtype=bool), form[used])


def _by_decision(exposure: Exposure, n_groups: int) -> tuple[Floats, Products]:
    """[aggregate, family] weights, and one product for each of those aggregates."""
    rows = exposure.row_delta != 0
    delta = exposure.row_delta[rows]
    codes, aggregate = np.unique(2 * exposure.row_decision[rows] + (delta < 0), return_inverse=True)
    weights = np.zeros((len(codes), exposure.n_families))
    weights[aggregate, exposure.row_family[rows]] = np.abs(delta)
    moved = weights.sum(axis=1)
    form = np.hstack([np.zeros((len(codes), n_groups)), np.diag(moved)])
    return weights / moved[:, None], Products(codes // 2, codes % 2 == 1, form)
