"""What a solve or an evaluation returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from straitwise.presentation.formatting import listed, plain
from straitwise.results.fields import ResultFields
from straitwise.results.plan import Plan
from straitwise.results.text import describe_result
from straitwise.results.wording import common_unit, of


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ResultFields):
    """The plan for an instance, with its cost and tables. `print` gives it as the command does.

    Attributes:
        plan: The arcs, the stock and the new storage, or None.
        warnings: What must be known before the advice is read. `notices` has these too.
        unmet_demand: If no plan is feasible, the demand that one scenario cannot meet.
        causes: If no plan is feasible, a sentence for each conflict between limits.
        basis: What kind of data the instance rests on, in its own words.
        currency: That of every cost, or "".
        units: Each commodity's unit, where it has one.
        days_of_cover: Each commodity's stock in days of its base demand, for those with demand.
        period_days: The period that all amounts are for; None if the instance uses no planning column.
        calm_cost: With planning columns, the second-stage cost of an undisrupted period under this plan.
        extra_cost: `objective` less `calm_cost`: the cost of the preparation and of the risk that remains.
        today: The figures of today's position, if arcs are `contracted` or there is a `min_stock`.
        foresight: With crises, what knowing each one's length on its first day would be worth.
        scenarios: Each scenario's probability, cost and shortage.
        flows: Flows by scenario, for the scenarios marked `detailed`.
        shortages: Shortages by scenario and node, for the same scenarios.
        routes: Each arc, whether it is contracted, and its expected flow.
        commodities: Each commodity's stock and shortage.
        costs: The objective, item by item.
        places: Each node, with its coordinates.
        cargo: The expected flow of each commodity on each arc.
        corridor_shares: Each commodity's own share through each corridor.
        shortage_days: The day on which each shortage begins, and its depth.
        stock_by_day: Stock against days in the worst scenarios, if it is drawn only to prevent shortage.
        changes: What the plan changes in today's position, ranked by worth.
        limits: The policy limits, whether each binds, and what it costs.
        drawdown: For each crisis, what to draw, buy and cut on each day while it lasts.
        crises: Each crisis, with its chance, its lengths and its cost.
        insurance: What the plan leaves out, and would be cheap protection if the odds are wrong.
        extension_values: The values of an extension's variables.
    """

    @property
    def name(self) -> str:
        return self.instance

    def _plan_files(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        plan = self.plan or Plan([])
        return plan_keys(plan), {"stock.csv": plan.stock, "built.csv": plan.built}

    @classmethod
    def _read(cls, summary: dict[str, Any], path: Path) -> dict[str, Any]:
        values = super()._read(summary, path)
        return values | {"plan": None if values["objective"] is None else Plan._of(summary, path)}

    def _difference(self, reference: Self | None) -> tuple[dict[str, Any], str]:
        names = ("arcs_different", "arcs_added", "arcs_dropped", "stock_difference")
        if self.plan is None or reference is None or reference.plan is None:
            return dict(zip(names, (None, "", "", np.nan), strict=True)), ""
        plans, (added, dropped) = (self.plan, reference.plan), self.plan._arcs_against(reference.plan)
        ours, theirs = (p.stock.set_index(["node", "commodity"])["quantity"] for p in plans)
        changed = ours.sub(theirs, fill_value=0).abs().groupby("commodity").sum()
        moved = np.nan if common_unit(self) is None else float(changed.sum())
        columns = dict(
            zip(names, (len(added + dropped), "|".join(added), "|".join(dropped), moved), strict=True)
        )
        changes = [
            f"{verb} {', '.join(arcs)}" for verb, arcs in (("adds", added), ("drops", dropped)) if arcs
        ]
        by = [of(self, size, str(name)) for name, size in changed.items() if round(size, 2)]
        stock = f"differs by {plain(listed(by))}" if by else "is the same"
        built = [plan.built["quantity"].sum() for plan in plans]
        stock += ", and it builds other storage" * (not np.isclose(built[0], built[1], rtol=1e-3))
        return columns, f"{plain(' and '.join(changes)) or 'contracts the same routes'}; its stock {stock}"

    def __str__(self) -> str:
        return describe_result(self)


def plan_keys(plan: Plan) -> dict[str, Any]:
    """The plan as JSON holds it."""
    sites = {"stock": plan.stock.to_dict("records"), "built": plan.built.to_dict("records")}
    return {"active_arcs": list(plan.active_arcs), **sites} | ({"added": plan.added} if plan.added else {})
