"""Units for every row and column, in which a solver's absolute tolerances are harmless.

The matrix is first equilibrated, if its entries are far from 1 (Curtis and Reid, 1972). Columns that
balance or requirement rows join, such as one commodity's, then form a component, which gets a unit from its
own requirements. Limits do not count, since people type 1e20 for "none". Every unit is a power of two, so
scaling loses no digits.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.lp.sparse import Triplets
from mpisppy_models.problem.stages import FirstStage, RecourseTemplate

TYPICAL_QUANTITY = 4096.0  # what a component's largest requirement is brought to
WIDEST_REQUIREMENTS = 1e13  # beyond this ratio, no unit keeps both above the tolerances and the rounding
_SMALLEST_QUANTITY, _LARGEST_QUANTITY = 2.0**-4, 2.0**25  # when its requirements span many orders
_TYPICAL_COST, _LARGEST_COST = 1024.0, 1e6
_WIDEST_COST_RANGE = 1e11
_ALIKE = 1024.0  # sizes within this factor need no units of their own
_DUST = 1e-9
_EQUILIBRATION_PASSES = 8


@dataclass(frozen=True)
class Scaling:
    """The units. A solver sees each value divided by its unit."""

    first: Floats  # [first-stage column]
    first_rows: Floats
    columns: Floats  # [recourse column]
    rows: Floats
    cost: float  # money, for the recourse objective
    ordinary_cost: float  # money for one unit of an ordinary column, however large the penalties; or 0
    requirement_range: float  # the largest ratio between two requirements of one component


def power_of_two(size: float) -> float:
    return float(_powers_of_two(np.array(size)))


def _powers_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))


def scaling_of(first: FirstStage, recourse: RecourseTemplate, sample: Floats) -> Scaling:
    """Chooses the units for a model. `sample` holds some scenarios' parameters."""
    n, integer = len(first.cost), np.concatenate([first.integer, recourse.integer])
    matrix = _continuous_entries(recourse, sample[:, :8], integer)
    column_units, row_units = _equilibrated(matrix)
    lower, upper = (side.at(sample) / row_units[:, None] for side in (recourse.row_lower, recourse.row_upper))
    bounds = np.concatenate([first.upper, _largest(recourse.upper.at(sample))]) / column_units
    lower, upper = np.broadcast_arrays(lower, upper)
    size, span = _component_units(matrix, lower, upper, bounds, bool(recourse.integer.any()))
    units = np.where(integer, 1.0, column_units * size)

    # A row that joins unlike components must resolve the small one without overflowing on the large.
    low, high = _extremes(matrix.row, size[matrix.column], matrix.shape[0])
    rows = row_units * _powers_of_two(np.sqrt(np.where(high > 0, low, 1) * np.where(high > 0, high, 1)))
    early = matrix.column < n
    moved = _extremes(matrix.column[early], matrix.value[early] / rows[matrix.row[early]], n)[1]
    first_units, first_rows = _first_stage_units(first, np.where(moved > 0, units[:n], np.nan), units[:n])
    costs = _largest(recourse.cost.at(sample[:, :8])) * units[n:]
    return Scaling(first_units, first_rows, units[n:], rows, *_cost_units(costs[costs > 0]), span)


def _largest(values: Floats) -> Floats:
    return np.abs(values).max(axis=1)


def _extremes(group: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    """The least and the largest positive value in each group: infinity and 0 where there is none."""
    low, high, counted = np.full(count, np.inf), np.zeros(count), (values > 0) & (values < np.inf)
    np.minimum.at(low, group[counted], values[counted])
    np.maximum.at(high, group[counted], values[counted])
    return low, high


def _continuous_entries(recourse: RecourseTemplate, sample: Floats, integer: Bools) -> Triplets:
    """Absolute entries of both stages' columns. An integer's entry is a quantity, and may be a big-M."""
    early, late = recourse.technology, recourse.matrix
    row, column = np.append(early.row, late.row), np.append(early.column, early.shape[1] + late.column)
    value = np.append(_largest(early.values.at(sample)), _largest(late.values.at(sample)))
    kept = (value > 0) & ~integer[column]
    return Triplets((late.shape[0], len(integer)), row[kept], column[kept], value[kept])


def _equilibrated(matrix: Triplets) -> tuple[Floats, Floats]:
    """Units for the columns and the rows that bring the entries' logarithms near 0 in the mean."""
    logs, rows, columns = np.log2(matrix.value), np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])

    def mean(group: Ints, values: Floats, count: int) -> Floats:
        return np.bincount(group, values, count) / np.maximum(np.bincount(group, minlength=count), 1)

    for _ in range(_EQUILIBRATION_PASSES if np.abs(logs).max(initial=0) > np.log2(_ALIKE) else 0):
        rows = mean(matrix.row, logs + columns[matrix.column], len(rows))
        columns = mean(matrix.column, rows[matrix.row] - logs, len(columns))
    return np.exp2(np.round(columns)), np.exp2(np.round(rows))


def _components(matrix: Triplets, joins: Bools) -> tuple[Ints, Ints]:
    """Labels for the columns and the rows, equal where the rows in `joins` connect them."""
    row, column = matrix.row[joins[matrix.row]], matrix.column[joins[matrix.row]]
    label = np.arange(matrix.shape[1])
    while True:
        of_row, merged = np.full(matrix.shape[0], matrix.shape[1]), label.copy()
        np.minimum.at(of_row, row, label[column])
        np.minimum.at(merged, label[column], of_row[row])
        merged = merged[merged]
        if (merged == label).all():
            return label, of_row
        label = merged


def _component_units(
    matrix: Triplets, lower: Floats, upper: Floats, bounds: Floats, whole_numbers: bool
) -> tuple[Floats, float]:
    """A unit for each column, from [row, scenario] sides, and the widest range within a component."""
    count, required = matrix.shape[1], np.maximum(np.maximum(lower, -upper), 0)
    label, of_row = _components(matrix, ((required > 0) | (lower == upper)).any(axis=1))
    least = np.where(required > _DUST * min(required.max(initial=0), 1), required, np.inf).min(axis=1)
    smallest = _extremes(of_row, least, count + 1)[0][label]
    size = _extremes(of_row, required.max(axis=1), count + 1)[1][label]
    span, usual = float((size / smallest).max(initial=1)), size.max(initial=0)
    for _ in range(3):  # a column that nothing requires is as large as its neighbours
        beside = _extremes(matrix.row, size[matrix.column], matrix.shape[0])[0]
        inherited = _extremes(label[matrix.column], beside[matrix.row], count)[0][label]
        size = np.where((size == 0) & (inherited < np.inf), inherited, size)
    if not size.all():
        sides = np.abs(np.where(np.isfinite(upper), upper, lower)).max(axis=1)
        limits = np.fmin(
            _extremes(matrix.column, sides[matrix.row], count)[0], np.where(bounds, bounds, np.inf)
        )
        limits = _extremes(label, limits, count)[1][label]
        stated = limits[limits > 0] if limits.any() else np.array([TYPICAL_QUANTITY])
        usual = usual or stated[stated <= _ALIKE * np.quantile(stated, 0.5, method="lower")].max()
        size = np.where(size > 0, size, np.where(limits > 0, limits, usual))
    size = np.where(size * _ALIKE < usual, size, usual)
    unit = np.maximum(
        np.minimum(size / TYPICAL_QUANTITY, smallest / _SMALLEST_QUANTITY), size / _LARGEST_QUANTITY
    )
    if whole_numbers:  # their entries would grow as the rows' units shrink
        unit = np.where((size >= 1) & (size <= _LARGEST_QUANTITY), 1.0, unit)
    return _powers_of_two(unit), span


def _first_stage_units(first: FirstStage, known: Floats, fallback: Floats) -> tuple[Floats, Floats]:
    """Columns that the recourse does not see, NaN in `known`, take their units from the first stage's rows."""
    row, column, entry = first.matrix.row, first.matrix.column, np.abs(first.matrix.value)
    continuous, count = ~first.integer[column], len(first.row_lower)

    def row_sizes(units: Floats) -> Floats:
        low, high = _extremes(row, entry * units[column] * continuous, count)
        return np.sqrt(np.where(high > 0, low, 0) * high)

    for _ in range(3):
        inherited = _extremes(column, row_sizes(known)[row] / entry, len(known))[0]
        known = np.where(np.isnan(known) & (inherited < np.inf) & ~first.integer, inherited, known)
    units = _powers_of_two(np.where(np.isnan(known), fallback, known))
    rows, smallest = row_sizes(units), _extremes(row, entry, count)[0]
    return units, _powers_of_two(np.where(rows > 0, rows, np.where(smallest < np.inf, smallest, 1)))


def _cost_units(costs: Floats) -> tuple[float, float]:
    """The objective's unit keeps the ordinary costs from being drowned by a penalty of 1e9."""
    if not len(costs):
        return 1.0, 0.0
    small, median = np.quantile(costs, [0.1, 0.5], method="lower")
    ordinary = float(min(8 * small, median))
    unit = min(costs.max() / _TYPICAL_COST, max(ordinary, costs.max() / _LARGEST_COST))
    return power_of_two(min(unit, ordinary * _WIDEST_COST_RANGE / _LARGEST_COST)), ordinary
