"""Solves scenarios with several endings (`problem.endings`) at the speed of ordinary ones.

Their accounts hold each scenario's own costs in the matrix, so that no basis inverse could pass from one scenario
to the next. They are priced out instead. For any `theta[k]` from 0 to 1, `(Q[k] - VaR)+ >= theta[k] (Q[k] - VaR)`, so

    T >= D(theta) = min  sum_k mean_weight[k] Q[k] + excess_weight[k] theta[k] (Q[k] - VaR),

which is the chain alone, with weighted costs. Its cut is valid for `T`, and its solution is feasible, so the two
bound `T` from both sides. They meet when `theta` is 1 for the endings above VaR and 0 for those below, which last
pass's costs usually foretell. An ending exactly at VaR needs a search along a line, and a mixture of two solutions.
The few scenarios that are still open then are solved whole.

A scenario is solved with only the parts that it has, and the calm block once for all scenarios.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.problem.endings import CALM, Endings
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.chain_blocks import Accounts, accounts_of
from mpisppy_models.recourse.chain_pieces import solver_in_pieces
from mpisppy_models.recourse.common import Solve
from mpisppy_models.recourse.solved import FeasibilityCut, Solved

BlockSolve = Callable[[Ints, Floats, Floats | None, Floats, int], tuple[Solved, Floats]]

_GAP = 1e-10  # between the two bounds on T, relative to the costs
_MOST_ROUNDS = 24
_TIE_WEIGHTS = (
    1e-3,
    1e-6,
)  # of the plain costs beside the objective: the largest that does it no harm is used
_HARMLESS = 1e-9


@dataclass
class _Trial:
    """Solutions of some scenarios, and cuts for them. The first axis is always the scenario."""

    theta: Floats  # [scenario, part]
    accounts: Floats
    costs: Floats  # [scenario, part]: Q
    solutions: Floats
    cut: Floats  # slopes, and then the constant

    def __getitem__(self, rows: Ints | Bools) -> "_Trial":
        return _Trial(*(values[rows] for values in vars(self).values()))

    def __setitem__(self, rows: Ints, other: "_Trial") -> None:
        for own, others in zip(vars(self).values(), vars(other).values(), strict=True):
            own[rows] = others

    def mixed(self, other: "_Trial", share: Floats) -> "_Trial":
        """With this `share` of the other. A mixture of solutions is a solution, and one of cuts a cut."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Trial(*(own + share[:, None] * (others - own) for own, others in pairs))


class _Batch:
    """Scenarios with equally many parts, at one first-stage point."""

    def __init__(
        self,
        accounts: Accounts,
        solve: BlockSolve,
        calm: tuple[Solved, Floats] | None,
        scenarios: Ints,
        parameters: Floats,
        point: Floats,
    ) -> None:
        chain = accounts.chain
        self._accounts, self._solve, self._calm = accounts, solve, calm
        self._scenarios, self._parameters, self._point = scenarios, parameters, point
        self.mean, self.tail = parameters[chain.mean_weight].T, parameters[chain.excess_weight].T
        self.feasible = np.ones(len(scenarios), dtype=bool)
        self.feasibility_cuts: list[FeasibilityCut] = []

    def value(self, rows: Ints, costs: Floats) -> Floats:
        """`T` of solutions with these costs."""
        return (self.mean[rows] * costs + self.tail[rows] * np.maximum(costs - self._point[-1], 0)).sum(
            axis=1
        )

    def attempt(self, rows: Ints, theta: Floats, keep: bool, stride: int = 1) -> _Trial:
        """Solves `D(theta)`. Only with `keep` are the solutions kept."""
        accounts, point = self._accounts, self._point
        parameters = self._parameters if len(rows) == len(self._scenarios) else self._parameters[:, rows]
        calm_share, priced = parameters[accounts.chain.calm_share], (self.tail[rows] * theta).T
        weights = accounts.weights(self.mean[rows].T + priced, calm_share)
        total = weights[0]  # Costs keep their usual size. Where nothing has a price, any solution will do.
        relative = np.where(
            total > 0,
            weights / np.where(total > 0, total, 1),
            accounts.weights(self.tail[rows].T, calm_share),
        )
        solved, spent = self._solve(self._scenarios[rows], parameters, relative, point, stride)
        self.feasible[rows] &= solved.exact
        self.feasibility_cuts += solved.feasibility_cuts
        cut = np.column_stack([solved.slope, solved.constant]) * total[:, None]
        cut[:, -2] -= priced.sum(axis=0)
        if self._calm is not None:
            calm, scale = self._calm[0], parameters[accounts.chain.calm_scale]
            cut += np.outer(weights[-1] * scale, np.append(calm.slope, calm.constant))
            spent += self._calm[1] * scale
        costs = accounts.endings_costs(spent, calm_share).T
        return _Trial(theta, spent.T, costs, solved.solutions if keep else np.empty((len(rows), 0)), cut)

    def optimum(self, theta: Floats, keep: bool) -> tuple[_Trial, Ints]:
        """The best solutions and cuts that the search finds from `theta`, and the scenarios that are still open."""
        rows, var, at = np.arange(len(theta)), self._point[-1], np.append(self._point, 1)
        best = self.attempt(rows, theta, keep)

        def still_open(rows: Ints) -> Bools:
            size = np.abs(best.costs[rows] * (self.mean[rows] + self.tail[rows])).sum(axis=1)
            return self.feasible[rows] & (
                self.value(rows, best.costs[rows]) - best.cut[rows] @ at > _GAP * size
            )

        def record(rows: Ints, trial: _Trial) -> None:
            cuts = np.where((trial.cut @ at > best.cut[rows] @ at)[:, None], trial.cut, best.cut[rows])
            better = self.value(rows, trial.costs) < self.value(rows, best.costs[rows])
            best[rows[better]], best.cut[rows] = trial[better], cuts

        # The line runs from `near` to `far`, and D rises along it at `near`. It is bracketed once D falls at `far`.
        rows = rows[still_open(rows)]
        near, far, bracketed = best[rows], best[rows], np.zeros(len(rows), dtype=bool)
        for _ in range(_MOST_ROUNDS):
            if not len(rows):
                break
            target = np.where(bracketed[:, None], far.theta, _one_step(near, self.tail[rows], var))
            step = self.tail[rows] * (target - near.theta)
            rise, fall = ((step * (end.costs - var)).sum(axis=1) for end in (near, far))
            apart = ((self.mean[rows] + self.tail[rows] * near.theta) * (far.costs - near.costs)).sum(axis=1)
            along = np.where(bracketed, _ratio(apart, rise - fall), 1.0)  # where the two tangents cross
            trial = self.attempt(rows, near.theta + along[:, None] * (target - near.theta), keep)
            slope = (step * (trial.costs - var)).sum(axis=1)
            predicted = (
                self.mean[rows] * near.costs + self.tail[rows] * trial.theta * (near.costs - var)
            ).sum(1)
            topped = bracketed & (trial.cut @ at >= predicted - _GAP / 10 * np.abs(predicted))
            mixture = near.mixed(far, _ratio(rise, rise - fall))[topped]
            mixture.theta, mixture.cut = trial.theta[topped], trial.cut[topped]
            trial[np.flatnonzero(topped)] = mixture
            record(rows, trial)
            beyond = ~topped & (slope < 0)
            far[np.flatnonzero(beyond)], near[np.flatnonzero(~beyond)] = trial[beyond], trial[~beyond]
            bracketed = (bracketed | beyond) & ~topped
            left = still_open(rows)
            rows, near, far, bracketed = rows[left], near[left], far[left], bracketed[left]
        return best, rows


def _one_step(trial: _Trial, tail: Floats, var: float) -> Floats:
    """`theta` with the endings that are clearly on the wrong side of VaR put right. Those at VaR keep theirs."""
    excess = trial.costs - var
    wrong = tail * (np.maximum(excess, 0) - trial.theta * excess)
    clearly = (wrong > 0) & (wrong >= 1e-3 * wrong.max(axis=1, keepdims=True))
    return np.where(clearly, excess > 0, trial.theta)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.clip(part / np.where(whole > 0, whole, 1), 0, 1)


class EndingsSolver:
    """Has the `solve` of `RecourseSolver`. It gets a solver for each block from `solver_for`."""

    def __init__(self, problem: Problem, endings: Endings, solver_for: Callable[[Problem], Solve]) -> None:
        self._problem, self._chain, self._solver_for = problem, endings.chain, solver_for
        self._breaks_ties, self.accounts = endings.breaks_ties, accounts_of(endings.chain)
        self._blocks: dict[int, tuple[Ints, BlockSolve]] = {}
        self._calm_at: tuple[Floats, tuple[Solved, Floats]] | None = None
        self.last_costs = np.full((problem.n_scenarios, self.accounts.parts), -np.inf)  # Q, as last solved

    @cached_property
    def _solve_whole(self) -> Solve:
        return self._solver_for(replace(self._problem, endings=None))

    def solve(
        self, scenarios: Ints, parameters: Floats, point: Floats, solutions: bool, stride: int
    ) -> Solved:
        """With a `stride` the cuts are valid, but no scenario is solved exactly."""
        solved, chain = self.solve_with_ties(scenarios, parameters, point, solutions, stride), self._chain
        if not (self._breaks_ties and solutions):
            return solved
        may_end, mean, tail = (parameters[p] for p in (chain.may_end, chain.mean_weight, chain.excess_weight))
        rows = np.flatnonzero(solved.exact & ((may_end > 0) & (mean == 0)).any(axis=0))
        chance = (mean + tail) / (mean + tail).sum(axis=0)
        plain = np.where(chance > 0, chance, 0.1 * may_end * chance.min(axis=0, where=chance > 0, initial=1))
        for weight in _TIE_WEIGHTS:
            if not len(rows):
                break
            nudged = parameters[:, rows]
            nudged[chain.mean_weight] += weight * plain[:, rows]
            found = self.solve_with_ties(scenarios[rows], nudged, point, True, 1).solutions
            costs = found[:, chain.ending_cost].T
            value = (mean[:, rows] * costs + tail[:, rows] * np.maximum(costs - point[-1], 0)).sum(axis=0)
            harmless = value - solved.costs[rows] <= _HARMLESS * np.abs(chance[:, rows] * costs).sum(axis=0)
            harmless |= weight == _TIE_WEIGHTS[-1]
            solved.solutions[rows[harmless]], rows = found[harmless], rows[~harmless]
        return solved

    def _block(self, parts: int) -> tuple[Ints, BlockSolve]:
        """The columns of the first so many parts, or of the calm block, and a function that solves them."""
        if parts not in self._blocks:
            block = self.accounts.block(self._problem, parts)
            self._blocks[parts] = (
                block.columns,
                partial(block.solve, solver_in_pieces(block.pieces, self._solver_for)),
            )
        return self._blocks[parts]

    def _calm(self, parameters: Floats, point: Floats) -> tuple[Solved, Floats] | None:
        if self._chain.calm_scale is None:
            return None
        if self._calm_at is None or not np.array_equal(self._calm_at[0], point[:-1]):
            whole = parameters[:, :1].copy()
            whole[self._chain.calm_scale] = 1
            self._calm_at = (
                point[:-1].copy(),
                self._block(CALM)[1](np.zeros(1, int), whole, None, point, 1),
            )
        return self._calm_at[1]

    def solve_with_ties(
        self, scenarios: Ints, parameters: Floats, point: Floats, keep: bool, stride: int
    ) -> Solved:
        """Decisions that the objective ignores may be anything. Only with `keep` are there solutions."""
        chain, count, calm = self._chain, len(scenarios), self._calm(parameters, point)
        cuts, costs, exact = np.empty((count, len(point) + 1)), np.zeros(count), np.zeros(count, dtype=bool)
        found, walls = np.zeros((count, len(chain.part) * keep)), list[FeasibilityCut]()
        parts = self.accounts.parts - (parameters[chain.may_end][::-1] > 0).argmax(axis=0)
        theta, unsettled = (self.last_costs[scenarios] > point[-1]).astype(float), []
        for size in np.unique(parts).tolist():
            rows, (in_block, solve) = np.flatnonzero(parts == size), self._block(size)
            own = parameters if len(rows) == count else parameters[:, rows]
            batch, every = (
                _Batch(self.accounts, solve, calm, scenarios[rows], own, point),
                np.arange(len(rows)),
            )
            if stride > 1:
                cuts[rows] = batch.attempt(every, theta[rows], False, stride).cut
            else:
                best, left = batch.optimum(theta[rows], keep)
                cuts[rows], costs[rows], exact[rows] = (
                    best.cut,
                    batch.value(every, best.costs),
                    batch.feasible,
                )
                self.last_costs[scenarios[rows[batch.feasible]]] = best.costs[batch.feasible]
                unsettled += rows[left].tolist()
                if keep:
                    columns = [in_block, self.accounts.columns, chain.ending_cost, chain.excess_over_var]
                    values = [
                        best.solutions,
                        best.accounts,
                        best.costs,
                        np.maximum(best.costs - point[-1], 0),
                    ]
                    found[np.ix_(rows, np.concatenate(columns))] = np.hstack(values)
            walls += batch.feasibility_cuts
        solved = Solved(cuts[:, -1], cuts[:, :-1], exact, costs, found, walls)
        if calm is not None:
            self._add_calm(solved, calm[0], scenarios, parameters[chain.calm_scale])
        if len(rows := np.array([row for row in unsettled if solved.exact[row]], dtype=int)):
            rest = self._solve_whole(scenarios[rows], parameters[:, rows], point, True, 1)
            self.last_costs[scenarios[rows[rest.exact]]] = rest.solutions[rest.exact][:, chain.ending_cost]
            for name in ("constant", "slope", "exact", "costs", *["solutions"] * keep):
                getattr(solved, name)[rows] = getattr(rest, name)
        return solved

    def _add_calm(self, solved: Solved, calm: Solved, scenarios: Ints, scale: Floats) -> None:
        if solved.solutions.shape[1]:
            solved.solutions[:, self._block(CALM)[0]] = np.outer(scale, calm.solutions[0])
        if not calm.exact[0] and scale.any():  # Only a scenario with a calm rest is infeasible for it.
            solved.exact &= scale == 0
            scenario = int(scenarios[scale.argmax()])
            solved.feasibility_cuts += [replace(cut, scenario=scenario) for cut in calm.feasibility_cuts]
