"""Names the numbers of any model that are many orders of magnitude apart."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.magnitudes import Named, far_apart
from mpisppy_models.problem.linear_model import Key, label
from mpisppy_models.problem.stages import FirstStage, RecourseTemplate


def wide_ranges(first: FirstStage, recourse: RecourseTemplate, sample: Floats) -> list[str]:
    """For any model, in terms of its variables. `sample` holds some scenarios' parameters."""

    def named(what: str, values: Floats, keys: list[Key]) -> list[Named]:
        values = np.abs(values.reshape(len(keys), -1)) if keys else np.empty((0, 1))
        sized = np.where((values > 0) & (values < np.inf), values, np.nan)
        if np.isnan(sized).all():
            return []
        places = (np.unravel_index(find(sized), sized.shape) for find in (np.nanargmin, np.nanargmax))
        return [(float(sized[place]), f"{what} {label(keys[place[0]])}") for place in places]

    late, early = recourse.matrix, recourse.technology
    row_keys: list[Key] = [("no variable", None)] * late.shape[0]
    for row, column in zip(late.row.tolist(), late.column.tolist(), strict=True):
        row_keys[row] = recourse.keys[column]
    entries = [
        *named("a coefficient of", first.matrix.value, [first.keys[j] for j in first.matrix.column]),
        *named("a coefficient of", early.values.at(sample), [first.keys[j] for j in early.column]),
        *named("a coefficient of", late.values.at(sample), [recourse.keys[j] for j in late.column]),
    ]
    costs = named("the cost of", first.cost, first.keys) + named(
        "the cost of", recourse.cost.at(sample), recourse.keys
    )
    quantities = [
        *named("the upper bound of", first.upper, first.keys),
        *named("the upper bound of", recourse.upper.at(sample), recourse.keys),
        *named("the right side of a row with", recourse.row_lower.at(sample), row_keys),
        *named("the right side of a row with", recourse.row_upper.at(sample), row_keys),
    ]
    return [
        *far_apart("coefficients", entries),
        *far_apart("costs", costs),
        *far_apart("quantities", quantities),
    ]
