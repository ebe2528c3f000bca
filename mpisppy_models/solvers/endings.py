"""Lets every method solve a problem whose scenarios have several endings (`problem.endings`).

Before the solve the risk measure moves into the problem, and afterwards the best plan is evaluated by ending.
"""

import time
from dataclasses import fields, replace

from mpisppy_models.base.errors import Stopped
from mpisppy_models.objective.risk import Risk
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.risk_inside import with_risk_inside
from mpisppy_models.recourse.evaluation import Evaluator
from mpisppy_models.recourse.settling import EndingsEvaluator
from mpisppy_models.solvers.settings import Settings
from mpisppy_models.solvers.tracker import Solution, Tracker, relative_gap

_GRACE_SECONDS = 1.0  # for the search over VaR, once the solve has been stopped
_UNSETTLED = (
    "Time ran out before the decisions within each crisis were fitted to the plan's best VaR. The objective is the "
    "cost of the decisions that were found, and the plan's true cost lies between it and the bound."
)


class _RiskInside(Settings):
    """The user's settings, for a problem that holds their risk measure itself."""

    @property
    def risk(self) -> Risk:
        return Risk(0.0, self.alpha)


def put_risk_inside(problem: Problem, tracker: Tracker, comm: Communicator) -> Problem:
    """Collective. The problem to hand to a method, with the tracker made ready for it. Others pass unchanged."""
    if not problem.awaits_risk:
        return problem
    assert problem.endings is not None
    if problem.endings.prepared is not None and isinstance(tracker.settings, _RiskInside):
        return problem.endings.prepared
    settings = tracker.settings
    inside = with_risk_inside(problem, problem.endings, settings.risk)
    tracker.settings = _RiskInside(**{f.name: getattr(settings, f.name) for f in fields(settings)})
    start, tracker.best = comm.broadcast(tracker.best and tracker.best.point), None
    if start is not None:
        start = inside.first.rounded(start)
        evaluation = Evaluator(inside, tracker.settings.risk, comm).evaluate(start)
        tracker.offer_plan(evaluation if comm.is_root else None, tracker.plan_from)
    return inside


def by_ending(solution: Solution, problem: Problem, tracker: Tracker, comm: Communicator) -> Solution:
    """Collective. The solution of `problem`, from that of the one that `put_risk_inside` made of it."""
    if not problem.awaits_risk:
        return solution
    settings = tracker.settings = Settings(
        **{f.name: getattr(tracker.settings, f.name) for f in fields(Settings)}
    )
    if solution.best is None:
        return solution
    grace, notices = time.perf_counter() + _GRACE_SECONDS, solution.notices

    def should_stop() -> bool:
        return (
            searching
            and solution.status != "optimal"
            and time.perf_counter() > grace
            and tracker.should_stop()
        )

    searching, evaluator = False, EndingsEvaluator(problem, settings.risk, comm, should_stop)
    evaluator.start_feasible(solution.best.point)
    try:
        searching = True
        evaluator.search()
    except Stopped:  # Every scenario still has a feasible solution.
        notices = (*notices, _UNSETTLED)
    searching = False
    best, bound = evaluator.evaluation(), solution.lower_bound
    bound = None if bound is None else min(bound, best.objective)
    closed = bound is not None and relative_gap(best.objective, bound) <= tracker.target_gap(best.objective)
    status = "optimal" if comm.broadcast(closed) else solution.status
    return replace(solution, status=status, best=best, lower_bound=bound, notices=notices)
