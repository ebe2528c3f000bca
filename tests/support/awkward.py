"""Seeded instances with the numbers that people really type, each with a tame twin of the same optimum.

python -m tests.support.awkward FIRST COUNT     checks that many seeds, and prints each fault
"""

import logging
import sys
from dataclasses import dataclass

import numpy as np

import straitwise
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.solvers.settings import Settings
from straitwise.running.job import Job
from straitwise.sources.maritime import MaritimeSource
from tests.support.random_instances import frame, random_tables
from tests.support.reference import Reference

LIMITS = {"node_commodities": ("supply", "storage"), "arc_commodities": ("capacity",), "arcs": ("capacity",)}
QUANTITIES = ("supply", "demand", "storage", "capacity")
UNIT_COSTS = ("cost", "holding_cost", "shortage_penalty")
TAME_LIMIT = 1e6  # ten thousand times any demand


@dataclass
class Awkward:
    tables: dict
    twin: dict
    objective: dict
    money: float  # the twin's unit
    units: dict  # the twin's unit of each commodity


def copied(tables):
    return {name: table.copy() for name, table in tables.items()}


def awkward(seed):
    rng = np.random.default_rng([seed, 2])
    twin = random_tables(seed, arcs=int(rng.integers(3, 6)))
    goods = twin["commodities"]["commodity"].tolist()
    if rng.random() < 0.2:
        twin["commodities"].loc[0, "shortage_penalty"] *= 10.0 ** rng.integers(2, 7)
    if rng.random() < 0.15:
        twin["scenarios"].loc[:, "probability"] *= 1 - 1e-7 * (len(twin["scenarios"]) > 1)
        twin["scenarios"].loc[len(twin["scenarios"]) - 1, "probability"] += (
            1 - twin["scenarios"]["probability"].sum()
        )
        twin["scenarios"]["probability"] = twin["scenarios"]["probability"].clip(lower=0)
    units = dict.fromkeys(goods, 10.0 ** rng.choice([0, 0, 0, -4, 3, 7]))
    mixed = len(goods) > 1 and rng.random() < 0.4
    if mixed:  # unlike units keep the optimum only if no row joins the commodities
        units = {good: 10.0 ** rng.integers(-4, 8) for good in goods}
        twin["corridors"]["max_share"] = 1.0
        twin["arcs"]["capacity"] = np.nan
    money = 10.0 ** rng.choice([0, 0, 0, -2, 3, 6])
    tables = copied(twin)
    for name, table in tables.items():
        unit = table["commodity"].map(units).to_numpy(float) if "commodity" in table else units[goods[0]]
        for column in table.columns.intersection(QUANTITIES + UNIT_COSTS) if name != "disruptions" else ():
            table[column] = table[column] * (unit if column in QUANTITIES else money / unit)
    tables["arcs"]["activation_cost"] *= money
    if rng.random() < 0.75:
        share, huge = rng.choice([0.3, 0.7, 1]), rng.choice([1e9, 1e12, 1e15, 1e20])
        for name, columns in LIMITS.items():
            for column in columns:
                chosen = (rng.random(len(twin[name])) < share) & (twin[name][column] != 0)
                tables[name].loc[chosen, column] = max(huge, TAME_LIMIT * max(units.values()))
                twin[name].loc[chosen, column] = TAME_LIMIT
    objective = {
        "risk_weight": float(rng.choice([0, 0.3, 0.5, 0.9, 1])),
        "alpha": float(rng.choice([0, 1e-9, 0.5, 0.95, 0.999, 1 - 1e-6, 1 - 1e-12])),
        "exposure_scale": float(rng.choice([0, 0.5, 1, 1])),
    }
    return Awkward(tables, twin, objective, money, units)


def faults(seed, methods=("lshaped", "ef", "ph"), gap=1e-6, **settings):
    """What each method gets wrong. PH gets few iterations, and need only be honest about its gap."""
    case = awkward(seed)
    reference, instance = Reference(case.twin, **case.objective), straitwise.load(case.tables)
    source = MaritimeSource(instance, case.objective["exposure_scale"])
    optimum, found, true_costs = reference.optimum() * case.money, [], {}
    slack = 2e-7 * max(abs(optimum), 1)
    for method in methods:
        limit = 1 if method == "ph" else None
        job = Job(
            source,
            Settings(method=method, gap=gap, max_iterations=limit, **case.objective, **settings),
            Communicator.alone(),
        )
        try:
            solution = job.optimise()
            if optimum == np.inf and method == methods[0] and not job.solve().unmet_demand:
                found.append("no unmet demand is named")
        except (straitwise.SolverError, straitwise.InputError) as error:
            found.append(f"{method}: {error}")
            continue
        best = solution.best
        said = (
            f"{method}: {solution.status}, {solution.lower_bound} to {best and best.objective}, not {optimum}"
        )
        endings = ["infeasible" if optimum == np.inf else "optimal", *["iteration_limit"] * bool(limit)]
        if solution.status not in endings or any(
            (p.lower_bound or 0) > optimum + slack for p in solution.trace
        ):
            found.append(said)
        elif best is not None:
            if best.point.tobytes() not in true_costs:
                held = zip(source.problem.first.keys, best.point, strict=True)
                true_costs[best.point.tobytes()] = (
                    reference.cost_of(twin_plan(list(held), case.units)) * case.money
                )
            cost = true_costs[best.point.tobytes()]
            if not abs(best.objective - cost) <= 5 * max(slack, 2e-7 * best.objective):
                found.append(f"{said}; its plan costs {cost}")
    return found


def twin_plan(values, units):
    stock = [(*key, value / units[key[1]]) for (name, key), value in values if name == "stock"]
    arcs = [key for (name, key), value in values if name == "contract" and value]
    return straitwise.Plan(arcs, frame("node commodity quantity", stock))


if __name__ == "__main__":
    logging.disable()
    first, count = map(int, sys.argv[1:])
    wrong = 0
    for number in range(first, first + count):
        for fault in faults(number):
            wrong += 1
            print(number, fault, flush=True)
        if number % 500 == 499:
            print(f"checked up to {number}", flush=True)
    print(f"{wrong} faults in {count} instances")
