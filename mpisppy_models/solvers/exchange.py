"""What the cylinders tell each other, beyond mpi-sppy's own messages. No read waits for another rank."""

import time
from typing import Any

import numpy as np

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.cylinders.spwindow import Field
from mpisppy.utils import sputils

from mpisppy_models.base.arrays import Floats
from mpisppy_models.parallel.polling import PollingInterval
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.solvers.tracker import Tracker

POLL_SECONDS = 0.05


def own_bundles(opt: Any) -> list[int]:
    return [sputils.extract_num(name) for name in opt.local_scenario_names]


def send(cylinder: Any, field: Field, values: Floats | float) -> None:
    """Writes one of the cylinder's fields."""
    buffer = cylinder.send_buffers[field]
    buffer[:] = np.ravel(values)
    cylinder.put_send_buffer(buffer, field)


def news(cylinder: Any, field: Field) -> list[tuple[Floats, Any]]:
    """What the other cylinders have written to the field since the last look, each with its class."""
    return [
        (buffer.value_array().copy(), kind)
        for origin, kind, buffer in cylinder.receive_field_spcomms[field]
        if cylinder.get_receive_buffer(buffer, field, origin, synchronize=False)
    ]


def send_plan(cylinder: Any, evaluation: Evaluation) -> None:
    """Every rank of the cylinder has to send it. mpi-sppy's layout is a point and a cost for each bundle."""
    record = [*evaluation.point, 0.0, evaluation.objective]
    send(cylinder, Field.BEST_XHAT, np.tile(record, len(cylinder.opt.local_scenarios)))


def new_plans(cylinder: Any) -> list[tuple[float, Floats, str]]:
    """Each plan's cost, its point, and the cylinder that sent it."""
    width = cylinder.opt.nonant_length
    return [(float(row[width]), row[: width - 1], kind.role) for row, kind in news(cylinder, Field.BEST_XHAT)]


def whole_table(cylinder: Any, comm: Any, own_rows: Floats) -> Floats:
    """Joins every rank's rows, one for each of its bundles. Collective."""
    table = np.zeros((len(cylinder.opt.all_scenario_names), cylinder.opt.nonant_length))
    table[own_bundles(cylinder.opt)] = np.reshape(own_rows, (-1, table.shape[1]))
    return comm.sum(table)


class HubWatch:
    """Tells a spoke's rank when to stop, without mpi-sppy's collective vote, so that it works inside a MIP."""

    def __init__(self, spoke: Any, tracker: Tracker) -> None:
        self._spoke, self._tracker = spoke, tracker
        self._hub_finished, self._polling = False, PollingInterval(POLL_SECONDS)

    def __call__(self) -> bool:
        if not self._hub_finished and self._polling.due:
            buffer = self._spoke.receive_buffers[Field.SHUTDOWN, 0]
            with self._polling.reading():
                self._spoke.get_receive_buffer(buffer, Field.SHUTDOWN, 0, synchronize=False)
            self._hub_finished = bool(buffer[0] == 1)
        return self._hub_finished or self._tracker.should_stop()

    def wait_for_hub(self) -> None:
        """mpi-sppy's closing barrier would spin."""
        while not self._hub_finished:
            time.sleep(POLL_SECONDS / 2)
            self()
