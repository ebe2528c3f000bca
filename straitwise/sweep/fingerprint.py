"""The fingerprint of a run's input. As a program, it finds it for a process that must not start MPI."""

import json
import os
import subprocess
import sys
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.exposure import exposure_of
from mpisppy_models.maritime.instance.extension import extended
from mpisppy_models.maritime.instance.fingerprint import fingerprint
from mpisppy_models.maritime.instance.load import load_instance


def checked_fingerprint(kind: str, source: str, keys: dict[str, Any], exposure_scale: float = 0.0) -> str:
    """Raises `InputError` if the input cannot be solved at that scale."""
    if kind == "instance" and keys.keys() <= {"extension"}:
        instance = extended(load_instance(source), keys.get("extension"))
        exposure_of(instance, valid_at=exposure_scale)
        return fingerprint(instance)
    from mpisppy_models.parallel.communicator import Communicator
    from mpisppy_models.user_model.module import Typed
    from straitwise.sources.inputs import Input

    typed = {name: Typed(text) for name, text in keys.get("options", {}).items()}
    given = Input.take({**keys, "options": typed or None, kind: source})
    found = given.read(exposure_scale, Communicator.alone()).fingerprint
    repeatable = kind != "model" or "PYTHONHASHSEED" in os.environ
    return found if repeatable else fingerprint_without_mpi(kind, source, keys)


def run_environment() -> dict[str, str]:
    """A model that walks a set of names must do so in one order, or each process finds another fingerprint."""
    return {"PYTHONHASHSEED": "0", **os.environ}


def fingerprint_without_mpi(kind: str, source: str, keys: dict[str, Any]) -> str:
    if kind == "instance":
        return checked_fingerprint(kind, source, keys)
    command = [sys.executable, "-m", __name__, json.dumps([kind, source, keys])]
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=run_environment(),
    )
    if done.returncode != 0:
        raise InputError(f"Cannot read {source}: {''.join(done.stderr.splitlines()[-1:])}")
    return done.stdout.rpartition("fingerprint:")[2].split()[0]  # the model may print too


if __name__ == "__main__":
    print("fingerprint:", checked_fingerprint(*json.loads(sys.argv[1])))
