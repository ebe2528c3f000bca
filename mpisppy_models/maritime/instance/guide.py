"""The schema in words, for the guide that comes with a new instance."""

import textwrap

from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.tables.schema import Column, TableSchema

INTRODUCTION = (
    "Each table is a CSV file, or a sheet of a workbook. Change the rows and keep the headers. "
    "An empty cell takes its column's default. Supply, demand and capacities are amounts for a whole period. "
    "Use one unit of money, and one of quantity for the commodities that share a capacity. "
    "Columns called note or source are for people and are ignored."
)


def title(table: TableSchema) -> str:
    return table.name if table.required else f"{table.name} (optional)"


def default_of(column: Column) -> str:
    return column.default or "required"


def as_plain_text() -> str:
    lines = [textwrap.fill(INTRODUCTION, 100)]
    for table in TABLES.values():
        lines += ["", f"{title(table)}: {table.meaning}"]
        for column in table.columns:
            default = "Required." if column.required else f"Default: {column.default}."
            lines += textwrap.wrap(
                f"  {column.name:20}{column.meaning} {default}", 100, subsequent_indent=" " * 22
            )
    return "\n".join(lines) + "\n"
