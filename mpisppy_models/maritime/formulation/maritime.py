"""One scenario of the maritime model, as a Pyomo model. Every method solves what is written here.

The model of Sharma and Lau, "Securing the Flow", in the notation of docs/model.md:

    min  first-stage cost + Q[s]            y = contract   W = stock
    Q[s] = recourse cost of all parts       x = flow   z = drawn   u = shortage   I = leftover

The paper has a single part. With `days` and `lead_days` the period has several, each with its own x, z
and u, its share of every rate, and every row of `part.py`. The first lives on the model itself, later ones in
the blocks `part_2`, `part_3`, ..., and the calm rest in the block `calm`.

A crisis is one such model for all its endings. Each part has a block, and is followed by a block `ending_k`
with the stock and the refill if the crisis ends there. `formulation.endings` adds up each ending's cost.

Straitwise's own methods compile this model to arrays once, and add CVaR and the decision-dependent probabilities
to those. Only mpi-sppy's own hubs solve it as a Pyomo model, to which `mpisppy_models.extensions` adds both.
"""

from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpisppy_models.maritime.formulation.endings import add_accounts
from mpisppy_models.maritime.formulation.extending import Extender
from mpisppy_models.maritime.formulation.names import CALM, ending_name, part_name
from mpisppy_models.maritime.formulation.numbers import (
    by_site,
    calm_numbers,
    cost_of,
    disrupted_numbers,
    nonzero,
    sites_of,
    uncertain_numbers,
    up_to,
)
from mpisppy_models.maritime.formulation.part import add_part
from mpisppy_models.maritime.instance.limits import UNLIMITED
from mpisppy_models.maritime.instance.model import Network
from mpisppy_models.maritime.instance.scenario_data import ScenarioData


def build_scenario(data: ScenarioData, event: int) -> pyo.ConcreteModel:
    """First-stage cost plus the recourse cost of one event: a crisis with all its endings, or a lone scenario.

    Variables that are always zero are left out of the rows. `model.first_stage` lists that stage's variables in
    the order of its columns, and `model.proof` says what an extension was found to leave standing.
    """
    model, network, count = pyo.ConcreteModel(), data.network, data.parts.count
    values, endings = uncertain_numbers(model, data, event), data.parts.has_endings
    extender = Extender(data.extension, data.tables, endings) if data.extension else None
    _add_first_stage(model, data, extender)

    # Stock starts at W, and passes from part to part.
    blocks = [_new_block(model, part_name(k)) if k or endings or extender else model for k in range(count)]
    closings = [_new_block(model, ending_name(k)) for k in range(count)] if endings else [model]
    stocks = [_new_stock(block, "opening_stock", data) for block in blocks[1:] if not endings]
    stocks += [_new_stock(block, "leftover", data) for block in closings]
    first = model.stock if data.under_way is None else by_site(network, data.under_way.stock)
    part_costs = []
    for k, (block, opening, closing) in enumerate(zip(blocks, [first, *stocks], stocks, strict=False)):
        part_costs.append(
            add_part(block, network, disrupted_numbers(data, values, k), opening, closing, extender)
        )
    closing_costs = [_add_closing(block, data) for block in closings]

    def add_calm(parent: pyo.Block, share: Any) -> Any:
        """The calm rest neither uses nor builds stock."""
        return add_part(_new_block(parent, CALM), network, calm_numbers(data, share), {}, {}, extender)

    calm_costs = []
    if data.has_calm_part and endings and not data.proof.proportional_calm:
        for k, share in enumerate(data.ending_numbers(values).calm_share):
            closing_costs[k] += add_calm(closings[k], share)
    elif data.has_calm_part:
        calm_costs.append(add_calm(model, *values[data.layout.calm_share]))

    if endings:
        accounts = {"part_cost": part_costs, "closing_cost": closing_costs, "calm_cost": calm_costs}
        cost = add_accounts(
            model, data.ending_numbers(values), accounts, 0.0 if data.proof.no_revenue else None
        )
    else:
        # Q[s] = sum of the parts' costs + sum leftover_cost I + sum refill_cost max(0, W - I)
        cost = pyo.quicksum([*part_costs, *calm_costs, *closing_costs])
    model.recourse_cost = pyo.Expression(expr=cost)
    model.total_cost = pyo.Objective(expr=model.first_stage_cost + model.recourse_cost)
    model.proof = extender and extender.proof
    return model


def _add_first_stage(model: pyo.ConcreteModel, data: ScenarioData, extender: Extender | None) -> None:
    network = data.network

    # Arc activation: y in {0, 1}; 1 if its status is contracted, 0 if it is barred.
    status = dict(zip(network.arcs, zip(network.contracted, ~network.barred, strict=True), strict=True))
    model.contract = pyo.Var(
        list(status), within=pyo.Binary, bounds=lambda _, arc: tuple(map(int, status[arc]))
    )

    # Pre-positioned inventory and storage capacity: min_stock <= W <= storage, cut to what can be of use.
    required = (network.min_stock > 0) | ((network.required_cover > 0) & (network.demand > 0))
    held = required | (network.most_storage > 0) | (data.listed_sites if extender else False)
    sites = list(compress(sites_of(network), held.ravel()))
    least, most = by_site(network, network.min_stock), by_site(network, data.most_stock)
    model.stock = pyo.Var(sites, bounds=lambda _, *site: (min(least[site], most[site]), most[site]))

    # New storage: 0 <= B <= max_build
    useful = by_site(network, data.most_built)
    model.storage_built = up_to({site: useful[site] for site in nonzero(by_site(network, network.max_build))})

    added, added_cost = extender.first_stage(model) if extender else ([], 0.0)
    model.first_stage = [model.contract, model.stock, model.storage_built, *added]
    if data.parts.has_endings:
        model.value_at_risk = pyo.Var(bounds=(0, 0))  # until a risk measure is put in
        model.first_stage.append(model.value_at_risk)

    # Bounds that cross are an error to solvers, so a min_stock beyond the storage is a row that no plan meets.
    model.min_stock = pyo.Constraint(
        [site for site in sites if least[site] > most[site]],
        rule=lambda m, *site: m.stock[site] >= least[site],
    )

    # Storage: W <= storage + B
    model.stock_storage = _within_storage(model.stock, model.storage_built, network)

    # Days of cover: sum_i W[i,c] >= min_cover_days / period_days * all nodes' base demand for c
    cover = nonzero(dict(zip(network.commodities, network.required_cover.tolist(), strict=True)))
    model.min_cover = pyo.Constraint(
        list(cover),
        rule=lambda m, c: pyo.quicksum(m.stock[site] for site in sites if site[1] == c) >= cover[c],
    )

    # First-stage cost and budget: sum activation_cost y + sum holding_cost W + sum build_cost B <= budget
    build_cost = by_site(network, network.build_cost)
    activation = zip(network.activation_cost.tolist(), model.contract.values(), strict=True)
    cost = (
        pyo.quicksum(cost * active for cost, active in activation)
        + cost_of(model.stock, network, network.holding_cost)
        + pyo.quicksum(build_cost[site] * built for site, built in model.storage_built.items())
    )
    if network.budget < _most_first_stage_cost(data):
        model.budget = pyo.Constraint(expr=cost <= network.budget)
    model.first_stage_cost = pyo.Expression(expr=cost + added_cost)


def _most_first_stage_cost(data: ScenarioData) -> float:
    network = data.network
    stock, built = (np.minimum(most, UNLIMITED) for most in (data.most_stock, data.most_built))
    holding = stock.sum(axis=0) @ network.holding_cost
    return float(network.activation_cost.sum() + holding + (built * network.build_cost).sum())


def _new_stock(block: pyo.Block, name: str, data: ScenarioData) -> pyo.Var:
    """Storage: 0 <= I <= storage + B."""
    network = data.network
    stock = up_to(nonzero(by_site(network, np.minimum(network.most_storage, UNLIMITED))))
    block.add_component(name, stock)
    block.add_component(f"{name}_storage", _within_storage(stock, block.model().storage_built, network))
    return stock


def _within_storage(stock: pyo.Var, built: pyo.Var, network: Network) -> pyo.Constraint:
    storage = by_site(network, network.storage)
    return pyo.Constraint(
        [site for site in built if storage[site] < UNLIMITED],
        rule=lambda _, *site: stock[site] <= storage[site] + built[site],
    )


def _add_closing(block: pyo.Block, data: ScenarioData) -> Any:
    """Returns the cost of the stock on the last day: what is left over, and buying back what was used."""
    network, held = data.network, block.model().stock
    most = data.most_released.reshape(network.storage.shape) * (network.refill_cost > 0)
    block.refill = up_to(nonzero(by_site(network, most)))
    # Refill: refill >= W - I and refill >= 0
    block.stock_used = pyo.Constraint(
        list(block.refill), rule=lambda b, *site: b.refill[site] + b.leftover[site] >= held[site]
    )
    return cost_of(block.leftover, network, network.leftover_cost) + cost_of(
        block.refill, network, network.refill_cost
    )


def _new_block(model: pyo.Block, name: str) -> pyo.Block:
    model.add_component(name, pyo.Block())
    return model.component(name)
