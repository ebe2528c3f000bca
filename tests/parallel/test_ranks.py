"""Real MPI ranks, each run under a time-out."""

import json

import pytest

import straitwise as api
from mpisppy_models.parallel.layout import lshaped_layout
from tests.support.commands import ROOT, python, straitwise
from tests.support.random_instances import random_tables, write_tables
from tests.support.reference import Reference


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    tables = random_tables(6, arcs=5, scenarios=45, floors=True)
    return write_tables(tables, tmp_path_factory.mktemp("library")), Reference(tables).optimum()


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_any_number_of_ranks_finds_the_optimum(library, ranks, tmp_path):
    folder, optimum = library
    run = python(
        ROOT / "drivers/run_lshaped.py", folder, "--gap", 1e-7, "--out", "out", ranks=ranks, cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert (result["status"], result["ranks"]) == ("optimal", ranks)
    assert result["objective"] == pytest.approx(optimum, rel=1e-6)
    assert run.stdout.count("Optimal plan") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("driver", "scenarios"), [("run_lshaped.py", 1), ("run_lshaped.py", 2), ("run_ef.py", 2)]
)
def test_more_ranks_than_scenarios(driver, scenarios, tmp_path):
    tables = random_tables(3, scenarios=scenarios, floors=False)
    folder = write_tables(tables, tmp_path / "instance")
    run = python(ROOT / "drivers" / driver, folder, "--out", tmp_path / "out", ranks=4)
    assert run.returncode == 0, run.stderr
    assert api.Result.load(tmp_path / "out").objective == pytest.approx(Reference(tables).optimum(), rel=1e-4)


@pytest.mark.parametrize("ranks", [2, 3])
def test_a_large_library_dealt_to_ranks_keeps_each_scenarios_cost(ranks, tmp_path):
    folder = write_tables(random_tables(2, scenarios=2200, floors=False), tmp_path / "instance")
    run = straitwise("solve", folder, "--out", tmp_path / "out", ranks=ranks)
    assert run.returncode == 0, run.stderr
    together = api.Result.load(tmp_path / "out")
    alone = api.evaluate(folder, together)
    assert together.scenarios["cost"].to_numpy() == pytest.approx(
        alone.scenarios["cost"].to_numpy(), rel=1e-8
    )
    assert together.objective == pytest.approx(api.solve(folder).objective, rel=1e-4)


def test_every_rank_has_a_place_and_no_hub_rank_is_empty():
    for ranks in range(1, 40):
        for scenarios in (1, 2, 9, 729, 100_000):
            layout = lshaped_layout(ranks, scenarios)
            assert 1 <= layout.hub <= scenarios
            assert layout.hub + layout.spoke == min(ranks, scenarios + 1)


@pytest.mark.parametrize(
    "words", [["solve", "no-such-folder"], ["solve", "--alpha", "2"], ["solve", "--nonsense"]]
)
def test_bad_input_is_reported_once(words):
    run = straitwise(*words, ranks=3)
    assert run.returncode == 2
    assert run.stderr.count("error:") == 1
    assert "Traceback" not in run.stderr


SABOTAGE = """
import sys, time
from mpi4py import MPI
from mpisppy_models.recourse.solver import RecourseSolver
from straitwise.cli.main import run

def fail(*_, **__):
    raise RuntimeError("sabo" + "tage")

if str(MPI.COMM_WORLD.rank) in sys.argv.pop():
    RecourseSolver.solve = fail
else:
    real = RecourseSolver.solve
    RecourseSolver.solve = lambda *arguments: time.sleep(0.1) or real(*arguments)
run("solve")
"""


@pytest.mark.parametrize("failing", ["0", "1", "2", "012"], ids=["root", "hub", "spoke", "all"])
def test_an_error_on_any_rank_ends_the_job_with_one_message(failing):
    run = python("-c", SABOTAGE, failing, ranks=3, timeout=90)
    assert run.returncode == 1
    assert run.stderr.count("RuntimeError: sabotage") == 1


WAITING = """
import time
from mpi4py import MPI
import straitwise

straitwise.solve()
def dawdle(progress):
    if progress.iteration == 3:
        time.sleep(4)

started, used = time.perf_counter(), time.process_time()
straitwise.solve(progress=dawdle)
shares = MPI.COMM_WORLD.gather((time.process_time() - used) / (time.perf_counter() - started))
if shares:
    print(max(shares))
"""


def test_waiting_ranks_sleep():
    run = python("-c", WAITING, ranks=3)
    assert run.returncode == 0, run.stderr
    assert float(run.stdout) < 0.4  # a rank that spins uses all the processor that it can get


SPOKE = """
import time
import straitwise
from mpisppy_models.solvers.lshaped.cut_loop import CutLoop

def only_listen(loop, start):
    deadline, first = time.monotonic() + 60, loop.bounds.objective
    while loop.bounds.objective == first and time.monotonic() < deadline:
        loop.estimate(start)
        time.sleep(0.05)
    print(loop.bounds.objective < first)

CutLoop.make_bounded = only_listen
straitwise.solve(method="lshaped")
"""


def test_the_spoke_hands_the_hub_a_better_plan():
    run = python("-c", SPOKE, ranks=3)
    assert (run.returncode, run.stdout.strip()) == (0, "True"), run.stderr


LINGERING = """
import time
from mpi4py import MPI
from straitwise.cli.main import run

rank, finalize = MPI.COMM_WORLD.rank, MPI.Finalize
MPI.Finalize = lambda: (finalize(), time.sleep(rank), print("done", flush=True))
run("--version")
"""


def test_a_rank_that_exits_first_does_not_get_the_others_killed():
    run = python("-c", LINGERING, ranks=3)
    assert (run.returncode, run.stdout.count("done")) == (0, 3), run.stdout
