"""Which importers can ignore that chokepoints fail together? The table in docs/own-network.md.

python benchmarks/importers.py TRADE.csv [--importers KOR IND] [--year 2024] [--stock 30d] [--terminals DEU=Hamburg]
python benchmarks/importers.py TRADE.csv --time     # instead, the seconds from the table to the report and the brief

Builds each importer in the trade file as `init --imports` does, and runs `study vmc` on it.
"""

import argparse
import tempfile
from pathlib import Path

import harness

import straitwise
from mpisppy_models.maritime.imports.exporters import main_port
from mpisppy_models.maritime.imports.selection import country_of, imports_only
from mpisppy_models.maritime.imports.trade import read_trade
from mpisppy_models.maritime.routes.countries import country_name
from mpisppy_models.tables.findings import Findings

# Model-labelled. Any other country gets the seaport nearest to its largest town.
TERMINALS = {
    "BR": "Sao Sebastiao",
    "CN": "Ningbo;Qingdao;Zhanjiang;Dalian",
    "DE": "Wilhelmshaven;Trieste",
    "ES": "Bilbao;Huelva;Tarragona",
    "FR": "Le Havre;Fos",
    "GB": "Milford Haven;Immingham",
    "ID": "Cilacap;Balikpapan",
    "IN": "Sikka;Dahej;Paradip",
    "IT": "Trieste;Augusta",
    "JP": "Chiba;Mizushima",
    "KR": "Ulsan;Yeosu;Incheon",
    "NL": "Rotterdam",
    "PL": "Gdansk",
    "TH": "Map Ta Phut",
    "TW": "Kaohsiung;Mailiao",
    "US": "Houston;Long Beach;Philadelphia",
}
TARGET_SECONDS = 60
HEADER = (
    "Importer",
    "Crude by Hormuz",
    "Crises cost",
    "VMC",
    "Share of that",
    "Share of all costs",
    "VMC, joint odds x5",
)


def terminals_of(country: str, given: dict[str | None, str]) -> list[str]:
    if names := given.get(country) or TERMINALS.get(country):
        return names.split(";")
    port = main_port(country)
    return [f"{port.name}={port.latitude},{port.longitude}"] if port else []


def measure(tables: dict, seed: int, out: Path | None) -> list[str]:
    """Money is in million US dollars a year."""
    routes = tables["arcs"].merge(tables["arc_commodities"], on="arc").query("status == 'contracted'")
    crude = routes.query("commodity == 'crude'")
    by_hormuz = crude["capacity"][crude["corridor"].str.contains("hormuz")].sum() / (
        crude["capacity"].sum() or 1
    )
    bought = routes.merge(
        tables["node_commodities"], left_on=["from", "commodity"], right_on=["node", "commodity"]
    )
    calm = bought["capacity"] @ (bought["price"] + bought["cost"])
    rows = straitwise.study("vmc", tables, gap=1e-6, seed=seed, out=out).tables["vmc_gamma"]
    rows = rows.query("counterfactual == 'product'").set_index("gamma")
    optimum, vmc = rows["correlated"][1], rows["vmc"][1]
    stressed = f"{rows['vmc'][5]:,.1f}" if 5 in rows.index else "-"
    shares = f"{vmc / max(optimum - calm, 1e-9):.1%}", f"{vmc / optimum:.3%}"
    return [f"{by_hormuz:.0%}", f"{optimum - calm:,.0f}", f"{vmc:,.1f}", *shares, stressed]


def time_commands(trade: Path, country: str, terminals: list[str], stock: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        network, plan = f"{folder}/network", f"{folder}/plan"
        commands = [
            [
                "init",
                network,
                "--imports",
                trade.resolve(),
                "--importer",
                country,
                "--stock",
                stock,
                "--terminals",
                *terminals,
            ],
            ["solve", network, "--out", plan],
            ["report", plan],
            ["report", plan, "--brief"],
        ]
        seconds = [harness.python(["-m", "straitwise", *words]).seconds for words in commands]
    steps = "init {:.1f}, solve {:.1f}, report {:.1f}, brief {:.1f}".format(*seconds)
    return f"{country_name(country)}: {sum(seconds):.1f} s, where the target is {TARGET_SECONDS} ({steps})"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("trade", type=Path)
    parser.add_argument("--importers", nargs="+", help="default: all")
    parser.add_argument("--terminals", nargs="+", default=[], metavar="COUNTRY=PORT;PORT")
    parser.add_argument("--year", type=int)
    parser.add_argument(
        "--stock", default="0", help="today's, for every importer and commodity (default: none)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the sample of independent crises")
    parser.add_argument("--time", action="store_true", help=f"time the commands, against {TARGET_SECONDS} s")
    parser.add_argument("--out", type=Path, help="a folder for each importer's study")
    arguments = parser.parse_args()
    given = {
        country_of(name): ports for name, _, ports in (word.partition("=") for word in arguments.terminals)
    }
    names = (
        arguments.importers or imports_only(read_trade(arguments.trade, Findings()).rows)["importer"].unique()
    )
    if arguments.time:
        for country in filter(None, map(country_of, names)):
            print(
                time_commands(arguments.trade, country, terminals_of(country, given), arguments.stock),
                flush=True,
            )
        return
    print("| " + " | ".join(HEADER) + " |\n|---|" + "---:|" * (len(HEADER) - 1))
    for country in filter(None, map(country_of, names)):
        try:
            network = straitwise.from_imports(
                arguments.trade,
                terminals_of(country, given),
                importer=country,
                year=arguments.year,
                stock=arguments.stock,
            )
            cells = measure(network.tables, arguments.seed, arguments.out and arguments.out / country)
        except straitwise.InputError as error:
            cells = [" ".join(str(error).split())]
        print("| " + " | ".join([country_name(country), *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
