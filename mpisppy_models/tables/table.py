"""One table with typed columns, between the reader and the arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.tables.findings import first_few
from mpisppy_models.tables.schema import TableSchema
from mpisppy_models.tables.sheet import Cells

UNKNOWN = -2  # the position of a name that has been reported as a problem


@dataclass
class Table:
    """The columns of a schema, as names and numbers, with the place of each row for messages."""

    schema: TableSchema
    label: str  # the file or sheet, for messages
    rows: Ints  # as the user's spreadsheet numbers them
    names: dict[str, Cells] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)
    unreadable: set[str] = field(default_factory=set)  # columns with a reported problem
    positions: dict[str, Ints] = field(default_factory=dict)  # of names, in the lists that define them
    units: dict[str, str] = field(default_factory=dict)  # of the numbers, where the header gives them
    at_header: str = ""  # for messages
    refusals: list[tuple[Bools, str]] = field(default_factory=list)  # rows, and what was said of the first
    keys_are_distinct: bool = False  # whether that has been shown already

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, index: int) -> str:
        return f"{self.label}, row {self.rows[index]}"

    def messages(self, offending: Bools, describe: Callable[[int], str]) -> list[str]:
        """A message, with its place, for each of the first few offending rows."""
        said = first_few(self.label, np.flatnonzero(offending), lambda i: f"{self.at(i)}: {describe(i)}")
        self.refusals += [(offending, first) for first in said[:1]]
        return said

    def known(self, *columns: str) -> Bools:
        """The rows whose names in `columns` were all found."""
        return np.logical_and.reduce([self.positions[column] != UNKNOWN for column in columns])
