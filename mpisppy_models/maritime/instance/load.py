"""Load an instance from a folder, a workbook, a bundled name or pandas tables."""

import os
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from mpisppy_models.maritime.instance.advice import advise
from mpisppy_models.maritime.instance.build import build_library, build_network
from mpisppy_models.maritime.instance.checks import check_size, check_tables
from mpisppy_models.maritime.instance.crises import (
    assumed_ending_warnings,
    foresight_warnings,
    resolve_crises,
)
from mpisppy_models.maritime.instance.in_parts import read_in_parts
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.names import resolve_names
from mpisppy_models.maritime.instance.older_meanings import OlderMeanings
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.maritime.instance.settings import separate_text
from mpisppy_models.maritime.instance.sources import Source, open_source
from mpisppy_models.maritime.instance.traps import traps
from mpisppy_models.maritime.instance.units import check_units, with_units
from mpisppy_models.tables.columns import absent_table, draft_table, expected_headers, finish_tables
from mpisppy_models.tables.findings import Findings
from mpisppy_models.tables.table import Table

InstanceSource = str | os.PathLike[str] | Mapping[str, pd.DataFrame] | Instance


def load_instance(source: InstanceSource) -> Instance:
    """Read and validate every table. Raises one InputError that lists all the problems.

    Whether exposure is valid depends on its scale, so that is left to `Exposure.require_valid`.
    """
    if isinstance(source, Instance):
        return source
    opened, older = open_source(source), OlderMeanings()
    joined = read_in_parts(opened, lambda part, found: _read_tables(part, OlderMeanings(), found))
    while True:
        findings = Findings()
        tables, findings = joined or (_read_tables(opened, older, findings), findings)
        resolve_crises(tables, findings)
        names = resolve_names(tables, findings)
        check_tables(tables, findings)
        check_units(tables, findings)
        check_size(names, findings)
        if joined and findings.problems:
            joined = None  # Only whole tables show what an older instance meant by a column.
        elif not older.set_aside_more(tables, findings):
            break
    findings.raise_problems()
    network, library = with_units(build_network(tables, names), tables), build_library(tables, names)
    notices = (*findings.notices, *advise(tables, network, library), *traps(network, library))
    instance = Instance(opened.name, network, library, notices)
    return replace(
        instance, warnings=(*assumed_ending_warnings(instance), *foresight_warnings(tables, instance))
    )


def _read_tables(source: Source, older: OlderMeanings, findings: Findings) -> dict[str, Table]:
    """The tables that could be read. An optional table that is absent is there, with no rows."""
    entries, doubtful = source.entries(findings)
    drafts = []
    for name, schema in TABLES.items():
        if name in entries and name not in older.tables:
            with findings.collecting():
                sheet = source.read(entries[name], expected_headers(older.schema(name)), findings)
                drafts.append(older.completed(draft_table(older.schema(name), sheet, findings)))
                if name == "settings":
                    separate_text(drafts[-1])
        elif name not in doubtful:
            drafts.append(absent_table(schema))
    return finish_tables(drafts, findings)
