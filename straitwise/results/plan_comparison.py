"""What `evaluate` returns for several plans."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.files import staged_write
from mpisppy_models.tables.csv_text import write_csv
from straitwise.presentation.formatting import amount, brief, label, number, plain, share, short_name, table
from straitwise.presentation.style import PALETTE, figure_style, save_figure
from straitwise.results import wording
from straitwise.results.files import Folder, read_summary, write_json
from straitwise.results.model_result import ModelResult
from straitwise.results.result import Result
from straitwise.results.saved import load_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANS_FILE = "plans.json"


@dataclass(frozen=True, eq=False, repr=False)
class PlanComparison:
    """Several plans, each evaluated on the same scenarios with the same objective.

    Attributes:
        results: Each plan's own result, by its name.
    """

    results: dict[str, Result | ModelResult]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each plan, as in `plans.csv`. A plan that is infeasible has no amounts."""
        return pd.DataFrame([{"plan": name} | _figures(result) for name, result in self.results.items()])

    @property
    def warnings(self) -> list[str]:
        """What to know before reading the figures. One that holds for some plans only begins with their names."""
        plans: dict[str, list[str]] = {}
        for name, result in self.results.items():
            failure = ["It fails in some scenario, so it has no cost."] * (result.objective is None)
            for warning in [*failure, *getattr(result, "warnings", ())]:
                plans.setdefault(warning, []).append(name)
        return [
            f"{', '.join(names)}: " * (len(names) < len(self.results)) + text for text, names in plans.items()
        ]

    def headline(self) -> str:
        """Which plan is best, and by which measure."""
        first, best = self._first, self._best()
        weight, tail = first.settings["risk_weight"], 1 - first.settings["alpha"]
        measure = (
            f"the worst {share(tail)} of outcomes have the weight {weight:g}"
            if weight
            else "only the mean counts"
        )
        verdict = "no plan is feasible" if best is None else f"{best} is the best"
        return f"Of these plans for {short_name(first.name)}, {verdict}. In the objective, {measure}."

    def text_table(self) -> pd.DataFrame:
        """Rows of text, one for each figure, with a column for each plan."""
        rows, money = self.table.set_index("plan"), getattr(self._first, "currency", "")
        titles = {
            "objective": ("objective" + f", {money}" * bool(money), number),
            "first_stage_cost": ("first stage", number),
            "expected_recourse": ("then, on average", number),
            "cvar": ("then, in the worst cases", number),
            "routes": ("routes", amount),
            "shortage_chance": ("chance of shortage", share),
            "rationing_chance": ("chance of rationing", share),
            "beyond_tiers_chance": ("chance of shortage beyond rationing", share),
        }
        cover = {
            name: (name.replace("_", " ", 3).replace("cover", "cover,", 1), amount)
            for name in rows.columns
            if name.startswith("days_of_cover_")
        }
        lines = [
            [title, *(style(value) if pd.notna(value) else "-" for value in rows[name])]
            for name, (title, style) in (titles | cover).items()
            if name in rows
        ]
        return pd.DataFrame(lines, columns=["", *rows.index])

    def chart(self, width: float = 9.8) -> "Figure":
        """Each plan's difference from the best one, since what all of them pay would hide it."""
        from matplotlib.figure import Figure

        rows, best = self.table.set_index("plan").dropna(subset="objective"), self._best()
        figure = Figure(figsize=(width, 1.4 + 0.7 * len(rows)))
        axes, paid = figure.add_subplot(), rows["first_stage_cost"]
        measures = {
            "Objective": rows["objective"],
            "On average": paid + rows["expected_recourse"],
            "In the worst cases": paid + rows["cvar"],
        }
        for place, (name, values) in enumerate(measures.items() if best is not None else ()):
            more = values - values[str(best)]
            bars = axes.barh(
                [i + 0.27 * (place - 1) for i in range(len(rows))],
                more,
                0.25,
                label=name,
                color=PALETTE[place],
            )
            axes.bar_label(bars, [amount(value) if value else "" for value in more], padding=4, size=8.5)
        axes.set_yticks(range(len(rows)), [label(name) for name in rows.index])
        axes.set(ylim=(max(len(rows), 1) - 0.5, -0.5), xlabel=getattr(self._first, "currency", ""))
        axes.set_title("No plan is feasible" if best is None else f"Difference from {label(best)}")
        axes.use_sticky_edges = False
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
        axes.xaxis.set_major_formatter(lambda value, _: brief(value))
        if best is not None:
            figure.legend(loc="outside lower center", ncols=3, fontsize=9)
        return figure

    def save(self, folder: Folder) -> None:
        """Writes `plans.json`, `plans.csv`, the chart, and each plan's result in a folder of its own."""
        folders = {
            name: f"{place}-{re.sub(r'[^A-Za-z0-9_]+', '-', Path(name).name)[:40]}".rstrip("-")
            for place, name in enumerate(self.results, 1)
        }
        for name, result in self.results.items():
            result.save(Path(folder, folders[name]))
        with staged_write(folder, last=PLANS_FILE) as staging, figure_style():
            write_csv(self.table.assign(folder=list(folders.values())), staging / "plans.csv")
            save_figure(self.chart(), staging, "plans")
            write_json({"folders": folders}, staging / PLANS_FILE)

    @classmethod
    def load(cls, folder: Folder) -> Self:
        """Reads the folder that `save` or `--out` wrote."""
        path = Path(folder, PLANS_FILE)
        folders = read_summary(path).get("folders") if path.is_file() else None
        if (
            not folders
            or not isinstance(folders, dict)
            or not all(re.fullmatch(r"[\w-]+", str(f)) for f in folders.values())
        ):
            raise InputError(
                f"{path} is missing, or does not list the plans' folders. Evaluate the plans again."
            )
        return cls({name: load_result(Path(folder, str(own))) for name, own in folders.items()})

    @property
    def _first(self) -> Result | ModelResult:
        return next(iter(self.results.values()))

    def _best(self) -> str | None:
        costs = {name: result._as_costs().objective for name, result in self.results.items()}
        feasible = {name: cost for name, cost in costs.items() if cost is not None}
        return min(feasible, key=feasible.__getitem__, default=None)

    def __str__(self) -> str:
        rows = self.text_table()
        width = max(len(cell) for cell in rows.iloc[:, 1:].to_numpy().ravel())
        cells = [
            [title, *(cell.rjust(width) for cell in row)] for title, *row in rows.itertuples(index=False)
        ]
        grid = table([plain(name).rjust(width) for name in rows.columns], cells)
        return "\n\n".join(
            [*(plain(f"Warning: {text}") for text in self.warnings), plain(self.headline()), "\n".join(grid)]
        )


def _figures(result: Result | ModelResult) -> dict[str, Any]:
    names = ("objective", "first_stage_cost", "expected_recourse", "var", "cvar")
    figures: dict[str, Any] = {"status": result.status}
    figures |= {name: float("nan") if (value := getattr(result, name)) is None else value for name in names}
    if isinstance(result, Result) and result.plan is not None:
        figures["routes"] = len(result.plan.active_arcs)
        figures |= {kind: chance for kind, (_, chance) in wording.chances(result).items()}
        figures |= {f"days_of_cover_{name}": days for name, days in result.days_of_cover.items()}
    return figures
