"""Plans again from a day of a crisis: the contracts stay, shorter endings are ruled out, and the stock is as it is."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.formulation.courses import Course, course_of
from mpisppy_models.maritime.instance.model import NO_CRISIS, Instance
from mpisppy_models.maritime.instance.under_way import from_day
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation
from mpisppy_models.recourse.integer import evaluator_for
from mpisppy_models.tables.findings import did_you_mean, listing, quoted
from scenario_creators.maritime import compile_problem
from straitwise.analysis.outcome import figures_of
from straitwise.analysis.points import Points
from straitwise.analysis.schedules import Schedule, drawdown_table
from straitwise.analysis.timing import without_floors
from straitwise.results.plan import Plan

_BROKEN_FLOOR = (
    "With this stock and these contracts, shortage cannot be kept within max_shortage_share in every ending that is "
    "left. This schedule is the best one without that limit."
)
_ONE_ENDING = (
    "Only one ending is left, on day {day:g}, so this schedule counts on the crisis ending then. If it may last "
    "longer, add longer endings to scenarios."
)


def response_fields(
    instance: Instance,
    problem: Problem,
    plan: Plan,
    risk: Risk,
    crisis: str,
    day: float,
    stock: Mapping[str, float],
) -> dict[str, Any]:
    """Those of a `Response` that need the model. One crisis is little work, so this is not collective."""
    network, points, endings = instance.network, Points(instance, problem), _endings_of(instance, crisis)
    point, longest = points.point_of(plan), int(endings[instance.days[endings].argmax()])
    _require_usable(instance, crisis, day, float(instance.days[longest]), stock)
    scheduled = _stock_on(day, _planned_course(instance, problem, plan, risk, longest))
    room = network.storage + points.by_site(points.columns.built, point)
    left = _spread(instance, stock, scheduled, room)

    remaining = from_day(instance, crisis, day, left, problem.outcomes.probability_at(point))
    status, warnings = "optimal", [*points.breaches(point), *instance.warnings]
    rest, found = _evaluated(remaining, plan, risk)
    if found is None:
        status, warnings, remaining = "infeasible", [_BROKEN_FLOOR, *warnings], without_floors(remaining)
        rest, found = _evaluated(remaining, plan, risk)
    if found is None:
        raise InputError(
            f"No schedule meets the extension's rules from day {day:g} with this stock. Relax them."
        )
    library, days = remaining.library, remaining.days
    if days.min() == days.max() < network.period_days:
        warnings.append(_ONE_ENDING.format(day=days[0]))
    course = course_of(remaining, rest, risk, found.point, int(days.argmax()))
    by_ending = {
        "scenario": library.names,
        "days": days,
        "probability": library.probability,
        "cost": found.costs,
    }
    totals = dict(zip(network.commodities, scheduled.sum(axis=0).tolist(), strict=True))
    return {
        "status": status,
        "plan": points.plan_at(point),
        **figures_of(rest, found, risk.alpha),
        "stock_left": totals | {name: float(quantity) for name, quantity in stock.items()},
        "stock_scheduled": totals,
        "warnings": warnings,
        "drawdown": drawdown_table(network.commodities, [(crisis, Schedule.of(course))]),
        "scenarios": pd.DataFrame(by_ending),
        "cargo": _cargo(instance, course),
    }


def _endings_of(instance: Instance, crisis: str) -> Ints:
    """A scenario that names no crisis counts as a crisis with one ending."""
    library = instance.library
    crises, names = list(library.crises), list(library.names)
    if crisis in crises:
        return np.flatnonzero(library.crisis == crises.index(crisis))
    if crisis not in names:
        offer = (
            f"Choose from {listing([quoted(name) for name in crises])}."
            if crises
            else ("Give the scenarios that are its endings that name, in the column crisis of scenarios.")
        )
        raise InputError(
            f"{instance.name} has no crisis {quoted(str(crisis))}.{did_you_mean(str(crisis), crises or names)} {offer}"
        )
    scenario = names.index(crisis)
    if library.crisis is not None and (own := library.crisis[scenario]) != NO_CRISIS:
        raise InputError(
            f"{quoted(crisis)} is one ending of the crisis {quoted(crises[own])}, and nobody knows yet that it will "
            "be this one. Name the crisis."
        )
    return np.array([scenario])


def _is_quantity(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _require_usable(
    instance: Instance, crisis: str, day: float, longest: float, stock: Mapping[str, float]
) -> None:
    network, problems = instance.network, []
    if not _is_quantity(day):
        problems.append(
            f"day (--day) is {day!r}. Give the number of days that the crisis has lasted, 0 or more."
        )
    elif day >= longest:
        period = (
            f" No ending can be longer than period_days, which is {network.period_days:g}, so raise that too."
        )
        problems.append(
            f"By day {day:g}, {quoted(crisis)} has outlasted every ending in {instance.name}; the longest has "
            f"{longest:g} days. How much longer might it last? Add longer endings to scenarios, with the same crisis "
            "and a probability for each, and run this again." + period * (day >= network.period_days)
        )
    for name, quantity in stock.items():
        if name not in network.commodities:
            hint = did_you_mean(str(name), network.commodities)
            known = listing([quoted(commodity) for commodity in network.commodities])
            problems.append(
                f"stock (--stock) names {quoted(str(name))}, which is no commodity.{hint} Choose from {known}."
            )
        elif not _is_quantity(quantity):
            problems.append(
                f"stock (--stock) of {quoted(name)} is {quantity!r}. Give a finite number, 0 or more."
            )
    if problems:
        raise InputError(*problems)


def _evaluated(
    instance: Instance, plan: Plan, risk: Risk, problem: Problem | None = None
) -> tuple[Problem, Evaluation | None]:
    problem = problem or compile_problem(instance, 0.0)
    point = Points(instance, problem).point_of(plan)
    return problem, evaluator_for(problem, risk, Communicator.alone()).evaluate(point)


def _planned_course(instance: Instance, problem: Problem, plan: Plan, risk: Risk, scenario: int) -> Course:
    """As `evaluate` gives it. It depends on the other scenarios through VaR."""
    _, found = _evaluated(instance, plan, risk, problem)
    if found is None:  # It fails a floor somewhere, but the crisis is here all the same.
        problem, found = _evaluated(instance := without_floors(instance), plan, risk)
    if found is None:
        raise InputError(
            "The plan breaks the extension's rules in some scenario. `straitwise evaluate` says in which."
        )
    return course_of(instance, problem, risk, found.point, scenario)


def _stock_on(day: float, course: Course) -> Floats:
    """[node, commodity]. Within a part, stock moves at an even rate."""
    part = int(np.searchsorted(course.days, day, side="right")) - 1
    along = (day - course.days[part]) / (course.days[part + 1] - course.days[part])
    return (1 - along) * course.stock[part] + along * course.stock[part + 1]


def _spread(instance: Instance, totals: Mapping[str, float], scheduled: Floats, room: Floats) -> Floats:
    """[node, commodity]. A lack is shared in proportion to the scheduled stock, and a surplus to the free room."""
    left = scheduled.copy()
    for name, total in totals.items():
        c = instance.network.commodities.index(name)
        held, most = scheduled[:, c].sum(), room[:, c].sum()
        if total > most * (1 + 1e-9):
            raise InputError(
                f"stock (--stock) of {quoted(name)} is {total:,.10g}, and all its storage holds {most:,.10g}. "
                f"Give it in {instance.network.units[c] or 'the units of the instance'}, or raise the storage."
            )
        if total < held:
            left[:, c] *= total / held
        elif total > held and (free := np.clip(room[:, c] - scheduled[:, c], 0, total)).any():
            left[:, c] += free * min((total - held) / free.sum(), 1)
    return left


def _cargo(instance: Instance, course: Course) -> pd.DataFrame:
    network, days = instance.network, course.days
    rows = [
        (
            network.arcs[a],
            network.commodities[c],
            *days[k : k + 2],
            course.flow[k, a, c] / (days[k + 1] - days[k]),
        )
        for k, a, c in np.argwhere(course.flow > 0).tolist()
    ]
    return pd.DataFrame(rows, columns=["arc", "commodity", "from_day", "to_day", "flow_per_day"])
