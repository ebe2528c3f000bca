"""One task of a job array: `python -m straitwise.sweep.task tasks.json`. It starts no MPI of its own."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from mpisppy_models.parallel import signals


def main(tasks_file: Path) -> int:
    warned = False

    def time_is_short(*_: object) -> None:
        nonlocal warned
        warned = signals.stop_requested = True

    # SIGTERM is a cancellation, a requeue that SLURM is making, or the start of a pre-emption's grace time.
    signals.listen()
    signal.signal(signal.SIGUSR1, time_is_short)
    from straitwise.sweep.arrays import read_tasks
    from straitwise.sweep.running import carry_out

    array, index = read_tasks(tasks_file), os.environ["SLURM_ARRAY_TASK_ID"]
    runs = array["tasks"][int(index)]
    job = f"{os.environ.get('SLURM_ARRAY_JOB_ID')}_{index}"  # SLURM_JOB_ID can name the whole array
    if runs[0].kind == "model":  # it may import or read from where the sweep was started
        with contextlib.suppress(KeyError, OSError):
            os.chdir(array["working_folder"])
    preempted = False
    for run in runs:
        if carry_out(run, array["launcher"]):
            print(f"{run.name}: {run.state()} {run.failure()}".rstrip(), flush=True)
        if preempted := not run.is_done() and _in_grace_time(job):
            break
    unfinished = [run for run in runs if not run.is_done()]
    # A launcher that is pre-empted may kill its ranks, which looks like a failure.
    if preempted or (warned and any(run.state() != "failed" for run in unfinished)):
        if int(os.environ.get("SLURM_RESTART_COUNT", 0)) < array["max_requeues"]:
            print("Out of time. Requeueing, to resume from the checkpoint.", flush=True)
            return subprocess.call(["scontrol", "requeue", job])
        print("Out of time, and of requeues. Start the sweep again to resume.", flush=True)
    return 1 if unfinished else 0


def _in_grace_time(job: str) -> bool:
    """Before 24.05, SLURM does not requeue a job that ends within the grace time of its pre-emption."""
    try:
        shown = subprocess.run(["scontrol", "show", "job", job], capture_output=True, check=False).stdout
    except OSError:
        return False
    return b" JobState=RUNNING " in shown and re.search(rb" PreemptTime=\d", shown) is not None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
