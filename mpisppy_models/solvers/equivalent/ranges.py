"""Proven ranges for an optimal plan's scenario costs and VaR. They keep the subproblems bounded and tight."""

import numpy as np

from mpisppy_models.base.arrays import Floats
from mpisppy_models.base.errors import InputError
from mpisppy_models.objective.risk import Risk, upper_quantiles
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.batch import lowest

MARGIN = 1e-7  # relative, against the tolerances of the programs behind a range


class Ranges:
    """In Rockafellar and Uryasev's form, the objective is `first stage + weight VaR + sum p[s](y) term[s]`,
    with `term = (1 - weight) cost + excess_weight (cost - VaR)+`.
    """

    def __init__(self, problem: Problem, risk: Risk, floors: Floats, ceilings: Floats) -> None:
        self.risk = risk = problem.equivalent(risk)
        self.floors, self.ceilings = floors, ceilings
        exposure, first = problem.exposure, problem.first
        if exposure.row_delta.any() and not np.isfinite(floors).all():
            raise InputError(
                "Decision-dependent probabilities need a lowest cost for each scenario, and scenario "
                f"'{problem.names[int(floors.argmin())]}' has none. Bound the variables whose cost is negative."
            )
        self.least_probability = least = problem.least_probability
        self.term_floors = (1 - risk.weight) * floors if risk.weight < 1 else np.zeros(len(floors))
        self._var_floor = float(floors.min())
        if least.sum() > 1 - risk.alpha + 1e-9:
            self._var_floor = float(upper_quantiles(floors, least, np.array([1 - risk.alpha]))[0])

        self.objective_floor = -np.inf
        if np.isfinite(floors).all():
            by_family = np.bincount(exposure.family, exposure.share * self.term_floors, exposure.n_families)
            shifts = exposure.row_delta * by_family[exposure.row_family]
            slope = first.cost + np.bincount(exposure.row_decision, shifts, len(first.cost))
            self.objective_floor = float(
                first.offset
                + lowest(slope, first.lower, first.upper)
                + problem.probability @ self.term_floors
                + risk.weight * self._var_floor
            )

    def slack(self, best_objective: float) -> float:
        """How far VaR and the terms, weighted, can together rise above their floors in an optimal plan."""
        return best_objective + MARGIN * abs(best_objective) - self.objective_floor

    def var(self, best_objective: float) -> tuple[float, float]:
        if self.risk.weight == 0:
            return 0.0, 0.0
        highest = float(self.ceilings.max())
        if np.isfinite(self.objective_floor):
            highest = min(highest, self._var_floor + self.slack(best_objective) / self.risk.weight)
        return self._var_floor, max(highest, self._var_floor)

    def term_ceilings(self) -> Floats:
        risk = self.risk
        mean_part = (1 - risk.weight) * self.ceilings if risk.weight < 1 else 0.0
        tail_part = (
            risk.excess_weight * np.maximum(self.ceilings - self._var_floor, 0) if risk.weight else 0.0
        )
        return np.asarray(mean_part + tail_part)
