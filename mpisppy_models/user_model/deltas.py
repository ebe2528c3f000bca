"""The table that says how binary first-stage variables move probability between scenarios."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import InputError
from mpisppy_models.objective.exposure import NOISE, Exposure
from mpisppy_models.problem.linear_model import label
from mpisppy_models.problem.stages import FirstStage
from mpisppy_models.tables.columns import draft_table, expected_headers, finish_tables
from mpisppy_models.tables.files import read_file
from mpisppy_models.tables.findings import Findings, did_you_mean, first_few, listing, quoted
from mpisppy_models.tables.frames import read_frame
from mpisppy_models.tables.schema import Column, TableSchema
from mpisppy_models.tables.table import Table

DeltaSource = str | os.PathLike[str] | pd.DataFrame

_SCHEMA = TableSchema(
    "deltas",
    "How taking a decision moves probability between scenarios.",
    ("variable",),
    (
        Column("scenario", "name", "A scenario's name.", "none"),
        Column("family", "name", "A family of scenarios, in place of scenario.", "none"),
        Column("variable", "name", "A binary first-stage variable, such as protect[north]."),
        Column("delta", "number", "Added to the probability if the variable is 1.", low=-math.inf, usual=1),
    ),
)


def read_deltas(source: DeltaSource, findings: Findings) -> Table:
    """From a file or a DataFrame. Its names are checked later, by `exposure_from`."""
    expected = expected_headers(_SCHEMA)
    if not isinstance(source, str | os.PathLike):
        sheet = read_frame(source, "deltas", expected)
    elif Path(source).is_dir() or not Path(source).exists():
        raise InputError(f"There is no file {source}. Give --deltas a table of scenario, variable and delta.")
    else:
        sheet = read_file(Path(source), expected, findings)
    tables: dict[str, Table] = {}
    with findings.collecting():
        tables = finish_tables([draft_table(_SCHEMA, sheet, findings)], findings)
    findings.raise_problems()
    return tables[_SCHEMA.name]


def exposure_from(
    table: Table | None, names: Sequence[str], families: Sequence[str], probability: Floats, first: FirstStage
) -> Exposure:
    """At scale 1. Its decisions are all the first-stage columns, of which only binaries have deltas."""
    if table is None or not len(table):
        return Exposure.build(probability, np.arange(len(names)), [], [], [], len(first.cost))
    kinds = [kind for kind in ("scenario", "family") if not table.names[kind].empty().all()]
    if len(kinds) != 1:
        raise InputError(f"{table.label}: fill in either a column scenario or a column family, but not both.")
    kind, findings = kinds[0], Findings()
    family, distinct = pd.factorize(np.array(list(names if kind == "scenario" else families)))
    row_family = _positions(table, kind, distinct.tolist(), f"a {kind} of the model", findings)
    row_decision = _positions(table, "variable", list(map(label, first.keys)), "in the first stage", findings)
    variable, delta = table.names["variable"], table.numbers["delta"]
    findings.problems += table.messages(
        (row_decision >= 0) & ~first.binary[row_decision],
        lambda i: f"{quoted(variable[i])} is not binary. Only binary variables can move probability.",
    )
    findings.raise_problems()
    findings.problems += table.messages(
        pd.Index(row_family * len(first.cost) + row_decision).duplicated(),
        lambda i: f"{quoted(variable[i])} already has a delta for this {kind}. Keep one of the rows.",
    )
    findings.raise_problems()
    total = np.bincount(row_decision, delta)

    def unbalanced(decision: int) -> str:
        return (
            f"{table.label}, row {listing(table.rows[row_decision == decision])}: the deltas of "
            f"{quoted(label(first.keys[decision]))} sum to {total[decision]:.6g}, not 0. "
            "What a decision adds to some scenarios it must take from others."
        )

    findings.problems += first_few(table.label, np.flatnonzero(np.abs(total) > NOISE), unbalanced)
    findings.raise_problems()
    return Exposure.build(probability, family, row_family, row_decision, delta, len(first.cost))


def _positions(table: Table, column: str, names: list[str], what: str, findings: Findings) -> Ints:
    """-1 where the name is unknown. Quotes and spaces inside an index do not matter."""
    cells, exact = table.names[column], {name: i for i, name in enumerate(names)}
    bare = {_bare(name): i for i, name in enumerate(names)}
    loose = bare if len(bare) == len(names) else {}
    found = np.array([exact.get(name, loose.get(_bare(name), -1)) for name in cells.values])[cells.codes]
    findings.problems += table.messages(
        found < 0,
        lambda i: (
            f"{quoted(cells[i])} is not {what}."
            + (did_you_mean(cells[i], names) or f" Use one of {listing(list(map(quoted, names[:1000])))}.")
        ),
    )
    return found


def _bare(name: str) -> str:
    return re.sub(r"""['"]?\s*([\[,\]])\s*['"]?""", r"\1", name)
