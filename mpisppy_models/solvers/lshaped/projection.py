"""The nearest point of a polyhedron, which the level method needs.

`min |u|` subject to `G u >= h` is a least-distance problem. With `y >= 0` minimising `|(G' y, h y - 1)|`, its
solution is `u = G' y / (1 - h y)` (Lawson and Hanson, 1974). Only rows that have been violated take part.
"""

import numpy as np

from mpisppy_models.base.arrays import Floats

_VIOLATION = 1e-12  # as a distance, where the answer is at most 1 away
_ROUNDS = 50


def nearest(matrix: Floats, sides: Floats, centre: Floats, inside: Floats, weights: Floats) -> Floats | None:
    """Minimises `|weights * (x - centre)|` subject to `matrix x >= sides`, or returns None if that fails.

    `inside` is a point that meets the rows, but for a solver's tolerance. An infinite weight fixes its entry.
    """
    from scipy.optimize import nnls

    free, matrix, sides = weights < np.inf, matrix[sides > -np.inf], sides[sides > -np.inf]
    units = np.linalg.norm(weights[free] * (inside - centre)[free]) / weights[free]
    rows, room = matrix[:, free] * units, np.minimum(sides, matrix @ inside) - matrix @ centre
    lengths = np.linalg.norm(rows, axis=1)
    system = np.column_stack([rows, room])[lengths > 0] / lengths[lengths > 0, None]
    step, used = np.zeros(len(units)), np.zeros(len(system), dtype=bool)
    target = np.append(step, 1)
    for _ in range(_ROUNDS):
        violation = (system[:, -1] - system[:, :-1] @ step) * ~used
        worst = np.argsort(-violation)[: min(len(step), np.count_nonzero(violation > _VIOLATION))]
        if not len(worst):
            return centre + np.bincount(np.flatnonzero(free), step * units, len(centre))
        used[worst] = True
        try:
            residual = nnls(system[used].T, target)[0] @ system[used] - target
        except RuntimeError:
            break
        if residual[-1] > -0.25:  # It is -1 / (1 + |u|^2), and `inside` shows that |u| is at most 1.
            break
        step = residual[:-1] / -residual[-1]
    return None
