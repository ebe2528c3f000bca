"""Units as people write them: beside a column's name, or in a row under the header."""

# ruff: noqa: RUF001
import re
import unicodedata
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

_SCALES = {
    1e3: "k kilo 10e3 thousand thousands 000 000s 1000 1000s tsd mil 千 천",
    1e4: "万 萬 만",
    1e6: "mm mega 10e6 mn mio mln million millions 1000000 百万 百萬 백만",
    1e7: "crore cr",
    1e5: "lakh",
    1e8: "億 亿 억",
    1e9: "b bn g giga 10e9 billion billions mrd",
}
_MEASURES = {
    "t": "t ton tons tonne tonnes tonnen toneladas トン 吨 噸 톤 т",
    "kg": "kg",
    "bbl": "b bbl bbls barrel barrels バレル 桶 배럴",
    "m3": "m3 cm cbm kl kilolitres kiloliters",
    "l": "l litre litres liter liters",
    **{word: word for word in ("cf", "btu", "wh", "j", "toe", "boe", "teu", "dwt", "gal")},
}
_CURRENCIES = {
    "USD": "usd us$ dollar dollars ドル 美元 달러",
    "EUR": "eur € euro euros",
    "GBP": "gbp £",
    "JPY": "jpy yen 円",
    "CNY": "cny rmb yuan 元",
    "KRW": "krw won ₩ 원",
    "INR": "inr rs ₹ rupee rupees",
    **{code.upper(): code for code in ("aud", "cad", "sgd", "twd", "chf", "nok", "aed", "sar", "brl", "rub")},
}
_SHARED_SIGNS = {"$": ("USD", "AUD", "CAD", "SGD", "TWD"), "¥": ("JPY", "CNY")}
_DAYS = {
    1.0: "d day days daily tag tage jour jours 日 天 일",
    7.0: "wk week weeks weekly 週 周",
    365 / 12: "mo month months monthly 月",
    365 / 4: "quarter quarters",
    365.0: "y yr yrs a pa year years annum annual jahr an 年 년",
    1 / 24: "h hr hrs hour hours",
}
_ANY = ("unit", "units", "qty", "quantity", "period", "money", "currency", "cost")
_NO_UNIT = re.compile(
    r"[-–—/.\s]*|n/?a|none|(19|20)\d\d|optional|required|text|name|id|number|(0|1) ?(-|–|to|or|/|\.\.) ?(0|1)",
    re.IGNORECASE,
)
_PERCENT = re.compile(r"(in )?(%|percent|per cent|pct|percentage)(\W.*)?", re.IGNORECASE)
_BRACKETED = re.compile(r"([^(\[{【]+)[(\[{【](.*)[)\]}】]\W*", re.DOTALL)
_PER = re.compile(r"/|\bper\b|\bpro\b|\bpar\b")
_RATE = re.compile(r"(\w*(?:t|b|cm|cf))p?([dayw])")  # mtpa, kbd, bpd
_MAX_HEADER = 200
_Key = TypeVar("_Key")


def _by_word(table: dict[_Key, str]) -> dict[str, _Key]:
    return {word: key for key, words in table.items() for word in words.split()}


_SCALE, _PERIOD = _by_word(_SCALES), _by_word(_DAYS)
_MEASURE, _CURRENCY = _by_word(_MEASURES), _by_word(_CURRENCIES)
_PREFIXES = {"": 1.0, "m": 1e6, "t": 1e12, **_SCALE}


@dataclass(frozen=True)
class Amount:
    """So many of a measure or currency. Each set holds every reading: mt is a tonne, or a million."""

    text: str
    bases: frozenset[str]  # empty if only a scale is given
    scales: frozenset[float]
    money: bool = False
    recognised: bool = True

    def same_base(self, other: "Amount") -> bool:
        return not (self.bases and other.bases) or bool(self.bases & other.bases)

    def agrees(self, other: "Amount") -> bool:
        return self.same_base(other) and bool(self.scales & other.scales)


@dataclass(frozen=True)
class Unit:
    """`amount` for each `per`, for each `days`, as in USD/t/yr. Any part may be missing."""

    amount: Amount | None = None
    per: Amount | None = None
    days: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Unit":
        """Reads text such as `USD/t`, `Mt per year` or `kbd`."""
        parts = [part.strip(" ()[]") for part in _PER.split(_plain(text).replace("p.a.", "/yr"))]
        if (rate := _RATE.fullmatch(parts[0].casefold())) and _amount(rate[1], parts[0]).recognised:
            parts[:1] = [parts[0][: len(rate[1])], "wk" if rate[2] == "w" else rate[2]]
        days = [_PERIOD[part.casefold()] for part in parts if part.casefold() in _PERIOD]
        amounts = [
            None if part.casefold() in (*_ANY, "") else _amount(part, part)
            for part in parts
            if part.casefold() not in _PERIOD
        ]
        amount, per, *_ = *amounts, None, None
        return cls(amount, per, days[0] if days else None)

    def recognised(self) -> bool:
        amounts = [amount for amount in (self.amount, self.per) if amount]
        return all(amount.recognised for amount in amounts) and bool(amounts or self.days)


def _amount(text: str, typed: str) -> Amount:
    bare = re.sub(r"\b10\^?([369])\b", r"10e\1", re.sub(r"['’,.]|metric", "", text.casefold()))
    words = re.findall(r"us\$|[$€£¥₹₩]|10e\d|\d+|[^\W\d]+3?", bare)
    scale, rest = 1.0, []
    for word in words:
        if word == "m" or (word in _SCALE and (word != "b" or any(map(_is_currency, words)))):
            scale *= _SCALE.get(word, 1e6)
        else:
            rest.append(word)
    for word, (prefix, factor) in product(rest, _PREFIXES.items()):
        base = word.removeprefix(prefix)
        if word.startswith(prefix) and (base in _MEASURE or _is_currency(base)):
            factors = {factor}
            if prefix == "m" and base in _MEASURE and base != "wh" and "Mt" not in typed:
                factors.add(1.0 if _MEASURE[base] == "t" else 1e3)  # for "metric", or the Roman thousand
            bases = _SHARED_SIGNS.get(base) or (_MEASURE.get(base) or _CURRENCY[base],)
            sizes = frozenset(scale * each for each in factors)
            return Amount(typed, frozenset(bases), sizes, _is_currency(base), recognised=len(rest) == 1)
    unknown = [" ".join(rest).removesuffix("s")] if rest else []
    return Amount(typed, frozenset(unknown), frozenset([scale]), recognised=bool(words) and not rest)


def _is_currency(word: str) -> bool:
    return word in _CURRENCY or word in _SHARED_SIGNS


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def is_percent(unit: str) -> bool:
    return bool(_PERCENT.fullmatch(unit))


def unit_in(cell: str) -> str:
    """The unit that a cell gives, without brackets around it; "" for a dash and the like."""
    text = " ".join(_plain(cell).split())
    text = text[1:-1].strip() if re.fullmatch(r"[(\[{【][^()]*[)\]}】]", text) else text
    return "" if _NO_UNIT.fullmatch(text) else text.removeprefix("in ")


def name_and_unit(header: str) -> list[tuple[str, str]]:
    """The ways to split a header into a name and a unit, the longest name first.

    Anything in brackets is a unit. Elsewhere it must be a known one, so that `cost_old` is not `cost`.
    """
    text = _plain(header).strip()
    if len(text) > _MAX_HEADER:
        return []
    splits = [(match[1], unit_in(match[2]))] if (match := _BRACKETED.fullmatch(text)) else []
    for gap in reversed(list(re.finditer(r"[\s_/,:-]+|(?=[%$€£¥])", text))[:6]):
        unit = unit_in(text[gap.end() :].replace("_", " "))
        after_slash = "/" in gap[0] and " " in gap[0] and unit  # as in "mass / stone"
        if after_slash or is_percent(unit) or Unit.parse(unit).recognised():
            splits.append((text[: gap.start()], unit))
    return splits
