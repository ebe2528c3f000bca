"""What the page has open: an instance, its advice, and a solve under way. All files go to a scratch folder."""

import contextlib
import dataclasses
import secrets
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import straitwise
from straitwise.api.plans import TODAY as todays_position
from straitwise.explore.controls import Controls
from straitwise.explore.solving import BackgroundSolve
from straitwise.presentation.formatting import short_name
from straitwise.report.sea_map import SeaMap

if TYPE_CHECKING:
    from mpisppy_models.maritime.instance.load import InstanceSource
    from straitwise.results.saved import PlanSource

TODAY, ADVICE, OWN = "Today", "The advice", "Your plan"


@dataclasses.dataclass(frozen=True)
class Advice:
    """A result, its folder, and the instance with the odds and the budget that it was found for."""

    result: straitwise.Result
    folder: Path
    instance: straitwise.Instance


class Workspace:
    """The state behind the page. Only one thread may use it at a time."""

    advice: Advice | None = None
    solve: BackgroundSolve | None = None

    def __init__(self, scratch: Path, instance: "InstanceSource", plan: "PlanSource | None") -> None:
        self.scratch = scratch
        self.open(instance, plan=plan)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def open(self, source: "InstanceSource", name: str = "", plan: "PlanSource | None" = None) -> None:
        """What was open stays so if the new input is refused."""
        instance = straitwise.load(source)
        instance = dataclasses.replace(instance, name=name or short_name(instance.name))
        controls = Controls(straitwise.tables(instance))
        advice = None if plan is None else self._advice_from(instance, plan)
        sea_map = SeaMap(controls.routes, controls.tables["nodes"], controls.tables["node_commodities"])
        self.close()
        self.instance, self.controls, self.sea_map, self.advice = instance, controls, sea_map, advice
        self.opened = secrets.token_hex(8)  # tells a page that it shows an earlier instance
        self.errors: list[str] = []  # of the last solve
        if plan is None:
            self.start_solve(controls.tables, {})

    def _advice_from(self, instance: straitwise.Instance, plan: "PlanSource") -> Advice:
        """A stored result says more than an evaluation, but counts only if it is this plan's on this instance."""
        result, folder = straitwise.evaluate(instance, plan), self.new_folder()
        if result.objective is None:
            raise straitwise.InputError(f"{result} Give another plan, or leave out --plan.")
        with contextlib.suppress(straitwise.InputError, TypeError):
            stored = plan if isinstance(plan, straitwise.Result) else straitwise.Result.load(plan)  # type: ignore[arg-type]
            same_cost = abs((stored.objective or 0) - result.objective) <= 1e-7 * abs(result.objective)
            if stored.input_hash == result.input_hash and same_cost:
                result = stored
        result.save(folder)
        return Advice(result, folder, instance)

    def start_solve(self, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, float]) -> None:
        """Any solve that is still running gives way."""
        changed, folder = straitwise.load(tables), self.new_folder()
        straitwise.init(folder / "instance", source=changed)
        self.close()
        self._solving = dataclasses.replace(changed, name=self.instance.name)
        self.solve, self.errors = BackgroundSolve(folder, settings), []

    def collect(self) -> None:
        """Takes the result of a solve that has ended."""
        solve = self.solve
        if solve is None or solve.status is None:
            return
        self.solve = None
        if solve.status == 0:
            result = dataclasses.replace(straitwise.Result.load(solve.out), instance=self.instance.name)
            result.save(solve.out)
            self.advice = Advice(result, solve.out, self._solving)
        elif solve.stopped:
            self.errors = ["The solve was stopped before it had a plan."]
        else:
            self.errors = solve.errors() or [f"The solve ended with status {solve.status}."]

    def plans(self) -> dict[str, "PlanSource"]:
        """Today's position and the advice, as far as they are known."""
        plans: dict[str, PlanSource] = {TODAY: todays_position} if self.controls.has_today else {}
        return plans | ({ADVICE: self.advice.result} if self.advice else {})

    def close(self) -> None:
        if self.solve is not None:
            self.solve.kill()
        self.solve = None
