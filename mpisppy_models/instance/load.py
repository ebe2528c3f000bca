"""Load an instance from a folder, a bundled name or pandas tables."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.errors import InputError
from mpisppy_models.instance.build import build_library, build_network
from mpisppy_models.instance.checks import check_tables
from mpisppy_models.instance.model import Instance
from mpisppy_models.instance.names import resolve_names
from mpisppy_models.instance.reading.findings import Findings
from mpisppy_models.instance.reading.sheet import text_cells
from mpisppy_models.instance.schema import TABLES, TableSchema
from mpisppy_models.instance.table import Table

InstanceSource = str | os.PathLike[str] | Mapping[str, pd.DataFrame] | Instance


def load_instance(source: InstanceSource) -> Instance:
    """Read and validate every table. Raises one InputError that lists all the problems."""
    if isinstance(source, Instance):
        return source
    findings = Findings()
    name = "tables"
    if not isinstance(source, Mapping):
        package = Path(__file__).parents[1]
        places = (Path(source), package / "data" / source, package.parent / "data" / source)
        folder = next((place for place in places if (place / "arcs.csv").exists()), None)
        if folder is None:
            raise InputError(f"'{source}' is neither an instance folder nor a bundled instance.")
        name = folder.resolve().name
        paths = (path for path in folder.glob("*.csv") if path.stem in TABLES)
        source = {path.stem: pd.read_csv(path, dtype=object, na_filter=False) for path in paths}
    tables = {}
    for schema in TABLES.values():
        if schema.required and schema.name not in source:
            findings.problems.append(f"{schema.name}.csv is missing.")
        else:
            tables[schema.name] = _table(schema, source.get(schema.name, pd.DataFrame()), findings)
    names = resolve_names(tables, findings)
    check_tables(tables, findings)
    findings.raise_problems()
    return Instance(name, build_network(tables, names), build_library(tables, names), tuple(findings.notices))


def _table(schema: TableSchema, frame: pd.DataFrame, findings: Findings) -> Table:
    table = Table(schema, f"{schema.name}.csv", np.arange(len(frame)) + 2)
    for column in schema.columns:
        cells = frame[column.name].to_numpy(object) if column.name in frame else np.full(len(frame), "")
        empty = pd.isna(cells) | (cells == "")
        if column.required:
            findings.problems += table.messages(empty, f"{column.name} is empty. Fill it in.".format)
        if column.kind == "name":
            table.names[column.name] = text_cells(np.where(empty, "", cells).astype(object), escaped=True)
        else:
            numbers = np.where(empty, column.fill, cells.astype(object)).astype(float)
            table.numbers[column.name] = numbers
            wrong = ~empty & ~(np.isfinite(numbers) & (numbers >= column.low) & (numbers <= column.high))
            findings.problems += table.messages(wrong, f"{column.name} is out of range.".format)
    return table
