"""What to solve for, and how."""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from mpisppy_models.base.errors import InputError
from mpisppy_models.base.rules import require_rules, within
from mpisppy_models.objective.risk import Risk

METHODS = ("lshaped", "ph", "ef", "stock-lshaped", "stock-ph", "auto")
WITH_ANY_SOLVER = ("ef", "stock-lshaped", "stock-ph", "auto")  # and `auto` then means `ef`
CUTS = ("aggregated", "scenario")
SPOKES = ("both", "lagrangian", "incumbent", "none")
# Floating point cannot prove a smaller gap, so a smaller request means this one.
SMALLEST_GAP = 1e-9


class DefaultGap(float):
    """A gap that nobody asked for. A solve then goes on until the advice is settled: see `Tracker.target_gap`."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The objective, the limits and the method of one solve. `straitwise.solve` describes each field."""

    method: str = "lshaped"
    risk_weight: float = 0.5
    alpha: float = 0.95
    exposure_scale: float = 1.0
    gap: float = DefaultGap(1e-4)
    time_limit: float | None = None
    max_iterations: int | None = None
    cuts: str = "aggregated"
    corridor_cuts: bool = False
    bundles: int | None = None
    rho: float | None = None
    rho_scale: float = 1.0
    spokes: str = "both"
    textbook: bool = False
    solver: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    strategy: Mapping[str, Any] = field(default_factory=dict, hash=False)  # overrides, by name

    def __post_init__(self) -> None:
        object.__setattr__(self, "solver_options", _solver_options(self.solver_options))
        count = self.max_iterations
        rules = {
            "method": (self.method in METHODS, f"one of {', '.join(METHODS)}"),
            "risk_weight": (within(self.risk_weight, 0, 1), "a number from 0 to 1"),
            "alpha": (within(self.alpha, 0, 1) and self.alpha < 1, "a number from 0 up to, but not, 1"),
            "exposure_scale": (within(self.exposure_scale, 0), "a finite number, 0 or more"),
            "gap": (within(self.gap, 0), "a fraction, 0 or more, such as 1e-4"),
            "time_limit": (self.time_limit is None or within(self.time_limit, 0), "seconds, 0 or more"),
            "max_iterations": (
                count is None or (isinstance(count, Integral) and count > 0),
                "a count from 1",
            ),
            "cuts": (self.cuts in CUTS, f"one of {', '.join(CUTS)}"),
            "bundles": (
                self.bundles is None or (isinstance(self.bundles, Integral) and self.bundles > 0),
                "a count from 1",
            ),
            "rho": (self.rho is None or (within(self.rho, 0) and self.rho > 0), "a finite number above 0"),
            "rho_scale": (within(self.rho_scale, 0) and self.rho_scale > 0, "a finite number above 0"),
            "spokes": (self.spokes in SPOKES, f"one of {', '.join(SPOKES)}"),
            "solver": (isinstance(self.solver, str), "the name of one of Pyomo's solvers, such as scip"),
        }
        require_rules(self, rules)

    @property
    def risk(self) -> Risk:
        return Risk(self.risk_weight, self.alpha)

    @property
    def target_gap(self) -> float:
        return max(self.gap, SMALLEST_GAP)

    @property
    def chooses_solver(self) -> bool:
        return self.solver != Settings.solver or bool(self.solver_options)

    def require_solver(self, *methods: str) -> None:
        """Raises `InputError` unless the chosen solver is installed, and one of these methods can use it."""
        if self.chooses_solver:
            from mpisppy_models.solvers.external.choice import ExternalSolver

            if not set(methods) & set(WITH_ANY_SOLVER):
                raise InputError(
                    f"solver (--solver) and its options are not for {' or '.join(methods)}, which always works with "
                    "HiGHS. Use the method ef, stock-lshaped or stock-ph."
                )
            ExternalSolver.named(self.solver, self.solver_options)

    def binding(self) -> dict[str, Any]:
        """The settings that a resumed solve must keep: not those that only bear on how long it takes."""
        # `auto` goes on from the L-shaped method's checkpoints, which models had by default before it.
        kept = asdict(self) | {"method": "lshaped" if self.method == "auto" else self.method}
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in kept.items()
            if name not in ("gap", "time_limit", "max_iterations", "strategy", "solver", "solver_options")
        }


def _solver_options(given: Any) -> dict[str, Any]:
    """From a mapping, or from one or more texts such as `"limits/nodes=500 presolve=off"`."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    options = {}
    for word in " ".join(map(str, given) if isinstance(given, list | tuple) else [str(given)]).split():
        name, equals, value = word.partition("=")
        if not (name and equals and value):
            raise InputError(f"solver_options (--solver-options) has '{word}'. Write each as NAME=VALUE.")
        options[name] = value
        with contextlib.suppress(ValueError):
            options[name] = json.loads(value.lower())
    return options
