"""Names the cells of an instance that are many orders of magnitude apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.magnitudes import Named, far_apart
from mpisppy_models.maritime.instance.model import Instance

_COSTS = ("holding_cost", "shortage_penalty", "refill_cost", "price", "build_cost", "activation_cost", "cost")


def wide_ranges(instance: Instance) -> list[str]:
    cells = list(_extreme_cells(instance))
    factors = [cell for column, cell in cells if column.endswith("factor")]
    others = [(column in _COSTS, cell) for column, cell in cells if not column.endswith("factor")]
    return [
        *far_apart("costs", (cell for is_cost, cell in others if is_cost)),
        *far_apart("quantities", (cell for is_cost, cell in others if not is_cost)),
        *far_apart("factors", [*factors, (1.0, "the factor of a calm corridor")]),
    ]


def _extreme_cells(instance: Instance) -> Iterator[tuple[str, Named]]:
    """The smallest and the largest positive number of each column."""
    network, library = instance.network, instance.library
    goods, nodes, arcs, scenarios = network.commodities, network.nodes, network.arcs, library.names
    for table, columns, axes in (
        ("commodities", ("holding_cost", "shortage_penalty", "refill_cost"), [goods]),
        (
            "node_commodities",
            ("supply", "demand", "storage", "price", "min_stock", "max_draw", "max_build", "build_cost"),
            [nodes, goods],
        ),
        ("arcs", ("activation_cost", "shared_capacity"), [arcs]),
        ("arc_commodities", ("capacity", "cost"), [arcs, goods]),
        ("corridors", ("corridor_capacity",), [network.corridors]),
    ):
        for column in columns:
            values = getattr(network, column)
            places = np.unravel_index(np.arange(values.size), values.shape)
            yield from _ends(table, column, values.ravel(), list(zip(axes, places, strict=True)))
    by_arc, by_node, hits = library.arc_overrides, library.node_overrides, library.disruptions
    for table, rows, columns, keys in (
        ("scenario_arcs", by_arc, ("capacity", "cost"), [(arcs, by_arc.arc), (goods, by_arc.commodity)]),
        (
            "scenario_nodes",
            by_node,
            ("supply", "demand"),
            [(nodes, by_node.node), (goods, by_node.commodity)],
        ),
        ("disruptions", hits, ("capacity_factor", "cost_factor"), [(network.corridors, hits.corridor)]),
    ):
        for column in columns:
            yield from _ends(table, column, getattr(rows, column), [(scenarios, rows.scenario), *keys])


def _ends(
    table: str, column: str, values: Floats, keys: list[tuple[Sequence[str], Ints]]
) -> Iterator[tuple[str, Named]]:
    sized = np.flatnonzero((values > 0) & (values < np.inf))
    header = "capacity" if column.endswith("_capacity") else column
    for row in sized[[values[sized].argmin(), values[sized].argmax()]] if len(sized) else ():
        key = ", ".join(f"'{names[places[row]]}'" for names, places in keys)
        yield column, (float(values[row]), f"the {header} of {key} in {table}")
