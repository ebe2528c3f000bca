"""What solving a model module returns. Every amount is in the model's own sense."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import number, percent, plain, table
from straitwise.results.base import BaseResult, table_field

_ROWS_SHOWN, _NAMES_SHOWN = 40, 8
_SAME_VALUE = 1e-6
_OTHER_BOUND = {"lower_bound": "upper_bound", "upper_bound": "lower_bound"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelResult(BaseResult):
    """The plan for a model module or SMPS files. Every amount is in the model's own sense.

    Attributes:
        sense: `minimize` or `maximize`.
        upper_bound: The plan's objective if the model minimises, and the proven bound if it maximises.
        first_stage: Each first-stage variable's value.
        scenarios: Each scenario's probability and cost.
        second_stage: The second stage's values that are not 0; empty for a large model without `all_flows`.
    """

    sense: str
    upper_bound: float | None = None
    model: str

    first_stage: pd.DataFrame = table_field("first_stage.csv", "variable value")
    scenarios: pd.DataFrame = table_field(
        "scenario_costs.csv", "scenario family baseline_probability probability cost"
    )
    second_stage: pd.DataFrame = table_field("second_stage.csv", "scenario variable value")

    @property
    def name(self) -> str:
        return self.model

    @property
    def plan(self) -> dict[str, float] | None:
        """The first stage's values by name."""
        if self.objective is None:
            return None
        return dict(zip(self.first_stage["variable"], self.first_stage["value"].tolist(), strict=True))

    def negated(self) -> Self:
        """The same result in the opposite sense, with the sign of every amount changed."""
        amounts = ("objective", "first_stage_cost", "expected_recourse", "var", "cvar", *_OTHER_BOUND)
        values: dict[str, Any] = {
            _OTHER_BOUND.get(name, name): None if (value := getattr(self, name)) is None else 0.0 - value
            for name in amounts
        }
        signed = {name: 0.0 - self.trace[name] for name in amounts if name in self.trace}
        return replace(
            self,
            **values,
            sense="minimize" if self.sense == "maximize" else "maximize",
            trace=self.trace.assign(**signed).rename(columns=_OTHER_BOUND),
            scenarios=self.scenarios.assign(cost=0.0 - self.scenarios["cost"]),
        )

    def _as_costs(self) -> Self:
        return self.negated() if self.sense == "maximize" else self

    def _plan_files(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        return {"plan": self.plan}, {}

    def _difference(self, reference: Self | None) -> tuple[dict[str, Any], str]:
        own, changed = self.first_stage, []
        if reference is not None and len(own):
            same = np.isclose(own["value"], reference.first_stage["value"], _SAME_VALUE, _SAME_VALUE)
            changed = own["variable"][~same].tolist()
        names = plain(", ".join(changed[:_NAMES_SHOWN])) + ", ..." * (len(changed) > _NAMES_SHOWN)
        return {
            "variables_different": "|".join(changed)
        }, f"differs in {names}" if changed else "has the same"

    def __str__(self) -> str:
        stopped = self.status.replace("_", " ")
        if self.status == "infeasible" and self.method == "evaluate":
            return f"This plan is infeasible: some scenario of {plain(self.model)} has no solution with it."
        if self.status == "infeasible":
            return f"No plan is feasible: no first stage of {plain(self.model)} suits every scenario."
        if self.objective is None:
            return f"No plan was found before the solve stopped ({stopped}). Allow it longer."
        titles = {"optimal": "Optimal plan", "evaluated": "The given plan"}
        title = titles.get(self.status, f"Best plan found ({stopped})")
        side, bound = ("more", self.upper_bound) if self.sense == "maximize" else ("less", self.lower_bound)
        used, settings = self.first_stage[self.first_stage["value"] != 0], self.settings
        lines = [
            f"{title} for {plain(self.model)}: objective {number(self.objective)}",
            *(
                []
                if bound is None
                else [f"  No plan gives {side} than {number(bound)} (gap {percent(self.gap)})."]
            ),
            f"  Risk weight {settings['risk_weight']:g}, alpha {settings['alpha']:g}, exposure scale "
            f"{settings['exposure_scale']:g}; {self.method}, {self.ranks} rank{'s' * (self.ranks > 1)}, "
            f"{self.seconds:.1f} s.",
            "",
            f"First-stage variables that are not 0: {len(used):,} of {len(self.first_stage):,}",
            *table(("", ""), used.head(_ROWS_SHOWN).itertuples(index=False)),
            *([f"  and {len(used) - _ROWS_SHOWN:,} more"] if len(used) > _ROWS_SHOWN else []),
            "",
            f"The first stage contributes {number(self.first_stage_cost)}. The {len(self.scenarios):,} scenarios "
            f"have mean {number(self.expected_recourse)}, VaR {number(self.var)} and CVaR {number(self.cvar)}.",
        ]
        return "\n".join(lines)
