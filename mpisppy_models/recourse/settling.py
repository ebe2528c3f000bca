"""A plan's true cost where scenarios have several endings (`problem.endings`).

The shared decisions depend on VaR, so the cost is the minimum over VaR of a convex function, each value of which
takes a pass. A pass solves again only the scenarios with an ending whose cost VaR has reached or crossed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

import numpy as np

from mpisppy_models.base.arrays import Bools, Floats, Ints
from mpisppy_models.base.errors import SolverError, Stopped
from mpisppy_models.objective.risk import Risk, RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.endings import ACCOUNT, CALM, Chain, Endings
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse.chain_blocks import accounts_of
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator, Pass
from mpisppy_models.recourse.share import Share
from mpisppy_models.recourse.solved import FeasibilityCut, Solved
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.recourse.strategy import RecourseStrategy

T = TypeVar("T")

_GAP = 1e-9
_MOST_KEPT = 30_000_000  # numbers of a rank's solutions; more are found again once VaR is settled
_MOST_STEPS = 200
_LEAP = 100  # times the least step, while VaR is not yet bracketed
_QUANTILE_STEPS = 3  # The quantile of the costs found is nearly right at once, but may then stall.


class EndingsEvaluator(Evaluator):
    """Its evaluations are by ending, and their point has the best VaR. It gives no optimality cuts."""

    def __init__(
        self,
        problem: Problem,
        risk: RiskMeasure,
        comm: Communicator,
        should_stop: Callable[[], bool] = lambda: False,
        strategy: RecourseStrategy | None = None,
    ) -> None:
        self._given = problem
        self._endings, inside = _tie_breaking(problem, risk)
        super().__init__(inside, cast(Risk, self._endings.risk), comm, should_stop, strategy)

    def run(self, point: Floats, *_: object, **__: object) -> Pass:
        """The last entry of `point` is only a first guess of VaR."""
        if (violated := self.start(point)) is not None:
            return Pass(np.empty(0), None, violated, [])
        self.search()
        return Pass(np.empty(0), self.evaluation(), [], [])

    def objective(self, point: Floats) -> float | None:
        """Collective. That of `evaluate`, without the work of keeping solutions, breaking ties and adding up."""
        if self.start(point, solutions=False) is not None:
            return None
        self.search()
        return self._objective(self.comm.sum(self._costs))

    def _objective(self, costs: Floats) -> float:
        probability = self._given.outcomes.probability_at(self._point)
        return self._given.first.cost_of(self._point) + self.risk.measure(costs, probability)

    def by_ending(self, point: Floats) -> Evaluation:
        """Collective. The costs of the decisions that are best for the VaR in `point`, which must be feasible."""
        self.start_feasible(point)
        return self.evaluation()

    def start_feasible(self, point: Floats) -> None:
        """`start`, for a plan that has been found feasible before."""
        if self.start(point) is not None:
            raise SolverError("A plan that was feasible in every scenario is no longer found to be.")

    def start(self, point: Floats, solutions: bool = True) -> list[FeasibilityCut] | None:
        """Collective. Solves every scenario. Returns the feasibility cuts if one is infeasible."""
        problem, first, own = self.problem, self.problem.first, self.share.scenarios
        self._point = np.append(point[:-1], np.clip(point[-1], first.lower[-1], first.upper[-1]))
        self._costs, self._slopes = np.zeros(len(self._endings.scenario)), np.zeros(problem.n_scenarios)
        self._row = np.zeros(problem.n_scenarios, dtype=int)
        self._row[own] = np.arange(len(own))  # It holds though the first pass puts the share in order.
        shape = len(own), len(problem.recourse.keys)
        self._solutions = solutions
        self._kept = np.empty(shape) if solutions and shape[0] * shape[1] <= _MOST_KEPT else None
        self._calm_shares = np.empty((len(own), len(self._endings.chain.calm_share)))

        def solve_share() -> list[Solved]:
            return [solved for batch in self.batches() if not (solved := self._solve(*batch)).exact.all()]

        failed = _on_every_rank(lambda: [solved.feasibility_cuts for solved in solve_share()], self.comm)
        cuts = [cut for of_rank in failed for of_batch in of_rank for cut in of_batch]
        return sorted(cuts, key=lambda cut: (-cut.violation, cut.scenario)) if any(failed) else None

    def _solve(self, group: Ints, parameters: Floats) -> Solved:
        endings, by_parts = self._endings, self.solver.endings
        own, owner = endings.of(group)
        if self._solutions or by_parts is None:
            solved = self.solver.solve(group, parameters, self._point)
            self._costs[own] = solved.solutions[owner, endings.chain.ending_cost[endings.part[own]]]
        else:
            solved = by_parts.solve(group, parameters, self._point, False, 1)
            self._costs[own] = by_parts.last_costs[group[owner], endings.part[own]]
        self._slopes[group] = solved.slope[:, -1]
        self._calm_shares[self._row[group]] = parameters[endings.chain.calm_share].T
        if self._kept is not None:
            self._kept[self._row[group]] = solved.solutions
        return solved

    def _move_to(self, var: float) -> None:
        low, high = sorted((var, self._point[-1]))
        margin = 1e-7 * max(abs(low), abs(high))
        crossed = self._endings.scenario[(self._costs >= low - margin) & (self._costs <= high + margin)]
        own, self._point = self.share.scenarios, np.append(self._point[:-1], var)
        for stale in _in_pieces(own[np.isin(own, crossed)], self.strategy.batch):
            self._solve(stale, self.problem.parameters(stale))

    def search(self) -> None:
        """Collective. Brackets the best VaR, and then goes to where the tangents at the two ends cross."""
        risk, comm, limits = (
            self.risk,
            self.comm,
            (self.problem.first.lower[-1], self.problem.first.upper[-1]),
        )
        of_scenarios, probability = (
            p.probability_at(self._point) for p in (self.problem, self._given.outcomes)
        )
        ends: dict[bool, tuple[float, float, float]] = {}  # VaR, value and slope, by whether the slope is up
        stride = 1e-6
        for step in range(_MOST_STEPS if risk.has_tail else 0):
            var, costs = float(self._point[-1]), comm.sum(self._costs)
            slope = risk.threshold_weight + float(of_scenarios @ comm.sum(self._slopes))
            value = risk.threshold_weight * var + probability @ risk.term(costs, np.maximum(costs - var, 0))
            before = ends.get(slope > 0)
            ends[slope > 0], quantile = (var, value, slope), risk.threshold(costs, probability)
            if abs(slope) <= 1e-12 or var == limits[int(slope < 0)]:
                break
            if len(ends) == 2:
                (low, at_low, down), (high, at_high, up) = ends[False], ends[True]
                var = (at_low - at_high + up * high - down * low) / (up - down)
                if value - at_low - down * (var - low) <= _GAP * abs(value):
                    break
                var = (
                    quantile if step < _QUANTILE_STEPS and low < quantile < high else np.clip(var, low, high)
                )
            else:
                reach = stride * (max(abs(var), abs(quantile)) or 1.0)
                if before is not None:  # Go a little beyond where the slope, changing as it has, would be 0.
                    flattening = max(abs(before[2]) - abs(slope), 1e-12)
                    reach = np.clip(1.5 * abs(slope * (var - before[0])) / flattening, reach, _LEAP * reach)
                var, stride = var - np.sign(slope) * max(abs(quantile - var), reach), 10 * stride
            _on_every_rank(partial(self._move_to, float(np.clip(var, *limits))), comm)

    def evaluation(self) -> Evaluation:
        """Collective. Of the solutions that have been found."""
        problem, endings, point = self.problem, self._endings, self._point
        probability, width = self._given.outcomes.probability_at(point), len(problem.recourse.keys)
        counted = np.empty((0, width)) if problem.tallies is None else problem.tallies
        tallies, mean, peak = np.zeros((len(probability), len(counted))), np.zeros(width), np.zeros(width)

        counts, calm = _counts(endings.chain), endings.chain.part == CALM
        in_parts = (counts[:, None] * ~calm * counted).reshape(-1, width).T  # [column, part and tally]

        def add_up() -> None:
            for group in _in_pieces(self.share.scenarios, self.strategy.batch):
                if self._kept is None:
                    found = self._solve(group, problem.parameters(group)).solutions
                else:
                    found = self._kept[self._row[group]]
                (own, owner), weight = endings.of(group), np.zeros((len(group), len(counts)))
                part, in_calm = endings.part[own], found[:, calm]
                share = self._calm_shares[self._row[group]]
                tallies[own] = (found @ in_parts).reshape(len(group), len(counts), -1)[owner, part]
                tallies[own] += share[owner, part, None] * (in_calm @ counted[:, calm].T)[owner]
                np.add.at(weight, (owner, part), probability[own])
                mean[:] += ((weight.T @ found) * counts).sum(axis=0) * ~calm
                mean[calm] += (weight * share).sum(axis=1) @ in_calm
                ends = np.zeros_like(weight)
                ends[owner, part] = 1
                seen = found * (ends @ counts > 0)
                seen[:, calm] *= share.max(axis=1, keepdims=True)
                np.maximum(peak, seen.max(axis=0), out=peak)

        _on_every_rank(add_up, self.comm)
        costs, tallies, mean = map(self.comm.sum, (self._costs, tallies, mean))
        peak = np.max(self.comm.allgather(peak), axis=0)
        return Evaluation(point, self._objective(costs), costs, tallies, mean, peak)


def _in_pieces(scenarios: Ints, size: int) -> list[Ints]:
    return [scenarios[start : start + size] for start in range(0, len(scenarios), size)]


def ending_solutions(
    problem: Problem, risk: RiskMeasure, point: Floats, chosen: Ints
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Groups of the chosen endings, with their solutions and unit costs, [ending, recourse column].

    `point` is that of an evaluation. Not collective.
    """
    endings, _ = _tie_breaking(problem, risk)
    accounts, wanted = accounts_of(endings.chain), np.isin(np.arange(len(endings.scenario)), chosen)
    chain, counts = endings.chain, _counts(endings.chain)
    for group, parameters, solutions in chain_solutions(problem, risk, point, endings.scenario[chosen]):
        (own, owner), costs = endings.of(group), accounts.unit_costs(parameters)
        for some in _in_pieces(np.flatnonzero(wanted[own]), len(group)):
            rows, part = owner[some], endings.part[own[some]]
            seen = solutions[rows] * counts[part]
            seen[:, chain.part == CALM] *= parameters[chain.calm_share[part], rows][:, None]
            yield own[some], seen, costs[rows]


def chain_solutions(
    problem: Problem, risk: RiskMeasure, point: Floats, scenarios: Ints
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Groups of the problem's own scenarios, with their parameters and the solutions of all their parts."""
    _, inside = _tie_breaking(problem, risk)
    solver = RecourseSolver(inside)
    for group, parameters in Share(inside, np.unique(scenarios), solver.strategy).batches():
        yield group, parameters, solver.solve(group, parameters, point).solutions


def _tie_breaking(problem: Problem, risk: RiskMeasure) -> tuple[Endings, Problem]:
    assert problem.endings is not None and problem.endings.risk is None
    inside = with_risk_inside(problem, replace(problem.endings, breaks_ties=True), risk)
    assert inside.endings is not None
    return inside.endings, inside


def _counts(chain: Chain) -> Bools:
    """[part, column]: what happens if the end follows that part. The calm block counts only by its share."""
    after = np.arange(len(chain.part_cost))[:, None]
    return np.where(chain.at_ending, chain.part == after, chain.part <= after) & (chain.part != ACCOUNT)


def _on_every_rank(work: Callable[[], T], comm: Communicator) -> list[T]:
    """Every rank's answer. A stop on one rank stops all."""
    try:
        answer = [work()]
    except Stopped:
        answer = []
    answers = comm.allgather(answer)
    if not all(answers):
        raise Stopped
    return [each for (each,) in answers]
