"""Gives each model its own copy of the modules beside it, read afresh and kept out of the caller's way.

Python keeps one module for each name, for good. In a notebook, two models that each have a `figures.py`
would share the first, and an edit would go unseen.
"""

import importlib
import os
import struct
import sys
import sysconfig
import weakref
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_OWN_PACKAGES = {"straitwise", "mpisppy_models", "scenario_creators", "__main__"}
_first_seen: weakref.WeakKeyDictionary[ModuleType, bytes] = weakref.WeakKeyDictionary()


class SourceOnly(SourceFileLoader):
    """Ignores cached bytecode, which misses an edit that keeps a file's size within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class ModelImports:
    """While entered, modules in `folders`, or in any that the model adds to `sys.path`, are the model's own.

    Installed libraries keep their names. A module that the caller imported from the very same file is
    shared, with whatever the caller set in it, unless the file has been edited since.
    """

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        importlib.invalidate_caches()
        self._folders = [str(folder) for folder in folders]
        self._added: list[str] = []  # to sys.path, by the model
        self._modules: dict[str, ModuleType | None] = {}
        self._depth = 0
        beside = {name.partition(".")[0] for folder in self._folders for name in _listing(folder)}
        self._hidden = [
            name
            for top in beside & sys.modules.keys()
            if (spec := self._beside(top)) is not None
            for family in [[name for name in sys.modules if name.partition(".")[0] == top]]
            if not _is_from(sys.modules[top], spec) or any(_edited(sys.modules[name]) for name in family)
            for name in family
        ]

    def adopt(self, name: str, module: ModuleType) -> None:
        self._modules[name] = sys.modules[name] = module

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Python's import hook: finds the model's own modules, and leaves all others to the usual finders."""
        if path is not None:
            spec = PathFinder.find_spec(name, path) if name.rpartition(".")[0] in self._modules else None
        else:
            added = [entry for entry in sys.path if entry not in self._path and entry not in self._folders]
            spec = self._beside(name, added)
        if spec is not None:
            self._modules[name] = None
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = SourceOnly(name, spec.loader.path)
        return spec

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        self._path = sys.path[:]
        names = {*self._hidden, *self._modules}
        self._callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update({name: module for name, module in self._modules.items() if module is not None})
        sys.path[:] = dict.fromkeys([*self._added, *sys.path, *self._folders])
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        sys.meta_path.remove(self)
        self._added = [entry for entry in sys.path if entry not in self._path and entry not in self._folders]
        # A library that extends the path as it is imported may need that later.
        sys.path[:] = [*self._path, *filter(_is_installed, self._added)]
        self._modules = {name: sys.modules.pop(name, None) for name in self._modules}
        sys.modules.update(self._callers)

    def _beside(self, name: str, added: Sequence[str] = ()) -> ModuleSpec | None:
        if name in _OWN_PACKAGES or name in sys.stdlib_module_names:
            return None
        spec = PathFinder.find_spec(
            name, [*(entry for entry in added if not _is_installed(entry)), *self._folders]
        )
        if spec is None:
            return None
        usual = PathFinder.find_spec(name) or getattr(sys.modules.get(name), "__spec__", None)
        if usual is not None and usual.origin and (spec.origin is None or _is_installed(usual.origin)):
            return None  # a bare folder hides no module
        return spec


def folders_for(dotted_name: str) -> list[Path]:
    """Where the modules beside one that is given by name are: where it is, and in the working folder."""
    top = dotted_name.partition(".")[0]
    importlib.invalidate_caches()
    spec = PathFinder.find_spec(top)
    if spec is None or spec.origin is None or top in _OWN_PACKAGES or _is_installed(spec.origin):
        return [Path.cwd()]
    return [Path(spec.origin).parents[spec.submodule_search_locations is not None], Path.cwd()]


def _listing(folder: str) -> list[str]:
    try:
        return [entry.name for entry in Path(folder).iterdir()]
    except OSError:
        return []


def _is_installed(path: Any) -> bool:
    place = Path(path)
    in_library = place.is_relative_to(sysconfig.get_path("stdlib"))
    return in_library or bool({"site-packages", "dist-packages"} & set(place.parts))


def _is_from(module: ModuleType, spec: ModuleSpec) -> bool:
    theirs = [module.__file__] if getattr(module, "__file__", None) else getattr(module, "__path__", [])
    ours = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return bool(set(map(os.path.realpath, theirs)) & set(map(os.path.realpath, ours)))


def _edited(module: ModuleType) -> bool:
    """Whether its file has changed since an earlier solve, or since its bytecode was written."""
    file, cached = getattr(module, "__file__", None), getattr(module, "__cached__", None)
    if not file or not file.endswith(".py") or not Path(file).is_file():
        return False
    source = Path(file).read_bytes()
    if _first_seen.setdefault(module, source) != source:
        return True
    if not cached or not Path(cached).is_file():
        return False
    by_hash, *stamp = struct.unpack("<4x3I", Path(cached).read_bytes()[:16].ljust(16))
    return not by_hash and stamp != [int(Path(file).stat().st_mtime) % 2**32, len(source)]
