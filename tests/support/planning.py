"""Seeded instances with days, prices and limits, and their model solved straight from the tables with SciPy."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from tests.support.random_instances import frame, random_tables
from tests.support.reference import Reference

HUGE = 1e9  # The reference takes this and more as no limit.


def planning_tables(seed, huge=None, **options):
    """Each planning column is there in some instances. With `huge`, about half of all limits are that."""
    tables, rng = random_tables(seed, arcs=4, **options), np.random.default_rng([seed, 3])
    period = float(rng.choice([365, 90]))

    def add(name, column, chance, low, high, choices=None):
        count = len(tables[name])
        values = rng.uniform(low, high, count).round(1) if choices is None else rng.choice(choices, count)
        tables[name][column] = pd.Series(values).where((rng.random(count) < chance) & (rng.random() < 0.75))

    add("commodities", "refill_cost", 0.8, 0, 25)
    add("commodities", "leftover_cost", 0.6, 0, 0, [0.0, 0.5, 3.0])
    add("commodities", "min_cover_days", 0.25, 0, period / 5)
    add("node_commodities", "price", 0.7, 0, 10)
    add("node_commodities", "min_stock", 0.2, 0, 6)
    add("node_commodities", "max_draw", 0.4, 0, 90)
    add("arcs", "status", 0.25, 0, 0, ["contracted", "barred"])
    add("arcs", "lead_days", 0.35, 0, 0, [period / 10, period / 4, 2 * period])
    add("scenarios", "days", 0.85, 0, 0, [0, 1, period / 10, period / 3, 0.9 * period, period])
    add("corridors", "capacity", 0.4, 10, 150)
    add("scenario_nodes", "price", 0.7, 0, 30)
    sites, goods = tables["node_commodities"], tables["commodities"]["commodity"]
    sites["min_stock"] = sites["min_stock"].where(sites["storage"] > 0)
    tables["arcs"]["activation_cost"] *= 0.3
    tables["corridor_commodities"] = frame(
        "corridor commodity max_demand_share",
        ((k, good, rng.uniform(0, 1)) for k in "xyz" for good in goods if rng.random() < 0.15),
    )
    budget = [("budget", rng.uniform(30, 300))] * (rng.random() < 0.3)
    tables["settings"] = frame("setting value", [("period_days", period), *budget])
    for name, column in (
        (
            *(("node_commodities", column) for column in ("supply", "storage", "max_draw")),
            *((name, "capacity") for name in ("arcs", "arc_commodities", "corridors")),
        )
        if huge
        else ()
    ):
        values = tables[name][column]
        tables[name][column] = values.mask((values != 0) & (rng.random(len(values)) < 0.6), huge)
    return tables


def crisis_tables(seed, huge=None, **options):
    """`planning_tables` with endings, tiers, new storage, factors and capacities by commodity, each in some."""
    tables, rng = planning_tables(seed, huge, **options), np.random.default_rng([seed, 4])
    period, goods = tables["settings"]["value"][0], list(tables["commodities"]["commodity"])
    endings, own_rows = [], defaultdict(list)
    for number, row in enumerate(tables["scenarios"].to_dict("records")):
        odds = rng.dirichlet(np.ones(rng.integers(1 + (number == 0), 5)))
        odds[1:] *= rng.random(len(odds) - 1) < 0.85
        for k, chance in enumerate(odds / odds.sum()):
            name = f"{row['scenario']}_{k}"
            own_rows[row["scenario"]].append(name)
            endings.append(
                row
                | {
                    "scenario": name,
                    "probability": row["probability"] * chance,
                    "crisis": f"crisis_{number}" if len(odds) > 1 else "",
                    "days": period * rng.choice([0, 0.1, 0.25, 1, *rng.random(5).round(2)]),
                    "max_shortage_share": rng.choice([1, rng.uniform(0.5, 1)], p=[0.93, 0.07]),
                }
            )
    tables["scenario_commodities"] = frame(
        "scenario commodity price_factor demand_factor",
        (
            (name, good, rng.uniform(0.7, 3), rng.choice([1, rng.uniform(0.5, 1.5)]))
            for name in own_rows
            for good in ["", *goods]
            if rng.random() < 0.25
        ),
    )
    tables["scenarios"] = pd.DataFrame(endings)
    for name in ("disruptions", "scenario_arcs", "scenario_nodes", "scenario_commodities"):
        tables[name] = tables[name].assign(scenario=[own_rows[s] for s in tables[name]["scenario"]])
        tables[name] = tables[name].explode("scenario", ignore_index=True)
    tables["shortage_tiers"] = frame(
        "commodity share penalty",
        (
            (good, rng.uniform(0, 0.5), penalty * rng.uniform(0.05, 1))
            for good, penalty in zip(goods, tables["commodities"]["shortage_penalty"], strict=True)
            for _ in range(rng.integers(3))
        ),
    )
    sites = tables["node_commodities"]
    sites["max_build"] = rng.choice([0, 0, 15, huge or 40], len(sites))
    sites["build_cost"] = rng.uniform(0, 2, len(sites)) * (sites["max_build"] > 0)
    caps = frame(
        "corridor commodity capacity",
        ((k, good, rng.uniform(5, 80)) for k in "xyz" for good in goods if rng.random() < 0.2),
    )
    tables["corridor_commodities"] = pd.concat([tables["corridor_commodities"], caps]).drop_duplicates(
        ["corridor", "commodity"], keep="last", ignore_index=True
    )
    return tables


def given(row, column, default):
    value = row.get(column)
    return default if pd.isna(value) else np.inf if not isinstance(value, str) and value >= HUGE else value


class Program:
    """A linear program. An expression is a list of (column, coefficient)."""

    def __init__(self):
        self.bounds, self.rows = [], []

    def column(self, upper=np.inf, lower=0.0):
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def at_most(self, terms, most):
        if most < np.inf:
            self.rows.append((terms, most))

    def equal(self, terms, value):
        self.at_most(terms, value)
        self.at_most(times(-1, terms), -value)

    def minimum(self, terms):
        cost = np.zeros(len(self.bounds))
        for column, value in terms:
            cost[column] += value
        entries = [(number, *term) for number, (row, _) in enumerate(self.rows) for term in row]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.coo_matrix((np.array(values, float), (rows, columns)), (len(self.rows), len(cost)))
        result = linprog(cost, matrix, [most for _, most in self.rows], bounds=self.bounds)
        assert result.status in (0, 2)
        return result.fun if result.status == 0 else np.inf


def times(factor, terms):
    return [(column, factor * value) for column, value in terms]


class PlanningReference(Reference):
    """Shares no code with the product, and knows nothing of useful limits."""

    def __init__(self, tables, **objective):
        super().__init__(tables, **objective)
        self.settings = dict(tables["settings"].to_numpy())
        self.period = self.settings["period_days"]

    def _part(self, program, scenario, share, usable, opening, closing, most_cut=1.0):
        pairs, sites, shared = self._numbers(scenario)
        for factors in (r for r in self.rows.get("scenario_commodities", ()) if r["scenario"] == scenario):
            for (_, good), row in zip(self.sites, sites, strict=True):
                if factors["commodity"] in ("", good):
                    row["price"] = given(row, "price", 0) * factors["price_factor"]
                    row["demand"] *= factors["demand_factor"]
        cost, gains, flows, demand = [], defaultdict(list), {}, defaultdict(float)
        for (arc, good), pair in pairs.items():
            flow = flows[arc, good] = program.column(
                self._limit(pair["capacity"], share) if arc in usable else 0
            )
            cost.append((flow, pair["cost"]))
            gains[self.arcs[arc]["to"], good].append((flow, 1))
            gains[self.arcs[arc]["from"], good].append((flow, -1))
        for site, row in zip(self.sites, sites, strict=True):
            drawn = program.column(self._limit(row["supply"], share))
            short = program.column(min(row["max_shortage_share"], most_cut) * row["demand"] * share)
            tiers = [tier for tier in self.rows.get("shortage_tiers", ()) if tier["commodity"] == site[1]]
            cuts = [
                (program.column(tier["share"] * row["demand"] * share), tier["penalty"]) for tier in tiers
            ]
            cuts.append((program.column(), self.goods[site[1]]["shortage_penalty"]))
            program.equal([(short, -1), *((cut, 1) for cut, _ in cuts)], 0)
            cost += [(drawn, given(row, "price", 0)), *cuts]
            released = [(opening[site], 1), (closing[site], -1)] if opening else []
            program.equal([*gains[site], (drawn, 1), (short, 1), *released], row["demand"] * share)
            program.at_most(released, given(row, "max_draw", np.inf) * share)
            demand[site[1]] += row["demand"] * share
        for name, capacity in shared.items():
            program.at_most([(x, arc == name) for (arc, _), x in flows.items()], self._limit(capacity, share))
        for row in self.rows["corridors"]:
            crossing = [(x, self._crosses(arc, row["corridor"])) for (arc, _), x in flows.items()]
            program.at_most([(x, crosses - row["max_share"]) for x, crosses in crossing], 0)
            program.at_most(crossing, self._corridor_capacity(row, scenario) * share)
        for row in self.rows["corridor_commodities"]:
            own = [
                (x, self._crosses(arc, row["corridor"]))
                for (arc, c), x in flows.items()
                if c == row["commodity"]
            ]
            program.at_most(own, given(row, "max_demand_share", np.inf) * demand[row["commodity"]])
            program.at_most(own, self._corridor_capacity(row, scenario) * share)
        return cost + self.extend_part(program, flows, share)

    def extend_first_stage(self, program, stock):
        """For subclasses that mirror an extension. Both return the terms of the cost that they add."""
        return []

    def extend_part(self, program, flows, share):
        return []

    def _corridor_capacity(self, row, scenario):
        factors = [
            hit["capacity_factor"]
            for hit in self.rows["disruptions"]
            if (hit["scenario"], hit["corridor"]) == (scenario, row["corridor"])
            and hit["commodity"] in ("", row.get("commodity"))
        ]
        return given(row, "capacity", np.inf) * float(np.prod(factors))

    @staticmethod
    def _limit(rate, share):
        return 0 if np.isnan(rate) else np.inf if rate >= HUGE / 1000 else rate * share  # NaN: inf times 0

    def _stock(self, program, built):
        stock = {site: program.column() for site in self.sites}
        for site, row in zip(self.sites, self.site_rows, strict=True):
            program.at_most([(stock[site], 1), (built[site], -1)], given(row, "storage", 0))
        return stock

    def _costs_of_endings(self, program, endings, active, stock, built):
        """The terms of each ending's cost, by name. Endings of one crisis share their parts."""
        lead = {arc: given(row, "lead_days", 0) for arc, row in self.arcs.items()}
        days = {row["scenario"]: given(row, "days", self.period) for row in endings}
        cuts = sorted({0, *days.values(), *(day for day in lead.values() if day < max(days.values()))})
        spent, level = {0: []}, {0: stock}
        for start, end in itertools.pairwise(cuts):
            level[end], usable = self._stock(program, built), [arc for arc in active if lead[arc] <= start]
            most_cut = min(
                given(row, "max_shortage_share", 1) for row in endings if days[row["scenario"]] >= end
            )
            share, name = (end - start) / self.period, endings[0]["scenario"]
            spent[end] = spent[start] + self._part(
                program, name, share, usable, level[start], level[end], most_cut
            )
        costs, in_calm = {}, [arc for arc in active if not lead[arc]]
        for name, day in days.items():
            cost = costs[name] = list(spent[day])
            if day < self.period:
                cost += self._part(program, None, 1 - day / self.period, in_calm, None, None)
            for site in self.sites:
                good, refill = self.goods[site[1]], program.column()
                program.at_most([(stock[site], 1), (level[day][site], -1), (refill, -1)], 0)
                cost += [
                    (refill, given(good, "refill_cost", 0)),
                    (level[day][site], given(good, "leftover_cost", good["holding_cost"])),
                ]
        return costs

    def best_with(self, active, held=None, new_storage=None):
        """With the stock `held` and `new_storage`, by site, if given; then the policy limits do not apply."""
        self.active = active
        program, rows = Program(), dict(zip(self.sites, self.site_rows, strict=True))
        built = {site: program.column(given(row, "max_build", 0)) for site, row in rows.items()}
        stock = self._stock(program, built)
        for site, row in rows.items():
            if held is None:
                program.at_most([(stock[site], -1)], -given(row, "min_stock", 0))
            else:
                program.equal([(stock[site], 1)], held.get(site, 0.0))
                program.equal([(built[site], 1)], (new_storage or {}).get(site, 0.0))
        cost = list(zip(stock.values(), self.holding, strict=True))
        cost += [(built[site], given(row, "build_cost", 0)) for site, row in rows.items()]
        contracts = sum(self.arcs[arc]["activation_cost"] for arc in active)
        if held is None:
            if any(
                given(row, "status", "") == ("barred" if arc in active else "contracted")
                for arc, row in self.arcs.items()
            ):
                return np.inf
            program.at_most(list(cost), self.settings.get("budget", np.inf) - contracts)
            for name, good in self.goods.items():
                demand = sum(
                    row["demand"] for row in self.rows["node_commodities"] if row["commodity"] == name
                )
                cover = given(good, "min_cover_days", 0) / self.period * demand
                program.at_most([(column, -1) for site, column in stock.items() if site[1] == name], -cover)
        var, events, costs = program.column(lower=-np.inf), defaultdict(list), {}
        cost += [(var, self.risk_weight), *self.extend_first_stage(program, stock)]
        for row in self.rows["scenarios"]:
            events[given(row, "crisis", "") or row["scenario"]].append(row)
        for endings in events.values():
            costs |= self._costs_of_endings(program, endings, active, stock, built)
        for row, p in zip(self.rows["scenarios"], self.probabilities(active), strict=True):
            recourse, excess = costs[row["scenario"]], program.column()
            program.at_most([*recourse, (var, -1), (excess, -1)], 0)
            cost += [
                *times((1 - self.risk_weight) * p, recourse),
                (excess, self.risk_weight * p / (1 - self.alpha)),
            ]
        return program.minimum(cost) + contracts

    def cost_of(self, plan):
        held, built = (
            {(node, good): quantity for node, good, quantity in table.itertuples(index=False)}
            for table in (plan.stock, getattr(plan, "built", plan.stock[:0]))
        )
        return self.best_with(plan.active_arcs, held, built)


def reserve_tables(**settings):
    """A port that needs 1 a day at 72 landed, and a strait that closes for 60 days with chance 10%.

    Stock costs 6 to hold and 80 to buy back, and shortage 400. Risk-neutral, the best plan holds 60 days:
    10 + 360 + 0.9 * 365 * 72 + 0.1 * (305 * 72 + 60 * 80) = 26,698.
    """
    return {
        "settings": frame("setting value", {"period_days": 365, **settings}.items()),
        "commodities": frame(
            "commodity holding_cost leftover_cost refill_cost shortage_penalty", [("crude", 6, 0, 80, 400)]
        ),
        "nodes": frame("node", [("gulf",), ("port",)]),
        "node_commodities": frame(
            "node commodity supply price demand storage",
            [("gulf", "crude", 1000, 70, 0, 0), ("port", "crude", 0, 0, 365, 200)],
        ),
        "arcs": frame("arc from to corridor activation_cost", [("direct", "gulf", "port", "strait", 10)]),
        "arc_commodities": frame("arc commodity capacity cost", [("direct", "crude", 730, 2)]),
        "scenarios": frame("scenario probability days", [("calm", 0.9, 0), ("closed", 0.1, 60)]),
        "disruptions": frame("scenario corridor capacity_factor", [("closed", "strait", 0.0)]),
    }
