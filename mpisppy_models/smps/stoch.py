"""The stoch file: INDEP, BLOCKS and SCENARIOS sections, each read as independent blocks."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.smps.core import SIDES_OF_BOUND, Core, Element, describe
from mpisppy_models.smps.distribution import Block, ContinuousBlock, DiscreteBlock
from mpisppy_models.smps.periods import Periods
from mpisppy_models.smps.records import Records, parse
from mpisppy_models.tables.findings import listing, quoted

# For each law: what its two numbers are, whether they are valid, and how to draw from it.
_LAWS: dict[str, tuple[str, Callable[[float, float], bool], Callable[..., Floats]]] = {
    "UNIFORM": ("the lower end, then the upper", lambda a, b: a <= b, lambda g, a, b, n: g.uniform(a, b, n)),
    "NORMAL": ("the mean, then the variance", lambda _, b: b >= 0, lambda g, a, b, n: g.normal(a, b**0.5, n)),
    "LOGNORM": (
        "the logarithm's mean, then its variance",
        lambda a, b: b >= 0 and a + 7 * b**0.5 < 46,  # draws stay below 1e20
        lambda g, a, b, n: g.lognormal(a, b**0.5, n),
    ),
    "GAMMA": (
        "a positive scale, then shape",
        lambda a, b: min(a, b) > 0,
        lambda g, a, b, n: g.gamma(b, a, n),
    ),
    "BETA": ("two positive shapes", lambda a, b: min(a, b) > 0, lambda g, a, b, n: g.beta(a, b, n)),
}
_CHANGES: dict[str, Callable[[Any, Any], Any]] = {
    "REPLACE": lambda _, value: value,
    "ADD": lambda core, value: core + value,
    "MULTIPLY": lambda core, value: core * value,
}
_ROUNDING, _WORST_ROUNDING = 0.0101, 0.05  # in a sum of probabilities; the second where few digits explain it
# What a stoch file may call a right side to which the core gives no name. Any other name may be a misspelt column.
_USUAL_RHS_NAME = re.compile(r"(RHS|RIGHT).*|RS\d*|B", re.IGNORECASE)


@dataclass
class Stoch:
    """What a stoch file states."""

    blocks: list[Block] = field(default_factory=list)  # with only the elements that really vary
    certain: dict[Element, float] = field(default_factory=dict)  # replace the core's numbers
    notices: list[str] = field(default_factory=list)


@dataclass
class _Draft:
    title: str
    line: int
    outcomes: list[dict[Element, float]] = field(default_factory=list)
    probability: list[float] = field(default_factory=list)
    names: dict[str, int] = field(default_factory=dict)


def read_stoch(path: Path, core: Core, periods: Periods) -> Stoch:
    sections = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
    return parse(path, sections, lambda records: _StochReader(records, core, periods).read())


class _StochReader:
    def __init__(self, records: Records, core: Core, periods: Periods) -> None:
        self._records, self._core, self._periods, self._stoch = records, core, periods, Stoch()
        self._law, self._change = "DISCRETE", _CHANGES["REPLACE"]
        self._drafts: dict[object, _Draft] = {}
        self._open: _Draft | None = None
        self._owners: dict[Element, _Draft] = {}
        self._lines: dict[Element, int] = {}  # where each first appears
        self._resolved: dict[tuple[str, ...], list[Element]] = {}
        self._later_periods: set[str] = set()
        self._rhs_names, self._last_name = core.set_names.get("RHS", []), ""
        self._upper_case_columns = {name.upper() for name in core.columns}
        self._spaced_periods = [name.upper().split() for name in periods.names if " " in name]

    def read(self) -> Stoch:
        records, stoch = self._records, self._stoch
        for fields in map(self._with_whole_periods, records):
            if records.is_header:
                self._begin_section([word.upper() for word in fields[1:]])
            elif records.section == "INDEP":
                self._independent(self._with_name(fields))
            elif records.section not in ("BLOCKS", "SCENARIOS"):
                raise records.error("data stands before INDEP, BLOCKS or SCENARIOS. Add its header.")
            elif fields[0] in ("BL", "SC", "bl", "sc") and not self._is_entry(fields):
                self._begin_outcome(fields)
            else:
                self._values(self._with_name(fields))
        totals = [self._finish(draft) for draft in self._drafts.values() if draft.outcomes]
        if rounded := [f"{total:.9g}" for total in totals if abs(total - 1) > 1e-9]:
            sums = listing(list(dict.fromkeys(rounded)))
            stoch.notices.append(f"{records.path}: probabilities sum to {sums}, so they were rescaled to 1.")
        for element in (element for block in stoch.blocks for element in block.elements):
            is_bound = element[0] in ("lower", "upper")
            if element[1] in (self._periods.first_columns if is_bound else self._periods.first_rows):
                raise records.error(
                    f"{describe(element)} is random, but belongs to the first period, which is decided "
                    "before anything is known. State it in a row of the second period.",
                    self._lines[element],
                )
        return stoch

    def _with_whole_periods(self, fields: list[str]) -> list[str]:
        """Joins the words of a period's name, such as `Stage 2`, into one field."""
        for words in self._spaced_periods:
            for start in range(2, len(fields)):
                if [field.upper() for field in fields[start : start + len(words)]] == words:
                    fields[start : start + len(words)] = [" ".join(fields[start : start + len(words)])]
        return fields

    def _with_name(self, fields: list[str]) -> list[str]:
        """In the fixed format, a blank name continues the last one."""
        core, records = self._core, self._records
        if records.blank_name and len(fields) > 1 and fields[0] in core.rows and fields[1] not in core.rows:
            if self._last_name in core.columns and not self._rhs_names:
                raise records.error(
                    f"the blank name may continue {quoted(self._last_name)}, or be the core's unnamed right side. "
                    "Write the column's name, or RHS."
                )
            fields = [self._last_name or "RHS", *fields]
        if fields[0].upper() not in SIDES_OF_BOUND or self._is_entry(fields):
            self._last_name = fields[0]
        return fields

    def _begin_section(self, words: list[str]) -> None:
        records, self._open = self._records, None
        if records.section in ("STOCH", "NAME"):
            return
        changes = [word for word in words if word in _CHANGES]
        laws = [word.replace("LOGNORMAL", "LOGNORM") for word in words if word not in _CHANGES]
        self._law, self._change = (laws or ["DISCRETE"])[0], _CHANGES[(changes or ["REPLACE"])[0]]
        known = ["DISCRETE", *(_LAWS if records.section == "INDEP" else [])]
        if self._law not in known or max(len(laws), len(changes)) > 1:
            raise records.error(
                f"{records.section} {quoted(' '.join(words))} is not supported. Use {' or '.join(known)}, "
                "and after it REPLACE, ADD or MULTIPLY if you wish."
            )

    def _independent(self, fields: list[str]) -> None:
        records = self._records
        elements, rest = self._subject(fields)
        if len(rest) not in (2, 3):
            raise records.malformed(fields, "column or RHS, row, value, period, probability")
        self._note_period(rest[1:-1])
        draft = self._draft(tuple(elements), describe(elements[0]) if elements else "an unused row")
        if not elements:
            return
        if self._law == "DISCRETE":
            draft.probability.append(self._probability(rest[-1]))
            draft.outcomes.append({})
            self._assign(draft, elements, rest[0])
            return
        (meaning, valid, draw), change = _LAWS[self._law], self._change
        numbers = records.number(rest[0]), records.number(rest[-1])
        if not valid(*numbers):
            raise records.error(f"these numbers give no usable {self._law} law. Give {meaning}.")
        for element in elements:
            self._claim(element, _Draft(f"a {self._law} law", records.line))
            self._changed(element, 1.0)
        base = np.array([[self._core.value(element)] for element in elements])
        self._stoch.blocks.append(
            ContinuousBlock(
                elements, lambda g, n: change(base, np.tile(draw(g, *numbers, n), (len(base), 1)))
            )
        )

    def _begin_outcome(self, fields: list[str]) -> None:
        records = self._records
        if records.section == "BLOCKS":
            if fields[0].upper() != "BL" or len(fields) not in (3, 4):
                raise records.malformed(fields, "BL, the block's name, period, probability")
            draft = self._draft(fields[1], f"block {quoted(fields[1])}")
            inherited, probability, period = draft.outcomes[:1], fields[-1], fields[2:-1]
        else:
            if fields[0].upper() != "SC" or len(fields) not in (4, 5, 6):
                raise records.malformed(fields, "SC, the scenario's name, its parent, probability, period")
            draft, (name, parent, probability, *period) = self._draft(None, "the scenarios"), fields[1:5]
            for bound in fields[5:]:  # SCIP writes a bound on the scenario's cost, which is not needed
                records.number(bound, unlimited=True)
            if name in draft.names:
                raise records.error(f"two scenarios are called {quoted(name)}. Name each differently.")
            if parent not in draft.names and parent.strip("'\"").upper() != "ROOT":
                raise records.unknown(parent, "ROOT or an earlier scenario", draft.names)
            inherited = [draft.outcomes[draft.names[parent]]] if parent in draft.names else []
            draft.names[name] = len(draft.outcomes)
        self._note_period(period)
        draft.probability.append(self._probability(probability))
        draft.outcomes.append(dict(*inherited))
        self._open = draft

    def _values(self, fields: list[str]) -> None:
        if self._open is None:
            raise self._records.error("a value stands before any BL or SC line. Add the line that it is for.")
        elements, rest = self._subject(fields)
        if len(rest) not in (1, 3):
            raise self._records.malformed(fields, "column or RHS, row, value, perhaps another row and value")
        self._assign(self._open, elements, rest[0])
        if len(rest) > 1:
            self._values([fields[0], *rest[1:]])

    def _assign(self, draft: _Draft, elements: list[Element], text: str) -> None:
        for element in elements:
            if self._owners.get(element) is not draft:
                self._claim(element, draft)
            value = self._records.number(text, unlimited=element[0] != "entry")
            draft.outcomes[-1][element] = self._changed(element, value)

    def _changed(self, element: Element, value: float) -> float:
        value, kind = self._change(self._core.value(element), value), element[0]
        if not math.isfinite(value):
            wrong_side = kind == "rhs" and not self._core.side_may_be(element[1], value)
            if math.isnan(value) or wrong_side or (kind, value > 0) in (("lower", True), ("upper", False)):
                raise self._records.error(f"{describe(element)} would be {value}. Make it finite.")
        return value

    def _claim(self, element: Element, draft: _Draft) -> None:
        owner = self._owners.setdefault(element, draft)
        self._lines.setdefault(element, self._records.line)
        if owner is not draft:
            raise self._records.error(
                f"{describe(element)} is already random, from line {self._lines[element]}. Give it one law."
            )

    def _draft(self, key: object, title: str) -> _Draft:
        return self._drafts.setdefault((self._records.section, key), _Draft(title, self._records.line))

    def _is_entry(self, fields: list[str]) -> bool:
        """A column may be called BL, SC or UP."""
        return fields[0] in self._core.columns and len(fields) in (3, 4, 5) and fields[1] in self._core.rows

    def _subject(self, fields: list[str]) -> tuple[list[Element], list[str]]:
        """The elements that the line sets, and its remaining fields."""
        if len(fields) < 3:
            raise self._records.malformed(fields, "column or RHS, row, value")
        is_bound = fields[0].upper() in SIDES_OF_BOUND and not self._is_entry(fields)
        width = (
            3 if is_bound and (fields[2] in self._core.columns or fields[1] not in self._core.columns) else 2
        )
        names = tuple(fields[:width])
        if names not in self._resolved:
            self._resolved[names] = self._bounds(names) if is_bound else self._in_row(*names)
        return self._resolved[names], fields[width:]

    def _bounds(self, names: tuple[str, ...]) -> list[Element]:
        if names[-1] not in self._core.columns:
            raise self._records.unknown(names[-1], "a column of the core file", self._core.columns)
        return [(side, names[-1]) for side in SIDES_OF_BOUND[names[0].upper()]]

    def _in_row(self, name: str, row: str) -> list[Element]:
        core = self._core
        if row not in core.rows:
            raise self._records.unknown(row, "a row of the core file", core.rows)
        if name in core.columns:
            element: Element = ("entry", row, name)
        elif name not in self._rhs_names and name in (*core.set_names.get("RANGES", ()), "RANGES"):
            element = ("range", row)
            if element not in core.numbers:
                raise self._records.error(f"{quoted(row)} has no range in the core file. Give it one there.")
        elif self._is_right_side(name):
            element = ("rhs", row)
        else:
            known = self._rhs_names or ["RHS"]
            what = f"a column of the core file, nor its right side {quoted(known[0])}"
            raise self._records.unknown(name, what, [*known, *core.columns])
        return [element] if core.rows[row] != "N" or row == core.objective else []

    def _is_right_side(self, name: str) -> bool:
        if name == "RHS" or name in self._rhs_names:
            return True
        is_usual = not self._rhs_names and _USUAL_RHS_NAME.fullmatch(name)
        may_be = is_usual or name.upper() in map(str.upper, ["RHS", *self._rhs_names])
        return bool(may_be) and name.upper() not in self._upper_case_columns

    def _note_period(self, period: list[str]) -> None:
        """Public files do not always spell a period as their time file does, so only a third is refused."""
        self._later_periods.update(name for name in period if name != self._periods.names[0])
        if period and len(self._later_periods) > (1 if self._periods.names[1] in self._later_periods else 2):
            raise self._records.error(
                f"the file names more periods than the time file's two: "
                f"{listing(list(map(quoted, sorted(self._later_periods))))}. Straitwise solves two stages only."
            )

    def _probability(self, text: str) -> float:
        value = self._records.number(text)
        if not 0 <= value <= 1:
            raise self._records.error(f"the probability is {quoted(text)}. Use a number from 0 to 1.")
        return value

    def _finish(self, draft: _Draft) -> float:
        """Adds the block. Returns what its probabilities summed to."""
        probability = np.array(draft.probability)
        total, digits = math.fsum(probability), 0
        while digits < 9 and (probability.round(digits) != probability).any():
            digits += 1
        if abs(total - 1) > np.clip(len(probability) / 2 * 10.0**-digits, _ROUNDING, _WORST_ROUNDING):
            message = f"the probabilities of {draft.title} sum to {total:.6g}. Make them sum to 1."
            raise self._records.error(message, draft.line)
        base = {element: self._core.value(element) for element in sorted(set().union(*draft.outcomes))}
        values = np.array([list((base | outcome).values()) for outcome in draft.outcomes]).T
        varies = (values != values[:, :1]).any(axis=1)
        elements = [element for element, varying in zip(base, varies, strict=True) if varying]
        self._stoch.certain |= {
            e: float(row[0]) for e, row, v in zip(base, values, varies, strict=True) if not v
        }
        self._stoch.blocks.append(
            DiscreteBlock(elements, values[varies], probability / total, list(draft.names))
        )
        return total
