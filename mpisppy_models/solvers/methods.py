"""Runs the chosen method on the ranks of a communicator, and settles how the solve ended."""

from collections.abc import Callable
from dataclasses import replace

from mpisppy_models.base.errors import SolverError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import interrupt, is_interrupted
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.scaling import WIDEST_REQUIREMENTS
from mpisppy_models.solvers.checkpointer import Checkpointer
from mpisppy_models.solvers.tracker import Solution, Tracker

Method = Callable[[Problem, Tracker, Communicator], None]


def run_method(
    problem: Problem, tracker: Tracker, comm: Communicator, checkpointer: Checkpointer | None = None
) -> Solution:
    """Collective. Every rank gets the root's solution. A `checkpointer` must have begun."""
    if problem.scaling.requirement_range > WIDEST_REQUIREMENTS:
        raise problem.failure("The smallest requirements would be lost in the rounding of the largest.")
    try:
        _solve(problem, tracker, comm)
    except SolverError as error:
        raise problem.failure(str(error)) from None
    return conclude(tracker, comm, checkpointer)


def _solve(problem: Problem, tracker: Tracker, comm: Communicator) -> None:
    """The L-shaped method proves each bound by duals, so it takes over where a MIP solver cannot be trusted."""

    def is_open() -> bool:
        """Whether there is a gap that no limit excuses."""
        stopped = any(comm.allgather(tracker.should_stop()))
        return not comm.broadcast(stopped or tracker.finished or tracker.out_of_iterations())

    def settle_for_stated_gap() -> None:
        if tracker.baseline is not None and tracker.gap <= tracker.settings.target_gap:
            tracker.notices.append(
                f"The bound stalled {tracker.objective - tracker.lower_bound:,.6g} below this plan's cost. That "
                "is within the gap, but the advice is settled only to that amount."
            )
        tracker.baseline = None

    def run_lshaped_afresh() -> None:
        tracker.resumed_state = None
        method_named("lshaped")(problem, tracker, comm)
        tracker.method_state = None  # a resumed solve starts with the chosen method again

    name = tracker.settings.method
    if name == "lshaped" and not problem.suits_lshaped:
        name = "ef"
        tracker.notices.append(
            "The L-shaped method needs a binary first stage when the second has integers, so the extensive "
            "form was solved in its place. For many scenarios, try --method ph."
        )
    tracker.method = name
    if not is_open():
        return
    method_named(name)(problem, tracker, comm)
    if not is_open():
        return
    if name.endswith("ph") and not comm.broadcast(tracker.distrusts_mips):
        settle_for_stated_gap()
        return  # a Lagrangian bound may stall below the optimum
    if name != "lshaped" and problem.suits_lshaped:
        tracker.notices.append(
            f"The method {name} could not prove a bound on this input within a MIP solver's tolerances, so the "
            "L-shaped method finished the solve."
        )
        run_lshaped_afresh()
    if is_open() and problem.suits_lshaped and comm.broadcast(tracker.best is not None):
        # The first plan's cost set the master's scale, and penalties can make that far too coarse.
        tracker.objective_size = max(abs(tracker.objective), 1.0)
        run_lshaped_afresh()
    if is_open():
        settle_for_stated_gap()
    if is_open():
        gap = comm.broadcast(tracker.gap)
        ending = "found no plan" if gap == float("inf") else f"could not close a gap of {gap:.3g}"
        raise SolverError(f"The solve {ending} within the tolerances of its linear programs.")


def conclude(tracker: Tracker, comm: Communicator, checkpointer: Checkpointer | None = None) -> Solution:
    """Collective. Settles why the solve ended, and writes the last checkpoint."""
    # A stop on one rank can end the method before the root rank has heard why.
    comm.barrier()
    interrupted, out_of_time = zip(
        *comm.allgather((is_interrupted(), tracker.seconds_left <= 0)), strict=True
    )
    if any(interrupted):
        interrupt()
    if not comm.is_root:
        return comm.broadcast()
    outcome = tracker.outcome(any(out_of_time))
    if checkpointer is not None:
        checkpointer.save(tracker)
        outcome = replace(outcome, notices=(*checkpointer.notices, *outcome.notices))
    return comm.broadcast(outcome)


def method_named(name: str) -> Method:
    """Imports only what is used, since every rank pays for every import."""
    if name == "ef":
        from mpisppy_models.solvers.extensive_form import solve_extensive_form

        return solve_extensive_form
    if name.startswith("stock-"):
        from mpisppy_models.solvers.native.cylinders import solve_native

        return solve_native
    if name == "ph":
        from mpisppy_models.solvers.ph.cylinders import solve_ph

        return solve_ph
    from mpisppy_models.solvers.lshaped.cylinders import solve_lshaped

    return solve_lshaped
