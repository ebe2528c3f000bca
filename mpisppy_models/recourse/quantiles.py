"""Quantiles and risk of costs that are spread over the ranks, of which only a few are sent."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.objective.risk import RiskMeasure, upper_quantiles
from mpisppy_models.parallel.communicator import Communicator

_LANDMARKS = 256  # costs that each rank sends, to locate a quantile


def shared_risk(risk: RiskMeasure, costs: Floats, probability: Floats, comm: Communicator) -> float:
    """Collective. `risk.measure` over all the ranks' scenarios."""
    if comm.size == 1:
        return risk.measure(costs, probability)
    threshold = 0.0
    if risk.has_tail:
        quantile = shared_quantiles(costs, probability, np.array([risk.tail_mass]), comm)[0]
        threshold = float(np.clip(quantile, *risk.threshold_limits))
    own = float(probability @ risk.term(costs, np.maximum(costs - threshold, 0)))
    return risk.threshold_weight * threshold + sum(comm.allgather(own))


def shared_quantiles(costs: Floats, probability: Floats, masses: Floats, comm: Communicator) -> Floats:
    """Collective. `upper_quantiles` over all the ranks' scenarios, of which only a few are sent."""
    if comm.size > 1:
        order = np.argsort(costs)
        costs, probability = costs[order], probability[order]
        edges = np.unique(np.concatenate(comm.allgather(costs[:: len(costs) // _LANDMARKS + 1])))
        band = np.repeat(np.arange(len(edges)), np.diff(np.searchsorted(costs, edges), append=len(costs)))
        mass = comm.sum(np.bincount(band, probability, len(edges)).astype(float))
        # A band in which no quantile lies, even by rounding, counts as one scenario at its lower edge.
        from_edge = np.cumsum(mass[::-1])[::-1, None]
        holds = (from_edge >= masses * (1 - 1e-6)) & (from_edge - mass[:, None] <= masses * (1 + 1e-6))
        decisive = holds.sum(axis=1) > 0
        sent = decisive[band]
        distinct, place = np.unique(costs[sent], return_inverse=True)
        rest = [(edges[~decisive], mass[~decisive])]
        parts = comm.allgather((distinct, np.bincount(place, probability[sent], len(distinct)))) + rest
        costs, probability = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return upper_quantiles(costs, probability, masses)
