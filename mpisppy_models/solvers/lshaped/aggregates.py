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

    def __init__(self, problem: Problem, group: Ints) -> None:
        self.group, self._exposure = group, problem.exposure
        exposure, self.n_groups = problem.exposure, int(group.max()) + 1
        size, kind = _sizes_and_kinds(problem)
        member = np.zeros(self.n_groups, dtype=int)
        member[group] = np.arange(len(group))
        self.by_decision = bool((kind != kind[member][group]).any())
        base = np.maximum(problem.probability + exposure.worst_shift(), 0) if self.by_decision else size
        total, count = np.bincount(group, base).astype(float), np.bincount(group)
        self._in_group = np.divide(base, total[group], out=1 / count[group], where=total[group] > 0)
        if self.by_decision:
            self._by_family, self.products = _by_decision(exposure, self.n_groups)
            self.mass = np.concatenate([total, np.zeros(len(self._by_family))])
        else:
            self._by_family = np.empty((0, exposure.n_families))
            self.mass = np.bincount(group, problem.probability).astype(float)
            self.products = _by_group(problem, size, member, total)
        self.count = len(self.mass)
        self.single = np.concatenate([count == 1, np.zeros(len(self._by_family), dtype=bool)])

    def weights(self, scenarios: Ints) -> tuple[Ints, Floats]:
        """The aggregates that the scenarios may belong to, and [aggregate, scenario] weights."""
        own = self.group[scenarios]
        groups = np.flatnonzero(np.bincount(own))
        place = np.searchsorted(groups, own)
        weights = np.zeros((len(groups), len(scenarios)))
        weights[place, np.arange(len(scenarios))] = self._in_group[scenarios]
        if not self.by_decision:
            return groups, weights
        shifted = self._by_family[:, self._exposure.family[scenarios]] * self._exposure.share[scenarios]
        return np.concatenate([groups, np.arange(self.n_groups, self.count)]), np.vstack([weights, shifted])

    def means(self, values: Floats, scenarios: Ints | slice = slice(None)) -> Floats:
        """Each aggregate's mean of a value for every scenario, or the given ones' part of it. It may be infinite."""

        def weighted(weights: Floats, values: Floats) -> Floats:
            return weights * np.where(weights > 0, values, 0)

        exposure, group = self._exposure, self.group[scenarios]
        by_group = np.bincount(group, weighted(self._in_group[scenarios], values), self.n_groups).astype(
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


def choose_groups(problem: Problem, strategy: LShapedStrategy, clusters: Callable[[int], Ints]) -> Ints:
    """Each scenario's group. Keeps unlike exposure apart where it can, and then unlike scenarios.

    A sum of unlike cuts is weak. `clusters(n)` sorts all the scenarios into at most `n` sets of similar ones.
    """
    exposure, count = problem.exposure, problem.n_scenarios
    if strategy.cut_per_scenario:
        return np.arange(count)
    if not problem.first.integer.any():
        return np.arange(count) * min(strategy.aggregates, count) // count
    kind = exposure.family if exposure.n_families <= FEW_AGGREGATES else _sizes_and_kinds(problem)[1]
    if kind.max() >= FEW_AGGREGATES + 2 * len(np.unique(exposure.row_decision)):
        kind = np.zeros(count, dtype=int)
    parts = min(strategy.aggregates // (int(kind.max()) + 1), _MOST_CLUSTERS)
    return np.unique(kind * parts + clusters(parts), return_inverse=True)[1] if parts > 1 else kind


def _sizes_and_kinds(problem: Problem) -> tuple[Floats, Ints]:
    """Scenarios of one kind have probabilities in proportion to their sizes, whatever the design."""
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
    return size[exposure.family] * exposure.share, kind[exposure.family]


def _by_group(problem: Problem, size: Floats, member: Ints, total: Floats) -> Products:
    """One product for each decision. `member` holds a scenario of each group, and `total` its size."""
    exposure = problem.exposure
    decisions, row_product = np.unique(exposure.row_decision, return_inverse=True)
    families, place = np.unique(exposure.family[member], return_inverse=True)
    wanted = np.isin(exposure.row_family, families)
    deltas = np.zeros((len(decisions), len(families)))
    deltas[row_product[wanted], np.searchsorted(families, exposure.row_family[wanted])] = exposure.row_delta[
        wanted
    ]
    family_size = np.bincount(exposure.family, size)[families][place]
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
