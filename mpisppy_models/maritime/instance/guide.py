"""The schema in words, for the starter and the manual."""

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


def as_markdown() -> str:
    lines = []
    for table in TABLES.values():
        keys = [column for column in table.columns if column.name in table.key and column.required]
        each = " and ".join(f"`{column.name}`" for column in keys).replace(" and", ",", max(0, len(keys) - 2))
        each = "tier of a `commodity`" if table.name == "shortage_tiers" else each
        lines += [f"### {title(table)}", "", f"{table.meaning} A row for each {each}.", ""]
        lines += ["| Column | Default | Meaning |", "|---|---|---|"]
        for column in table.columns:
            if column not in keys or column.name == "setting":
                meaning = column.meaning.replace("|", r"\|")
                lines.append(f"| `{column.name}` | {default_of(column)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)
