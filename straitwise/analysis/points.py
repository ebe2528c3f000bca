"""Between a `Plan`, which has names, and a first-stage point, which has columns."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.columns import Columns, Variable
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.policy import broken_limits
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
        # Some bounds are no rules: stock and storage are cut to what can be of use, and VaR is not the plan's.
        lower, upper = problem.first.lower.copy(), problem.first.upper.copy()
        upper[np.append(self.columns.stock.column, self.columns.built.column)] = np.inf
        if problem.endings is not None:
            lower[-1], upper[-1] = -np.inf, np.inf
        self._rules = replace(problem.first, lower=lower, upper=upper)

    def by_site(self, variable: Variable, point: Floats) -> Floats:
        """[node, commodity], from a point or from a solution of the second stage."""
        values = np.zeros(self.network.storage.shape)
        np.add.at(values, (variable.place, variable.commodity), point[variable.column])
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
        added = {name: point[column] for name, column in self.columns.added.items()}
        return Plan(arcs, rows(self.columns.stock), rows(self.columns.built), added)

    def point_of(self, plan: Plan) -> Floats:
        """Arcs that the plan does not name are closed. Raises `InputError` if it does not fit the instance."""
        network, columns, point = self.network, self.columns, np.zeros(len(self._first.keys))
        point[: len(network.arcs)] = [arc in plan.active_arcs for arc in network.arcs]
        problems = [
            f"The plan contracts the arc '{arc}', which is not in the instance's arcs. Add it there, or drop it."
            for arc in plan.active_arcs
            if arc not in network.arcs
        ]
        built = self._within(plan.built, network.max_build, "new storage", "max_build", problems)
        held = self._within(plan.stock, network.storage + built, "stock", "storage", problems)
        if problems:
            raise InputError(*problems)
        for variable, values in ((columns.stock, held), (columns.built, built)):
            point[variable.column] = values[variable.place, variable.commodity]
        for name in columns.added.keys() & plan.added.keys():
            point[columns.added[name]] = plan.added[name]
        return self.completed(point, keep=plan.added)

    def breaches(self, point: Floats) -> list[str]:
        """A sentence for each limit of the instance that the plan breaks."""
        held, built = (self.by_site(variable, point) for variable in (self.columns.stock, self.columns.built))
        found = broken_limits(self.network, point[: len(self.network.arcs)] > 0.5, held, built)
        if not found and self.other_rule == "extension" and not self.admits(point):
            found = ["The plan breaks a rule that the extension adds to the first stage."]
        return [
            *found[:-1],
            *(f"{last} Its figures assume that it is carried out all the same." for last in found[-1:]),
        ]

    def admits(self, point: Floats) -> bool:
        """Whether the plan keeps every rule of the first stage. Its stock must lie within its storage."""
        return self._rules.admits(point)

    def _within(
        self, table: pd.DataFrame, most: Floats, what: str, limit: str, problems: list[str]
    ) -> Floats:
        """The table's quantities by [node, commodity]. Adds a problem for each that is unknown or above `most`."""
        network, values = self.network, np.zeros(most.shape)
        totals = table.groupby(["node", "commodity"], sort=False, as_index=False).sum()
        for node, commodity, quantity in totals.itertuples(index=False):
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
                does = "stocks" if what == "stock" else "builds storage for"
                new = " with what the plan builds" * bool(what == "stock" and network.max_build[site])
                problems.append(
                    f"The plan {does} {quantity:,.10g} of '{commodity}' at '{node}', where the instance's "
                    f"node_commodities has {limit} for {most[site]:,.10g}{new}. Raise the {limit}, or lower the {what}."
                )
        return values

    def completed(self, point: Floats, keep: Container[str] = ()) -> Floats:
        """The point with an extension's variables moved as little as their bounds and rows require, if that helps."""
        first, free = self._first, [column for name, column in self.columns.added.items() if name not in keep]
        if not free or self.admits(point):
            return point
        from scipy.optimize import milp

        matrix, fixed = np.zeros((len(first.row_lower), len(point))), point.copy()
        np.add.at(matrix, (first.matrix.row, first.matrix.column), first.matrix.value)
        rows, one, fixed[free] = matrix[:, free].any(axis=1), np.eye(len(free)), 0
        own, rest = matrix[rows][:, free], matrix[rows] @ fixed
        # The variables, and then how far each moves.
        found = milp(
            np.repeat([0.0, 1.0], len(free)),
            integrality=np.append(first.integer[free], np.zeros(len(free))),
            bounds=(
                np.append(first.lower[free], 0 * one[0]),
                np.append(first.upper[free], 0 * one[0] + np.inf),
            ),
            constraints=[
                (np.hstack([own, 0 * own]), first.row_lower[rows] - rest, first.row_upper[rows] - rest),
                (np.block([[one, one], [-one, one]]), np.append(point[free], -point[free]), np.inf),
            ],
        )
        if not found.success:
            return point
        fixed[free] = found.x[: len(free)]
        fixed[free] = first.rounded(fixed)[free]
        return fixed
