"""Two counterfactuals in which corridors fail independently, and the Kullback-Leibler divergence from them."""

import math
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import Instance, Library
from mpisppy_models.maritime.scenarios.counterfactual.library import NO_EXPOSURE, mixture, reweighted
from mpisppy_models.maritime.scenarios.counterfactual.overlaps import ABSENT, Overlaps, overlaps
from mpisppy_models.maritime.scenarios.counterfactual.states import CorridorStates
from mpisppy_models.maritime.scenarios.events import ending_shares
from mpisppy_models.maritime.scenarios.library_rows import copied, merged, row_tables, selected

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
    """The paper's. Each set of corridors hit gets its independent probability, in equal parts by event."""
    true = instance.library.probability
    chance = np.clip(true @ states.hit, 0, 1)
    kind = np.unique(states.hit, axis=0, return_inverse=True)[1].ravel()
    share = ending_shares(instance.library)
    weight = np.where(states.hit, chance, 1 - chance).prod(axis=1) * share / np.bincount(kind, share)[kind]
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
    parents = np.array(
        [
            np.unique(column, return_index=True)[1][chosen]
            for column, chosen in zip(states.state.T, combinations.T, strict=True)
        ]
    )
    if library.crisis is None:
        made = _lasting_longest(instance, states, parents, probability)
    else:
        made = overlaps(instance, states, parents, probability, seed)
    both = mixture(instance, _assembled(instance, states, made), 1.0)
    outcomes, outcome = np.unique(states.state, axis=0, return_inverse=True)
    return Independence(
        both,
        true=np.concatenate([true, np.zeros(len(made.probability))]),
        assumed=both.library.probability,
        compared=(np.bincount(outcome.ravel(), true).astype(float), _probability_of(outcomes, marginals)),
        complete=complete and made.complete,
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


def _lasting_longest(
    instance: Instance, states: CorridorStates, parents: Ints, probability: Floats
) -> Overlaps:
    """Where no scenario names a crisis, a combination is one scenario, and lasts as long as its longest part."""
    disturbed = states.disturbed[parents, np.arange(len(parents))[:, None]]
    longest = (instance.days[parents] * disturbed).max(axis=0)
    limits = np.where(disturbed, instance.library.shortage_limits[parents], 1.0).min(axis=0)
    days, parents = np.where(longest > 0, longest, states.calm_days), np.where(disturbed, parents, ABSENT)
    return Overlaps(parents, np.arange(len(days)), days, probability, limits, complete=True)


def _assembled(instance: Instance, states: CorridorStates, made: Overlaps) -> Library:
    """Scenarios that take each part's rows from that part's parent."""
    library, rest, count = instance.library, len(made.parents) - 1, made.parents.shape[1]
    parts = {
        "disruptions": library.disruptions.corridor,
        "arc_overrides": states.arc_part[library.arc_overrides.arc],
    }
    tables = {}
    for name, rows in row_tables(library).items():
        owner = states.owner[rows.scenario, parts.get(name, rest)]
        tables[name] = merged(
            [copied(selected(rows, owner == i), own[made.crisis]) for i, own in enumerate(made.parents)]
        )
    events = tuple(f"independent_{number}" for number in range(1, count + 1))
    families, has_endings = min(count, _FAMILIES), len(made.crisis) > count
    return Library(
        names=[f"{events[k]}_{d:g}" for k, d in zip(made.crisis, made.days, strict=True)]
        if has_endings
        else events,
        probability=made.probability,
        families=events[:families],
        family=made.crisis * families // count,
        exposure=NO_EXPOSURE,
        days=made.days,
        crises=events if has_endings else (),
        crisis=made.crisis if has_endings else None,
        max_shortage_share=made.max_shortage_share,
        **tables,
    )
