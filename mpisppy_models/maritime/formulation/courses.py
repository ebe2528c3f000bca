"""What a plan does in chosen scenarios: their solutions, and a disruption's course from day to day."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.formulation.columns import Columns, Variable
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.scenario_data import ScenarioData
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import solutions_of
from mpisppy_models.recourse.settling import chain_solutions, ending_solutions


@dataclass(frozen=True)
class Course:
    """A scenario's days of disruption, part by part. Quantities are amounts for the whole part."""

    days: Floats  # [part + 1]: the day on which each part starts, and then the last day
    flow: Floats  # [part, arc, commodity]
    bought: Floats  # [part, node, commodity]
    demand: Floats
    cut: Floats  # all demand that is not met
    rationed: Floats  # the share of `cut` that lies within the tiers
    stock: Floats  # [part + 1, node, commodity], on each of `days`


def scenario_solutions(
    problem: Problem, risk: RiskMeasure, point: Floats, scenarios: Ints
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Groups of the library's scenarios, with their solutions and unit costs, [scenario, recourse column].

    `point` is that of an evaluation. An ending has only the parts that it lasts through. Not collective.
    """
    if problem.endings is not None:
        yield from ending_solutions(problem, risk, point, scenarios)
        return
    for group, solutions in solutions_of(problem, point, scenarios):
        unit_cost = problem.recourse.cost.at(problem.parameters(group)).T
        yield group, solutions, np.broadcast_to(unit_cost, solutions.shape)


def course_of(
    instance: Instance, problem: Problem, risk: RiskMeasure, point: Floats, scenario: int
) -> Course:
    """The course of one scenario under the plan. That of a crisis's longest ending is the crisis's schedule."""
    return courses_of(instance, problem, risk, point, np.array([scenario]))[0]


def courses_of(
    instance: Instance, problem: Problem, risk: RiskMeasure, point: Floats, scenarios: Ints
) -> list[Course]:
    """`course_of` for several scenarios, at little more than the cost of one."""
    network, data, events = instance.network, ScenarioData(instance), instance.library.events[scenarios]
    columns, count = Columns(network, problem.first.keys, problem.recourse.keys), data.parts.count
    if problem.endings is None:
        batches = list(solutions_of(problem, point, np.unique(events)))
    else:
        batches = [(group, found) for group, _, found in chain_solutions(problem, risk, point, events)]
    solved = {event: row for group, rows in batches for event, row in zip(group.tolist(), rows, strict=True)}

    def by_part(variable: Variable, values: Floats, places: int = len(network.nodes)) -> Floats:
        amounts = np.zeros((count + 1, places, len(network.commodities)))  # The last takes the calm part.
        np.add.at(amounts, (variable.part, variable.place, variable.commodity), values[variable.column])
        return amounts[:-1]

    def course(scenario: int, event: int) -> Course:
        own, values = np.array([event]), solved[event]
        values = np.where(values > problem.negligible, values, 0.0)
        days = data.parts.edges(own, instance.days[[scenario]])[:, 0]
        lasts, closing = np.diff(days) > 0, by_part(columns.leftover, values)
        if problem.endings is None:
            closing = np.concatenate([by_part(columns.opening_stock, values)[1:], closing[:1]])
        opening = by_part(columns.stock, point)[0] if instance.under_way is None else instance.under_way.stock
        demand = data.stated_vectors(np.array([scenario]))[data.layout.demand].reshape(network.demand.shape)
        return Course(
            days[np.append(True, lasts)],
            by_part(columns.flow, values, len(network.arcs))[lasts],
            by_part(columns.drawn, values)[lasts],
            np.diff(days)[lasts, None, None] / network.period_days * demand,
            by_part(columns.shortage, values)[lasts],
            by_part(columns.rationed, values)[lasts],
            np.concatenate([opening[None], closing[lasts]]),
        )

    return [course(*pair) for pair in zip(scenarios.tolist(), events.tolist(), strict=True)]
