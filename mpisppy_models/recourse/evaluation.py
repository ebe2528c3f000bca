"""Passes over all scenarios at one first-stage point. An exact pass gives the plan's true cost."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.objective.risk import RiskMeasure
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.balance import Balance
from mpisppy_models.recourse.quantiles import shared_risk
from mpisppy_models.recourse.share import Share, dealt
from mpisppy_models.recourse.solved import MOST_FEASIBILITY_CUTS, FeasibilityCut
from mpisppy_models.recourse.solver import RecourseSolver
from mpisppy_models.recourse.strategy import RecourseStrategy

# Takes a batch's place in the rank's share, its parameters, its costs, and its cuts' constants and slopes.
Collector = Callable[[slice, Floats, Floats, Floats, Floats], None]


@dataclass(frozen=True)
class Evaluation:
    """A feasible plan with its true cost, from an optimal solution of every scenario."""

    point: Floats
    objective: float
    costs: Floats  # [scenario]
    tallies: Floats  # [scenario, tally]
    mean_solution: Floats  # [recourse column], under the plan's own probabilities
    peak_solution: Floats  # [recourse column], the largest value in any scenario
    solutions: Floats | None = None  # [scenario, recourse column], kept where they took MIPs to find
    exact: bool = True  # False if time ran out on some MIP: the costs are then of feasible second stages


@dataclass
class Pass:
    """What a pass found. `costs` and `cuts` are of this rank's scenarios; the rest is the same on every rank."""

    costs: Floats  # in the order of the share: true costs if there is an `evaluation`, else lower bounds
    evaluation: Evaluation | None
    feasibility_cuts: list[FeasibilityCut]  # the most violated first
    cuts: list[tuple[Floats, Floats]]  # constants and slopes for each of this rank's groups


class Evaluator:
    """Holds this rank's share of the scenarios. Its passes are collective."""

    def __init__(
        self,
        problem: Problem,
        risk: RiskMeasure,
        comm: Communicator,
        should_stop: Callable[[], bool] = lambda: False,
        strategy: RecourseStrategy | None = None,
    ) -> None:
        assert not (problem.awaits_risk and risk.has_tail), "Endings need the evaluator from evaluator_for."
        self.strategy = strategy = strategy or RecourseStrategy.for_problem(problem, comm.size)
        self.problem, self.risk, self.comm = problem, risk, comm
        self.solver = RecourseSolver(problem, should_stop, strategy)
        self.share = Share(problem, dealt(problem.n_scenarios, comm.rank, comm.size), strategy)
        self.batches, self.balance = self.share.batches, Balance(self.share, comm, strategy)

    def in_scenario_order(self, own: np.ndarray) -> np.ndarray:
        """Joins the values that every rank has for its share."""
        return self.comm.joined(own, self.share.scenarios)

    def probability_at(self, point: Floats, scenarios: Ints) -> Floats:
        """Of some scenarios, without work on the others."""
        problem, exposure = self.problem, self.problem.exposure
        part = replace(exposure, family=exposure.family[scenarios], share=exposure.share[scenarios])
        return replace(problem, probability=problem.probability[scenarios], exposure=part).probability_at(
            point
        )

    def evaluate(self, point: Floats) -> Evaluation | None:
        """None if some scenario is infeasible."""
        return self.run(point, keep_cuts=False).evaluation

    def run(
        self,
        point: Floats,
        solve_at: Floats | None = None,
        keep_cuts: bool = True,
        cutoff: float = np.inf,
        collect: Collector | None = None,
        stride: int = 1,
    ) -> Pass:
        """An exact pass, unless the duals are to come from another point, `solve_at`, or there is a `stride`.

        A plan that costs at least `cutoff` need not be evaluated. `collect` sees each batch, so that the cuts of
        a large library need not be kept. Raises `Stopped` on every rank if any was stopped.
        """
        problem, stopped = self.problem, False
        exact = solve_at is None and stride == 1 and not problem.recourse.integer.any()
        count, width = len(self.share.scenarios), len(problem.recourse.keys)
        counted = np.empty((0, width)) if problem.tallies is None else problem.tallies
        costs, tallies = np.empty(count), np.empty((count * exact, len(counted)))
        mean, peak, cuts, violated = np.zeros(width), np.full(width, -np.inf), [], list[FeasibilityCut]()
        probability, seconds = np.empty(count * exact), []
        try:
            for place, (group, parameters) in zip(self.share.places, self.batches(), strict=True):
                started = time.process_time()
                solved = self.solver.solve(
                    group, parameters, point if solve_at is None else solve_at, exact, stride
                )
                seconds.append(time.process_time() - started)
                violated = _most_violated(violated + solved.feasibility_cuts)
                exact = exact and bool(solved.exact.all())
                costs[place] = solved.costs if exact else solved.constant + solved.slope @ point
                if exact:
                    tallies[place] = solved.solutions @ counted.T
                    probability[place] = self.probability_at(point, group)
                    mean += probability[place] @ solved.solutions
                    np.maximum(peak, solved.solutions.max(axis=0), out=peak)
                if keep_cuts:
                    cuts.append((solved.constant, solved.slope))
                if collect is not None:
                    collect(place, parameters, costs[place], solved.constant, solved.slope)
        except Stopped:
            stopped = True
        parts = self.comm.allgather((stopped, exact, violated, (mean, peak) if exact else None, sum(seconds)))
        stops, exacts, all_violated, totals, all_seconds = zip(*parts, strict=True)
        if any(stops):
            raise Stopped
        if not any(all_violated):  # A rank may have cut its pass short for those.
            self.balance.record(np.array(all_seconds), np.array(seconds))
        evaluation = None
        if all(exacts):
            objective = problem.first.cost_of(point) + shared_risk(self.risk, costs, probability, self.comm)
            means, peaks = zip(*totals, strict=True)
            by_scenario = self.in_scenario_order(costs), self.in_scenario_order(tallies)
            evaluation = Evaluation(
                point, objective, *by_scenario, np.sum(means, axis=0), np.max(peaks, axis=0)
            )
        return Pass(costs, evaluation, _most_violated([cut for part in all_violated for cut in part]), cuts)


def solutions_of(
    problem: Problem, point: Floats, scenarios: Ints, should_stop: Callable[[], bool] = lambda: False
) -> Iterator[tuple[Ints, Floats]]:
    """Groups of the scenarios with their optimal solutions, [scenario, recourse column]. Not collective."""
    solver = RecourseSolver(problem, should_stop)
    for group, parameters in Share(problem, scenarios, solver.strategy).batches():
        yield group, solver.solve(group, parameters, point).solutions


def _most_violated(cuts: list[FeasibilityCut]) -> list[FeasibilityCut]:
    cuts = list({(cut.scenario, cut.violation): cut for cut in cuts}.values())
    return sorted(cuts, key=lambda cut: (-cut.violation, cut.scenario))[:MOST_FEASIBILITY_CUTS]
