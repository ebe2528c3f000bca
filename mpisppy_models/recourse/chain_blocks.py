"""Takes a chain of parts (`problem.endings`) apart: its accounts, and blocks that can be solved without them."""

import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.problem.endings import ACCOUNT, CALM, Chain
from mpisppy_models.problem.linear_model import Uncertain
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.stages import RecourseTemplate, Slots
from mpisppy_models.recourse.chain_pieces import pieces_of
from mpisppy_models.recourse.common import Solve
from mpisppy_models.recourse.solved import Solved


class Accounts:
    """The rows that add up costs, as `account = sum of coefficient * column`.

    The accounts are numbered: each part's cost, each part's closing cost, and the calm block's.
    """

    def __init__(self, chain: Chain) -> None:
        recourse, self.chain = chain.recourse, chain
        matrix, self.parts = recourse.matrix, len(chain.part_cost)
        self.columns = np.concatenate([chain.part_cost, chain.closing_cost, chain.calm_cost])
        self.row_part = np.zeros(matrix.shape[0], dtype=int)
        np.maximum.at(self.row_part, matrix.row, chain.part[matrix.column])
        for kind in (CALM, ACCOUNT):
            self.row_part[matrix.row[chain.part[matrix.column] == kind]] = kind
        number = np.full(matrix.shape[1], -1)
        number[self.columns] = np.arange(len(self.columns))
        sums_up = matrix.row[np.isin(matrix.column, chain.ending_cost)]
        own = (number[matrix.column] >= 0) & ~np.isin(matrix.row, sums_up)
        self._account, self._sign = np.full(matrix.shape[0], -1), np.zeros(matrix.shape[0])
        self._account[matrix.row[own]] = number[matrix.column[own]]
        self._sign[matrix.row[own]] = matrix.values.base[own]
        self._rows, self._blocks = self._account >= 0, dict[tuple[int, int], Block]()

    def block(self, problem: Problem, parts: int) -> "Block":
        """The first so many parts, or with CALM the calm block. The solvers of one problem share each."""
        if (key := (parts, problem.n_scenarios)) not in self._blocks:
            self._blocks[key] = Block(problem, self, np.array([CALM]) if parts == CALM else np.arange(parts))
        return self._blocks[key]

    def terms(self, columns: Bools) -> "_Terms":
        """Of the given columns, which are numbered afresh."""
        matrix = self.chain.recourse.matrix
        kept = self._rows[matrix.row] & columns[matrix.column]
        row, column = matrix.row[kept], (np.cumsum(columns) - 1)[matrix.column[kept]]
        return _Terms(self._account[row], column, -self._sign[row, None], matrix.values.taken(kept))

    def unit_costs(self, parameters: Floats) -> Floats:
        """[scenario, recourse column]. A column is in at most one account."""
        terms = self.terms(self.chain.part != ACCOUNT)
        costs = np.zeros((parameters.shape[1], len(self.chain.part)))
        costs[:, np.flatnonzero(self.chain.part != ACCOUNT)[terms.column]] = terms.at(parameters).T
        return costs

    def endings_costs(self, accounts: Floats, calm_share: Floats) -> Floats:
        """[part, scenario] from [account, scenario]: `Q` of an ending after each part."""
        parts, closing, calm = np.split(accounts, [self.parts, 2 * self.parts])
        return parts.cumsum(axis=0) + closing + calm_share * calm.sum(axis=0)

    def weights(self, of_endings: Floats, calm_share: Floats) -> Floats:
        """[account, scenario]: what each counts for in a weighted sum of `Q`."""
        calm = [(of_endings * calm_share).sum(axis=0, keepdims=True)] * len(self.chain.calm_cost)
        return np.vstack([of_endings[::-1].cumsum(axis=0)[::-1], of_endings, *calm])


accounts_of = lru_cache(maxsize=2)(Accounts)


@dataclass(frozen=True)
class _Terms:
    account: Ints
    column: Ints
    sign: Floats
    values: Slots

    def at(self, parameters: Floats) -> Floats:
        return self.sign * self.values.at(parameters)


class Block:
    """Some of the columns with their rows, as a problem in which each cost is a parameter of its own."""

    def __init__(self, problem: Problem, accounts: Accounts, parts: Ints) -> None:
        chain = accounts.chain
        chosen = np.isin(chain.part, parts)
        self.columns, self._terms = np.flatnonzero(chosen), accounts.terms(chosen)
        recourse = chain.recourse.part(np.isin(accounts.row_part, parts), chosen)
        self._used, recourse = _with_own_parameters(recourse)
        costs: list[float | Uncertain] = [0.0] * len(self.columns)
        for term, column in enumerate(self._terms.column.tolist()):
            costs[column] = Uncertain(0.0, 1.0, len(self._used) + term)
        free: dict[str, Any] = {"first_cost": Slots([0.0] * len(problem.first.cost)), "offset": Slots([0.0])}
        self._summing = np.eye(len(accounts.columns))[self._terms.account].T
        self.problem = replace(
            problem,
            recourse=replace(recourse, cost=Slots(costs), **free),
            parameters=lambda scenarios: self._priced(problem.parameters(scenarios), None)[0],
            endings=None,
        )
        if parts[0] == CALM:  # It is solved once for each plan, which is too little work for the kernel.
            self.problem = replace(self.problem, probability=np.ones(1))
        self.pieces = pieces_of(self.problem)
        order = np.concatenate([piece.columns for piece in self.pieces])
        self.columns, self._priced_columns = self.columns[order], np.argsort(order)[self._terms.column]

    def _priced(self, parameters: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
        unit = np.broadcast_to(self._terms.at(parameters), (len(self._terms.account), parameters.shape[1]))
        weighted = unit if weights is None else unit * weights[self._terms.account]
        return np.vstack([parameters[self._used], weighted]), unit

    def solve(
        self,
        solve: Solve,
        scenarios: Ints,
        parameters: Floats,
        weights: Floats | None,
        point: Floats,
        stride: int,
    ) -> tuple[Solved, Floats]:
        """By a solver for `self.pieces`. Also returns what the solutions add to each account, [account, scenario]."""
        priced, unit = self._priced(parameters, weights)
        solved = solve(scenarios, priced, point, stride == 1, stride)
        if stride > 1:
            return solved, np.zeros((len(self._summing), len(scenarios)))
        solved.solutions[~solved.exact] = 0
        return solved, self._summing @ (unit * solved.solutions.T[self._priced_columns])


def _with_own_parameters(recourse: RecourseTemplate) -> tuple[Ints, RecourseTemplate]:
    """The parameters that the template's limits and matrices use, and the template with those numbered afresh."""
    limits: dict[str, Any] = {
        name: getattr(recourse, name) for name in ("lower", "upper", "row_lower", "row_upper")
    }
    matrices: dict[str, Any] = {"matrix": recourse.matrix, "technology": recourse.technology}
    every = [*limits.values(), *(matrix.values for matrix in matrices.values())]
    used = np.unique(np.concatenate([slots.parameter for slots in every]))

    def renumbered(slots: Slots) -> Slots:
        slots = copy.copy(slots)
        slots.parameter = np.searchsorted(used, slots.parameter)
        return slots

    limits = {name: renumbered(slots) for name, slots in limits.items()}
    matrices = {name: replace(m, values=renumbered(m.values)) for name, m in matrices.items()}
    return used, replace(recourse, **limits, **matrices)
