"""The incumbent spoke: rounds the hub's points to plans, and tries their neighbours."""

import contextlib
import time

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.spoke import InnerBoundNonantSpoke
from mpisppy.cylinders.spwindow import Field

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import Stopped
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.polling import PollingInterval
from mpisppy_models.solvers.plan_search import PlanSearch

_POLL_SECONDS = 0.1


class IncumbentSpoke(InnerBoundNonantSpoke):
    """Runs on one rank, which holds every scenario."""

    converger_spoke_char = "X"

    def main(self) -> None:
        """Rounds each new point of the hub, and in between flips the binaries of the best plan."""
        run = self.opt.options["run"]
        plans = PlanSearch(run.problem, run.evaluator(Communicator.alone(), self._poll).evaluate)
        self._killed, self._polling = False, PollingInterval(_POLL_SECONDS)
        self._news: list[Floats] = []
        flips, sent = plans.flips(), None
        with contextlib.suppress(Stopped):
            while not self._poll():
                if self._news:
                    plans.round(self._news.pop()[: len(run.problem.first.cost)])
                elif not next(flips, False):
                    time.sleep(_POLL_SECONDS)
                if (best := plans.best) is not None and best is not sent:
                    flips, sent, buffer = plans.flips(), best, self.send_buffers[Field.BEST_XHAT]
                    buffer[:] = np.tile([*best.point, best.objective], len(self.opt.local_scenarios))
                    self.put_send_buffer(buffer, Field.BEST_XHAT)
                    self.send_bound(best.objective)

    def _poll(self) -> bool:
        """Reads from the hub now and then. True once it has finished."""
        if not self._killed and self._polling.due:
            with self._polling.reading():
                self._killed, moved = self.got_kill_signal(), self.update_nonants()
            if moved:
                self._news = [np.array(self.localnonants)]
        return self._killed

    def finalize(self) -> None:
        """There are no Pyomo variables to load the plan into."""
