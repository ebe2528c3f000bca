"""An instance as arrays. Names are held once; everything else refers to them by position."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.maritime.instance.hooks import Extension

ALL_COMMODITIES = NO_CRISIS = -1
ROW_TABLES = ("disruptions", "arc_overrides", "node_overrides", "commodity_factors")


@dataclass(frozen=True, eq=False)
class _ReadOnly:
    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Tiers(_ReadOnly):
    """Rows of `shortage_tiers`, by commodity and then from the cheapest."""

    commodity: Ints
    share: Floats
    penalty: Floats


@dataclass(frozen=True, eq=False)
class Network(_ReadOnly):
    """Everything that is known before the disruption. Rates are amounts for a whole period.

    Supply, storage, `max_draw` and every capacity are infinite where there is no limit.
    """

    commodities: tuple[str, ...]
    holding_cost: Floats  # [commodity]
    shortage_penalty: Floats  # [commodity]

    nodes: tuple[str, ...]
    latitude: Floats  # [node], NaN where not given
    longitude: Floats
    supply: Floats  # [node, commodity]
    demand: Floats
    storage: Floats
    max_shortage_share: Floats

    arcs: tuple[str, ...]
    tail: Ints  # [arc], the `from` node
    head: Ints  # [arc], the `to` node
    activation_cost: Floats  # [arc]
    shared_capacity: Floats  # [arc], infinite where the arc has none
    listed: Bools  # [arc, commodity], whether the pair can flow
    capacity: Floats  # [arc, commodity], 0 where not listed
    cost: Floats

    corridors: tuple[str, ...]
    max_share: Floats  # [corridor]
    crosses: Bools  # [arc, corridor]

    # Planning: days, prices and limits
    period_days: float
    budget: float  # infinite if there is none
    refill_cost: Floats  # [commodity]
    given_leftover_cost: Floats  # [commodity], NaN where it follows the holding cost
    min_cover_days: Floats  # [commodity]
    price: Floats  # [node, commodity]
    min_stock: Floats
    max_draw: Floats
    contracted: Bools  # [arc]
    barred: Bools
    lead_days: Floats
    corridor_capacity: Floats  # [corridor]
    max_demand_share: Floats  # [corridor, commodity], infinite where there is no cap

    # Rationing, new storage, and a corridor's capacity for one commodity
    tiers: Tiers
    max_build: Floats  # [node, commodity]
    build_cost: Floats
    commodity_capacity: Floats  # [corridor, commodity]

    # Words for results, empty where not given. They change no number.
    units: tuple[str, ...]  # [commodity]
    currency: str
    basis: str
    model: str

    @property
    def leftover_cost(self) -> Floats:
        return np.where(np.isnan(self.given_leftover_cost), self.holding_cost, self.given_leftover_cost)

    @property
    def most_storage(self) -> Floats:
        """[node, commodity]: the storage if all is built that may be."""
        return self.storage + self.max_build

    @property
    def required_cover(self) -> Floats:
        """[commodity]: the stock that `min_cover_days` asks for."""
        return self.min_cover_days * self.demand.sum(axis=0) / self.period_days


@dataclass(frozen=True, eq=False)
class Disruptions(_ReadOnly):
    """Rows of the `disruptions` table, sorted by scenario."""

    scenario: Ints
    corridor: Ints
    commodity: Ints  # or ALL_COMMODITIES
    capacity_factor: Floats
    cost_factor: Floats
    admissible: Bools


@dataclass(frozen=True, eq=False)
class ArcOverrides(_ReadOnly):
    """Rows of `scenario_arcs`, sorted by scenario. NaN keeps the base value."""

    scenario: Ints
    arc: Ints
    commodity: Ints
    capacity: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class NodeOverrides(_ReadOnly):
    """Rows of `scenario_nodes`, sorted by scenario. NaN keeps the base value."""

    scenario: Ints
    node: Ints
    commodity: Ints
    supply: Floats
    demand: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class CommodityFactors(_ReadOnly):
    """Rows of `scenario_commodities`, sorted by scenario."""

    scenario: Ints
    commodity: Ints  # or ALL_COMMODITIES
    price_factor: Floats
    demand_factor: Floats


NO_FACTORS = CommodityFactors(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class ExposureRows(_ReadOnly):
    """Rows of `exposure`, at scale 1. Each arc's deltas sum to zero."""

    family: Ints
    arc: Ints
    delta: Floats


@dataclass(frozen=True, eq=False)
class ScenarioRows:
    """The rows of `count` scenarios, which are numbered from 0 here."""

    count: int
    disruptions: Disruptions
    arc_overrides: ArcOverrides
    node_overrides: NodeOverrides
    commodity_factors: CommodityFactors = NO_FACTORS


@dataclass(frozen=True, eq=False)
class Library(_ReadOnly):
    """The scenarios, and how each departs from the network's base values.

    The endings of a crisis are scenarios with the same rows and family. An *event* is a crisis with all its
    endings, or a scenario that names no crisis.
    """

    names: Sequence[str]
    probability: Floats  # [scenario], sums to 1
    families: Sequence[str]
    family: Ints  # [scenario]; every family has a member
    disruptions: Disruptions
    arc_overrides: ArcOverrides
    node_overrides: NodeOverrides
    exposure: ExposureRows
    days: Floats  # [scenario], NaN where it lasts the whole period
    commodity_factors: CommodityFactors = field(default_factory=lambda: NO_FACTORS)
    crises: Sequence[str] = ()
    crisis: Ints | None = None  # [scenario], a position in `crises` or NO_CRISIS; None if no scenario has one
    max_shortage_share: Floats | None = None  # [scenario]; None if all are 1

    @cached_property
    def events(self) -> Ints:
        """[scenario]: its event. Events are numbered in the order of their first scenarios."""
        own = np.arange(len(self.probability))
        if self.crisis is None:
            return own
        _, first, crisis = np.unique(self.crisis, return_index=True, return_inverse=True)
        return np.unique(np.where(self.crisis == NO_CRISIS, own, first[crisis]), return_inverse=True)[1]

    @cached_property
    def first_scenarios(self) -> Ints:
        """[event]: its first scenario, whose rows stand for all its endings."""
        return self.events if self.crisis is None else np.unique(self.events, return_index=True)[1]

    @cached_property
    def event_probability(self) -> Floats:
        """[event]: the sum over its endings."""
        return (
            np.bincount(self.events, self.probability).astype(float) if self.has_crises else self.probability
        )

    def event_name(self, event: int) -> str:
        """The name of the crisis, or of the lone scenario."""
        first = int(self.first_scenarios[event])
        crisis = int(self.crisis[first]) if self.crisis is not None and self.has_crises else NO_CRISIS
        return self.names[first] if crisis == NO_CRISIS else self.crises[crisis]

    @cached_property
    def has_crises(self) -> bool:
        """Whether some crisis has several endings."""
        return self.crisis is not None and int(self.events.max()) + 1 < len(self.events)

    @property
    def shortage_limits(self) -> Floats:
        """[scenario]: its `max_shortage_share`."""
        given = self.max_shortage_share
        return np.broadcast_to(1.0, len(self.probability)) if given is None else given

    def rows_for(self, scenarios: Ints) -> ScenarioRows:
        """Solvers read rows only through this and `extremes`, so that a library need not hold them."""
        tables = []
        for table in (getattr(self, name) for name in ROW_TABLES):
            rows, owner = rows_of(table.scenario, scenarios)
            tables.append(type(table)(owner, *(getattr(table, f.name)[rows] for f in fields(table)[1:])))
        return ScenarioRows(len(scenarios), *tables)

    @property
    def extremes(self) -> ScenarioRows:
        """Scenarios between whose numbers lie those of all the library's."""
        return ScenarioRows(len(self.names), *(getattr(self, name) for name in ROW_TABLES))


@dataclass(frozen=True, eq=False)
class UnderWay(_ReadOnly):
    """The day of the disruption from which to plan, and the stock that is left on it."""

    day: float
    stock: Floats  # [node, commodity]


@dataclass(frozen=True, eq=False)
class Instance:
    """A validated network and scenario library. `dataclasses.replace` makes variations."""

    name: str
    network: Network
    library: Library
    notices: tuple[str, ...] = ()  # what the user should know about input that was accepted
    drawn: Mapping[str, object] | None = None  # the settings that the library was sampled with, if it was
    warnings: tuple[str, ...] = ()  # what every result must say first
    extension: Extension | None = None
    under_way: UnderWay | None = None
    limits_as_stated: bool = (
        False  # for duals: a limit that was cut to what is useful could take a row's price
    )

    def with_foresight(self) -> "Instance":
        """The same scenarios, each planned as if its length were known."""
        library = copy.copy(self.library)  # A large sample stays undrawn, which `replace` would not leave it.
        vars(library).update(crises=(), crisis=None)
        for cached in ("events", "first_scenarios", "event_probability", "has_crises"):
            vars(library).pop(cached, None)
        return replace(self, library=library)

    @property
    def days(self) -> Floats:
        """[scenario]: the length of its disruption."""
        days, period = self.library.days, self.network.period_days
        return np.broadcast_to(float(period), len(days)) if np.isnan(days).all() else np.fmin(days, period)

    def planning_values(self) -> dict[str, np.ndarray]:
        """The planning columns and settings that depart from the paper's model, by name."""
        network, library = self.network, self.library
        with_defaults: dict[str, tuple[np.ndarray | float, np.ndarray | float]] = {
            "period_days": (network.period_days, 365),
            "budget": (network.budget, np.inf),
            "refill_cost": (network.refill_cost, 0),
            "leftover_cost": (network.leftover_cost, network.holding_cost),
            "min_cover_days": (network.min_cover_days, 0),
            "price": (network.price, 0),
            "min_stock": (network.min_stock, 0),
            "max_draw": (network.max_draw, np.inf),
            "contracted": (network.contracted, 0),
            "barred": (network.barred, 0),
            "lead_days": (network.lead_days, 0),
            "corridor_capacity": (network.corridor_capacity, np.inf),
            "max_demand_share": (network.max_demand_share, np.inf),
            "days": (self.days, network.period_days),
            "max_build": (network.max_build, 0),
            "build_cost": (network.build_cost * (network.max_build > 0), 0),
            "commodity_capacity": (network.commodity_capacity, np.inf),
            "shortage_tiers": (np.array(astuple(network.tiers)), np.nan),
            "scenario_max_shortage_share": (library.shortage_limits, 1),
            "crisis": (NO_CRISIS if library.crisis is None else library.crisis, NO_CRISIS),
        }
        used = {
            name: np.atleast_1d(v) for name, (v, default) in with_defaults.items() if np.any(v != default)
        }
        if not np.isnan(price := library.extremes.node_overrides.price).all():
            used["scenario_price"] = price
        if len(factors := library.extremes.commodity_factors.price_factor):
            used["scenario_commodities"] = factors
        return used


def rows_of(sorted_scenario: Ints, scenarios: Ints) -> tuple[Ints, Ints]:
    """The table rows of the given scenarios, and the position in `scenarios` that owns each."""
    wanted = np.asarray(scenarios, dtype=sorted_scenario.dtype)
    first = np.searchsorted(sorted_scenario, wanted, side="left")
    count = np.searchsorted(sorted_scenario, wanted, side="right") - first
    owner = np.repeat(np.arange(len(wanted)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner
