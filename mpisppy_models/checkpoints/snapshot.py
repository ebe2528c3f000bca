"""What a checkpoint holds, and whether it belongs to a given solve. docs/clusters.md lists the fields."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.progress import Progress
from mpisppy_models.checkpoints.archive import START_AFRESH, Arrays, damaged, read_archive, write_archive
from mpisppy_models.recourse.evaluation import Evaluation

_PLAN_ARRAYS = ("point", "costs", "tallies", "mean_solution", "peak_solution")
_TRACE_ARRAYS = ("numbers", "phases", "cylinders", "residuals")
_HEADER_FIELDS = ("release", "input_hash", "settings", "finished", "iterations", "seconds")


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A solve at one moment: its best plan, its bound, its trace, and the method's own arrays."""

    release: str
    input_hash: str
    draw_hash: str | None = None
    settings: dict[str, Any]
    finished: bool
    iterations: int
    seconds: float
    lower_bound: float
    best: Evaluation | None
    trace: list[Progress]
    infeasible_scenarios: list[int]
    method_state: Arrays | None

    def write(self, path: Path, keep_old_as: Path | None = None) -> None:
        """Replaces the file at `path`. With `keep_old_as`, the old one is moved there."""
        header = {name: getattr(self, name) for name in (*_HEADER_FIELDS, "draw_hash")}
        arrays = {
            "lower_bound": np.array(self.lower_bound),
            "infeasible_scenarios": np.array(self.infeasible_scenarios, dtype=np.int64),
            "trace/numbers": np.array(
                [(p.iteration, p.seconds, p.lower_bound, p.objective, p.gap) for p in self.trace], dtype=float
            ),
            "trace/phases": np.array([line.phase for line in self.trace], dtype=str),
            "trace/cylinders": np.array([(p.bound_from, p.plan_from) for p in self.trace], dtype=str),
            "trace/residuals": np.array(
                [(p.primal_residual, p.dual_residual) for p in self.trace], dtype=float
            ),
        }
        if self.best is not None:
            arrays |= {f"plan/{n}": np.asarray(getattr(self.best, n)) for n in ("objective", *_PLAN_ARRAYS)}
            if self.best.solutions is not None:
                arrays |= {"plan/solutions": self.best.solutions, "plan/exact": np.array(self.best.exact)}
        arrays |= {f"method/{name}": array for name, array in (self.method_state or {}).items()}
        write_archive(path, header, arrays, keep_old_as)

    @classmethod
    def read(cls, path: Path) -> "Snapshot":
        """Reads a file of this release or an earlier one, whose trace may lack the later columns."""
        header, arrays = read_archive(path)
        state = {name.removeprefix("method/"): a for name, a in arrays.items() if name.startswith("method/")}
        try:
            best = None
            if "plan/point" in arrays:
                parts = {name: arrays[f"plan/{name}"] for name in _PLAN_ARRAYS}
                best = Evaluation(
                    objective=float(arrays["plan/objective"]),
                    solutions=arrays.get("plan/solutions"),
                    exact=bool(arrays.get("plan/exact", True)),
                    **parts,
                )
            shape = len(arrays["trace/phases"]), 2
            arrays = {
                "trace/cylinders": np.full(shape, ""),
                "trace/residuals": np.full(shape, np.nan),
            } | arrays
            lines = zip(*(arrays[f"trace/{name}"].tolist() for name in _TRACE_ARRAYS), strict=True)
            return cls(
                **{name: header[name] for name in _HEADER_FIELDS},
                draw_hash=header.get("draw_hash"),
                lower_bound=float(arrays["lower_bound"]),
                best=best,
                trace=[_progress(*line) for line in lines],
                infeasible_scenarios=arrays["infeasible_scenarios"].tolist(),
                method_state=state or None,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(path, f"a part is missing or malformed ({error})") from None

    def require_same_solve(
        self,
        path: Path,
        input_hash: str,
        draw_hash: str | None,
        settings: dict[str, Any],
        defaults: dict[str, Any],
    ) -> None:
        """Refuses to resume with other data or settings, and names each difference."""
        # A setting that is newer than the checkpoint had its default.
        saved = defaults | self.settings
        changes = [
            f"{name} (--{name.replace('_', '-')}) was {saved[name]!r} and is now {value!r}"
            for name, value in settings.items()
            if saved[name] != value
        ]
        problems = []
        if changes:
            problems.append(
                f"The checkpoint {path} is from other settings: {'; '.join(changes)}. "
                f"Use its settings, choose another --out, or {START_AFRESH}."
            )
        if input_hash != self.input_hash and not self._may_be_of_draw(draw_hash):
            problems.append(from_other_data(path, self.input_hash, input_hash))
        if problems:
            raise InputError(*problems)

    def _may_be_of_draw(self, draw_hash: str | None) -> bool:
        """Whether it may be of the same sample. If it has no `draw_hash`, its plan's costs must show that."""
        if draw_hash is None:
            return False
        return self.best is not None if self.draw_hash is None else self.draw_hash == draw_hash


def from_other_data(path: Path, saved_hash: str, input_hash: str) -> str:
    """The message for a checkpoint of another input."""
    return (
        f"The checkpoint {path} is from other data: the input hash was {saved_hash[:12]} and is now "
        f"{input_hash[:12]}. Use the same input, --sample and --seed, choose another --out, or {START_AFRESH}."
    )


def _progress(numbers: list[float], phase: str, cylinders: list[str], residuals: list[float]) -> Progress:
    known = [None if math.isnan(value) else value for value in (*numbers, *residuals)]
    fields: list[Any] = [int(numbers[0]), *known[1:5], phase, *cylinders, *known[5:]]
    return Progress(*fields)
