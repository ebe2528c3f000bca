"""Imports a model module and configures it as mpi-sppy's own drivers would."""

import ast
import contextlib
import copy
import dis
import importlib
import importlib.util
import inspect
import math
import os
import sysconfig
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from pyomo.common.config import ConfigDict

import mpisppy_models.base.mpisppy_quiet  # noqa: F401
from mpisppy.utils.config import Config

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.memory import require_room
from mpisppy_models.base.rules import require_whole
from mpisppy_models.tables.findings import did_you_mean, listing, quoted
from mpisppy_models.user_model.imports import ModelImports, SourceOnly, folders_for

ModelSource = str | os.PathLike[str] | ModuleType | Callable[..., Any]
_IDLE = {"RESUME", "NOP", "LOAD_CONST", "RETURN_VALUE", "RETURN_CONST"}  # instructions


class Typed(str):
    """An option's value as typed on a command line, to be read as whatever the option needs."""


class ModelModule:
    """A module with its options settled: the scenarios' names, and how to create each."""

    def __init__(
        self,
        source: ModelSource,
        num_scens: int | None = None,
        options: Mapping[str, Any] | None = None,
        scenario_names: Sequence[str] | None = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        """`defaults` stand in for `options` that are not given, if the module has options of those names."""
        self.module, self.imports = imported(source)
        self.name = os.fspath(source) if isinstance(source, str | os.PathLike) else _name_of(source)
        self._require_creator()
        given = {name.replace("-", "_"): value for name, value in (options or {}).items()}
        count = _literal(given.pop("num_scens", num_scens))
        if count is None and scenario_names is not None:
            count = len(scenario_names)
        if count is not None:
            require_whole(count, "The number of scenarios (--num-scens)", 1)
            require_room(count)
        self.options: dict[str, Any] = {}
        self.num_scens = count  # as it was given
        with self.imports:
            self._keywords, count = self._configure(given, count, defaults or {})
            self.scenario_names = self._names(count, scenario_names)

    @classmethod
    def configured(cls, module: Any, imports: ModelImports, name: str, config: Any) -> "ModelModule":
        """From a module that mpi-sppy's own driver has given its options already."""
        self = cls.__new__(cls)
        self.module, self.imports, self.name, self.options = module, imports, name, {}
        self._require_creator()
        with imports:
            self._keywords, count = self._keywords_from(config, {})
            self.scenario_names = self._names(count, None)
        return self

    def _require_creator(self) -> None:
        if not callable(getattr(self.module, "scenario_creator", None)):
            raise InputError(f"{self.name} has no function scenario_creator. Give an mpi-sppy model module.")

    def create(self, scenario_name: str) -> Any:
        return self._call(
            f"creating scenario {quoted(scenario_name)}",
            self.module.scenario_creator,
            scenario_name,
            **self._keywords,
        )

    def own_deltas(self) -> Any:
        """The table that the module's optional `deltas_creator` returns."""
        return self._call("deltas_creator", getattr(self.module, "deltas_creator", None), **self._keywords)

    def own_template(self) -> Any:
        """What the module's optional `template_creator` returns. Its functions, too, run as the module's code."""
        call = partial(self._call, "template_creator")
        stated = call(getattr(self.module, "template_creator", None), self.scenario_names, **self._keywords)
        if isinstance(stated, Mapping):
            return {key: partial(call, value) if callable(value) else value for key, value in stated.items()}
        return stated

    def _call(self, doing: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        """Calls the module's code, if it has that function, with its own imports."""
        with self.imports, _users_code(f"{self.name}: {doing}"):
            return None if function is None else function(*arguments, **keywords)

    def own_rho(self, model: Any) -> list[tuple[int, float]]:
        """From the module's optional `_rho_setter`: the `id` of each variable, and its rho."""
        setter = getattr(self.module, "_rho_setter", lambda _: ())
        with self.imports, _users_code(f"{self.name}: _rho_setter"):
            pairs = [(variable, float(rho)) for variable, rho in setter(model)]
        if wrong := [rho for _, rho in pairs if not 0 < rho < math.inf]:
            raise InputError(f"{self.name}: _rho_setter gave {wrong[0]}. Use finite numbers above 0.")
        return pairs

    @property
    def has_denouement(self) -> bool:
        """Not if its body is empty, as it often is because mpi-sppy requires one."""
        hook = getattr(self.module, "scenario_denouement", None)
        code = getattr(hook, "__code__", None)
        return callable(hook) and (
            code is None or not {i.opname for i in dis.get_instructions(code)} <= _IDLE
        )

    def denouement(self, rank: int, scenario_name: str, model: Any) -> None:
        with self.imports, _users_code(f"{self.name}: scenario_denouement of {quoted(scenario_name)}"):
            self.module.scenario_denouement(rank, scenario_name, model)

    def continued(self, runs: Sequence[tuple[int, int]]) -> "ModelModule":
        """With other scenarios in place of its own. Each run is the first one's number, and how many there are."""
        later, names_of = copy.copy(self), getattr(self.module, "scenario_names_creator", _numbered)
        with self.imports, _users_code(f"{self.name}: scenario_names_creator"):
            later.scenario_names = [name for start, count in runs for name in names_of(count, start=start)]
        if len(set(later.scenario_names) - set(self.scenario_names)) != sum(count for _, count in runs):
            raise InputError("its scenario_names_creator(count, start=...) gives no new names")
        return later

    def hooks(self, hub: dict[str, Any], spokes: list[dict[str, Any]]) -> None:
        """Calls the module's `hub_and_spoke_dict_callback`."""
        self._call(
            "hub_and_spoke_dict_callback", self.module.hub_and_spoke_dict_callback, hub, spokes, self._config
        )

    def _configure(
        self, given: dict[str, Any], count: int | None, defaults: Mapping[str, Any]
    ) -> tuple[dict[str, Any], int | None]:
        """An option goes to `kw_creator` if the module declares it, or else straight to `scenario_creator`."""
        config, keywords = Config(), {}
        has_creator = hasattr(self.module, "kw_creator")
        if has_creator and hasattr(self.module, "inparser_adder"):
            with _users_code(f"{self.name}: inparser_adder"):
                self.module.inparser_adder(config)
        declared = list(config)
        if "num_scens" not in config and count is not None:
            config.num_scens_optional()
        config.popular_args()  # a module may read these without declaring them
        parameters = list(inspect.signature(self.module.scenario_creator).parameters.values())[1:]
        named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        for name, value in {**defaults, **given}.items():
            configured = has_creator and name in config
            if configured:
                self.options[name] = _assigned(config, name, value)
            if name not in declared and (name in named or (takes_any and not configured)):
                self.options[name] = keywords[name] = _literal(value)
            if name in given and name not in self.options:
                known = sorted({*declared, *named})
                raise InputError(
                    f"{self.name} has no option {quoted(name)}.{did_you_mean(name, known)} "
                    f"Its options are: {listing(known, 30) or 'none'}."
                )
        if count is not None:
            config["num_scens"] = count
        return self._keywords_from(config, keywords)

    def _keywords_from(self, config: Any, keywords: dict[str, Any]) -> tuple[dict[str, Any], int | None]:
        """`scenario_creator`'s keywords, and the number of scenarios if it is known."""
        self._config, count = config, config.get("num_scens")
        if hasattr(self.module, "kw_creator"):
            with _users_code(f"{self.name}: kw_creator"):
                keywords = {**self.module.kw_creator(config), **keywords}
        elif "num_scens" in inspect.signature(self.module.scenario_creator).parameters and count is not None:
            keywords["num_scens"] = count
        branching = config.get("branching_factors")
        return keywords, config.get("num_scens") or (math.prod(branching) if branching else None)

    def _names(self, count: int | None, given: Sequence[str] | None) -> list[str]:
        if given is not None:
            names = [given] if isinstance(given, str) else list(given)
        elif hasattr(self.module, "scenario_names_creator"):
            hint = " If it needs the number of scenarios, give --num-scens." if count is None else ""
            with _users_code(f"{self.name}: scenario_names_creator", hint):
                names = list(self.module.scenario_names_creator(count))
        elif count is None:
            raise InputError(
                f"{self.name} has no scenario_names_creator. Give --scenario-names, or --num-scens for "
                "scen0, scen1, ..."
            )
        else:
            names = _numbered(count)
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"{self.name} needs at least one scenario name, and each must be text.")
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"{self.name}: {times} scenarios are called {quoted(name)}. Name each differently."
            )
        return names


def _numbered(count: int, start: int = 0) -> list[str]:
    return [f"scen{i}" for i in range(start, start + count)]


def _name_of(module: object) -> str:
    return str(getattr(module, "__name__", type(module).__name__))


def imported(source: ModelSource) -> tuple[Any, ModelImports]:
    """The module that `source` names, and its own imports. A bare function is a module's `scenario_creator`."""
    if callable(source) and not hasattr(source, "scenario_creator"):
        return SimpleNamespace(scenario_creator=source), ModelImports()
    if not isinstance(source, str | os.PathLike):
        return source, ModelImports()
    text = os.fspath(source)
    if text.endswith(".py") or not all(part.isidentifier() for part in text.split(".")):
        return _from_file(Path(text if text.endswith(".py") else text + ".py"))
    imports = ModelImports(folders_for(text))
    with imports, _users_code(f"Importing {text}", " Give a module's dotted name, or the path of its file."):
        return importlib.import_module(text), imports


def _from_file(path: Path) -> tuple[ModuleType, ModelImports]:
    name, file = f"straitwise_model_{path.stem}", path.resolve()
    loader = SourceOnly(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    if not path.is_file() or spec is None:
        raise InputError(f"There is no file {path}. Give a module's dotted name, or the path of its file.")
    module, imports = importlib.util.module_from_spec(spec), ModelImports([file.parent])
    with imports, _users_code(f"Importing {path}"):
        imports.adopt(name, module)
        loader.exec_module(module)
    return module, imports


def _assigned(config: Any, name: str, value: Any) -> Any:
    domain = ConfigDict.get(config, name).domain_name()
    if isinstance(value, Typed):
        value = str(value) if domain == "str" else _literal(value)
    try:
        # Pyomo would take any word for True, and 2.5 for 2.
        if (domain == "bool" and value not in (0, 1)) or (domain == "int" and float(value) % 1):
            raise ValueError
        config[name] = value
    except (TypeError, ValueError, SyntaxError):
        raise InputError(f"The model's option {name} is {value!r}. Use a value of type {domain}.") from None
    return config[name]


def _literal(value: Any) -> Any:
    if not isinstance(value, Typed):
        return value
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(value, str(value)))
    except (ValueError, SyntaxError, TypeError):
        return str(value)


@contextlib.contextmanager
def _users_code(doing: str, hint: str = "") -> Iterator[None]:
    """A failure in the module is bad input. The message points to the last line of its own that ran."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename != __file__ and not frame.filename.startswith(("<", importlib.__path__[0]))
        ]
        libraries = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
        frames = frames[:1] + [frame for frame in frames if not frame.filename.startswith(libraries)]
        place = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
        raise InputError(
            f"{doing} failed{place}: {type(error).__name__}: {str(error).rstrip('.')}.{hint}"
        ) from error
