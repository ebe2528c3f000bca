"""Two counterfactuals in which corridors fail independently, and the Kullback-Leibler divergence from them."""

import math
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import Instance, Library
from mpisppy_models.maritime.scenarios.counterfactual.library import NO_EXPOSURE, mixture, reweighted
from mpisppy_models.maritime.scenarios.counterfactual.states import CorridorStates
from mpisppy_models.maritime.scenarios.library_rows import copied, merged, selected

MOST_COMBINATIONS = 5_000
_FAMILIES = 16  # of neighbouring combinations, which the L-shaped method cuts together
_SLICES = 500  # of each corridor's distribution, when the combinations are too many to list


@dataclass(frozen=True, eq=False)
class Independence:
    """A true library and its counterfactual, as two distributions over the scenarios of `instance`."""

    instance: Instance
    true: Floats
    assumed: Floats
    compared: tuple[Floats, Floats]  # the true and assumed probabilities of the true outcomes, never sampled
    complete: bool  # whether every combination that independence allows is there

    def at(self, rho: float) -> Instance:
        """From the counterfactual at 0 to the truth at 1."""
        return reweighted(self.instance, (1 - rho) * self.assumed + rho * self.true)

    def divergence(self, rho: float = 0.0) -> float:
        true, assumed = self.compared
        return kl_divergence(true, (1 - rho) * assumed + rho * true)


def kl_divergence(true: Floats, assumed: Floats) -> float:
    """In nats."""
    possible = true > 0
    return max(float(true[possible] @ np.log(true[possible] / assumed[possible])), 0.0)


def amplified(probability: Floats, joint: Bools, gamma: float) -> Floats:
    weight = np.where(joint, gamma, 1.0) * probability
    return weight / weight.sum()


def joint_if_independent(probability: Floats, hit: Bools) -> float:
    """The probability that two or more corridors are hit, if each kept its own but they were independent."""
    none, one, more = 1.0, 0.0, 0.0
    for chance in probability @ hit:
        none, one, more = none * (1 - chance), one * (1 - chance) + none * chance, more + one * chance
    return float(more)


def even_spread(instance: Instance, states: CorridorStates) -> Independence:
    """The paper's. Each set of corridors hit gets its independent probability, in equal parts by scenario."""
    true = instance.library.probability
    chance = np.clip(true @ states.hit, 0, 1)
    _, kind, members = np.unique(states.hit, axis=0, return_inverse=True, return_counts=True)
    weight = np.where(states.hit, chance, 1 - chance).prod(axis=1) / members[kind.ravel()]
    assumed = weight / weight.sum()
    return Independence(instance, true, assumed, (true, assumed), complete=bool(weight.sum() > 1 - 1e-9))


def product(instance: Instance, states: CorridorStates, seed: int = 0) -> Independence:
    """The product of each corridor's own distribution of states.

    The true scenarios stay listed, so their shortage limits still hold.
    """
    library = instance.library
    true, marginals = library.probability, states.marginals(library.probability)
    complete = math.prod(int(np.count_nonzero(marginal)) for marginal in marginals) <= MOST_COMBINATIONS
    combinations, probability = _listed(marginals) if complete else _shuffled(marginals, seed)
    parents = [
        np.unique(column, return_index=True)[1][chosen]
        for column, chosen in zip(states.state.T, combinations.T, strict=True)
    ]
    both = mixture(instance, _assembled(instance, states, parents, probability), 1.0)
    outcomes, outcome = np.unique(states.state, axis=0, return_inverse=True)
    return Independence(
        both,
        true=np.concatenate([true, np.zeros(len(probability))]),
        assumed=both.library.probability,
        compared=(np.bincount(outcome.ravel(), true).astype(float), _probability_of(outcomes, marginals)),
        complete=complete,
    )


def _probability_of(combinations: Ints, marginals: list[Floats]) -> Floats:
    return np.prod(
        [marginal[state] for marginal, state in zip(marginals, combinations.T, strict=True)], axis=0
    )


def _listed(marginals: list[Floats]) -> tuple[Ints, Floats]:
    combinations = np.zeros((1, 0), dtype=np.intp)
    for marginal in marginals:
        possible = np.flatnonzero(marginal)
        combinations = np.column_stack(
            [np.repeat(combinations, len(possible), axis=0), np.tile(possible, len(combinations))]
        )
    return combinations, _probability_of(combinations, marginals)


def _shuffled(marginals: list[Floats], seed: int) -> tuple[Ints, Floats]:
    """A Latin hypercube with unequal cells, which keeps every marginal exactly, rare states included.

    Each part's distribution is sliced and laid along [0, 1] in random order. A combination is a stretch
    between two neighbouring edges.
    """
    rng, orders, edges = np.random.default_rng(seed), [], []
    for marginal in marginals:
        slices = np.ceil(marginal * _SLICES * (1 - 1e-9)).astype(int)
        order = rng.permutation(np.repeat(np.arange(len(marginal)), slices))
        ends = np.cumsum(marginal[order] / slices[order])
        orders.append(order)
        edges.append(np.round(ends / ends[-1], 12))
    cuts = np.unique(np.concatenate(edges))
    drawn = np.column_stack(
        [order[np.searchsorted(ends, cuts)] for order, ends in zip(orders, edges, strict=True)]
    )
    combinations, which = np.unique(drawn, axis=0, return_inverse=True)
    return combinations, np.bincount(which.ravel(), np.diff(cuts, prepend=0.0)).astype(float)


def _assembled(
    instance: Instance, states: CorridorStates, parents: list[Ints], probability: Floats
) -> Library:
    """Scenarios that take each part's rows from that part's parent. One lasts as long as its longest part."""
    library, arc_part, days = instance.library, states.arc_part, instance.days
    hits = selected(library.disruptions, days[library.disruptions.scenario] > 0)
    arcs = selected(library.arc_overrides, days[library.arc_overrides.scenario] > 0)
    nodes = selected(library.node_overrides, days[library.node_overrides.scenario] > 0)
    longest = np.max([days[parent] * states.disturbed[parent, i] for i, parent in enumerate(parents)], axis=0)
    quiet_days = days[states.disturbed.sum(axis=1).argmin()]
    names = tuple(f"independent_{number}" for number in range(1, len(probability) + 1))
    families = min(len(names), _FAMILIES)
    return Library(
        names=names,
        probability=probability,
        families=names[:families],
        family=np.arange(len(names)) * families // len(names),
        disruptions=merged([copied(selected(hits, hits.corridor == i), p) for i, p in enumerate(parents)]),
        arc_overrides=merged(
            [copied(selected(arcs, arc_part[arcs.arc] == i), p) for i, p in enumerate(parents)]
        ),
        node_overrides=copied(nodes, parents[-1]),
        exposure=NO_EXPOSURE,
        days=np.where(longest > 0, longest, quiet_days),
    )
