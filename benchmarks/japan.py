"""Japan's advice under other assumptions: the table in docs/japan.md.

python benchmarks/japan.py
"""

from collections.abc import Callable

import pandas as pd

import straitwise

Tables = dict[str, pd.DataFrame]


def scaled(table: str, column: str, factor: float) -> Callable[[Tables], None]:
    def change(tables: Tables) -> None:
        tables[table][column] *= factor

    return change


def odds(factor: float) -> Callable[[Tables], None]:
    def change(tables: Tables) -> None:
        rows = tables["scenarios"]
        rows.loc[rows["days"] > 0, "probability"] *= factor
        rows.loc[rows["days"] == 0, "probability"] = 1 - rows["probability"][rows["days"] > 0].sum()

    return change


def no_year_long_crisis(tables: Tables) -> None:
    tables["scenarios"]["days"] = tables["scenarios"]["days"].clip(upper=180)


def foresight(tables: Tables) -> None:
    tables["scenarios"] = tables["scenarios"].drop(columns="crisis", errors="ignore")


def shortage_costs(factor: float) -> Callable[[Tables], None]:
    def change(tables: Tables) -> None:
        tables["commodities"]["shortage_penalty"] *= factor
        tables["shortage_tiers"]["penalty"] *= factor

    return change


CASES: dict[str, Callable[[Tables], object]] = {
    "No floor": lambda _: None,
    "Each crisis's length is known on its first day": foresight,
    "No crisis lasts over half a year": no_year_long_crisis,
    "Odds of every crisis halved": odds(0.5),
    "Odds doubled": odds(2),
    "No rationing: every cut costs the full penalty": lambda tables: tables.pop("shortage_tiers"),
    "Rationing and shortage cost a quarter less": shortage_costs(0.75),
    "Rationing and shortage cost double": shortage_costs(2),
    "Holding costs half": scaled("commodities", "holding_cost", 0.5),
    "Holding costs double": scaled("commodities", "holding_cost", 2),
    "Prices do not rise in a crisis": lambda tables: tables.pop("scenario_commodities"),
}


def show(name: str, tables: Tables, **settings: float) -> None:
    result = straitwise.solve(tables, gap=1e-7, **settings)
    days = " | ".join(f"{days:.0f}" for days in result.days_of_cover.values())
    standby = sorted(set(result.plan.active_arcs) & set(tables["arcs"].query("lead_days > 0")["arc"]))
    built = result.plan.built["quantity"].sum()
    print(f"| {name} | {days} | {built:.1f} | {len(standby)} | {result.objective:,.0f} |", flush=True)


def main() -> None:
    show("As bundled", straitwise.tables("japan"))
    show("As bundled, but risk-neutral", straitwise.tables("japan"), risk_weight=0)
    for name, change in CASES.items():
        tables = straitwise.tables(
            straitwise.load("japan").with_foresight() if change is foresight else "japan"
        )
        tables["node_commodities"]["min_stock"] = tables["commodities"]["min_cover_days"] = 0
        change(tables)
        show(name, tables)


if __name__ == "__main__":
    main()
