"""An extension's functions, and how they are called. `instance.extension` loads them."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mpisppy_models.base.errors import InputError

Hook = Callable[..., Any]
FIRST_STAGE, PART = "extend_first_stage", "extend_part"


@dataclass(frozen=True, eq=False)
class Extension:
    """The functions that add variables, rows and costs to the model."""

    name: str
    digest: str  # SHA-256 of the file, or of the functions' code and the values that they use
    hooks: Mapping[str, Hook]

    def record(self) -> dict[str, str]:
        """What a result keeps of it. Nothing is ever loaded from this."""
        return {"name": self.name, "sha256": self.digest}

    def call(self, hook: str, *arguments: Any) -> Any:
        """Runs one of the functions, if there is one. Whatever it raises becomes an error that names the line."""
        if (function := self.hooks.get(hook)) is None:
            return None
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            file = getattr(getattr(function, "__code__", None), "co_filename", "")
            raise failure(f"The extension {self.name} failed in {hook}", file, error) from error


def failure(what: str, file: str, error: BaseException) -> InputError:
    """The error for a fault in the user's code, with the last line of `file` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    where = f", at line {lines[-1]}" if lines else ""
    return InputError(f"{what}{where}: {type(error).__name__}: {error}")
