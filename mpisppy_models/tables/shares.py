"""Shares, factors and probabilities, where 75 may mean 75%."""

from decimal import Decimal

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats
from mpisppy_models.tables.findings import Findings, listing, quoted
from mpisppy_models.tables.numbers import Numbers
from mpisppy_models.tables.schema import Column
from mpisppy_models.tables.sheet import WORKBOOK, Cells
from mpisppy_models.tables.table import Table
from mpisppy_models.tables.units import is_percent

_PERCENT_SIGNS = ("%", "\N{FULLWIDTH PERCENT SIGN}")
_FEWEST_DRAWN, _TAIL = 10, 0.25


def as_shares(
    table: Table, column: Column, numbers: Numbers, mark: str | None, separator: str, findings: Findings
) -> Floats:
    """The column's values, divided by 100 if its unit is %. Says where a value may be meant otherwise."""
    values, unit = numbers.values(mark), table.units.get(column.name, "")
    if column.usual is None:
        if is_percent(unit):
            table.unreadable.add(column.name)
            findings.problems.append(
                f"{table.at_header}: {column.name} is in {quoted(unit)}, but it is not a share. Give amounts."
            )
        return values
    bare = np.isfinite(values) & (values != 0) & ~_typed(numbers, "", _PERCENT_SIGNS)
    unusual = bare & (abs(values) > column.usual)
    if column.low == 0 and column.usual > 1:  # a factor
        findings.problems += table.messages(
            _typed(numbers, ("+", "\N{FULLWIDTH PLUS SIGN}"), _PERCENT_SIGNS) & np.isfinite(values),
            lambda i: (
                f"{column.name} is {numbers.text(i)}, which is ambiguous, as a factor multiplies. "
                f"Write {1 + values[i]:.10g} for a rise by that much, or else {values[i]:.10g}."
            ),
        )
    if not is_percent(unit):
        findings.notices += unusual_factors(table, column, values, unusual)
        return values
    total = float(np.nansum(values))
    if unusual.any() or (column.sums_to_one and total > 2):
        return np.where(bare, _hundredths(values), values)
    if bare.any() and not column.sums_to_one:
        first = int(bare.argmax())
        value, percent = values[first], f"{100 * values[first]:.10g}%"
        doubt = f"{table.at(first)}: {column.name} is {value:g} under the unit %, so {value:g}% or {percent}."
        if separator == WORKBOOK:
            findings.notices.append(
                f"{doubt} It is read as {percent}. If that is wrong, type the % sign in the cells."
            )
        else:
            table.unreadable.add(column.name)
            findings.problems.append(f"{doubt} That is ambiguous: put the % sign in the cells.")
    return values


def unusual_factors(table: Table, column: Column, values: Floats, unusual: Bools) -> list[str]:
    """A notice about the factors that may be meant as percentages, unless they are the tail of a scatter."""
    if (
        column.usual is None
        or column.usual >= column.high
        or column.sums_to_one
        or not stand_out(values, unusual)
    ):
        return []
    value = values[unusual][0]
    return [
        f"{table.label}, row {listing(table.rows[unusual])}: {column.name} is {value:g}, which is "
        f"read as {value:g} times, or {100 * value:,g}%. Was {value:g}% meant? Then write {value:g}% "
        f"or {value / 100:g}, or call the column '{column.name} (%)'."
    ]


def stand_out(values: Floats, odd: Bools) -> bool:
    """Whether some values are odd, other than as the tail of a scatter that a program drew."""
    computed = np.unique(values[odd])
    computed = computed[computed != computed.round(3)]
    return bool(odd.any() and (len(computed) < max(_FEWEST_DRAWN, odd.sum() / 2) or odd.mean() > _TAIL))


def _typed(numbers: Numbers, start: str | tuple[str, ...], end: tuple[str, ...]) -> Bools:
    if not isinstance(numbers.column, Cells):
        return np.zeros(len(numbers.column), dtype=bool)
    return numbers.column.where(
        lambda cell: isinstance(cell, str) and cell.endswith(end) and cell.startswith(start)
    )


def _hundredths(values: Floats) -> Floats:
    """Moving the exponent, unlike dividing by 100, gives 7 the very value of 0.07."""
    distinct, codes = np.unique(np.nan_to_num(values), return_inverse=True)
    return np.array([float(Decimal(repr(value)).scaleb(-2)) for value in distinct.tolist()])[codes]
