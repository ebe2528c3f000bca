"""The disruption that a what-if asks about, as an instance of its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.model import (
    ALL_COMMODITIES,
    ROW_TABLES,
    ArcOverrides,
    Disruptions,
    Instance,
    Library,
    Network,
    NodeOverrides,
)
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from mpisppy_models.maritime.scenarios.counterfactual.library import NO_EXPOSURE
from mpisppy_models.maritime.scenarios.library_rows import copied
from mpisppy_models.tables.findings import closest, listing, quoted, simplified
from straitwise.presentation.formatting import counted, listed, share

DISRUPTED, UNENDING, CALM = range(3)  # its scenarios: as asked, the same for the whole period, and none
Closed = str | Iterable[str] | Mapping[str, float]
Rows = TypeVar("Rows", Disruptions, ArcOverrides, NodeOverrides)
_MOST_SUGGESTED, _NEAR_DEGREES = 15, 1.0


class Closure:
    """Its `instance` has the scenarios `DISRUPTED`, `UNENDING` and `CALM`, and `event` says in words what happens."""

    def __init__(
        self,
        instance: Instance,
        close: Closed,
        without: str | Iterable[str],
        like: str | None,
        days: float | None,
    ) -> None:
        self._network = network = instance.network
        self._closed: list[str] = []
        self._clauses: list[str] = []  # all else that happens
        self.warnings: list[str] = []
        base, limit, basis = _underlying(instance, like)
        rows = instance.library.rows_for(np.array([] if base is None else [base], dtype=np.intp))
        self._rows = {name: getattr(rows, name) for name in ROW_TABLES}
        self.days = (
            (network.period_days if base is None else float(instance.days[base])) if days is None else days
        )
        if not 0 <= self.days <= network.period_days:
            raise InputError(
                f"days (--days) is {self.days:g}, and the period has {network.period_days:g}. Use a number "
                "from 0 to that, or lengthen period_days in the settings, with the amounts that are stated for it."
            )
        for corridor, factor in _factors(close, network.corridors).items():
            self._narrow(corridor, factor)
        for name in dict.fromkeys([without] if isinstance(without, str) else without):
            self._remove(name)
        if closed := self._closed:
            self._clauses.insert(0, f"{listed(closed, most=20)} {'are' if closed[1:] else 'is'} closed")
        if days is None and not self.days and self._clauses:
            raise InputError(
                f"{quoted(like or '')} lasts 0 days. Add days (--days N) for the length of the closure."
            )
        happens = ", and ".join(self._clauses) or f"nothing{' more' * bool(like)} is closed"
        self.event = f"For {self.days:g} day{'s' * (self.days != 1)}, {happens}. {basis}"
        library = Library(
            names=("what if", "what if, for the whole period", "calm"),
            probability=np.full(3, 1 / 3),
            families=("all",),
            family=np.zeros(3, dtype=np.intp),
            exposure=NO_EXPOSURE,
            days=np.array([self.days, network.period_days, 0.0]),
            max_shortage_share=None if limit == 1 else np.array([limit, 1.0, 1.0]),
            **{name: copied(table, np.zeros(2, dtype=np.intp)) for name, table in self._rows.items()},
        )
        self.instance = replace(instance, library=library, drawn=None)

    def _narrow(self, corridor: int, factor: float) -> None:
        rows, name = self._rows["disruptions"], chokepoint_title(self._network.corridors[corridor])
        before = rows.capacity_factor[
            (rows.corridor == corridor) & (rows.commodity == ALL_COMMODITIES)
        ].prod()
        self._rows["disruptions"] = _with_row(
            rows, (corridor, ALL_COMMODITIES), (1.0, 1.0, True), capacity_factor=before * factor
        )
        both = f" ({share(factor)} of the {share(before)} that it has left)" * bool(before != 1)
        if before * factor:
            self._clauses.append(f"{name} passes {share(before * factor)} of its capacity{both}")
        else:
            self._closed.append(name)

    def _remove(self, typed: str) -> None:
        network = self._network
        supplies = network.supply.sum(axis=1) > 0
        suppliers = [node for node, does in zip(network.nodes, supplies, strict=True) if does]
        names = [*network.nodes, *network.arcs]
        if simplified(typed) not in map(simplified, names) and (there := _nodes_in(typed, network)):
            raise InputError(
                f"without (--without) names the country {quoted(typed)}, and takes nodes or arcs. Did you mean "
                f"{' and '.join(map(quoted, there))}? A node may also stand for its neighbours' supply."
            )
        name = _named(typed, names, "without (--without)", "a node or an arc", suppliers)
        if name not in network.nodes:
            arc = network.arcs.index(name)
            self._shut([arc])
            self._clauses.append(f"the route {name} carries nothing")
            if supplies[tail := network.tail[arc]] and (others := int((network.tail == tail).sum()) - 1):
                self.warnings.append(
                    f"Only the route {quoted(name)} is removed, and {quoted(network.nodes[tail])} has "
                    f"{counted(others, 'other')}. To lose that supplier, name it instead."
                )
        elif supplies[node := network.nodes.index(name)]:
            for commodity in range(len(network.commodities)):
                rows = self._rows["node_overrides"]
                self._rows["node_overrides"] = _with_row(rows, (node, commodity), (np.nan,) * 3, supply=0.0)
            self._clauses.append(f"{name} supplies nothing")
        else:
            self._shut(np.flatnonzero((network.tail == node) | (network.head == node)).tolist())
            self._clauses.append(f"no route into or out of {name} carries anything")

    def _shut(self, arcs: list[int]) -> None:
        for arc in arcs:
            for commodity in np.flatnonzero(self._network.listed[arc]).tolist():
                rows = self._rows["arc_overrides"]
                self._rows["arc_overrides"] = _with_row(rows, (arc, commodity), (np.nan,) * 2, capacity=0.0)


def _underlying(instance: Instance, like: str | None) -> tuple[int | None, float, str]:
    """The scenario to start from, its limit on shortage, and a sentence. A crisis stands for its longest ending."""
    if like is None:
        priced = bool(instance.planning_values().keys() & {"price"})
        return (
            None,
            1.0,
            "All else is as in calm"
            + ", prices too, although a real closure would raise them" * priced
            + ".",
        )
    library = instance.library
    name = _named(like, [*library.crises, *library.names], "like (--like)", "a scenario or a crisis")
    basis = f"All else is as in {name}, prices too."
    if name not in library.crises:
        scenario = list(library.names).index(name)
        return scenario, float(library.shortage_limits[scenario]), basis
    endings = np.flatnonzero(library.crisis == library.crises.index(name))
    return int(endings[instance.days[endings].argmax()]), 1.0, basis


def _nodes_in(typed: str, network: Network) -> list[str]:
    """If a country was typed, the suppliers that are named after it, or whose nearest port is one of its own."""
    from mpisppy_models.maritime.routes.countries import find_country
    from mpisppy_models.maritime.routes.gazetteer import listed_ports

    if (country := find_country(typed)) is None:
        return []
    ports = [port for port, _ in listed_ports()]
    spots, found = np.array([(port.latitude, port.longitude) for port in ports]), []
    for node in np.flatnonzero(network.supply.any(axis=1)):
        away = np.hypot(*(spots - (network.latitude[node], network.longitude[node])).T)
        near = away.min() < _NEAR_DEGREES and ports[away.argmin()].country == country
        found += [network.nodes[node]] * bool(near or simplified(typed) in simplified(network.nodes[node]))
    return found


def _factors(close: Closed, corridors: Sequence[str]) -> dict[int, float]:
    """From a mapping, or from words such as `hormuz`, `suez=0.5` and `suez=50%`."""

    def split(word: str) -> tuple[str, object]:
        name, equals, factor = word.rpartition("=")
        return (name, factor) if equals and word not in corridors else (word, 0)

    words = [close] if isinstance(close, str) else close
    factors: dict[int, float] = {}
    for typed, given in close.items() if isinstance(close, Mapping) else map(split, words):
        name, text = _named(typed, corridors, "close (--close)", "a corridor"), str(given).strip()
        try:
            factor = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            factor = np.nan
        if not 0 <= factor <= 1:
            raise InputError(
                f"close (--close) gives {quoted(name)} the factor {quoted(text)}. Give the share that still passes, "
                "from 0 to 1, such as 0.1 or 10%."
            )
        if factors.setdefault(corridors.index(name), factor) != factor:
            raise InputError(f"close (--close) gives {quoted(name)} two factors. Keep one.")
    return factors


def _named(typed: str, names: Sequence[str], flag: str, kind: str, usual: Sequence[str] = ()) -> str:
    """Letter case and punctuation do not count, unless they tell two names apart."""
    if typed in names:
        return typed
    simple = simplified(str(typed))
    if len(same := [name for name in dict.fromkeys(names) if simplified(name) == simple]) == 1:
        return same[0]
    close = [name for name in names if simple and simple in simplified(name)] or [
        closest(str(typed), names) or ""
    ]
    suggested = [quoted(name) for name in dict.fromkeys(close) if name]
    remedy = (
        f"Did you mean {' or '.join(suggested[:4])}?"
        if suggested
        else f"Choose from {listing([quoted(name) for name in usual or names], _MOST_SUGGESTED) or 'none'}"
        + ", or any other node or arc" * bool(usual)
        + "."
    )
    raise InputError(f"{flag} names {quoted(typed)}, which is not {kind} of the instance. {remedy}")


def _with_row(rows: Rows, key: tuple[int, int], usual: tuple[float, ...], **value: float) -> Rows:
    """Sets one value in the row with this key, which is added with the `usual` values if it is not there."""
    columns = {field.name: getattr(rows, field.name).copy() for field in fields(rows)}
    _, first, second, *_ = columns.values()
    found = np.flatnonzero((first == key[0]) & (second == key[1]))
    if not len(found):
        cells = zip(columns.items(), (DISRUPTED, *key, *usual), strict=True)
        columns = {name: np.append(column, np.array(cell, column.dtype)) for (name, column), cell in cells}
    for name, number in value.items():
        columns[name][found[0] if len(found) else -1] = number
    return type(rows)(**columns)
