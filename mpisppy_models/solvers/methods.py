"""Runs the chosen method on a team of ranks."""

from collections.abc import Callable

from mpisppy_models.linear.problem import Problem
from mpisppy_models.parallel.team import Team
from mpisppy_models.solvers.tracker import Outcome, Tracker

Method = Callable[[Problem, Tracker, Team], None]


def run_method(problem: Problem, tracker: Tracker, team: Team) -> Outcome:
    """Collective. Every rank gets the leader's outcome."""
    _method(tracker.settings.method)(problem, tracker, team)
    return team.broadcast(tracker.outcome() if team.leads else None)


def _method(name: str) -> Method:
    """Imports only what is used, since every rank pays for every import."""
    if name == "ef":
        from mpisppy_models.solvers.extensive_form import solve_extensive_form

        return solve_extensive_form
    from mpisppy_models.solvers.lshaped.cylinders import solve_lshaped

    return solve_lshaped
