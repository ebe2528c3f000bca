"""Many scenarios' recourse programs at one first-stage point, and the bounds that duals give for them.

Arrays are [scenario, entry], with a single row where all scenarios agree, in the units of `Scaling`.

For any row multipliers `pi`, weak duality gives Benders' optimality cut

    Q[s](z) >= pi (h[s] - T[s] z) + sum_j min over x[j]'s bounds of (q[s] - pi W)[j] x[j],

which is affine in `z`, because a switched column's upper bound is `capacity * y`. With `q = 0` and a dual
ray for `pi`, it is the feasibility cut.
"""

import copy

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import Slots

# A limit this large is taken as none until a solution breaks it. Against one, a tiny reduced cost is noise.
HUGE_BOUND = 1e8
_NOISE = 1e-9
_NO_LIMIT = 1e19  # in the user's units, since people type 1e20 for "none"
_LIMITS = (("lower", -1), ("upper", 1), ("row_lower", -1), ("row_upper", 1))


def rows(array: Floats, position: int) -> Floats:
    """One scenario's row, which may be the one that all share."""
    return array[position if len(array) > 1 else 0]


def _summed(terms: Floats, into: Ints, size: int) -> Floats:
    """[scenario, place], with each scenario's term `i` added into the place `into[i]`."""
    places = np.arange(len(terms))[:, None] * size + into
    return (
        np.bincount(places.ravel(), terms.ravel(), len(terms) * size).astype(float).reshape(len(terms), size)
    )


class Structure:
    """What all batches of one problem share."""

    def __init__(self, problem: Problem) -> None:
        self.template = template = problem.recourse
        self.scaling = scaling = problem.scaling
        self.entry_units = scaling.rows[template.matrix.row] / scaling.columns[template.matrix.column]
        self.entries = template.matrix.filled(template.matrix.values.base / self.entry_units)
        self.n_rows, self.n_columns = template.matrix.shape


class Batch:
    """The scaled programs of some scenarios, with the first stage fixed at `point`."""

    def __init__(self, structure: Structure, parameters: Floats, point: Floats) -> None:
        self.structure, self.point, self.size = structure, point, parameters.shape[1]
        template, scaling = structure.template, structure.scaling

        def filled(slots: Slots, unit: Floats | float = 1.0) -> Floats:
            return np.divide(slots.at(parameters).T, unit, order="C")

        self.cost = filled(template.cost, scaling.cost / scaling.columns)
        self.lower = filled(template.lower, scaling.columns)
        self.upper = filled(template.upper, scaling.columns)
        self._capacity = self.upper[:, template.switched]
        self.upper[:, template.switched] = self._capacity * point[template.switch]
        self.entries = filled(template.matrix.values, structure.entry_units)
        self._technology = filled(template.technology.values, scaling.rows[template.technology.row])
        self._sides = filled(template.row_lower, scaling.rows), filled(template.row_upper, scaling.rows)
        used = _summed(
            self._technology * point[template.technology.column], template.technology.row, structure.n_rows
        )
        self.row_lower, self.row_upper = (side - used for side in self._sides)
        self._first_cost, self._offset = filled(template.first_cost), filled(template.offset)[:, 0]

    def without_huge_limits(self) -> "Batch":
        """A relaxation. The simplex method would park columns on huge bounds, and lose the small digits."""
        relaxed = copy.copy(self)
        # A side that is huge only because the point is far away does bind.
        for (name, sign), stated in zip(_LIMITS, (self.lower, self.upper, *self._sides), strict=True):
            limits = getattr(self, name)
            huge = (sign * limits >= HUGE_BOUND) & (sign * stated >= HUGE_BOUND)
            setattr(relaxed, name, np.where(huge, sign * np.inf, limits))
        return relaxed

    def recession_cone(self, position: int) -> "Batch":
        """One scenario's directions in which no limit is ever met, with entries from -1 to 1."""
        cone, scaling = copy.copy(self), self.structure.scaling
        cone.size, cone.cost = 1, rows(self.cost, position)[None]
        cone.entries = rows(self.entries, position)[None]
        for name, sign in _LIMITS:
            unit, reach = (scaling.rows, np.inf) if name.startswith("row") else (scaling.columns, 1.0)
            unlimited = sign * rows(getattr(self, name), position) * unit >= _NO_LIMIT
            setattr(cone, name, np.where(unlimited, sign * reach, 0.0)[None])
        return cone

    def infeasibility(self, solutions: Floats, rounding: float = 0.0) -> Floats:
        """By how much each solution misses its worst row, less `rounding` times the size of the row's terms."""
        matrix, count = self.structure.entries, self.structure.n_rows
        terms = solutions[:, matrix.column] * self.entries
        activity = _summed(terms, matrix.row, count)
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper)
        missed -= rounding * _summed(np.abs(terms), matrix.row, count) if rounding else 0.0
        return missed.max(axis=1, initial=0)

    def costs_of(self, solutions: Floats) -> Floats:
        """Each scenario's cost in the user's money."""
        cost_scale = self.structure.scaling.cost
        return cost_scale * dot(solutions, self.cost) + self._first_cost @ self.point + self._offset

    def optimality_cuts(self, duals: Floats) -> tuple[Floats, Floats]:
        """`Q[s](z) >= constant[s] + slope[s] z` in the user's money, valid for any duals at all."""
        cost_scale = self.structure.scaling.cost
        constant, slope = self._lagrangian(duals, self.cost)
        return cost_scale * constant + self._offset, cost_scale * slope + self._first_cost

    def feasibility_cuts(self, ray: Floats) -> tuple[Floats, Floats]:
        """`0 >= constant[s] + slope[s] z` wherever scenario `s` is feasible, for any ray at all."""
        return self._lagrangian(np.tile(ray, (self.size, 1)), np.zeros((1, 1)))

    def _lagrangian(self, duals: Floats, cost: Floats) -> tuple[Floats, Floats]:
        structure, template = self.structure, self.structure.template
        has_lower, has_upper = (np.isfinite(side) for side in self._sides)
        up, down = np.maximum(duals, 0) * has_lower, np.minimum(duals, 0) * has_upper
        constant = dot(up, np.where(has_lower, self._sides[0], 0))
        constant += dot(down, np.where(has_upper, self._sides[1], 0))
        duals = up + down
        matrix, technology, width = template.matrix, template.technology, len(self.point)
        reduced = cost - _summed(duals[:, matrix.row] * self.entries, matrix.column, structure.n_columns)
        gain = np.minimum(reduced, 0)
        slope = _summed(_limited(gain[:, template.switched], self._capacity), template.switch, width)
        slope -= _summed(duals[:, technology.row] * self._technology, technology.column, width)
        gain[:, template.switched] = 0
        constant += _limited(gain, self.upper).sum(axis=1)
        if self.lower.any():
            constant += _limited(np.maximum(reduced, 0), self.lower).sum(axis=1)
        return constant, slope


def dot(left: Floats, right: Floats) -> Floats:
    """Row by row; `right` may be one shared row."""
    return left @ right[0] if len(right) == 1 else np.einsum("ij,ij->i", left, right)


def lowest(slope: Floats, lower: Floats, upper: Floats) -> Floats:
    """The minimum of each row of `slope` times a point in the box."""
    with np.errstate(invalid="ignore"):
        return np.where(slope == 0, 0.0, slope * np.where(slope > 0, lower, upper)).sum(axis=-1)


def _limited(reduced: Floats, bound: Floats) -> Floats:
    if max(bound.max(initial=0), -bound.min(initial=0)) < HUGE_BOUND:
        return reduced * bound
    with np.errstate(invalid="ignore"):
        noise = (np.abs(reduced) < _NOISE) & (np.abs(bound) >= HUGE_BOUND)
        return np.where(noise, 0.0, reduced * bound)
