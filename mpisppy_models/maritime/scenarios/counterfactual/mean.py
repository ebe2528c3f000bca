"""The expected-value problem's one scenario, which has the mean of every number, `days` included."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import ScenarioData


def mean_scenario(instance: Instance) -> tuple[Floats, Floats]:
    """Its days, and its column of `ScenarioData.stated_vectors`.

    An inadmissible commodity counts as capacity 0. Scenarios count by their probability times their days,
    so that the period's totals are the expected ones.
    """
    probability, data = instance.library.probability, ScenarioData(instance)
    days, weight = instance.days[:1], probability
    if (instance.days != days).any():
        days = np.atleast_1d(probability @ instance.days)
        weight = probability * instance.days / days if days[0] else probability
    batches = np.array_split(np.arange(len(weight)), len(weight) // 1000 + 1)
    return days, np.sum([data.stated_vectors(batch) @ weight[batch, None] for batch in batches], axis=0)
