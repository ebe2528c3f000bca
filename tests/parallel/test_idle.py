"""More ranks than a small problem has work for."""

import json
import math
import os
import shutil
import signal

import pytest

import straitwise as api
from mpisppy_models.parallel.layout import useful_ranks
from straitwise.cli import idle
from straitwise.cli.idle import FEWEST_WORKING
from straitwise.cli.main import _parser
from tests.support.commands import ROOT, in_folders, python
from tests.support.held import held, process_of
from tests.support.newsvendor import write_smps
from tests.support.random_instances import write_tables
from tests.support.small import strait_tables

RANKS = FEWEST_WORKING + 2
# Each rank leaves its exit status and the large libraries that it imported.
TELLING = """
import json, os, sys
from pathlib import Path
from straitwise.cli import main

def telling(words, main=main.main):
    from mpi4py import MPI
    status = main(words)
    large = sorted({"numpy", "pandas", "pyomo", "mpisppy", "highspy"} & sys.modules.keys())
    Path(sys.argv[0]).with_name(f"rank{MPI.COMM_WORLD.rank}.json").write_text(json.dumps([status, large]))
    return status

main.main = telling
main.run("solve")
"""


def told(folder, *words, ranks=RANKS):
    (folder / "telling.py").write_text(TELLING)
    run = python(folder / "telling.py", *words, ranks=ranks)
    return run, [json.loads((folder / f"rank{rank}.json").read_text()) for rank in range(RANKS)]


def test_idle_ranks_import_no_solver_and_are_counted(tmp_path):
    run, ranks = told(tmp_path, "--out", tmp_path / "out")
    assert run.returncode == 0, run.stderr
    assert ranks[FEWEST_WORKING:] == [[0, []]] * 2
    result = api.Result.load(tmp_path / "out")
    assert (result.status, result.ranks) == ("optimal", RANKS)
    assert result.objective == pytest.approx(api.solve(method="ef").objective, rel=1e-4)


@pytest.mark.parametrize(("words", "status"), [(["--nonsense"], 2), (["absent"], 2), ([], 3)])
def test_idle_ranks_end_as_the_root_does(words, status, tmp_path):
    run, ranks = told(tmp_path, *(words or [write_tables(strait_tables(0.1), tmp_path / "impossible")]))
    assert run.returncode == status and run.stderr.count("error:") == (status == 2)
    assert ranks[FEWEST_WORKING:] == [[status, []]] * 2


def test_a_signal_to_an_idle_rank_stops_the_solve(tmp_path):
    with held(tmp_path, "solve", "--out", tmp_path / "out", ranks=RANKS) as job:
        os.kill(process_of(tmp_path, RANKS - 1), signal.SIGTERM)
        _, errors = job.communicate(timeout=60)
    assert job.returncode == 0, errors
    assert api.Result.load(tmp_path / "out").status == "interrupted"


def test_other_contents_on_a_rank_that_would_idle_are_refused(tmp_path):
    for name, share in (("most", 1), ("last", 0.9)):
        write_tables(strait_tables(share), tmp_path / name / "net")
    run = in_folders([tmp_path / "most"] * (RANKS - 1) + [tmp_path / "last"], "solve", "net")
    assert run.returncode == 2 and f"rank {RANKS - 1} on " in run.stderr, run.stderr


@pytest.mark.parametrize(
    ("words", "least", "most"),
    [
        (["solve"], 1, FEWEST_WORKING),
        (["check"], 1, FEWEST_WORKING),
        (["solve", "--sample", "100000"], 256, math.inf),
        (["solve", "--method", "ph", "--sample", "729"], 32, 3 * 729),
        (["solve", "--method", "ph", "--bundles", "9"], 27, 27),
        (["solve", "--model", "any", "--num-scens", "9"], 10, 10),
        (["solve", "--method", "stock-ph"], 27, 27),
        (["solve", "--model", "any"], math.inf, math.inf),
        (["study", "vss", "--out", "any"], math.inf, math.inf),
    ],
)
def test_ranks_are_called_in_proportion_to_the_work(words, least, most):
    assert least <= idle._demand(words, _parser(words).parse_args(words))[0] <= most


def test_a_large_input_is_not_read_before_the_ranks_are_called(tmp_path):
    folder = shutil.copytree(ROOT / "data/india", tmp_path / "large")
    (folder / "disruptions.csv").write_bytes(b"unread\n" * idle._SMALL_BYTES)
    words = ["solve", str(folder)]
    assert idle._demand(words, _parser(words).parse_args(words))[0] == math.inf


def test_smps_files_are_sized_up_too(tmp_path):
    write_smps(tmp_path)
    for more, expected in (([], FEWEST_WORKING), (["--sample", "100000000"], math.inf)):
        words = ["solve", "--smps", str(tmp_path), *more]
        assert idle._demand(words, _parser(words).parse_args(words))[0] == expected


def test_a_few_large_scenarios_are_worth_many_ranks():
    assert useful_ranks(81, 2300, hedging=False) >= 81
