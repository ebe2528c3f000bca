"""Cells under a header, as every source of tables delivers them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpisppy_models.arrays import Bools, Floats, Ints
from mpisppy_models.csv_text import unescape


@dataclass(frozen=True)
class Cells:
    """A column with each distinct value held once. Text is trimmed, and an empty cell is ""."""

    codes: Ints
    values: list

    def __getitem__(self, index: int) -> str:
        return self.values[self.codes[index]]

    def __len__(self) -> int:
        return len(self.codes)

    def empty(self) -> Bools:
        if "" not in self.values:
            return np.zeros(len(self.codes), dtype=bool)
        return self.codes == self.values.index("")

    def take(self, rows: Bools) -> "Cells":
        codes, used = pd.factorize(self.codes[rows])
        return Cells(codes.astype(np.int32), [self.values[code] for code in used.tolist()])

    def mapped(self, change: Callable[[str], str]) -> "Cells":
        values = list(map(change, self.values))
        if values == self.values:
            return self
        codes, distinct = pd.factorize(np.array(values, dtype=object))
        return Cells(codes.astype(np.int32)[self.codes], distinct.tolist())


Names = Cells


@dataclass
class Sheet:
    label: str
    header: Sequence[str]
    columns: list[Cells | Floats]
    rows: Ints


def text_cells(values: np.ndarray, escaped: bool = False) -> Cells:
    codes, distinct = pd.factorize(values)
    cells = Cells(codes.astype(np.int32), distinct.tolist()).mapped(str.strip)
    return cells.mapped(unescape) if escaped and "'" in "".join(cells.values) else cells
