"""What the ranks share out when a library is large, switched on for a small one."""

import json

import pandas as pd
import pytest

import straitwise
from mpisppy_models.recourse.kernel.cache import loader
from tests.support.commands import python
from tests.support.random_instances import random_tables

SHARING = """
import sys
from mpi4py import MPI
from mpisppy_models.maritime.instance import fingerprint, in_parts
from mpisppy_models.parallel import layout
from mpisppy_models.recourse import quantiles
from mpisppy_models.tables import csv_text
from straitwise.cli import options
from straitwise.cli.main import run

keywords, small = options.keywords, {"recourse.batch": 16, "recourse.kept_cut_bytes": 0}
options.keywords = lambda arguments: keywords(arguments) | {"strategy": small}
in_parts._FEWEST_BYTES_TO_SHARE, fingerprint._PIECE = 1000, 16
csv_text._ROWS_PER_CHUNK, quantiles._LANDMARKS, layout._BUSY_HUB_RANK = 7, 5, 0
sys.argv = [word.replace("RANK", str(MPI.COMM_WORLD.rank)) for word in sys.argv]
run("solve")
"""


def write(tables, folder):
    folder.mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_three_ranks_read_solve_and_write_as_one_does(tmp_path):
    assert loader.wait()
    tables = random_tables(5, scenarios=150, floors=False)
    folder, out = write(tables, tmp_path / "in"), tmp_path / "out"
    run = python("-c", SHARING, folder, "--gap", 1e-7, "--out", out, ranks=3)
    assert run.returncode == 0, run.stderr
    alone, summary = straitwise.solve(folder, gap=1e-7), json.loads((out / "result.json").read_text())
    assert (summary["status"], summary["input_hash"]) == ("optimal", alone.input_hash)
    assert summary["objective"] == pytest.approx(alone.objective, rel=1e-6)
    written, expected = pd.read_csv(out / "scenario_costs.csv"), straitwise.evaluate(folder, out).scenarios
    assert written["scenario"].tolist() == expected["scenario"].tolist()
    assert written["cost"].to_numpy() == pytest.approx(expected["cost"].to_numpy(), rel=1e-8)


@pytest.mark.parametrize("fault", ["everywhere", "on one rank"])
def test_a_bad_cell_in_one_part_is_reported_with_its_row(tmp_path, fault):
    tables = random_tables(5, scenarios=150, floors=False)
    if fault == "on one rank":
        write(tables, tmp_path / "in0")
    tables["scenarios"]["probability"] = tables["scenarios"]["probability"].astype(object)
    tables["scenarios"].loc[140, "probability"] = "often"
    for folder in (tmp_path / "in0", tmp_path / "in1"):
        folder.exists() or write(tables, folder)
    run = python("-c", SHARING, tmp_path / "inRANK", ranks=2, timeout=90)
    assert run.returncode == 2
    assert "scenarios.csv, row 142" in run.stderr


QUANTILES = """
import numpy as np
from mpisppy_models.objective.risk import upper_quantiles
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.recourse import quantiles

comm, rng, quantiles._LANDMARKS = Communicator(), np.random.default_rng(0), 4
for trial in range(30):
    count = rng.integers(2, 400)
    costs = rng.normal(size=count).round(trial % 3)
    weights = np.append(1, rng.integers(0, 3, count - 1) ** (trial % 2))
    probability, own = weights / weights.sum(), slice(comm.rank, None, 2)
    masses = np.array([1e-9, 0.05, 0.25, 0.5, 1])
    found = quantiles.shared_quantiles(costs[own], probability[own], masses, comm)
    assert (found[:4] == upper_quantiles(costs, probability, masses)[:4]).all(), trial
    assert found[4] == costs[probability > 0].min(), trial
"""


def test_quantiles_are_exact_though_few_costs_are_sent():
    run = python("-c", QUANTILES, ranks=2, timeout=90)
    assert run.returncode == 0, run.stderr
