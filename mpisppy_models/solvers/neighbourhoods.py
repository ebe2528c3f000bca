"""Splits scenarios into small groups of similar ones, which tend to share optimal bases."""

from collections.abc import Callable

import numpy as np

from mpisppy_models.arrays import Floats, Ints

_DIMENSIONS = 10
_SAMPLE = 1024
_CHUNK = 2048
_LONGEST_PATH = 96


def neighbourhoods(scenarios: Ints, parameters: Callable[[Ints], Floats], largest: int) -> list[Ints]:
    """Each group starts with its most central scenario."""
    if len(scenarios) <= 2:
        return [scenarios] if len(scenarios) else []
    features = _features(scenarios, parameters)
    groups, pending = [], [np.arange(len(scenarios))]
    while pending:
        members = pending.pop()
        centred = features[members] - features[members].mean(axis=0)
        if len(members) <= largest:
            groups.append(scenarios[members[_from_the_centre(centred)]])
            continue
        widest_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        along = centred @ widest_axis
        # Splitting at the mean tends to fall between families; the median guards against lopsided splits.
        left = along < 0
        if not 0.1 < left.mean() < 0.9:
            left[:] = False
            left[np.argsort(along)[: len(members) // 2]] = True
        pending += [members[left], members[~left]]
    return groups


def _from_the_centre(centred: Floats) -> Ints:
    """A small group is solved one by one, so each scenario follows the one most like it."""
    remoteness = np.einsum("ij,ij->i", centred, centred)
    if len(centred) > _LONGEST_PATH:
        return np.argsort(remoteness)
    distance = remoteness[:, None] + remoteness - 2 * centred @ centred.T
    path = [int(remoteness.argmin())]
    for _ in range(len(centred) - 1):
        distance[:, path[-1]] = np.inf
        path.append(int(distance[path[-1]].argmin()))
    return np.array(path)


def _features(scenarios: Ints, parameters: Callable[[Ints], Floats]) -> Floats:
    """[scenario, feature]: the main directions in which the parameters move, each relative to its size."""

    def finite(chosen: Ints) -> Floats:
        return np.nan_to_num(parameters(chosen), posinf=0, neginf=0, copy=False)

    sample = finite(np.random.default_rng(0).choice(scenarios, min(_SAMPLE, len(scenarios)), replace=False))
    size = np.abs(sample).mean(axis=1, keepdims=True) + 1e-300
    spread = (sample - sample.mean(axis=1, keepdims=True)) / size
    # A random sketch finds the main directions without a full decomposition.
    sketch = spread @ (spread.T @ np.random.default_rng(0).normal(size=(len(spread), _DIMENSIONS)))
    projection = np.linalg.qr(sketch)[0] / np.where(size > 1e-300, size, np.inf)
    chunks = np.array_split(scenarios, len(scenarios) // _CHUNK + 1)
    return (
        np.vstack([finite(chunk).T @ projection for chunk in chunks])
        if len(spread)
        else np.zeros((len(scenarios), 1))
    )
