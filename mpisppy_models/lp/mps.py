"""Writes a program in free MPS format, in the forms on which solvers' readers agree."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from mpisppy_models.lp.builder import LpBuilder

_UNSAFE = re.compile(r"[^A-Za-z0-9_.,@\[\]()-]+")
_LONGEST_NAME = 140  # CBC crashes beyond 160, and a repeated name gets a number
# Some reader takes each of these for a word of the format, even where a name should stand.
_KEYWORD = re.compile(
    "NAME|OBJSEN[SC]E?|OBJNAME|(MAX|MIN)(IMIZE)?|ROWS|COLUMNS|RHS|RANGES?|BOUNDS?|MARKER|ENDATA|S[123]|SOS|SETS|-"
    "|[QC]SECTION|QC?MATRIX|QUADOBJ|DELAYEDROWS|MODELCUTS|USERCUTS|INDICATORS|GENCONS|PWL(OBJ|NAM|CON)",
    re.IGNORECASE,
)
_OBJECTIVE, _CONSTANT = "objective", "constant"


def mps_lines(builder: LpBuilder, title: str) -> Iterator[str]:
    """The lines of a minimisation. They have no OBJSENSE, which CBC ignores and GLPK refuses."""
    (lower, upper, _, cost, integer), (row_lower, row_upper, _), (row, column, value) = builder.unscaled()
    columns, rows = _unique(builder.column_names(), _CONSTANT), _unique(builder.row_names(), _OBJECTIVE)
    # GLPK refuses an integer column whose bounds are not whole.
    lower, upper = np.where(integer, [np.ceil(lower - 1e-9), np.floor(upper + 1e-9)], [lower, upper]) + 0.0
    yield f"NAME {_safe(title)[:40]} FREE"  # or CBC reads a line in fixed columns whenever it happens to fit them
    yield from ("ROWS", f" N {_OBJECTIVE}")
    kind = np.where(row_lower == row_upper, "E", np.where(row_lower > -np.inf, "G", "L"))
    side = np.where(kind == "L", row_upper, row_lower)
    binding = np.flatnonzero(np.isfinite(side))
    yield from (f" {kind[i]} {rows[i]}" for i in binding.tolist())

    yield "COLUMNS"
    kept = np.flatnonzero((value != 0) & np.isfinite(side)[row.astype(int)])
    kept = kept[np.argsort(column[kept], kind="stable")]
    ends = np.searchsorted(column[kept], np.arange(len(columns) + 1)).tolist()
    row, value, within_markers = row[kept].astype(int), value[kept], False
    for j, name in enumerate(columns):
        if integer[j] != within_markers:
            within_markers = not within_markers
            yield f"    MARKER 'MARKER' '{'INTORG' if within_markers else 'INTEND'}'"
        if cost[j] or ends[j] == ends[j + 1]:
            yield f"    {name} {_OBJECTIVE} {cost[j] + 0.0}"
        own = slice(ends[j], ends[j + 1])
        yield from (
            f"    {name} {rows[i]} {v}" for i, v in zip(row[own].tolist(), value[own].tolist(), strict=True)
        )
    yield from ["    MARKER 'MARKER' 'INTEND'"] * within_markers
    # Readers disagree on the sign of a right side in the objective's row.
    yield from [f"    {_CONSTANT} {_OBJECTIVE} {builder.offset}"] * bool(builder.offset)

    yield "RHS"
    yield from (f"    RHS {rows[i]} {side[i]}" for i in binding[side[binding] != 0].tolist())
    ranged = np.flatnonzero((kind == "G") & (row_upper < np.inf)).tolist()
    yield from ["RANGES"] * bool(ranged)
    yield from (f"    RANGE {rows[i]} {row_upper[i] - row_lower[i]}" for i in ranged)
    yield "BOUNDS"
    for name, low, high, whole in zip(columns, lower.tolist(), upper.tolist(), integer.tolist(), strict=True):
        if low == high:
            yield f" FX BOUND {name} {low}"
        elif (low, high) == (-np.inf, np.inf):
            yield f" FR BOUND {name}"
        else:
            if low or high < 0:
                yield f" LO BOUND {name} {low}" if low > -np.inf else f" MI BOUND {name}"
            if high < np.inf or whole:  # some take an integer column without bounds as binary
                yield f" UP BOUND {name} {high}" if high < np.inf else f" PL BOUND {name}"
    yield from [f" FX BOUND {_CONSTANT} 1"] * bool(builder.offset)
    yield "ENDATA"


def _safe(name: str) -> str:
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    name, half = _UNSAFE.sub("_", name), _LONGEST_NAME // 2
    if len(name) > _LONGEST_NAME:
        return f"{name[:half]}..{name[2 - half :]}"  # the end names the scenario
    return name + "_" if not name or _KEYWORD.fullmatch(name) else name


def _unique(names: Iterable[str], reserved: str) -> list[str]:
    times = {reserved: 1}
    unique = []
    for name in map(_safe, names):
        times[name] = times.get(name, 0) + 1
        unique.append(name if times[name] == 1 else f"{name}~{times[name]}")
    return unique
