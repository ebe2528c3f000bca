"""What `confidence` returns, in figures, files and words."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from straitwise.presentation.formatting import number, plain, share, table
from straitwise.results.files import Folder, storable, write_folder
from straitwise.results.plan import Plan
from straitwise.results.result import plan_keys
from straitwise.results.text import wrapped

_TABLES = ("families", "replications")
_FAMILIES_SHOWN = 8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Confidence:
    """A plan's cost out of sample, and a bound on its gap. A figure that cannot be given is None.

    Attributes:
        status: `estimated`, or `infeasible` if the plan failed in some new scenario.
        estimate: The plan's cost on the new scenarios, which lies from `low` to `high` at the `level`.
        in_sample_objective: Its cost on the scenarios that it was solved on.
        gap_estimate: The replications' mean gap.
        gap_bound: The most that a better plan could save, at the `level`.
        relative_gap_bound: That, as a share of the estimate.
        infeasible_probability: That of the `infeasible_draws`, from the interval's draws alone.
        shortage_chance: For an instance: the chance on the new scenarios that demand is cut beyond the tiers of
            rationing, as `estimate`, `low` and `high`.
        rationing_chance: Likewise, that it is cut within them, if there are any.
        warnings: What to know before reading the figures, such as that no scenario was really new.
        families: The new scenarios' costs, by family.
        replications: The plan's cost and the proven bound on each new sample.
    """

    status: str
    level: float
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    standard_error: float | None = None
    first_stage_cost: float
    expected_recourse: float | None = None
    var: float | None = None
    cvar: float | None = None
    in_sample_objective: float | None
    gap_estimate: float | None = None
    gap_bound: float | None = None
    relative_gap_bound: float | None = None
    infeasible_draws: int
    infeasible_probability: float
    shortage_chance: dict[str, float] | None = None
    rationing_chance: dict[str, float] | None = None
    plan: Plan | dict[str, float]
    settings: dict[str, Any]
    ranks: int
    seconds: float
    instance: str
    input_hash: str
    versions: dict[str, str]
    notices: list[str]
    warnings: Sequence[str] = ()

    families: pd.DataFrame
    replications: pd.DataFrame

    def save(self, folder: Folder) -> None:
        """Writes `confidence.json` and two tables. They may share a folder with the plan's result."""
        summary = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in (*_TABLES, "plan")}
        summary |= plan_keys(self.plan) if isinstance(self.plan, Plan) else {"plan": storable(self.plan)}
        tables = {f"confidence_{name}.csv": getattr(self, name) for name in _TABLES}
        write_folder(folder, summary, tables, index="confidence.json")

    def __repr__(self) -> str:
        return f"Confidence(status={self.status!r}, low={self.low}, high={self.high}, gap_bound={self.gap_bound})"

    def __str__(self) -> str:
        sections = [_wrap(f"Warning: {text}") for text in self.warnings or ()]
        if self.status == "infeasible":
            worst = self.families.query("infeasible_draws > 0").nlargest(_FAMILIES_SHOWN, "infeasible_draws")
            rows = worst[["family", "draws", "infeasible_draws"]].itertuples(index=False)
            finding, remedy = self._why_infeasible()
            lines = table(("family", "draws", "infeasible"), rows) if len(worst) else []
            return "\n\n".join([*sections, "\n".join([_wrap(finding), *lines, remedy])])
        sections += [
            "\n".join([title, *(_wrap(text, "  ") for text in answer)]) for title, answer in self._answers()
        ]
        return "\n\n".join([*sections, _wrap(self._scope())])

    def _answers(self) -> list[tuple[str, list[str]]]:
        kinds = {"shortage": self.shortage_chance}
        if self.rationing_chance:
            kinds = {"rationing": self.rationing_chance, "shortage beyond rationing": self.shortage_chance}
        chances = [
            f"On the new scenarios the chance of {kind} is {share(chance['estimate'])}: from {share(chance['low'])} "
            f"to {share(chance['high'])}, with {100 * self.level:g}% confidence."
            for kind, chance in kinds.items()
            if chance
        ]
        shortage = [("Will demand be met?", chances)] if chances else []
        return [
            ("What will the plan cost?", self._cost()),
            *shortage,
            ("Is there a better plan?", self._gap()),
        ]

    def _scope(self) -> str:
        return "These figures cover sampling error only. They take the " + (
            "instance's scenarios, the copula and the spreads as true."
            if isinstance(self.plan, Plan)
            else "distribution that the input lists or states as true, and say nothing of scenarios outside it."
        )

    def _cost(self) -> list[str]:
        lines = [
            f"Between {number(self.low)} and {number(self.high)}, with {100 * self.level:g}% confidence. The "
            f"estimate is {number(self.estimate)}, from {self.settings['draws']:,} scenarios of "
            f"{plain(self.instance)}, drawn under the probabilities that it brings about. "
            "Four times the --draws would about halve the interval."
        ]
        if self.in_sample_objective is not None and self.low is not None and self.high is not None:
            own = self.in_sample_objective
            verdict = (
                "too hopeful" if own < self.low else "too gloomy" if own > self.high else "in that range"
            )
            lines.append(f"On its own scenarios it cost {number(own)}, which was {verdict}.")
        return lines

    def _gap(self) -> list[str]:
        runs = self.replications
        if runs.empty:
            return ["Not asked: there were no replications."]
        if self.gap_bound is None or self.relative_gap_bound is None:
            return ["Unknown: a replication stopped before it had proven a bound. Allow each one longer."]
        lines = [
            f"None saves more than {number(self.gap_bound)}, or {100 * self.relative_gap_bound:.3g}% of the cost, "
            f"with {100 * self.level:g}% confidence. That comes from solving {len(runs):,} new samples of "
            f"{self.settings['replication_size']:,} scenarios, and setting the plan against a proven bound on each.",
            "If you can spare that much, the plan's sample was big enough. If not, solve with a larger --sample. "
            "The bound errs on the safe side, and a larger --replication-size tends to lower it too.",
        ]
        if unfinished := int((runs["status"] != "optimal").sum()):
            lines.append(f"{unfinished:,} of the solves stopped short of their gap, which loosens the bound.")
        return lines

    def _why_infeasible(self) -> tuple[str, str]:
        if not self.families["infeasible_draws"].any():
            found = (
                f"It served all {self.settings['draws']:,} scenarios drawn for its cost, but not "
                f"{self.infeasible_draws:,} of those drawn for the replications, so such failures are rare."
            )
        else:
            found = (
                f"That happened in {self.infeasible_draws:,} of {self.settings['draws']:,} new scenarios, which "
                f"together have a probability of about {100 * self.infeasible_probability:.3g}%."
            )
        fault, remedy = "has no solution in some scenarios", "."
        if isinstance(self.plan, Plan):
            fault = "cannot always keep shortages within max_shortage_share"
            remedy = ", hold more stock, or raise max_shortage_share."
        return f"The plan {fault}, so its cost is undefined. {found}", f"Solve with a larger --sample{remedy}"


def _wrap(text: str, indent: str = "") -> str:
    return "\n".join(wrapped(text, indent))
