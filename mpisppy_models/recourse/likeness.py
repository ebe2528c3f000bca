"""Puts similar scenarios next to each other, so that each needs few pivots from the basis before it."""

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints

SAMPLE = 1024  # scenarios, enough to show the main directions in which they differ
_DIMENSIONS = 8  # of those directions that are kept
_K_MEANS_ROUNDS = 4
_LEAF = 8  # scenarios in a part that is sorted, and no longer halved


def by_likeness(parameters: Floats) -> Ints:
    """An order for the scenarios of [parameter, scenario]."""
    count = parameters.shape[1]
    if count < _LEAF or not len(parameters):
        return np.arange(count)
    sample = parameters[:, np.random.default_rng(0).permutation(count)[:SAMPLE]]
    features = _projection(sample).T @ _finite(parameters)
    features -= features.mean(axis=1, keepdims=True)
    return _bisected(features)


def _bisected(features: Floats) -> Ints:
    """Halves the scenarios along their principal component, again and again; all the parts of a level at once."""
    count, levels = features.shape[1], int(np.log2(features.shape[1] / _LEAF))
    # Equal halves need a few places more than there are scenarios. Copies fill them, and are dropped at the end.
    order = np.arange(-(-count >> levels) << levels)[None]
    points = (features.T / (np.abs(features).max() or 1.0)).astype(np.float32)
    points = np.vstack([points, points[np.linspace(0, count - 1, order.size - count).astype(int)]])
    for level in range(levels + 1):
        parts = points.take(order, axis=0)
        some = parts[:, :: max(order.shape[1] // 32, 1)]
        some = some - some.mean(axis=1, keepdims=True)
        axis = some[:, :1] - some[:, -1:] + np.float32(1e-6)
        for _ in range(2):  # the power method
            axis = axis @ some.swapaxes(1, 2) @ some
            axis /= np.abs(axis).max(axis=2, keepdims=True) + np.float32(1e-30)
        along = (parts @ axis.swapaxes(1, 2))[..., 0]
        order = np.take_along_axis(order, along.argsort(axis=1), axis=1)
        order = order.reshape(2 << level, -1) if level < levels else order.ravel()
    return order[order < count]


class Clusters:
    """A few centres among a sample of scenarios, to which any scenario can be assigned."""

    def __init__(self, sample: Floats, count: int) -> None:
        self._projection = _projection(sample)
        features = _finite(sample).T @ self._projection
        self._centres = features.mean(axis=0, keepdims=True)
        # Each new centre starts at a scenario that is poorly served, though no outlier; k-means does the rest.
        for _ in range(count - 1):
            remoteness = self._distances(features).min(axis=1)
            self._centres = np.vstack(
                [self._centres, features[np.argsort(remoteness)[len(features) * 9 // 10]]]
            )
            for _ in range(_K_MEANS_ROUNDS):
                nearest = self._distances(features).argmin(axis=1)
                self._centres = np.array([features[nearest == k].mean(axis=0) for k in np.unique(nearest)])

    def _distances(self, features: Floats) -> Floats:
        return np.square(features[:, None] - self._centres).sum(axis=2)

    def of(self, parameters: Floats) -> Ints:
        """The nearest centre of each scenario."""
        closeness = _finite(parameters).T @ (self._projection @ self._centres.T)
        return (closeness - np.square(self._centres).sum(axis=1) / 2).argmax(axis=1)


def _projection(sample: Floats) -> Floats:
    """[parameter, feature]: the main directions in which the parameters move, each relative to its size."""
    if not len(sample):
        return np.zeros((0, 1))
    sample = _finite(sample)
    size = np.abs(sample).mean(axis=1, keepdims=True)
    size[size == 0] = np.inf
    spread = (sample - sample.mean(axis=1, keepdims=True)) / size
    # A random sketch finds the main directions without a full decomposition.
    sketch = spread @ (spread.T @ np.random.default_rng(0).normal(size=(len(spread), _DIMENSIONS)))
    return np.linalg.qr(sketch)[0] / size


def _finite(parameters: Floats) -> Floats:
    finite = np.isfinite(parameters)
    return parameters if finite.all() else np.where(finite, parameters, 0.0)
