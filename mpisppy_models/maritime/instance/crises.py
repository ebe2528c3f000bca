"""Crises in the tables: one event whose endings are scenarios that differ only in length, odds and service floor."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_models.base.arrays import Bools, Ints
from mpisppy_models.maritime.instance.model import NO_CRISIS, Instance, rows_of
from mpisppy_models.maritime.instance.schema import SCENARIO_TABLES
from mpisppy_models.tables.findings import Findings, first_few, listing, quoted
from mpisppy_models.tables.sheet import Cells
from mpisppy_models.tables.table import Table

_NO = {"no", "n", "false", "0", "0.0"}
_YES = {"yes", "y", "true", "1", "1.0", "x"}
_ONLY = "The endings of a crisis differ only in days, probability and max_shortage_share"


def crises_of(scenarios: Table) -> tuple[list[str], Ints]:
    """The crises' names, and each scenario's position among them, or NO_CRISIS."""
    cells = scenarios.names["crisis"]
    named = np.array([bool(name) for name in cells.values], dtype=bool)
    return [name for name in cells.values if name], np.where(named, named.cumsum() - 1, NO_CRISIS)[
        cells.codes
    ]


def resolve_crises(tables: dict[str, Table], findings: Findings) -> None:
    """Repeats each row that names a crisis for all its endings, and refuses endings that differ."""
    scenarios = tables.get("scenarios")
    if scenarios is None or scenarios.names["crisis"].empty().all():
        return
    present = [name for name in SCENARIO_TABLES if name in tables]
    spelt_out = {name: _for_each_ending(tables[name], scenarios) for name in present}
    problems = _name_clashes(scenarios) + _unlike_families(scenarios)
    problems += [problem for table in spelt_out.values() for problem in _unlike_rows(table, scenarios)]
    if meaning := _other_meaning(scenarios, bool(problems)):
        scenarios.names["crisis"] = Cells.blank(len(scenarios))
        findings.notices.append(
            f"{scenarios.label}: the column crisis is ignored, since {meaning}. It is meant to give one name to "
            "the scenarios that are endings of one event. Call it 'note' if it is for people."
        )
        return
    tables.update(spelt_out)
    findings.problems += problems


def foresight_warnings(tables: Mapping[str, Table], instance: Instance) -> list[str]:
    """A warning about scenarios that differ only in `days`, yet are not endings of one crisis."""
    scenarios, library, days = tables["scenarios"], instance.library, instance.days
    if days.min() == days.max():
        return []
    signature = sum(
        (
            _signatures(tables[name], scenarios) * np.uint64(2 * k + 1)
            for k, name in enumerate(SCENARIO_TABLES)
        ),
        np.zeros(len(days), dtype=np.uint64),
    )
    lone = (signature != 0) & (days > 0) & (np.bincount(library.events)[library.events] == 1)
    groups = pd.Series(days, name="days")[lone].groupby(signature[lone], sort=False)
    alike = np.flatnonzero(lone)[groups.transform("nunique").to_numpy() > 1]
    if not len(alike):
        return []
    names = [quoted(library.names[s]) for s in alike[signature[alike] == signature[alike[0]]]]
    others = len(np.unique(signature[alike])) - 1
    more = f", like {others:,} other {'sets' if others > 1 else 'set'} of scenarios" * (others > 0)
    return [
        f"The scenarios {listing(names)} differ only in days{more}. Each is planned with foresight, as if its "
        "last day were known on its first, so costs and shortages may be too low. If they are endings of one "
        "event, give them one name in the column crisis of scenarios."
    ]


def assumed_ending_warnings(instance: Instance) -> list[str]:
    """A warning about the endings that `history` marks as assumed, by their names."""
    if instance.library.crisis is None:
        return []
    found = (re.search(r"(.*)_assumed_([\d.]+)_days", name) for name in instance.library.names)
    days: dict[str, dict[str, None]] = {}
    for match in filter(None, found):
        days.setdefault(match[1], {})[match[2]] = None
    return [
        f"The episode {quoted(episode)} had not ended when its ship counts did. Its longer endings "
        f"({', '.join(lengths)} days) and their odds are assumptions, not observations."
        for episode, lengths in days.items()
    ]


def _other_meaning(scenarios: Table, contradictory: bool) -> str:
    """Why the column is plainly not about endings, as in an instance that is older than crises."""
    words = {name.casefold() for name in scenarios.names["crisis"].values if name}
    if words <= _YES | _NO and (contradictory or words & _NO):
        return "it holds only yes or no"
    if contradictory and np.isnan(scenarios.numbers["days"]).all() and "days" not in scenarios.unreadable:
        return "it groups unlike scenarios, and no scenario has days"
    return ""


def _scenario_positions(table: Table, scenarios: Table) -> Ints:
    """[row of `table`]: the row of `scenarios` that it names, or -1."""
    own, used = scenarios.names["scenario"], table.names["scenario"]
    first_row = np.append(np.unique(own.codes, return_index=True)[1], -1)
    return first_row[pd.Index(own.values, dtype=object).get_indexer(pd.Index(used.values, dtype=object))][
        used.codes
    ]


def _for_each_ending(table: Table, scenarios: Table) -> Table:
    (names, crisis), used = crises_of(scenarios), table.names["scenario"]
    named = pd.Index(names, dtype=object).get_indexer(pd.Index(used.values, dtype=object))[used.codes]
    position = _scenario_positions(table, scenarios)
    # A name of both a crisis and one of its endings means the ending, if its fellows have rows of their own.
    listed_singly = crisis[position[(position >= 0) & (named < 0)]]
    whole = (named >= 0) & ~((position >= 0) & np.isin(named, listed_singly))
    if not whole.any():
        return table
    by_crisis = np.argsort(crisis, kind="stable")
    ending, owner = rows_of(crisis[by_crisis], named[whole])
    source = np.concatenate([np.flatnonzero(~whole), np.flatnonzero(whole)[owner]])
    own = scenarios.names["scenario"]
    cells = np.concatenate([_texts(used)[~whole], _texts(own)[by_crisis[ending]]])
    order = np.argsort(source, kind="stable")
    source = source[order]
    return replace(
        table,
        rows=table.rows[source],
        names={name: Cells(column.codes[source], column.values) for name, column in table.names.items()}
        | {"scenario": Cells.of(cells[order])},
        numbers={name: column[source] for name, column in table.numbers.items()},
    )


def _texts(cells: Cells) -> np.ndarray:
    return np.array(cells.values, dtype=object)[cells.codes]


def _name_clashes(scenarios: Table) -> list[str]:
    own, crisis = _texts(scenarios.names["scenario"]), _texts(scenarios.names["crisis"])
    return scenarios.messages(
        pd.Index(own).isin(crises_of(scenarios)[0]) & (own != crisis),
        lambda i: (
            f"{quoted(own[i])} is the name of both this scenario and a crisis that it is no ending of. "
            "Rename one of them, or give this row that crisis."
        ),
    )


def _first_endings(scenarios: Table) -> Ints:
    """[scenario]: the first ending of its crisis, or itself."""
    cells = scenarios.names["crisis"]
    first = np.unique(cells.codes, return_index=True)[1][cells.codes]
    return np.where(cells.empty(), np.arange(len(scenarios)), first)


def _unlike_families(scenarios: Table) -> list[str]:
    given, crisis, first = scenarios.names["family"], scenarios.names["crisis"], _first_endings(scenarios)
    family = np.where(given.empty(), _texts(crisis), _texts(given))
    return scenarios.messages(
        family != family[first],
        lambda i: (
            f"the family is {quoted(family[i])}, but row {scenarios.rows[first[i]]} of the same crisis "
            f"{quoted(crisis[i])} has {quoted(family[first[i]])}. Give all its endings one family, or leave "
            "the family empty in all of them."
        ),
    )


def _row_hashes(table: Table) -> np.ndarray:
    """Equal for rows that say the same of their scenarios, and 0 for a row that changes nothing."""
    columns: dict[str, np.ndarray] = {name: column + 0.0 for name, column in table.numbers.items()}
    idle: Bools = np.all(
        [np.isclose(columns[c.name], c.fill, 0, 0, True) for c in table.schema.columns if c.name in columns],
        axis=0,
    )
    for column in table.schema.columns[1:]:
        if column.kind == "name":
            cells = table.names[column.name]
            if column.default == "all":
                cells = cells.mapped(lambda name: "" if name.casefold() == "all" else name)
            columns[column.name] = cells.codes
    return np.where(idle, 0, pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy())


def _signatures(table: Table, scenarios: Table) -> np.ndarray:
    """[scenario]: equal for scenarios that have the same rows, in any order."""
    sums = np.zeros(len(scenarios) + 1, dtype=np.uint64)  # The last takes the rows of unknown names.
    np.add.at(sums, _scenario_positions(table, scenarios), _row_hashes(table))
    return sums[:-1]


def _unlike_rows(table: Table, scenarios: Table) -> list[str]:
    signature, first = _signatures(table, scenarios), _first_endings(scenarios)
    unlike = np.flatnonzero(signature != signature[first])
    if table.unreadable or not len(unlike):
        return []
    position, hashes, names = _scenario_positions(table, scenarios), _row_hashes(table), scenarios.names

    def describe(ending: int) -> str:
        pair = ending, int(first[ending])
        own, others = (hashes[position == s] for s in pair)
        row = next(
            i
            for i in np.flatnonzero(np.isin(position, pair) & (hashes != 0))
            if (own == hashes[i]).sum() != (others == hashes[i]).sum()
        )
        has, lacks = (quoted(names["scenario"][s]) for s in (pair if position[row] == ending else pair[::-1]))
        crisis = quoted(names["crisis"][ending])
        return (
            f"{table.at(int(row))}: this row applies to {has}, and {lacks}, another ending of the crisis {crisis}, has "
            f"none like it. {_ONLY}. Write {crisis} in the scenario column, once for all its endings, or give "
            "the scenario a crisis of its own."
        )

    one_for_each_crisis = unlike[np.sort(np.unique(first[unlike], return_index=True)[1])]
    return first_few(table.label, one_for_each_crisis, describe)
