"""Loads a user's additions to the maritime model: plain functions, which travel with the instance."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.maritime.instance.hooks import FIRST_STAGE, PART, Extension, Hook, failure
from mpisppy_models.maritime.instance.model import Instance
from mpisppy_models.tables.findings import closest

_ARGUMENTS = {FIRST_STAGE: ("model", "tables"), PART: ("part", "share", "tables")}
_SIGNATURES = " or ".join(f"{name}({', '.join(arguments)})" for name, arguments in _ARGUMENTS.items())


ExtensionSource = (
    str | os.PathLike[str] | ModuleType | Hook | Iterable[Hook | None] | Mapping[str, Hook] | Extension
)


def extended(instance: Instance, source: ExtensionSource | None) -> Instance:
    """The instance with the extension in a file, a module, or one or two functions. None changes nothing."""
    return instance if source is None else replace(instance, extension=load_extension(source))


def load_extension(source: ExtensionSource) -> Extension:
    """Runs a file once. A function that has neither of the two names is known by its number of arguments."""
    if isinstance(source, Extension):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser())
    if isinstance(source, ModuleType):
        hooks = _checked(source.__name__, vars(source))
        if file := getattr(source, "__file__", None):
            return Extension(Path(file).name, hashlib.sha256(Path(file).read_bytes()).hexdigest(), hooks)
    elif isinstance(source, Mapping):
        hooks = _checked("given", source)
    else:
        given: Any = source if isinstance(source, Iterable) else [source]
        functions = [function for function in given if function is not None]
        hooks = _checked("given", {_role_of(function): function for function in functions})
        if len(hooks) < len(functions):
            raise InputError(f"Two of the extension's functions have one role. Give one each: {_SIGNATURES}.")
    name = " and ".join(getattr(function, "__name__", role) for role, function in hooks.items())
    return Extension(name, hashlib.sha256(_described(hooks, set()).encode()).hexdigest(), hooks)


def extension_notice(stored_settings: Mapping[str, Any], instance: Instance) -> list[str]:
    """A notice if a stored result was found with another extension than this instance has."""
    stored, now = stored_settings.get("extension"), instance.extension
    if not isinstance(stored, Mapping) or (now is not None and now.digest == stored.get("sha256")):
        return []
    found = f"The plan was found with the extension {stored.get('name')} (SHA-256 {str(stored.get('sha256'))[:12]})"
    if now is None:
        return [f"{found}. This run lacks it, so its rows and costs do not count. Add --extension FILE.py."]
    return [f"{found}, and this run has another: {now.name} (SHA-256 {now.digest[:12]})."]


def _from_file(path: Path) -> Extension:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"The extension {path} cannot be read: {error.strerror}. Name a .py file.") from None
    digest = hashlib.sha256(text).hexdigest()
    module = ModuleType(f"straitwise_extension_{digest[:12]}")
    module.__file__, folder = str(path), str(path.resolve().parent)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    sys.path.append(folder)  # so that it can import the files beside it
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise failure(f"The extension {path} could not be loaded", str(path), error) from error
    finally:
        sys.path.remove(folder)
    return Extension(path.name, digest, _checked(path.name, vars(module)))


def _checked(name: str, namespace: Mapping[str, Any]) -> dict[str, Hook]:
    hooks = {role: namespace[role] for role in _ARGUMENTS if role in namespace}
    for given in namespace.keys() - hooks.keys():
        if meant := closest(given, _ARGUMENTS.keys() - hooks.keys(), cutoff=0.85):
            raise InputError(
                f"The extension {name} defines {given}, which is never called. Did you mean {meant}?"
            )
    if not hooks:
        raise InputError(f"The extension {name} has no function to call. Define {_SIGNATURES}.")
    for role, function in hooks.items():
        if not _takes(function, role):
            raise InputError(
                f"In the extension {name}, {role} must be a function of ({', '.join(_ARGUMENTS[role])})."
            )
    return hooks


def _takes(function: Any, role: str) -> bool:
    try:
        inspect.signature(function).bind(*_ARGUMENTS[role])
    except (TypeError, ValueError):
        return False
    return True


def _role_of(function: Any) -> str:
    if (name := getattr(function, "__name__", "")) in _ARGUMENTS:
        return name
    for role in _ARGUMENTS:
        if _takes(function, role):
            return role
    raise InputError(f"{function!r} is not an extension. Give a .py file, or the functions {_SIGNATURES}.")


def _described(value: Any, seen: set[int]) -> str:
    """Text that changes with a function's code, or with a value that it takes from outside."""
    if isinstance(value, Mapping):
        return repr([(str(key), _described(item, seen)) for key, item in value.items()])
    if isinstance(value, list | tuple):
        return repr([_described(item, seen) for item in value])
    if isinstance(value, set | frozenset):
        return repr(sorted(_described(item, seen) for item in value))
    if isinstance(value, CodeType):
        return _described([value.co_code, value.co_consts, value.co_names], seen)
    if inspect.isfunction(value) and id(value) not in seen:
        seen.add(id(value))
        outside = {name: value.__globals__.get(name) for name in sorted(_names_in(value.__code__))}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return _described([value.__code__, value.__defaults__, value.__kwdefaults__, cells, outside], seen)
    if hasattr(value, "func"):  # functools.partial
        return _described([value.func, value.args, value.keywords], seen)
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
        return str(value.to_csv())
    return repr(value) if isinstance(value, str | bytes | int | float | None) else type(value).__name__


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(c) for c in code.co_consts if isinstance(c, CodeType)))
