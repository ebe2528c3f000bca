"""Reads a sweep's TOML file, and reports all its mistakes together."""

import itertools
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from mpisppy_models.base.errors import InputError
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.tables.decoding import read_text
from mpisppy_models.tables.findings import did_you_mean
from straitwise.sources.kinds import KINDS
from straitwise.sweep.site import Site

# Every sweep has these axes. A grid names one kind of source, and its values are the axis `instance`.
AXES: dict[str, Any] = {
    "instance": "india",
    "method": Settings.method,
    "risk_weight": Settings.risk_weight,
    "alpha": Settings.alpha,
    "exposure_scale": Settings.exposure_scale,
    "sample": None,  # the instance's own scenarios
    "seed": 0,
    "ranks": 1,
}
LIMITS = ("gap", "time_limit", "max_iterations")
HEDGING_AXES = ("rho", "rho_scale", "bundles")
OPTION = "option_"  # and the name of a model's option, as an axis
INPUT_AXES = ("num_scens", "extension")
_INPUT_KEYS = {"num_scens": int, "scenario_names": list, "options": dict, "deltas": str, "extension": str}
_SECTIONS = {
    "grid": tuple(dict.fromkeys((*AXES, *KINDS, "lambda", *HEDGING_AXES, *INPUT_AXES, "options"))),
    "solve": (*LIMITS, *_INPUT_KEYS),
    "slurm": tuple(f.name for f in fields(Site)),
}
_NONE = "none"  # in place of a sample or an extension
_MOST_RUNS = 100_000


@dataclass(frozen=True)
class Grid:
    """A sweep's file: the values of each axis, and what all its runs share."""

    path: Path
    axes: dict[str, list[Any]]
    limits: dict[str, Any]
    site: Site
    kind: str
    model_keys: dict[str, Any]  # further keywords of `Input`

    def points(self) -> Iterator[dict[str, Any]]:
        """Every combination. Some repeat, since a seed needs a sample, and rho needs progressive hedging."""
        for values in itertools.product(*self.axes.values()):
            point = dict(zip(self.axes, values, strict=True))
            idle = ["seed"] * (point["sample"] is None) + [*HEDGING_AXES] * (
                not point["method"].endswith("ph")
            )
            yield {name: None if name in idle else value for name, value in point.items()}

    def input_keys(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of `Input` at one point. Options are text, as they would be typed."""
        keys = self.model_keys | {name: point[name] for name in INPUT_AXES if point.get(name) is not None}
        varied = {
            name.removeprefix(OPTION): value for name, value in point.items() if name.startswith(OPTION)
        }
        if options := keys.get("options", {}) | varied:
            keys["options"] = {name: v if isinstance(v, str) else repr(v) for name, v in options.items()}
        return keys


def read_grid(path: Path) -> Grid:
    from straitwise.sources.inputs import Input  # late, because it starts MPI

    document = _parse(path)
    problems = list(_unknown_names(document))
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems))

    def checked(place: str, action: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return action(*arguments, **options)
        except InputError as error:
            problems.extend(f"{path}, {place}: {problem}" for problem in error.problems)

    given = checked("[grid]", _lists, document.get("grid", {})) or {}
    kind = next((name for name in KINDS if name in given), "instance")
    given = {"instance" if name == kind else name: values for name, values in given.items()}
    defaults = AXES | {"risk_weight": Input.take({kind: ""}).settings().risk_weight}
    axes = {name: [usual] for name, usual in defaults.items()}
    axes |= {
        name: [checked("[grid]", _value, name, value) for value in values] for name, values in given.items()
    }
    limits = {name: getattr(Settings, name) for name in LIMITS}
    solve = {name: checked("[solve]", _value, name, v) for name, v in document.get("solve", {}).items()}
    model_keys = {name: solve.pop(name) for name in _INPUT_KEYS if name in solve}
    twice = [*model_keys, *(OPTION + name for name in model_keys.get("options") or ())]
    problems += [
        f"{path}: {name} is under both [grid] and [solve]. Keep one." for name in twice if name in axes
    ]
    if not any(str(method).endswith("ph") for method in axes["method"]):
        remedy = 'Add method = "ph", or remove it.'
        problems += [
            f"{path}: {name} is only for progressive hedging. {remedy}"
            for name in HEDGING_AXES
            if name in axes
        ]
    site = checked("[slurm]", Site, **document.get("slurm", {}))
    if (count := math.prod(map(len, axes.values()))) > _MOST_RUNS:
        problems.append(f"{path}: the grid has {count:,} runs. Split it into grids of up to {_MOST_RUNS:,}.")
    if problems:
        raise InputError(*problems)
    distinct = {name: list(dict.fromkeys(values)) for name, values in axes.items()}
    return Grid(path, distinct, limits | solve, site, kind, model_keys)


def _parse(path: Path) -> dict[str, Any]:
    # Text that is copied from a web page has no-break spaces, which TOML allows only in quotes.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u3000]""", lambda found: found[1] or " ", read_text(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes and lists in brackets, as in "
            'method = ["lshaped", "ef"].'
        ) from None


def _unknown_names(document: Mapping[str, Any]) -> Iterator[str]:
    homes = {key: section for section, keys in _SECTIONS.items() for key in keys}
    if not document:
        yield "the file is empty. Add a [grid] section, with lines such as risk_weight = [0, 0.5, 1]."
    for section, content in document.items():
        if section in homes:
            yield f"{section} is outside any section. Put it under [{homes[section]}]."
        elif section not in _SECTIONS or not isinstance(content, dict):
            yield f"{section!r} is not a section. Use [grid], [solve] and [slurm]."
        else:
            known = _SECTIONS[section]
            for key in (key for key in content if key not in known):
                remedy = f"Put it under [{homes[key]}]." if key in homes else did_you_mean(key, known).strip()
                yield f"[{section}] has no key {key!r}. {remedy or 'Use ' + ', '.join(known) + '.'}"


def _lists(section: Mapping[str, Any]) -> dict[str, list[Any]]:
    if "lambda" in section and "risk_weight" in section:
        raise InputError("lambda and risk_weight are the same thing. Keep one.")
    if len(kinds := [kind for kind in KINDS if kind in section]) > 1:
        raise InputError(
            f"{kinds[0]} and {kinds[1]} are both there. Keep one, and give the other its own grid."
        )
    if "seed" in section and "sample" not in section:
        raise InputError("seed has no effect without sample. Add sample, or remove seed.")
    section, options = dict(section), section.get("options", {})
    if not isinstance(options, dict) or not all(re.fullmatch(r"[\w-]+", name) for name in options):
        raise InputError(f"options is {options!r}. Give each option a line, such as options.price = [1, 2].")
    section |= {OPTION + name: values for name, values in section.pop("options", {}).items()}
    if empty := [name for name, values in section.items() if values == []]:
        raise InputError(*(f"{name} is an empty list. Give it a value, or remove it." for name in empty))
    return {
        "risk_weight" if name == "lambda" else name: values if isinstance(values, list) else [values]
        for name, values in section.items()
    }


def _value(name: str, value: Any) -> Any:
    """The value in one form, so that 1 and 1.0 are the same run."""
    if name == "instance":
        if not isinstance(value, str) or not value or "\0" in value:
            raise InputError(f"instance is {value!r}. Use a folder, a workbook or a bundled name, in quotes.")
    elif name.startswith(OPTION):
        return value if type(value) in (int, float, str) else repr(value)
    elif name in ("sample", "extension") and value == _NONE:
        return None
    elif name in _INPUT_KEYS:
        if type(value) is not _INPUT_KEYS[name]:
            wanted = {int: "a whole number", list: "a list", dict: "a table like {size = 2}", str: "a path"}
            raise InputError(f"{name} is {value!r}. Use {wanted[_INPUT_KEYS[name]]}.")
    elif isinstance(value, str) and re.fullmatch(r"[\d.]+(e-?\d+)?", value):
        raise InputError(f"{name} is the text {value!r}. Write the number without quotes.")
    elif name in ("sample", "seed", "ranks"):
        least = 0 if name == "seed" else 1
        if type(value) is not int or value < least:
            other = f', or "{_NONE}" for the instance\'s own scenarios' if name == "sample" else ""
            raise InputError(f"{name} is {value!r}. Use a whole number from {least}{other}.")
    else:
        setting: dict[str, Any] = {name: str(value) if isinstance(value, bool) else value}
        Settings(**setting)
        if name not in ("method", "max_iterations", "bundles"):
            return float(value) + 0.0
    return value
