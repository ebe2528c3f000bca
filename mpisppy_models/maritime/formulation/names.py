"""The names of the maritime model's blocks and variables."""

import re

CALM = "calm"
ACCOUNTS = ("part_cost", "closing_cost", "calm_cost", "ending_cost", "excess_over_var")
OWN_VARIABLES = {
    *("contract", "stock", "storage_built", "value_at_risk"),
    *("flow", "drawn", "shortage", "rationed", "beyond_tiers", "opening_stock", "leftover", "refill"),
    *("surplus_cargo", "fixed_charge"),
    *ACCOUNTS,
}
OWN_EXPRESSIONS = {"first_stage_cost", "recourse_cost", "total_cost", "uncertain", "first_stage", "proof"}
OWN_ROWS = {
    *("min_stock", "min_cover", "budget", "stock_storage", "opening_stock_storage", "leftover_storage"),
    *("flow_balance", "arc_capacity", "shared_capacity", "corridor_cap", "corridor_capacity"),
    *("commodity_capacity", "max_demand_share", "max_draw", "stock_used"),
    *("for_demand", "circling", "surplus_balance"),
    *(f"{account}_sum" for account in ("fixed_charge", *ACCOUNTS)),
}


def part_name(position: int) -> str:
    """The block of a disrupted part. Positions count from 0, and names from 1."""
    return f"part_{position + 1}"


def ending_name(position: int) -> str:
    """The block of what follows if a crisis ends with that part."""
    return f"ending_{position + 1}"


def position_of(name: str) -> int | None:
    """Of the part or ending whose block starts this name."""
    return int(block[1]) - 1 if (block := re.match(r"(?:part|ending)_(\d+)(\.|$)", name)) else None
