"""Reading a grid, and planning its runs and arrays."""

import os
import subprocess
import sys

import pytest

from mpisppy_models.base.errors import InputError
from straitwise.sweep.arrays import plan_arrays, queued_runs
from straitwise.sweep.grid import read_grid
from straitwise.sweep.runs import plan_runs
from straitwise.sweep.site import Site
from tests.support.commands import ROOT
from tests.support.sweeps import AWKWARD, write_grid, write_script


def runs_of(folder, text):
    return plan_runs(read_grid(write_grid(folder, text)), folder / "out")


def test_runs_are_the_distinct_combinations(tmp_path):
    runs = runs_of(tmp_path, 'lambda = [0, 0.0, 1]\nsample = ["none", 5]\nseed = [1, 2]')
    assert [(run.point["risk_weight"], run.point["sample"], run.point["seed"]) for run in runs] == [
        (weight, *draw) for weight in (0, 1) for draw in ((None, None), (5, 1), (5, 2))
    ]


def test_rho_varies_only_hedging_and_leaves_the_names_of_other_runs(tmp_path):
    runs = runs_of(tmp_path, 'method = ["lshaped", "ph"]\nrho = [0.5, 2]')
    flags = [[word for word in run.solve_command() if word.startswith("--rho")] for run in runs]
    assert flags == [[], ["--rho=0.5"], ["--rho=2.0"]]
    assert runs[0].name == runs_of(tmp_path, "")[0].name


def test_an_edited_extension_gives_new_runs(tmp_path):
    def planned(cost):
        (tmp_path / "more.py").write_text(f"def extend_first_stage(model, tables):\n    return {cost}")
        return runs_of(tmp_path, 'extension = ["none", "more.py"]')

    (plain, extended), (same, edited) = planned(1), planned(2)
    assert f"--extension={tmp_path / 'more.py'}" in extended.solve_command()
    assert plain.name == same.name and len({plain.name, extended.name, edited.name}) == 3


def test_a_run_keeps_its_name_until_its_data_changes(tmp_path):
    (first,) = runs_of(tmp_path, "alpha = 0.9")
    assert first.name in [run.name for run in runs_of(tmp_path, "alpha = [0.5, 0.90]\n[solve]\ngap = 0")]
    (edited,) = plan_runs(read_grid(write_grid(tmp_path, "alpha = 0.9", max_shortage_share=0.9)), tmp_path)
    assert edited.name != first.name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpah = 0.9", "Did you mean 'alpha'"),
        ("gap = 0.1", r"Put it under \[solve\]"),
        ("alpha = [0.5, 1]\nranks = 0", r"(?s)2 problems.*alpha.*is 1\..*ranks is 0"),
        ("alpha = []", "empty list"),
        ("alpha = [[0.5]]", "alpha"),
        ("risk_weight = true", "risk_weight"),
        ("method = lshaped", "not valid TOML.*line 3"),
        ("seed = [1, 2]", "no effect without sample"),
        ("lambda = 0\nrisk_weight = 1", "Keep one"),
        ("rho = [1, 2]", "only for progressive hedging"),
        ('method = "ph"\nrho = 0', "rho"),
        ("num_scens = [2, 3]", "not for an instance"),
        ("options = 3", "options.price"),
        ("options.a = [1]\n[solve]\noptions = {a = 2}", "option_a is under both"),
        ('extension = "absent.py"', "cannot be read"),
        ("[slrum]", "not a section"),
        ("[solve]\ntime_limit = -1", "time_limit"),
        ('[slurm]\nmodules = "gcc"', "a list like"),
        ('[slurm]\ntime = "soon"', "time is 'soon'"),
        ("[slurm]\ntime = 1\nwarning_seconds = 60", "fewer seconds"),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as refusal:
        runs_of(tmp_path, text)
    assert "grid.toml" in str(refusal.value)


@pytest.mark.parametrize("line", ['instance = "absent"', "exposure_scale = [1, 1e6]"])
def test_instances_are_checked_before_anything_runs(tmp_path, line):
    (tmp_path / "grid.toml").write_text(f"[grid]\n{line}")
    with pytest.raises(InputError, match=r"grid\.toml, instance"):
        plan_runs(read_grid(tmp_path / "grid.toml"), tmp_path)


def test_the_example_grid_is_valid(tmp_path):
    assert len(plan_runs(read_grid(ROOT / "slurm/sweep.toml"), tmp_path)) == 36


@pytest.mark.parametrize(
    ("time", "seconds"), [(None, 120), (4, 60), ("2:00", 30), ("0:04:00", 60), ("1-0", 120)]
)
def test_the_warning_fits_the_time_limit(time, seconds):
    assert Site(time=time).warning == seconds


@pytest.mark.parametrize(("limit", "per_task"), [(1, 1), (4, 1), (3, 2), (1000, 7)])
def test_arrays_hold_every_run_once_within_the_limit(tmp_path, limit, per_task):
    runs = runs_of(tmp_path, f"sample = 5\nseed = {list(range(13))}\nranks = [2, 1]")
    arrays = list(plan_arrays(runs, tmp_path, Site(array_limit=limit, runs_per_task=per_task)))
    placed = [(run, array) for array in arrays for task in array.tasks for run in task]
    assert sorted(run.name for run, _ in placed) == sorted(run.name for run in runs)
    assert all(f"--ntasks={run.point['ranks']}" in array.sbatch_command() for run, array in placed)
    assert max(len(array.tasks) for array in arrays) <= limit


def test_a_job_script_passes_text_through_unchanged(tmp_path, monkeypatch):
    for name in ("module", AWKWARD + " python"):
        write_script(tmp_path / name, 'printf "%s\\n" "$PWD" "$@"')
    site = Site(array_limit=5, modules=[AWKWARD, "gcc"])
    (array,) = plan_arrays(runs_of(tmp_path, ""), tmp_path / f"out {AWKWARD}", site)
    array.folder.mkdir(parents=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / f"{AWKWARD} python"))
    environment = {"PATH": f"{tmp_path}:{os.defpath}", "SLURM_ARRAY_TASK_ID": "0"}
    subprocess.run(["bash", "-c", array.script()], env=environment, check=True)
    lines = (array.folder / "0.log").read_text().splitlines()
    assert lines[:6] == [str(array.folder), "load", AWKWARD, "gcc", str(array.folder), "-m"]


@pytest.mark.parametrize("options", [["--clusters=near,far"], ["-M", "near,far"], ["-Mnear,far"]])
def test_a_sweep_on_another_cluster_is_looked_for_there(options, tmp_path, monkeypatch):
    """Stand-ins, since several real clusters need SLURM's database. They print what the manuals say."""
    name = '$(basename "$(dirname "${@: -1}")")'
    write_script(tmp_path / "sbatch", f'echo "{name} 0" >>"$(dirname "$0")/queue"; echo "7;far"')
    write_script(tmp_path / "scontrol", '[[ $1 == --clusters=far ]] && n=2 || n=9; echo "MaxArraySize = $n"')
    asked = f'[[ $* == *"--clusters=far --user={os.getuid()} "* && -z $SQUEUE_STATES ]] || exit 0'
    write_script(tmp_path / "squeue", f'{asked}; echo "CLUSTER: far"; cat "$(dirname "$0")/queue"')
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    runs = runs_of(tmp_path, "lambda = [0, 0.5, 1]")
    assert [array.submit() for array in plan_arrays(runs, tmp_path, Site(options=options))] == ["7", "7"]
    assert queued_runs(tmp_path) == {runs[0].name, runs[2].name}
