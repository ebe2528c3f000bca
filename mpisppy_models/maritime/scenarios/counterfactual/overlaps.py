"""Independent crises, for a model in which one disruption has one length.

Let M[i,s](t) be the probability that corridor i is still in state s on day t. If corridors are independent, a
combination c of states holds on day t with the probability

    P[c](t) = product over i of M[i, c_i](t).

So a joint crisis lasts until the first of its members ends, and a state holds alone on its other days. A crisis can
only become less likely with time, so each P[c] is replaced by the nearest falling curve (isotonic regression). That
keeps its sum: every state, and every overlap, is expected to last as many days as under independence.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.scenarios.counterfactual.states import CorridorStates
from mpisppy_models.maritime.scenarios.events import ending_shares

MOST_JOINT_CRISES = 40
ABSENT = -1  # in place of the parent of a part that is calm


@dataclass(frozen=True)
class Overlaps:
    """Crises made of the parts of other ones. The first is calm."""

    parents: Ints  # [part, crisis]: the scenario whose rows it takes, or ABSENT
    # By ending:
    crisis: Ints
    days: Floats
    probability: Floats
    max_shortage_share: Floats
    complete: bool  # False if a sample stands for the rarer joint crises


def overlaps(
    instance: Instance, states: CorridorStates, parents: Ints, weight: Floats, seed: int
) -> Overlaps:
    """`parents` is [part, combination], and `weight` the probability that each combination begins."""
    from scipy.optimize import isotonic_regression

    library, event = instance.library, instance.library.events
    days, day = np.unique(np.append(0.0, instance.days), return_inverse=True)
    width = np.diff(days)  # Curves have a value for each stretch between two neighbouring lengths.

    def from_the_end(join: np.ufunc, values: Floats, fill: float) -> tuple[Floats, Floats]:
        """[event, stretch]: joins the values of the endings at its end, and of all that last through it."""
        at_end = np.full((event.max() + 1, len(days)), fill)
        join.at(at_end, (event, day[1:]), values)
        return at_end[:, 1:], join.accumulate(at_end[:, :0:-1], axis=1)[:, ::-1]

    lasting = from_the_end(np.add, ending_shares(library), 0.0)[1]
    ends = from_the_end(np.add, np.ones(len(event)), 0.0)[0] > 0
    limits = from_the_end(np.minimum, library.shortage_limits, 1.0)[1]

    # Each disturbed state alone, at first with all its days.
    alone: dict[tuple[int, int], Floats] = {}
    curves = np.repeat(weight[:, None], len(width), axis=1)
    for part, (parent, marginal) in enumerate(
        zip(parents, states.marginals(library.probability), strict=True)
    ):
        disturbed = states.disturbed[:, part]
        own = {
            (part, s): marginal[states.state[s, part]] * lasting[event[s]]
            for s in np.unique(parent)
            if disturbed[s]
        }
        calm = np.maximum(1 - sum(own.values(), np.zeros(len(width))), 0) / (
            library.probability @ ~disturbed or 1
        )
        curves *= np.where(disturbed[parent, None], lasting[event[parent]], calm)
        alone |= own
    parents = np.where(states.disturbed[parents, np.arange(len(parents))[:, None]], parents, ABSENT)
    chance = _chance_of_keeping(curves @ width * ((parents != ABSENT).sum(axis=0) > 1))
    reached = np.floor(np.cumsum(chance) + np.random.default_rng(seed).random())
    crises = []
    for joint in np.flatnonzero(np.diff(reached, prepend=0)):
        members = [(part, s) for part, s in enumerate(parents[:, joint]) if s != ABSENT]
        crises.append((members, curves[joint] / chance[joint]))
        for member in members:
            alone[member] = alone[member] - crises[-1][1]

    kept, endings = [np.full(len(parents), ABSENT)], []
    for members, curve in [*(([member], curve) for member, curve in alone.items()), *crises]:
        parts, scenarios = np.transpose(members)
        events = event[scenarios]
        last = np.flatnonzero(ends[events].any(axis=0) & (lasting[events] > 0).all(axis=0))
        length = np.diff(days[last + 1], prepend=0)
        mean = np.diff(np.cumsum(curve * width)[last], prepend=0) / length
        falling = np.maximum(isotonic_regression(mean, weights=length, increasing=False).x, 0)
        probability, limit = -np.diff(falling, append=0), limits[events][:, last].min(axis=0)
        if falling.any():
            needed = (probability > 0) | (limit < 1)
            endings += [
                (len(kept), *row) for row in np.transpose([days[last + 1], probability, limit])[needed]
            ]
            kept.append(kept[0].copy())
            kept[-1][parts] = scenarios
    rest = max(1 - sum(ending[2] for ending in endings), 0)
    crisis, length, probability, limit = np.transpose([(0, states.calm_days, rest, 1.0), *endings])
    complete = bool(np.isin(chance, (0, 1)).all())
    return Overlaps(
        np.transpose(kept), crisis.astype(np.intp), length, probability / probability.sum(), limit, complete
    )


def _chance_of_keeping(days: Floats) -> Floats:
    """Of many joint crises, the rarer are kept by lot, in proportion to their expected `days`."""
    if np.count_nonzero(days) <= MOST_JOINT_CRISES:
        return (days > 0).astype(float)
    chance = np.zeros(len(days))
    for _ in range(5):  # Those that are certain to be kept leave their spare places to the others.
        certain = chance == 1
        chance = np.minimum(days * (MOST_JOINT_CRISES - certain.sum()) / days[~certain].sum(), 1)
    return chance
