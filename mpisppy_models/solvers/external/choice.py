"""Finds the solver that the user named among Pyomo's, and words a gap and a time limit in its own options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from mpisppy_models.base.errors import InputError

# The options for the relative gap and for the seconds. CBC and GLPK get no gap: Pyomo may then report their
# best solution's cost as their bound. A solver that is not listed runs with the user's options alone.
_LIMITS = {
    "highs": ("mip_rel_gap", "time_limit"),
    "scip": ("limits/gap", "limits/time"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": (None, "timelimit"),
    "xpress": ("miprelstop", "timelimit"),
    "cbc": (None, "sec"),
    "glpk": (None, "tmlim"),
}
QUIET_HIGHS = {"output_flag": False}  # or it remarks on every change to a model


@dataclass(frozen=True)
class ExternalSolver:
    """A solver that is installed, under Pyomo's name for it, with the user's options."""

    name: str
    own_options: Mapping[str, Any]

    @staticmethod
    def named(name: str, options: Mapping[str, Any]) -> "ExternalSolver":
        """`scip` also stands for `scip_direct`, which needs only the Python package, and so on."""
        if (found := _installed(name)) is None:
            known = ", ".join(family for family in _LIMITS if _installed(family))
            raise InputError(
                f"solver (--solver) is '{name}', which Pyomo cannot find here. Install it, or use one of {known}."
            )
        return ExternalSolver(found, options)

    @property
    def family(self) -> str:
        return next((family for family in _LIMITS if family in self.name), self.name)

    def options(self, gap: float) -> dict[str, Any]:
        """The user's, and unless they say otherwise, this relative gap. `mipgap` is mpi-sppy's word for it."""
        gap_name, own = _LIMITS.get(self.family, (None, None))[0], dict(self.own_options)
        usual = QUIET_HIGHS | {"threads": 1} if self.family == "highs" else {}
        return usual | ({gap_name: own.pop("mipgap", gap)} if gap_name else {}) | own

    def time_limit(self, seconds: float) -> dict[str, Any]:
        """The option that stops it after so many seconds, unless the user has set that option."""
        name = _LIMITS.get(self.family, (None, None))[1]
        if name is None or name in self.own_options or seconds == math.inf:
            return {}
        return {name: max(seconds, 0) + 0.01 if self.family != "glpk" else max(math.ceil(seconds), 1)}


def _installed(name: str) -> str | None:
    with LoggingIntercept(module="pyomo"):  # it would warn of each one that is missing
        known = (full for full in (name, f"{name}_direct") if full in pyo.SolverFactory)
        return next((full for full in known if pyo.SolverFactory(full).available(exception_flag=False)), None)
