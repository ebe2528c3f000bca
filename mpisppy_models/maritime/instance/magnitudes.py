"""Names the cells of an instance that are many orders of magnitude apart."""

import numpy as np

from mpisppy_models.base.magnitudes import Named, far_apart
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.maritime.instance.schema import TABLES
from mpisppy_models.maritime.instance.tables import LazyTables
from mpisppy_models.maritime.instance.units import MONEY, PRICES, QUANTITIES

_KINDS = {
    "costs": (*PRICES, *MONEY),
    "quantities": QUANTITIES,
    "factors": ("capacity_factor", "cost_factor", "price_factor", "demand_factor"),
}


def wide_ranges(instance: Instance) -> list[str]:
    """A sentence for each kind of number whose smallest and largest cells are too far apart."""
    cells: dict[str, list[Named]] = {"costs": [], "quantities": [], "factors": [(1.0, "the factor of calm")]}
    for name, table in LazyTables(instance).items():
        for kind, columns in _KINDS.items():
            for column in (column for column in columns if column in table):
                values = table[column].to_numpy(float)
                sized = np.flatnonzero((values > 0) & (values < np.inf))
                for row in sized[[values[sized].argmin(), values[sized].argmax()]] if len(sized) else ():
                    key = ", ".join(f"'{cell}'" for k in TABLES[name].key if (cell := table[k].iloc[row]))
                    cells[kind].append((float(values[row]), f"the {column} of {key} in {name}"))
    return [sentence for kind, found in cells.items() for sentence in far_apart(kind, found)]
