"""Runs the chosen method on the ranks of a communicator, and settles how the solve ended."""

import contextlib
import math
import pkgutil
from collections.abc import Callable
from dataclasses import replace

from mpisppy_models.base.errors import SolverError
from mpisppy_models.parallel.communicator import Communicator
from mpisppy_models.parallel.supervisor import interrupt, is_interrupted
from mpisppy_models.problem.problem import Problem
from mpisppy_models.problem.scaling import WIDEST_REQUIREMENTS
from mpisppy_models.solvers.auto.rival import EXTENSIVE_FORM
from mpisppy_models.solvers.auto.turns import take_turns
from mpisppy_models.solvers.checkpointer import Checkpointer
from mpisppy_models.solvers.endings import by_ending, put_risk_inside
from mpisppy_models.solvers.equivalent.model import BadlyScaled
from mpisppy_models.solvers.run import Run
from mpisppy_models.solvers.settings import WITH_ANY_SOLVER
from mpisppy_models.solvers.tracker import Memory, Solution, Tracker

Method = Callable[[Run], None]

# Each is imported only when it is used, since every rank pays for every import.
_METHODS = {
    "lshaped": "lshaped.cylinders:run_lshaped",
    "ph": "ph.cylinders:solve_ph",
    "ef": "extensive_form:solve_extensive_form",
    "stock-lshaped": "native.cylinders:solve_native",
    "stock-ph": "native.cylinders:solve_native",
    "auto": "methods:_solve_by_shape",
}


def method_named(name: str) -> Method:
    return pkgutil.resolve_name(f"{__package__}.{_METHODS[name]}")


def run_method(
    problem: Problem,
    tracker: Tracker,
    comm: Communicator,
    checkpointer: Checkpointer | None = None,
    memory: Memory | None = None,
) -> Solution:
    """Collective. Solves by the settings' method, and gives every rank the root's solution.

    A `checkpointer` must have begun. `memory` is what an earlier, related solve has learnt.
    """
    if problem.awaits_risk:
        found = run_method(put_risk_inside(problem, tracker, comm), tracker, comm, checkpointer, memory)
        return by_ending(found, problem, tracker, comm)
    if problem.scaling.requirement_range > WIDEST_REQUIREMENTS:
        raise problem.failure("The smallest requirements would be lost in the rounding of the largest.")
    run = Run.of(problem, tracker, comm, memory or getattr(checkpointer, "memory", None))
    try:
        method = _solve(run)
    except SolverError as error:
        raise problem.failure(str(error)) from None
    return replace(conclude(tracker, comm, checkpointer, method), strategy=run.strategy.record())


def _solve(run: Run) -> str:
    """Runs the settings' method, and another if that one leaves a gap for no good reason. Returns its name."""
    problem, tracker, name = run.problem, run.tracker, run.tracker.settings.method
    if name == "auto" and tracker.settings.chooses_solver:
        name = "ef"
    if name == "lshaped" and not problem.suits_lshaped:
        name = "auto"
        tracker.notices.append(
            "The L-shaped method needs a binary first stage when the second has integers, so --method auto "
            "chose between the extensive form and progressive hedging."
        )
    stalled = False
    with contextlib.suppress(BadlyScaled), _module_hooks(run, name):
        if _is_open(run):
            method_named(name)(run)
        stalled = _may_stall(run, name) and run.comm.broadcast(tracker.gap < math.inf)
    if name in ("auto", "ph") and run.strategy.hedging.merges:
        if not (name == "auto" and run.strategy.auto.extensive_form) and _is_open(run):
            _finish(run, "ef")  # the last merge, into one bundle
    elif name not in ("auto", "lshaped") and not stalled:
        # The L-shaped method proves each bound by duals, so it takes over where a MIP solver cannot be trusted.
        other, title = ("lshaped", "L-shaped method") if problem.suits_lshaped else ("ef", "extensive form")
        if name != other and _is_open(run):
            tracker.notices.append(
                f"The method {name} could not prove a bound on this input within its solver's tolerances, so "
                f"the {title} finished the solve."
            )
            _finish(run, other)
    if _is_open(run):
        _settle_for_stated_gap(tracker)
    if not stalled and _is_open(run):
        gap = run.comm.broadcast(tracker.gap)
        ending = "found no plan" if gap == math.inf else f"could not close a gap of {gap:.3g}"
        raise SolverError(f"The solve {ending} within the tolerances of its linear programs.")
    return run.strategy.auto.decomposition if name == "auto" else name


def _may_stall(run: Run, name: str) -> bool:
    """Whether the method may rightly end with a gap, as a Lagrangian bound or the user's own settings can leave."""
    settings, first = run.tracker.settings, run.problem.first
    if name != "ph":
        return name == "stock-ph" or (name in WITH_ANY_SOLVER and bool(settings.solver_options))
    # Without integers there is no duality gap, and with a free variable most multipliers give no bound at all.
    duality_gap = (first.integer.any() or run.problem.recourse.integer.any()) and first.lower.min(
        initial=0
    ) > -math.inf
    return bool(duality_gap or settings.textbook or settings.bundles)


def _solve_by_shape(run: Run) -> None:
    """Runs the decomposition that suits the problem, and beside it the extensive form unless that is too large."""
    strategy = run.strategy.auto

    def decompose(part: Run) -> None:
        with contextlib.suppress(BadlyScaled):
            method_named(strategy.decomposition)(Run.of(part.problem, part.tracker, part.comm, part.memory))

    if not strategy.extensive_form:
        decompose(run)
    elif strategy.spoke and run.comm.size > 1:
        from mpisppy_models.solvers.auto.cylinders import race_on_ranks

        race_on_ranks(run, decompose)
    else:
        take_turns(run, decompose)


def _module_hooks(run: Run, name: str) -> contextlib.AbstractContextManager[None]:
    """Hedging and mpi-sppy's own hubs call a module's hooks themselves."""
    if run.problem.hooks is None or name == "ph" or name.startswith("stock-"):
        return contextlib.nullcontext()
    from mpisppy_models.solvers.module_hooks import extension_arguments, following

    return following(run, extension_arguments(run))


def _is_open(run: Run) -> bool:
    """Collective. Whether there is a gap that no limit excuses."""
    stopped = any(run.comm.allgather(run.tracker.should_stop()))
    return not run.comm.broadcast(stopped or run.tracker.finished or run.tracker.out_of_iterations())


def _finish(run: Run, name: str) -> None:
    """Goes on by another method. Its state is not saved, since a resumed solve starts with the chosen one."""
    method_named(name)(replace(run, memory=Memory()))


def _settle_for_stated_gap(tracker: Tracker) -> None:
    """Gives up the tighter gap that a baseline asks for."""
    if tracker.baseline is not None and tracker.gap <= tracker.settings.target_gap:
        tracker.notices.append(
            f"The bound stalled {tracker.objective - tracker.lower_bound:,.6g} below this plan's cost. That "
            "is within the gap, but the advice is settled only to that amount."
        )
    tracker.baseline = None


def conclude(
    tracker: Tracker, comm: Communicator, checkpointer: Checkpointer | None = None, method: str | None = None
) -> Solution:
    """Collective. Settles why the solve ended and which method did the work, and writes the last checkpoint."""
    # A stop on one rank can end the method before the root rank has heard why.
    comm.barrier()
    interrupted, out_of_time = zip(
        *comm.allgather((is_interrupted(), tracker.seconds_left <= 0)), strict=True
    )
    if any(interrupted):
        interrupt()
    if not comm.is_root:
        return comm.broadcast()
    method = method or tracker.settings.method.replace("auto", "lshaped")
    method = "ef" if tracker.bound_from == EXTENSIVE_FORM else method
    outcome = replace(tracker.outcome(any(out_of_time)), method=method)
    if checkpointer is not None:
        checkpointer.save(tracker)
        outcome = replace(outcome, notices=(*checkpointer.notices, *outcome.notices))
    return comm.broadcast(outcome)
