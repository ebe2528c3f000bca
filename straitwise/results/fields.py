"""The fields and tables of an instance's result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from straitwise.results.base import BaseResult, table_field
from straitwise.results.files import TEXT_COLUMNS
from straitwise.results.plan import Plan

DRAWDOWN_COLUMNS = (
    "crisis commodity from_day to_day drawn_per_day bought_per_day cut_per_day stock_at_end "
    "rationed_per_day beyond_tiers_per_day demand_per_day"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResultFields(BaseResult):
    """The data of `Result`, which describes them. The wording needs only these, and `Result` needs the wording."""

    plan: Plan | None = None
    instance: str
    unmet_demand: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)
    basis: str = ""
    currency: str = ""
    units: dict[str, str] = field(default_factory=dict)
    days_of_cover: dict[str, float] = field(default_factory=dict)
    period_days: float | None = None
    calm_cost: float | None = None
    extra_cost: float | None = None
    today: dict[str, Any] = field(default_factory=dict)
    foresight: dict[str, Any] = field(default_factory=dict)

    # The file names differ from an instance's, so that a result may be written beside its input.
    scenarios: pd.DataFrame = table_field(
        "scenario_costs.csv",
        "scenario family baseline_probability probability cost shortage_quantity shortage_cost detailed",
    )
    flows: pd.DataFrame = table_field("flows.csv", "scenario arc commodity quantity cost")
    shortages: pd.DataFrame = table_field("shortages.csv", "scenario node commodity quantity cost")
    routes: pd.DataFrame = table_field(
        "routes.csv", "arc from to corridor activation_cost active idle expected_flow"
    )
    commodities: pd.DataFrame = table_field(
        "commodity_outcomes.csv",
        "commodity stock storage expected_shortage expected_shortage_cost worst_shortage",
    )
    costs: pd.DataFrame = table_field("cost_breakdown.csv", "item cost")
    places: pd.DataFrame = table_field("places.csv", "node latitude longitude supply demand")
    cargo: pd.DataFrame = table_field("route_flows.csv", "arc commodity expected_flow", optional=True)
    corridor_shares: pd.DataFrame = table_field(
        "corridor_shares.csv", "corridor commodity expected_flow shipped share", optional=True
    )
    shortage_days: pd.DataFrame = table_field(
        "shortage_days.csv", "scenario commodity quantity first_day depth", optional=True
    )
    stock_by_day: pd.DataFrame = table_field(
        "stock_by_day.csv", "scenario commodity day stock", optional=True
    )
    changes: pd.DataFrame = table_field(
        "changes.csv",
        "action arc commodity nodes quantity cost saving worth worth_alone needed_for",
        optional=True,
    )
    limits: pd.DataFrame = table_field(
        "limit_costs.csv", "limit subject level binds cost at_least at_most without_it", optional=True
    )
    drawdown: pd.DataFrame = table_field("drawdown.csv", DRAWDOWN_COLUMNS, optional=True)
    crises: pd.DataFrame = table_field(
        "crisis_outcomes.csv",
        "crisis probability endings shortest longest mean_cost worst_cost",
        optional=True,
    )
    insurance: pd.DataFrame = table_field(
        "insurance.csv",
        "action arc commodity quantity cost net_cost scenario saving odds_factor",
        optional=True,
    )
    extension_values: pd.DataFrame = table_field(
        "extension_values.csv", "variable stage value", optional=True
    )


def result_table(name: str, rows: Iterable[Any]) -> pd.DataFrame:
    """The table for the field `name`, from tuples or dicts. What a row leaves out is empty text, or NaN."""
    columns = ResultFields.__dataclass_fields__[name].metadata["columns"]
    types = {column: object if column in TEXT_COLUMNS else float for column in columns}
    table = pd.DataFrame(list(rows), columns=columns).astype(types)
    return table.fillna({column: "" for column in columns if column in TEXT_COLUMNS})
