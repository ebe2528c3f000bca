"""Extensions for the seeded instances, each written twice: for the product, and into the reference.

Each breaks other facts that the solvers' shortcuts rest on.
"""

import numpy as np
import pyomo.environ as pyo

from tests.support.planning import PlanningReference


class Fleet(PlanningReference):
    """A first-stage variable, in a row that only restricts."""

    @staticmethod
    def first_stage(model, tables):
        model.ships = pyo.Var(bounds=(0, 50))
        return 3 * model.ships

    @staticmethod
    def part(part, share, tables):
        part.fleet = pyo.Constraint(expr=sum(part.flow.values()) <= share * (40 + 4 * part.model().ships))

    def extend_first_stage(self, program, stock):
        self.ships = program.column(50)
        return [(self.ships, 3)]

    def extend_part(self, program, flows, share):
        program.at_most([*((x, 1) for x in flows.values()), (self.ships, -4 * share)], 40 * share)
        return []


class LeastFlow(PlanningReference):
    """More flow than any demand needs, or a fine; and a rebate for contracting the arc."""

    first_stage = None

    @staticmethod
    def part(part, share, tables):
        contract = part.model().contract["r0"]
        part.untaken = pyo.Var(within=pyo.NonNegativeReals)
        part.least = pyo.Constraint(expr=part.flow["r0", "oil"] + part.untaken >= 500 * share * contract)
        return 30 * part.untaken - 14_000 * share * contract

    def extend_part(self, program, flows, share):
        untaken, contract = program.column(), float("r0" in self.active)
        program.at_most([(flows["r0", "oil"], -1), (untaken, -1)], -500 * share * contract)
        return [(untaken, 30), (program.column(contract, contract), -14_000 * share)]


class Revenue(PlanningReference):
    """Cargo on one arc earns more than it costs, and more stock is required than can be of use."""

    @staticmethod
    def first_stage(model, tables):
        model.budget = pyo.Constraint(expr=sum(model.stock.values()) >= 5)

    @staticmethod
    def part(part, share, tables):
        part.sold = pyo.Var(bounds=(0, 700 * share))
        part.sales = pyo.Constraint(expr=part.sold <= part.flow["r1", "oil"])
        return -60 * part.sold

    def extend_first_stage(self, program, stock):
        program.at_most([(column, -1) for column in stock.values()], -5)
        return []

    def extend_part(self, program, flows, share):
        sold = program.column(700 * share)
        program.at_most([(sold, 1), (flows["r1", "oil"], -1)], 0)
        return [(sold, -60)]


class Lumps(PlanningReference):
    """Limits and charges for each part that exists, whatever its length."""

    first_stage = None

    @staticmethod
    def part(part, share, tables):
        part.over = pyo.Var(bounds=(0.5, None))
        part.lump = pyo.Constraint(expr=part.flow["r0", "oil"] - part.over <= 8)
        return 7 + 5 * part.over

    def extend_part(self, program, flows, share):
        over = program.column(np.inf, 0.5)
        program.at_most([(flows["r0", "oil"], 1), (over, -1)], 8)
        return [(program.column(1, 1), 7), (over, 5)]


EXTENSIONS = (Fleet, LeastFlow, Revenue, Lumps)
