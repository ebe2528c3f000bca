"""Notices a launcher that started separate one-rank copies instead of one MPI job."""

import os
from collections.abc import Mapping

from mpisppy_models.base.errors import InputError

ALLOW_COPIES = "STRAITWISE_ALLOW_COPIES"
_OTHER_MPIEXEC = (
    "This mpiexec belongs to another MPI than the one mpi4py loaded. Use the mpiexec of that MPI "
    "(`python -m mpi4py --mpi-library` names it)"
)
_PLAIN_SRUN = "Use `srun --mpi=pmi2` (MPICH), `srun --mpi=pmix` (Open MPI) or `mpiexec`"


def require_one_job(world_size: int, environment: Mapping[str, str] = os.environ) -> None:
    """Raises an InputError if this process is one of several that each think they are alone."""
    if world_size > 1 or environment.get(ALLOW_COPIES) == "1":
        return
    count, remedy = _launched(environment)
    if count > 1:
        raise InputError(
            f"The launcher started {count} separate one-rank copies, which would overwrite each other's "
            f"files. {remedy}; see docs/clusters.md. If you mean to run separate copies, set {ALLOW_COPIES}=1."
        )


def _launched(environment: Mapping[str, str]) -> tuple[int, str]:
    """How many processes the innermost launcher started, and the remedy if they are not one job."""

    def number(name: str) -> int:
        text = environment.get(name, "")
        return int(text) if text.isdecimal() else 0

    if count := number("OMPI_COMM_WORLD_SIZE"):
        return count, _OTHER_MPIEXEC
    if count := number("PMI_SIZE"):
        by_srun = "SLURM_STEP_NUM_TASKS" in environment and "MPI_LOCALNRANKS" not in environment
        return count, _PLAIN_SRUN if by_srun else _OTHER_MPIEXEC
    if number("SLURM_PROCID") > 0:
        return number("SLURM_STEP_NUM_TASKS") or number("SLURM_NTASKS"), _PLAIN_SRUN
    # A batch script has SLURM_NTASKS but no step, and an interactive shell is the only task of its step.
    return 1 if "SLURM_PTY_PORT" in environment else number("SLURM_STEP_NUM_TASKS"), _PLAIN_SRUN
