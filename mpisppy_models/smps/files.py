"""Finds a problem's core, time and stoch files from any one of them, a list of them, or their folder."""

import os
import re
from pathlib import Path

from mpisppy_models.base.errors import InputError
from mpisppy_models.smps.records import read_lines
from mpisppy_models.tables.findings import listing, quoted

_KINDS = {"cor": "core", "core": "core", "mps": "core", "tim": "time", "time": "time"}
_KINDS |= {"sto": "stoch", "stoc": "stoch", "stoch": "stoch"}
_ENDINGS = {"stoch": ".sto", "time": ".tim", "core": ".cor"}


def find_files(path: str | os.PathLike[str]) -> tuple[Path, Path, Path]:
    """Core, time and stoch. Collections share files: `fxm-2-6.sto` goes with `fxm-2.tim` and `fxm.cor`."""
    given = Path(path)
    if not given.exists():
        raise InputError(f"There is no file or folder {given}. Give one of the SMPS files, or their folder.")
    if given.suffix.lower() == ".smps" and given.is_file():
        return _listed_in(given)
    folder = given if given.is_dir() else given.parent
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    files = [f for f in files if f == given or f.suffix != ".gz" or f.with_suffix("") not in files]
    by_kind = {kind: [file for file in files if _parts(file)[1] == kind] for kind in _ENDINGS}
    # An .mps file beside a .cor file is usually the extensive form.
    by_kind["core"] = [f for f in by_kind["core"] if ".mps" not in f.name.lower()] or by_kind["core"]
    lists = [file for file in files if file.suffix.lower() == ".smps"]
    if given.is_dir() and len(lists) == 1 and not all(by_kind.values()):
        return _listed_in(lists[0])
    if given.is_dir():
        given = _only(by_kind["stoch"], "stoch", folder)
    stem, own_kind = _parts(given)
    if own_kind is None:
        raise InputError(f"{given} is not named as an SMPS file. End their names in .cor, .tim and .sto.")
    others = {_parts(file)[0] for file in by_kind[own_kind]} - {stem}
    found = {own_kind: given}
    for kind in _ENDINGS:
        if kind not in found:
            leading = [file for file in by_kind[kind] if _leads(_parts(file)[0], stem)]
            longest = [f for f in leading if len(_parts(f)[0]) == max(len(_parts(g)[0]) for g in leading)]
            following = [file for file in by_kind[kind] if _leads(stem, _parts(file)[0])]
            unclaimed = [f for f in by_kind[kind] if not any(_leads(other, _parts(f)[0]) for other in others)]
            found[kind] = _only(longest or following or unclaimed, kind, folder)
    return found["core"], found["time"], found["stoch"]


def _listed_in(path: Path) -> tuple[Path, Path, Path]:
    """SCIP's `.smps` file names the three. Their endings tell them apart, or else their order."""
    names = [name for line in read_lines(path) if (name := line.strip()) and name[0] not in "*#"]
    names = names[0].split() if len(names) == 1 else names
    if len(names) != 3:
        raise InputError(
            f"{path} must list the core, time and stoch files, one on each line, and nothing else."
        )
    files = [path.parent / name for name in names]
    for name, file in zip(names, files, strict=True):
        if not os.path.isfile(file):  # noqa: PTH113 (it takes any text for a name)
            raise InputError(f"{path} lists {quoted(name)}, but there is no file {file}. Mend the list.")
    by_kind = {_parts(file)[1]: file for file in files}
    core, time, stoch = (
        (by_kind[k] for k in ("core", "time", "stoch")) if by_kind.keys() == _ENDINGS.keys() else files
    )
    return core, time, stoch


def _parts(file: Path) -> tuple[str, str | None]:
    """The name without its kind, and the kind: `AIRL.sto.first.gz` is the stoch file of `airl.first`."""
    stem, *endings = file.name.lower().removesuffix(".gz").split(".")
    for place in reversed(range(len(endings))):
        if endings[place] in _KINDS:
            return ".".join([stem, *endings[:place], *endings[place + 1 :]]), _KINDS[endings[place]]
    return stem, None


def _leads(short: str, long: str) -> bool:
    return long.startswith(short) and not re.fullmatch(r"\d\d|[a-z]{2}", long[len(short) - 1 :][:2])


def _only(files: list[Path], kind: str, folder: Path) -> Path:
    if not files:
        raise InputError(f"{folder} lacks the problem's {kind} file, whose name ends in {_ENDINGS[kind]}.")
    if len(files) > 1:
        remedy = (
            "Give one of them" if kind == "stoch" else "Put the problem's three files in their own folder"
        )
        raise InputError(f"{folder} has several {kind} files: {listing([f.name for f in files])}. {remedy}.")
    return files[0]
