"""A result with labels in place of its identifiers: `ras_tanura` becomes "Ras Tanura", and `lng` "LNG"."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from mpisppy_models.maritime.routes.chokepoints import chokepoint_title
from straitwise.presentation.formatting import capitalised, listed, short_name
from straitwise.results.plan import Plan
from straitwise.results.result import Result

_ACRONYM = re.compile(r"uae|uk|usa?|[b-df-hj-np-tv-xz]{2,4}")  # LNG and its like have no vowel
_SMALL_WORDS = {"and", "by", "el", "extra", "from", "of", "option", "standby", "to", "via"}
_KIND_OF_COLUMN = {"from": "node", "to": "node", "nodes": "node", "crisis": "scenario", "family": "scenario"}
_LISTS = ("corridor", "nodes")  # columns whose cells join several names with |


def _is_identifier(name: str) -> bool:
    return bool(re.fullmatch(r"[^\W_]+([_-][^\W_]+)*", name)) and (name.islower() or "_" in name)


def _in_words(name: str, proper: bool | set[str] = True) -> str:
    """`proper` says which words take a capital: all but the small ones, none, or those in a set."""
    if not _is_identifier(name):
        return name
    words = []
    for word in name.split("_"):
        capital = word not in _SMALL_WORDS and (proper if isinstance(proper, bool) else word in proper)
        words.append(word.upper() if _ACRONYM.fullmatch(word) else capitalised(word) if capital else word)
    return " ".join(words)


def _distinct(labels: Iterable[tuple[str, str]], otherwise: Any = str) -> dict[str, str]:
    """Where two names would get one label, each is called `otherwise`."""
    found = dict(labels)
    uses = Counter(found.values())
    return {name: label if uses[label] == 1 else otherwise(name) for name, label in found.items()}


def labels_of(names: Iterable[str], proper: bool = True) -> dict[str, str]:
    """Each name in words. The words of a `proper` name take capitals."""
    return _distinct((name, _in_words(name, proper)) for name in names)


class PlainNames:
    """A label for every name in a result. A name that is already in words stays as it is."""

    def __init__(self, result: Result) -> None:
        crossed = {
            arc: [*filter(None, names.split("|"))] for arc, names in result.routes[["arc", "corridor"]].values
        }
        corridors = {name for names in crossed.values() for name in names}
        node = _distinct((name, _in_words(name)) for name in result.places["node"])
        corridor = _distinct((name, _in_words(chokepoint_title(name))) for name in corridors)
        places = {word.lower() for name in (*node, *corridors) for word in re.split(r"[_ ]", name)}
        places -= {*result.commodities["commodity"]}

        def route(arc: str, tail: str, head: str) -> str:
            straits = listed(
                [corridor[name] for name in crossed[arc] if chokepoint_title(name) != name], most=3
            )
            others = ", ".join(
                _in_words(name, False) for name in crossed[arc] if chokepoint_title(name) == name
            )
            way = f" by {straits}" * bool(straits) + f" ({others})" * bool(others)
            return f"{node[tail]} to {node[head]}{way}" if _is_identifier(arc) else arc

        shown = result.scenarios[result.scenarios["detailed"]].filter(["scenario", "family", "crisis"])
        events = {*shown.to_numpy().ravel(), *result.insurance["scenario"]} - {""}
        self._labels = {
            "node": node,
            "corridor": corridor,
            "arc": _distinct(
                ((row[0], route(*row)) for row in result.routes[["arc", "from", "to"]].values), _in_words
            ),
            "commodity": _distinct(
                (name, _in_words(name, False)) for name in result.commodities["commodity"]
            ),
            "scenario": _distinct((name, capitalised(_in_words(name, places))) for name in events),
        }
        self._every = {name: label for labels in self._labels.values() for name, label in labels.items()}
        self._result = result

    def in_text(self, text: str) -> str:
        """Replaces the names that are quoted, or that have an underscore."""
        pattern = r"(?<=['“])[\w-]+(?=['”])|\b\w+_\w+\b(?!\.\w)"  # A file keeps its name.
        return re.sub(pattern, lambda match: self._every.get(match[0], match[0].replace("_", " ")), text)

    def _in_table(self, table: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for column in table.columns:
            if labels := self._labels.get(_KIND_OF_COLUMN.get(column, column)):
                cells = (cell.split("|") if column in _LISTS else [cell] for cell in table[column].tolist())
                columns[column] = pd.array(
                    ["|".join(labels.get(n, n) for n in names) for names in cells], object
                )
        return table.assign(**columns)

    def result(self) -> Result:
        """The result, relabelled throughout."""
        result, plan, commodity = self._result, self._result.plan, self._labels["commodity"]
        assert plan is not None
        changed: dict[str, Any] = {
            f.name: self._in_table(getattr(result, f.name)) for f in fields(result) if f.metadata
        }
        subjects = (re.split("( through |, | and )", subject) for subject in result.limits["subject"])
        named = ["".join(self._every.get(part, part) for part in parts) for parts in subjects]
        changed["limits"] = result.limits.assign(subject=named)
        for name in ("units", "days_of_cover"):
            changed[name] = {commodity.get(key, key): value for key, value in getattr(result, name).items()}
        arcs = [self._labels["arc"].get(arc, arc) for arc in plan.active_arcs]
        return replace(
            result,
            **changed,
            plan=Plan(arcs, self._in_table(plan.stock), self._in_table(plan.built), plan.added),
            instance=_in_words(short_name(result.instance).removesuffix(".xlsx").replace("-", "_")),
            basis=self.in_text(result.basis),
            warnings=list(map(self.in_text, result.warnings)),
        )
