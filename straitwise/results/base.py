"""What every result holds, whatever its source, and how it is saved and loaded."""

from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mpisppy_models.base.errors import InputError
from straitwise.results.files import Folder, read_summary, read_table, summary_path, write_folder
from straitwise.results.plan_files import HASH_KEY, plan_hash

_NULLABLE = ("objective", "lower_bound", "gap", "first_stage_cost", "expected_recourse", "var", "cvar")


def table_field(file: str, columns: str, optional: bool = False) -> Any:
    """A table, its file, and the columns that it must have. An `optional` one is absent from older results."""
    return field(
        default_factory=lambda: pd.DataFrame(columns=columns.split()),
        metadata={"file": file, "columns": columns.split(), "optional": optional},
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BaseResult(ABC):
    """The fields that `Result` and `ModelResult` share. Without a plan, amounts are None and tables empty.

    Attributes:
        status: `optimal`, `time_limit`, `iteration_limit`, `interrupted`, `infeasible` or `evaluated`.
        objective: The plan's true cost, from solving every scenario with it.
        lower_bound: A proven bound on every plan's cost, or None.
        gap: `(objective - lower_bound) / max(1, abs(objective))`.
        first_stage_cost: What is paid before the scenario is known.
        expected_recourse: The mean of the scenarios' costs, under the plan's own probabilities.
        var: Their value at risk, at the level `settings["alpha"]`.
        cvar: Their conditional value at risk.
        method: The one that was asked for, or `evaluate`.
        settings: Those of the objective, the method and the sample.
        input_hash: A hash of the data, which does not depend on how their files were saved.
        notices: What to know about the input or the solve.
        strategy: The choices that the method made from the shape of the problem, or None.
        duals: With `duals=True`: each constraint's dual in each scenario's own linear program, under the plan.
        trace: The bounds against time, with a row for each change.
    """

    status: str
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    first_stage_cost: float | None = None
    expected_recourse: float | None = None
    var: float | None = None
    cvar: float | None = None
    method: str
    settings: dict[str, Any]
    ranks: int
    iterations: int
    seconds: float
    input_hash: str
    versions: dict[str, str]
    notices: list[str]
    strategy: dict[str, Any] | None = None

    scenarios: pd.DataFrame
    trace: pd.DataFrame = table_field("trace.csv", "iteration seconds lower_bound objective gap phase")
    duals: pd.DataFrame = table_field("duals.csv", "scenario constraint dual", optional=True)

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of the instance or the model."""

    @abstractmethod
    def _plan_files(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The plan's keys in `result.json`, and its further tables by file name."""

    @abstractmethod
    def _difference(self, reference: Self | None) -> tuple[dict[str, Any], str]:
        """How the plan differs from another's: as columns of a comparison, and as the end of a sentence."""

    @property
    def shifts_probabilities(self) -> bool:
        """Whether the plan changes the scenarios' probabilities."""
        shift = self.scenarios["probability"] - self.scenarios["baseline_probability"]
        return bool(shift.abs().sum() > 1e-10)

    def _as_costs(self) -> Self:
        """The same result as a minimisation."""
        return self

    def save(self, folder: Folder) -> None:
        """Writes `result.json` and the tables, replacing an earlier result in that folder."""
        summary = {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata and f.name != "plan"}
        tables = {f.metadata["file"]: getattr(self, f.name) for f in fields(self) if f.metadata}
        plan_keys, plan_tables = self._plan_files()
        write_folder(folder, summary | plan_keys | {HASH_KEY: plan_hash(plan_keys)}, tables | plan_tables)

    @classmethod
    def load(cls, folder: Folder) -> Self:
        """Reads the folder that `save` or `--out` wrote, in this release or an earlier one."""
        return cls(**cls._read(read_summary(folder), summary_path(folder)))

    @classmethod
    def _read(cls, summary: dict[str, Any], path: Path) -> dict[str, Any]:
        """A field that has a default may be newer than the file."""
        values: dict[str, Any] = {}
        for f in sorted(fields(cls), key=lambda f: bool(f.metadata)):
            if f.metadata:
                file, columns = path.with_name(f.metadata["file"]), f.metadata["columns"]
                if summary.get("sense") == "maximize":
                    columns = [name.replace("lower_bound", "upper_bound") for name in columns]
                if file.exists() or not f.metadata["optional"]:
                    values[f.name] = read_table(file, columns)
            elif f.name in summary:
                values[f.name] = summary[f.name]
            elif f.name in _NULLABLE or (f.default is MISSING and f.default_factory is MISSING):
                raise InputError(f"{path} lacks the key {f.name}. Give the folder that a solve wrote.")
        if summary.get(HASH_KEY, now := plan_hash(summary)) != now:
            edited = (
                f"The plan in {path.name} was edited, so these costs are not its own. Run `evaluate` on it."
            )
            values["notices"] = [*dict.fromkeys([*values.get("notices", ()), edited])]
        return values

    def __repr__(self) -> str:
        return f"{type(self).__name__}(status={self.status!r}, objective={self.objective}, gap={self.gap})"
