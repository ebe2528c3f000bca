"""The tables of docs/instances.md, from the schema. `python -m tests.support.schema_page` prints them."""

from mpisppy_models.maritime.instance.guide import default_of, title
from mpisppy_models.maritime.instance.schema import TABLES


def as_markdown():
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


if __name__ == "__main__":
    print(as_markdown())
