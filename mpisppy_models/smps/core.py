"""The core file: one scenario's linear program in MPS format."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from mpisppy_models.smps.records import Records, parse
from mpisppy_models.tables.findings import listing, quoted

# One number of the program: ("entry", row, column), ("rhs" or "range", row), ("lower" or "upper", column).
Element = tuple[str, ...]

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
SIDES_OF_BOUND = {
    "LO": ("lower",),
    "UP": ("upper",),
    "FX": ("lower", "upper"),
    "LI": ("lower",),
    "UI": ("upper",),
}
_IMPLIED_BOUNDS = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}


@dataclass
class Core:
    """What a core file states. A number that is not in `numbers` has its default."""

    objective: str = ""
    maximises: bool = False
    states_sense: bool = False
    rows: dict[str, str] = field(default_factory=dict)  # each one's type: N, L, G or E
    columns: dict[str, bool] = field(default_factory=dict)  # whether each is an integer
    numbers: dict[Element, float] = field(default_factory=dict)
    set_names: dict[str, list[str]] = field(default_factory=dict)  # by section: RHS, RANGES and BOUNDS
    notices: list[str] = field(default_factory=list)

    def value(self, element: Element) -> float:
        return self.numbers.get(element, math.inf if element[0] == "upper" else 0.0)

    def side_may_be(self, row: str, value: float) -> bool:
        """An infinite right side may only lift the row."""
        return math.isfinite(value) or self.rows[row] == ("L" if value > 0 else "G")


def read_core(path: Path) -> Core:
    return parse(path, _SECTIONS, lambda records: _CoreReader(records).read())


class _CoreReader:
    def __init__(self, records: Records) -> None:
        self._records, self._core = records, Core()
        self._within_markers = False
        self._last_column = self._set_name = ""
        self._set_of: dict[Element, str] = {}
        self._overruled: dict[str, None] = {}  # sets that give a number which an earlier set gave

    def read(self) -> Core:
        records, core = self._records, self._core
        readers = {"ROWS": self._row, "COLUMNS": self._column, "BOUNDS": self._bound}
        readers |= {"RHS": self._side, "RANGES": self._side}
        for fields in records:
            if records.section in ("OBJSENSE", "OBJNAME"):
                for word in fields[records.is_header :]:
                    self._objective(word)
            elif records.is_header:
                self._set_name = ""
            elif records.section in readers:
                readers[records.section](fields)
            else:
                raise records.error(f"{quoted(' '.join(fields))} stands before ROWS. Add that header.")
        if core.rows.get(core.objective) != "N" or not core.columns:
            raise records.error("the file lacks columns, or an objective: a row of type N.")
        if not core.states_sense and re.match(r"\*\s*SENSE:\s*MAX", records.first_line, re.IGNORECASE):
            core.maximises = core.states_sense = True
            core.notices.append(
                f"{records.path}: the objective is maximised, as the comment of PuLP's in line 1 says."
            )
        self._default_bounds()
        for section, names in core.set_names.items():
            if len(names) > 1:
                core.notices.append(
                    f"{records.path}: the sets {listing(list(map(quoted, names)))} of {section} are read as one, as "
                    "HiGHS reads them. Some solvers read only the first."
                )
        if self._overruled:
            later = listing(list(map(quoted, self._overruled)))
            core.notices.append(
                f"{records.path}: where sets give the same number, the first holds, and not {later}."
            )
        return core

    def _objective(self, word: str) -> None:
        if self._records.section == "OBJNAME":
            self._core.objective = word
        elif word.upper() in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE"):
            self._core.maximises = word.upper().startswith("MAX")
            self._core.states_sense = True
        else:
            raise self._records.malformed([word], "MIN or MAX")

    def _row(self, fields: list[str]) -> None:
        core, kind = self._core, fields[0].upper()
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise self._records.malformed(fields, "N, L, G or E, and a name")
        if fields[1] in core.rows:
            raise self._records.error(f"the row {quoted(fields[1])} is listed twice. Name each differently.")
        core.rows[fields[1]] = kind
        if kind == "N" and not core.objective:
            core.objective = fields[1]

    def _column(self, fields: list[str]) -> None:
        records, core = self._records, self._core
        if len(fields) > 1 and fields[-2].strip("'\"").upper() == "MARKER" and fields[-2] not in core.rows:
            marker = fields[-1].strip("'\"").upper()
            if marker not in ("INTORG", "INTEND"):
                raise records.malformed(fields, "a name, 'MARKER', and 'INTORG' or 'INTEND'")
            self._within_markers = marker == "INTORG"
            return
        if records.blank_name and self._last_column and len(fields) % 2 == 0:
            fields = [self._last_column, *fields]
        self._last_column = fields[0]
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise records.malformed(fields, "column, row, value, and perhaps another row and value")
        core.columns.setdefault(fields[0], self._within_markers)
        for row, text in zip(fields[1::2], fields[2::2], strict=True):
            self._set(("entry", self._known_row(row), fields[0]), records.number(text))

    def _side(self, fields: list[str]) -> None:
        records, named = self._records, len(fields) % 2
        if len(fields) < 2:
            raise records.malformed(fields, "the set's name, row, value, and perhaps another row and value")
        kind = "rhs" if records.section == "RHS" else "range"
        for row, text in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
            element, value = (kind, self._known_row(row)), records.number(text, unlimited=True)
            if kind == "rhs" and not self._core.side_may_be(row, value):
                raise records.error(f"no plan can meet the right side {quoted(text)}. Use a finite one.")
            if self._is_first_to_give(element, fields[:named]):
                self._set(element, value)

    def _bound(self, fields: list[str]) -> None:
        records, core, kind = self._records, self._core, fields[0].upper()
        if kind in SIDES_OF_BOUND and len(fields) in (3, 4):
            names = fields[1:-1]
            values = dict.fromkeys(SIDES_OF_BOUND[kind], records.number(fields[-1], unlimited=True))
        elif kind in _IMPLIED_BOUNDS and len(fields) in (2, 3, 4):
            # The set's name may be left out, and a value that means nothing put in.
            unnamed = len(fields) == 3 and fields[1] in core.columns and fields[2] not in core.columns
            names, values = fields[1 : 2 if unnamed else 3], _IMPLIED_BOUNDS[kind]
        elif kind == "SC":
            raise records.error("a semi-continuous column is not linear. Write it with a binary column.")
        else:
            raise records.malformed(fields, "UP, LO, FX, FR, MI, PL, BV, LI or UI, set's name, column, value")
        if names[-1] not in core.columns:
            raise records.unknown(names[-1], "a column", core.columns)
        if values.get("lower") == math.inf or values.get("upper") == -math.inf:
            raise records.error(f"no value can meet the bound {quoted(fields[-1])}. Use a finite one.")
        for side, value in values.items():
            if self._is_first_to_give((side, names[-1]), names[:-1]):
                core.numbers[side, names[-1]] = value
        core.columns[names[-1]] |= kind in ("BV", "LI", "UI")

    def _default_bounds(self) -> None:
        """The two conventions that solvers share, and that the format leaves unsaid."""
        core, numbers = self._core, self._core.numbers
        unfloored = [name for name in core.columns if ("lower", name) not in numbers]
        binary = [name for name in unfloored if core.columns[name] and ("upper", name) not in numbers]
        negative = [name for name in unfloored if core.value(("upper", name)) < 0]
        for names, side, value, meaning in (
            (binary, "upper", 1.0, "integer columns without bounds are taken as binary"),
            (negative, "lower", -math.inf, "columns with only a negative upper bound have no lower one"),
        ):
            numbers |= {(side, name): value for name in names}
            if names:
                core.notices.append(f"{self._records.path}: {meaning}: {listing(list(map(quoted, names)))}.")

    def _is_first_to_give(self, element: Element, set_name: list[str]) -> bool:
        """Whether no other set has given this number. A line without a set's name continues the last set."""
        if set_name and set_name[0] != self._set_name:
            self._set_name, names = set_name[0], self._core.set_names.setdefault(self._records.section, [])
            names += [name for name in set_name if name not in names]
        if self._set_of.setdefault(element, self._set_name) != self._set_name:
            self._overruled[self._set_name] = None
        return self._set_of[element] == self._set_name

    def _known_row(self, name: str) -> str:
        if name not in self._core.rows:
            raise self._records.unknown(name, "a row", self._core.rows)
        return name

    def _set(self, element: Element, value: float) -> None:
        if self._core.numbers.setdefault(element, value) != value:
            raise self._records.error(f"{describe(element)} already has another value. Keep one of them.")


def describe(element: Element) -> str:
    kind, name = element[0], quoted(element[1])
    if kind == "entry":
        return f"the entry of column {quoted(element[2])} in row {name}"
    return f"the {({'rhs': 'right side', 'range': 'range'}).get(kind, kind + ' bound')} of {name}"
