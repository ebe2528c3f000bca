"""Between a `Plan`, which has names, and a first-stage point, which has columns."""

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.columns import Columns, Variable
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.problem.problem import Problem
from mpisppy_models.tables.findings import did_you_mean, quoted
from straitwise.results.plan import Plan

_STORAGE_ROUNDING = 1e-9


class Points:
    """The first-stage points of an instance's compiled problem."""

    def __init__(self, instance: Instance, problem: Problem) -> None:
        self.network, self._first = instance.network, problem.first
        self.columns = Columns(self.network, problem.first.keys, problem.recourse.keys)
        self.other_rule = "extension" if instance.extension else "budget"

    def by_site(self, variable: Variable, point: Floats) -> Floats:
        """[node, commodity]"""
        values = np.zeros(self.network.storage.shape)
        values[variable.place, variable.commodity] = point[variable.column]
        return values

    def plan_at(self, point: Floats) -> Plan:
        """The point's decisions, by name."""
        network = self.network

        def rows(variable: Variable) -> list[dict[str, object]]:
            sites = zip(variable.place, variable.commodity, point[variable.column], strict=True)
            return [
                {"node": network.nodes[n], "commodity": network.commodities[c], "quantity": quantity}
                for n, c, quantity in sites
                if quantity > 0
            ]

        arcs = [arc for arc, active in zip(network.arcs, point, strict=False) if active]
        return Plan(arcs, rows(self.columns.stock))

    def point_of(self, plan: Plan) -> Floats:
        """Arcs that the plan does not name are closed. Raises `InputError` if it does not fit the instance."""
        network, stock, point = self.network, self.columns.stock, np.zeros(len(self._first.keys))
        point[: len(network.arcs)] = [arc in plan.active_arcs for arc in network.arcs]
        problems = [
            f"The plan contracts the arc '{arc}', which is not in the instance's arcs. Add it there, or drop it."
            for arc in plan.active_arcs
            if arc not in network.arcs
        ]
        held = self._within(plan.stock, network.storage, "stock", "storage", problems)
        if problems:
            raise InputError(*problems)
        point[stock.column] = held[stock.place, stock.commodity]
        return point

    def _within(
        self, table: pd.DataFrame, most: Floats, what: str, limit: str, problems: list[str]
    ) -> Floats:
        """The table's quantities by [node, commodity]. Adds a problem for each that is unknown or above `most`."""
        network, values = self.network, np.zeros(most.shape)
        for (node, commodity), quantity in (
            table.groupby(["node", "commodity"], sort=False)["quantity"].sum().items()
        ):
            known = ((node, network.nodes), (commodity, network.commodities))
            if unknown := [(name, names) for name, names in known if name not in names]:
                problems += [
                    f"The plan has {what} of {quoted(commodity)} at {quoted(node)}, but {quoted(unknown[0][0])} is "
                    f"not in the instance, so it has no storage.{did_you_mean(*unknown[0])} Correct it, or drop it."
                ] * bool(quantity)
                continue
            site = network.nodes.index(node), network.commodities.index(commodity)
            values[site] = min(quantity, most[site])
            if quantity > most[site] * (1 + _STORAGE_ROUNDING):
                problems.append(
                    f"The plan {'stocks' if what == 'stock' else 'builds room for'} {quantity:,.10g} of '{commodity}' "
                    f"at '{node}', where the instance's node_commodities has {limit} for {most[site]:,.10g}. Raise the "
                    f"{limit}, or lower the {what}."
                )
        return values

    def completed(self, point: Floats) -> Floats:
        return point
