"""Flows and shortages scenario by scenario: all of a small library, and quantiles of a large one."""

import graphlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.maritime.formulation.columns import CALM_PART, Columns
from mpisppy_models.maritime.formulation.courses import scenario_solutions
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.layout import share_of
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.evaluation import Evaluation

MOST_DETAILED = 1000
_MOST_FAMILIES = 40
_RANKS_OF_COST = (0, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1)


@dataclass(frozen=True)
class Details:
    """The non-zero entries of the chosen scenarios' solutions, in order."""

    chosen: Ints
    scenario: Ints
    column: Ints
    quantity: Floats
    cost: Floats


def choose_scenarios(instance: Instance, costs: Floats, everything: bool) -> Ints:
    """Those whose flows a result lists."""
    if everything or len(costs) <= MOST_DETAILED:
        return np.arange(len(costs))
    order, library = np.argsort(costs), instance.library
    chosen = [order[round(rank * (len(order) - 1))] for rank in _RANKS_OF_COST]
    if len(library.families) <= _MOST_FAMILIES:
        family_of = library.family.astype(np.min_scalar_type(_MOST_FAMILIES))[order]
        by_family = (order[family_of == family] for family in range(len(library.families)))
        chosen += [members[len(members) // 2] for members in by_family]
    return np.unique(chosen)


def find_details(problem: Problem, risk: Risk, point: Floats, chosen: Ints, comm: Communicator) -> Details:
    """Collective."""
    parts = [(chosen[:0], chosen[:0], np.empty(0), np.empty(0))]
    mine = chosen[share_of(comm.rank, comm.size)]
    for group, solutions, unit_cost in scenario_solutions(problem, risk, point, mine) if len(mine) else ():
        row, column = np.nonzero(np.abs(solutions) > problem.negligible)
        quantity = solutions[row, column]
        parts.append((group[row], column, quantity, quantity * unit_cost[row, column]))
    everyone = [part for rank_parts in comm.allgather(parts) for part in rank_parts]
    scenario, column, quantity, cost = (np.concatenate(arrays) for arrays in zip(*everyone, strict=True))
    order = np.lexsort((column, scenario))
    return Details(chosen, scenario[order], column[order], quantity[order], cost[order])


def in_agreement(evaluation: Evaluation, details: Details, problem: Problem) -> Evaluation:
    """A scenario can have several optimal solutions. Where all are listed, the totals are of those listed."""
    if len(details.chosen) < len(evaluation.costs) or problem.tallies is None:
        return evaluation
    width = len(evaluation.mean_solution)
    weighted = details.quantity * problem.outcomes.probability_at(evaluation.point)[details.scenario]
    peak, tallies = np.zeros(width), np.zeros_like(evaluation.tallies)
    np.maximum.at(peak, details.column, details.quantity)
    for tally, counts in enumerate(problem.tallies):
        tallies[:, tally] = np.bincount(
            details.scenario, details.quantity * counts[details.column], len(tallies)
        )
    mean = np.bincount(details.column, weighted, width).astype(float)
    return replace(evaluation, mean_solution=mean, peak_solution=peak, tallies=tallies)


def detail_tables(
    instance: Instance, columns: Columns, details: Details
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Flows and shortages, with a row for each `part` of the period."""
    network = instance.network
    scenario_names = np.array([instance.library.names[s] for s in details.chosen.tolist()], dtype=object)
    tables = []
    for variable, label, places in (
        (columns.flow, "arc", network.arcs),
        (columns.shortage, "node", network.nodes),
    ):
        rows = np.flatnonzero(np.isin(details.column, variable.column) & (details.quantity > 0))
        by_column = np.argsort(variable.column)
        entry = by_column[np.searchsorted(variable.column[by_column], details.column[rows])]
        order = np.lexsort((entry, details.scenario[rows]))
        rows, entry = rows[order], entry[order]
        table = {
            "scenario": scenario_names[np.searchsorted(details.chosen, details.scenario[rows])],
            label: np.array(places, dtype=object)[variable.place[entry]],
            "commodity": np.array(network.commodities, dtype=object)[variable.commodity[entry]],
            "quantity": details.quantity[rows],
            "cost": details.cost[rows],
            "part": variable.part[entry],
        }
        if variable is columns.shortage and len(network.tiers.commodity):
            table["rationed"] = details.quantity[rows] * np.isin(
                details.column[rows], columns.rationed.column
            )
        tables.append(pd.DataFrame(table))
    return tables[0], tables[1]


def over_period(table: pd.DataFrame, with_days: bool) -> pd.DataFrame:
    """Adds up the parts. `with_days` keeps what falls in the days of disruption as a column of its own."""
    if not with_days:
        return table.drop(columns="part")
    table = table.assign(in_disruption=table["quantity"].where(table["part"] != CALM_PART, 0.0))
    return table.drop(columns="part").groupby(list(table.columns[:3]), sort=False, as_index=False).sum()


def cycle_notice(instance: Instance, flows: pd.DataFrame) -> list[str]:
    """A notice about the first cargo that is shipped in a cycle, if there is any."""
    network = instance.network
    ends = {arc: (t, h) for arc, t, h in zip(network.arcs, network.tail, network.head, strict=True)}

    def cycle_in(arcs: pd.Series) -> list[int]:
        sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for arc in arcs.unique():
            sorter.add(ends[arc][1], ends[arc][0])
        try:
            sorter.prepare()
        except graphlib.CycleError as error:
            return error.args[1]
        return []

    if not cycle_in(flows["arc"]):
        return []
    for (scenario, commodity, _), arcs in flows.groupby(["scenario", "commodity", "part"], sort=False)["arc"]:
        if cycle := cycle_in(arcs):
            return [
                f"In scenario '{scenario}' the plan ships '{commodity}' in a cycle: "
                f"{' > '.join(network.nodes[node] for node in cycle)}. Corridor caps count every leg, so a "
                "cycle can dilute a corridor's share without making supply any safer. Review those arcs and caps."
            ]
    return []
