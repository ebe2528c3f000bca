"""Today's stock and storage, given in days of imports or as quantities."""

import math
import re
from collections.abc import Mapping

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.rules import within
from mpisppy_models.maritime.imports.goods import GOODS, YEAR_DAYS, find_good, good_hint, tonnes_in
from mpisppy_models.tables.findings import quoted
from mpisppy_models.tables.numbers import Numbers
from mpisppy_models.tables.units import Unit

Holding = str | float  # such as "90 days" or "12 Mt"; a number is days
Holdings = Holding | Mapping[str, Holding] | None

ALL = "all"
_AMOUNT = re.compile(r"\s*([\d.,]+(?:[eE]\d+)?)\s*(.*?)\s*")
_MOST_DAYS = 5 * YEAR_DAYS


def holdings_in_mt(given: Holdings, demand: Mapping[str, float], flag: str) -> dict[str, float]:
    """By commodity, for those that `given` covers. One that is not in a mapping is for all of them."""
    named = given if isinstance(given, Mapping) else {} if given is None else {ALL: given}
    found = {}
    for name, holding in sorted(named.items(), key=lambda item: item[0] != ALL):
        commodity = find_good(str(name))
        if name != ALL and commodity not in demand:
            hint = f"The table has {', '.join(demand)}." if commodity else good_hint(str(name))
            raise InputError(f"{flag}: {quoted(name)} is not among the imports. {hint}")
        for each in demand if name == ALL else [commodity]:
            found[each] = holding_in_mt(holding, each, demand[each], flag)
    return found


def holding_in_mt(holding: Holding, commodity: str, demand: float, flag: str) -> float:
    """Raises InputError unless it has a unit, is 0, or is a number, which counts days."""
    daily, quantities = demand / YEAR_DAYS, []
    if not isinstance(holding, str):
        quantities = [holding * daily] if within(holding, 0) else []
    elif match := _AMOUNT.fullmatch(holding):
        number, unit = Numbers.of(re.sub(r",(?=\d{3}\b)", "", match[1])), Unit.parse(match[2])
        if unit.amount is None and (unit.days or number == 0):
            quantities = [number * (unit.days or 0) * daily]
        elif not unit.days:
            quantities = [number * tonnes / 1e6 for tonnes in tonnes_in(match[2], commodity)]
    what = f"{flag} for {GOODS[commodity].title} is {quoted(holding)}"
    if not quantities or math.isnan(quantities[0]):
        raise InputError(
            f"{what}. Give days of imports or a quantity, with its unit, as in {commodity}=90d or {commodity}=12Mt."
        )
    if quantities[-1] > _MOST_DAYS * daily:
        raise InputError(f"{what}, which is {quantities[-1] / daily:,.0f} days of imports. Check its unit.")
    return next(quantity for quantity in quantities if quantity <= _MOST_DAYS * daily)
