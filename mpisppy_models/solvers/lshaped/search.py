"""The order of the L-shaped method's steps, run by the hub's leader."""

import numpy as np

from mpisppy_models.extensions.corridor_cuts import group_failure_points
from mpisppy_models.solvers.lshaped.heuristics import dive
from mpisppy_models.solvers.lshaped.tree import Tree
from mpisppy_models.solvers.lshaped.workshop import Centre, Workshop


def search(shop: Workshop) -> None:
    tracker, first = shop.tracker, shop.problem.first
    if tracker.settings.corridor_cuts:
        for point in group_failure_points(shop.problem, shop.all_open):
            shop.estimate(point)
    shop.make_bounded()
    tracker.phase = "relaxation"
    centre = Centre(shop.all_open)
    rounds = 30 + len(first.cost) // 4
    for gap in (1e-2, 2e-3):
        if shop.worth_tightening():
            shop.tighten()
        centre.value = np.inf
        root = shop.converge(centre, gap, rounds, proves=True)
        if root is None or tracker.finished:
            return
        tracker.phase = "dive"
        dive(shop, root.point, 4, 2, gap / 2)
        tracker.phase = "relaxation"
    tracker.phase = "search"
    Tree(shop).search()
