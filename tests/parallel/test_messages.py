"""Collectives, windows and failures, on real ranks."""

import sys

import pytest
from mpi4py import MPI

import straitwise
from mpisppy_models.solvers.tracker import Tracker
from tests.support.commands import python
from tests.support.small import strait_tables

IN_PIECES = """
import numpy as np
from mpisppy_models.parallel import communicator

communicator._LARGEST_MESSAGE = 100
comm = communicator.Communicator()
values = [np.random.default_rng(rank).bytes(size) for rank, size in enumerate([1000, 0, 333])]
assert comm.allgather(values[comm.rank]) == values
assert comm.gather(values[comm.rank]) == (values if comm.is_root else [])
assert comm.broadcast(values[comm.rank]) == values[0]
table = np.arange(91.0).reshape(7, 13).T
assert np.array_equal(comm.sum(table * comm.rank), table * 3)
"""


def test_values_larger_than_one_message_arrive_whole():
    run = python("-m", "mpi4py", "-c", IN_PIECES, ranks=3)
    assert run.returncode == 0, run.stderr


WINDOW = """
import numpy as np
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.window import MessageWindow

comm, length = Communicator(), 100_000  # too long to be sent unless the reader takes part
other, read = 1 - comm.rank, np.empty(length)
window = MessageWindow({7: (length, length)}, comm)
window.subscribe([(other, 7)])
window.get(read, other, 7)
assert read[-1] == 0 and np.isnan(read[0])
comm.barrier()
seen = 0
for write in range(1, 30 + 20 * comm.rank):
    window.put(np.full(length, float(write)), 7)
    window.get(read, other, 7)
    assert read[-1] >= seen and (read[-1] == 0 or np.ptp(read) == 0)
    seen = read[-1]
assert window.close(60)
window.get(read, other, 7)
assert set(read) == {29 + 20 * other}
"""


def test_a_window_gives_whole_writes_in_order_and_the_last_in_the_end():
    run = python("-m", "mpi4py", "-c", WINDOW, ranks=2)
    assert run.returncode == 0, run.stderr


def free_handles():
    """MPI reuses the handles that are freed, so these change only if some are not."""
    comms = [MPI.COMM_SELF.Dup() for _ in range(20)]
    handles = {comm.py2f() for comm in comms}
    for comm in comms:
        comm.Free()
    return handles


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("method", ["lshaped", "ph"])
def test_a_solve_that_fails_frees_what_it_took(method, error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(Tracker, "offer_plan", fail)
    before = free_handles()
    with pytest.raises(error):
        straitwise.solve(strait_tables(), method=method)
    assert free_handles() == before


FAILING_HUB = """
import straitwise
from mpisppy_models.parallel.communicator import Communicator
from tests.parallel.test_messages import free_handles
from tests.support.small import strait_tables

comm, before, caught = Communicator(), free_handles(), None
try:
    straitwise.solve(strait_tables(), method="ph", progress=lambda line: line.objective and 1 / 0)
except Exception as error:
    caught = type(error).__name__
facts = comm.gather((caught, free_handles() == before, straitwise.solve(strait_tables(), method="ph").status))
if comm.is_root:
    print(facts)
"""


def test_a_failed_hub_stops_its_spokes_and_the_program_goes_on():
    run = python("-c", FAILING_HUB, ranks=3)
    expected = [(name, True, "optimal") for name in ("ZeroDivisionError", "SolverError", "SolverError")]
    assert run.stdout.strip() == str(expected), run.stderr


JOINED = """
import os, sys
import numpy as np
from mpisppy_models.parallel.communicator import Communicator

if sys.argv[1] == "apart":  # as on other systems than Linux, or other hosts
    del os.memfd_create
comm, whole = Communicator(), np.random.default_rng(0).random((100_001, 2))
places = np.random.default_rng(1).permutation(len(whole))[comm.rank :: 3]
ends = [0, 0, 70_000, len(whole)]
found = [comm.joined(whole[places], places), comm.joined(whole[ends[comm.rank] : ends[comm.rank + 1]])]
found += comm.broadcast((whole.copy(), np.asfortranarray(whole.copy())))
assert all(np.array_equal(array, whole) for array in found)
assert ("memfd" in open("/proc/self/maps").read()) == (sys.argv[1] == "together")
for array in found:
    array[comm.rank] = -1
comm.barrier()
assert all((array < 0).sum() == 2 for array in found)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shares memory in this way")
@pytest.mark.parametrize("memory", ["together", "apart"])
def test_large_arrays_are_whole_on_every_rank_and_each_ranks_own_to_change(memory):
    run = python("-m", "mpi4py", "-c", JOINED, memory, ranks=3)
    assert run.returncode == 0, run.stderr
