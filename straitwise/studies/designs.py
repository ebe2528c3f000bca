"""Describes and compares first-stage plans, in the words of their source."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.scaling import TYPICAL_QUANTITY
from mpisppy_models.recourse.evaluation import Evaluation
from straitwise.presentation.formatting import amount, counted, listed, quantity
from straitwise.studies.case import Case

Tables = dict[str, tuple[str, pd.DataFrame]]  # by the name of the file, with a title


def designs_of(case: Case) -> "Designs":
    return NetworkDesigns(case) if case.is_maritime else Designs(case)


class Designs:
    """Plans of any model, by the names of its first-stage variables."""

    def __init__(self, case: Case) -> None:
        self.case, first = case, case.problem.first
        self._names = np.array([label(key) for key in first.keys[: case.n_decisions]], dtype=object)
        self._size = np.where(first.integer, 1, TYPICAL_QUANTITY * case.problem.scaling.first)

    def differ(self, one: Floats, other: Floats) -> Bools:
        """[decision]: by more than a millionth of its value, or of its usual size."""
        count = len(self._names)
        return ~np.isclose(one[:count], other[:count], 1e-6, 1e-6 * self._size[:count])

    def position(self, point: Floats, others: list[Floats]) -> int:
        """Of the first of the `others` that is the same plan, or their number if none is."""
        return next(
            (at for at, other in enumerate(others) if not self.differ(point, other).any()), len(others)
        )

    def distinct(self, points: list[Floats]) -> list[Floats]:
        """Without those that repeat an earlier one."""
        kept: list[Floats] = []
        for point in points:
            if self.position(point, kept) == len(kept):
                kept.append(point)
        return kept

    def sizes(self, point: Floats) -> dict[str, Any]:
        """Columns for a table that has a row for each plan."""
        return {}

    def change(self, before: Floats, after: Floats) -> str:
        """In a few words."""
        moved = np.flatnonzero(self.differ(before, after))
        texts = [f"{self._names[i]} from {amount(before[i])} to {amount(after[i])}" for i in moved[:3]]
        return listed(texts) if len(moved) <= 3 else f"{listed(texts)}, among {len(moved):,} changes"

    def differences(self, points: list[Floats]) -> pd.DataFrame:
        """A row for each plan, which says how it differs from the first."""
        moved = (np.flatnonzero(self.differ(points[0], point)) for point in points)
        texts = [
            "; ".join(f"{self._names[i]} = {point[i]:.10g}" for i in changed)
            for point, changed in zip(points, moved, strict=True)
        ]
        return pd.DataFrame({"changes": pd.Series(texts, dtype=object)})

    def contrast(self, stochastic: Floats, average: Floats) -> tuple[str, Tables]:
        """How the stochastic plan differs from that for the average scenario, in words and in tables."""
        change = self.change(average, stochastic)
        text = f"Against the plan for the average scenario, the stochastic plan takes {change}."
        table = pd.DataFrame({"variable": self._names, "sp_value": stochastic, "ev_value": average})
        return text if change else "The two plans are the same.", {"vss_plans": ("The two plans", table)}


class NetworkDesigns(Designs):
    """Plans of a maritime instance: its arcs, its stock and its new storage."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.network = case.instance.network
        self.arcs = np.array(self.network.arcs, dtype=object)

    def active(self, point: Floats) -> Bools:
        """[arc]"""
        return point[: len(self.arcs)] > 0.5

    def idle(self, plan: Evaluation) -> Bools:
        """[arc]: active, but without cargo in any scenario."""
        flow = self.case.columns.flow
        carrying = plan.peak_solution[flow.column] > self.case.problem.negligible[flow.column]
        return self.active(plan.point) & (np.bincount(flow.place, carrying, len(self.arcs)) == 0)

    def by_site(self, point: Floats, variable: str = "stock") -> Floats:
        """[node, commodity]: the plan's `stock`, or what it has `built`."""
        at, values = getattr(self.case.columns, variable), np.zeros(self.network.storage.shape)
        values[at.place, at.commodity] = point[at.column]
        return values

    def sites(self) -> pd.DataFrame:
        """A row for each node and commodity, in the order of `by_site(...).ravel()`."""
        return pd.DataFrame(
            product(self.network.nodes, self.network.commodities), columns=["node", "commodity"]
        )

    def _total(self, point: Floats, variable: str = "stock") -> float:
        """Without the solver's rounding noise. NaN where the commodities' units differ."""
        return (
            float(f"{self.by_site(point, variable).sum():.12g}")
            if len(set(self.network.units)) == 1
            else np.nan
        )

    def sizes(self, point: Floats) -> dict[str, Any]:
        built = {"built": self._total(point, "built")} if self.network.max_build.any() else {}
        return {"arcs": int(self.active(point).sum()), "stock": self._total(point), **built}

    def change(self, before: Floats, after: Floats) -> str:
        old, new = (int(self.active(point).sum()) for point in (before, after))
        return f"still {counted(new, 'arc')}" if old == new else f"{old} to {new} arcs"

    def quantity_changes(self, before: Floats, after: Floats, variable: str = "stock") -> list[str]:
        """Such as "90 kt of crude instead of 60", for each commodity whose total differs."""
        totals = (self.by_site(point, variable).sum(axis=0) for point in (before, after))
        return [
            f"{quantity(new, unit)} of {name} instead of {amount(old)}"
            for name, unit, old, new in zip(
                self.network.commodities, self.network.units, *totals, strict=True
            )
            if amount(old) != amount(new)
        ]

    def differences(self, points: list[Floats]) -> pd.DataFrame:
        first = self.active(points[0])
        return pd.DataFrame(
            self.sizes(point)
            | {
                "stock_changed": round(self._total(np.abs(point - points[0])), 6),
                "arcs_added": "; ".join(self.arcs[self.active(point) & ~first]),
                "arcs_dropped": "; ".join(self.arcs[first & ~self.active(point)]),
            }
            for point in points
        )

    def contrast(self, stochastic: Floats, average: Floats) -> tuple[str, Tables]:
        network, sp, ev = self.network, self.active(stochastic), self.active(average)
        members = np.column_stack([network.crosses, ~network.crosses.any(axis=1)])
        corridors = pd.DataFrame(
            [
                (name, *(int((arcs & chosen).sum()) for chosen in (arcs, sp, ev, sp & ~ev, ev & ~sp)))
                for name, arcs in zip((*network.corridors, ""), members.T, strict=True)
                if arcs.any()
            ],
            columns=["corridor", "arcs", "sp_arcs", "ev_arcs", "only_sp", "only_ev"],
        )
        crossed = ["|".join(np.array(network.corridors, dtype=object)[row]) for row in network.crosses]
        arcs = pd.DataFrame({"arc": network.arcs, "corridor": crossed, "in_sp": sp, "in_ev": ev})
        stock = pd.DataFrame({"commodity": network.commodities})
        for variable in ["stock", "built"] if network.max_build.any() else ["stock"]:
            for name, point in (("sp", stochastic), ("ev", average)):
                stock[f"{name}_{variable}"] = self.by_site(point, variable).sum(axis=0)

        sentences = [
            f"The stochastic plan contracts {counted(int(sp.sum()), 'arc')}, and the plan for the average "
            f"scenario {int(ev.sum())}."
        ]
        for verb, column in (("adds", "only_sp"), ("does without", "only_ev")):
            counts = zip(corridors.corridor, corridors[column], strict=True)
            if places := [f"{count} in {name or 'no corridor'}" for name, count in counts if count]:
                sentences.append(f"The stochastic plan {verb} {listed(places)}.")
        held = listed(self.quantity_changes(average, stochastic))
        sentences.append(
            f"It stocks {held}." if held else "Both hold the same total of each commodity in stock."
        )
        if built := listed(self.quantity_changes(average, stochastic, "built")):
            sentences.append(f"It builds storage for {built}.")
        return " ".join(sentences), {
            "vss_corridors": ("Arcs contracted in each corridor", corridors),
            "vss_arcs": ("Arcs that either plan contracts", arcs[sp | ev].reset_index(drop=True)),
            "vss_stock": ("Stock of each commodity", stock),
        }
