"""Tells a planning column with a typo, which is refused, from an older instance's column of the same name.

An instance that was written before a column existed may use its name for something else, such as a `status` of
"planned". Such a column is ignored, with a notice. One in which any cell has the planning meaning is never ignored.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mpisppy_models.maritime.instance import schema
from mpisppy_models.maritime.instance.schema import BARRED, CONTRACTED, SETTINGS, TABLES
from mpisppy_models.maritime.instance.settings import rows_of_setting
from mpisppy_models.tables.columns import Draft
from mpisppy_models.tables.findings import Findings, closest, simplified
from mpisppy_models.tables.numbers import POINT, Numbers
from mpisppy_models.tables.schema import TableSchema
from mpisppy_models.tables.sheet import Cells, as_text
from mpisppy_models.tables.table import Table
from mpisppy_models.tables.units import Unit

_MISTYPED_NUMBER = re.compile(r"(?=.*\d)[\dOolI.,' ]+")
_NUMBER_AND_WORDS = re.compile(r"[\d.,]+ *(\D+)")
_NEAR_MISS = re.compile(r"there is no column '(.*)'\. Did you mean '(\w+)'")
# Names that nobody would have chosen by chance.
_TELLING = {
    "commodities": ("refill_cost", "leftover_cost", "min_cover_days"),
    "node_commodities": ("max_draw",),
    "corridor_commodities": ("max_demand_share",),
}


class OlderMeanings:
    """What has been set aside so far. The instance is read again each time that it grows."""

    def __init__(self) -> None:
        self.tables: set[str] = set()
        self._columns: set[tuple[str, str]] = set()
        self._notices: list[str] = []
        self._drafts: dict[str, Draft] = {}

    def schema(self, name: str) -> TableSchema:
        kept = tuple(column for column in TABLES[name].columns if (name, column.name) not in self._columns)
        return replace(TABLES[name], columns=kept)

    def completed(self, draft: Draft) -> Draft:
        """With the columns that were set aside back, and empty."""
        table, self._drafts[draft.table.schema.name] = draft.table, draft
        table.schema = TABLES[table.schema.name]
        for column in table.schema.columns:
            if column.kind == "name":
                table.names.setdefault(column.name, Cells.blank(len(table)))
        return draft

    def set_aside_more(self, tables: Mapping[str, Table], findings: Findings) -> bool:
        """Whether to read again. If not, the notices about what was set aside join the findings."""
        before = len(self._notices)
        releases = [(schema.CRISIS_TABLES, schema.CRISIS_COLUMNS)] if findings.problems else []
        if findings.problems and not _written_for_planning(tables):
            releases.append((schema.PLANNING_TABLES, schema.PLANNING_COLUMNS))
        for new_tables, new_columns in releases:
            for name in set(new_tables) - self.tables:
                problems = _problems_of(name, findings)
                if problems and not self._is_planning_table(name, tables.get(name), problems):
                    self.tables.add(name)
                    self._note(problems[0], f"the table {name}")
            for name in new_columns.keys() & tables.keys() - self.tables:
                for column in set(new_columns[name]) & tables[name].unreadable:
                    said = [text for text in _problems_of(name, findings) if column in text]
                    if said and not self._is_planning_column(name, column, said[0]):
                        self._columns.add((name, column))
                        self._note(said[0], "the whole column")
        if len(self._notices) > before:
            return True
        findings.notices[:0] = sorted(self._notices)
        return False

    def _is_planning_table(self, name: str, table: Table | None, problems: list[str]) -> bool:
        numbers = [column.name for column in TABLES[name].columns if column.kind == "number"]
        if table is None:  # Its header could not be used. The message lists what the header has.
            header = problems[0].partition("It has")[2]
            return name != "settings" and any(f"'{column}'" in header for column in numbers)
        if name == "settings":
            named = table.names["setting"].where(lambda word: closest(word, SETTINGS, cutoff=0.8))
            texts = table.names.get("text", Cells.blank(len(table)))
            return bool((named & texts.where(_is_meant_as_number)).any())
        return any(self._is_planning_column(name, column, "") for column in numbers)

    def _is_planning_column(self, name: str, column: str, problem: str) -> bool:
        """Whether some cell has the planning meaning, or is a slip away from it."""
        draft = self._drafts[name]
        table = draft.table
        if (name, column) in self._columns or any(column == flawed for _, flawed in draft.flaws):
            return True  # set aside already, or a formula that has no value to judge by
        if column == "status":
            return any(closest(word, (CONTRACTED, BARRED), cutoff=0.8) for word in table.names[column].values)
        header = _NEAR_MISS.search(problem)
        if header and not closest(simplified(header[1]), [simplified(column)], cutoff=0.8):
            return False  # another word, such as `days` for `lead_days`
        if column not in draft.numbers:
            return False
        numbers = draft.numbers[column]
        is_number = ~np.isnan(numbers.values(POINT))
        # The first planning columns have common names, so a number that they cannot hold may count something else.
        common = column in schema.PLANNING_COLUMNS.get(name, ())
        usable = is_number & ~np.any(
            [rows for rows, said in table.refusals if common and column in said], axis=0
        )
        slips = as_text(numbers.column).where(_is_meant_as_number) & (~is_number | numbers.ambiguous())
        return bool((usable | slips).any())

    def _note(self, problem: str, what: str) -> None:
        self._notices.append(f"{problem} Until then {what} is ignored, since it may mean something else.")


def _is_meant_as_number(text: str) -> bool:
    """As 12, 1O and 12 days are, and 10-14 and Brent + 2 are not."""
    words = _NUMBER_AND_WORDS.fullmatch(text)
    with_unit = words is not None and Unit.parse(words[1]).recognised()
    return Numbers.is_value(text) or bool(_MISTYPED_NUMBER.fullmatch(text)) or with_unit


def _problems_of(table: str, findings: Findings) -> list[str]:
    """Each message opens with its file or sheet, up to a comma or colon."""

    def is_about(text: str) -> bool:
        place = simplified(text.split(", row")[0].split(": ")[0].split(", sheet ")[-1])
        return max((name for name in TABLES if simplified(name) in place), key=len, default="") == table

    return list(filter(is_about, findings.problems))


def _written_for_planning(tables: Mapping[str, Table]) -> bool:
    settings = tables.get("settings")
    if settings and np.isfinite(settings.numbers["value"][rows_of_setting(settings, "period_days")]).any():
        return True
    return any(
        column not in tables[name].unreadable and (np.isfinite(values) & (values > 0)).any()
        for name, columns in _TELLING.items()
        if name in tables
        for column in columns
        for values in [tables[name].numbers[column]]
    )
