"""Reads a file in CPLEX's LP format, with HiGHS."""

import re
import tempfile
from pathlib import Path

import highspy

from mpisppy_models.base.errors import InputError
from mpisppy_models.problem.linear_model import Column, LinearModel, Row
from mpisppy_models.smps.records import read_lines

_COMMENT = re.compile(r"\\\*.*?\*\\|\\[^\n]*", re.DOTALL)
_SENSE = re.compile(r"\s*(min|max)", re.IGNORECASE)
_ROWS = re.compile(
    r"^\s*(?:s\.?t\.?|subject to|such that)\s(.*?)^\s*(?:bounds?|gen\w*|bin\w*|int\w*|end)\s*$",
    re.I | re.M | re.S,
)
# HiGHS drops a constant on a row's left side without a word.
_LEFT_CONSTANT = re.compile(r"[-+:]\s*(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\s*[-+<>=]", re.IGNORECASE)
_RIGHT_SIDE = re.compile(r"[<>=]+\s*[-+]?\s*[\w.]+(?:(?<=\de)[-+]\d+)?", re.IGNORECASE)


def read_lp(path: Path) -> LinearModel:
    """Refuses what HiGHS would misread, and what is not linear."""
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), "\n".join(read_lines(path)))
    if not _SENSE.match(text) or text.split()[-1].lower() != "end":
        raise InputError(
            f"{path} must begin with minimize or maximize, and close with end. It may have been cut short."
        )
    if (rows := _ROWS.search(text)) and (found := _LEFT_CONSTANT.search(_RIGHT_SIDE.sub(_blanked, rows[1]))):
        line = text.count("\n", 0, rows.start(1) + found.end()) + 1
        raise InputError(
            f"{path}, line {line}: a row has a number on its left side. Move it to the right, or write two rows."
        )
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.lp").write_text(text + "\n", encoding="utf-8")
        if highs.readModel(str(Path(folder, "scenario.lp"))) == highspy.HighsStatus.kError:
            raise InputError(
                f"HiGHS cannot read {path} as a linear program in LP format. Check it, or write it as MPS."
            )
    highs.ensureColwise()
    lp, kinds = highs.getLp(), highspy.HighsVarType
    if highs.getHessianNumNz() or set(lp.integrality_) - {kinds.kContinuous, kinds.kInteger}:
        raise InputError(
            f"{path} has quadratic terms or semi-continuous columns. Only linear models can be solved exactly."
        )

    maximises, row_names, keys = (
        lp.sense_ == highspy.ObjSense.kMaximize,
        lp.row_names_,
        [(name, None) for name in lp.col_names_],
    )
    sign, is_integer = (
        -1.0 if maximises else 1.0,
        [kind == kinds.kInteger for kind in lp.integrality_] or [False] * len(keys),
    )
    model = LinearModel(offset=sign * lp.offset_, maximises=maximises)
    model.columns = dict(
        zip(keys, map(Column, lp.col_lower_, lp.col_upper_, is_integer, sign * lp.col_cost_), strict=True)
    )
    every_row = [Row(lower, upper, {}) for lower, upper in zip(lp.row_lower_, lp.row_upper_, strict=True)]
    starts, index, values = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    for key, start, end in zip(keys, starts, starts[1:], strict=False):
        for row, value in zip(index[start:end], values[start:end], strict=True):
            every_row[row].entries[key] = value
    if len(set(row_names)) < len(every_row):
        row_names = [f"row{number}" for number in range(len(every_row))]
    model.rows = {(name, None): row for name, row in zip(row_names, every_row, strict=True)}
    return model


def _blanked(side: re.Match[str]) -> str:
    """Only the relation is kept, with every position unchanged."""
    return "=" + " " * (len(side[0]) - 1)
