"""Sea routes and strategic stock under chokepoint disruptions.

The names in `__all__` are the public API; see docs/api.md. They load on first use, so that the command
line can set up its process before NumPy and MPI start.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpisppy_models.base.errors import InputError as InputError
    from mpisppy_models.base.errors import SolverError as SolverError
    from mpisppy_models.base.progress import Progress as Progress
    from mpisppy_models.maritime.instance.model import Instance as Instance
    from mpisppy_models.maritime.scenarios.sampling.settings import Sampling as Sampling
    from mpisppy_models.user_model.extending import extend as extend
    from straitwise.api.exporting import export as export
    from straitwise.api.history import History as History
    from straitwise.api.history import history as history
    from straitwise.api.imports import ImportNetwork as ImportNetwork
    from straitwise.api.imports import from_imports as from_imports
    from straitwise.api.instances import Summary as Summary
    from straitwise.api.instances import check as check
    from straitwise.api.instances import init as init
    from straitwise.api.instances import load as load
    from straitwise.api.instances import sample as sample
    from straitwise.api.instances import tables as tables
    from straitwise.api.responding import respond as respond
    from straitwise.api.routes import Routes as Routes
    from straitwise.api.routes import routes as routes
    from straitwise.api.solving import compare as compare
    from straitwise.api.solving import evaluate as evaluate
    from straitwise.api.solving import solve as solve
    from straitwise.api.solving import solve_model as solve_model
    from straitwise.api.solving import solve_smps as solve_smps
    from straitwise.api.whatif import whatif as whatif
    from straitwise.explore.server import explore as explore
    from straitwise.report.build import write_report as report  # noqa: F401
    from straitwise.report.build import write_report as write_report
    from straitwise.results.model_result import ModelResult as ModelResult
    from straitwise.results.plan import Plan as Plan
    from straitwise.results.plan_comparison import PlanComparison as PlanComparison
    from straitwise.results.response import Response as Response
    from straitwise.results.result import Result as Result
    from straitwise.results.whatif import WhatIf as WhatIf
    from straitwise.running.comparison import Comparison as Comparison
    from straitwise.studies.confidence.result import Confidence as Confidence
    from straitwise.studies.confidence.run import confidence as confidence
    from straitwise.studies.result import Study as Study
    from straitwise.studies.run import study as study
    from straitwise.sweep.api import Sweep as Sweep
    from straitwise.sweep.api import sweep as sweep

_HOMES = {
    "Comparison": "straitwise.running.comparison",
    "Confidence": "straitwise.studies.confidence.result",
    "History": "straitwise.api.history",
    "InputError": "mpisppy_models.base.errors",
    "Instance": "mpisppy_models.maritime.instance.model",
    "ModelResult": "straitwise.results.model_result",
    "Plan": "straitwise.results.plan",
    "PlanComparison": "straitwise.results.plan_comparison",
    "Progress": "mpisppy_models.base.progress",
    "Response": "straitwise.results.response",
    "Result": "straitwise.results.result",
    "ImportNetwork": "straitwise.api.imports",
    "Routes": "straitwise.api.routes",
    "Sampling": "mpisppy_models.maritime.scenarios.sampling.settings",
    "SolverError": "mpisppy_models.base.errors",
    "Study": "straitwise.studies.result",
    "Summary": "straitwise.api.instances",
    "Sweep": "straitwise.sweep.api",
    "WhatIf": "straitwise.results.whatif",
    "check": "straitwise.api.instances",
    "compare": "straitwise.api.solving",
    "confidence": "straitwise.studies.confidence.run",
    "evaluate": "straitwise.api.solving",
    "explore": "straitwise.explore.server",
    "export": "straitwise.api.exporting",
    "extend": "mpisppy_models.user_model.extending",
    "history": "straitwise.api.history",
    "from_imports": "straitwise.api.imports",
    "init": "straitwise.api.instances",
    "load": "straitwise.api.instances",
    "report": "straitwise.report.build:write_report",
    "respond": "straitwise.api.responding",
    "routes": "straitwise.api.routes",
    "sample": "straitwise.api.instances",
    "solve": "straitwise.api.solving",
    "solve_model": "straitwise.api.solving",
    "solve_smps": "straitwise.api.solving",
    "study": "straitwise.studies.run",
    "sweep": "straitwise.sweep.api",
    "tables": "straitwise.api.instances",
    "whatif": "straitwise.api.whatif",
    "write_report": "straitwise.report.build",
}
__all__ = list(_HOMES)
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'straitwise' has no attribute {name!r}")
    module, _, own_name = _HOMES[name].partition(":")
    return getattr(importlib.import_module(module), own_name or name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _Package(ModuleType):
    """Importing a subpackage binds its name here, which would hide the function `sweep` or `report`."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
