"""Sweeps on this machine, with real solves."""

import shlex
import signal
import subprocess
import sys

import pytest

import straitwise as api
from mpisppy_models.tables.csv_text import read_csv
from straitwise.cli.main import main
from straitwise.sweep import running
from straitwise.sweep.grid import read_grid
from straitwise.sweep.runs import plan_runs
from tests.support.commands import ENVIRONMENT, ROOT, launcher
from tests.support.held import wait_for
from tests.support.small import strait_tables
from tests.support.sweeps import AWKWARD, write_grid


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def sweep(tmp_path, capsys):
    def run(*flags):
        status = main(
            ["sweep", str(tmp_path / "grid.toml"), "--out", str(tmp_path / f"{AWKWARD}.out"), *flags]
        )
        return status, "".join(capsys.readouterr())

    return run


def planned(tmp_path):
    return plan_runs(read_grid(tmp_path / "grid.toml"), tmp_path / f"{AWKWARD}.out")


def test_a_sweep_runs_collects_and_repeats_only_what_failed(sweep, tmp_path):
    write_grid(tmp_path, "risk_weight = [0, 1]")
    good, bad = planned(tmp_path)
    bad.folder.mkdir(parents=True)
    (bad.folder / "checkpoint.npz").write_text("spoilt")
    status, printed = sweep("--jobs", "2")
    assert status == 1 and "1 done, 1 failed" in printed and "is damaged" in printed
    assert "1 done, 1 failed" in sweep("--status")[1]

    (bad.folder / "checkpoint.npz").unlink()
    written = (good.folder / "result.json").stat().st_mtime_ns
    assert sweep()[0] == 0
    assert (good.folder / "result.json").stat().st_mtime_ns == written
    out = good.folder.parents[1]
    table = read_csv(out / "sweep.csv", ["instance"])
    assert list(table["instance"]) == [AWKWARD] * 2
    expected = [api.solve(strait_tables(), method="ef", risk_weight=weight).objective for weight in (0, 1)]
    assert list(table["objective"]) == pytest.approx(expected, rel=1e-4)
    assert sorted(path.name for path in (out / "plots").iterdir()) == [
        "by_risk_weight.png",
        "by_risk_weight.svg",
    ]


def test_ranks_and_samples_reach_the_solve(sweep, tmp_path):
    launcher(2)
    write_grid(tmp_path, "sample = 6\nseed = 3\nranks = 2")
    assert sweep()[0] == 0
    (run,) = planned(tmp_path)
    assert run.summary()["ranks"] == 2
    assert run.summary()["input_hash"] == api.solve(strait_tables(), sample=6, seed=3).input_hash


def test_a_dry_run_prints_commands_and_writes_nothing(sweep, tmp_path):
    write_grid(tmp_path, 'alpha = [0.5, 0.9]\n[slurm]\narray_limit = 1\naccount = "a"')
    commands = [shlex.split(line) for line in sweep("--dry-run")[1].splitlines()[1:]]
    assert [command[4] for command in commands] == [str(tmp_path / AWKWARD)] * 2
    assert sweep("--dry-run", "--slurm", "--account", "b")[1].count("sbatch --account=b") == 2
    assert "2 missing" in sweep("--status")[1]
    assert not (tmp_path / f"{AWKWARD}.out").exists()


@pytest.mark.parametrize(
    ("solved_with", "asked", "done"),
    [
        ({"max_iterations": 3}, "max_iterations = 3", True),
        ({"max_iterations": 3}, "max_iterations = 4", False),
        ({"max_iterations": 3}, "gap = 0.9", True),
        ({"time_limit": 0}, "time_limit = 0", True),
        ({"time_limit": 0}, "", False),
        ({"gap": 0.5}, "gap = 1e-6", False),
    ],
)
def test_a_run_is_done_until_the_limits_ask_for_more(tmp_path, solved_with, asked, done):
    (tmp_path / "grid.toml").write_text(f"[solve]\n{asked}")
    (run,) = planned(tmp_path)
    api.solve(out=run.folder, **solved_with)
    assert run.is_done() == done


def test_a_run_is_not_solved_on_data_that_changed_while_it_waited(tmp_path):
    write_grid(tmp_path, "")
    (run,) = planned(tmp_path)
    write_grid(tmp_path, "", max_shortage_share=0.9)
    running.carry_out(run)
    assert run.state() == "failed" and "has changed" in run.failure()


def test_a_run_in_progress_is_left_alone(sweep, tmp_path):
    write_grid(tmp_path, "")
    (run,) = planned(tmp_path)
    run.folder.mkdir(parents=True)
    with run.claimed(patience=1):
        assert "1 running; 0 to start" in sweep()[1]


def test_a_signal_stops_the_solve_and_the_sweep(tmp_path):
    (tmp_path / "grid.toml").write_text(
        '[grid]\nmethod = "ph"\nsample = 300\nseed = [1, 2]\n[solve]\ngap = 0'
    )
    first, second = planned(tmp_path)
    words = ["-m", "straitwise", "sweep", tmp_path / "grid.toml", "--out", first.folder.parents[1]]
    log = first.folder / "solve.log"
    with subprocess.Popen([sys.executable, *words], env=ENVIRONMENT, stdout=subprocess.DEVNULL) as job:
        try:
            wait_for(lambda: log.exists() and b"iteration" in log.read_bytes().partition(b"\n")[2])
        finally:
            job.send_signal(signal.SIGTERM)
        assert job.wait(60) == 1
    assert (first.summary()["status"], first.state(), second.state()) == (
        "interrupted",
        "interrupted",
        "missing",
    )


def test_a_model_is_swept_over_its_options_and_its_scenarios(sweep, tmp_path):
    model = (ROOT / "tests/stored/release_0.2/town.py").read_text()
    (tmp_path / "town.py").write_text(model.replace('"scen2"]', '"scen2"][:num_scens]'))
    grid = '[grid]\nmodel = "town.py"\nrisk_weight = 0\nnum_scens = [1, 3]\noptions.price = [0.5, 2.5]'
    (tmp_path / "grid.toml").write_text(grid)
    assert sweep()[0] == 0
    out = tmp_path / f"{AWKWARD}.out"
    found = read_csv(out / "sweep.csv", []).set_index(["num_scens", "option_price"])["objective"]
    # Demand is 50, 100 or 150, and a unit short costs 3.
    assert found.to_dict() == pytest.approx({(1, 0.5): 25, (1, 2.5): 125, (3, 0.5): 75, (3, 2.5): 275})
    assert "Cost and time by option price" in api.report(out).read_text()
