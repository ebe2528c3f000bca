"""Reads the folder. Each scenario has NAME.lp or NAME.mps, NAME_nonants.json, and perhaps NAME_rho.csv."""

import csv
import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.problem.linear_model import ENTRY, Key, Shape
from mpisppy_models.smps.compiling import read_mps
from mpisppy_models.smps.records import read_lines
from mpisppy_models.tables.findings import did_you_mean, quoted
from mpisppy_models.user_model.scenario import Scenario, blaming
from straitwise.sources.scenario_files.lp_format import read_lp

_TREE = "_nonants.json"
_EXAMPLE = '{"scenarioData": {"scenProb": 0.5}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["x"]}}}}'


class ScenarioFolder:
    """The scenarios in the order of their numbers. As in mpi-sppy, an LP file goes before an MPS file."""

    def __init__(self, path: Path, maximise: bool = False) -> None:
        try:
            files = sorted(
                file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")
            )
        except OSError as error:
            raise InputError(
                f"Cannot read the folder {path}: {error.strerror}. Give that of the scenarios' files."
            ) from None
        self._path, self._maximise = path, maximise
        self._models = {
            file.stem: file for ending in (".mps", ".lp") for file in files if file.suffix.lower() == ending
        }
        trees = {file.name.removesuffix(_TREE) for file in files if file.name.endswith(_TREE)}
        for name in sorted(trees - self._models.keys()):
            raise InputError(
                f"{path} has {name}{_TREE}, but neither {name}.lp nor {name}.mps. Add the scenario's model."
            )
        for name in sorted(self._models.keys() - trees):
            raise InputError(
                f"{path} has {self._models[name].name}, but no {name}{_TREE}. Add it, or move that file away."
            )
        if not trees:
            raise InputError(f"{path} holds no scenario. Each needs NAME.lp or NAME.mps, and NAME{_TREE}.")
        self.files = files
        self.names = sorted(
            sorted(trees), key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
        )
        self.notices: dict[str, list[str]] = {}  # by scenario

    def scenario(self, name: str, shapes: dict[Shape, Shape]) -> Scenario:
        """Reads one scenario's two files. Its shape is shared with an equal one in `shapes`."""
        file, tree = self._models[name], self._path / (name + _TREE)
        probability, listed = _read_tree(tree)
        model, self.notices[name] = (read_lp(file), []) if file.suffix.lower() == ".lp" else read_mps(file)
        first = dict.fromkeys(_matched(listed, list(model.columns), f"{tree}: ", f"a column of {file.name}"))
        shape, numbers = Shape.of(
            replace(model, columns={key: model.columns[key] for key in first} | model.columns), len(first)
        )
        values = np.array(numbers, dtype=float)
        if self._maximise and not shape.maximises:
            values[(shape.slots[0] < 0) & (shape.slots[2] == ENTRY)] *= -1
            shape = replace(shape, maximises=True)
        with blaming(str(self._path), file.name):
            shape.require_finite(values)
        return Scenario(name, name, probability, shape, values).sharing(shapes)

    def rho(self, first: Sequence[Key]) -> Floats | None:
        """From the first scenario's table of `varname` and `rho`; NaN for a variable that it leaves out."""
        if not (path := self._path / f"{self.names[0]}_rho.csv").is_file():
            return None
        rho = dict.fromkeys(first, math.nan)
        for number, line in enumerate(read_lines(path), 1):
            name, _, text = line.rpartition(",")  # mpi-sppy quotes no name, although one may hold a comma
            if not line.strip(", ") or (number == 1 and text.strip('" ').lower() == "rho"):
                continue
            name = next(csv.reader([name]))[0] if name.startswith('"') else name.strip()
            try:
                value = float(text.strip('" '))
            except ValueError:
                value = math.nan
            if not (name and 0 < value < math.inf):
                raise InputError(
                    f"{path}, row {number}: write a variable's name, a comma, and a rho above 0."
                )
            rho[_matched([name], first, f"{path}, row {number}: ", "in the first stage")[0]] = value
        return np.array(list(rho.values()))


def _read_tree(path: Path) -> tuple[float | None, list[str]]:
    """The scenario's probability, or None if all are alike, and the names of the first stage's variables."""
    try:
        content: Any = json.loads("\n".join(read_lines(path)))
        probability, nodes = content["scenarioData"]["scenProb"], content["treeData"]["nodes"]
        listed = nodes["ROOT"]["nonAnts"]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Write it like {_EXAMPLE}"
        ) from None
    except (KeyError, TypeError, RecursionError):
        raise InputError(f"{path} lacks scenProb, or the nonAnts of ROOT. Write it like {_EXAMPLE}") from None
    if len(nodes) > 1:
        raise InputError(
            f"{path} has {len(nodes) + 1} stages. Straitwise solves problems of two stages only."
        )
    if not (isinstance(listed, list) and listed and all(isinstance(name, str) for name in listed)):
        raise InputError(f"{path}: nonAnts must list the names of the first stage's variables, one at least.")
    if probability != "uniform" and not (isinstance(probability, Real) and 0 <= float(probability) <= 1):
        raise InputError(f'{path}: scenProb is {probability!r}. Use a number from 0 to 1, or "uniform".')
    return None if probability == "uniform" else float(probability), listed


def _matched(names: Sequence[str], columns: Sequence[Key], place: str, what: str) -> list[Key]:
    """mpi-sppy reads parentheses as underscores, so `x_1_` names the column `x(1)`."""
    flat = str.maketrans("()", "__")
    known = {key[0].translate(flat): key for key in columns} | {key[0]: key for key in columns}
    for name in (name for name in names if name not in known and name.translate(flat) not in known):
        hint = did_you_mean(name, [key[0] for key in columns]) or " Use the names that the model's file does."
        raise InputError(f"{place}{quoted(name)} is not {what}.{hint}")
    return [known.get(name) or known[name.translate(flat)] for name in names]
