"""Real jobs, on the one-node SLURM that .ci/slurm starts. They are never sent to a site's own cluster."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from mpi4py import MPI

import straitwise as api
from mpisppy_models.solvers.settings import METHODS
from mpisppy_models.tables.csv_text import read_csv
from tests.support.commands import ENVIRONMENT, ROOT, launcher
from tests.support.held import wait_for
from tests.support.newsvendor import OPTIMUM, write_model, write_smps
from tests.support.small import strait_tables
from tests.support.sweeps import AWKWARD, write_grid, write_script

IS_MPICH = MPI.get_vendor()[0] == "MPICH"
pytestmark = pytest.mark.skipif(
    os.environ.get("STRAITWISE_TEST_SLURM") != "1",
    reason="no SLURM to test on: start one with .ci/slurm, and set STRAITWISE_TEST_SLURM=1",
)


class Cluster:
    def __init__(self, folder):
        self.folder, self.jobs = folder, []
        self.environment = ENVIRONMENT | {"STRAITWISE_PYTHON": sys.executable, "STRAITWISE_RANKS": "2"}

    def run(self, *words, check=True):
        options = {"cwd": self.folder, "env": self.environment, "stdin": subprocess.DEVNULL, "timeout": 120}
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
        self.jobs += re.findall(r"Submitted (?:batch )?job (\d+)", done.stdout)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done

    def drain(self):
        wait_for(lambda: not self.run("squeue", "--noheader", f"--jobs={','.join(self.jobs)}").stdout, 300)

    def hold_first_solve(self):
        """Through a launcher that swaps the command for one that waits in mid-solve, once."""
        script = f'exec {shlex.quote(launcher(2)[0])} "${{@/#straitwise/tests.support.held}}"'
        self.environment["STRAITWISE_LAUNCHER"] = str(write_script(self.folder / "launcher", script))
        self.environment["HELD"] = str(self.folder)

    def when_held(self, *words):
        wait_for((self.folder / "held").exists)
        self.run(*words, self.jobs[-1])


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    if cluster.jobs:
        cluster.run("scancel", *cluster.jobs, check=False)


def assert_resumed(folder):
    result = json.loads((folder / "result.json").read_text())
    assert (result["status"], result["ranks"]) == ("optimal", 2)
    assert any("Resumed" in notice for notice in result["notices"])
    assert result["objective"] == pytest.approx(api.solve(method="ef").objective, rel=2e-4)


def test_a_sweep_larger_than_the_array_limit_is_collected(cluster, tmp_path):
    weights, out = [0, 0.1, 0.5, 1], tmp_path / f"out {AWKWARD}"
    sweep = (ROOT / "slurm/sweep.sh", out, write_grid(tmp_path, f"risk_weight = {weights}"))
    cluster.environment |= {"STRAITWISE_PARTITION": "test", "STRAITWISE_SBATCH_OPTIONS": "--hold"}
    cluster.run(*sweep)
    assert "4 queued; 0 to start" in cluster.run(*sweep).stdout
    assert len(cluster.jobs) == 2
    cluster.run("scontrol", "release", ",".join(cluster.jobs))
    cluster.drain()
    cluster.run(*sweep, "--collect")
    table = read_csv(out / "sweep.csv", ["instance"])
    expected = [api.solve(strait_tables(), method="ef", risk_weight=weight).objective for weight in weights]
    assert list(table["objective"]) == pytest.approx(expected, rel=1e-4)
    assert set(table["instance"]) == {AWKWARD}


def test_a_warned_solve_requeues_and_resumes(cluster, tmp_path):
    cluster.hold_first_solve()
    (tmp_path / AWKWARD).symlink_to(ROOT / "data/india")
    cluster.run(ROOT / "slurm/solve.sh", f"out {AWKWARD}", AWKWARD)
    cluster.when_held("scancel", "--batch", "--signal=USR1")
    cluster.drain()
    assert_resumed(tmp_path / f"out {AWKWARD}")
    (log,) = tmp_path.glob("*.log")
    assert re.search(r"(?s)when interrupted.*Requeueing.*Optimal plan", log.read_text())


def test_a_warned_array_task_requeues_and_resumes(cluster, tmp_path):
    cluster.hold_first_solve()
    (tmp_path / "grid.toml").write_text("[grid]\nranks = 2")
    cluster.run(ROOT / "slurm/sweep.sh", "out", "grid.toml")
    cluster.when_held("scancel", "--batch", "--signal=USR1")
    cluster.drain()
    assert_resumed(*tmp_path.glob("out/runs/*"))


@pytest.mark.parametrize("script", ["solve.sh", "sweep.sh"])
def test_a_job_that_is_pre_empted_with_a_grace_time_requeues_and_resumes(script, cluster, tmp_path):
    cluster.hold_first_solve()
    (tmp_path / "grid.toml").write_text("[grid]\nranks = 2")
    cluster.run(ROOT / "slurm" / script, "out", "grid.toml" if script == "sweep.sh" else "india")
    wait_for((tmp_path / "held").exists)
    cluster.run("sbatch", "--partition=urgent", "--ntasks=4", "--output=/dev/null", "--wrap=true")
    cluster.drain()
    assert_resumed(*(path.parent for path in tmp_path.glob("out/**/result.json")))


def test_a_cancelled_solve_saves_and_stays_cancelled(cluster, tmp_path):
    cluster.hold_first_solve()
    cluster.run(ROOT / "slurm/solve.sh", "out")
    cluster.when_held("scancel")
    cluster.drain()
    assert (tmp_path / "out/checkpoint.npz").exists()
    if IS_MPICH or (tmp_path / "out/result.json").exists():  # Open MPI may kill its ranks before they write
        assert api.Result.load(tmp_path / "out").status == "interrupted"


def test_a_comparison_survives_pre_emption(cluster, tmp_path):
    cluster.hold_first_solve()
    cluster.run(ROOT / "slurm/compare.sh", AWKWARD, "india", "--gap", 0.01)
    cluster.when_held("scontrol", "requeue")
    cluster.drain()
    table = read_csv(tmp_path / AWKWARD / "comparison.csv", ["method"])
    assert list(table["method"]) == ["lshaped", "ph"] and table["gap"].max() <= 0.01
    (log,) = tmp_path.glob("*.log")
    assert "Resumed from the checkpoint" in log.read_text()


def test_the_scripts_take_every_source_and_method(cluster, tmp_path):
    write_model(tmp_path)
    write_smps(tmp_path)
    cluster.run(ROOT / "slurm/solve.sh", "one", "--model", "model.py", "--num-scens", 2)
    cluster.environment |= {"STRAITWISE_METHODS": " ".join(METHODS), "STRAITWISE_RANKS": "3"}
    cluster.run(ROOT / "slurm/compare.sh", "all", "--smps", "news.cor", "--time-limit", 20)
    cluster.drain()
    logs = "".join(log.read_text() for log in tmp_path.glob("*.log"))
    assert (tmp_path / "all/comparison.csv").exists(), logs
    assert api.ModelResult.load(tmp_path / "one").objective == pytest.approx(OPTIMUM)
    table = read_csv(tmp_path / "all/comparison.csv", ["method"])
    assert tuple(table["method"]) == METHODS
    assert list(table["objective"]) == pytest.approx([OPTIMUM] * len(METHODS), rel=1e-3)


@pytest.mark.parametrize("source", ['smps = "news.cor"', 'model = "model.py"\n[solve]\nnum_scens = 2'])
def test_a_sweep_takes_every_source_whatever_the_site_exports(source, cluster, tmp_path):
    write_model(tmp_path)
    write_smps(tmp_path)
    (tmp_path / "grid.toml").write_text(f"[grid]\nranks = 2\n{source}")
    # The launcher needs a variable of the user's, and so do the ranks that srun starts.
    check = write_script(tmp_path / "check", '[[ $NEEDED ]] && exec "$@"')
    by_srun = IS_MPICH and "smps" in source
    start = f'srun --mpi=pmi2 "$1" "$2" {check} "${{@:3}}"' if by_srun else f'{launcher(2)[0]} "$@"'
    cluster.environment |= {
        "SBATCH_EXPORT": "NONE",
        "NEEDED": "1",
        "STRAITWISE_LAUNCHER": str(write_script(tmp_path / "launcher", f"exec {check} {start}")),
    }
    cluster.run(ROOT / "slurm/sweep.sh", "out", "grid.toml")
    cluster.drain()
    cluster.run(ROOT / "slurm/sweep.sh", "out", "grid.toml", "--collect")
    assert list(read_csv(tmp_path / "out/sweep.csv", ["instance"])["objective"]) == pytest.approx([OPTIMUM])


@pytest.mark.skipif(not IS_MPICH, reason="the remedy that is tried is MPICH's")
def test_plain_srun_is_refused_with_the_remedy(cluster, tmp_path):
    solve = ("-n", 2, sys.executable, "-m", "straitwise", "solve", "--out", "out")
    refused = cluster.run("srun", *solve, check=False)
    assert refused.returncode == 2 and "srun --mpi=pmi2" in refused.stderr
    assert not (tmp_path / "out").exists()
    cluster.run("srun", "--mpi=pmi2", *solve)
    assert api.Result.load(tmp_path / "out").ranks == 2
