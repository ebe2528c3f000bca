"""A whole instance from a table of imports and the names of some ports."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.imports import selection
from mpisppy_models.maritime.imports.basis import basis_of, missing_stock
from mpisppy_models.maritime.imports.goods import GOODS
from mpisppy_models.maritime.imports.hazards import AT_RISK
from mpisppy_models.maritime.imports.holdings import Holdings, holding_in_mt, holdings_in_mt
from mpisppy_models.maritime.imports.lots import lots_of
from mpisppy_models.maritime.imports.network import Importer, network_tables
from mpisppy_models.maritime.imports.purchases import overland_share, purchases_of
from mpisppy_models.maritime.imports.shipping import coasts
from mpisppy_models.maritime.imports.suppliers import suppliers_of
from mpisppy_models.maritime.imports.trade import read_trade
from mpisppy_models.maritime.instance.load import load_instance
from mpisppy_models.maritime.instance.starter import write_explained
from mpisppy_models.maritime.routes.arcs import checked_approach
from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from mpisppy_models.maritime.routes.countries import country_hint, country_name, find_country
from mpisppy_models.maritime.routes.gazetteer import Port
from mpisppy_models.tables.findings import Findings, quoted
from straitwise.api.routes import Places, find_places
from straitwise.presentation.formatting import counted, plain, table
from straitwise.presentation.log import log_notices
from straitwise.results.files import Folder

Imports = str | os.PathLike[str] | pd.DataFrame
Overland = Mapping[str, float | str] | None
_MOST_TERMINALS = 100


@dataclass(frozen=True, eq=False)
class ImportNetwork:
    """What `from_imports` returns.

    Attributes:
        tables: The instance, which `solve` takes as it is. Each row has its `source`.
        notices: What to check.
    """

    tables: dict[str, pd.DataFrame]
    notices: list[str]
    _summary: str

    def __str__(self) -> str:
        return self._summary

    def save(self, path: Folder) -> Path:
        """Writes a new folder, or a new workbook if `path` ends in `.xlsx`."""
        try:
            write_explained(self.tables, path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
        return Path(path)


def from_imports(
    imports: Imports,
    terminals: Places,
    *,
    importer: str | None = None,
    year: int | None = None,
    stock: Holdings = None,
    storage: Holdings = None,
    overland: Overland = None,
    ask: Callable[[str], str] | None = None,
) -> ImportNetwork:
    """An importer's network, with today's routes, standby routes and crises, from its table of imports.

    Args:
        imports: A file or frame with `supplier`, `commodity` and `quantity`, or published trade statistics.
        terminals: The ports where the cargo lands, named as for `routes`.
        importer: The country, if the table has several and the terminals do not tell.
        year: By default the table's last whole year.
        stock: Today's, such as `{"crude": "90 days", "lng": "2 Mt"}`, or one for all. A number counts days.
        storage: Today's, likewise. By default it equals the stock.
        overland: The share that comes by land from some countries, such as `{"Russia": 0.4}`.
        ask: Is given a question, and returns the answer, for each commodity that `stock` leaves out.
    """
    findings = Findings()
    trade = read_trade(imports if isinstance(imports, pd.DataFrame) else Path(imports).expanduser(), findings)
    rows = selection.imports_only(trade.rows)
    named = {selection.country_of(name) for name in ([importer] if importer else rows["importer"].unique())}
    ports = _terminals(terminals, [code for code in named if code], findings)
    rows, country = selection.of_importer(
        rows, trade.label, importer, [port.country for port in ports if port.country], findings
    )
    rows, year = selection.of_year(rows, trade.label, year, findings)
    bought = purchases_of(replace(trade, rows=selection.without_subheadings(rows)), country, findings)
    for port in {port for each in bought.purchases for port in (each.port, each.terminal) if port}:
        checked_approach(port, findings)
    findings.raise_problems()
    if abroad := [port.title for port in ports if country and port.country not in ("", country)]:
        findings.notices.append(
            f"{'; '.join(abroad)} is not in {country_name(country)}. Cargo is taken to go on from there freely."
        )
    ends = coasts(ports)
    lots = lots_of(
        bought, country, ends, _overland(overland, {each.country for each in bought.purchases}), findings
    )
    by_commodity = ([lot for lot in lots if lot.commodity == name] for name in GOODS)
    suppliers = [each for own in by_commodity if own for each in suppliers_of(own, country, ends)]
    sources = {name: source for name, (_, source) in bought.prices.items()}
    home = Importer(country_name(country) or ports[0].name, ports, trade.label, suppliers, sources, {}, {})
    home = _with_holdings(home, stock, storage, ask)
    tables = network_tables(home, " ".join(basis_of(home, year, bought.caveats)))
    if sentence := missing_stock(home):
        lacking = next(name for name in home.demand if name not in home.stock)
        findings.notices.append(f"{sentence} Give it in days or as a quantity, as in --stock {lacking}=90d.")
    notices = list(dict.fromkeys([*bought.caveats, *findings.notices, *load_instance(tables).notices]))
    log_notices(notices)
    return ImportNetwork(tables, notices, _summary(home, year))


def _terminals(places: Places, countries: Sequence[str], findings: Findings) -> list[Port]:
    """Of namesakes, the one in the importing country is meant."""
    ports = list(dict.fromkeys(find_places(places, findings, countries[0] if len(countries) == 1 else "")))
    findings.raise_problems()
    if not 0 < len(ports) <= _MOST_TERMINALS:
        raise InputError(
            f"Name the ports where the imports land, with --terminals: from 1 to {_MOST_TERMINALS} of them."
        )
    for port in ports:
        checked_approach(port, findings)
    findings.raise_problems()
    return ports


def _overland(given: Overland, suppliers: set[str]) -> dict[str, float]:
    shares = {}
    for name, share in (given or {}).items():
        if (country := find_country(name)) is None or country not in suppliers:
            raise InputError(
                f"--overland: {quoted(name)} is not among the suppliers.{'' if country else country_hint(name)}"
            )
        shares[country] = overland_share(str(share) or "1") or 0.0
    return shares


def _with_holdings(
    home: Importer, stock: Holdings, storage: Holdings, ask: Callable[[str], str] | None
) -> Importer:
    held, tanks = (
        holdings_in_mt(stock, home.demand, "--stock"),
        holdings_in_mt(storage, home.demand, "--storage"),
    )
    for name, demand in home.demand.items():
        question = (
            f"How much {GOODS[name].title} is in stock today? Write it like 90 days or 12 Mt, or leave it "
            "empty: "
        )
        while ask and name not in held and (answer := ask(question).strip()):
            try:
                held[name] = holding_in_mt(answer, name, demand, "The stock")
            except InputError as error:
                question = f"{error} "
        if tanks.get(name, float("inf")) < held.get(name, 0) * (1 - 1e-9):
            raise InputError(
                f"--storage for {GOODS[name].title} is {tanks[name]:.4g} Mt, which cannot hold today's "
                f"stock of {held[name]:.4g} Mt. Give the whole storage, full and empty."
            )
    return replace(home, stock=held, storage=tanks)


def _summary(home: Importer, year: int | None) -> str:
    routes = [route for _, route in home.routes()]
    standby = sum(route.lead_days > 0 for route in routes)
    shares = [
        [
            f"by {chokepoint_title(corridor)}" if corridor in AT_RISK else corridor,
            *(f"{home.carried(name, corridor) / total:.0%}" for name, total in home.demand.items()),
        ]
        for corridor in sorted(
            home.corridors, key=lambda corridor: -sum(home.carried(name, corridor) for name in home.demand)
        )
        if corridor in (*AT_RISK, "overland")
        and any(home.carried(name, corridor) >= 0.005 * total for name, total in home.demand.items())
    ]
    return "\n".join(
        [
            plain(
                f"{home.name}{f' in {year}' if year else ''}, landing at "
                f"{'; '.join(port.title for port in home.terminals)}"
            ),
            "",
            *table(
                ["", *(GOODS[name].title for name in home.demand)],
                [["imports, Mt a year", *(f"{total:,.4g}" for total in home.demand.values())], *shares],
            ),
            "",
            f"{counted(len(routes) - standby, 'route')} contracted today, {standby} on standby, and "
            f"{counted(len(home.crises), 'crisis', 'crises')}.",
        ]
    )
