"""A plan's true cost where scenarios have several endings (`problem.endings`).

The shared decisions depend on VaR, so the cost is the minimum over VaR of a convex function, each value of which
takes a pass. A pass solves again only the scenarios with an ending whose cost VaR has reached or crossed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import SolverError, Stopped
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.endings import ACCOUNT, CALM, Endings
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse.chain_blocks import accounts_of
from mpisppy_models.recourse.evaluation import Evaluation, Evaluator, Pass
from mpisppy_models.recourse.share import Share
from mpisppy_models.recourse.solved import FeasibilityCut
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.recourse.strategy import RecourseStrategy

_GAP = 1e-9
_MOST_STEPS = 200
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
        super().__init__(inside, self._endings.risk or risk, comm, should_stop, strategy)

    def run(self, point: Floats, *_: object, **__: object) -> Pass:
        """The last entry of `point` is only a first guess of VaR."""
        search = _Search(self, self._endings, point)
        if search.failed is not None:
            return search.failed
        return Pass(np.empty(0), self.by_ending(search.best_point()), [], [])

    def at_best_var(self, point: Floats) -> Floats:
        """Collective. The same feasible plan, with the VaR at which it costs least."""
        return _Search(self, self._endings, point).best_point() if self.risk.has_tail else point

    def by_ending(self, point: Floats) -> Evaluation:
        """Collective. The costs of the decisions that are best for the VaR in `point`, which must be feasible."""
        problem, endings, outcomes = self.problem, self._endings, self._given.outcomes
        probability, width = outcomes.probability_at(point), len(problem.recourse.keys)
        counted = np.empty((0, width)) if problem.tallies is None else problem.tallies
        found, mean, peak = np.zeros((len(probability), 1 + len(counted))), np.zeros(width), np.zeros(width)

        def solve_share() -> bool:
            for group, parameters in self.batches():
                solved = self.solver.solve(group, parameters, point)
                if not solved.exact.all():
                    return False
                own, owner = endings.of(group)
                found[own, 0] = solved.solutions[owner, endings.chain.ending_cost[endings.part[own]]]
                for some, solutions in _as_seen(endings, own, owner, parameters, solved.solutions):
                    found[some, 1:] = solutions @ counted.T
                    mean[:] += probability[some] @ solutions
                    np.maximum(peak, solutions.max(axis=0), out=peak)
            return True

        if not all(_on_every_rank(solve_share, self.comm)):
            raise SolverError("A plan that was feasible in every scenario is no longer found to be.")
        founds, means, peaks = zip(*self.comm.allgather((found, mean, peak)), strict=True)
        found = np.sum(founds, axis=0)
        objective = self._given.first.cost_of(point) + self.risk.measure(found[:, 0], probability)
        return Evaluation(point, objective, found[:, 0], found[:, 1:], np.sum(means, 0), np.max(peaks, 0))


class _Search:
    """Holds this rank's solutions at the latest VaR: each ending's cost, and each scenario's slope in VaR."""

    def __init__(self, evaluator: Evaluator, endings: Endings, point: Floats) -> None:
        problem, self._evaluator, self._endings = evaluator.problem, evaluator, endings
        assert evaluator.solver.endings is not None
        self._solver = evaluator.solver.endings.solve_with_ties
        self._range, self._plan = (problem.first.lower[-1], problem.first.upper[-1]), point[:-1]
        self._var = float(np.clip(point[-1], *self._range))
        self._probability = problem.probability_at(point)
        self._costs, self._slopes = np.zeros(len(endings.scenario)), np.zeros(problem.n_scenarios)
        self._cuts: list[FeasibilityCut] = []
        self.failed: Pass | None = None
        if not all(_on_every_rank(lambda: self._move(self._var, everything=True), evaluator.comm)):
            cuts = [cut for some in evaluator.comm.allgather(self._cuts) for cut in some]
            self.failed = Pass(np.empty(0), None, sorted(cuts, key=lambda c: (-c.violation, c.scenario)), [])

    def _move(self, var: float, everything: bool = False) -> bool:
        endings, margin, feasible = self._endings, 1e-7 * max(abs(var), abs(self._var)), True
        crossed = (self._costs >= min(var, self._var) - margin) & (
            self._costs <= max(var, self._var) + margin
        )
        stale = (np.bincount(endings.scenario, crossed) > 0) | everything
        self._var = var
        for group, parameters in self._evaluator.batches():
            if not len(rows := np.flatnonzero(stale[group])):
                continue
            solved = self._solver(group[rows], parameters[:, rows], np.append(self._plan, var), True, 1)
            own, owner = endings.of(group[rows])
            self._costs[own] = solved.solutions[owner, endings.chain.ending_cost[endings.part[own]]]
            self._slopes[group[rows]] = solved.slope[:, -1]
            feasible &= bool(solved.exact.all())
            self._cuts += solved.feasibility_cuts
        return feasible

    def best_point(self) -> Floats:
        """Brackets the minimum, and then goes to where the tangents at the two ends cross."""
        risk, comm, var = self._evaluator.risk, self._evaluator.comm, self._var
        probability = self._probability[self._endings.scenario] * self._endings.chance
        ends: dict[bool, tuple[float, float, float]] = {}  # VaR, value and slope, by whether the slope is up
        least, best, stride = np.inf, var, 1e-6
        for step in range(_MOST_STEPS if risk.has_tail else 0):
            costs, slopes = np.sum(comm.allgather(self._costs), axis=0), self._probability @ self._slopes
            slope = risk.threshold_weight + sum(comm.allgather(float(slopes)))
            value = risk.threshold_weight * var + probability @ risk.term(costs, np.maximum(costs - var, 0))
            if value < least:
                least, best = value, var
            ends[slope > 0] = var, value, slope
            if abs(slope) <= 1e-12 or var == self._range[int(slope < 0)]:
                break
            quantile = risk.threshold(costs, probability)
            if len(ends) == 2:
                (low, at_low, down), (high, at_high, up) = ends[False], ends[True]
                var = (at_low - at_high + up * high - down * low) / (up - down)
                if least - at_low - down * (var - low) <= _GAP * abs(least) or not low < var < high:
                    break
                var = quantile if step < _QUANTILE_STEPS and low < quantile < high else var
            else:
                reach = stride * (max(abs(var), abs(quantile)) or 1.0)
                var, stride = var - np.sign(slope) * max(abs(quantile - var), reach), 10 * stride
            var = float(np.clip(var, *self._range))
            _on_every_rank(partial(self._move, var), comm)
        return np.append(self._plan, best)


def ending_solutions(
    problem: Problem, risk: RiskMeasure, point: Floats, chosen: Ints
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Groups of the chosen endings, with their solutions and unit costs, [ending, recourse column].

    `point` is that of an evaluation. Not collective.
    """
    endings, _ = _tie_breaking(problem, risk)
    accounts, wanted = accounts_of(endings.chain), np.isin(np.arange(len(endings.scenario)), chosen)
    for group, parameters, solutions in chain_solutions(problem, risk, point, endings.scenario[chosen]):
        own, owner = endings.of(group)
        own, owner, costs = own[wanted[own]], owner[wanted[own]], accounts.unit_costs(parameters)
        start = 0
        for some, seen in _as_seen(endings, own, owner, parameters, solutions):
            yield some, seen, costs[owner[start : start + len(some)]]
            start += len(some)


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


def _as_seen(
    endings: Endings, own: Ints, owner: Ints, parameters: Floats, solutions: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """What happens in each ending: the parts that it lasts through, its own closing and its share of calm."""
    chain, size = endings.chain, len(solutions)  # in pieces no larger than the batch
    after = np.arange(len(chain.part_cost))[:, None]
    counts = np.where(chain.at_ending, chain.part == after, chain.part <= after) & (chain.part != ACCOUNT)
    for start in range(0, len(own), size):
        some, rows = own[start : start + size], owner[start : start + size]
        seen = solutions[rows] * counts[endings.part[some]]
        seen[:, chain.part == CALM] *= parameters[chain.calm_share[endings.part[some]], rows][:, None]
        yield some, seen


def _on_every_rank(work: Callable[[], bool], comm: Communicator) -> list[bool]:
    """Every rank's answer. A stop on one rank stops all."""
    try:
        answer: bool | None = work()
    except Stopped:
        answer = None
    answers = comm.allgather(answer)
    if None in answers:
        raise Stopped
    return [bool(each) for each in answers]
