"""The results of several methods on one problem, held against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mpisppy_models.solvers.tracker import CROSSING_TOLERANCE, relative_gap
from mpisppy_models.tables.csv_text import write_csv
from straitwise.presentation.formatting import counted, percent, table
from straitwise.results.base import BaseResult
from straitwise.results.files import Folder
from straitwise.running.session import FailedResult

FORMAT_VERSION = 1
_MILESTONES = {"seconds_to_1_percent": 0.01, "seconds_to_0.1_percent": 0.001}
_SAME_COST = 1e-9


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods on one problem. Its tables and plot are of costs, so a maximisation is negated.

    Attributes:
        results: Each method's result, in the order run.
    """

    results: Mapping[str, BaseResult]

    @cached_property
    def _costs(self) -> dict[str, BaseResult]:
        return {method: result._as_costs() for method, result in self.results.items()}

    @property
    def best_method(self) -> str | None:
        """The first method whose plan is the cheapest; None if there is no plan."""
        costs = {method: r.objective for method, r in self._costs.items() if r.objective is not None}
        return next((m for m, c in costs.items() if relative_gap(c, min(costs.values())) <= _SAME_COST), None)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method: its bounds, its times, and how its plan differs from the best."""
        best = self.best_method
        rows = [
            {
                "method": method,
                **{name: getattr(result, name) for name in ("status", "lower_bound", "objective", "gap")},
                **{name: _seconds_to(result, gap) for name, gap in _MILESTONES.items()},
                "seconds": result.seconds,
                "iterations": result.iterations,
                **{name: _last(result.trace, name) for name in ("bound_from", "plan_from")},
                "compared_with": best or "",
                **self._against_best(method)[0],
                "format_version": FORMAT_VERSION,
            }
            for method, result in self._costs.items()
        ]
        numbers = ("lower_bound", "objective", "gap", *_MILESTONES, "stock_difference")
        types = dict.fromkeys(numbers, "float64") | {"arcs_different": "Int64"}
        return pd.DataFrame(rows).astype({name: kind for name, kind in types.items() if name in rows[0]})

    def _against_best(self, method: str) -> tuple[dict[str, Any], str]:
        return self.results[method]._difference(self.results.get(self.best_method or ""))

    def _plans(self) -> list[str]:
        lines = [
            f"{method} found no plan."
            if result.objective is None
            else f"Against the plan from {self.best_method}, {method} {self._against_best(method)[1]}."
            for method, result in self.results.items()
            if method != self.best_method
        ]
        if any(result is not self._costs[method] for method, result in self.results.items()):
            lines.append("The model maximises, so these figures are its objective with the sign changed.")
        return lines

    def _cylinders(self) -> list[str]:
        """For each method, a sentence on where its bounds and plans came from."""
        lines = []
        for method, result in self._costs.items():
            bundles = result.settings.get("bundles") if method == "ph" else None
            origins = (
                _origins(result.trace, "lower_bound", "bound_from", "bound"),
                _origins(result.trace, "objective", "plan_from", "plan"),
            )
            if found := "; ".join(filter(None, origins)):
                lines.append(f"{method}{f', with {bundles} bundles' * bool(bundles)}: {found}.")
        if any(method == "ph" and result.ranks < 3 for method, result in self.results.items()):
            lines.append("With fewer than 3 ranks, hedging's hub also does the work of its two spokes.")
        return lines

    @property
    def traces(self) -> pd.DataFrame:
        """Every method's bounds, the cylinders that gave them, and hedging's residuals."""
        traces = {method: result.trace for method, result in self._costs.items()}
        return pd.concat(traces, names=["method"]).reset_index("method").reset_index(drop=True)

    @property
    def contradictions(self) -> list[str]:
        """A sentence for each lower bound that exceeds the cost of another method's plan."""
        found = []
        for method, result in self._costs.items():
            for other, rival in self._costs.items():
                if rival.objective is None:
                    continue
                plan = f"{other} found a plan that costs {rival.objective:,.10g}"
                bound = result.lower_bound
                if result.status == "infeasible":
                    found.append(f"{method} says that no plan is feasible, but {plan}.")
                elif bound is not None and relative_gap(rival.objective, bound) < -CROSSING_TOLERANCE:
                    found.append(
                        f"The lower bound of {method}, {bound:,.10g}, exceeds a plan's cost: {plan}."
                    )
        return found

    def require_consistent(self) -> None:
        """Raises `SolverError` if there are `contradictions`."""
        if found := self.contradictions:
            raise FailedResult(f"The methods contradict each other, so one is wrong. {' '.join(found)}", self)

    def save(self, folder: Folder) -> None:
        """Writes comparison.csv, traces.csv, bounds.png, bounds.svg and a result folder for each method."""
        from straitwise.running.comparison_plot import save_bounds_plot

        for method, result in self.results.items():
            result.save(Path(folder, method))
        write_csv(self.table, Path(folder, "comparison.csv"))
        write_csv(self.traces, Path(folder, "traces.csv"))
        save_bounds_plot(self._costs, folder)

    def __str__(self) -> str:
        rows = self.table.to_dict("records")
        header = ("method", "status", "lower bound", "best plan", "gap", "s to 1%", "s to 0.1%", "seconds")
        cells = [
            [
                *(row[name] for name in ("method", "status", "lower_bound", "objective")),
                percent(row["gap"]),
                *(row[name] for name in (*_MILESTONES, "seconds", "iterations", "bound_from", "plan_from")),
            ]
            for row in rows
        ]
        return "\n".join(
            [
                *table((*header, "iterations", "bound from", "plan from"), cells),
                "",
                *self._cylinders(),
                *self._plans(),
            ]
        ).rstrip()


def _last(trace: pd.DataFrame, cylinder: str) -> str:
    """Empty for a trace of an earlier release."""
    return "".join(trace[cylinder].tail(1).dropna()) if cylinder in trace else ""


def _origins(trace: pd.DataFrame, value: str, cylinder: str, noun: str) -> str:
    """Such as `2 bounds from the hub (best 10) and 5 bounds from the lagrangian spoke (best 12)`."""
    if cylinder not in trace:
        return ""
    steps = trace.dropna(subset=value).drop_duplicates(value).groupby(cylinder, sort=False)[value]
    return " and ".join(
        f"{counted(len(own), noun)} from the {name!s} (best {own.iloc[-1]:,.7g})"
        for name, own in steps
        if name
    )


def _seconds_to(result: BaseResult, gap: float) -> float:
    return result.trace["seconds"][result.trace["gap"] <= gap].min()
