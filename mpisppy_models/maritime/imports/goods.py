"""The four commodities: how tables name and measure them, and what is assumed of their costs."""

import re
import unicodedata
from typing import NamedTuple

from mpisppy_models.tables.findings import closest
from mpisppy_models.tables.units import Unit

YEAR_DAYS = 365


class Costs(NamedTuple):
    """Assumptions, in US dollars a tonne."""

    price: float  # where the table gives none
    freight: float  # for each day at sea
    upkeep: float  # of stock for a year, beside the interest on it
    build: float  # of new storage, for a year


class Offers(NamedTuple):
    """Assumptions on what can be had."""

    days_built: float  # the most new storage, in days of imports
    extra_share: float  # of the imports, on one option on extra cargo
    most_extra: float  # Mt a year, on one such option


class Good(NamedTuple):
    """A commodity."""

    title: str
    codes: tuple[str, ...]  # how its codes in the Harmonized System begin
    words: str  # a pattern for its names and descriptions
    tonnes: dict[str, float]  # in one of each measure that suits it, other than mass
    costs: Costs
    offers: Offers


GOODS = {
    "crude": Good(
        "crude",
        ("2709",),
        r"crude|^oil$|^petroleum$|condensate|^o4100|rohöl|brut|crudo|原油|원유",
        {"bbl": 1 / 7.33, "boe": 1 / 7.33, "m3": 0.858, "l": 0.858e-3, "toe": 1},
        Costs(price=600, freight=0.6, upkeep=10, build=25),
        Offers(days_built=180, extra_share=0.05, most_extra=25),
    ),
    "lng": Good(
        "LNG",
        ("271111",),
        r"\b(lng|gnl)\b|liqu[ei]fied.*natural gas|natural gas.*liqu[ei]fied|^g3200|液化天然|액화천연",
        {"m3": 0.45, "btu": 1 / 52e6, "wh": 1 / 15.2e6, "j": 1 / 54.9e9, "cf": 1 / 48e3},
        Costs(price=580, freight=2.5, upkeep=60, build=160),
        Offers(days_built=45, extra_share=0.1, most_extra=6),
    ),
    "lpg": Good(
        "LPG",
        ("271112", "271113", "271119"),
        r"\b(lpg|gpl|glp)\b|propane|butane|liqu[ei]fied petroleum|^o4630|液化石油|액화석유",
        {"bbl": 1 / 11.6, "m3": 0.542, "l": 0.542e-3},
        Costs(price=560, freight=3, upkeep=20, build=70),
        Offers(days_built=90, extra_share=0.1, most_extra=4),
    ),
    "fertilizer": Good(
        "fertilizer",
        ("31",),
        r"fertili[sz]|urea|potash|ammonium|phosphate|\b(dap|map|npk|mop)\b|engrais|dünge|肥料|비료",
        {},
        Costs(price=420, freight=1.3, upkeep=15, build=15),
        Offers(days_built=120, extra_share=0.1, most_extra=4),
    ),
}
_NOT_CRUDE = re.compile(r"(not|other than|excl\w*\.?|non)[ -]crude|palm|vegetable|steel|fertili")
_CODE = re.compile(r"\W*(?:hs\W*)?(\d[\d. ]*)(?!\w)")
_GAS_TONNES = 0.735e-3  # of LNG in a cubic metre of gas


def hs_code(text: str) -> str:
    """The digits of the code that `text` starts with, if any."""
    found = _CODE.match(text.casefold())
    return re.sub(r"\D", "", found[1]) if found else ""


def find_good(text: str) -> str:
    """The commodity that a name, a description or an HS code means, or "" for any other."""
    if code := hs_code(text):
        return next((name for name, good in GOODS.items() if code.startswith(good.codes)), "")
    words = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    named = (name for name, good in GOODS.items() if re.search(good.words, words))
    return next((name for name in named if name != "crude" or not _NOT_CRUDE.search(words)), "")


def good_hint(text: str) -> str:
    """A sentence on what to write in place of an unknown commodity."""
    meant = "lng" if "gas" in text.casefold().split() else closest(text, GOODS, cutoff=0.5)
    return (f"Did you mean '{meant}'? " if meant else "") + f"Use {', '.join(GOODS)}, or an HS code."


def tonnes_in(unit: str, commodity: str) -> list[float]:
    """The tonnes in one `unit`, or a year's if it is a rate. Largest first: mt is a million tonnes, or one."""
    text = re.sub(r"(?i)\bths\b|thousands? of", "thousand", unit.replace("_", " "))
    text = re.sub(
        r"(?i)(net )?weight in |kilo(gram(me)?)?s?\b|kgs\b", lambda word: "" if " " in word[0] else "kg", text
    )
    if re.fullmatch(r"(?i)100 ?kg", text):
        return [0.1]
    parsed = Unit.parse(re.sub(r"(?i)cubic met(re|er)s?", "m3", text))
    if parsed.amount is None or parsed.per or not parsed.amount.recognised or not parsed.amount.bases:
        return []
    (base, *_), scales = parsed.amount.bases, sorted(parsed.amount.scales, reverse=True)
    size = {"t": 1.0, "kg": 1e-3, **GOODS[commodity].tonnes}.get(base)
    sizes = [size] if size else []
    if commodity == "lng" and base == "m3" and scales[0] >= 1e6:  # Millions may be of gas or of the liquid.
        sizes = [_GAS_TONNES] if scales[0] >= 1e9 or unit == "MIO_M3" else [*sizes, _GAS_TONNES]
    return [size * scale * YEAR_DAYS / (parsed.days or YEAR_DAYS) for size in sizes for scale in scales]
