"""An Instance back to tables, as pandas frames or as a folder of CSV files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.model import NO_CRISIS, ROW_TABLES, Instance, Library, Network
from mpisppy_models.maritime.instance.schema import (
    BARRED,
    CONTRACTED,
    CORRIDOR_SEPARATOR,
    CRISIS_COLUMNS,
    PLANNING_COLUMNS,
    SETTINGS,
    TABLES,
)
from mpisppy_models.tables.csv_text import write_csv

_CRISIS_VALUES = {"crisis", "scenario_max_shortage_share", "max_build", "commodity_capacity"}


def to_tables(instance: Instance) -> dict[str, pd.DataFrame]:
    """Every table by name, the empty ones too. Loading them gives the same instance.

    The planning columns are there only if the instance uses any of them, and so are those of crises.
    """
    used = instance.planning_values().keys()
    unused = [CRISIS_COLUMNS] * (not used & _CRISIS_VALUES)
    unused += [PLANNING_COLUMNS] * (not used and not any(instance.network.units))
    return {
        name: table.drop(columns=[column for group in unused for column in group.get(name, ())])
        for name, table in LazyTables(instance).items()
    }


class LazyTables(Mapping[str, pd.DataFrame]):
    """Every table, with every column. The scenarios' tables are made only if asked for, as they may be huge."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._columns = instance, _network_columns(instance.network)

    def __getitem__(self, name: str) -> pd.DataFrame:
        headers = [column.name for column in TABLES[name].columns]
        if name not in self._columns:
            self._columns |= _library_columns(self._instance.library, self._instance.network)
        return pd.DataFrame(dict(zip(headers, self._columns[name], strict=True)))

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)


def listed_sites(network: Network) -> Bools:
    """[node, commodity]: the pairs that need a row in `node_commodities`."""
    return np.any(
        [getattr(network, c.name) != c.fill for c in TABLES["node_commodities"].columns[2:]], axis=0
    )


def write_instance(instance: Instance | dict[str, pd.DataFrame], folder: str | os.PathLike[str]) -> None:
    """Write the tables into `folder`, replacing any of the same names that it holds."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    # The required tables come last, so that a new folder that was left half written does not load.
    for name, frame in reversed((instance if isinstance(instance, dict) else to_tables(instance)).items()):
        path = Path(folder) / f"{name}.csv"
        # An empty table is written over an old one, which would otherwise join this instance.
        if TABLES[name].required or len(frame) or path.exists():
            write_csv(frame, path, bare_integers=True)


def _named(names: Sequence[str], positions: Ints | None = None) -> np.ndarray:
    """The names at `positions`, where -1 is the empty name."""
    return np.array([*names, ""], dtype=object)[slice(-1) if positions is None else positions]


def _limit(values: Floats) -> Floats:
    """An empty cell where there is no limit."""
    return np.where(np.isinf(values), np.nan, values)


def _network_columns(network: Network) -> dict[str, list[np.ndarray]]:
    site_columns = TABLES["node_commodities"].columns[2:]
    sites = np.nonzero(listed_sites(network))
    caps = np.nonzero(np.isfinite(network.max_demand_share) | np.isfinite(network.commodity_capacity))
    settings = {
        name: value for name, s in SETTINGS.items() if (value := getattr(network, name)) not in ("", s.fill)
    }
    if settings.keys() & {"budget", "currency"}:
        settings = {"period_days": network.period_days} | settings
    lanes = np.nonzero(network.listed)
    corridors = _named(network.corridors)
    return {
        "commodities": [
            _named(network.commodities),
            network.holding_cost,
            network.shortage_penalty,
            _named(network.units),
            network.refill_cost,
            network.given_leftover_cost,
            network.min_cover_days,
        ],
        "nodes": [_named(network.nodes), network.latitude, network.longitude],
        "node_commodities": [
            _named(network.nodes, sites[0]),
            _named(network.commodities, sites[1]),
            *(
                (_limit if column.fill == np.inf else np.asarray)(getattr(network, column.name)[sites])
                for column in site_columns
            ),
        ],
        "arcs": [
            _named(network.arcs),
            _named(network.nodes, network.tail),
            _named(network.nodes, network.head),
            _named([CORRIDOR_SEPARATOR.join(corridors[crossed]) for crossed in network.crosses]),
            network.activation_cost,
            _limit(network.shared_capacity),
            _named((CONTRACTED, BARRED), np.select([network.contracted, network.barred], [0, 1], -1)),
            network.lead_days,
        ],
        "arc_commodities": [
            _named(network.arcs, lanes[0]),
            _named(network.commodities, lanes[1]),
            network.capacity[lanes],
            network.cost[lanes],
        ],
        "corridors": [corridors, network.max_share, _limit(network.corridor_capacity)],
        "corridor_commodities": [
            corridors[caps[0]],
            _named(network.commodities, caps[1]),
            _limit(network.max_demand_share[caps]),
            _limit(network.commodity_capacity[caps]),
        ],
        "shortage_tiers": [
            _named(network.commodities, network.tiers.commodity),
            network.tiers.share,
            network.tiers.penalty,
        ],
        "settings": [_named(list(settings)), np.array(list(settings.values()), dtype=object)],
    }


def _library_columns(library: Library, network: Network) -> dict[str, list[np.ndarray]]:
    names = _named(library.names)
    crises = _named(
        library.crises, np.full(len(names), NO_CRISIS) if library.crisis is None else library.crisis
    )
    # A crisis's rows are written once, under its own name.
    first = library.first_scenarios
    rows = library.rows_for(first) if library.has_crises else library
    scenarios = np.where(crises == "", names, crises)[first] if library.has_crises else names
    hits, arcs, nodes, factors = (getattr(rows, name) for name in ROW_TABLES)
    return {
        "scenarios": [
            names,
            library.probability,
            _named(library.families, library.family),
            library.days,
            crises,
            library.shortage_limits,
        ],
        "scenario_commodities": [
            scenarios[factors.scenario],
            _named(network.commodities, factors.commodity),
            factors.price_factor,
            factors.demand_factor,
        ],
        "disruptions": [
            scenarios[hits.scenario],
            _named(network.corridors, hits.corridor),
            _named(network.commodities, hits.commodity),
            hits.capacity_factor,
            hits.cost_factor,
            hits.admissible.astype(np.int64),
        ],
        "exposure": [
            _named(library.families, library.exposure.family),
            _named(network.arcs, library.exposure.arc),
            library.exposure.delta,
        ],
        "scenario_arcs": [
            scenarios[arcs.scenario],
            _named(network.arcs, arcs.arc),
            _named(network.commodities, arcs.commodity),
            arcs.capacity,
            arcs.cost,
        ],
        "scenario_nodes": [
            scenarios[nodes.scenario],
            _named(network.nodes, nodes.node),
            _named(network.commodities, nodes.commodity),
            nodes.supply,
            nodes.demand,
            nodes.price,
        ],
    }
