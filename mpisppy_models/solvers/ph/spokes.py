"""The Lagrangian spoke, which proves bounds, and the incumbent spoke, which finds plans."""

import contextlib
import time
from typing import Any

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.cylinders.spoke import InnerBoundNonantSpoke
from mpisppy.cylinders.spwindow import Field

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.polling import PollingInterval
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers import exchange
from mpisppy_models.solvers.ph.ascent import Ascent
from mpisppy_models.solvers.ph.plans import Plans
from mpisppy_models.solvers.ph.rounds import Rounds
from mpisppy_models.solvers.tracker import INCUMBENT_SPOKE, LAGRANGIAN_SPOKE

_SEARCH_BETWEEN_READS = 1 / 6  # of a round's budget


def _adopt_new_plans(spoke: Any, comm: Communicator, plans: Plans) -> None:
    for objective, point, _ in comm.broadcast(exchange.new_plans(spoke) if comm.is_root else None):
        plans.adopt(objective, point)


class LagrangianSpoke(LagrangianOuterBound):
    """Proves bounds. It also sends its best multipliers, its plans, and SHUTDOWN when it has stalled."""

    role = LAGRANGIAN_SPOKE
    send_fields = (*LagrangianOuterBound.send_fields, Field.DUALS, Field.BEST_XHAT, Field.SHUTDOWN)
    receive_fields = (*LagrangianOuterBound.receive_fields, Field.BEST_XHAT)

    def main(self) -> None:
        setup, comm = self.opt.options["setup"], Communicator(self.cylinder_comm)
        watch = exchange.HubWatch(self, setup.tracker)
        rounds = Rounds(setup, comm, exchange.own_bundles(self.opt), watch, self.send_bound)
        plans = Plans(setup, comm, watch, lambda evaluation: exchange.send_plan(self, evaluation))
        ascent = Ascent(rounds, plans)
        with contextlib.suppress(Stopped):
            plans.seed()
            ascent.warm_up()
            while not ascent.stalled:
                _adopt_new_plans(self, comm, plans)
                offered = self._hub_multipliers(comm)
                if offered is None and not setup.strategy.ascent_steps:
                    time.sleep(exchange.POLL_SECONDS)
                    rounds.check()
                    continue
                ascent.step(offered)
                if rounds.best is not None:
                    exchange.send(self, Field.DUALS, rounds.best.multipliers[list(rounds.own)])
        exchange.send(self, Field.SHUTDOWN, 1.0)
        watch.wait_for_hub()

    def _hub_multipliers(self, comm: Communicator) -> Floats | None:
        """Ranks may read different iterations. That is harmless, since multipliers are balanced before use."""
        fresh = bool(exchange.news(self, Field.DUALS))
        return exchange.whole_table(self, comm, self.localWs) if all(comm.allgather(fresh)) else None

    def finalize(self) -> None:
        """Every bound has been sent."""


class IncumbentSpoke(InnerBoundNonantSpoke):
    """Turns the hub's points into plans, and searches around the best."""

    role, converger_spoke_char = INCUMBENT_SPOKE, "X"
    receive_fields = (*InnerBoundNonantSpoke.receive_fields, Field.BEST_XHAT)

    def main(self) -> None:
        setup, comm = self.opt.options["setup"], Communicator(self.cylinder_comm)
        watch = exchange.HubWatch(self, setup.tracker)
        plans = Plans(setup, comm, watch, self._announce)
        polling = PollingInterval(exchange.POLL_SECONDS)
        with contextlib.suppress(Stopped):
            plans.seed()
            while not any(comm.allgather(watch())):
                if comm.broadcast(polling.due):
                    with polling.reading():
                        moved = exchange.news(self, Field.NONANTS_VALS)
                    _adopt_new_plans(self, comm, plans)
                    if all(comm.allgather(bool(moved))):
                        plans.consider(
                            exchange.whole_table(self, comm, np.array(self.localnonants)),
                            setup.bundles.weight,
                        )
                if not plans.improve(_SEARCH_BETWEEN_READS):
                    time.sleep(exchange.POLL_SECONDS)
        watch.wait_for_hub()

    def _announce(self, evaluation: Evaluation) -> None:
        exchange.send_plan(self, evaluation)
        self.send_bound(evaluation.objective)

    def finalize(self) -> None:
        """There are no Pyomo variables to load the plan into."""
