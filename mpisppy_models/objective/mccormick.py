"""McCormick's (1976) rows for the product of a binary `y` and a linear form that lies between `low` and `high`:

    product >= low y        product >= form - high (1 - y).

They are exact at whole `y`. With the ends swapped and the inequalities reversed, they bound the product from above.
"""

from typing import Any, NamedTuple


class ProductRow(NamedTuple):
    """`product >= constant + on_binary * y + on_form * form`."""

    constant: Any
    on_binary: Any
    on_form: float

    def at(self, binary: Any, form: Any) -> Any:
        """The right side, for numbers, arrays or Pyomo's expressions."""
        return self.constant + self.on_binary * binary + self.on_form * form


def mccormick_rows(low: Any, high: Any) -> tuple[ProductRow, ProductRow]:
    """The row that is tight at `y = 0`, which needs only `low`, and the one at `y = 1`, which needs only `high`."""
    return ProductRow(0.0, low, 0.0), ProductRow(-high, high, 1.0)
