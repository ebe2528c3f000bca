"""How a cluster wants its jobs: the [slurm] section of a sweep."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from mpisppy_models.base.errors import InputError

_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")
_USUAL_WARNING_SECONDS = 120
_LISTS = {"modules": '["gcc", "openmpi"]', "launcher": '["srun", "--mpi=pmi2"]', "options": '["--mem=2G"]'}


@dataclass(frozen=True, kw_only=True)
class Site:
    """The options with which a sweep submits its job arrays."""

    partition: str | None = None
    account: str | None = None
    time: str | int | None = None
    modules: Sequence[str] = ()
    launcher: Sequence[str] = ()  # empty for the mpiexec beside this Python, or else on the path
    options: Sequence[str] = ()
    array_limit: int | None = None
    runs_per_task: int = 1
    warning_seconds: int | None = None
    max_requeues: int = 20

    def __post_init__(self) -> None:
        problems = []

        def require(name: str, holds: bool, wanted: str) -> None:
            if not holds and getattr(self, name) is not None:
                problems.append(f"{name} is {getattr(self, name)!r}. Use {wanted}.")

        for name in ("partition", "account"):
            require(name, _is_word(getattr(self, name)), "a name in quotes")
        require("time", self._seconds is not None, 'minutes, "hours:minutes:seconds" or "days-hours"')
        for name, example in _LISTS.items():
            words = getattr(self, name)
            holds = isinstance(words, list | tuple) and all(map(_is_word, words))
            require(name, holds, f"a list like {example}")
        for name in ("array_limit", "runs_per_task", "warning_seconds", "max_requeues"):
            value, least = getattr(self, name), int(name != "max_requeues")
            require(name, type(value) is int and value >= least, f"a whole number from {least}")
        if not problems and self._seconds:
            require("warning_seconds", self.warning < self._seconds, "fewer seconds than the job's time")
        if problems:
            raise InputError(*problems)

    @property
    def warning(self) -> int:
        """How many seconds before its time limit a job is told to stop."""
        usual = min(_USUAL_WARNING_SECONDS, max(self._seconds // 4, 1)) if self._seconds else None
        return self.warning_seconds or usual or _USUAL_WARNING_SECONDS

    @property
    def clusters(self) -> list[str]:
        """The other clusters that sbatch is told to choose from, by name."""
        given = re.findall(r"(?:^| )(?:--clusters?[= ]|-M ?)(\S+)", " ".join(self.options))
        names = (
            given[-1] if given else os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        )
        return [name for name in names.split(",") if name not in ("", "all")]

    @property
    def _seconds(self) -> int | None:
        """`time` as sbatch reads it, where 0 is no limit."""
        if str(self.time).lower() in ("infinite", "unlimited"):
            return 0
        match = _TIME.fullmatch(str(self.time))
        if match is None:
            return None
        days, *clock = match.groups()
        units = (3600, 60, 1) if days or clock[2] else (60, 1, 0)
        return 86400 * int(days or 0) + sum(int(n or 0) * unit for n, unit in zip(clock, units, strict=True))


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value != "" and "\0" not in value
