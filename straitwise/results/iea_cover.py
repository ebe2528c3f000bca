"""Days of cover as the International Energy Agency counts them, for commodities that are named as oil.

days = 0.9 * stock / a day's net imports, with crude times 0.96 for its naphtha, and products times 1.065
"""

import re

from straitwise.results.fields import ResultFields

_AVAILABLE, _CRUDE, _PRODUCT = 0.9, 0.96, 1.065
_CRUDE_NAME = re.compile(r".*(?<![a-z])(crude|condensate)(?![a-z]).*|oil|petroleum")
_PRODUCT_NAME = re.compile(
    r"lpg|diesel|gas.?oil|gasoline|petrol|kerosene|jet(.fuel)?|(fuel|heating).oil|(oil|refined|petroleum).products"
)


def iea_cover(result: ResultFields, stock: str = "stock") -> tuple[float, list[str]] | None:
    """The days in the column `stock`, and the commodities counted. None without net imports of oil.

    A product counts only if it has the unit of the crude, since the two are added.
    """
    table = result.commodities.set_index("commodity")
    if "net_imports" not in table or stock not in table or not result.period_days:
        return None
    crude = [name for name in table.index if _CRUDE_NAME.fullmatch(name.lower())]
    products = [name for name in table.index if _PRODUCT_NAME.fullmatch(name.lower())]
    weights = dict.fromkeys(crude, _CRUDE) | dict.fromkeys(products, _PRODUCT)
    unit = result.units.get(next(iter(weights), ""))
    weights = {name: weight for name, weight in weights.items() if result.units.get(name) == unit}
    held, imported = (
        sum(w * table[column][name] for name, w in weights.items()) for column in (stock, "net_imports")
    )
    return (_AVAILABLE * held * result.period_days / imported, list(weights)) if imported > 0 else None
