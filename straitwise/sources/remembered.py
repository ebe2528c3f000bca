"""What a result remembers of a model's arguments, so that its plan is later judged on the same model.

Only values and the path of the deltas are remembered. The model itself must always be named again.
"""

import ast
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisppy_models.base.errors import InputError
from straitwise.sources.base import Given

if TYPE_CHECKING:
    from mpisppy_models.user_model.module import ModelModule

_COUNTS = ("num_scens", "scenario_names")


def module_record(module: "ModelModule", arguments: Mapping[str, Any]) -> dict[str, Any]:
    """`model_arguments` has the options in Python's own notation, which keeps tuples and the like."""
    names = None if arguments.get("scenario_names") is None else list(module.scenario_names)
    options = {name: _as_text(value) for name, value in module.options.items()}
    return {
        "num_scens": len(module.scenario_names),
        "model_options": module.options,
        "model_arguments": {"num_scens": module.num_scens, "scenario_names": names, "options": options},
    }


def module_arguments(given: Given) -> dict[str, Any]:
    """For `ModelModule`: those that were given, and otherwise those of the stored plan."""
    arguments = {name: given.keywords[name] for name in (*_COUNTS, "options") if name in given.keywords}
    earlier, typed = given.earlier, _typed_options(given)
    if not isinstance(options := earlier.get("model_options"), dict):
        return arguments
    stored = earlier.get("model_arguments")
    if not isinstance(stored, dict) or not isinstance(stored.get("options"), dict):  # as before release 0.3
        stored = {"num_scens": earlier.get("num_scens")}
    else:
        options = {
            name: _from_text(name, text) for name, text in stored["options"].items() if name not in typed
        }
    for name, value in options.items():
        if name not in typed and re.search(r"\.(py|pkl|pickle)\b", str(value)):
            raise _ask_again(name, "names a file of code, and a result never causes code to run")
    if not {*arguments, *typed} & set(_COUNTS):
        arguments |= {name: stored.get(name) for name in _COUNTS}
    return arguments | {"defaults": options}


def options_notice(given: Given, module: "ModelModule") -> list[str]:
    kept = [
        f"{name}={value!r}" for name, value in module.options.items() if name not in _typed_options(given)
    ]
    return [f"The model has the options that the plan was solved with: {', '.join(kept)}."] * bool(kept)


def deltas_record(deltas: Any) -> dict[str, Any]:
    if deltas is None:
        return {}
    return {"deltas": str(Path(deltas).resolve()) if isinstance(deltas, str | os.PathLike) else "a DataFrame"}


def deltas_for(given: Given, exposure_scale: float) -> Any:
    """Those that were given, and otherwise the file that the stored plan was solved with."""
    if "deltas" in given.keywords or not isinstance(stored := given.earlier.get("deltas"), str):
        return given.keywords.get("deltas")
    if os.path.isabs(stored) and os.path.isfile(stored):  # noqa: PTH113, PTH117 (they take any text)
        return stored
    if exposure_scale:
        raise InputError(
            f"The plan was solved with deltas from {stored}, which cannot be read now. Give deltas (--deltas) "
            "again, or use --exposure-scale 0."
        )
    return None


def is_maximised(given: Given) -> bool:
    return bool(given.keywords.get("maximise", given.earlier.get("maximise")))


def _typed_options(given: Given) -> set[str]:
    return {name.replace("-", "_") for name in given.keywords.get("options", ())}


def _as_text(value: Any) -> str | None:
    """None for a value that its text would not bring back."""
    value = value.item() if isinstance(value, np.generic) else value
    text = repr(value).replace("inf", "1e999") if isinstance(value, float) else repr(value)
    try:
        return text if ast.literal_eval(text) == value else None
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return None


def _from_text(name: str, text: Any) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError):
        raise _ask_again(name, "a result cannot hold") from None


def _ask_again(name: str, why: str) -> InputError:
    return InputError(
        f"The plan was solved with a value of the model's option {name} that {why}. Give it again, in options "
        "(--model-option)."
    )
