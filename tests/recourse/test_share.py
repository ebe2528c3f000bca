"""Dealing, ordering and packing a rank's scenarios."""

from dataclasses import replace

import numpy as np
import pytest

import straitwise
from mpisppy_models.recourse import share
from mpisppy_models.recourse.likeness import by_likeness
from mpisppy_models.recourse.strategy import RecourseStrategy
from scenario_creators.maritime import compile_problem


@pytest.mark.parametrize(("count", "ranks"), [(1, 3), (7, 7), (1000, 3), (300_001, 5)])
def test_every_scenario_is_dealt_once_and_evenly(count, ranks):
    hands = [share.dealt(count, rank, ranks) for rank in range(ranks)]
    assert (np.sort(np.concatenate(hands)) == np.arange(count)).all()
    assert max(map(len, hands)) <= 1.04 * count / ranks + 1


@pytest.mark.parametrize("count", [3, 200, 257, 5003])
def test_neighbours_in_the_order_are_alike(count):
    parameters = 10 + np.random.default_rng(count).normal(size=(2, count))
    order = by_likeness(parameters)
    assert (np.sort(order) == np.arange(count)).all()
    steps = [np.abs(np.diff(listed)).mean() for listed in (parameters[:, order], parameters)]
    assert count < 10 or steps[0] < steps[1] / 3


def test_packed_parameters_are_the_problems_own():
    base = np.random.default_rng(0).uniform(1, 2, (2, 2000))
    table = np.array([base[0], 3.7 * base[0], base[0], base[1], 0 * base[1], 0 * base[1], base[1], base[1]])
    table[2, 1001] += 1e-9  # a multiple of another but for one scenario
    table[6, 5], table[7] = np.inf, -np.inf
    problem = replace(compile_problem(straitwise.load(), 1.0), parameters=lambda chosen: table[:, chosen])
    strategy = replace(RecourseStrategy.for_problem(problem), chunk=700, batch=150, cache_bytes=40_000)
    own = share.Share(problem, np.arange(2000), strategy)
    for _ in range(2):
        for place, (scenarios, parameters) in zip(own.places, own.batches(), strict=True):
            assert (scenarios == own.scenarios[place]).all()
            np.testing.assert_allclose(parameters, table[:, scenarios], rtol=2e-15)
    assert (np.sort(own.scenarios) == np.arange(2000)).all()
    assert len(share._Packed.of(table[:4]).distinct) == 3
