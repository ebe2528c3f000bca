"""Runs the chosen method on a team of ranks."""

from collections.abc import Callable
from dataclasses import replace

from mpisppy_models.checkpoints.keeper import Keeper
from mpisppy_models.linear.problem import Problem
from mpisppy_models.parallel.supervisor import interrupt, is_interrupted
from mpisppy_models.parallel.team import Team
from mpisppy_models.solvers.tracker import Outcome, Tracker

Method = Callable[[Problem, Tracker, Team], None]


def run_method(problem: Problem, tracker: Tracker, team: Team, keeper: Keeper | None = None) -> Outcome:
    """Collective. Every rank gets the leader's outcome. A `keeper` must have begun."""
    if not team.broadcast(tracker.finished or tracker.should_stop()):
        method_named(tracker.settings.method)(problem, tracker, team)
    return conclude(tracker, team, keeper)


def conclude(tracker: Tracker, team: Team, keeper: Keeper | None = None) -> Outcome:
    """Collective. Settles why the solve ended, and writes the last checkpoint."""
    # A stop on one rank can end the method before the leader has heard why.
    team.barrier()
    interrupted, out_of_time = zip(
        *team.allgather((is_interrupted(), tracker.seconds_left <= 0)), strict=True
    )
    if any(interrupted):
        interrupt()
    if not team.leads:
        return team.broadcast()
    tracker.after_report = None
    outcome = tracker.outcome(any(out_of_time))
    if keeper is not None:
        keeper.save(tracker)
        outcome = replace(outcome, notices=tuple(keeper.notices))
    return team.broadcast(outcome)


def method_named(name: str) -> Method:
    """Imports only what is used, since every rank pays for every import."""
    if name == "ef":
        from mpisppy_models.solvers.extensive_form import solve_extensive_form

        return solve_extensive_form
    if name == "ph":
        from mpisppy_models.solvers.ph.cylinders import solve_ph

        return solve_ph
    from mpisppy_models.solvers.lshaped.cylinders import solve_lshaped

    return solve_lshaped
