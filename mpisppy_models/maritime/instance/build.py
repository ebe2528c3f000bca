"""Validated tables to the arrays of an Instance."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.maritime.instance.checks import given_probabilities
from mpisppy_models.maritime.instance.corridors import corridors_of
from mpisppy_models.maritime.instance.crises import crises_of
from mpisppy_models.maritime.instance.model import (
    ArcOverrides,
    CommodityFactors,
    Disruptions,
    ExposureRows,
    Library,
    Network,
    NodeOverrides,
    Tiers,
)
from mpisppy_models.maritime.instance.schema import BARRED, CONTRACTED
from mpisppy_models.maritime.instance.settings import number_setting, text_setting
from mpisppy_models.tables.table import Table


def build_network(tables: Mapping[str, Table], names: Mapping[str, Sequence[str]]) -> Network:
    commodities, nodes, arcs = tables["commodities"], tables["nodes"], tables["arcs"]

    def grid(table: Table, values: Floats | bool, fill: float) -> np.ndarray:
        kind = table.schema.key[0]
        result = np.full((len(names[kind]), len(commodities)), fill)
        result[table.positions[kind], table.positions["commodity"]] = values
        return result

    sites, lanes = tables["node_commodities"], tables["arc_commodities"]
    corridor_position = {name: at for at, name in enumerate(names["corridor"])}
    crosses = np.zeros((len(arcs), len(corridor_position)), dtype=bool)
    for arc in range(len(arcs)):
        for corridor in corridors_of(arcs.names["corridor"][arc]):
            crosses[arc, corridor_position[corridor]] = True

    def by_corridor(column: str, fill: float) -> Floats:
        given = tables["corridors"].numbers[column]  # These corridors come first.
        return np.concatenate([given, np.full(len(corridor_position) - len(given), fill)])

    caps, settings, status = tables["corridor_commodities"], tables["settings"], arcs.names["status"]
    return Network(
        commodities=tuple(names["commodity"]),
        holding_cost=commodities.numbers["holding_cost"],
        shortage_penalty=commodities.numbers["shortage_penalty"],
        nodes=tuple(names["node"]),
        latitude=nodes.numbers["latitude"],
        longitude=nodes.numbers["longitude"],
        supply=grid(sites, sites.numbers["supply"], 0.0),
        demand=grid(sites, sites.numbers["demand"], 0.0),
        storage=grid(sites, sites.numbers["storage"], 0.0),
        max_shortage_share=grid(sites, sites.numbers["max_shortage_share"], 1.0),
        arcs=tuple(names["arc"]),
        tail=arcs.positions["from"].astype(np.intp),
        head=arcs.positions["to"].astype(np.intp),
        activation_cost=arcs.numbers["activation_cost"],
        shared_capacity=arcs.numbers["capacity"],
        listed=grid(lanes, True, False),
        capacity=grid(lanes, lanes.numbers["capacity"], 0.0),
        cost=grid(lanes, lanes.numbers["cost"], 0.0),
        corridors=tuple(names["corridor"]),
        max_share=by_corridor("max_share", 1.0),
        crosses=crosses,
        period_days=number_setting(settings, "period_days"),
        budget=number_setting(settings, "budget"),
        refill_cost=commodities.numbers["refill_cost"],
        given_leftover_cost=commodities.numbers["leftover_cost"],
        min_cover_days=commodities.numbers["min_cover_days"],
        price=grid(sites, sites.numbers["price"], 0.0),
        min_stock=grid(sites, sites.numbers["min_stock"], 0.0),
        max_draw=grid(sites, sites.numbers["max_draw"], np.inf),
        contracted=status.where(lambda word: word.casefold() == CONTRACTED),
        barred=status.where(lambda word: word.casefold() == BARRED),
        lead_days=arcs.numbers["lead_days"],
        corridor_capacity=by_corridor("capacity", np.inf),
        max_demand_share=grid(caps, caps.numbers["max_demand_share"], np.inf),
        tiers=_tiers(tables["shortage_tiers"]),
        max_build=grid(sites, sites.numbers["max_build"], 0.0),
        build_cost=grid(sites, sites.numbers["build_cost"], 0.0),
        commodity_capacity=grid(caps, caps.numbers["capacity"], np.inf),
        units=tuple(commodities.names["unit"][row] for row in range(len(commodities))),
        currency=text_setting(settings, "currency"),
        basis=text_setting(settings, "basis"),
        model=text_setting(settings, "model"),
    )


def build_library(tables: Mapping[str, Table], names: Mapping[str, Sequence[str]]) -> Library:
    probability = given_probabilities(tables["scenarios"])
    if abs(probability.sum() - 1) > 1e-13:  # Rescaling every time would change the last bits on each load.
        probability /= probability.sum()
    disruptions = _by_scenario(tables["disruptions"])
    disruptions["admissible"] = disruptions["admissible"].astype(bool)
    scenario_names, exposure = names["scenario"], tables["exposure"]
    scenario_names = tuple(scenario_names) if isinstance(scenario_names, list) else scenario_names
    (crises, crisis), floors = (
        crises_of(tables["scenarios"]),
        tables["scenarios"].numbers["max_shortage_share"],
    )
    return Library(
        names=scenario_names,
        probability=probability,
        families=scenario_names if names["family"] is names["scenario"] else tuple(names["family"]),
        family=tables["scenarios"].positions["family"].astype(np.intp),
        disruptions=Disruptions(**disruptions),
        arc_overrides=ArcOverrides(**_by_scenario(tables["scenario_arcs"])),
        node_overrides=NodeOverrides(**_by_scenario(tables["scenario_nodes"])),
        exposure=ExposureRows(**_columns(exposure)),
        days=tables["scenarios"].numbers["days"],
        commodity_factors=CommodityFactors(**_by_scenario(tables["scenario_commodities"])),
        crises=tuple(crises),
        crisis=crisis if crises else None,
        max_shortage_share=floors if (floors < 1).any() else None,
    )


def _tiers(table: Table) -> Tiers:
    columns = _columns(table)
    order = np.lexsort((columns["share"], columns["penalty"], columns["commodity"]))
    return Tiers(**{name: column[order] for name, column in columns.items()})


def _columns(table: Table) -> dict[str, np.ndarray]:
    return {**{name: at.astype(np.intp) for name, at in table.positions.items()}, **table.numbers}


def _by_scenario(table: Table) -> dict[str, np.ndarray]:
    """The columns are not copied, since a large library's may be shared among the ranks."""
    columns, scenario = table.positions | table.numbers, table.positions["scenario"]
    if (scenario[1:] >= scenario[:-1]).all():
        return columns
    order = np.argsort(scenario, kind="stable")
    return {name: column[order] for name, column in columns.items()}
