"""Where each exporter loads, and what comes overland. The tables beside this file are model-labelled."""

import functools
from typing import NamedTuple

import numpy as np

from mpisppy_models.maritime.routes.gazetteer import (
    Port,
    by_the_sea,
    largest_town,
    listed_ports,
    read_bundled,
)
from mpisppy_models.maritime.routes.geography import nautical_miles
from mpisppy_models.maritime.routes.ports import listed_port

_SAME_SEA_NM = 600


class Loading(NamedTuple):
    """A port where a country's cargo is loaded."""

    country: str
    port: Port
    share: float  # of the country's exports to one ocean
    bypass: float  # the share of its cargo from inside the Gulf that a pipeline could bring here instead


class Overland(NamedTuple):
    """What comes by land from one country to another."""

    share: float
    most: float  # Mt a year
    remark: str


def ocean_of(terminal: Port) -> str:
    """The ocean by which an exporter with two coasts would serve a terminal."""
    east, north = (terminal.longitude + 180) % 360 - 180, terminal.latitude
    west_coast = east < np.interp(north, [-55, 0, 9, 17, 30], [-70, -75, -79.7, -95, -105])
    if east > 95 or west_coast:
        return "pacific"
    red_sea = east < 43.5 and north > 12.5
    return "indian" if east > 25 and north < 30.5 and not red_sea else "atlantic"


def loadings(country: str, commodity: str, terminal: Port) -> list[Loading]:
    """Empty for a country that the table lacks."""
    own = [row for row in _exporters() if row["country"] == country]
    rows = [row for row in own if commodity in row["commodities"].split()] or [
        row for row in own if row["commodities"] == "*"
    ]
    weights = [float(row[ocean_of(terminal)] or 1) for row in rows]
    if ocean_of(terminal) == "atlantic":  # Its inland seas are served from their own shores.
        near = [nautical_miles(_port(row).point, terminal.point) < _SAME_SEA_NM for row in rows]
        weights = [weight * (10 if close else 1) for weight, close in zip(weights, near, strict=True)]
    return [
        Loading(country, _port(row), weight / sum(weights), float(row["role"].partition("=")[2] or 0))
        for row, weight in zip(rows, weights, strict=True)
    ]


def spot_markets(commodity: str) -> list[Port]:
    """The ports that offer extra cargo. A row for any commodity offers fertilizer."""
    wanted = {commodity, "*"} if commodity == "fertilizer" else {commodity}
    return [
        _port(row)
        for row in _exporters()
        if row["role"] == "spot" and wanted & set(row["commodities"].split())
    ]


@functools.cache
def main_port(country: str) -> Port | None:
    """The seaport nearest to the country's largest town: its own, or another's if it has no coast."""
    if (town := largest_town(country)) is None:
        return None
    ports = [port for port, _ in listed_ports()]
    points = np.array([port.point for port in ports])
    seaports = by_the_sea(points, rivers=False)
    own = seaports & np.array([port.country == country for port in ports])
    return ports[
        int(np.where(own if own.any() else seaports, nautical_miles(points, town.point), np.inf).argmin())
    ]


def known_overland(supplier: str, importer: str, commodity: str) -> Overland | None:
    for row in read_bundled(__package__, "overland.csv"):
        pair = supplier in row["suppliers"].split() and importer in row["importers"].split()
        if pair and (
            commodity in row["commodities"].split() or (row["commodities"] == "*" and commodity != "lng")
        ):
            return Overland(float(row["share"]), float(row["most"] or "inf"), row["remark"])
    return None


def _exporters() -> list[dict[str, str]]:
    return read_bundled(__package__, "exporters.csv")


def _port(row: dict[str, str]) -> Port:
    name, _, country = row["port"].partition(", ")
    return listed_port(name, country or row["country"])
