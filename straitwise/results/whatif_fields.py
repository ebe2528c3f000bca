"""The figures of a what-if, which its wording and its chart read."""

from dataclasses import dataclass

import pandas as pd

from straitwise.results.base import table_field
from straitwise.results.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WhatIfFields:
    """`WhatIf` describes them."""

    instance: str
    event: str
    days: float
    horizon: float
    currency: str
    units: dict[str, str]
    basis: str
    warnings: list[str]
    plans: dict[str, Plan]
    table: pd.DataFrame = table_field(
        "whatif.csv",
        "plan cost first_stage_cost added_cost first_shortage_day depth stock_lasts_days takes_over fails",
    )
    commodities: pd.DataFrame = table_field(
        "whatif_commodities.csv",
        "plan commodity stock days_of_cover stock_lasts_days first_shortage_day depth cut rationed stock_used",
    )
    routes: pd.DataFrame = table_field("whatif_routes.csv", "plan arc commodity calm_per_day per_day")
    stock_by_day: pd.DataFrame = table_field("whatif_stock.csv", "plan commodity day stock")
