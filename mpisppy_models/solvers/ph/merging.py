"""Dual decomposition with ever larger bundles, for integer recourse.

With multipliers of zero, the bundles' optima add up to the lower bound `sum_b weight[b] min_z cost[b](z)`. It rises
as bundles are merged (Sandikci, Kong and Schaefer, 2013), and with one bundle it is the optimum. Small MIPs cost
about the same for each scenario whatever their size, so at first merging is cheaper than moving the multipliers.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.solvers.ph.bundles import stratified
from mpisppy_models.solvers.ph.plans import Plans
from mpisppy_models.solvers.ph.rounds import Rounds, Setup


def merge_bundles(setup: Setup, hedge: Callable[[Setup], None]) -> None:
    """Collective. Halves the number of bundles until one would be left, and `hedge`s those that are costly.

    All ranks share each round and each evaluation. Raises `Stopped` once the gap is closed or a limit is reached.
    """
    tracker, comm, quickest = setup.tracker, setup.run.comm, math.inf

    def should_stop() -> bool:
        return tracker.pulse() or (comm.is_root and tracker.finished)

    def check() -> None:
        tracker.report()
        if any(comm.allgather(should_stop() or tracker.out_of_iterations())):
            raise Stopped

    plans = Plans(setup, comm, should_stop, tracker.offer_plan)
    plans.seed()
    while (count := len(setup.bundles)) > 1:
        tracker.phase, started = "merging", time.process_time()
        setup.run.memory.method_state = {"bundle_of": setup.bundles.bundle_of}.copy
        own = range(count)[share_of(comm.rank, comm.size)]
        rounds = Rounds(setup, comm, own, should_stop, tracker.offer_bound)
        rounds.tighten(plans.objective)
        tolerance = setup.mip_tolerance(
            comm.broadcast(plans.objective - tracker.lower_bound), plans.objective
        )
        found = rounds.solve(np.zeros(rounds.shape), tolerance if tolerance < math.inf else 0.0)
        seconds = sum(comm.allgather(time.process_time() - started))
        tracker.iterations += 1
        plans.consider(found.points, setup.bundles.weight)
        check()
        if seconds > setup.strategy.merge_until * quickest:
            hedge(replace(setup, known_plan=plans.best.point if plans.best else None))
            check()
            plans.adopt(*comm.broadcast((tracker.objective, tracker.best and tracker.best.point)))
        fewer, quickest = (
            math.ceil(count / (4 if seconds < quickest < math.inf else 2)),
            min(seconds, quickest),
        )
        setup = replace(setup, bundles=stratified(setup.problem, setup.ranges.floors, fewer), resumed={})
