"""What `whatif` returns: how each of several plans fares in one disruption of known length."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.tables.csv_text import write_csv
from straitwise.presentation.style import figure_style, save_figure
from straitwise.results.files import Folder, read_summary, read_table, write_json
from straitwise.results.plan import Plan
from straitwise.results.result import plan_keys
from straitwise.results.whatif_fields import WhatIfFields
from straitwise.results.whatif_wording import describe_whatif

WHATIF_FILE = "whatif.json"
_TEXT_COLUMNS = ("plan", "commodity", "arc", "takes_over", "fails")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WhatIf(WhatIfFields):
    """How each plan fares in one disruption whose length is known. `print` gives it as the command does.

    Attributes:
        event: What happens, in a sentence.
        days: How long it lasts.
        horizon: The days of the period, beyond which `stock_lasts_days` is infinite.
        plans: Each `Plan` by its name.
        table: A row for each plan. `cost` is its first stage's plus that of this one scenario, and `added_cost`
            what the disruption adds to a calm period. They are empty if the plan `fails` a limit on shortage.
        commodities: A row for each plan and commodity. `stock_lasts_days` is how long the disruption could go on
            before demand goes unmet, if nothing is rationed. `first_shortage_day` is that day if the disruption
            reaches it, and `depth` the largest share of a day's demand that then goes unmet. `cut` is what the
            cheapest course leaves unmet in all, `rationed` its part within the tiers, and `stock_used` what it draws.
        routes: What each route carries a day in calm, and on average during the disruption.
        stock_by_day: The stock that is left, if it is drawn only to prevent shortage.
        warnings: What to know before reading the figures.
    """

    def save(self, folder: Folder) -> None:
        """Writes `whatif.json`, the tables, and the chart as `whatif.png` and `whatif.svg`."""
        from straitwise.results.whatif_chart import whatif_chart

        summary = {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata}
        summary["plans"] = {name: plan_keys(plan) for name, plan in self.plans.items()}
        with staged_write(folder, last=WHATIF_FILE) as staging, figure_style():
            for f in (f for f in fields(self) if f.metadata):
                write_csv(getattr(self, f.name), staging / f.metadata["file"])
            save_figure(whatif_chart(self), staging, "whatif")
            write_json(summary, staging / WHATIF_FILE)

    @classmethod
    def load(cls, folder: Folder) -> Self:
        """Reads the folder that `save` or `--out` wrote."""
        path, remedy = Path(folder, WHATIF_FILE), "Run `straitwise whatif` again to restore the folder."
        summary, values = read_summary(path) if path.is_file() else {}, dict[str, Any]()
        for f in fields(cls):
            if f.metadata:
                file = path.with_name(f.metadata["file"])
                values[f.name] = read_table(file, f.metadata["columns"], _TEXT_COLUMNS, remedy)
            elif f.name not in summary:
                raise InputError(f"{path} is missing, or lacks the key {f.name}. {remedy}")
            else:
                values[f.name] = summary[f.name]
        values["plans"] = {name: Plan._of(keys, path) for name, keys in values["plans"].items()}
        return cls(**values)

    def __str__(self) -> str:
        return describe_whatif(self)
